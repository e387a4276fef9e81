"""Publishes a daemon's status, and its events, alarms and results from the outbox."""

import asyncio
import hashlib
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import aiomqtt
from prometheus_client import Gauge
from sqlalchemy import select

from chamberd import __version__
from chamberd.config.site import Site
from chamberd.config.site.integrations import Mqtt
from chamberd.integrations.broker import Connector, encode, pause
from chamberd.integrations.feeder import POLL_S, Feeder, Source
from chamberd.integrations.minutes import READ_EVERY_S, Backlog, Reading
from chamberd.integrations.topics import topic
from chamberd.integrations.watch import ENDINGS, STOP_WITHIN_S, Watch
from chamberd.store import history, queries, schema
from chamberd.store.database import Database, StoreError
from chamberd.store.records import AlarmRecord, StoredEvent

EVENTS_AT_ONCE = 100
PRESENCE_EVERY_S = 30.0
STATUS_GAP_S = 1.0
GREETED_WITHIN_S = 0.5

_connected = Gauge("chamberd_mqtt_connected", "1 while the broker is connected.", ["broker"])
_waiting = Gauge("chamberd_mqtt_waiting_events", "The log entries that the broker has not confirmed yet.", ["broker"])


def _daemon_id(site: Site) -> str:
    """The same after a restart, so that the broker ends the old connection and its will does not come late."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text()
    return hashlib.sha256(repr((machine, site.name, site.database.resolve())).encode()).hexdigest()[:12]


class Publisher:
    def __init__(self, site: Site, settings: Mqtt) -> None:
        self._site, self._settings = site, settings
        self._connector = Connector(settings, site.path)
        self._database = Database(site.database, guest=True)
        self._id = _daemon_id(site)
        self._minutes = Backlog()
        self._online = topic(site.name, "", "online")
        self._connected, self._waiting = (gauge.labels(str(settings.broker)) for gauge in (_connected, _waiting))

    def run(self, watch: Watch) -> None:
        self._watch = watch
        self._outbox = watch.outbox(self._database, "mqtt")
        self._stopping = asyncio.Event()
        asyncio.run(self._run())

    async def _run(self) -> None:
        keeping = [asyncio.create_task(work) for work in (self._keep_count(), self._keep_minutes())]
        will = aiomqtt.Will(self._online, self._presence(online=False), qos=1, retain=True)
        await self._connector.stay_connected(self._session, self._stopping, f"chamberd-{self._id}", will)
        for task in keeping:
            task.cancel()

    async def _keep_minutes(self) -> None:
        """Also while there is no broker, since that is when a hub misses the statuses."""
        while True:
            for name, scan_loop in self._watch.daemon.scan_loops.items():
                view = scan_loop.view
                status = view.status()
                run_id, powered = (status.run.id, status.run.units_powered) if status.run else (None, 0)
                self._minutes.add(
                    name, Reading(view.utc_s, view.simulated, run_id, status.temperature_c, status.setpoint_c, powered)
                )
            await asyncio.sleep(min(READ_EVERY_S, self._settings.status_every_s))

    async def _keep_count(self) -> None:
        """Also while there is no broker: the first look at the outbox is what fixes where it begins."""
        seen = None
        while not self._watch.stopping.is_set():
            if seen != (seen := self._watch.revision()):
                self._peek(0)
            await asyncio.sleep(POLL_S)
        self._stopping.set()

    def _peek(self, limit: int) -> list[StoredEvent]:
        try:
            return self._outbox.peek(limit) if self._watch.recorded() else []
        except StoreError:  # the daemon has an alarm for that
            return []
        finally:
            self._waiting.set(self._outbox.waiting)

    def _presence(self, *, online: bool) -> bytes:
        simulated = self._watch.daemon.simulated
        return encode({"online": online, "daemon": self._id, "version": __version__, "simulated": simulated})

    async def _session(self, client: aiomqtt.Client) -> None:
        source = Source(self._site.name, self._id, self._database, self._watch.revision, self._minutes, self._stopping)
        feeder = Feeder(client, source)
        with self._connected.track_inprogress():
            await feeder.subscribe()
            async with asyncio.TaskGroup() as tasks:
                endless = [tasks.create_task(work) for work in (feeder.run(), self._keep_status(client))]
                sending = tasks.create_task(self._send_events(client, feeder))
                await asyncio.sleep(GREETED_WITHIN_S)
                await self._stopping.wait()
                deadline_s = time.monotonic() + STOP_WITHIN_S - 1
                while not (sending.done() and feeder.caught_up) and time.monotonic() < deadline_s:
                    await asyncio.sleep(POLL_S / 4)
                for task in (*endless, sending):
                    task.cancel()
            await self._send_status(client)
            await client.publish(self._online, self._presence(online=False), qos=1, retain=True)

    async def _send_status(self, client: aiomqtt.Client) -> None:
        for name, scan_loop in self._watch.daemon.scan_loops.items():
            await client.publish(topic(self._site.name, name, "status"), encode(scan_loop.view.status()), retain=True)

    async def _keep_status(self, client: aiomqtt.Client) -> None:
        every_s, told = self._settings.status_every_s, -1
        presence_at_s = status_at_s = 0.0
        while True:
            now_s = time.monotonic()
            if now_s >= presence_at_s:
                presence_at_s = now_s + PRESENCE_EVERY_S
                await client.publish(self._online, self._presence(online=True), qos=1, retain=True)
            if now_s >= status_at_s or told != self._watch.told:
                status_at_s, told = now_s + every_s, self._watch.told
                await self._send_status(client)
            await asyncio.sleep(min(STATUS_GAP_S, every_s))

    async def _send_events(self, client: aiomqtt.Client, feeder: Feeder) -> None:
        """Returns once the daemon has stopped and nothing is left."""
        await feeder.check_access()
        served = None
        while True:
            last, revision = self._stopping.is_set(), self._watch.revision()
            while revision != served and (events := self._peek(EVENTS_AT_ONCE)):
                try:
                    messages = [message for event in events for message in self._messages(event)]
                except StoreError:
                    break
                async with asyncio.TaskGroup() as tasks:  # tasks start in order, and so do the messages
                    for where, document in messages:
                        tasks.create_task(client.publish(where, encode(document), qos=1))
                self._outbox.advance(events[-1])
            if last:
                return
            served = revision
            await pause(self._stopping, POLL_S)

    def _messages(self, event: StoredEvent) -> Iterator[tuple[str, object]]:
        site = self._site.name
        yield topic(site, event.chamber, "events"), vars(event) | {"site": site}
        origin = {"site": site, "event": event.kind, "event_id": event.id, "event_seq": event.seq}
        if event.kind.startswith("alarm_"):
            query = select(schema.alarms).where(schema.alarms.c.id == event.data.get("alarm"))
            with self._database.reading() as connection:
                row = connection.execute(query).mappings().first()
            if row:
                yield topic(site, event.chamber, "alarms"), vars(AlarmRecord.of_row(row)) | origin
        judging = event.kind in (*history.VERDICTS, "results_imported")
        if event.run_id and judging and history.is_rolling(self._database, event.run_id):
            lot = select(*schema.runs.c["lot_number", "work_order"]).where(schema.runs.c.id == event.run_id)
            with self._database.reading() as connection:
                named = connection.execute(lot).one()._asdict()
            run_keys = {"run_id": event.run_id, "simulated": event.simulated} | named
            for unit in history.units_judged(self._database, event):
                yield topic(site, event.chamber, "units"), asdict(unit) | run_keys | origin
        if event.run_id and event.kind in (*ENDINGS, "results_imported"):
            run = queries.find_run(self._database, event.run_id)
            if run and run.ended_at:
                yield topic(site, event.chamber, "results"), vars(run) | origin
