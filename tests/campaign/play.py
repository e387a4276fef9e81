"""Plays one seed: the production daemon on the simulated clock, with an operator who mends what can be mended."""

import asyncio
import logging
import math
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from chamberd.engine.events import NotNowError
from chamberd.store.database import StoreError
from chamberd.store.records import RunRecord
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests.campaign.plan import make_plan
from tests.campaign.referee import Referee
from tests.campaign.rig_referee import RigReferee
from tests.campaign.rigs import FIRST_RIG_SEED, make_rig_plan

ENDS_WITHIN_SCANS = 600
"""After the last fault has gone."""


@dataclass(frozen=True)
class Played:
    run: RunRecord
    good: list[str]
    """The verdicts of the units that never had a fault of their own."""


def plan_of(seed):
    return make_plan(seed) if seed < FIRST_RIG_SEED else make_rig_plan(seed)


def play(seed, listener=None):
    logging.getLogger("chamberd").setLevel(logging.CRITICAL)  # the faults that we asked for
    try:
        with tempfile.TemporaryDirectory() as folder, asyncio.Runner(loop_factory=SimulatedLoop) as runner:
            return runner.run(_Play(plan_of(seed), Path(folder), listener).run())
    finally:
        logging.getLogger("chamberd").setLevel(logging.NOTSET)


class _Play:
    def __init__(self, plan, folder, listener):
        self._plan, self._listener, self._scan_s = plan, listener, plan.scan_s
        self._bench = Bench(plan.site, folder, seed=plan.seed, commit_every_s=4 * plan.scan_s)
        self._bench.listeners.append(self._heard)

    def _heard(self, event):
        if self._listener:
            self._listener(self._bench.plant.now_s, event)
        if event.run_id and not self._bench.daemon.recorder.fault:  # with a fault, the alarm says it is not on disk
            self._referee.told.append(event)

    async def run(self):
        plan, bench = self._plan, self._bench
        async with bench:
            self._referee = referee = (Referee if plan.seed < FIRST_RIG_SEED else RigReferee)(plan, bench)
            await bench.start(plan.profile)
            for fault in plan.habits + plan.faults:
                for_s = fault.for_s if fault.for_s < math.inf else None
                bench.inject(fault.kind, fault.target, fault.value, at_s=fault.at_s, for_s=for_s)
            for kind, wait_s, length_s in plan.outages:
                await self._watch(wait_s)
                await self._interrupt(kind, length_s)
            await self._watch(ENDS_WITHIN_SCANS * self._scan_s, until_ended=True)
            ends_s = [fault.at_s + fault.for_s for fault in plan.faults if fault.for_s < math.inf]
            await self._watch(max(ends_s, default=0.0) - bench.plant.now_s + 3 * self._scan_s + 2)
            await bench.stop()
            referee.check_exit()
            run = bench.record()
            referee.check(run)
            referee.check_record()
            referee.check_end(run)
            return Played(run, referee.good(run))

    async def _watch(self, seconds, *, until_ended=False, attend=True):
        while seconds > 0:
            await self._bench.advance(min(seconds, self._scan_s))
            seconds -= self._scan_s
            if shown := self._bench.daemon.scan_loops[self._bench.chamber].view.run:
                self._referee.check(shown.record())
                if until_ended and shown.state.status.ended:
                    return
            if attend:
                await self._attend()

    async def _act(self, action, recorded_as=None):
        with suppress(NotNowError, StoreError):
            await action
            self._referee.acknowledged.update(filter(None, [recorded_as]))

    async def _attend(self):
        daemon, run_id = self._bench.daemon, self._bench.run_id
        view = daemon.scan_loops[self._bench.chamber].view
        if any(alarm.latched for alarm in view.alarms):
            await self._act(daemon.clear(self._bench.chamber, "operator"))
        state = view.run and view.run.state
        if state and state.status.active and view.run.header.profile.rolling:
            await self._change_units(view)
        if state and (state.needs_person or state.status == "interrupted"):
            await self._act(daemon.resume(run_id, "operator"), "run_resumed")
        elif state and state.sequence.tasks.asked and (run := view.status().run) and run.prompt:
            if run.prompt.channels:
                entries = {index: {"light": 5.0} for index in range(8) if state.sequence.tasks.awaited[index]}
                await self._act(daemon.enter_readings(run_id, "operator", entries), "readings_entered")
            else:
                await self._act(daemon.answer(run_id, "operator"), "prompt_answered")

    async def _change_units(self, view):
        """Each slot has two units, one after the other."""
        daemon, run_id, units = self._bench.daemon, self._bench.run_id, view.run.units()
        for slot in view.slots():
            if slot.unit and slot.unit.turn == 1 and slot.unit.finished_at:
                await self._act(daemon.take_out(run_id, "operator", slot.slot), "unit_taken_out")
            elif not slot.unit:
                await self._act(daemon.load_unit(run_id, "operator", slot.slot, f"next-{slot.slot}"), "unit_loaded")
        if len(units) == 2 * len(view.wiring.slots):
            await self._act(daemon.finish(run_id, "operator"))

    async def _interrupt(self, kind, length_s):
        bench = self._bench
        if kind == "hold":
            await self._act(bench.daemon.hold(bench.run_id, "operator"))
            await self._watch(min(length_s, 13 * self._scan_s), attend=False)
            return
        self._referee.daemon_goes_down(length_s, power_cut=kind == "power_cut")
        await (bench.stop() if kind == "stop" else bench.crash())
        if kind == "stop":
            self._referee.check_exit()
        if kind == "power_cut":
            bench.inject("power_cut", for_s=length_s + 3)
        self._referee.check_record()
        await bench.advance(length_s)
        self._referee.daemon_comes_back()
        await bench.restart()
