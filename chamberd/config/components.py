"""The inputs of a prediction: a list of components, and a mission profile."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from chamberd.config.parts import ENERGY, LIMIT, QUANTITY, REF, TEMPERATURE
from chamberd.config.problems import Problems, quoted
from chamberd.config.table import CELSIUS, Column, Row, read_table
from chamberd.reliability.prediction.iec62380 import Phase
from chamberd.reliability.prediction.worksheet import Component


def _number(name: str, lowest: float, highest: float, *aliases: str, units: tuple[str, ...] = ()) -> Column:
    return Column(name, aliases, numeric=True, required=False, units=units, within=(lowest, highest))


_WORDS = ("style", "technology", "package", "quality", "application", "contact", "ecc")
_WORDS += ("construction", "load_type", "lead", "substrate")
_INPUTS = (
    TEMPERATURE,
    _number("size", 1, 1e12, "gates", "transistors", "bits"),
    _number("pins", 1, 1e4),
    _number("years", 0, 100, "years in production"),
    _number("screening_points", 1, 1000),
    _number("write_cycles", 0, 1e12),
    _number("junctions", 1, 1e4),
    _number("case_c", -100, 400, "case temperature", units=CELSIUS),
    _number("rise_k", 0, 400, "rise", units=("K",)),
    _number("theta_jc", 0, 1000),
    _number("power_w", 0, 1e6, "power", units=("W",)),
    _number("rated_w", 0, 1e6, "rated power", units=("W",)),
    _number("voltage_v", 0, 1e6, "voltage", units=("V",)),
    _number("ac_rms_v", 0, 1e6, units=("V",)),
    _number("rated_v", 0, 1e6, "rated voltage", units=("V",)),
    _number("stress_ratio", 0, 1),
    _number("capacitance_uf", 1e-9, 1e9),
    _number("ohms_per_volt", 0, 1e9),
    _number("service_hours", 0, 1e9),
    _number("year_made", 1950, 2200),
    _number("substrate_ppm", 0, 1000),
    _number("package_ppm", 0, 1000),
    _number("current_a", 0, 1e6, units=("A",)),
    _number("rated_a", 0, 1e6, units=("A",)),
    _number("rated_c", 0, 400, units=CELSIUS),
    _number("cycles_per_hour", 0, 1e9),
    _number("contacts", 1, 1e4),
    _number("poles", 1, 100),
    _number("gauge", 1, 100, "awg"),
    _number("matings_per_1000h", 0, 1e9),
    _number("planes", 1, 100, "layers"),
    _number("holes", 0, 1e7),
    _number("hand_holes", 0, 1e7),
    _number("joint_distance_mm", 1e-3, 1e4, units=("mm",)),
    _number("joint_height_mm", 1e-3, 1e4, units=("mm",)),
    _number("swing_k", 0, 500, units=("K",)),
    _number("frequency_mhz", 1e-6, 1e5, units=("MHz",)),
)
FACTORS = (
    *("c1", "c2", "alpha_b", "alpha_w", "alpha_smt", "n_f", "ecf"),
    *(f"lambda_{end}" for end in ("b", "g", "cyc", "1", "2", "3", "eos")),
    *(f"pi_{end}" for end in ("t", "e", "q", "l", "s", "c", "a", "r", "p", "v", "sr", "n", "year", "alpha")),
    *(f"pi_{end}" for end in ("cyc", "f", "k", "u")),
)
COLUMNS = (
    REF,
    Column("part", ("type", "part type"), required=False),
    QUANTITY,
    _number("fit", 0, 1e12, "failure rate fit", "rate fit", units=("FIT",)),
    _number("failure_rate", 0, 1e12, "rate"),
    _number("reliability", 1e-9, 1),
    _number("weibull_shape", 0.05, 100),
    _number("weibull_scale_h", 1e-3, 1e15),
    _number("l10_h", 1e-3, 1e15, "l10", "l10 life", units=("h", "hours")),
    ENERGY,
    LIMIT,
    *(Column(name, required=False) for name in ("group", "branch", *_WORDS)),
    *_INPUTS,
    *(_number(name, 0, 1e12, name.replace("pi_", "π").replace("lambda_", "λ")) for name in FACTORS),
)

_MISSION = (
    replace(_number("working_pct", 0, 100, "working", units=("%",)), required=True),
    _number("ambient_c", -100, 400, "ambient", units=CELSIUS),
    _number("cycles_per_year", 0, 1e9),
    _number("swing_k", 0, 500, "swing", units=("K",)),
    Column("on_off", required=False),
)
_ON_OFF = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def component_of(row: Row) -> Component:
    words = {name: row.texts[name] for name in _WORDS if name in row.texts}
    numbers = {column.name: row.numbers[column.name] for column in _INPUTS if column.name in row.numbers}
    overrides = {name: row.numbers[name] for name in FACTORS if name in row.numbers}
    inputs: dict[str, Any] = words | numbers
    return Component(row.texts["part"], overrides=overrides, **inputs)


def load_mission(path: Path) -> list[Phase]:
    problems, phases = Problems(path), []
    for row in read_table(path, _MISSION):
        working_pct, ambient_c, cycles, swing_k = (row.numbers.get(column.name, 0.0) for column in _MISSION[:4])
        on_off = row.texts.get("on_off", "")
        if working_pct and "ambient_c" not in row.numbers:
            problems.add(row.place, "has working time but no ambient_c; fill it in")
        if cycles and "swing_k" not in row.numbers:
            problems.add(row.place, "has cycles but no swing_k; fill it in")
        if cycles and on_off.lower() not in _ON_OFF:
            problems.add(
                f"{row.place}, on_off", f"is {quoted(on_off)}; write yes if the cycles switch the power, or no"
            )
        phases.append(Phase(working_pct / 100, ambient_c, cycles, swing_k, _ON_OFF.get(on_off.lower(), False)))
    if not phases:
        problems.add("", "has no phases; add a row for each")
    if (total := sum(phase.working_share for phase in phases)) > 1 + 1e-9:
        problems.add("working_pct", f"adds up to {total:.1%} of the year; expected at most 100%")
    problems.raise_any()
    return phases
