"""The keys that each kind of step has in a profile file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from chamberd.config.document import Name, Section
from chamberd.config.electrical import MOST_NAMES, Load, RailKeys
from chamberd.config.problems import quoted
from chamberd.config.profile.limits import LimitKeys, both_sides
from chamberd.config.profile.steps import ALWAYS_OFF, ALWAYS_ON, MOST_STEPS, Power, Side
from chamberd.config.quantities import (
    Difference,
    Dimension,
    Duration,
    Percent,
    Positive,
    Rate,
    Temperature,
    Voltage,
    parse_quantity,
)

MOST_PROBES = 1000


def _power(written: object, validate_table: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(written, dict):
        return validate_table(written)
    if str(written).strip().lower() not in ("on", "off"):
        raise ValueError(f'found {quoted(written)}; write "on", "off" or {{ on = "45 min", off = "15 min" }}')
    return ALWAYS_ON if str(written).strip().lower() == "on" else ALWAYS_OFF


def _target(written: object) -> float | Side:
    if found := re.fullmatch("(cold|hot)[_ ]limit", str(written).strip().lower()):
        return Side(found[1])
    return parse_quantity(written, Dimension.TEMPERATURE).value


Target = Annotated[float | Side, PlainValidator(_target, json_schema_input_type=str)]


class Tolerance(Section):
    below_k: Difference = Field(alias="below")
    above_k: Difference = Field(alias="above")

    @model_validator(mode="after")
    def _has_a_width(self) -> Self:
        if not self.below_k + self.above_k:
            raise ValueError("must be above zero")
        return self


class Conditions(Section):
    """What every step can have. On a repeat, these are the defaults of the steps inside."""

    tolerance: Annotated[Tolerance, BeforeValidator(both_sides, json_schema_input_type=str | Tolerance)] | None = None
    judge: Literal["air", "product"] = "air"
    power: Annotated[Power, WrapValidator(_power, json_schema_input_type=Literal["on", "off"] | Power)] | None = None
    humidity_pct: Percent | None = Field(default=None, alias="humidity", ge=1, le=100)
    humidity_band_pct: Annotated[Percent, Positive] = Field(default=5.0, alias="humidity_tolerance")
    voltage_v: Voltage | None = Field(default=None, alias="voltage")
    rails: dict[Name, RailKeys] = Field(default_factory=dict, max_length=MOST_NAMES)
    load: Load | None = None
    loads: dict[Name, Load] = Field(default_factory=dict, max_length=MOST_NAMES)
    limits: dict[Name, LimitKeys] = Field(default_factory=dict)
    events: list[str] = Field(default_factory=list)
    max_wait_s: Duration | None = Field(default=None, alias="max_wait")


class RampTable(Conditions):
    ramp: Target
    rate_k_s: Rate | None = Field(default=None, alias="rate")
    over_s: Duration | None = Field(default=None, alias="over")

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if (self.rate_k_s is None) == (self.over_s is None):
            raise ValueError('a ramp needs either rate = "2 K/min" or over = "20 min"')
        return self


class Staying(Conditions):
    at: Target | None = None


class SoakTable(Staying):
    duration_s: Duration = Field(alias="soak")
    zone: Literal["first", "second"] = "first"
    until: Literal["coverage"] | None = None


class PromptTable(Staying):
    prompt: str = Field(min_length=1, max_length=1000)


class ReadpointTable(Staying):
    readpoint: Name


class FunctionalTestTable(Staying):
    test: Name
    command: list[str] = Field(default_factory=list, max_length=100)
    function: str | None = None
    timeout_s: Duration = Field(default=60.0, alias="timeout", le=3600)
    on_timeout: Literal["retry", "fail"] = "retry"
    parallel: int = Field(default=1, ge=1, le=64)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.command) == bool(self.function) or not re.fullmatch(r".+\.py:\w+", self.function or "a.py:a"):
            raise ValueError('give either command = ["./selftest", "{slot}"] or function = "checks.py:self_test"')
        return self


class Probing(Conditions):
    dwell_s: Duration = Field(default=900.0, alias="dwell")
    rate_k_s: Rate | None = Field(default=None, alias="rate")


class StepStressTable(Probing):
    step_stress: Temperature
    from_c: Temperature = Field(default=25.0, alias="from")
    by_k: Annotated[Difference, Positive] = Field(default=10.0, alias="by")
    margin_k: Difference = Field(default=0.0, alias="margin")

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not 0 < abs(self.step_stress - self.from_c) / self.by_k < MOST_PROBES:
            raise ValueError(f"give the temperature to stop at, 1 to {MOST_PROBES} steps of by away from from")
        return self


class SweepTable(Probing):
    sweep: list[Temperature] = Field(min_length=1, max_length=MOST_PROBES // 20)
    voltages: list[Voltage] = Field(default_factory=list, max_length=20)
    recover_at_c: Temperature = Field(default=25.0, alias="recover_at")


class RepeatTable(Conditions):
    repeat: int = Field(ge=1, le=MOST_STEPS)
    until: Literal["coverage"] | None = None
    steps: list[Any] = Field(min_length=1)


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
