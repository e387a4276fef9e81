"""MIL-HDBK-217F Notice 2, sections 13 and 14: relays, switches and circuit breakers."""

import math

from chamberd.reliability.prediction.environment import Row, Setting, pi_t
from chamberd.reliability.prediction.words import by_name
from chamberd.reliability.prediction.worksheet import ComponentError, Prediction, Worksheet

_MECHANICAL_PI_E: Row = (1, 2, 15, 8, 27, 7, 9, 11, 12, 46, 0.5, 25, 66, math.nan)
_SOLID_STATE_PI_E: Row = (1, 3, 12, 6, 17, 12, 19, 21, 32, 23, 0.4, 12, 33, 590)
_SWITCH_PI_E: Row = (1, 3, 18, 8, 29, 10, 18, 13, 22, 46, 0.5, 25, 67, 1200)

_LOADS = {"resistive": 0.8, "inductive": 0.4, "lamp": 0.2}
_RELAY_EA_EV = {85.0: 0.19, 125.0: 0.17}
_CONTACT_FORMS = {
    **{"spst": 1.0, "dpst": 1.5, "spdt": 1.75, "3pst": 2.0, "4pst": 2.5},
    **{"dpdt": 3.0, "3pdt": 4.25, "4pdt": 5.5, "6pdt": 8.0},
}
_CONSTRUCTIONS = {
    "general-purpose": {"long-armature": 3.0, "balanced-armature": 5.0, "solenoid": 6.0},
    "signal": by_name(
        {
            "long-armature magnetic-latching": 4.0,
            "dry-reed": 6.0,
            "mercury-wetted": 1.0,
            "balanced-armature solenoid": 7.0,
        }
    ),
    "medium-power": by_name(
        {
            "armature mechanical-latching": 3.0,
            "mercury-wetted": 1.0,
            "magnetic-latching balanced-armature solenoid": 2.0,
        }
    ),
    "contactor": {"short-armature": 7.0, "mechanical-latching": 12.0, "balanced-armature": 10.0, "solenoid": 5.0},
}
_RELAY_QUALITY = {"r": 0.1, "p": 0.3, "x": 0.45, "u": 0.6, "m": 1.0, "l": 1.5, "established": 0.6}
_SWITCHES = {
    **{"toggle": 0.10, "pushbutton": 0.10, "dip": 0.00012, "reed": 0.0010, "rocker": 0.023, "thermal": 0.031},
    **{"rotary": 0.11, "thumbwheel": 0.18, "sensitive": 0.49, "microwave": 1.7, "liquid-level": 2.3},
    **{"pressure": 2.8, "centrifugal": 3.4, "limit": 4.3},
}


def _load_stress(sheet: Worksheet) -> tuple[float, str]:
    spread, load = sheet.choice("load_type", _LOADS, "resistive")
    if sheet.has("stress_ratio"):
        ratio = sheet.stress_ratio()
    else:
        ratio = sheet.ratio(sheet.number("current_a", "fill it in with rated_a, or give stress_ratio"), "rated_a")
    return math.exp((ratio / spread) ** 2), f"{ratio:.3g} of the rated current, {load}"


def relay(sheet: Worksheet, setting: Setting) -> Prediction:
    style = sheet.word("style", (*_CONSTRUCTIONS, "solid-state"), "general-purpose")
    if style != "solid-state":
        return _mechanical_relay(sheet, setting)
    rate = sheet.factor("lambda_b", lambda: (0.029, style)) * sheet.grade(1.9) * setting.pi_e(sheet, _SOLID_STATE_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 13.2", "lambda_b·pi_q·pi_e", 0.0)


def _mechanical_relay(sheet: Worksheet, setting: Setting) -> Prediction:
    rated_c = sheet.number("rated_c") if sheet.has("rated_c") else 85.0
    ea_ev = _RELAY_EA_EV[125.0 if rated_c >= 125 else 85.0]

    def base() -> tuple[float, str]:
        if (celsius := setting.body_c(sheet)) > rated_c:
            raise ComponentError("rated_c", f"is {rated_c:g} and the part sees {celsius:g}; no model covers overstress")
        value, basis = pi_t(ea_ev, celsius, 0.0059)
        return value, f"{basis}, rated {rated_c:g} °C" + " (assumed)" * (not sheet.has("rated_c"))

    def cycling() -> tuple[float, str]:
        cycles = sheet.number("cycles_per_hour")
        quality = sheet.word("quality", (*_RELAY_QUALITY, "mil-spec", "commercial", "lower"), "lower")
        if quality in ("commercial", "lower"):
            value = max(cycles / 10, 1.0) if cycles <= 1000 else (cycles / 100) ** 2
        else:
            value = max(cycles / 10, 0.1)
        return value, f"{cycles:g} cycles an hour"

    def construction() -> tuple[float, str]:
        constructions, style = sheet.choice("style", _CONSTRUCTIONS, "general-purpose")
        value, name = sheet.choice("construction", constructions)
        return value, f"{style}, {name}"

    rate = sheet.factor("lambda_b", base) * sheet.factor("pi_l", lambda: _load_stress(sheet))
    rate *= sheet.factor("pi_c", lambda: sheet.choice("contact", _CONTACT_FORMS))
    rate *= sheet.factor("pi_cyc", cycling) * sheet.factor("pi_f", construction)
    rate *= sheet.grade(2.9, 1.5, _RELAY_QUALITY) * setting.pi_e(sheet, _MECHANICAL_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 13.1", "lambda_b·pi_l·pi_c·pi_cyc·pi_f·pi_q·pi_e", ea_ev)


def switch(sheet: Worksheet, setting: Setting) -> Prediction:
    def contacts() -> tuple[float, str]:
        if (style := sheet.word("style", _SWITCHES)) not in ("toggle", "pushbutton"):
            return 1.0, style
        return sheet.number("contacts") ** 0.33, f"{sheet.number('contacts'):g} contacts"

    rate = sheet.factor("lambda_b", lambda: sheet.choice("style", _SWITCHES))
    rate *= sheet.factor("pi_l", lambda: _load_stress(sheet)) * sheet.factor("pi_c", contacts)
    rate *= sheet.grade(2.0) * setting.pi_e(sheet, _SWITCH_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 14.1", "lambda_b·pi_l·pi_c·pi_q·pi_e", 0.0)


def breaker(sheet: Worksheet, setting: Setting) -> Prediction:
    def poles() -> tuple[float, str]:
        count, _ = sheet.band("poles", (1, 2, 3, 4), (1.0, 2.0, 3.0, 4.0))
        return count, f"{count:g} poles"

    rate = sheet.factor("lambda_b", lambda: (0.34, "breaker")) * sheet.factor("pi_c", poles)
    uses = {"protection": 1.0, "power-switch": 2.5}
    rate *= sheet.factor("pi_u", lambda: sheet.choice("application", uses, "protection"))
    rate *= sheet.grade(8.4) * setting.pi_e(sheet, _MECHANICAL_PI_E)
    return sheet.result(rate, "MIL-HDBK-217F 14.2", "lambda_b·pi_c·pi_u·pi_q·pi_e", 0.0)
