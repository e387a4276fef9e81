"""MIL-HDBK-217F Notice 2, section 6: diodes, transistors, thyristors and optoelectronics."""

import math
from bisect import bisect_right

from chamberd.reliability.prediction.environment import K_EV, Row, Setting, pi_t
from chamberd.reliability.prediction.worksheet import ComponentError, Prediction, Worksheet

_PI_E: Row = (1, 6, 9, 9, 19, 13, 29, 20, 43, 24, 0.5, 14, 32, 320)
_OPTO_PI_E: Row = (1, 2, 8, 5, 12, 4, 6, 6, 8, 17, 0.5, 9, 24, 450)

BJT_EA_EV, FET_EA_EV, OPTO_EA_EV = (kelvin * K_EV for kelvin in (2114, 1925, 2790))
_THYRISTOR_EA_EV = 3082 * K_EV

_QUALITY = {"jantxv": 0.7, "jantx": 1.0, "jan": 2.4, "lower": 5.5, "plastic": 8.0}
DIODES = {
    "general": 0.0038,
    "switching": 0.0010,
    "fast-recovery": 0.025,
    "rectifier": 0.0030,
    "schottky": 0.0030,
    "high-voltage-stack": 0.0050,
    "suppressor": 0.0013,
    "varistor": 0.0013,
    "current-regulator": 0.0034,
    "zener": 0.0020,
}
_REGULATORS = ("current-regulator", "zener")
_UNSTRESSED = (*_REGULATORS, "suppressor", "varistor")
OPTOS = {
    "phototransistor": 0.0055,
    "photodiode": 0.0040,
    "ir-led": 0.0013,
    "led": 0.00023,
    "isolator-photodiode": 0.0025,
    "isolator-phototransistor": 0.013,
    "isolator-photodarlington": 0.013,
    "isolator-resistor": 0.0064,
    "dual-isolator-photodiode": 0.0033,
    "dual-isolator-phototransistor": 0.017,
    "dual-isolator-photodarlington": 0.017,
    "dual-isolator-resistor": 0.0086,
}


def quality(sheet: Worksheet) -> float:
    return sheet.factor("pi_q", lambda: sheet.choice("quality", _QUALITY, "plastic"))


def diode_ea_ev(style: str) -> float:
    return (1925 if style in _REGULATORS else 3091) * K_EV


def voltage_stress(sheet: Worksheet) -> float:
    """Applied over rated, with the peak of any AC on top of the DC."""
    if not sheet.has("stress_ratio"):
        applied_v = sheet.number("voltage_v", "fill it in with rated_v, or give stress_ratio")
        return sheet.ratio(applied_v + math.sqrt(2) * (sheet.component.ac_rms_v or 0.0), "rated_v")
    return sheet.stress_ratio()


def _common(sheet: Worksheet, setting: Setting, ea_ev: float, environments: Row = _PI_E) -> float:
    heat = sheet.factor("pi_t", lambda: pi_t(ea_ev, setting.junction_c(sheet)))
    return heat * quality(sheet) * setting.pi_e(sheet, environments)


def diode(sheet: Worksheet, setting: Setting) -> Prediction:
    style = sheet.word("style", DIODES)

    def base() -> tuple[float, str]:
        if style == "high-voltage-stack":
            return DIODES[style] * sheet.number("junctions"), f"{sheet.number('junctions'):g} junctions"
        return DIODES[style], style

    def stress() -> tuple[float, str]:
        if style in _UNSTRESSED:
            return 1.0, style
        ratio = voltage_stress(sheet)
        return 0.054 if ratio <= 0.3 else ratio**2.43, f"{ratio:.3g} of the rated voltage"

    rate = sheet.factor("lambda_b", base) * sheet.factor("pi_s", stress)
    rate *= sheet.factor("pi_c", lambda: sheet.choice("contact", {"bonded": 1.0, "spring": 2.0}, "bonded"))
    rate *= _common(sheet, setting, diode_ea_ev(style))
    return sheet.result(rate, "MIL-HDBK-217F 6.1", "lambda_b·pi_s·pi_c·pi_t·pi_q·pi_e", diode_ea_ev(style))


def bjt(sheet: Worksheet, setting: Setting) -> Prediction:
    def rating() -> tuple[float, str]:
        rated_w = sheet.number("rated_w")
        return 0.43 if rated_w <= 0.1 else rated_w**0.37, f"rated {rated_w:g} W"

    def stress() -> tuple[float, str]:
        ratio = voltage_stress(sheet)
        return 0.045 * math.exp(3.1 * ratio), f"{ratio:.3g} of the rated voltage"

    rate = sheet.factor("lambda_b", lambda: (0.00074, "up to 200 MHz"))
    rate *= sheet.factor("pi_a", lambda: sheet.choice("application", {"linear": 1.5, "switching": 0.7}))
    rate *= sheet.factor("pi_r", rating) * sheet.factor("pi_s", stress) * _common(sheet, setting, BJT_EA_EV)
    return sheet.result(rate, "MIL-HDBK-217F 6.3", "lambda_b·pi_a·pi_r·pi_s·pi_t·pi_q·pi_e", BJT_EA_EV)


def fet(sheet: Worksheet, setting: Setting) -> Prediction:
    def application() -> tuple[float, str]:
        if (name := sheet.word("application", ("linear", "switching", "power"))) != "power":
            return 1.5 if name == "linear" else 0.7, name
        if (rated_w := sheet.number("rated_w")) < 2:
            raise ComponentError("rated_w", f"is {rated_w:g}; under 2 W the application is linear or switching")
        return (2.0, 4.0, 8.0, 10.0)[bisect_right((5, 50, 250), rated_w)], f"power, rated {rated_w:g} W"

    rate = sheet.factor("lambda_b", lambda: (0.012 if sheet.kind == "mosfet" else 0.0045, sheet.kind))
    rate *= sheet.factor("pi_a", application) * _common(sheet, setting, FET_EA_EV)
    return sheet.result(rate, "MIL-HDBK-217F 6.4", "lambda_b·pi_a·pi_t·pi_q·pi_e", FET_EA_EV)


def thyristor(sheet: Worksheet, setting: Setting) -> Prediction:
    def stress() -> tuple[float, str]:
        ratio = voltage_stress(sheet)
        return 0.1 if ratio <= 0.3 else ratio**1.9, f"{ratio:.3g} of the rated voltage"

    rate = sheet.factor("lambda_b", lambda: (0.0022, "thyristor"))
    rate *= sheet.factor("pi_r", lambda: (sheet.number("rated_a") ** 0.4, f"rated {sheet.number('rated_a'):g} A"))
    rate *= sheet.factor("pi_s", stress) * _common(sheet, setting, _THYRISTOR_EA_EV)
    return sheet.result(rate, "MIL-HDBK-217F 6.10", "lambda_b·pi_r·pi_s·pi_t·pi_q·pi_e", _THYRISTOR_EA_EV)


def opto(sheet: Worksheet, setting: Setting) -> Prediction:
    def base() -> tuple[float, str]:
        if (style := sheet.word("style", (*OPTOS, "isolator"))) == "isolator":
            return OPTOS["isolator-phototransistor"], "isolator-phototransistor (assumed)"
        return OPTOS[style], style

    rate = sheet.factor("lambda_b", base)
    rate *= _common(sheet, setting, OPTO_EA_EV, _OPTO_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 6.11", "lambda_b·pi_t·pi_q·pi_e", OPTO_EA_EV)
