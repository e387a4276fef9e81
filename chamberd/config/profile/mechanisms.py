"""Failure mechanisms: how much field life a test's stress stands for, by each model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chamberd.config.problems import Problems
from chamberd.config.profile.coverage_table import Coverage
from chamberd.reliability import acceleration
from chamberd.reliability.assembly import Assembly

MAIN_MECHANISM = "coverage"
VOLTAGE_MODELS = ("inverse-power", "exponential-voltage")
MOST_VOLTAGE_FACTOR = 1e9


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
