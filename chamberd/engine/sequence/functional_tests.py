"""Functional tests by a user's own program: which units to try, and what each outcome proves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import FunctionalTest, Stage
from chamberd.config.ranges import listed
from chamberd.engine.judge.neighbours import is_shared
from chamberd.engine.judge.verdicts import TEST_CHANNEL, Circumstances, Findings
from chamberd.engine.outcomes import FailureKind
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence.tasks import Tasks
from chamberd.engine.signals import EPSILON_S
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

RETRY_S = 60.0


class Finding(Enum):
    PASSED = "passed"
    FAILED = "failed"
    ERROR = "error"  # the program crashed or hung, which says nothing about the unit


@dataclass(frozen=True)
class Trial:
    slot: int
    index: int
    started_s: float
    finished_s: float
    finding: Finding
    detail: str


class FunctionalTests:
    def __init__(self, wiring: Wiring, profile: Profile, tasks: Tasks, findings: Findings, index: int) -> None:
        self._wiring, self._rules, self._tasks, self._findings = wiring, profile.detection, tasks, findings
        self.enter(index)

    def enter(self, index: int) -> None:
        self._index = index
        self.wanted: list[int] = []
        self._reported: dict[int, Trial] = {}
        self._failing: dict[int, Trial] = {}
        self._erring: set[int] = set()
        self._doubts: dict[int, tuple[float, Condition]] = {}
        """For each unit that is to be tried again: when, and why."""

    def report(self, trial: Trial) -> None:
        if trial.index == self._index:
            self._reported[trial.slot] = trial
            self.wanted = [slot for slot in self.wanted if slot != trial.slot]

    @property
    def in_doubt(self) -> Flags:
        return self._wiring.among_indices(self._doubts) if self._doubts else self._wiring.nobody

    def work(self, stage: Stage, ready: Flags, troubled: Flags, sensed: Sensed, at: Circumstances) -> None:
        """An outcome counts only if its unit was as the step wants it from before the test until after it."""
        test, units, now_s = stage.task, sensed.evidence, sensed.now_s
        assert isinstance(test, FunctionalTest)
        since_s, seen_s = np.full(len(ready), -np.inf), np.full(len(ready), now_s)
        if stage.power.on_s:
            ready, since_s, seen_s = ready & units.powered, units.on_since_s, sensed.power.seen_s(sensed.readings)
        owing = self._tasks.state.pending & self._findings.units.in_test & ~troubled
        self._failing = {slot: trial for slot, trial in self._failing.items() if owing[slot]}
        for slot, trial in list(self._reported.items()):
            if not (owing[slot] and ready[slot] and since_s[slot] <= trial.started_s + EPSILON_S):
                del self._reported[slot]  # it lost power meanwhile, so the outcome proves nothing
            elif seen_s[slot] > trial.finished_s:
                self._take(test, self._reported.pop(slot), at, now_s)
        self._doubts = {slot: doubt for slot, doubt in self._doubts.items() if owing[slot]}
        untried = [slot for slot in np.flatnonzero(owing).tolist() if slot not in self._failing]
        if self._failing and self._erring.issuperset(untried):  # the round is over
            self._blame(test, at, now_s)
        self.wanted = [
            slot
            for slot in untried
            if ready[slot]
            and slot not in self._reported
            and now_s - since_s[slot] >= self._rules.settle_s - EPSILON_S
            and (slot not in self._doubts or now_s >= self._doubts[slot][0])
        ]

    def _take(self, test: FunctionalTest, trial: Trial, at: Circumstances, now_s: float) -> None:
        self._erring.discard(trial.slot)
        if trial.finding is Finding.PASSED:
            self._close(test, trial, at)
            self._findings.vouch(trial.slot, at)
        elif trial.finding is Finding.FAILED:
            self._failing[trial.slot] = trial
        else:
            self._erring.add(trial.slot)
            message = f"The test {test.label} gave no verdict ({trial.detail}). It is tried again."
            self._doubts[trial.slot] = now_s + RETRY_S, Condition("test", "test_error", message)

    def _close(self, test: FunctionalTest, trial: Trial, at: Circumstances) -> None:
        self._tasks.take(self._wiring.only(trial.slot))
        passed = trial.finding is Finding.PASSED
        self._findings.observe(trial.slot, at, "test", test.label, passed, detail=trial.detail or None)

    def _blame(self, test: FunctionalTest, at: Circumstances, now_s: float) -> None:
        failing, self._failing, findings = self._failing, {}, self._findings
        if shared := self._shared(list(failing)):
            slots = listed(self._wiring.slots[slot] for slot in sorted(shared))
            condition = Condition("test", "test_error", f"{slots} fail {test.label} together. Check the test's set-up.")
            self._doubts |= dict.fromkeys(shared, (now_s + RETRY_S, condition))
        for slot, trial in ((slot, trial) for slot, trial in failing.items() if slot not in shared):
            self._close(test, trial, at)
            good = findings.last_vouched(slot)
            failure = findings.failure(slot, at, FailureKind.FUNCTIONAL_TEST, TEST_CHANNEL, 0.0, good)
            message = f"Failed the test {test.label}. {trial.detail}".strip()
            findings.fail(slot, replace(failure, detail=trial.detail or None), message)

    def _shared(self, failing: list[int]) -> set[int]:
        """As with limits: blame needs a unit that passed, and not too many failures in one bank."""
        in_test, bank_of = self._findings.units.in_test, self._wiring.bank_of
        if in_test.sum() > 1 and not (in_test & ~self._tasks.state.pending).any():
            return set(failing)
        bad, totals = np.bincount(bank_of[failing]), np.bincount(bank_of[in_test])
        return {slot for slot in failing if is_shared(bad[bank_of[slot]], totals[bank_of[slot]], self._rules)}

    def conditions(self) -> Iterator[Condition]:
        if self._doubts:
            slots = tuple(self._wiring.slots[slot] for slot in sorted(self._doubts))
            yield replace(next(iter(self._doubts.values()))[1], slots=slots)
