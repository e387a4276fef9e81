"""Every wait has a deadline. This counts how long the run has made no progress."""

import math
from dataclasses import dataclass

from chamberd.config.profile import Profile
from chamberd.config.site.chamber import Chamber
from chamberd.engine.credit.forecast import foresee
from chamberd.engine.sequence.band import Shortfall

NEARER = 0.5
"""Coming so many kelvin, or percent of humidity, nearer to the band is progress."""
LEAST_DOUBT_WAIT_S, LEAST_DOUBT_WAIT_SCANS = 20.0, 40


@dataclass
class Waiting:
    stalled_s: float = 0.0


class Deadlines:
    def __init__(self, chamber: Chamber, profile: Profile, state: Waiting) -> None:
        self._state = state
        length_s = foresee(profile, chamber.safe_temperature_c).duration_s
        self.doubt_wait_s = max(length_s, LEAST_DOUBT_WAIT_S, LEAST_DOUBT_WAIT_SCANS * chamber.scan_s)
        """Waiting longer than the whole profile takes would cost more than a second run of those units."""
        self._nearest = math.inf

    @property
    def stalled_s(self) -> float:
        return self._state.stalled_s

    def start_anew(self) -> None:
        self._state.stalled_s, self._nearest = 0.0, math.inf

    def forget_distance(self) -> None:
        self._nearest = math.inf

    def note(self, progress: bool, approaching: Shortfall | None, interval_s: float) -> None:
        """`approaching` is how far off the chamber is, if coming nearer counts as progress."""
        if progress:
            self.start_anew()
        elif approaching and approaching.distance <= self._nearest - NEARER:
            self._state.stalled_s = self.stalled_s + interval_s if math.isinf(self._nearest) else 0.0
            self._nearest = approaching.distance
        else:
            self._state.stalled_s += interval_s
