"""A parts list: each part's measured temperature, activation energy and share of the failure rate."""

from pathlib import Path

from chamberd.config.problems import Problems
from chamberd.config.table import Column, read_table
from chamberd.reliability.assembly import Part

HIGHEST_EA_EV = 3.0

COLUMNS = (
    Column("ref", ("reference", "designator")),
    Column("temperature_c", numeric=True),
    Column("ea_ev", numeric=True),
    Column("failure_rate", numeric=True),
    Column("quantity", ("qty",), numeric=True, required=False),
    Column("max_temperature_c", numeric=True, required=False),
)
_RANGES = {
    "temperature_c": (-100.0, 400.0),
    "max_temperature_c": (-100.0, 1000.0),
    "ea_ev": (0.0, HIGHEST_EA_EV),
    "failure_rate": (0.0, 1e12),
    "quantity": (0.0, 1e9),
}


def load_parts(path: Path) -> tuple[Part, ...]:
    problems = Problems(path)
    parts = []
    for row in read_table(path, COLUMNS):
        numbers = row.numbers
        for name, (lowest, highest) in _RANGES.items():
            if not lowest <= numbers.get(name, lowest) <= highest:
                problems.add(f"{row.place}, {name}", f"is {numbers[name]:g}; expected {lowest:g} to {highest:g}")
        if "ref" not in row.texts or "temperature_c" not in numbers:
            problems.add(row.place, "needs a ref and a temperature_c; fill them in or delete the row")
        elif "ea_ev" in numbers and "failure_rate" not in numbers:
            problems.add(row.place, "has an ea_ev but no failure_rate; fill it in, or clear both")
        else:
            parts.append(
                Part(
                    ref=row.texts["ref"],
                    temperature_c=numbers["temperature_c"],
                    ea_ev=numbers.get("ea_ev"),
                    failure_rate=numbers.get("failure_rate", 0.0),
                    quantity=numbers.get("quantity", 1.0),
                    max_temperature_c=numbers.get("max_temperature_c"),
                )
            )
    if not problems.found and not any(part.weight for part in parts):
        problems.add("", "has no part with an ea_ev and a failure_rate above zero; add at least one")
    problems.raise_any()
    return tuple(parts)
