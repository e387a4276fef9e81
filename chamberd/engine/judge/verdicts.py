"""Each unit's verdict and its reason. Every failure, pass and exclusion is entered here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from chamberd.config.ranges import listed
from chamberd.engine.events import EventLog, Observation
from chamberd.engine.feedback import Units
from chamberd.engine.flags import without
from chamberd.engine.outcomes import Failure, FailureKind, Verdict
from chamberd.engine.protect.rules import Condition
from chamberd.hardware.readings import Flags, Floats

TEST_CHANNEL = "functional test"


@dataclass
class Verdicts:
    loaded: Flags
    failed: Flags
    excused: Flags  # is out of the test, and ends incomplete
    taken_out: Flags
    released: Flags  # has its verdict, and may have left its slot: it is never powered again
    passed: Flags
    suspect: Flags  # ends incomplete, and may have failed: it is no survivor in life data
    cut_short: Flags  # has lost stress that cannot be made up, but stays in the test
    tested: Flags  # has passed some check since its last stress
    vouched: Floats  # powered time and equivalent hours at the last entry or functional test that it passed
    failures: dict[int, Failure] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)
    """Why a unit failed or is incomplete; for any other, what could not be shown."""

    @classmethod
    def new(cls, loaded: Flags) -> Self:
        failed, excused, out, released, passed, suspect, cut_short, tested = (np.zeros_like(loaded) for _ in range(8))
        vouched = np.zeros((2, len(loaded)))
        return cls(loaded.copy(), failed, excused, out, released, passed, suspect, cut_short, tested, vouched)

    @property
    def surviving(self) -> Flags:
        return without(self.loaded, self.failed, self.taken_out)

    def units(self) -> Units:
        surviving = self.surviving
        in_test = without(surviving, self.excused, self.released)
        return Units(self.loaded.copy(), surviving, in_test, without(in_test, self.passed))

    def verdict(self, slot: int) -> Verdict:
        if self.failed[slot]:
            return Verdict.FAILED
        return Verdict.PASSED if self.passed[slot] and not self.excused[slot] else Verdict.INCOMPLETE


@dataclass(frozen=True)
class Circumstances:
    """Where the units stand at the moment of a finding."""

    powered_s: Floats
    equivalent_h: Floats
    step: Floats | int
    cycles: Callable[[], Floats] | None = None
    unit_c: Floats | float = math.nan

    def step_of(self, slot: int) -> int:
        return int(np.broadcast_to(self.step, len(self.powered_s))[slot])

    def temperature_c(self, slot: int) -> float | None:
        temperature_c = float(np.broadcast_to(self.unit_c, len(self.powered_s))[slot])
        return None if math.isnan(temperature_c) else round(temperature_c, 3)


class Findings:
    """The only writer of `Verdicts`. It tells each finding in the events."""

    def __init__(self, slots: Mapping[int, str], state: Verdicts, log: EventLog) -> None:
        self._slots, self.state, self._log = slots, state, log
        self.units = state.units()
        self._alarms: list[Condition] = []
        self.last_lines: Callable[[int], tuple[str, ...]] = lambda _: ()
        """What the unit in a slot has said last."""

    def take_alarms(self) -> list[Condition]:
        """Those that are raised once, and do not last as a condition does."""
        alarms, self._alarms = self._alarms, []
        return alarms

    def refresh(self) -> None:
        self.units = self.state.units()

    def observe(self, slot: int, at: Circumstances, kind: str, label: str, passed: bool, **more: Any) -> None:
        hours = float(at.powered_s[slot]), float(at.equivalent_h[slot])
        self._log.observations.append(
            Observation(
                self._slots[slot], at.step_of(slot), kind, label, passed, *hours, at.temperature_c(slot), **more
            )
        )

    def failure(
        self, slot: int, at: Circumstances, kind: FailureKind, channel: str, value: float, good: tuple[float, float]
    ) -> Failure:
        """`good` is the powered time and the equivalent hours at which the unit was last seen good."""
        return Failure(
            kind=kind,
            channel=channel,
            value=float(f"{value:.12g}") if math.isfinite(value) else 0.0,
            last_good_s=float(min(max(good[0], 0.0), at.powered_s[slot])),
            first_bad_s=float(at.powered_s[slot]),
            last_good_h=float(min(good[1], at.equivalent_h[slot])),
            equivalent_h=float(at.equivalent_h[slot]),
            utc_s=self._log.now.utc_s,
            step=at.step_of(slot),
            cycle=int(at.cycles()[slot]) if at.cycles else 0,
            temperature_c=at.temperature_c(slot),
        )

    def fail(self, slot: int, failure: Failure, message: str) -> None:
        state = self.state
        if not state.failed[slot]:
            state.failed[slot], state.suspect[slot] = True, False
            state.failures[slot], state.reasons[slot] = replace(failure, last_lines=self.last_lines(slot)), message
            self.refresh()
            data = {"kind": failure.kind, "channel": failure.channel, "value": failure.value}
            self._log.add("unit_failed", message, self._slots[slot], **data)

    def excuse(self, units: Flags, reason: str, *, suspect: bool = False, alarm: bool = True) -> None:
        """Take units out of the test. `reason` is in whole sentences, about one unit."""
        indices = np.flatnonzero(units & self.units.unfinished).tolist()
        if not indices:
            return
        self.state.excused[indices], self.state.suspect[indices] = True, suspect
        self.state.reasons |= dict.fromkeys(indices, reason)
        self.refresh()
        slots = [self._slots[slot] for slot in indices]
        message = f"{listed(slots)} will end incomplete. {reason}"
        self._log.add("units_excused", message, slots=slots)
        self._alarms += [Condition("incomplete", "stress_incomplete", message)] * alarm

    def take_out(self, unit: Flags, reason: str, *, suspect: bool) -> None:
        unfinished = unit & self.units.unfinished
        self.excuse(unit, reason, suspect=suspect, alarm=False)
        self.state.taken_out |= unfinished
        self.release(unit)

    def release(self, units: Flags) -> None:
        self.state.released |= units
        self.refresh()

    def cut_short(self, units: Flags, reason: str) -> None:
        self.note(units, reason)
        self.state.cut_short |= units

    def note(self, units: Flags, remark: str) -> None:
        """Say in the verdict what could not be shown."""
        for slot in np.flatnonzero(units & self.units.unfinished).tolist():
            if remark not in (before := self.state.reasons.get(slot, "")) and len(before) < 1000:
                self.state.reasons[slot] = f"{before} {remark}".strip()

    def pass_units(self, units: Flags) -> None:
        state = self.state
        state.excused |= units & state.cut_short
        state.passed |= units & ~state.cut_short
        self.refresh()
        for tested, finding in ((True, "and no failure was found"), (False, "but nothing was measured after it")):
            alike = np.flatnonzero(units & state.passed & (state.tested == tested)).tolist()
            if slots := [self._slots[slot] for slot in alike]:
                self._log.add("units_passed", f"{listed(slots)}: all stress is done, {finding}.", slots=slots)

    def note_tested(self, units: Flags, tested: bool) -> None:
        np.copyto(self.state.tested, tested, where=units)

    def vouch(self, slot: int, at: Circumstances) -> None:
        """The unit has passed a check that the scan does not make."""
        self.state.vouched[:, slot] = at.powered_s[slot], at.equivalent_h[slot]
        self.state.tested[slot] = True

    def last_vouched(self, slot: int) -> tuple[float, float]:
        return float(self.state.vouched[0, slot]), float(self.state.vouched[1, slot])
