"""The keys that each kind of step has in a profile file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    model_validator,
)

from chamberd.config.document import Name, Written
from chamberd.config.profile.step_conditions import Conditions
from chamberd.config.profile.steps import MOST_STEPS, Side
from chamberd.config.quantities import (
    Difference,
    Dimension,
    Duration,
    Positive,
    Rate,
    Temperature,
    Voltage,
    parse_quantity,
)

MOST_PROBES = 1000


def _target(written: object) -> float | Side:
    if found := re.fullmatch("(cold|hot)[_ ]limit", str(written).strip().lower()):
        return Side(found[1])
    return parse_quantity(written, Dimension.TEMPERATURE).value


Target = Annotated[
    float | Side,
    PlainValidator(_target, json_schema_input_type=str),
    Written('temperature, `"cold_limit"` or `"hot_limit"`'),
]


class RampTable(Conditions):
    ramp: Target = Field(description="The temperature to which chamberd moves the setpoint.")
    rate_k_s: Rate | None = Field(
        default=None,
        alias="rate",
        description='How fast the setpoint moves, such as `"2 K/min"`. Give either `rate` or `over`.',
    )
    over_s: Duration | None = Field(default=None, alias="over", description="The time that the whole ramp lasts.")

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if (self.rate_k_s is None) == (self.over_s is None):
            raise ValueError('a ramp needs either rate = "2 K/min" or over = "20 min"')
        return self


class Staying(Conditions):
    at: Target | None = Field(
        default=None,
        description="The temperature of the step. Without this key, the step keeps the temperature of the step before.",
    )


class SoakTable(Staying):
    duration_s: Duration = Field(
        alias="soak",
        description="How long the units stay at the temperature. Only the time within the tolerance counts.",
    )
    zone: Literal["first", "second"] = Field(
        default="first",
        description='With `"second"`, the step\'s `events` move the units into the second zone of a two-zone '
        "chamber. chamberd does not control the temperature of that zone.",
    )
    until: Literal["coverage"] | None = Field(
        default=None,
        description='With `"coverage"`, the soak ends as soon as every unit that is still in the test has reached its '
        "targets. The time in `soak` is then the longest time that the soak may last.",
    )


class PromptTable(Staying):
    prompt: str = Field(
        min_length=1,
        max_length=1000,
        description="The text that the operator sees. The run waits until the operator has answered.",
    )


class ReadpointTable(Staying):
    readpoint: Name = Field(
        description='The label under which chamberd records the values of each unit, such as `"168 h"`.'
    )


class FunctionalTestTable(Staying):
    test: Name = Field(
        description="The name under which chamberd records the result of your test program for each unit."
    )
    command: list[str] = Field(
        default_factory=list,
        max_length=100,
        description='The program and its arguments, such as `["./selftest", "{slot}"]`. Give either `command` or '
        "`function`.",
    )
    function: str | None = Field(
        default=None, description='A Python file and a function in it, such as `"checks.py:self_test"`.'
    )
    timeout_s: Duration = Field(
        default=60.0,
        alias="timeout",
        le=3600,
        description="chamberd ends the program if the test of one unit lasts longer than this time.",
    )
    on_timeout: Literal["retry", "fail"] = Field(
        default="retry",
        description='What a timeout means. With `"retry"`, chamberd warns and tests the unit again. With `"fail"`, '
        "the unit fails.",
    )
    parallel: int = Field(
        default=1, ge=1, le=64, description="The number of units that chamberd tests at the same time."
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.command) == bool(self.function) or not re.fullmatch(r".+\.py:\w+", self.function or "a.py:a"):
            raise ValueError('give either command = ["./selftest", "{slot}"] or function = "checks.py:self_test"')
        return self


class Probing(Conditions):
    dwell_s: Duration = Field(
        default=900.0,
        alias="dwell",
        description="How long the units stay at each point. At the end of this time, chamberd records which units "
        "work.",
    )
    rate_k_s: Rate | None = Field(
        default=None,
        alias="rate",
        description="How fast the setpoint moves from one point to the next. Without this key, the setpoint jumps.",
    )


class StepStressTable(Probing):
    step_stress: Temperature = Field(
        description="The temperature at which the search for the units' operating limit ends."
    )
    from_c: Temperature = Field(
        default=25.0,
        alias="from",
        description="The first temperature of the search. The units also recover at this temperature afterwards.",
    )
    by_k: Annotated[Difference, Positive] = Field(
        default=10.0, alias="by", description="The difference between one temperature and the next."
    )
    margin_k: Difference = Field(
        default=0.0,
        alias="margin",
        description='How far `"cold_limit"` or `"hot_limit"` stays inside the operating limit that the search finds.',
    )

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not 0 < abs(self.step_stress - self.from_c) / self.by_k < MOST_PROBES:
            raise ValueError(f"give the temperature to stop at, 1 to {MOST_PROBES} steps of by away from from")
        return self


class SweepTable(Probing):
    sweep: list[Temperature] = Field(
        min_length=1, max_length=MOST_PROBES // 20, description="The temperatures at which chamberd tries the units."
    )
    voltages: list[Voltage] = Field(
        default_factory=list,
        max_length=20,
        description="The supply voltages that chamberd tries at each temperature. Without this key, the voltage does "
        "not change.",
    )
    recover_at_c: Temperature = Field(
        default=25.0,
        alias="recover_at",
        description="The temperature at which each unit must work again after the sweep.",
    )


class RepeatTable(Conditions):
    repeat: int = Field(ge=1, le=MOST_STEPS, description="How many times the steps inside run.")
    until: Literal["coverage"] | None = Field(
        default=None,
        description='With `"coverage"`, the block ends after the first repetition in which every unit that is still '
        "in the test has reached its targets. The number in `repeat` is then the largest number of repetitions.",
    )
    steps: Annotated[list[Any], Written("list of steps")] = Field(min_length=1, description="The steps to repeat.")


TABLES: dict[str, type[Conditions]] = {
    "ramp": RampTable,
    "soak": SoakTable,
    "repeat": RepeatTable,
    "prompt": PromptTable,
    "readpoint": ReadpointTable,
    "test": FunctionalTestTable,
    "step_stress": StepStressTable,
    "sweep": SweepTable,
}
