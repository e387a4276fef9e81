"""MIL-HDBK-217F Notice 2, sections 9 to 12 and 22: resistors, capacitors, windings, motors and fuses."""

import math
from bisect import bisect_left
from typing import NamedTuple

from chamberd.reliability.prediction.environment import Row, Setting, pi_t
from chamberd.reliability.prediction.semiconductors import voltage_stress
from chamberd.reliability.prediction.words import by_name
from chamberd.reliability.prediction.worksheet import ComponentError, Prediction, Worksheet

_RESISTOR_PI_E: Row = (1, 4, 16, 12, 42, 18, 23, 31, 43, 63, 0.5, 37, 87, 1728)
_CAPACITOR_PI_E: Row = (1, 10, 20, 7, 15, 12, 15, 25, 30, 40, 0.5, 20, 50, 570)
_WINDING_PI_E: Row = (1, 6, 12, 5, 16, 6, 8, 7, 9, 24, 0.5, 13, 34, 610)
_FUSE_PI_E: Row = (1, 2, 8, 5, 11, 9, 12, 15, 18, 16, 0.9, 10, 21, 230)


class Resistor(NamedTuple):
    base: float
    ea_ev: float
    stress: tuple[float, float]
    """pi_s = first * exp(second * stress)."""


class Capacitor(NamedTuple):
    base: float
    ea_ev: float
    capacitance_power: float
    knee: float
    stress_power: float


_MILD, _STEEP, _LEVEL = (0.71, 1.1), (0.54, 2.04), (1.0, 0.0)
RESISTORS = by_name(
    {
        "rc rcr composition": Resistor(0.0017, 0.2, _STEEP),
        "rl rlr rn rnr rm rj rjr rv film chip": Resistor(0.0037, 0.08, _MILD),
        "rd power-film": Resistor(0.0037, 0.0, _MILD),
        "rz network": Resistor(0.0019, 0.2, _LEVEL),
        "rb rbr rt rtr rr rp wirewound": Resistor(0.0024, 0.08, _MILD),
        "rw rwr re rer power-wirewound": Resistor(0.0024, 0.08, _STEEP),
        "rth thermistor": Resistor(0.0019, 0.0, _LEVEL),
        "ra rk": Resistor(0.0024, 0.2, _MILD),
        "rq rvc": Resistor(0.0037, 0.2, _MILD),
    }
)
CAPACITORS = by_name(
    {
        "cp ca cz czr ch paper": Capacitor(0.00037, 0.15, 0.09, 0.6, 5),
        "cq cqr chr cfr crh film": Capacitor(0.00051, 0.15, 0.09, 0.6, 5),
        "cm cmr cb cy cyr mica glass": Capacitor(0.00076, 0.35, 0.09, 0.6, 10),
        "ck ckr cc ccr ceramic": Capacitor(0.00099, 0.35, 0.09, 0.6, 3),
        "cdr ceramic-chip": Capacitor(0.0020, 0.35, 0.09, 0.6, 3),
        "csr cl clr crl solid-tantalum wet-tantalum": Capacitor(0.00040, 0.15, 0.23, 0.6, 17),
        "cwr tantalum-chip": Capacitor(0.00005, 0.15, 0.23, 0.6, 17),
        "cu cur ce aluminium aluminum": Capacitor(0.00012, 0.35, 0.23, 0.6, 5),
        "cv": Capacitor(0.0079, 0.15, 0.09, 0.5, 3),
        "cg": Capacitor(0.0060, 0.15, 0.09, 0.5, 3),
        "pc": Capacitor(0.0060, 0.35, 0.09, 0.5, 3),
        "ct": Capacitor(0.0000072, 0.35, 0.09, 0.5, 3),
    }
)
_WITH_SERIES_RESISTANCE = ("csr", "solid-tantalum", "cwr", "tantalum-chip")
_SERIES_RESISTANCE = ((0.1, 0.2, 0.4, 0.6, 0.8, math.inf), (3.3, 2.7, 2.0, 1.3, 1.0, 0.66))

WINDING_EA_EV = 0.11
_WINDINGS = {
    "transformer": {"flyback": 0.0054, "audio": 0.014, "pulse": 0.022, "power": 0.049, "rf": 0.13},
    "coil": {"fixed": 0.000030, "variable": 0.000050},
}
_ESTABLISHED = {"s": 0.03, "r": 0.1, "p": 0.3, "m": 1.0}
_UNESTABLISHED = {"non-established": 3.0, "commercial": 10.0}
_QUALITY = {
    "resistor": _ESTABLISHED | _UNESTABLISHED,
    "capacitor": {"d": 0.001, "c": 0.01, "b": 0.03, **_ESTABLISHED, "l": 1.5, **_UNESTABLISHED},
    "transformer": {"mil-spec": 1.0, "commercial": 3.0, "lower": 3.0},
    "coil": _ESTABLISHED | {"mil-spec": 1.0, "commercial": 3.0, "lower": 3.0},
}
_MOTORS = {"general": (1.9, 1.1), "sensor": (0.48, 0.29), "servo": (2.4, 1.7), "stepper": (11.0, 5.4)}
_WEAR_LIMITS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_WEAR = (0.13, 0.15, 0.23, 0.31, 0.41, 0.51, 0.61, 0.68, 0.76, 1.0)


def quality(sheet: Worksheet) -> float:
    return sheet.factor("pi_q", lambda: sheet.choice("quality", _QUALITY[sheet.kind], "commercial"))


def resistor(sheet: Worksheet, setting: Setting) -> Prediction:
    style, name = sheet.choice("style", RESISTORS)

    def stress() -> tuple[float, str]:
        if style.stress == _LEVEL:
            return 1.0, name
        by_ratio = sheet.has("stress_ratio")
        ratio = voltage_stress(sheet) if by_ratio else sheet.ratio(sheet.number("power_w"), "rated_w")
        return style.stress[0] * math.exp(style.stress[1] * ratio), f"{ratio:.3g} of the rated power"

    rate = sheet.factor("lambda_b", lambda: (style.base, name))
    rate *= sheet.factor("pi_t", lambda: pi_t(style.ea_ev, setting.body_c(sheet)))
    rate *= sheet.factor("pi_p", lambda: (sheet.number("power_w") ** 0.39, f"{sheet.number('power_w'):g} W"))
    rate *= sheet.factor("pi_s", stress) * quality(sheet) * setting.pi_e(sheet, _RESISTOR_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 9.1", "lambda_b·pi_t·pi_p·pi_s·pi_q·pi_e", style.ea_ev)


def capacitor(sheet: Worksheet, setting: Setting) -> Prediction:
    style, name = sheet.choice("style", CAPACITORS)

    def capacitance() -> tuple[float, str]:
        microfarads = sheet.number("capacitance_uf")
        return microfarads**style.capacitance_power, f"{microfarads:g} µF"

    def stress() -> tuple[float, str]:
        ratio = voltage_stress(sheet)
        return (ratio / style.knee) ** style.stress_power + 1, f"{ratio:.3g} of the rated voltage"

    def series() -> tuple[float, str]:
        if name not in _WITH_SERIES_RESISTANCE:
            return 1.0, name
        return sheet.band("ohms_per_volt", *_SERIES_RESISTANCE)[0], f"{sheet.number('ohms_per_volt'):g} Ω/V"

    rate = sheet.factor("lambda_b", lambda: (style.base, name))
    rate *= sheet.factor("pi_t", lambda: pi_t(style.ea_ev, setting.body_c(sheet)))
    rate *= sheet.factor("pi_c", capacitance) * sheet.factor("pi_v", stress) * sheet.factor("pi_sr", series)
    rate *= quality(sheet) * setting.pi_e(sheet, _CAPACITOR_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 10.1", "lambda_b·pi_t·pi_c·pi_v·pi_sr·pi_q·pi_e", style.ea_ev)


def winding(sheet: Worksheet, setting: Setting) -> Prediction:
    def heat() -> tuple[float, str]:
        if not sheet.has("temperature_c"):
            sheet.number("rise_k", "fill it in, or give the hot spot's temperature_c")
        return pi_t(WINDING_EA_EV, setting.body_c(sheet, rise_times=1.1))

    default = "fixed" if sheet.kind == "coil" else None
    rate = sheet.factor("lambda_b", lambda: sheet.choice("style", _WINDINGS[sheet.kind], default))
    rate *= sheet.factor("pi_t", heat) * quality(sheet) * setting.pi_e(sheet, _WINDING_PI_E)
    section = "11.1" if sheet.kind == "transformer" else "11.2"
    return sheet.result(rate, f"MIL-HDBK-217F {section}", "lambda_b·pi_t·pi_q·pi_e", WINDING_EA_EV)


def worn(sheet: Worksheet, life: str, hours: float) -> tuple[float, str]:
    """The share of such parts that wear out within their service."""
    used = sheet.number("service_hours") / hours
    return _WEAR[bisect_left(_WEAR_LIMITS, used)], f"{used:.2g} of {life} used"


def motor(sheet: Worksheet, setting: Setting) -> Prediction:
    """A motor wears out, so it claims no acceleration of early failures."""
    (a, b), name = sheet.choice("style", _MOTORS, "general")

    def bearing() -> tuple[float, str]:
        kelvin = setting.body_c(sheet) + 273
        hours = 1 / (10 ** (2.534 - 2357 / kelvin) + 1 / (10 ** (20 - 4500 / kelvin) + 300))
        return hours, f"bearing life in hours at {kelvin - 273:.4g} °C"

    def insulation() -> tuple[float, str]:
        return 10 ** (2357 / (setting.body_c(sheet) + 273) - 1.83), "winding life in hours"

    alpha_b, alpha_w = sheet.factor("alpha_b", bearing), sheet.factor("alpha_w", insulation)
    if not min(alpha_b, alpha_w) > 0:
        raise ComponentError("alpha_w" if alpha_b else "alpha_b", "is 0; a life must be above zero")
    rate = sheet.factor("lambda_1", lambda: worn(sheet, "alpha_b", alpha_b)) / (a * alpha_b)
    rate += sheet.factor("lambda_2", lambda: worn(sheet, "alpha_w", alpha_w)) / (b * alpha_w)
    formula = f"1e6·(lambda_1/({a:g}·alpha_b) + lambda_2/({b:g}·alpha_w)), {name}"
    return sheet.result(rate * 1e6, "MIL-HDBK-217F 12.1", formula, 0.0)


def fuse(sheet: Worksheet, setting: Setting) -> Prediction:
    rate = sheet.factor("lambda_b", lambda: (0.010, "fuse")) * setting.pi_e(sheet, _FUSE_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 22.1", "lambda_b·pi_e", 0.0)
