"""Failure mechanisms: how much field life a test's stress stands for, by each model."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.document import Section
from chamberd.config.parts import HIGHEST_EA_EV
from chamberd.config.problems import Problems, quoted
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
from chamberd.reliability.assembly import Assembly

Model = Literal[
    "arrhenius", "eyring", "inverse-power", "exponential-voltage", "peck", "coffin-manson", "norris-landzberg"
]

MAIN_MECHANISM = "coverage"
VOLTAGE_MODELS = ("inverse-power", "exponential-voltage")
HIGHEST_GAMMA_PER_V = 100.0
MOST_VOLTAGE_FACTOR = 1e9

_HEATING = "temperature self_heating use_self_heating off_time rail use_voltage voltage_exponent voltage_gamma"
_CYCLING = "temperature self_heating warm_up target_cycles"
# The keys that each model needs, and those that it may have.
_KEYS: dict[Model, tuple[str, str]] = {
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


PerVolt = Annotated[float, BeforeValidator(per_volt, json_schema_input_type=str | float)]


class Coverage(Section):
    """The `[coverage]` table, and each `[mechanisms.NAME]`."""

    model: Model = "arrhenius"
    target_s: Duration | None = Field(default=None, alias="target")
    temperature: str | None = None
    """The measured or derived value that earns the credit."""
    use_temperature_c: Temperature = Field(default=25.0, alias="use_temperature", ge=-100, le=400)
    ea_ev: Energy | None = Field(default=None, alias="ea", le=HIGHEST_EA_EV)
    self_heating_k: Difference = Field(default=0.0, alias="self_heating", le=500)
    use_self_heating_k: Difference | None = Field(default=None, alias="use_self_heating", le=500)
    parts: str | None = None
    measured_at_c: Temperature | None = Field(default=None, alias="measured_at", ge=-100, le=150)
    off_time: Literal["none", "ambient", "full"] = "none"
    use_voltage_v: Voltage | None = Field(default=None, alias="use_voltage", ge=1e-3)
    rail: str | None = None
    voltage_exponent: float = Field(default=1.0, gt=0, le=20)
    voltage_gamma_per_v: PerVolt | None = Field(default=None, alias="voltage_gamma", gt=0, le=HIGHEST_GAMMA_PER_V)
    use_humidity_pct: Percent = Field(default=50.0, alias="use_humidity", ge=1, le=100)
    humidity_exponent: float = Field(default=acceleration.PECK_EXPONENT, gt=0, le=10)
    use_swing_k: Difference = Field(default=1.0, alias="use_swing", ge=1, le=500)
    use_cycle_s: Duration = Field(default=86400.0, alias="use_cycle")
    use_peak_c: Temperature = Field(default=25.0, alias="use_peak", ge=-100, le=400)
    exponent: float = Field(default=acceleration.COFFIN_MANSON_EXPONENT, ge=1, le=12)
    solder: Literal["snpb", "sac"] = "sac"
    warm_up_s: Delay = Field(default=60.0, alias="warm_up")
    target_cycles: int | None = Field(default=None, ge=1, le=10**9)

    @model_validator(mode="after")
    def _suits_its_model(self) -> Self:
        given = {type(self).model_fields[name].alias or name for name in self.model_fields_set}
        needed, optional = (keys.split() for keys in _KEYS[self.model])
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
            raise ValueError("unpowered time has no voltage to credit; remove off_time")
        if self.target_s and self.target_cycles:
            raise ValueError("give either target or target_cycles")
        return self


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The live run and `chamberd check` both get their factors here."""

    name: str
    table: Coverage
    assembly: Assembly | None = None

    @property
    def cyclic(self) -> bool:
        return self.table.model in ("coffin-manson", "norris-landzberg")

    @property
    def target_hours(self) -> float | None:
        table = self.table
        return (table.target_s or (table.target_cycles or 0) * table.use_cycle_s) / 3600 or None

    @property
    def description(self) -> str:
        table = self.table
        name = table.model.capitalize().replace("-", " ") if table.model in VOLTAGE_MODELS else table.model.title()
        terms = ["the parts list, weighted by failure rate" if self.assembly else name]
        if table.ea_ev:
            terms.append(f"{table.ea_ev:g} eV")
        if table.voltage_gamma_per_v:
            terms.append(f"voltage gamma {table.voltage_gamma_per_v:g}/V from {table.use_voltage_v:g} V")
        elif table.use_voltage_v:
            terms.append(f"voltage to the power {table.voltage_exponent:g}")
        return ", ".join(terms)

    def factor(
        self, ambient_c: ArrayLike, humidity_pct: ArrayLike, voltage_v: ArrayLike, *, powered: bool = True
    ) -> NDArray[np.float64]:
        """Hours of powered use for each hour of test. NaN where a value that the model needs is NaN."""
        table = self.table
        if self.cyclic or not (powered or table.off_time != "none"):
            return np.zeros(np.shape(ambient_c))
        factor = self._thermal(ambient_c, humidity_pct, heated=powered or table.off_time == "full")
        if not table.use_voltage_v:
            return factor
        if table.voltage_gamma_per_v:
            return factor * acceleration.exponential_voltage(table.voltage_gamma_per_v, table.use_voltage_v, voltage_v)
        return factor * acceleration.inverse_power(table.voltage_exponent, table.use_voltage_v, voltage_v)

    def check_voltage(self, highest_v: float, place: str, problems: Problems) -> None:
        """A gamma that was published for a chip's core gives an absurd factor on a rail of many volts."""
        gamma, use_v = self.table.voltage_gamma_per_v, self.table.use_voltage_v
        if gamma and use_v and gamma * (highest_v - use_v) > math.log(MOST_VOLTAGE_FACTOR):
            problems.add(
                f"{place}.voltage_gamma",
                f"{gamma:g}/V from {use_v:g} V to {highest_v:g} V gives a factor above the limit of "
                f"{MOST_VOLTAGE_FACTOR:g}; check that it and use_voltage are those of this rail",
            )

    def _thermal(self, ambient_c: ArrayLike, humidity_pct: ArrayLike, *, heated: bool) -> NDArray[np.float64]:
        table = self.table
        if self.assembly:
            return self.assembly.factor(ambient_c, self_heating=heated)
        if table.ea_ev is None:
            return np.ones(np.shape(ambient_c))
        use_rise_k = table.self_heating_k if table.use_self_heating_k is None else table.use_self_heating_k
        use_c, test_c = table.use_temperature_c + use_rise_k, np.add(ambient_c, table.self_heating_k * heated)
        if table.model != "peck":
            model = acceleration.eyring if table.model == "eyring" else acceleration.arrhenius
            return model(table.ea_ev, use_c, test_c)
        use_pct = acceleration.junction_humidity(table.use_humidity_pct, table.use_temperature_c, use_c)
        test_pct = acceleration.junction_humidity(humidity_pct, ambient_c, test_c)
        return acceleration.peck(table.ea_ev, use_c, test_c, use_pct, test_pct, table.humidity_exponent)

    def cycle_hours(self, swing_k: ArrayLike, peak_c: ArrayLike, period_s: ArrayLike) -> NDArray[np.float64]:
        """Hours of use for one whole cycle of test. One slower than those of use earns no more for that."""
        table = self.table
        if table.model == "coffin-manson":
            cycles = acceleration.coffin_manson(table.use_swing_k, swing_k, table.exponent)
        else:
            use_per_day, per_day = 86400 / table.use_cycle_s, 86400 / np.clip(period_s, 1e-3, table.use_cycle_s)
            cycles = acceleration.norris_landzberg(
                table.use_swing_k, swing_k, use_per_day, per_day, table.use_peak_c, peak_c, table.solder
            )
        return cycles * (table.use_cycle_s / 3600)
