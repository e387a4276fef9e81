"""The numbers of one column, in the unit that its reader wants."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from chamberd.config.problems import quoted
from chamberd.config.quantities import Unit, find_unit
from chamberd.config.table.cells import Cell, Formatted, shown_in_message
from chamberd.config.table.columns import Column
from chamberd.config.table.formats import words_in
from chamberd.config.table.numbers import Evidence, TwoWays, spelled_number
from chamberd.config.table.units import AS_WRITTEN, split_number, unit_of

_NOTHING = {"", "-", "--", "–", "—", "n/a", "na", "nan", "null", "none"}


@dataclass
class Numbers:
    """All by the index of the row."""

    column: Column
    unit: str
    """As the heading or the row of units names it."""
    values: dict[int, float] = field(default_factory=dict)
    marked: set[int] = field(default_factory=set)
    errors: dict[int, str] = field(default_factory=dict)
    note: str = ""
    bare: dict[int, Cell] = field(default_factory=dict)
    """The cells without their units and marks."""
    _units: dict[int, Unit] = field(default_factory=dict)

    def take(self, cells: Mapping[int, Cell]) -> None:
        """The first step, after which `bare` can tell of the table's decimal marks."""
        mark = self.column.mark
        for row, cell in cells.items():
            written = words_in(cell.display_format) if isinstance(cell, Formatted) else ""
            if isinstance(cell, str):
                if cell.lower() in _NOTHING or cell.lower() in self.column.empty:
                    continue
                if mark and cell != mark and cell.endswith(mark):
                    self.marked.add(row)
                    cell = cell.removesuffix(mark).rstrip()
                number, written = split_number(cell)
                cell, written = (number, written) if written and self._unit(written) else (cell, "")
            elif mark and written.endswith(mark):
                self.marked.add(row)
            if unit := written and self._unit(written):
                self._units[row] = unit
            elif written and find_unit(written) and (self.column.measures or self.column.units):
                self.errors[row] = f"is shown in {quoted(written)} by its format; convert the column"
                continue
            self.bare[row] = cell

    def _unit(self, written: str) -> Unit | None:
        """Where the file picks one of several units, a cell can only repeat the heading's."""
        if self.column.heading_units and not self.column.measures:
            picked = find_unit(self.unit)
            same = written.lower() == self.unit.lower() or (picked and picked == find_unit(written))
            return AS_WRITTEN if same or written in self.column.units else None
        return unit_of(self.column, written)

    def read(self, marks: set[str], separator: str) -> None:
        spelled: dict[int, float | TwoWays] = {}
        for row, cell in self.bare.items():
            try:
                spelled[row] = spelled_number(cell)
            except ValueError as error:
                self.errors[row] = str(error)
        evidence = Evidence.of(self.column, marks, separator, list(spelled.values()))
        usual = (self.unit and unit_of(self.column, self.unit)) or AS_WRITTEN
        for row, number in spelled.items():
            try:
                self.values[row] = self._checked(self._settled(row, number, evidence), self._unit_for(row, usual))
            except ValueError as error:
                self.errors[row] = str(error)

    def _unit_for(self, row: int, usual: Unit) -> Unit:
        """With no unit in the heading, a bare 150 among cells in °F could be in either unit."""
        if row in self._units:
            return self._units[row]
        if not self.unit and self._converted:
            raise ValueError("has no unit, but others in its column have one; add it, or put it in the heading")
        return usual

    @cached_property
    def _converted(self) -> bool:
        return any((unit.scale, unit.zero) != (1, 0) for unit in self._units.values())

    def _settled(self, row: int, number: float | TwoWays, evidence: Evidence) -> float:
        if not isinstance(number, TwoWays):
            return number
        value, guessed = evidence.settle(number)
        if guessed and not self.note:
            mark = "comma" if number.mark == "," else "point"
            meaning = "decimals" if value == number.as_decimal else "thousands"
            example = f"{shown_in_message(self.bare[row])} is {value:g}"
            self.note = f"In the column {self.column.name}, a {mark} was taken to mark {meaning}, so that {example}."
        return value

    def _checked(self, number: float, unit: Unit) -> float:
        if (unit.scale, unit.zero) != (1, 0):
            number = float(f"{unit.to_base(number):.12g}")
        lowest, highest = self.column.within
        if not lowest <= number <= highest:
            ours = f" {self.column.measures}" if self.column.measures else ""
            raise ValueError(f"is out of range; expected {lowest:g} to {highest:g}{ours}")
        return number
