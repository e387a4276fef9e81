"""What a batch and a rolling run have in common: the start, the setpoint, and what people tell them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from chamberd.config.profile import Profile
from chamberd.engine.credit.state import Received
from chamberd.engine.events import EventLog
from chamberd.engine.feedback import Demand
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import Status
from chamberd.engine.protect.dew import Dew
from chamberd.engine.protect.rules import Condition
from chamberd.engine.sequence.course import Course
from chamberd.engine.sequence.scan import Scan
from chamberd.engine.sequence.state import SequenceState
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats

UNWATCHED_SCANS = 3
"""With `settle`, how much of an earlier step may have passed on a channel that is then found frozen."""

End = tuple[Status, str | None]


class Sequenced(NamedTuple):
    demand: Demand
    troubled: Flags
    conditions: list[Condition]
    overdue: Condition | None
    end: End | None


class Sequencer(ABC):
    def __init__(
        self,
        wiring: Wiring,
        profile: Profile,
        state: SequenceState,
        received: Received,
        findings: Findings,
        log: EventLog,
    ) -> None:
        self._wiring, self._state, self._received, self._findings = wiring, state, received, findings
        self.course = Course(wiring, profile, state, received, findings, log)
        self._slack_s = UNWATCHED_SCANS * wiring.chamber.scan_s + profile.detection.settle_s
        self._dew = Dew.at_first(profile)
        self._unit_c: Floats | float = math.nan
        self.demand: Demand

    @abstractmethod
    def scan(self, scan: Scan) -> Sequenced: ...

    @abstractmethod
    def _wait_for_a_scan(self) -> None:
        """Ask for no unit power until the next scan."""

    @abstractmethod
    def note_gap(self, seconds: float | None, *, outage: bool) -> None:
        """None is a gap of unknown length."""

    @abstractmethod
    def skip_step(self, number: int) -> End | None: ...

    def _connect(self, scan: Scan) -> End | None:
        course, chamber = self.course, self._wiring.chamber
        obstacle = course.obstacle(scan.sensed)
        if obstacle and course.deadlines.stalled_s >= max(chamber.interlocks.start_wait_s, 5 * chamber.scan_s):
            return Status.FAULTED, f"The run could not start. {obstacle}"
        if not obstacle and scan.running:
            course.start(scan.sensed.climate.chamber_c, self._dew.floor_c)
        return None

    def lose_setpoint(self) -> None:
        self._state.lose_setpoint()
        self.course.progress.pause()
        self.course.deadlines.forget_distance()
        self._wait_for_a_scan()

    def hold(self) -> None:
        self.course.progress.leave_band()

    def answer(self, note: str | None) -> None:
        self.course.tasks.answer(self.course.steps.stage, note)

    def take_entries(self, entries: Mapping[int, Mapping[str, float]]) -> None:
        self.course.tasks.take_entries(self.course.steps.stage, entries, self._circumstances())
        self.course.deadlines.start_anew()

    def _circumstances(self) -> Circumstances:
        received, step = self._received, self._state.place.index + 1
        return Circumstances(received.powered_s, received.equivalent_h, step, self.demand.cycles, self._unit_c)
