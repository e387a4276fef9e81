"""A planned burn-in on the clock: fitted to shifts, and written as a profile."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from chamberd.config.document import Table, parse_document
from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Power
from chamberd.config.quantities import written_duration
from chamberd.reliability.planning import BurnInPlan

TOLERANCE_K = 2.0
RAMP = "2 K/min"
UNLOAD_C = 30.0
_INHERITED = ("supply", "load", "limits", "detection", "protection")


@dataclass(frozen=True)
class Length:
    """`if_off_counted_hours` is what one would claim by counting OFF time as powered. It is not earned."""

    hours: float
    shifts: float
    powered_hours: float
    equivalent_hours: float
    if_off_counted_hours: float
    covers: bool


@dataclass(frozen=True)
class Schedule:
    """Hours at temperature, without the ramps."""

    duty: float
    needed_hours: float
    chosen: Length
    lengths: tuple[Length, ...]


def fit_to_shifts(plan: BurnInPlan, power: Power, shift_h: float, soak_h: float | None = None) -> Schedule:
    """Chooses the fewest whole shifts that cover the plan, unless `soak_h` is given."""
    weighted = plan.methods["weighted"]

    def length(hours: float) -> Length:
        powered_h = float(power.on_within(hours * 3600)) / 3600
        covers = powered_h >= weighted.hours * (1 - 1e-9)
        return Length(hours, hours / shift_h, powered_h, powered_h * weighted.factor, hours * weighted.factor, covers)

    cycles, rest_s = divmod(weighted.hours * 3600, power.on_s)
    needed_h = (cycles * (power.on_s + power.off_s) + rest_s) / 3600
    enough = max(math.ceil(needed_h / shift_h - 1e-9), 1)
    chosen = length(soak_h or enough * shift_h)
    shifts = {enough, enough - 1, math.floor(weighted.hours / shift_h), math.ceil(weighted.hours / shift_h)} - {0}
    hours = sorted({chosen.hours, *(count * shift_h for count in shifts)})
    return Schedule(power.duty, needed_h, chosen, tuple(map(length, hours)))


def inherit(profile: Profile) -> Table:
    """How a profile powers and judges its units. Parameters stay parameters, so that example values stay marked."""
    table = parse_document(profile.text, profile.source)
    kept = {key: table[key] for key in _INHERITED if key in table}
    written = json.dumps(kept, ensure_ascii=False)
    used = {name: each for name, each in table.get("parameters", {}).items() if re.search(rf"{{{name}[.}}]", written)}
    return {"product": profile.product} | ({"parameters": used} if used else {}) | kept


def format_profile(
    plan: BurnInPlan,
    soak_h: float,
    power: Power,
    measured_at_c: float,
    name: str,
    parts_file: str,
    inherited: Mapping[str, object],
) -> str:
    coverage = {
        "use_temperature": f"{plan.use_temperature_c:.10g} °C",
        "parts": parts_file,
        "measured_at": f"{measured_at_c:.10g} °C",
        "target": written_duration(plan.cover_hours, "h"),
    }
    cycle = {"on": written_duration(power.on_s / 60, "min"), "off": written_duration(power.off_s / 60, "min")}
    steps: list[Mapping[str, object]] = [
        {"ramp": f"{plan.test_temperature_c:.10g} °C", "rate": RAMP},
        {
            "soak": written_duration(soak_h, "h"),
            "tolerance": f"{TOLERANCE_K:g} K",
            "power": cycle if power.cycles else "on",
        },
        {"ramp": f"{UNLOAD_C:g} °C", "rate": RAMP},
    ]
    entries = {"name": name, **inherited, "coverage": coverage}
    tables = {key: value for key, value in entries.items() if isinstance(value, dict)}
    sections = [_pairs({key: value for key, value in entries.items() if key not in tables})]
    sections += [[f"[{key}]", *_pairs(table)] for key, table in tables.items()]
    sections += [["[[steps]]", *_pairs(step)] for step in steps]
    return "\n\n".join(map("\n".join, sections)) + "\n"


def _pairs(table: Mapping[str, object]) -> list[str]:
    return [f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(table[key])}" for key in table]


def _toml(value: object) -> str:
    """JSON's strings, numbers and booleans are TOML's too."""
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{{ {', '.join(_pairs(value))} }}" if isinstance(value, dict) else json.dumps(value, ensure_ascii=False)
