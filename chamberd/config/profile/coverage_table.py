"""The keys of `[coverage]` and of each `[mechanisms.NAME]`."""

import re
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.document import Section, Written
from chamberd.config.parts import HIGHEST_EA_EV
from chamberd.config.problems import quoted
from chamberd.config.quantities import (
    Delay,
    Difference,
    Dimension,
    Duration,
    Energy,
    Percent,
    Temperature,
    Voltage,
    parse_quantity,
)
from chamberd.reliability import acceleration

Model = Literal[
    "arrhenius", "eyring", "inverse-power", "exponential-voltage", "peck", "coffin-manson", "norris-landzberg"
]
HIGHEST_GAMMA_PER_V = 100.0

_HEATING = "temperature self_heating use_self_heating off_time rail use_voltage voltage_exponent voltage_gamma"
_CYCLING = "temperature self_heating warm_up target_cycles"
# The keys that each model needs, and those that it may have.
MODEL_KEYS: dict[Model, tuple[str, str]] = {
    "arrhenius": ("use_temperature", f"ea parts measured_at {_HEATING}"),
    "eyring": ("use_temperature ea", _HEATING),
    "inverse-power": ("use_voltage voltage_exponent", "rail"),
    "exponential-voltage": ("use_voltage voltage_gamma", "rail"),
    "peck": ("use_temperature use_humidity ea", f"humidity_exponent {_HEATING}"),
    "coffin-manson": ("use_swing use_cycle", f"exponent {_CYCLING}"),
    "norris-landzberg": ("use_swing use_cycle use_peak solder", _CYCLING),
}


def per_volt(written: object) -> object:
    """The exponential model's gamma is written as 5.5, "5.5/V" or "5.5 1/V"."""
    if not isinstance(written, str):
        return written
    with suppress(ValueError):
        found = parse_quantity(re.sub(r"(?i)( 1)? ?(/|per) ?v(olt)?$", "", written.strip()))
        if found.dimension is Dimension.NUMBER:
            return found.value
    raise ValueError(f'cannot read {quoted(written)}; write a number per volt, such as "5.5/V"')


PerVolt = Annotated[float, BeforeValidator(per_volt, json_schema_input_type=str | float), Written("number per volt")]
_NO_DEFAULT = Written(default="none")
"""A model that uses the key needs it, so the value in the code is never a user's."""


class Coverage(Section):
    """The `[coverage]` table, and each `[mechanisms.NAME]`."""

    model: Model = Field(
        default="arrhenius",
        description="The acceleration model, which turns the stress of the test into hours of normal use.",
    )
    target_s: Duration | None = Field(
        default=None,
        alias="target",
        description="The equivalent hours that each unit should reach. chamberd shows the progress towards this "
        "target, but only a step with `until` waits for it.",
    )
    temperature: str | None = Field(
        default=None,
        description="The name of a measured or derived value that the model uses as the unit's temperature. Without "
        "this key, the model uses the unit's own sensor, or else the sensors of the chamber.",
    )
    use_temperature_c: Annotated[Temperature, _NO_DEFAULT] = Field(
        default=25.0,
        alias="use_temperature",
        ge=-100,
        le=400,
        description="The temperature around the unit in normal use.",
    )
    ea_ev: Energy | None = Field(
        default=None,
        alias="ea",
        le=HIGHEST_EA_EV,
        description='The activation energy of the failure mechanism, such as `"0.6 eV"`.',
    )
    self_heating_k: Difference = Field(
        default=0.0,
        alias="self_heating",
        le=500,
        description="How much hotter than the measured temperature the unit is inside while it is powered in the test.",
    )
    use_self_heating_k: Difference | None = Field(
        default=None,
        alias="use_self_heating",
        le=500,
        description="How much hotter than `use_temperature` the unit is inside in normal use. Without this key, "
        "chamberd uses `self_heating`.",
    )
    parts: str | None = Field(
        default=None,
        description="The file of a parts list, which gives each part its own temperature and activation energy. The "
        "list replaces `ea` and `self_heating`.",
    )
    measured_at_c: Temperature | None = Field(
        default=None,
        alias="measured_at",
        ge=-100,
        le=150,
        description="The temperature around the unit when the temperatures in the parts list were measured.",
    )
    off_time: Literal["none", "ambient", "full"] = Field(
        default="none",
        description='How the time without power counts. With `"none"`, it does not count. With `"ambient"`, it counts '
        'without self-heating. With `"full"`, it counts like powered time.',
    )
    use_voltage_v: Voltage | None = Field(
        default=None,
        alias="use_voltage",
        ge=1e-3,
        description="The supply voltage in normal use. Give `voltage_exponent` or `voltage_gamma` with it. A reading "
        "of more than 1.25 times the profile's highest voltage adds no hours.",
    )
    rail: str | None = Field(
        default=None,
        description="The name of the rail whose voltage the model uses. A profile with only one rail does not need "
        "this key.",
    )
    voltage_exponent: Annotated[float, _NO_DEFAULT] = Field(
        default=1.0, gt=0, le=20, description="The exponent of the inverse power law for voltage."
    )
    voltage_gamma_per_v: PerVolt | None = Field(
        default=None,
        alias="voltage_gamma",
        gt=0,
        le=HIGHEST_GAMMA_PER_V,
        description='The constant of the exponential model for voltage, such as `"5.5/V"`. chamberd refuses a value '
        "that gives a factor above 1e9.",
    )
    use_humidity_pct: Annotated[Percent, _NO_DEFAULT] = Field(
        default=50.0, alias="use_humidity", ge=1, le=100, description="The relative humidity in normal use."
    )
    humidity_exponent: float = Field(
        default=acceleration.PECK_EXPONENT, gt=0, le=10, description="The exponent of the humidity in Peck's model."
    )
    use_swing_k: Annotated[Difference, _NO_DEFAULT] = Field(
        default=1.0,
        alias="use_swing",
        ge=1,
        le=500,
        description="The difference between the lowest and the highest temperature of one cycle in normal use.",
    )
    use_cycle_s: Annotated[Duration, _NO_DEFAULT] = Field(
        default=86400.0,
        alias="use_cycle",
        description='The time of normal use that contains one temperature cycle. For one cycle a day, write `"24 h"`.',
    )
    use_peak_c: Annotated[Temperature, _NO_DEFAULT] = Field(
        default=25.0, alias="use_peak", ge=-100, le=400, description="The highest temperature of a cycle in normal use."
    )
    exponent: float = Field(
        default=acceleration.COFFIN_MANSON_EXPONENT,
        ge=1,
        le=12,
        description="The exponent of the temperature swing in the Coffin-Manson model.",
    )
    solder: Annotated[Literal["snpb", "sac"], _NO_DEFAULT] = Field(
        default="sac",
        description='The solder whose constants the Norris-Landzberg model uses. `"snpb"` is tin-lead solder, and '
        '`"sac"` is lead-free solder.',
    )
    warm_up_s: Delay = Field(
        default=60.0,
        alias="warm_up",
        description="The time constant with which a unit reaches its `self_heating` after it is switched on.",
    )
    target_cycles: int | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="The target as a number of cycles of normal use. Give either `target` or `target_cycles`.",
    )

    @model_validator(mode="after")
    def _suits_its_model(self) -> Self:
        given = {type(self).model_fields[name].alias or name for name in self.model_fields_set}
        needed, optional = (keys.split() for keys in MODEL_KEYS[self.model])
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"the {self.model} model needs {' and '.join(missing)}; there is no default")
        if extra := sorted(given - {"model", "target", *needed, *optional}):
            raise ValueError(f"the {self.model} model does not use {' or '.join(extra)}; remove it, or set model")
        if self.model == "arrhenius" and (self.ea_ev is None) == (self.parts is None):
            raise ValueError('give either ea = "0.6 eV" or parts = "parts.csv"; there is no default')
        if (self.parts is None) != (self.measured_at_c is None):
            raise ValueError('parts and measured_at = "25 °C", the ambient of its temperatures, go together')
        if self.parts and given & {"self_heating", "use_self_heating"}:
            raise ValueError("the parts list already gives each part's heating; remove self_heating")
        if len(given & {"voltage_exponent", "voltage_gamma"}) != ("use_voltage" in given):
            raise ValueError("use_voltage and voltage_exponent go together, or use_voltage and voltage_gamma")
        if self.use_voltage_v and self.off_time != "none":
            raise ValueError("unpowered time has no voltage that could count; remove off_time")
        if self.target_s and self.target_cycles:
            raise ValueError("give either target or target_cycles")
        return self
