"""What is happening now, as JSON that is made once for every client, and the stream that carries it."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from chamberd import __version__
from chamberd.config.site.rack import RackSide
from chamberd.daemon.actions import Daemon
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.status import ChamberStatus, SlotStatus
from chamberd.daemon.status.view import ChamberView
from chamberd.web.safe_to_open import Opening, judge_opening

MOST_STREAMS = 100
TICK_S = 1.0
STALE_AFTER_SCANS = 3
STALE_AFTER_S = 5.0
_IDLE_PER_BUSY = 12
"""Slots are streamed less often when they are dear or many chambers are watched, to leave the scans their time."""


@dataclass(frozen=True)
class SiteStatus:
    """`stale` names the chambers whose scans have stopped."""

    site: str
    version: str
    simulated: bool
    stale: list[str]
    chambers: list[ChamberStatus]


@dataclass(frozen=True)
class Slots:
    """`rack` says where the slots are, if the site file does."""

    slots: list[SlotStatus]
    opening: Opening
    rack: list[RackSide] | None = None

    @classmethod
    def of(cls, view: ChamberView) -> "Slots":
        rack = view.wiring.chamber.rack
        return cls(view.slots(), judge_opening(view), rack.lay_out(view.wiring.slots) if rack else None)


_SITE, _CHAMBER, _SLOTS = TypeAdapter(SiteStatus), TypeAdapter(ChamberStatus), TypeAdapter(Slots)


@dataclass
class _Document:
    make: Callable[[ChamberView], bytes]
    view: ChamberView | None = None
    text: bytes = b""
    made_s: float = -math.inf
    took_s: float = 0.0

    def of(self, view: ChamberView, *, idle_per_busy: float = 0.0) -> bytes:
        if view is not self.view and time.monotonic() >= self.made_s + idle_per_busy * self.took_s:
            began_s = time.thread_time()
            self.view, self.text = view, self.make(view)
            self.made_s, self.took_s = time.monotonic(), time.thread_time() - began_s
        return self.text


@dataclass
class _Chamber:
    status: _Document = field(default_factory=lambda: _Document(lambda view: _CHAMBER.dump_json(view.status())))
    slots: _Document = field(default_factory=lambda: _Document(lambda view: _SLOTS.dump_json(Slots.of(view))))
    scans: int = -1
    scanned_s: float = 0.0
    """When that count was first seen here."""


class Live:
    """Used from the server's event loop only."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._chambers: dict[str, _Chamber] = {}
        self._tick = -1
        self._messages: dict[str | None, bytes] = {}
        self.streams = 0
        self.closed = False

    def _scan_loops(self) -> Mapping[str, ScanLoop]:
        """A reload may have changed them."""
        scan_loops = self._daemon.scan_loops
        if scan_loops.keys() != self._chambers.keys():
            self._chambers = {name: self._chambers.get(name) or _Chamber() for name in scan_loops}
        return scan_loops

    def stale(self) -> list[str]:
        """The chambers whose scans have stopped. Real time counts too, since a simulated clock stops with its loop."""
        now_s, stale = time.monotonic(), []
        for name, scan_loop in self._scan_loops().items():
            seen = self._chambers[name]
            if scan_loop.scans != seen.scans:
                seen.scans, seen.scanned_s = scan_loop.scans, now_s
            unchanged_s = (now_s - seen.scanned_s) * min(self._daemon.speed, 1.0)
            age_s = max(unchanged_s, self._daemon.loop.time() - scan_loop.engine.log.now.clock_s)
            if age_s > STALE_AFTER_SCANS * scan_loop.wiring.chamber.scan_s + STALE_AFTER_S:
                stale.append(name)
        return stale

    def status(self) -> bytes:
        daemon, stale, scan_loops = self._daemon, self.stale(), self._scan_loops()
        empty = _SITE.dump_json(SiteStatus(daemon.site.name, __version__, daemon.simulated, stale, []))
        chambers = (self._chambers[name].status.of(scan_loop.view) for name, scan_loop in scan_loops.items())
        return b"%s%s]}" % (empty.removesuffix(b"]}"), b",".join(chambers))

    def slots(self, name: str, *, at_leisure: bool = False) -> bytes:
        scan_loop = self._scan_loops().get(name)
        if scan_loop is None:
            return b"null"
        idle_per_busy = _IDLE_PER_BUSY * min(self.streams, len(self._chambers)) * at_leisure
        return self._chambers[name].slots.of(scan_loop.view, idle_per_busy=idle_per_busy)

    def _message(self, chamber: str | None) -> bytes:
        """This tick's status, or a chamber's slots."""
        if (tick := int(time.monotonic() / TICK_S)) != self._tick:
            self._tick, self._messages = tick, {}
        if chamber not in self._messages:
            event = (b"slots", self.slots(chamber, at_leisure=True)) if chamber else (b"status", self.status())
            self._messages[chamber] = b"event: %s\ndata: %s\n\n" % event
        return self._messages[chamber]

    async def stream(self, chamber: str | None, allowed: Callable[[], bool]) -> AsyncIterator[bytes]:
        """Nothing is queued: a slow client skips to the latest state."""
        sent, names = b"", list(self._scan_loops())
        phase_s = TICK_S * names.index(chamber) / len(names) if chamber in names else 0.0  # chambers take turns
        while not self.closed and allowed() and chamber in (None, *self._scan_loops()):
            yield self._message(None)
            if chamber and (slots := self._message(chamber)) != sent:
                yield (sent := slots)
            await asyncio.sleep(TICK_S - (time.monotonic() - phase_s) % TICK_S)
