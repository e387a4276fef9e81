"""Brings each hub's copy of the record up to date, a confirmed page at a time. See docs/reference/hub.md.

A hub's receipts are all that a daemon reads from the broker. They say what the hub holds, and can change nothing
but which of the record's rows are sent next.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any

import aiomqtt
from pydantic import BaseModel, Field, ValidationError
from sqlalchemy import Table

from chamberd.integrations.broker import encode, pause
from chamberd.integrations.minutes import Backlog
from chamberd.integrations.topics import topic
from chamberd.store import feed
from chamberd.store.database import Database, StoreError

FORMAT = 1
MINUTES = "minutes"
"""A hub that takes per-minute summaries gives its mark under this key of `held`."""
MOST_MESSAGE_BYTES = 32 * 2**20
MOST_RECEIPT_BYTES = 4096
MOST_HUBS = 4
MOST_DIGESTS = 20_000
RECEIPT_WITHIN_S = 30.0
REFRESH_S = 60.0
RETRY_S = 5.0
POLL_S = 0.2
PAGE_GAP_S = 0.05

log = logging.getLogger(__name__)

Token = Annotated[str, Field(pattern="^[0-9a-f]{12}$")]


class Receipt(BaseModel):
    """Without `number`, it is a hub's greeting."""

    hub: Token
    daemon: Token
    number: int | None = None
    held: dict[str, str | None] = {}
    refused: str | None = None


class _RefusedError(Exception):
    pass


@dataclass(frozen=True)
class Source:
    site: str
    daemon: str
    database: Database
    revision: Callable[[], object]
    """Differs whenever the database may hold something new."""
    minutes: Backlog
    stopping: asyncio.Event
    """Set once the daemon has stopped and closed its database."""


class Feeder:
    """For one connection to the broker."""

    def __init__(self, client: aiomqtt.Client, source: Source) -> None:
        self._client, self._source = client, source
        self._receipts = topic(source.site, "", "receipts")
        self._echo, self._echoed = encode({"echo": source.daemon}), asyncio.Event()
        self._links: dict[str, tuple[_Link, asyncio.Task[None]]] = {}

    @property
    def caught_up(self) -> bool:
        revision = self._source.revision()
        return all(link.served == revision or task.done() for link, task in self._links.values())

    async def subscribe(self) -> None:
        await self._client.subscribe(self._receipts, qos=1)

    async def check_access(self) -> None:
        """Wait until a message of our own comes back. A broker confirms even those that its access list discards."""
        for attempt in count():
            await self._client.publish(self._receipts, self._echo)
            await pause(self._echoed, RETRY_S)
            if self._echoed.is_set():
                return
            if not attempt:
                log.warning("events wait until the broker lets this user read and write %r", self._receipts)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            async for message in self._client.messages:
                if message.payload == self._echo:
                    self._echoed.set()
                try:
                    receipt = Receipt.model_validate_json(message.payload[:MOST_RECEIPT_BYTES])
                except ValidationError:
                    continue
                if receipt.daemon != self._source.daemon:  # another daemon has the same site name
                    continue
                self._links = {hub: each for hub, each in self._links.items() if not each[1].done()}
                if receipt.hub in self._links:
                    self._links[receipt.hub][0].take(receipt)
                elif receipt.number is None:
                    if len(self._links) == MOST_HUBS:
                        self._links.pop(next(iter(self._links)))[1].cancel()
                    link = _Link(self._client, self._source, receipt.hub)
                    self._links[receipt.hub] = link, tasks.create_task(link.run())


class _Link:
    def __init__(self, client: aiomqtt.Client, source: Source, hub: str) -> None:
        self.served: object = None
        self._client, self._source, self._hub = client, source, hub
        self._number = secrets.randbits(48)
        self._answer: asyncio.Future[Receipt] = asyncio.Future()
        self._marks: dict[str, tuple[int, str | None]] = {}
        self._confirmed: feed.Digests = {}
        self._held: dict[str, str | None] = {}
        self._problem = ""

    def take(self, receipt: Receipt) -> None:
        if receipt.number == self._number and not self._answer.done():
            self._answer.set_result(receipt)

    async def run(self) -> None:
        """Ends when the hub falls silent. If it is still there, it greets again."""
        with suppress(TimeoutError):
            while True:
                try:
                    await asyncio.sleep(PAGE_GAP_S)
                    await self._agree()
                    await self._follow()
                except (_RefusedError, StoreError) as error:
                    if str(error) != self._problem:
                        self._problem = str(error)
                        log.warning("the hub's copy is not up to date: %s", error)
                    # A read fails while a stopping daemon closes its database, and a stop is over within RETRY_S.
                    await pause(self._source.stopping, RETRY_S)

    async def _exchange(self, **message: Any) -> Receipt:
        self._number += 1
        self._answer = asyncio.Future()
        payload = encode({"format": FORMAT, "daemon": self._source.daemon, "number": self._number} | message)
        if len(payload) > MOST_MESSAGE_BYTES:
            raise _RefusedError(f"one run's rows are larger than the limit of {MOST_MESSAGE_BYTES // 2**20} MiB")
        async with asyncio.timeout(RECEIPT_WITHIN_S):
            # QoS 0: only the receipt counts, and without one the exchange begins again.
            await self._client.publish(topic(self._source.site, "", "feed", self._hub), payload)
            receipt = await self._answer
        if receipt.refused is not None:
            raise _RefusedError(f"it answers {receipt.refused!r}")
        return receipt

    async def _agree(self) -> None:
        """Close in on the newest row of each chain that the hub holds. If it has them all, one offer shows that."""
        self._marks, self._confirmed = dict.fromkeys(feed.CHAINS, (0, None)), {}
        with self._source.database.reading() as connection:
            highs = {chain: feed.head(connection, chain) for chain in feed.CHAINS}
        while True:
            with self._source.database.reading() as connection:
                offer = {
                    chain: feed.landmarks(connection, chain, self._marks[chain][0], high)
                    for chain, high in highs.items()
                }
            if not any(offer.values()):
                return
            self._held = held = (await self._exchange(offer={chain: list(ids) for chain, ids in offer.items()})).held
            for chain, numbers in offer.items():
                if (key := held.get(chain)) is not None and key in numbers:
                    self._marks[chain] = numbers[key], key
                lacking = [seq for seq in numbers.values() if seq > self._marks[chain][0]]
                highs[chain] = min(lacking, default=highs[chain] + 1) - 1

    async def _follow(self) -> None:
        """Returns if the database is no longer the one that the marks were agreed for."""
        refresh_at_s = 0.0
        while True:
            revision, stale = self._source.revision(), []
            due = refreshing = time.monotonic() >= refresh_at_s
            if due:
                refresh_at_s = time.monotonic() + REFRESH_S
                with self._source.database.reading() as connection:
                    stale = feed.changing(connection)
            while due or revision != self.served:
                with self._source.database.reading() as connection:
                    if any(feed.id_at(connection, chain, seq) != key for chain, (seq, key) in self._marks.items()):
                        return
                    page = feed.Page(connection, self._confirmed)
                    marks = self._fill(page, stale)
                    behind = feed.head(connection, "events") - marks["events"][0]
                if page.rows or due:
                    after = {chain: key for chain, (_, key) in self._marks.items()}
                    await self._exchange(after=after, rows=page.rows, behind=behind)
                    self._marks, self._problem, due = marks, "", False
                    known = self._confirmed if len(self._confirmed) < MOST_DIGESTS else {}
                    self._confirmed = known | page.digests
                    await asyncio.sleep(PAGE_GAP_S)  # leaves the interpreter to the scans
                else:
                    self.served = revision
                    break
                self.served = None
            if refreshing:
                await self._send_minutes()
            await asyncio.sleep(POLL_S)

    async def _send_minutes(self) -> None:
        while MINUTES in self._held:
            rows, mark = self._source.minutes.page_after(self._held[MINUTES])
            if not rows:
                return
            await self._exchange(minutes={"mark": mark, "rows": rows})
            self._held[MINUTES] = mark
            await asyncio.sleep(PAGE_GAP_S)

    def _fill(self, page: feed.Page, stale: list[tuple[Table, str]]) -> dict[str, tuple[int, str | None]]:
        marks = {chain: page.follow(chain, mark[0]) or mark for chain, mark in self._marks.items()}
        while stale and not page.full:
            page.mention(*stale.pop())
        return marks
