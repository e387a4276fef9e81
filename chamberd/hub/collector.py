"""The hub's side of the broker: it listens, hands each batch to the intake, and sends the receipts."""

import asyncio
import secrets
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import aiomqtt
from prometheus_client import Counter

from chamberd.hub.intake import Delivery, Intake
from chamberd.integrations.broker import MOST_QUEUED_MESSAGES, Connector, pause
from chamberd.integrations.topics import DAEMON, ROOT, level, topic

MOST_WAITING_BYTES = 256 * 2**20
BATCH_BYTES = 2 * 2**20
GATHER_S = 0.05
RETRY_S = 5.0

_dropped = Counter("chamberd_hub_dropped_messages", "The messages lost to a full queue. Daemons send them again.")


class Collector:
    def __init__(self, connector: Connector, intake: Intake, sites: Sequence[str]) -> None:
        self.connected = False
        self._connector, self._intake = connector, intake
        self._levels = [level(site) for site in sites] or ["+"]
        self._thread = ThreadPoolExecutor(1, "chamberd-intake")
        self._waiting: list[Delivery] = []
        self._arrived = asyncio.Event()
        self._waiting_bytes = 0

    async def run(self, stopping: asyncio.Event) -> None:
        async def session(client: aiomqtt.Client) -> None:
            hub = secrets.token_hex(6)  # new for each connection, so that no page from an earlier one can arrive
            subjects = (f"{DAEMON}/feed/{hub}", f"{DAEMON}/online", "+/status")
            await client.subscribe([(f"{ROOT}/{site}/{subject}", 0) for site in self._levels for subject in subjects])
            self.connected = True
            try:
                async with asyncio.TaskGroup() as tasks:
                    endless = [tasks.create_task(self._listen(client)), tasks.create_task(self._answer(client, hub))]
                    await stopping.wait()
                    for task in endless:
                        task.cancel()
            finally:
                self.connected = False

        with self._thread:
            await self._connector.stay_connected(session, stopping, f"chamberd-hub-{secrets.token_hex(4)}")

    async def _listen(self, client: aiomqtt.Client) -> None:
        self._waiting, self._waiting_bytes = [], 0
        async for message in client.messages:
            if self._waiting_bytes > MOST_WAITING_BYTES or len(self._waiting) >= 10 * MOST_QUEUED_MESSAGES:
                _dropped.inc()
                continue
            self._waiting.append(Delivery(message.topic.value, message.payload, message.retain))
            self._waiting_bytes += len(message.payload)
            self._arrived.set()

    def _batch(self) -> list[Delivery]:
        count = size = 0
        while count < len(self._waiting) and size < BATCH_BYTES:
            size += len(self._waiting[count].payload)
            count += 1
        batch, self._waiting = self._waiting[:count], self._waiting[count:]
        self._waiting_bytes -= size
        return batch

    async def _answer(self, client: aiomqtt.Client, hub: str) -> None:
        loop = asyncio.get_running_loop()
        while True:
            if not self._waiting:
                self._arrived.clear()
                await pause(self._arrived, RETRY_S)
                await asyncio.sleep(GATHER_S)  # a commit costs the same for many messages as for one
            for site, receipt in await loop.run_in_executor(self._thread, self._intake.take, hub, self._batch()):
                await client.publish(topic(site, "", "receipts"), receipt.model_dump_json())
