"""The checkpoint of `sequence`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Soak, Stage
from chamberd.engine.sequence.deadlines import Waiting
from chamberd.engine.sequence.interruptions import Breaks
from chamberd.engine.sequence.outliers import LotReadings
from chamberd.engine.sequence.progress import Arrival
from chamberd.engine.sequence.setpoint import Setpoint
from chamberd.engine.sequence.steps import Place
from chamberd.engine.sequence.tasks import TaskState
from chamberd.engine.sequence.unit_clocks import UnitClocks
from chamberd.hardware.readings import Flags, Floats


@dataclass
class Turns:
    """Where each unit of a rolling run is."""

    index: Floats  # of its step; one beyond the last is its final check
    begun: Flags  # may be powered
    stalled_s: Floats
    closed: bool = False  # the run takes no more units

    @classmethod
    def new(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size, dtype=np.bool_), np.zeros(size))


@dataclass
class SequenceState:
    place: Place
    setpoint: Setpoint
    arrival: Arrival
    clocks: UnitClocks
    tasks: TaskState
    breaks: Breaks
    waiting: Waiting
    turns: Turns
    lot: LotReadings

    @classmethod
    def new(cls, profile: Profile, size: int) -> Self:
        clocks, tasks = UnitClocks.new(size), TaskState.new(profile, size)
        lot = LotReadings.new(len(profile.screened), size)
        return cls(Place(), Setpoint(), Arrival(), clocks, tasks, Breaks.new(size), Waiting(), Turns.new(size), lot)

    def left_of(self, stage: Stage, units: Flags) -> float:
        """The present step's seconds to go, if nothing holds it up."""
        if not isinstance(stage, Soak):
            return self.setpoint.remaining_s()
        done_s = self.clocks.done_s(self.clocks.owed_s(stage)) - self.clocks.begun_s
        return stage.duration_s - float(done_s.min(where=units, initial=stage.duration_s))

    def lose_setpoint(self) -> None:
        """The run is interrupted, and the chamber has been sent to its safe temperature."""
        self.setpoint.lose()
        self.arrival.reached = False
