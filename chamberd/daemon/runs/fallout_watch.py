"""Warns of a run that has lost more units than its product's earlier lots allow. No scan waits for it."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from chamberd.analysis.fallout import run_fallout
from chamberd.analysis.wording import percent
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.protect.rules import Condition
from chamberd.reliability.lot_chart import FEWEST_LOTS, Signal
from chamberd.store.database import Database, StoreError
from chamberd.store.records import EventRecord

REST_S, RETRY_S = 5.0, 30.0
LATEST_WEEKS = 2
"""Of a rolling run. Units of the week before can still fail."""

log = logging.getLogger(__name__)


class FalloutWatch:
    """It reads the record on a thread, after a failure has been stored and after a resume."""

    def __init__(self, database: Database, scan_loops: Callable[[], Mapping[str, ScanLoop]]) -> None:
        self._database, self._scan_loops = database, scan_loops
        self._due: dict[str, str] = {}
        """A run for each chamber."""
        self._woken = asyncio.Event()

    def hear(self, event: EventRecord) -> None:
        if (
            event.run_id
            and event.kind in ("unit_failed", "run_resumed")
            and self._scan_loop(event.chamber, event.run_id)
        ):
            self._due[event.chamber] = event.run_id
            self._woken.set()

    def _scan_loop(self, chamber: str, run_id: str) -> ScanLoop | None:
        """If that is still the chamber's latest run."""
        scan_loop = self._scan_loops().get(chamber)
        return scan_loop if scan_loop and scan_loop.snapshot and scan_loop.snapshot.header.id == run_id else None

    async def run(self) -> None:
        while True:
            await self._woken.wait()
            self._woken.clear()
            due, self._due, rest_s = self._due, {}, REST_S
            for chamber, run_id in due.items():
                try:
                    await self._look(chamber, run_id)
                except Exception as error:  # whatever an old record holds, it must not stop the daemon
                    log.warning("%s: the fallout cannot be compared with earlier lots: %s", chamber, error)
                    if isinstance(error, StoreError):
                        self._due.setdefault(chamber, run_id)
                        self._woken.set()
                        rest_s = RETRY_S
            await asyncio.sleep(rest_s)

    async def _look(self, chamber: str, run_id: str) -> None:
        found = await asyncio.get_running_loop().run_in_executor(None, _warnings, self._database, run_id)
        if found and (scan_loop := self._scan_loop(chamber, run_id)):
            with scan_loop.acting(None) as engine:
                for warning in found:
                    engine.alarms.raise_now(warning)


def _warnings(database: Database, run_id: str) -> list[Condition]:
    chart, found = run_fallout(database, run_id), []
    if sum(lot.in_centre for lot in chart.lots) < FEWEST_LOTS:
        return []
    for week, number in list(enumerate(chart.own, 1))[-LATEST_WEEKS:]:
        if (lot := chart.lots[number - 1]).signal is Signal.HIGH:
            whose = "This lot has" if len(chart.own) == 1 else f"The units loaded from {lot.started_at[:10]} on have"
            message = (
                f"{whose} lost {lot.loss} so far, which is more than the control limit of {lot.upper_limit}. "
                f"The product usually loses {percent(chart.centre)}. Find the cause before you ship the other units."
            )
            found.append(Condition(f"fallout {week}", "lot_fallout", message))
    return found
