"""A file's rows of cells, before anything is known about their meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from chamberd.config.problems import InputError, refusal
from chamberd.config.table.cells import Cell

MOST_COLUMNS = 200
MOST_CELLS = 2_500_000
HEAD_LINES = 60


class Line(NamedTuple):
    number: int
    cells: Sequence[Cell]
    doubt: str = ""
    """Why this may not be the row that its writer meant."""
    refused: bool = False
    """The doubt is too great to go on."""
    height: int = 1
    """A quoted cell may take several lines of the file."""


@dataclass(frozen=True)
class Sheet:
    source: str
    read: Callable[[], Iterator[Line]]
    """The lines that hold something, unchecked."""
    most_rows: int
    separator: str = ""
    """Empty for a workbook."""
    name: str = ""
    notes: tuple[str, ...] = ()

    @cached_property
    def head(self) -> list[Line]:
        """The first lines that hold something. The header is among them."""
        return list(islice(self.read(), HEAD_LINES))

    def lines(self) -> Iterator[Line]:
        """Every line that holds something."""
        for count, line in enumerate(self.read(), 1):
            if line.refused:
                raise refusal(self.source, line.doubt, self.place(line.number))
            if count > self.most_rows + HEAD_LINES:
                raise too_many_rows(self.source, self.most_rows)
            yield line

    def place(self, number: int) -> str:
        return f"{'line' if self.separator else 'row'} {number}"


def too_many_rows(source: object, most_rows: int) -> InputError:
    return refusal(source, f"has more than the limit of {most_rows} rows")
