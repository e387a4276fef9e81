"""All that must survive a crash for a run to go on. Each stage is the only writer of its own part."""

from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any, Self, get_origin

from chamberd.config.profile import Profile
from chamberd.engine.credit.state import Received
from chamberd.engine.feedback import Units
from chamberd.engine.judge import JudgeState
from chamberd.engine.judge.doubts import MEANINGS, reason_for
from chamberd.engine.outcomes import Status, Verdict
from chamberd.engine.sense.channels import Liveness
from chamberd.engine.sequence.state import SequenceState
from chamberd.hardware.readings import Flags, Floats


@dataclass
class RunState:
    """The latches of `protect` are the open alarms, which are stored beside it. `drive` starts with all off."""

    sense: Liveness
    judge: JudgeState
    credit: Received
    sequence: SequenceState
    status: Status = Status.RUNNING
    reason: str | None = None
    needs_person: bool = False  # only a person may resume it
    elapsed_s: float = 0.0

    @classmethod
    def new(cls, loaded: Flags, profile: Profile) -> Self:
        size = len(loaded)
        return cls(
            Liveness.new(len(profile.checks), size),
            JudgeState.new(profile, loaded),
            Received.new(profile, size),
            SequenceState.new(profile, size),
        )

    def copy(self) -> Self:
        twin: Self = _copied(self)
        return twin

    @property
    def units(self) -> Units:
        return self.judge.verdicts.units()

    @property
    def is_cooling(self) -> bool:
        """Whether the run stands still with its chamber sent to the safe temperature, and not kept at its own."""
        return self.status in (Status.HELD, Status.INTERRUPTED) and self.sequence.setpoint.now_c is None

    def explain(self, slot: int) -> str | None:
        """The reason for a unit's verdict, and what to check if it is incomplete. None while it is in test."""
        verdicts, case = self.judge.verdicts, self.judge.doubts.by_slot.get(slot)
        remarks = verdicts.reasons.get(slot, "")
        if verdicts.failed[slot] or verdicts.excused[slot]:
            return remarks
        if verdicts.verdict(slot) is Verdict.PASSED:
            return f"{PASSED if verdicts.tested[slot] else NOT_TESTED} {remarks}".strip()
        if not self.status.ended:
            return reason_for(case.doubt) if case else None
        ended = f"The run ended ({self.status}) before the unit had finished its test. {self.reason or ''}"
        return f"{reason_for(case.doubt) if case else ended.strip()} {remarks}".strip()

    def is_suspect(self, slot: int) -> bool:
        """Whether the unit may have failed without that being proven."""
        verdicts, case = self.judge.verdicts, self.judge.doubts.by_slot.get(slot)
        doubted = case is not None and MEANINGS[case.doubt].suspect and verdicts.verdict(slot) is Verdict.INCOMPLETE
        return bool(verdicts.suspect[slot] or doubted)


PASSED = "It had its whole stress, and was seen good afterwards."
NOT_TESTED = "It had its whole stress, but nothing was measured afterwards. Test it, and import the result."


@cache
def _changing(part: type) -> tuple[list[str], list[str]]:
    """The fields that hold further parts, and those that hold an array, a dict or a list."""
    kinds = {field.name: field.type for field in fields(part)}
    nested = [name for name, kind in kinds.items() if is_dataclass(kind)]
    return nested, [name for name, kind in kinds.items() if kind in (Flags, Floats) or get_origin(kind) in (dict, list)]


def _copied(part: Any) -> Any:
    """Whatever a dict or a list holds is frozen."""
    kind: type = type(part)
    twin: object = object.__new__(kind)
    nested, containers = _changing(kind)
    twin.__dict__ = values = part.__dict__.copy()
    for name in nested:
        values[name] = _copied(values[name])
    for name in containers:
        values[name] = values[name].copy()
    return twin
