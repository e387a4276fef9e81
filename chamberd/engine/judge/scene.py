"""What `judge` knows in one scan."""

from typing import NamedTuple

from chamberd.engine.feedback import Demand
from chamberd.engine.judge.limits import Survey
from chamberd.engine.judge.verdicts import Circumstances
from chamberd.engine.protect import Protection
from chamberd.engine.sense import Evidence, Sensed
from chamberd.hardware.readings import Flags


class Scene(NamedTuple):
    sensed: Sensed
    protection: Protection
    demand: Demand
    running: bool
    wanted: Flags
    survey: Survey
    at: Circumstances
    fair: bool  # the chamber is at a temperature at which the units should work
    watched: Flags  # was powered and read since the scan before, whatever it gave
    working: Flags  # and was neither bad nor without its load

    @property
    def evidence(self) -> Evidence:
        return self.sensed.evidence

    @property
    def healthy(self) -> Flags:
        """Seen good and loaded, since it was last switched on. In a probe, a healthy unit need not work."""
        if not self.demand.judged:
            return self.watched
        healthy, temperatures = self.watched & self.survey.sound & self.evidence.loaded, self.sensed.unit_temperatures
        return healthy & ~temperatures.absent if temperatures else healthy
