"""The steps that ask something of each unit: prompts, readpoints, probes and recoveries."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Probe, Prompt, Readpoint, Recovery, Side, Stage
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.flags import note_since
from chamberd.engine.judge.limits import Survey
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import FailureKind
from chamberd.engine.sequence.outliers import Outliers
from chamberd.engine.signals import EPSILON_S
from chamberd.hardware.readings import Flags, Floats


@dataclass
class TaskState:
    pending: Flags  # owes the step a reading
    awaited: Flags  # an operator owes it one
    parked: Flags  # has stopped working in this step stress, and stays off until its end
    worked_c: Floats
    stopped_c: Floats
    first_entered: Floats  # by entered channel
    found_c: dict[str, float] = field(default_factory=dict)
    asked: bool = False  # the step has put its question to the operator

    @classmethod
    def new(cls, profile: Profile, size: int) -> Self:
        pending, awaited, parked = (np.zeros(size, dtype=np.bool_) for _ in range(3))
        worked_c, stopped_c = (np.full(size, np.nan) for _ in range(2))
        return cls(pending, awaited, parked, worked_c, stopped_c, np.full((len(profile.entered), size), np.nan))

    def is_asking(self, units: Flags) -> bool:
        return self.asked and bool((self.awaited & units).any())

    def question(self, profile: Profile, stage: Stage, units: Flags) -> str | None:
        """What the step is waiting to be told by an operator."""
        if not self.is_asking(units):
            return None
        if isinstance(stage.task, Readpoint):
            entered = profile.entered.items()
            channels = (name + (f" ({each.dimension})" if each.dimension else "") for name, each in entered)
            return f"Readpoint {stage.task.label}: enter {', '.join(channels)} for each unit."
        return stage.task.text if isinstance(stage.task, Prompt) else None


class Tasks:
    def __init__(
        self, profile: Profile, state: TaskState, outliers: Outliers, findings: Findings, log: EventLog
    ) -> None:
        self._outliers = outliers
        self._profile, self.state, self._findings, self._log = profile, state, findings, log
        self._ready_since_s = np.full(len(state.pending), np.inf)
        self._bad_readings = np.zeros(len(state.pending))

    def enter(self, stage: Stage) -> None:
        state, task, in_test = self.state, stage.task, self._findings.units.in_test
        if not isinstance(task, Probe) or task.first:
            state.parked[:] = False
        if isinstance(task, Probe) and task.first:
            state.worked_c[:] = state.stopped_c[:] = np.nan
        reads = bool(self._profile.checks) if isinstance(task, Readpoint) else task and not isinstance(task, Prompt)
        asks = isinstance(task, Prompt) or (isinstance(task, Readpoint) and bool(self._profile.entered))
        state.pending[:] = in_test & ~state.parked & bool(reads)
        state.awaited[:] = in_test & asks
        state.asked = False
        self._ready_since_s[:], self._bad_readings[:] = np.inf, 0

    def work(self, stage: Stage, ready: Flags, survey: Survey, at: Circumstances, voltage_v: float | None) -> None:
        """`ready` are the units that have done the step's time, while the chamber is in its band."""
        state, task, now_s, units = self.state, stage.task, self._log.now.clock_s, self._findings.units
        note_since(self._ready_since_s, ready, now_s)
        current = (now_s - survey.age_s >= self._ready_since_s - EPSILON_S).all(axis=0) & state.pending
        gone = state.pending & ~units.surviving
        if isinstance(task, Readpoint):
            values, read = self._outliers.steadied(survey, current & survey.sound & survey.at_readpoint)
            for slot in self.take(read | gone) if survey.at_readpoint else ():
                self._note_readings(slot, task, values, at)
        elif isinstance(task, Probe):
            self._bad_readings = (self._bad_readings + survey.broke.any(axis=0)) * (current & ~survey.sound)
            for slot in self.take(current & (survey.sound | (self._bad_readings >= self._profile.detection.confirm))):
                self._note_probe(slot, stage, bool(survey.sound[slot]), at, voltage_v)
        elif isinstance(task, Recovery):
            for slot in self.take((current & survey.sound) | gone) if task.side else ():
                self._note_limit(slot, task, at)
            state.pending &= bool(task.side)
        if not state.asked and ready.any() and not (state.pending & units.in_test).any() and state.awaited.any():
            state.asked = True
            self._log.add("prompt", state.question(self._profile, stage, units.in_test) or "", step=at.step_of(0))

    def take(self, done: Flags) -> list[int]:
        self.state.pending &= ~done
        return list(np.flatnonzero(done).tolist())

    def _note_readings(self, slot: int, task: Readpoint, values: Floats, at: Circumstances) -> None:
        rows = {check.channel: row for row, check in enumerate(self._profile.checks)}
        failure = self._findings.state.failures.get(slot)
        for channel, row in rows.items():
            broken = failure is not None and failure.channel == channel
            if broken or not failure:
                value = failure.value if failure else float(f"{values[row, slot]:.12g}")
                self._findings.observe(slot, at, "readpoint", task.label, not broken, channel=channel, value=value)
                if not broken:
                    self._outliers.note(slot, channel, value)
        if not failure:
            self._findings.note_tested(np.arange(len(self.state.pending)) == slot, True)

    def _note_probe(self, slot: int, stage: Stage, works: bool, at: Circumstances, voltage_v: float | None) -> None:
        state, task, target_c = self.state, stage.task, stage.to_c
        assert isinstance(task, Probe)
        kind, label = ("step_stress", str(task.side)) if task.side else ("sweep", "")
        self._findings.observe(slot, at, kind, label, works, value=target_c, voltage_v=voltage_v)
        if works:
            state.worked_c[slot] = target_c
        elif task.side:
            state.parked[slot], state.stopped_c[slot] = True, target_c

    def _note_limit(self, slot: int, task: Recovery, at: Circumstances) -> None:
        worked_c, stopped_c = float(self.state.worked_c[slot]), self.state.stopped_c[slot]
        recovered = bool(self._findings.units.surviving[slot])
        detail = "worked at every step" if math.isnan(stopped_c) else f"stopped at {stopped_c:g} °C"
        detail += "" if recovered and math.isnan(stopped_c) else ", recovered" if recovered else ", did not recover"
        value = None if math.isnan(worked_c) else worked_c
        self._findings.observe(slot, at, "operating_limit", str(task.side), recovered, value=value, detail=detail)

    def leave(self, stage: Stage, target_c: float) -> None:
        """The lot's limit is that of its weakest unit, so that cycling to it stops none."""
        state, task = self.state, stage.task
        if not (isinstance(task, Recovery) and task.side):
            return
        inward = 1.0 if task.side is Side.COLD else -1.0
        worked_c = np.nan_to_num(state.worked_c[self._findings.units.in_test], nan=target_c)
        limit_c = inward * min((inward * worked_c).max(initial=-np.inf) + task.margin_k, inward * target_c)
        if math.isfinite(limit_c):
            state.found_c[task.side] = limit_c = float(limit_c) + 0.0  # never -0
            message = f"The {task.side} limit of the lot is {limit_c:g} °C."
            self._log.add("limit_found", message, side=str(task.side), temperature_c=limit_c)

    def _is_asking(self) -> bool:
        return self.state.is_asking(self._findings.units.in_test)

    def answer(self, stage: Stage, note: str | None) -> None:
        if not (isinstance(stage.task, Prompt) and self._is_asking()):
            raise NotNowError("the run is not waiting at a prompt")
        self.state.awaited[:] = False
        self._log.add("prompt_answered", f"Done: {stage.task.text} {note or ''}".strip(), note=note)

    def take_entries(self, stage: Stage, entries: Mapping[int, Mapping[str, float]], at: Circumstances) -> None:
        """Each unit comes with a value for every entered channel."""
        state, task = self.state, stage.task
        if not (isinstance(task, Readpoint) and self._is_asking()):
            raise NotNowError("the run is not waiting at a readpoint")
        slots = [slot for slot in entries if self._findings.units.in_test[slot]]
        if not state.awaited[slots].all():
            raise NotNowError("some of these units have their values for this readpoint already; leave them out")
        self._log.add("readings_entered", f"Readpoint {task.label}: values for {len(slots)} unit(s).")
        for slot in slots:
            state.awaited[slot] = False
            for row, channel in enumerate(self._profile.entered):
                self._judge_entry(slot, row, entries[slot][channel], task, at)
            self._findings.vouch(slot, at)

    def _judge_entry(self, slot: int, row: int, value: float, task: Readpoint, at: Circumstances) -> None:
        (channel, limit), firsts = list(self._profile.entered.items())[row], self.state.first_entered
        if math.isnan(firsts[row, slot]):
            firsts[row, slot] = value
        low, high = limit.drift.around(firsts[row, slot]) if limit.drift else (-math.inf, math.inf)
        kind = FailureKind.LIMIT if not limit.low <= value <= limit.high else None
        kind = kind or (None if low - abs(low) * 1e-12 <= value <= high + abs(high) * 1e-12 else FailureKind.DRIFT)
        findings = self._findings
        findings.observe(slot, at, "readpoint", task.label, not kind, channel=channel, value=value, detail="entered")
        if kind:
            failure = findings.failure(slot, at, kind, channel, value, findings.last_vouched(slot))
            findings.fail(slot, failure, f"{channel} was {limit.show(value)} at readpoint {task.label}.")
        else:
            self._outliers.note(slot, channel, value)
