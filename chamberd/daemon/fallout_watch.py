"""Warns of a run that has lost more units than its product's earlier lots allow. No scan waits for it."""

import asyncio
import logging
from collections.abc import Iterable
from functools import partial

from chamberd.analysis.fallout import run_fallout
from chamberd.analysis.wording import percent
from chamberd.daemon.runner import Runner
from chamberd.engine.protect.rules import Condition
from chamberd.reliability.lot_chart import FEWEST_LOTS, Signal
from chamberd.store.database import Database
from chamberd.store.records import EventRecord

REST_S, RETRY_S = 5.0, 60.0
LATEST_WEEKS = 2
"""Of a rolling run. Units of the week before can still fail."""

log = logging.getLogger(__name__)


class FalloutWatch:
    """It reads the record on a thread, after a failure has been stored and after a resume."""

    def __init__(self, database: Database, runners: Iterable[Runner]) -> None:
        self._database = database
        self._due: dict[str, Runner] = {}
        self._woken = asyncio.Event()
        for runner in runners:
            runner.listeners.append(partial(self._hear, runner))

    def _hear(self, runner: Runner, event: EventRecord) -> None:
        if event.run_id and event.kind in ("unit_failed", "run_resumed", "failure_classed"):
            self._due[event.run_id] = runner
            self._woken.set()

    async def run(self) -> None:
        while True:
            await self._woken.wait()
            self._woken.clear()
            due, self._due, rest_s = self._due, {}, REST_S
            for run_id, runner in due.items():
                try:
                    await self._look(run_id, runner)
                except Exception as error:  # whatever an old record holds, it must not stop the daemon
                    log.warning("%s: the fallout cannot be compared with earlier lots: %s", runner.name, error)
                    self._due[run_id], rest_s = runner, RETRY_S
                    self._woken.set()
            await asyncio.sleep(rest_s)

    async def _look(self, run_id: str, runner: Runner) -> None:
        if not _in_chamber(run_id, runner):
            return
        found = await asyncio.get_running_loop().run_in_executor(None, _warnings, self._database, run_id)
        for warning in found if _in_chamber(run_id, runner) else ():
            with runner.acting(None) as engine:
                engine.alarms.raise_now(warning)


def _in_chamber(run_id: str, runner: Runner) -> bool:
    """Whether it is the chamber's latest run, and some of its units have failed."""
    latest = runner.snapshot
    return latest is not None and latest.header.id == run_id and latest.summary().units_failed > 0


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
