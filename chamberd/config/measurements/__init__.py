"""A table of serials with measured values: a column for each readpoint, or a row for each."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from chamberd.config.measurements.headings import Heading, Moment, is_measured, read_heading, read_moment
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.quantities import Dimension, find_unit, tidy
from chamberd.config.ranges import listed
from chamberd.config.table import Column, Header, Row, Sheet, find_header, heading_key, load_sheet, make_table
from chamberd.config.table.header import no_header
from chamberd.config.table.serials import SERIAL, VAGUE_SERIAL

MOST_VALUES = 1_000_000
MOST_NAMED = 20

_HOURS = ("hours", "hour", "hrs", "h", "timeh", "timehours", "readpointh", "stresshours")
_ROLES = {
    "lot": ("lot", "lotid", "lotno", "lotnumber", "batch"),
    "readpoint": ("readpoint", "label", "stage", "phase", "when", "time", "cycles", *_HOURS),
    "channel": ("channel", "parameter", "measurement", "test", "testname", "name"),
    "value": ("value", "reading"),
    "unit": ("unit", "units", "uom"),
    "temperature": ("temperature", "temperaturec", "temp", "tempc"),
    "result": ("result", "verdict", "status", "outcome", "passfail", "passed"),
}
_FAILED = ("fail", "failed", "ng", "nok", "false", "f", "no")
_SUMMARY = re.compile(
    r"mean|average|avg|median|stdd?ev\w?|sd|sigma|min(imum)?|max(imum)?|[lu]sl|(lower|upper)limit|cpk?"
)
_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[.,]?(?:e[+-]?\d+)? ?([^\d\s.,:/-]{0,5})", re.IGNORECASE)


class Measurement(NamedTuple):
    serial: str
    lot: str | None
    channel: str
    moment: Moment | None
    temperature_c: float | None
    value: float
    unit: str
    place: str


class _Contents(NamedTuple):
    """What the cells of a column hold."""

    texts: list[str]
    numeric: bool
    unit: str
    """The one that most often follows a number."""


def _contents(sheet: Sheet, header: Header) -> list[_Contents]:
    lines = [line.cells for line in sheet.lines() if line.number > header.number]
    if len(lines) * len(header.headings) > 4 * MOST_VALUES:
        raise refusal(sheet.source, f"has more than the limit of {4 * MOST_VALUES:,} cells; split it")
    found = []
    for index, heading in enumerate(header.headings):
        texts = [text for cells in lines if (text := tidy(str(cells[index]))[:100] if index < len(cells) else "")]
        texts = [text for text in texts if text != tidy(heading) and heading_key(text) not in ("", "na", "nan")]
        units = [number[1] for text in texts if (number := _NUMBER.fullmatch(text.lstrip("'")))]
        usual = Counter(filter(None, units)).most_common(1)
        found.append(_Contents(texts, 2 * len(units) >= len(texts) and bool(units), usual[0][0] if usual else ""))
    return found


def _roles(header: Header, contents: Sequence[_Contents]) -> dict[str, int]:
    """The columns that say what a row is. A readpoint or a channel does so only where a serial has several rows."""
    rivals = [index for index, name in enumerate(header.names) if name]  # a Board ID may stand for many barcodes
    roles = {"serial": max(rivals, key=lambda index: len(set(contents[index].texts)))}
    keys = ["" if index == roles["serial"] else heading_key(heading) for index, heading in enumerate(header.headings)]
    for role, aliases in _ROLES.items():
        if present := [keys.index(alias) for alias in aliases if alias in keys]:
            roles[role] = present[0]
    serials = contents[roles["serial"]].texts
    unused = [] if len(set(serials)) < len(serials) else ["readpoint", "channel"]
    unused += ["channel", "value", "unit"] * ("channel" not in roles or "value" not in roles or bool(unused))
    unused += ["temperature"] * (not {"readpoint", "channel"} & (roles.keys() - set(unused)))
    unused += ["result"] * ("result" in roles and contents[roles["result"]].numeric)
    return {role: index for role, index in roles.items() if role not in unused}


def _column(name: str, contents: _Contents) -> Column:
    """Numbers that bring their own units are converted, and all others are taken as they are."""
    if (unit := find_unit(contents.unit)) and unit.dimension is not Dimension.NUMBER:
        return Column(name, numeric=True, measures=unit.dimension)
    return Column(name, numeric=True, units=(contents.unit,) * bool(contents.unit), within=(-1e100, 1e100))


def _open(path: Path) -> tuple[Sheet, Header]:
    """A heading such as "unit" names the serials only where no plainer one does."""
    for serial in (SERIAL, VAGUE_SERIAL):
        if header := find_header(sheet := load_sheet(path, [serial]), [serial]):
            return sheet, header
    raise no_header(sheet, [SERIAL])


def load_measurements(path: Path, wanted: Sequence[str] = ()) -> tuple[list[Measurement], list[str]]:
    """Every value, and what the user must be told. A column that is `wanted` is read whatever its name."""
    sheet, header = _open(path)
    contents = _contents(sheet, header)
    roles, asked = _roles(header, contents), set(map(heading_key, wanted))
    # With no required column, the reader leaves rows such as "Mean" to us: nothing is added up here.
    columns = {index: Column(role, required=False) for role, index in roles.items() if role != "value"}
    if "temperature" in roles:
        columns[roles["temperature"]] = Column("temperature", numeric=True, measures=Dimension.TEMPERATURE)
    measured: dict[str, Heading] = {}
    for index, text in enumerate(header.headings):
        plain = text and contents[index].numeric and is_measured(text) and "value" not in roles
        if index not in columns and (plain or index == roles.get("value") or heading_key(text) in asked):
            measured[name := quoted(text)] = read_heading(text, header.headings)
            columns[index] = _column(name, contents[index])
    if not measured:
        seen = listed(map(quoted, filter(None, header.headings)), MOST_NAMED)
        raise refusal(path, f"has no column of measured values among {seen}; add one, or name it with --channel")
    names = tuple(columns[index].name if index in columns else None for index in range(len(header.headings)))
    table = make_table(sheet, list(columns.values()), Header(header.number, header.headings, names))
    for column in (each for each in columns.values() if each.name in measured):
        unit = str(column.measures or "") or table.units.get(column.name) or measured[column.name].unit
        measured[column.name] = measured[column.name]._replace(unit=unit)
    in_hours = heading_key(table.headings.get("readpoint", "")) in _HOURS
    problems, skipped = Problems(path), dict[str, list[str]]()
    found = [each for row in table.rows for each in _of_row(row, measured, in_hours, problems, skipped)]
    problems.raise_any()
    if not 0 < len(found) <= MOST_VALUES:
        raise refusal(path, f"has {len(found):,} values of good units; expected 1 to {MOST_VALUES:,}")
    return found, [*table.remarks, *(f"{why}: {listed(rows, MOST_NAMED)}." for why, rows in skipped.items())]


def _why_skipped(row: Row, measured: Mapping[str, Heading]) -> str | None:
    if _SUMMARY.fullmatch(heading_key(row.texts.get("serial", ""))):
        return "These rows were taken for summaries, and not used"
    if row.texts.get("result", "").lower() in _FAILED:
        return "These units have failed, and were left out"
    return None if row.numbers.keys() & measured.keys() else "These rows have no value"


def _of_row(
    row: Row, measured: Mapping[str, Heading], in_hours: bool, problems: Problems, skipped: dict[str, list[str]]
) -> Iterator[Measurement]:
    texts, serial = row.texts, row.texts.get("serial", "")
    if why := _why_skipped(row, measured):
        skipped.setdefault(why, []).append(f"{quoted(serial)} in {row.place}")
        return
    if not serial:
        problems.add(row.place, "has values but no serial; add it, or delete the row")
    label = texts.get("readpoint", "")
    moment = read_moment(label + " h" * (in_hours and label[-1].isdigit())) if label else None
    for name, heading in measured.items():
        if name in row.numbers:
            channel = read_heading(texts["channel"]) if "channel" in texts else heading
            unit = texts.get("unit") or heading.unit or channel.unit
            where = channel.channel, channel.moment or moment, row.numbers.get("temperature")
            yield Measurement(serial, texts.get("lot"), *where, row.numbers[name], unit, row.place)
