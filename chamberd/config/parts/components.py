"""The inputs of a prediction: a list of components, and a mission profile."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from chamberd.config.parts import ENERGY, LIMIT, TEMPERATURE, measure, number
from chamberd.config.parts.bill import QUANTITY, REF
from chamberd.config.problems import Problems, quoted
from chamberd.config.quantities import Dimension
from chamberd.config.table import Column, Row, load_table
from chamberd.reliability.prediction.iec62380 import Phase
from chamberd.reliability.prediction.worksheet import Component


def _words(names: str) -> tuple[Column, ...]:
    return tuple(Column(name, required=False) for name in names.split())


_INPUTS = (
    *_words("style technology quality application"),
    TEMPERATURE,
    measure(Dimension.DIFFERENCE, "rise_k", 0, 400, "rise", "temperature rise", "temp rise"),
    number("size", 1, 1e12, "gates", "transistors", "bits"),
    number("pins", 1, 1e4),
    number("poles", 1, 100),
    number("years", 0, 100, "years in production"),
    number("screening_points", 1, 1000),
)
STRESSES = (
    *_words("package contact ecc construction load_type lead substrate"),
    number("write_cycles", 0, 1e12),
    number("junctions", 1, 1e4),
    measure(Dimension.TEMPERATURE, "case_c", -100, 400, "case temperature"),
    measure(Dimension.TEMPERATURE, "rated_c", 0, 400),
    measure(Dimension.DIFFERENCE, "swing_k", 0, 500),
    number("theta_jc", 0, 1000),
    measure(Dimension.POWER, "power_w", 0, 1e6, "power"),
    measure(Dimension.POWER, "rated_w", 0, 1e6, "rated power"),
    measure(Dimension.VOLTAGE, "voltage_v", 0, 1e6, "voltage"),
    measure(Dimension.VOLTAGE, "ac_rms_v", 0, 1e6, "ac rms"),
    measure(Dimension.VOLTAGE, "rated_v", 0, 1e6, "rated voltage"),
    measure(Dimension.CURRENT, "current_a", 0, 1e6),
    measure(Dimension.CURRENT, "rated_a", 0, 1e6),
    number("stress_ratio", 0, 1),
    number("capacitance_uf", 1e-9, 1e9),
    number("ohms_per_volt", 0, 1e9),
    number("service_hours", 0, 1e9),
    number("year_made", 1950, 2200),
    number("substrate_ppm", 0, 1000),
    number("package_ppm", 0, 1000),
    number("cycles_per_hour", 0, 1e9),
    number("contacts", 1, 1e4),
    number("gauge", 1, 100),
    number("matings_per_1000h", 0, 1e9),
    number("planes", 1, 100),
    number("holes", 0, 1e7),
    number("hand_holes", 0, 1e7),
    number("joint_distance_mm", 1e-3, 1e4, units=("mm",)),
    number("joint_height_mm", 1e-3, 1e4, units=("mm",)),
    number("frequency_mhz", 1e-6, 1e5, units=("MHz",)),
)
"""The inputs that parts count has no use for."""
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
    number("fit", 0, 1e12, "failure rate fit", "rate fit", "fit rate", units=("FIT",)),
    number("failure_rate", 0, 1e12, "rate"),
    number("reliability", 1e-9, 1),
    number("weibull_shape", 0.05, 100),
    number("weibull_scale_h", 1e-3, 1e15),
    number("l10_h", 1e-3, 1e15, "l10", "l10 life", units=("h", "hours")),
    ENERGY,
    LIMIT,
    *_words("group branch"),
    *_INPUTS,
    *(number(name, 0, 1e12, name.replace("pi_", "π").replace("lambda_", "λ")) for name in FACTORS),
)

_MISSION = (
    replace(number("working_pct", 0, 100, "working", units=("%",)), required=True),
    measure(Dimension.TEMPERATURE, "ambient_c", -100, 400, "ambient"),
    number("cycles_per_year", 0, 1e9),
    measure(Dimension.DIFFERENCE, "swing_k", 0, 500, "swing"),
    Column("on_off", required=False),
)
_ON_OFF = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def component_of(row: Row) -> Component:
    """Its part is empty if the row names none."""
    cells: dict[str, Any] = {**row.texts, **row.numbers}
    inputs = {column.name: cells[column.name] for column in (*_INPUTS, *STRESSES) if column.name in cells}
    overrides = {name: row.numbers[name] for name in FACTORS if name in row.numbers}
    return Component(row.texts.get("part", ""), overrides=overrides, **inputs)


def load_mission(path: Path) -> tuple[list[Phase], list[str]]:
    """The phases, and what must be said about how the file was read."""
    table, problems, phases = load_table(path, _MISSION), Problems(path), []
    for row in table.rows:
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
    return phases, [f"{path.name}: {remark}" for remark in table.remarks]
