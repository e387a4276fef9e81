"""The steps of a profile, and the order in which they run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from chamberd.config.document import Section, join, valid_part
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.quantities import Difference, Duration, Positive, Rate, Temperature, format_duration

MOST_NESTING = 8
MOST_STEPS = 1_000_000


class Power(Section):
    """A pattern of ON then OFF. Always on has no OFF time, and always off no ON time."""

    on_s: Duration = Field(alias="on")
    off_s: Duration = Field(alias="off")

    @property
    def cycles(self) -> bool:
        return self.on_s > 0 and self.off_s > 0

    @property
    def duty(self) -> float:
        return self.on_s / (self.on_s + self.off_s)

    def on_within(self, duration_s: float) -> float:
        if not self.cycles:
            return duration_s * self.duty
        whole, rest_s = divmod(duration_s, self.on_s + self.off_s)
        return whole * self.on_s + min(rest_s, self.on_s)

    def __str__(self) -> str:
        if self.cycles:
            return f"{format_duration(self.on_s)} ON, {format_duration(self.off_s)} OFF"
        return "power on" if self.on_s else "power off"


ALWAYS_ON = Power.model_construct(on=1.0, off=0.0)
ALWAYS_OFF = Power.model_construct(on=0.0, off=1.0)


def _power(written: object, validate_table: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(written, dict):
        return validate_table(written)
    if str(written).strip().lower() not in ("on", "off"):
        raise ValueError(f'found {quoted(written)}; write "on", "off" or {{ on = "45 min", off = "15 min" }}')
    return ALWAYS_ON if str(written).strip().lower() == "on" else ALWAYS_OFF


class _Stage(Section):
    power: Annotated[Power, WrapValidator(_power)] = ALWAYS_OFF
    max_wait_s: Duration = Field(default=7200.0, alias="max_wait")


class Ramp(_Stage):
    to_c: Temperature = Field(alias="ramp")
    rate_k_s: Rate | None = Field(default=None, alias="rate")
    over_s: Duration | None = Field(default=None, alias="over")
    tolerance_k: Annotated[Difference, Positive] | None = Field(default=None, alias="tolerance")

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if (self.rate_k_s is None) == (self.over_s is None):
            raise ValueError('a ramp needs either rate = "2 K/min" or over = "20 min"')
        return self

    def rate_from(self, start_c: float) -> float:
        return self.rate_k_s or abs(self.to_c - start_c) / (self.over_s or math.inf)


class Soak(_Stage):
    duration_s: Duration = Field(alias="soak")
    at_c: Temperature | None = Field(default=None, alias="at")
    tolerance_k: Annotated[Difference, Positive] = Field(default=2.0, alias="tolerance")
    until: Literal["coverage"] | None = None


class _RepeatTable(Section):
    repeat: int = Field(ge=1, le=MOST_STEPS)
    steps: list[Any] = Field(min_length=1)


@dataclass(frozen=True)
class Repeat:
    times: int
    steps: "tuple[Step, ...]"

    @cached_property
    def length(self) -> int:
        """How many ramps and soaks one pass runs."""
        return sum(map(count, self.steps))


Stage = Ramp | Soak
Step = Stage | Repeat


@dataclass(frozen=True)
class Position:
    stage: Stage
    passes: tuple[tuple[int, int], ...]
    """The pass, and the number of passes, of each repeat around the stage, outermost first."""


def count(step: Step) -> int:
    return step.times * step.length if isinstance(step, Repeat) else 1


def position_at(steps: Sequence[Step], index: int) -> Position:
    """The stage that runs in place `index`, found without unrolling the repeats."""
    for step in steps:
        if index < count(step):
            if not isinstance(step, Repeat):
                return Position(step, ())
            done, inner = divmod(index, step.length)
            found = position_at(step.steps, inner)
            return Position(found.stage, ((done + 1, step.times), *found.passes))
        index -= count(step)
    raise IndexError(index)


def written_stages(steps: Sequence[Step], place: str = "steps") -> Iterator[tuple[str, Stage]]:
    """Each ramp and soak once, with its key in the file."""
    for index, step in enumerate(steps):
        if isinstance(step, Repeat):
            yield from written_stages(step.steps, join(place, index, "steps"))
        else:
            yield join(place, index), step


def temperature_of(stage: Stage, before_c: float) -> float:
    if isinstance(stage, Ramp):
        return stage.to_c
    return before_c if stage.at_c is None else stage.at_c


def describe(stage: Stage, temperature_c: float) -> str:
    if isinstance(stage, Ramp):
        pace = f"at {stage.rate_k_s * 60:g} K/min" if stage.rate_k_s else ""
        text = f"ramp to {stage.to_c:g} °C {pace or 'over ' + format_duration(stage.over_s or 0)}"
    else:
        length = ("until coverage, at most " if stage.until else "") + format_duration(stage.duration_s)
        text = f"soak {length} at {temperature_c:g} ± {stage.tolerance_k:g} °C"
    return f"{text}, {stage.power}" if stage.power.on_s else text


def parse_steps(tables: Sequence[object], place: str, problems: Problems, depth: int = 0) -> tuple[Step, ...]:
    kinds = ("ramp", "soak", "repeat")
    steps: list[Step | None] = []
    for index, table in enumerate(tables):
        at = join(place, index)
        keys = list(table) if isinstance(table, dict) else []
        found = [kind for kind in kinds if kind in keys]
        if len(found) != 1:
            hint = f"; {suggest(keys[0], kinds)}" if keys and not found else ""
            problems.add(at, f"a step has exactly one of the keys ramp, soak and repeat{hint}")
        elif found == ["ramp"]:
            steps.append(valid_part(Ramp, table, at, problems))
        elif found == ["soak"]:
            steps.append(valid_part(Soak, table, at, problems))
        elif depth >= MOST_NESTING:
            problems.add(at, f"repeats nest deeper than the limit of {MOST_NESTING}")
        elif repeat := valid_part(_RepeatTable, table, at, problems):
            steps.append(Repeat(repeat.repeat, parse_steps(repeat.steps, f"{at}.steps", problems, depth + 1)))
    return tuple(step for step in steps if step)
