"""Counts the excursions that were too short or too widely shared to fail a unit, and caps their number."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.events import EventLog
from chamberd.engine.judge.excursions import Excursion
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import FailureKind
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Floats

MOST_LOGGED = 20
MOST_SHARED = 5
FORGIVEN_EVERY_S = 3600.0


@dataclass
class Counts:
    own: Floats
    shared: Floats  # together with other units; one is forgiven every powered hour

    @classmethod
    def new(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size))


class Dropouts:
    def __init__(self, wiring: Wiring, profile: Profile, state: Counts, findings: Findings, log: EventLog) -> None:
        self._wiring, self._state, self._findings, self._log = wiring, state, findings, log
        self._most = profile.detection.most_intermittents

    def forgive(self, powered_s: Floats) -> None:
        if np.count_nonzero(shared := self._state.shared):
            np.maximum(shared - powered_s / FORGIVEN_EVERY_S, 0.0, out=shared)

    def count_shared(self, slot: int) -> None:
        self._state.shared[slot] += 1
        if self._state.shared[slot] > max(MOST_SHARED, self._most):
            reason = "It had too many short dropouts together with other units."
            reason += " Check the fixture, the connector, the supply's current limit and the profile's settle time."
            self._findings.excuse(self._wiring.only(slot), reason, suspect=True)

    def count_own(self, excursion: Excursion, reading: str) -> None:
        slot, failure = excursion.slot, excursion.failure
        self._state.own[slot] += 1
        count = int(self._state.own[slot])
        if count <= MOST_LOGGED:
            message = f"{reading} for {excursion.readings} reading(s), then recovered."
            data = {"channel": failure.channel, "value": failure.value, "powered_hours": failure.first_bad_s / 3600}
            self._log.add("intermittent", message, self._wiring.slots[slot], **data, count=count)
        if count > self._most:
            message = f"{reading} in dropout {count}, one more than allowed."
            self._findings.fail(slot, replace(failure, kind=FailureKind.INTERMITTENT), message)
