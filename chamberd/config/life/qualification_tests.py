"""A file of qualification tests: one row for each, with its units, hours, factor and failures."""

from pathlib import Path

from chamberd.config.problems import Problems
from chamberd.config.table import Column, load_table
from chamberd.reliability.qualification import LifeTest

COLUMNS = (
    Column("test", ("name",), required=False),
    Column("units", ("n", "sample size", "samples", "quantity", "qty"), numeric=True, within=(1, 1e12), whole=True),
    Column("hours", ("time h", "duration h"), numeric=True, units=("h",), within=(1e-6, 1e9)),
    Column("factor", ("acceleration factor", "af"), numeric=True, within=(1e-6, 1e12)),
    Column("failures", ("failed", "fails"), numeric=True, within=(0, 1e12), whole=True),
)


def load_life_tests(path: Path) -> tuple[list[LifeTest], tuple[str, ...]]:
    """With what the reader assumed, and what it did not use."""
    table, problems, tests = load_table(path, COLUMNS), Problems(path), []
    for row in table.rows:
        if missing := [column.name for column in COLUMNS[1:] if column.name not in row.numbers]:
            problems.add(row.place, f"has no {', '.join(missing)}; fill it in or delete the row")
            continue
        units, hours, factor, failures = (row.numbers[column.name] for column in COLUMNS[1:])
        if not (units.is_integer() and failures.is_integer() and failures <= units):
            problems.add(row.place, "needs whole numbers of units and failures, and no more failures than units")
        tests.append(LifeTest(int(units), hours, factor, int(failures), row.texts.get("test", row.place)))
    if not tests and not problems.found:
        problems.add("", "has no tests; add a row for each")
    problems.raise_any()
    return tests, table.remarks
