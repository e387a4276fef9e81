"""Makes a table of a sheet's lines."""

from collections.abc import Mapping, Sequence

from chamberd.config.notes import note
from chamberd.config.problems import Problems, quoted
from chamberd.config.table.body import Body, cell_at, read_body
from chamberd.config.table.cells import Cell, read_text, shown_in_message
from chamberd.config.table.columns import Column, Row, Table
from chamberd.config.table.header import Header, check_header, find_header, heading_unit, no_header
from chamberd.config.table.numbers import decimal_marks
from chamberd.config.table.separators import check_separators
from chamberd.config.table.sheet import MOST_COLUMNS, Line, Sheet
from chamberd.config.table.totals import TOTAL, check_sums, total_label
from chamberd.config.table.unit_columns import check_unit_columns
from chamberd.config.table.units import unit_of
from chamberd.config.table.values import Numbers


def make_table(sheet: Sheet, columns: Sequence[Column], header: Header | None = None) -> Table:
    """Without a header, the row that names the columns is looked for."""
    header = header or find_header(sheet, columns)
    if header is None:
        raise no_header(sheet, columns)
    problems, by_name = Problems(sheet.source), {column.name: column for column in columns}
    if any(any(line.cells[MOST_COLUMNS:]) for line in sheet.head if line.number == header.number):
        problems.add(sheet.place(header.number), f"has more than the limit of {MOST_COLUMNS} columns")
    check_header(header, columns, sheet.place(header.number), problems)
    used = {index: by_name[name] for index, name in enumerate(header.names) if name}
    body = read_body(sheet, header, used, problems)
    naming = [index for index, column in used.items() if column.required or column.numeric]
    for line in body.lines:
        if label := total_label(line, naming):
            problems.add(sheet.place(line.number), TOTAL % quoted(label))
    if sheet.separator:
        check_separators(sheet, header, used, body, problems)
    units = _units(header, used, body, problems)
    check_unit_columns(header, used, body.lines, units, problems)
    problems.raise_any()
    numbers = _numbers(body.lines, used, units, sheet.separator)
    rows = [_row(index, line, sheet, header, used, numbers, problems) for index, line in enumerate(body.lines)]
    problems.raise_any()
    near_totals = check_sums(rows, list(used.values()), problems)
    problems.raise_any()
    guesses = [each.note for each in numbers.values() if each.note]
    table = Table(
        rows,
        columns=tuple(column.name for column in used.values()),
        ignored=tuple(text for index, text in enumerate(header.headings) if text and index not in used),
        notes=(*_unheaded(header, used, body.lines), *sheet.notes, *body.notes, *guesses, *near_totals),
        headings={column.name: header.heading(index) for index, column in used.items()},
        units=units,
    )
    note(sheet.source, table.remarks)
    return table


def _units(header: Header, used: Mapping[int, Column], body: Body, problems: Problems) -> dict[str, str]:
    units = {}
    for index, column in used.items():
        heading = header.heading(index)
        above, below = heading_unit(heading, column) if column.numeric else "", body.units.get(column.name, "")
        has_unit = column.measures or column.units or column.heading_units
        if below and has_unit and not unit_of(column, below):
            problems.add(quoted(heading), f"the row of units says {quoted(below)}, which {column.name} cannot have")
        elif above and below and unit_of(column, above) != unit_of(column, below):
            problems.add(quoted(heading), f"the row of units says {quoted(below)}; make the heading agree with it")
        elif above or below:
            units[column.name] = below or above
    return units


def _numbers(
    lines: Sequence[Line], used: Mapping[int, Column], units: Mapping[str, str], separator: str
) -> dict[int, Numbers]:
    numbers = {index: Numbers(column, units.get(column.name, "")) for index, column in used.items() if column.numeric}
    for index, each in numbers.items():
        each.take({row: cell_at(line, index) for row, line in enumerate(lines)})
    marks = decimal_marks(cell for each in numbers.values() for cell in each.bare.values())
    for each in numbers.values():
        each.read(marks, separator)
    return numbers


def _row(
    row: int,
    line: Line,
    sheet: Sheet,
    header: Header,
    used: Mapping[int, Column],
    numbers: Mapping[int, Numbers],
    problems: Problems,
) -> Row:
    place, texts = sheet.place(line.number), {}

    def refuse(column: Column, cell: Cell, error: object) -> None:
        problems.add(f"{place}, {column.name}", f"{shown_in_message(cell)} {error}")

    for index, column in used.items():
        cell = cell_at(line, index)
        if column.numeric:
            if row in numbers[index].errors:
                refuse(column, cell, numbers[index].errors[row])
        elif cell != "":
            try:
                texts[column.name] = read_text(cell)
            except ValueError as error:
                refuse(column, cell, error)
    values = {each.column.name: each.values[row] for each in numbers.values() if row in each.values}
    marked = frozenset(each.column.name for each in numbers.values() if row in each.marked)
    others = {
        header.heading(index) or f"column {index + 1}": str(cell)
        for index, cell in enumerate(line.cells)
        if cell != "" and index not in used
    }
    return Row(place, texts, values, marked, others)


def _unheaded(header: Header, used: Mapping[int, Column], lines: Sequence[Line]) -> list[str]:
    """A note for each column that holds something and has no heading."""
    examples: dict[int, Cell] = {}
    for line in lines:
        for index, cell in enumerate(line.cells):
            if index not in used and index not in examples and str(cell) and not header.heading(index):
                examples[index] = cell
    return [
        f"Column {index + 1} has no heading, and was not used. It begins with {shown_in_message(cell)}."
        for index, cell in sorted(examples.items())
    ]
