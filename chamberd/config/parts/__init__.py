"""A parts list: each part's measured temperature, activation energy and share of the failure rate."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from chamberd.config.notes import note
from chamberd.config.parts.bill import QUANTITY, RATINGS, REF, load_bill
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import listed
from chamberd.config.table import Column
from chamberd.reliability.assembly import Part

HIGHEST_EA_EV = 3.0


def number(name: str, lowest: float, highest: float, *aliases: str, units: tuple[str, ...] = ()) -> Column:
    return Column(name, aliases, numeric=True, required=False, units=units, within=(lowest, highest))


def measure(dimension: Dimension, name: str, lowest: float, highest: float, *aliases: str) -> Column:
    return replace(number(name, lowest, highest, *aliases), measures=dimension)


_LIMITS = "max temperature, maximum temperature, max temp, tmax, temperature max, temp max, temperature limit, limit"

TEMPERATURE = measure(Dimension.TEMPERATURE, "temperature_c", -100, 400, "temperature", "temp")
ENERGY = number("ea_ev", 0, HIGHEST_EA_EV, "ea", "activation energy", units=("eV",))
LIMIT = measure(Dimension.TEMPERATURE, "max_temperature_c", -100, 1000, *_LIMITS.split(", "), *RATINGS)
COLUMNS = (
    REF,
    replace(TEMPERATURE, required=True),
    replace(ENERGY, required=True),
    replace(number("failure_rate", 0, 1e12, "rate", "lambda", "λ", "fit", units=("FIT",)), required=True),
    QUANTITY,
    LIMIT,
)


def load_parts(path: Path) -> tuple[Part, ...]:
    return read_parts(path)[0]


def read_parts(path: Path, measured_c: Mapping[str, float] | None = None) -> tuple[tuple[Part, ...], tuple[str, ...]]:
    """The parts, and what must be said about how they were read.

    `measured_c` replaces the temperatures of the parts that it names.
    """
    bill, problems = load_bill(path, COLUMNS), Problems(path)
    parts, measured_c = [], measured_c or {}
    for item in bill.items:
        row, ref, numbers = item.row, item.ref, item.row.numbers
        temperature_c = measured_c.get(ref, numbers.get("temperature_c"))
        if not ref or temperature_c is None:
            problems.add(row.place, "needs a ref and a temperature_c; fill them in or delete the row")
        elif "ea_ev" in numbers and "failure_rate" not in numbers:
            problems.add(row.place, "has an ea_ev but no failure_rate; fill it in, or clear both")
        else:
            parts.append(
                Part(
                    ref=ref,
                    temperature_c=temperature_c,
                    ea_ev=numbers.get("ea_ev"),
                    failure_rate=numbers.get("failure_rate", 0.0),
                    quantity=item.quantity,
                    max_temperature_c=numbers.get("max_temperature_c"),
                )
            )
    refs = [part.ref for part in parts]
    for ref in sorted(measured_c.keys() - refs):
        problems.add("", f"has no part {quoted(ref)}; {suggest(ref, refs)}")
    if not problems.found and not any(part.weight for part in parts):
        problems.add("", "has no part with an ea_ev and a failure_rate above zero; add at least one")
    problems.raise_any()
    doubts = []
    if idle := [part.ref for part in parts if part.ea_ev is None and part.failure_rate]:
        doubts.append(f"These parts have a failure_rate but no ea_ev, so they are not in the factor: {listed(idle)}.")
    note(path, doubts)
    return tuple(parts), (*bill.table.remarks, *doubts)


def format_parts(parts: Iterable[Part]) -> str:
    """A CSV file that `load_parts` reads back."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(column.name for column in COLUMNS)
    for part in parts:
        numbers = (getattr(part, column.name) for column in COLUMNS[1:])
        writer.writerow([_as_text(part.ref), *("" if value is None else f"{value:.10g}" for value in numbers)])
    return text.getvalue()


def _as_text(ref: str) -> str:
    """Keeps a spreadsheet from running a reference such as =A1 or +5V as a formula."""
    return '="{}"'.format(ref.replace('"', '""')) if ref[0] in "=+-@" else ref
