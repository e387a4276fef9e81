"""`chamberd coverage`."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from chamberd.analysis.figures.log import log_figure
from chamberd.analysis.log.coverage import Covered, Rules, cover
from chamberd.analysis.wording import number, percent
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import check_plot, give
from chamberd.config.document import validate
from chamberd.config.log import Choices, load_log
from chamberd.config.log.stamps import ORDERS
from chamberd.config.parts import read_parts
from chamberd.config.problems import InputError, Problem, Problems, quoted, refusal
from chamberd.config.profile.coverage_table import Coverage
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.config.quantities import Dimension, Unit, find_unit, format_duration
from chamberd.reliability.assembly import Assembly

MOST_STRETCHES = 100

_KEYS = [field.alias or name for name, field in Coverage.model_fields.items()]
_SHOWN_STRETCHES = 10


def _as_options(text: str) -> str:
    """A message about a profile's keys, in the words of the command line."""
    keys = "|".join(key for key in _KEYS if key not in ("model", "temperature", "parts", "target"))
    text = re.sub(rf"\b({keys}|parts(?= =| and))\b(?: =)?", lambda found: "--" + found[1].replace("_", "-"), text)
    return text.replace("set model", "set --model")


def read_rules(options: Mapping[str, Any]) -> tuple[Rules, Sequence[str]]:
    """The rules, and what must be said about how a parts list was read."""
    problems, assembly, remarks = Problems(), None, list[str]()
    table = validate(Coverage, {key: options[key] for key in _KEYS if options.get(key) is not None}, "", problems)
    if table is None:
        raise InputError(
            Problem(each.place and "--" + each.place.replace("_", "-"), "", _as_options(each.message))
            for each in problems.found
        )
    if (options["voltage"] is None) != (table.use_voltage_v is None):
        raise refusal("--voltage", "is the voltage of the test, and goes together with --use-voltage")
    if table.parts and table.measured_at_c is not None:
        parts, said = read_parts(Path(table.parts))
        assembly = Assembly.of_parts(parts, table.measured_at_c, table.use_temperature_c)
        remarks += [f"{table.parts}: {remark}" for remark in said]
    voltage, interval = options["voltage"], options["interval"]
    rules = Rules(
        Mechanism("coverage", table, assembly),
        values.celsius("--max-temperature", options["max_temperature"]),
        math.nan if voltage is None else values.quantity("--voltage", voltage, Dimension.VOLTAGE),
        None if interval is None else values.hours("--interval", interval) * 3600,
    )
    if voltage is not None:
        rules.mechanism.check_voltage(rules.voltage_v, "coverage", problems)
        problems.raise_any()
    return rules, remarks


def _unit(name: str, written: str | None, dimension: Dimension, known: str) -> Unit | None:
    unit = None if written is None else find_unit(written)
    if written is not None and (unit is None or unit.dimension is not dimension):
        raise refusal(name, f"{quoted(written)} is not known; write {known}")
    return unit


def read_choices(options: Mapping[str, Any], rules: Rules) -> Choices:
    order, with_humidity = options["date_order"], rules.mechanism.table.model == "peck"
    if options["humidity_column"] and not with_humidity:
        raise refusal("--humidity-column", "has no effect on this model; add --model peck, or leave it out")
    return Choices(
        columns=options["column"] or (),
        unit=_unit("--unit", options["unit"], Dimension.TEMPERATURE, "C, F or K"),
        time_columns=options["time_column"] or (),
        time_unit=_unit("--time-unit", options["time_unit"], Dimension.DURATION, "ms, s, min, h or d"),
        date_order=order and values.choice("--date-order", order, {each: each for each in ORDERS}),
        with_humidity=with_humidity,
        humidity_column=options["humidity_column"],
    )


def cover_log(
    path: Path, choices: Choices, rules: Rules, remarks: Sequence[str], plot: Path | None, as_json: bool
) -> None:
    check_plot(plot)
    covered = cover(load_log(path, choices), rules)
    log, target_h = covered.log, rules.mechanism.target_hours
    hours, equivalent_h = covered.hours(covered.counts), float(covered.earned_h.sum())
    unused = [f"These columns were not used: {', '.join(map(quoted, log.unused_columns))}."] * bool(log.unused_columns)
    document = {
        "hours": hours,
        "equivalent_hours": equivalent_h,
        "factor": equivalent_h / hours,
        "model": rules.mechanism.description,
        "target_hours": target_h,
        "coverage": target_h and equivalent_h / target_h,
        "cycles": covered.cycles and covered.cycles.cycles,
        "start": covered.when(0) if log.dated else None,
        "readings": len(log.lines),
        "interval_s": covered.interval_s,
        "min_temperature_c": float(np.nanmin(covered.temperature_c)),
        "max_temperature_c": float(np.nanmax(covered.temperature_c)),
        "left_out_hours": covered.hours(~covered.counts),
        "left_out": [_left_out(covered, reason) for reason, steps in covered.left_out.items() if steps.any()],
        "time_columns": log.time_columns,
        "temperature_columns": [{"heading": heading, "unit": unit} for heading, unit in log.sensors],
        "humidity_column": log.humidity_column,
        "unused_columns": log.unused_columns,
        "warnings": [*unused, *covered.notes, *remarks],
    }
    give(document, _describe(document, rules), lambda: log_figure(covered, rules), plot, as_json)


def _left_out(covered: Covered, reason: str) -> dict[str, object]:
    steps, place = covered.left_out[reason], covered.log.sheet.place
    stretches = covered.stretches(steps)
    listed = [
        {
            "from": covered.when(first),
            "to": covered.when(last),
            "hours": float(covered.seconds[last] - covered.seconds[first]) / 3600,
            "after": place(covered.lines[first]),
        }
        for first, last in stretches[:MOST_STRETCHES].tolist()
    ]
    return {"reason": reason, "hours": covered.hours(steps), "count": len(stretches), "stretches": listed}


def _describe(found: Mapping[str, Any], rules: Rules) -> Iterator[str]:
    table = rules.mechanism.table
    at = f" at {table.use_temperature_c:g} °C" * ("use_temperature_c" in table.model_fields_set)
    lines = [
        f"{number(found['hours'])} h of readings are worth {number(found['equivalent_hours'])} h of use{at}.",
        f"Model: {found['model']}. The mean factor is {number(found['factor'])}, if the units were powered throughout.",
    ]
    if found["cycles"] is not None:
        lines.append(f"Thermal cycles: {found['cycles']:g}.")
    if found["target_hours"]:
        lines.append(f"That is {percent(found['coverage'])} of the target of {number(found['target_hours'])} h.")
    yield "\n".join(lines)
    sensors = [f"{quoted(each['heading'])} in {each['unit']}" for each in found["temperature_columns"]]
    yield "\n".join(
        (
            f"Time: {' and '.join(map(quoted, found['time_columns']))}, "
            f"with {found['readings']:,} readings, {format_duration(found['interval_s'])} apart.",
            f"Temperature: {'the coldest of ' * (len(sensors) > 1)}{', '.join(sensors)}. "
            f"It was between {found['min_temperature_c']:.1f} and {found['max_temperature_c']:.1f} °C.",
            *[f"Humidity: {quoted(found['humidity_column'])}."] * bool(found["humidity_column"]),
        )
    )
    for kind in found["left_out"]:
        lines = [f"Left out ({kind['reason']}): {number(kind['hours'])} h."]
        lines += [f"  {each['from']} to {each['to']}, after {each['after']}" for each in kind["stretches"]]
        more = [f"  and {kind['count'] - _SHOWN_STRETCHES} more"] * (kind["count"] > _SHOWN_STRETCHES)
        yield "\n".join((*lines[: _SHOWN_STRETCHES + 1], *more))
    if not found["left_out"]:
        yield "No time was left out."
    yield "\n".join(f"Note: {text}" for text in found["warnings"])
