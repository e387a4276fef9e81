"""Parts count for the families whose generic rate is their stress model at Appendix A's default stresses."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from chamberd.reliability.prediction.environment import COUNT_AMBIENT_C, COUNT_JUNCTION_C, Setting
from chamberd.reliability.prediction.worksheet import FIT_PER_MILLION_HOURS, Component, Prediction, Worksheet

Model = Callable[[Worksheet, Setting], Prediction]


class Defaults(NamedTuple):
    words: str
    inputs: dict[str, Any]


_NONE = Defaults("", {})
DEFAULTS = {
    "relay": Defaults(
        "SPST at half its rated current",
        {"rated_c": 125, "stress_ratio": 0.5, "contact": "spst", "overrides": {"pi_cyc": 1, "pi_f": 5}},
    ),
    "switch": Defaults("", {"overrides": {"pi_l": 1, "pi_c": 1}}),
    "connector": Defaults("", {"matings_per_1000h": 0}),
    "pcb": Defaults("1000 holes in 3 planes", {"holes": 1000, "planes": 3}),
    "crystal": Defaults("50 MHz", {"frequency_mhz": 50}),
    "thyristor": Defaults("1 A at 0.7 of its rated voltage", {"rated_a": 1, "stress_ratio": 0.7}),
    **dict.fromkeys(("breaker", "socket", "connection", "solder-joint", "filter"), _NONE),
}


def at_default_stresses(sheet: Worksheet, setting: Setting, model: Model) -> Prediction:
    part, defaults = sheet.component, DEFAULTS[sheet.kind]
    if sheet.kind == "relay":
        defaults, _ = sheet.choice("style", {"general-purpose": defaults, "solid-state": _NONE}, "general-purpose")
    sheet.temperature_c = setting.of(COUNT_JUNCTION_C if sheet.kind == "thyristor" else COUNT_AMBIENT_C)
    plain = Component(sheet.kind, part.style, quality=part.quality, application=part.application)
    typical = replace(plain, pins=part.pins, poles=part.poles, temperature_c=sheet.temperature_c, **defaults.inputs)
    found = model(Worksheet(typical), setting)
    factors = {each.name: each for each in found.factors}
    quality = factors.get("pi_q")
    style = "general-purpose" + " (assumed)" * (not part.style) if "pi_f" in factors else factors["lambda_b"].basis
    basis = ", ".join(filter(None, dict.fromkeys((sheet.kind, style, defaults.words, setting.environment))))
    generic = found.fit / FIT_PER_MILLION_HOURS / (quality.value if quality else 1.0)
    rates = [sheet.factor("lambda_g", lambda: (generic, basis))]
    if quality:
        rates.append(sheet.factor("pi_q", lambda: (quality.value, quality.basis)))
    return sheet.result(math.prod(rates), "MIL-HDBK-217F Appendix A", "lambda_g" + "·pi_q" * bool(quality), found.ea_ev)
