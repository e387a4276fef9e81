"""Stores what the broker delivers, many messages to a transaction. A receipt is given only after the commit."""

import json
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from prometheus_client import Counter
from sqlalchemy import Connection, delete

from chamberd.config.document import check_name
from chamberd.config.hub import KEEP_MINUTES_S
from chamberd.config.problems import quoted
from chamberd.hub import minutes
from chamberd.hub.messages import ChamberStatus, Envelope, Feed, MessageError, Presence, parse, storable
from chamberd.integrations.feeder import MINUTES, Receipt
from chamberd.integrations.topics import parse_topic
from chamberd.store import merge, schema
from chamberd.store.database import Database, StoreError
from chamberd.store.records import stamp

MOST_SITES = 5000
MOST_CHAMBERS_A_SITE = 1000
MOST_DAEMONS_A_SITE = 8
MOST_UNSAVED_BYTES = 64 * 2**20
SILENT_AFTER_S = 90.0
MOST_WARNINGS_A_MINUTE = 60

log = logging.getLogger(__name__)

_events = Counter("chamberd_hub_events", "The log entries that were received and stored, with repeats.")
_refused = Counter("chamberd_hub_refused_messages", "The messages that could not be read or stored.")


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


@dataclass
class _Site:
    daemons: dict[str, float] = field(default_factory=dict)
    """When each that is online last said so."""
    chambers: set[str] = field(default_factory=set)
    version: str | None = None
    heard_at: str | None = None
    behind: int | None = None
    problem: str | None = None


class Intake:
    """For one thread at a time."""

    def __init__(self, database: Database, keep_minutes_s: float = KEEP_MINUTES_S) -> None:
        self.fault: str | None = None
        self._database = database
        self._summaries = minutes.Summaries(keep_minutes_s)
        self._sites: dict[str, _Site] = {}
        self._changed: set[str] = set()
        self._statuses: dict[tuple[str, str], bytes] = {}
        self._status_bytes = 0
        self._warned: tuple[float, set[str]] = (0.0, set())

    def take(self, hub: str, deliveries: Iterable[Delivery]) -> list[tuple[str, Receipt]]:
        """Returns what to answer, and to which site."""
        receipts: list[tuple[str, Receipt]] = []
        feeds: list[tuple[str, Feed]] = []
        for delivery in deliveries:
            name, chamber, subject = parse_topic(delivery.topic)
            try:
                site = self._site(name, delivery.retained)
                if subject == "status":
                    self._status(name, chamber, delivery)
                elif subject == "feed":
                    feeds.append((name, parse(Feed, delivery.payload)))
                elif daemon := self._presence(name, site, delivery.payload):
                    receipts.append((name, Receipt(hub=hub, daemon=daemon)))
            except MessageError as error:
                _refused.inc()
                self._warn(f"{quoted(delivery.topic)}: refused: {error}")
                if subject == "feed" and name in self._sites:
                    self._sites[name].problem = f"Its record is refused: {error}"
                    with suppress(MessageError):
                        receipts.append((name, _receipt(hub, parse(Envelope, delivery.payload), refused=str(error))))
        answers = self._store(feeds)
        return receipts + [
            (name, _receipt(hub, feed, **answer)) for (name, feed), answer in zip(feeds, answers, strict=True)
        ]

    def _warn(self, message: str) -> None:
        if time.monotonic() - self._warned[0] > 60:
            self._warned = time.monotonic(), set()
        if message not in self._warned[1] and len(self._warned[1]) < MOST_WARNINGS_A_MINUTE:
            self._warned[1].add(message)
            log.warning("%s", message)

    def _site(self, name: str, retained: bool) -> _Site:
        if name not in self._sites:
            _check(name)
            if len(self._sites) >= MOST_SITES:
                raise MessageError(f"the hub already has its limit of {MOST_SITES} sites")
        site = self._sites.setdefault(name, _Site())
        if not retained:  # the broker may have kept that one for months
            site.heard_at = stamp(time.time())
        self._changed.add(name)
        return site

    def _status(self, name: str, chamber: str, delivery: Delivery) -> None:
        """An empty payload, which clears the retained one, takes the chamber off the page."""
        chambers, payload = self._sites[name].chambers, delivery.payload
        _check(chamber)
        if chamber not in chambers and len(chambers) >= MOST_CHAMBERS_A_SITE:
            raise MessageError(f"the site already has its limit of {MOST_CHAMBERS_A_SITE} chambers")
        if payload:
            status = parse(ChamberStatus, payload)
            if not delivery.retained:
                self._summaries.add(name, chamber, status)
        chambers.add(chamber)
        size = self._status_bytes + len(payload) - len(self._statuses.get((name, chamber), b""))
        if size <= MOST_UNSAVED_BYTES:
            self._statuses[name, chamber], self._status_bytes = payload, size

    def _presence(self, name: str, site: _Site, payload: bytes) -> str | None:
        """Returns the daemon to greet. An empty payload takes the site off the page."""
        if not payload:
            del self._sites[name]
            return None
        presence, now_s = parse(Presence, payload), time.monotonic()
        others = [each for each in site.daemons.items() if each[0] != presence.daemon]
        site.daemons = {key: at_s for key, at_s in others[-MOST_DAEMONS_A_SITE:] if now_s - at_s < SILENT_AFTER_S}
        site.version = presence.version
        if not presence.online:
            return None
        site.daemons[presence.daemon] = now_s
        if len(site.daemons) > 1:
            self._warn(f"{len(site.daemons)} daemons are called {quoted(name)}; give each its own site.name")
        return presence.daemon

    def _store(self, feeds: list[tuple[str, Feed]]) -> list[dict[str, Any]]:
        if not (feeds or self._changed or self.fault):
            return []
        with suppress(StoreError):
            return self._commit(feeds)
        try:
            self._commit([])
        except StoreError as error:
            self.fault = str(error)
            self._warn(f"cannot store: {error}")
            return [{"refused": "its database fails"}] * len(feeds)
        answers = []
        for name, feed in feeds:  # the database works, so one of these is at fault
            try:
                answers += self._commit([(name, feed)])
            except StoreError as error:
                reason = str(error).removeprefix(f"{self._database}: ")[:200]
                _refused.inc()
                self._warn(f"{quoted(name)}: a page cannot be stored: {reason}")
                self._note(name, f"Its record is refused: {reason}", None)
                answers.append({"refused": reason})
        return answers

    def _note(self, name: str, problem: str | None, behind: int | None) -> None:
        if site := self._sites.get(name):
            site.problem, site.behind = problem, behind
            self._changed.add(name)

    def _commit(self, feeds: list[tuple[str, Feed]]) -> list[dict[str, Any]]:
        with self._database.writing() as connection:
            self._summaries.write(connection)
            answers = [self._answer(connection, name, feed) for name, feed in feeds]
            self._write_fleet(connection)
        self._summaries.committed()
        self.fault, self._changed, self._statuses, self._status_bytes = None, set(), {}, 0
        for (_, feed), answer in zip(feeds, answers, strict=True):
            _events.inc(0 if "refused" in answer else len(feed.rows.get("events", ())))
        return answers

    def _answer(self, connection: Connection, name: str, feed: Feed) -> dict[str, Any]:
        if not all(merge.newest_held(connection, chain, [key]) for chain, key in feed.after.items() if key):
            return {"refused": "it lacks the rows before this page"}
        for run_id in merge.merge(connection, name, feed.rows):
            self._warn(f"{quoted(name)}: run {quoted(run_id)} has ended here, and is kept so; was the site restored?")
        if feed.after:
            self._note(name, None, feed.behind)
        if feed.minutes:
            minutes.store_page(connection, name, feed.minutes)
        held: dict[str, str | None] = {
            chain: merge.newest_held(connection, chain, ids) for chain, ids in feed.offer.items()
        }
        return {"held": held | {MINUTES: minutes.mark_of(connection, name)} if held else held}

    def _write_fleet(self, connection: Connection) -> None:
        chambers, rows = schema.fleet_chambers, []
        for (name, chamber), payload in sorted(self._statuses.items()):
            if payload:
                rows.append({"site": name, "chamber": chamber, "status": storable(json.loads(payload))})
            else:
                connection.execute(delete(chambers).where(chambers.c.site == name, chambers.c.chamber == chamber))
        merge.put(connection, chambers, rows)
        rows = []
        for name in sorted(self._changed):
            if site := self._sites.get(name):
                twins = "Several daemons have this name. Give each its own site.name."
                told = {key: getattr(site, key) for key in ("version", "heard_at", "behind")}
                problem = site.problem or (twins if len(site.daemons) > 1 else None)
                rows.append({"site": name, "online": bool(site.daemons), "problem": storable(problem)} | told)
            else:
                for table in (schema.fleet_sites, chambers):
                    connection.execute(delete(table).where(table.c.site == name))
        merge.put(connection, schema.fleet_sites, rows)


def _check(name: str) -> None:
    try:
        check_name(name)
    except ValueError as error:
        raise MessageError(f"the name {error}") from None


def _receipt(hub: str, message: Envelope, **answer: Any) -> Receipt:
    return Receipt(hub=hub, daemon=message.daemon, number=message.number, **answer)
