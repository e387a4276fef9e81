"""What `sequence` knows in one scan."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from chamberd.engine.credit import Credited
from chamberd.engine.flags import without
from chamberd.engine.judge import Judgement
from chamberd.engine.protect import Protection
from chamberd.engine.sense import Sensed
from chamberd.hardware.readings import Flags, Floats


class Scan(NamedTuple):
    sensed: Sensed
    protection: Protection
    judged: Judgement
    credited: Credited
    wanted: Flags
    rails_up: Flags  # must be taken down in their order before the unit, or the run, is done
    resolutions: Mapping[str, float]  # of each name in `measure`
    ran: bool  # since the scan before
    running: bool
    held_by_a_person: bool

    def really_on_s(self, units: Flags) -> Floats:
        """How long these units may have had power since the scan before, whether or not that time counts."""
        power = self.sensed.power
        on = without(self.wanted & units, power.unpowered, power.starting)
        return on * np.float64(self.sensed.evidence.interval_s)
