"""IEC TR 62380's model of an integrated circuit. Its tables are not free, so the user gives their values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from chamberd.reliability.acceleration import BOLTZMANN_EV_K
from chamberd.reliability.prediction.worksheet import FIT_PER_MILLION_HOURS, Component, Prediction, Worksheet

PART = "iec-ic"
_ACTIVATION_K = {"mos": 3480.0, "cmos": 3480.0, "bicmos-low": 3480.0, "bipolar": 4640.0, "bicmos-high": 4640.0}


@dataclass(frozen=True)
class Phase:
    """One line of a mission profile: time spent working, thermal cycles, or both.

    The rest of the year is dormant. `on_off` marks cycles in which the circuit is switched on and off.
    """

    working_share: float = 0.0
    ambient_c: float = 0.0
    cycles_per_year: float = 0.0
    swing_k: float = 0.0
    on_off: bool = False


def iec62380(component: Component, mission: Sequence[Phase]) -> Prediction:
    """`overrides` must hold lambda_1, lambda_2 and lambda_3 in FIT, and lambda_eos for an interface circuit."""
    working = sum(phase.working_share for phase in mission)
    if not mission or working > 1 + 1e-9:
        raise ValueError("a mission needs at least one phase, and working shares that add up to at most a year")
    sheet = Worksheet(component)
    activation_k, technology = sheet.choice("technology", _ACTIVATION_K)
    rise_k = sheet.number("rise_k", "give the junction's rise above the ambient")

    def maturity() -> tuple[float, str]:
        return math.exp(-0.35 * (sheet.number("year_made") - 1998)), f"made in {sheet.number('year_made'):g}"

    def heat() -> tuple[float, str]:
        total = sum(
            phase.working_share * math.exp(activation_k * (1 / 328 - 1 / (273 + phase.ambient_c + rise_k)))
            for phase in mission
        )
        return total, f"{technology}, working {working:.1%} of the year"

    def mismatch() -> tuple[float, str]:
        gap = abs(sheet.number("substrate_ppm") - sheet.number("package_ppm"))
        return 0.06 * gap**1.68, f"expansions differ by {gap:g} ppm/K"

    def cycling() -> tuple[float, str]:
        total = sum(
            _pi_n(phase.cycles_per_year) * (phase.swing_k + phase.on_off * rise_k / 3) ** 0.68 for phase in mission
        )
        return total, f"{sum(phase.cycles_per_year for phase in mission):g} cycles a year"

    die = sheet.given("lambda_1") * sheet.number("size") * sheet.factor("pi_year", maturity) + sheet.given("lambda_2")
    die *= sheet.factor("pi_t", heat)
    package = 2.75e-3 * sheet.factor("pi_alpha", mismatch) * sheet.given("lambda_3") * sheet.factor("pi_n", cycling)
    fit = die + package + sheet.factor("lambda_eos", lambda: (0.0, "no interface circuit (assumed)"))
    return sheet.result(
        fit / FIT_PER_MILLION_HOURS,
        "IEC TR 62380",
        "(lambda_1·size·pi_year + lambda_2)·pi_t + 0.00275·pi_alpha·lambda_3·pi_n + lambda_eos, in FIT",
        activation_k * BOLTZMANN_EV_K * die / fit if fit else 0.0,
    )


def _pi_n(cycles_per_year: float) -> float:
    return float(cycles_per_year**0.76 if cycles_per_year <= 8760 else 1.7 * cycles_per_year**0.6)
