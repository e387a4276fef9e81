"""MIL-HDBK-217F's environments and temperatures. Its rounded constants are kept, so that its figures come back."""

import math
from dataclasses import dataclass

from chamberd.reliability.prediction.worksheet import ComponentError, Worksheet

K_EV = 8.617e-5
ENVIRONMENTS = ("GB", "GF", "GM", "NS", "NU", "AIC", "AIF", "AUC", "AUF", "ARW", "SF", "MF", "ML", "CL")

Row = tuple[float, ...]
"""A value for each of ENVIRONMENTS. NaN where the handbook has none."""

DEFAULT_CASE_C: Row = (35, 45, 50, 45, 50, 60, 60, 75, 75, 60, 35, 50, 60, 45)
COUNT_JUNCTION_C: Row = (50, 60, 65, 60, 65, 75, 75, 90, 90, 75, 50, 65, 75, 60)
COUNT_AMBIENT_C: Row = (30, 40, 45, 40, 45, 55, 55, 70, 70, 55, 30, 45, 55, 40)


@dataclass(frozen=True)
class Setting:
    environment: str
    ambient_c: float | None = None

    def __post_init__(self) -> None:
        if self.environment not in ENVIRONMENTS:
            raise ValueError(f"unknown environment {self.environment!r}; expected one of {', '.join(ENVIRONMENTS)}")

    def of(self, row: Row) -> float:
        return row[ENVIRONMENTS.index(self.environment)]

    def pi_e(self, sheet: Worksheet, row: Row) -> float:
        def listed() -> tuple[float, str]:
            if math.isnan(self.of(row)):
                raise ComponentError(
                    "pi_e", f"is not in the handbook for this {sheet.kind} in {self.environment}; give it"
                )
            return self.of(row), self.environment

        return sheet.factor("pi_e", listed)

    def junction_c(self, sheet: Worksheet) -> float:
        if sheet.temperature_c is None:
            part, hint = sheet.component, "fill it in, or give the junction's temperature_c"
            if part.rise_k is not None:
                return self.body_c(sheet)
            case_c = self.of(DEFAULT_CASE_C) if part.case_c is None else part.case_c
            sheet.temperature_c = case_c + sheet.number("theta_jc", hint) * sheet.number("power_w", hint)
        return sheet.temperature_c

    def body_c(self, sheet: Worksheet, rise_times: float = 1.0) -> float:
        if sheet.temperature_c is None:
            if self.ambient_c is None:
                raise ComponentError(
                    "temperature_c", f"is needed for this {sheet.kind}; fill it in, or give an ambient"
                )
            sheet.temperature_c = self.ambient_c + rise_times * (sheet.component.rise_k or 0.0)
        return sheet.temperature_c


def thermal(ea_ev: float, celsius: float, reference_k: float = 298.0) -> float:
    return math.exp(-ea_ev / K_EV * (1 / (celsius + 273) - 1 / reference_k))


def pi_t(ea_ev: float, celsius: float, at_25_c: float = 1.0) -> tuple[float, str]:
    return at_25_c * thermal(ea_ev, celsius), f"{celsius:.4g} °C, {ea_ev:.3g} eV"
