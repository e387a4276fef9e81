"""What a reader asks of a table, and what it gets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from chamberd.config.problems import quoted
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import listed


@dataclass(frozen=True)
class Column:
    """A unit may stand in the heading, in a row of units under it, or after a number."""

    name: str
    aliases: tuple[str, ...] = ()
    numeric: bool = False
    required: bool = True
    units: tuple[str, ...] = ()
    """Spellings of the column's one unit."""
    heading_units: tuple[str, ...] = ()
    """Different units, of which a file picks one. The numbers are not converted."""
    within: tuple[float, float] = (-math.inf, math.inf)
    mark: str = ""
    """A sign that may follow a number, as in 4000+."""
    measures: Dimension | None = None
    """Any unit of this dimension is converted to the one in which chamberd holds it."""
    whole: bool = False
    """It counts things, so 1,200 cannot be a fraction."""
    empty: tuple[str, ...] = ()
    """More words, in lower case, that stand for no number."""
    final: bool = False
    """Its values cannot be corrected afterwards, so not even a stated guess will do."""
    fallbacks: tuple[str, ...] = ()
    """Headings that name the column only if no other does, as Barcode does in a table with no Serial.

    Of several, a column that is not required takes the first.
    """


@dataclass(frozen=True)
class Row:
    """Empty cells are left out of `texts` and `numbers`."""

    place: str
    texts: Mapping[str, str]
    numbers: Mapping[str, float]
    marked: frozenset[str] = frozenset()
    others: Mapping[str, str] = field(default_factory=dict)
    """The cells of the columns that are not ours, by their headings."""


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    columns: tuple[str, ...]
    ignored: tuple[str, ...]
    """The headings that are not ours."""
    notes: tuple[str, ...] = ()
    """What was guessed and what was skipped, in whole sentences."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """Each column's heading, as it was written."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The units that the headings or a row of units name."""

    @property
    def remarks(self) -> tuple[str, ...]:
        """All that the user must be told about how the table was read."""
        unused = f"These columns were not used: {listed(map(quoted, self.ignored), len(self.ignored))}."
        return (unused, *self.notes) if self.ignored else self.notes
