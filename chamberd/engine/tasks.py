"""The steps that ask something of each unit: prompts, readpoints, probes and recoveries."""

import math
from collections.abc import Mapping

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.steps import Probe, Prompt, Readpoint, Recovery, Side, Stage
from chamberd.engine.detection import Survey
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.ledger import Ledger
from chamberd.engine.state import EPSILON_S, FailureKind, RunState
from chamberd.hardware.readings import Flags


def question(profile: Profile, stage: Stage, state: RunState) -> str | None:
    """What the run is waiting to be told by an operator."""
    if not (state.asked and state.status.active and (state.awaited & state.in_test).any()):
        return None
    if isinstance(stage.task, Readpoint):
        channels = (name + (f" ({each.dimension})" if each.dimension else "") for name, each in profile.entered.items())
        return f"Readpoint {stage.task.label}: enter {', '.join(channels)} for each unit."
    return stage.task.text if isinstance(stage.task, Prompt) else None


class Tasks:
    """A unit is `pending` while it owes the step a reading, and `awaited` while an operator does."""

    def __init__(self, profile: Profile, state: RunState, ledger: Ledger, log: EventLog) -> None:
        self._profile, self._state, self._ledger, self._log = profile, state, ledger, log
        self._ready_since_s = np.full(len(state.loaded), np.inf)
        self._bad_readings = np.zeros(len(state.loaded))

    def enter(self, stage: Stage) -> None:
        state, task = self._state, stage.task
        if not isinstance(task, Probe) or task.first:
            state.parked[:] = False
        if isinstance(task, Probe) and task.first:
            state.worked_c[:] = state.stopped_c[:] = np.nan
        reads = bool(self._profile.checks) if isinstance(task, Readpoint) else task and not isinstance(task, Prompt)
        asks = isinstance(task, Prompt) or (isinstance(task, Readpoint) and bool(self._profile.entered))
        state.pending[:] = state.in_test & ~state.parked & bool(reads)
        state.awaited[:] = state.in_test & asks
        state.asked = False
        self._ready_since_s[:], self._bad_readings[:] = np.inf, 0

    def work(self, stage: Stage, ready: Flags, survey: Survey, voltage_v: float | None) -> None:
        """`ready` are the units that have done the step's time, while the chamber is in its band."""
        state, task, now_s = self._state, stage.task, self._log.now.clock_s
        self._ready_since_s = np.where(ready, np.minimum(self._ready_since_s, now_s), np.inf)
        current = (now_s - survey.age_s >= self._ready_since_s - EPSILON_S).all(axis=0) & state.pending
        if isinstance(task, Readpoint):
            for slot in self._take((current & survey.sound) | (state.pending & state.failed)):
                self._note_readings(slot, task, survey)
        elif isinstance(task, Probe):
            self._bad_readings = (self._bad_readings + survey.broke.any(axis=0)) * (current & ~survey.sound)
            for slot in self._take(current & (survey.sound | (self._bad_readings >= self._profile.detection.confirm))):
                self._note_probe(slot, task, bool(survey.sound[slot]), voltage_v)
        elif isinstance(task, Recovery):
            for slot in self._take((current & survey.sound) | (state.pending & state.failed)) if task.side else ():
                self._note_limit(slot, task)
            state.pending &= bool(task.side)
        if not state.asked and ready.any() and not (state.pending & state.in_test).any() and state.awaited.any():
            state.asked = True
            self._log.add("prompt", question(self._profile, stage, state) or "", step=state.index + 1)

    def _take(self, done: Flags) -> list[int]:
        self._state.pending &= ~done
        return list(np.flatnonzero(done).tolist())

    def _note_readings(self, slot: int, task: Readpoint, survey: Survey) -> None:
        rows = {check.channel: row for row, check in enumerate(self._profile.checks)}
        failure = self._state.failures.get(slot)
        for channel, row in rows.items():
            broken = failure is not None and failure.channel == channel
            if broken or not failure:
                value = failure.value if failure else float(f"{survey.values[row, slot]:.12g}")
                self._ledger.observe(slot, "readpoint", task.label, not broken, channel=channel, value=value)

    def _note_probe(self, slot: int, task: Probe, works: bool, voltage_v: float | None) -> None:
        state = self._state
        kind, label = ("step_stress", str(task.side)) if task.side else ("sweep", "")
        self._ledger.observe(slot, kind, label, works, value=state.target_c, voltage_v=voltage_v)
        if works:
            state.worked_c[slot] = state.target_c
        elif task.side:
            state.parked[slot], state.stopped_c[slot] = True, state.target_c

    def _note_limit(self, slot: int, task: Recovery) -> None:
        state = self._state
        worked_c, stopped_c, recovered = float(state.worked_c[slot]), state.stopped_c[slot], not state.failed[slot]
        detail = "worked at every step" if math.isnan(stopped_c) else f"stopped at {stopped_c:g} °C"
        detail += "" if recovered and math.isnan(stopped_c) else ", recovered" if recovered else ", did not recover"
        value = None if math.isnan(worked_c) else worked_c
        self._ledger.observe(slot, "operating_limit", str(task.side), recovered, value=value, detail=detail)

    def leave(self, stage: Stage) -> None:
        """The lot's limit is that of its weakest unit, so that cycling to it stops none."""
        state, task = self._state, stage.task
        if not (isinstance(task, Recovery) and task.side):
            return
        inward = 1.0 if task.side is Side.COLD else -1.0
        worked_c = np.nan_to_num(state.worked_c[state.in_test], nan=state.target_c)
        limit_c = inward * min((inward * worked_c).max(initial=-np.inf) + task.margin_k, inward * state.target_c)
        if math.isfinite(limit_c):
            state.found_c[task.side] = limit_c = float(limit_c) + 0.0  # never -0
            message = f"The {task.side} limit of the lot is {limit_c:g} °C."
            self._log.add("limit_found", message, side=str(task.side), temperature_c=limit_c)

    def answer(self, stage: Stage, note: str | None) -> None:
        if not (isinstance(stage.task, Prompt) and question(self._profile, stage, self._state)):
            raise NotNowError("the run is not waiting at a prompt")
        self._state.awaited[:] = False
        self._log.add("prompt_answered", f"Done: {stage.task.text} {note or ''}".strip(), note=note)

    def take_entries(self, stage: Stage, entries: Mapping[int, Mapping[str, float]]) -> None:
        """Each unit comes with a value for every entered channel."""
        state, task = self._state, stage.task
        if not (isinstance(task, Readpoint) and question(self._profile, stage, state)):
            raise NotNowError("the run is not waiting at a readpoint")
        slots = [slot for slot in entries if state.in_test[slot]]
        if not state.awaited[slots].all():
            raise NotNowError("some of these units have their values for this readpoint already; leave them out")
        self._log.add("readings_entered", f"Readpoint {task.label}: values for {len(slots)} unit(s).")
        for slot in slots:
            state.awaited[slot] = False
            for row, channel in enumerate(self._profile.entered):
                self._judge_entry(slot, row, channel, entries[slot][channel], task)
            self._ledger.vouch(slot)

    def _judge_entry(self, slot: int, row: int, channel: str, value: float, task: Readpoint) -> None:
        limit, firsts, ledger = self._profile.entered[channel], self._state.first_entered, self._ledger
        if math.isnan(firsts[row, slot]):
            firsts[row, slot] = value
        low, high = limit.drift.around(firsts[row, slot]) if limit.drift else (-math.inf, math.inf)
        kind = FailureKind.LIMIT if not limit.low <= value <= limit.high else None
        kind = kind or (None if low - abs(low) * 1e-12 <= value <= high + abs(high) * 1e-12 else FailureKind.DRIFT)
        ledger.observe(slot, "readpoint", task.label, kind is None, channel=channel, value=value, detail="entered")
        if kind:
            failure = ledger.failure(slot, kind, channel, value, ledger.last_vouched(slot))
            ledger.fail(slot, failure, f"{channel} was {limit.show(value)} at readpoint {task.label}.")
