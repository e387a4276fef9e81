"""Every wait has a deadline. The run goes on without units that hold it up, and stops if the chamber does."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.credit.forecast import foresee
from chamberd.engine.judge import Judgement
from chamberd.engine.judge.doubts import MEANINGS, reason_for
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.protect import Protection
from chamberd.engine.sequence.band import Shortfall
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

NEARER = 0.5
"""Coming so many kelvin, or percent of humidity, nearer to the band is progress."""
LEAST_DOUBT_WAIT_S, LEAST_DOUBT_WAIT_SCANS = 20.0, 40


@dataclass
class Waiting:
    stalled_s: float = 0.0


class Deadlines:
    def __init__(self, wiring: Wiring, profile: Profile, state: Waiting, findings: Findings) -> None:
        self._wiring, self._state, self._findings, chamber = wiring, state, findings, wiring.chamber
        length_s = foresee(profile, chamber.safe_temperature_c).duration_s
        self.doubt_wait_s = max(length_s, LEAST_DOUBT_WAIT_S, LEAST_DOUBT_WAIT_SCANS * chamber.scan_s)
        """Waiting longer than the whole profile takes would cost more than a second run of those units."""
        self._nearest = math.inf

    @property
    def stalled_s(self) -> float:
        return self._state.stalled_s

    def start_anew(self) -> None:
        self._state.stalled_s, self._nearest = 0.0, math.inf

    def is_nearer(self, shortfall: Shortfall | None) -> bool:
        distance = shortfall.distance if shortfall else 0.0
        nearer = math.isfinite(self._nearest) and distance <= self._nearest - NEARER
        if nearer or (math.isinf(self._nearest) and not math.isnan(distance)):
            self._nearest = distance
        return nearer

    def note(self, progress: bool, interval_s: float) -> None:
        self._state.stalled_s = 0.0 if progress else self._state.stalled_s + interval_s

    def excuse(self, units: Flags, waited: str, protection: Protection, judged: Judgement) -> None:
        """Each gets the reason that says best what to check."""
        for alarm in protection.blocking:
            reason = f"It held the step up for {waited}. {alarm.message}"
            self._findings.excuse(units & self._wiring.among(alarm.slots), reason, suspect=alarm.kind == "slot_empty")
        for doubt in dict.fromkeys(case.doubt for case in judged.cases.values()):
            slots = np.array([slot in judged.cases and judged.cases[slot].doubt is doubt for slot in range(len(units))])
            self._findings.excuse(units & slots, reason_for(doubt), suspect=MEANINGS[doubt].suspect)
        self._findings.excuse(units, f"It held the step up for {waited}. Check its slot, and the alarms of that time.")
