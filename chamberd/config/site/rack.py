"""A `[chambers.NAME.rack]` table: where the slots are, as seen by whoever stands in front of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from chamberd.config.document import Name, Section
from chamberd.config.problems import Problems

MOST_ACROSS = 200
MOST_SIDES = 50


@dataclass(frozen=True)
class RackSide:
    """Its rows from the top, each from the left. A place with no slot is null."""

    name: str | None
    rows: list[list[str | None]]


class Rack(Section):
    """The slots fill one side after the other, in the order of the banks."""

    rows: int | None = Field(
        default=None,
        ge=1,
        le=MOST_ACROSS,
        description="The number of rows on one side of the rack. Give `rows`, `columns` or both.",
    )
    columns: int | None = Field(
        default=None, ge=1, le=MOST_ACROSS, description="The number of columns on one side of the rack."
    )
    sides: list[Name] = Field(
        default_factory=list,
        max_length=MOST_SIDES,
        description="The names of the rack's sides, doors or trolleys. The slots fill one side after the other. "
        "Without this key, the rack has one side.",
    )
    start: Literal["top left", "top right", "bottom left", "bottom right"] = Field(
        default="top left", description="The corner in which the first slot of each side is."
    )
    along: Literal["rows", "columns"] = Field(
        default="rows", description="The direction in which the slots follow each other."
    )

    def _size(self, slots: int) -> tuple[int, int]:
        """The rows and columns of one side."""
        on_a_side = math.ceil(slots / max(len(self.sides), 1))
        columns = self.columns or math.ceil(on_a_side / (self.rows or 1))
        return self.rows or math.ceil(on_a_side / columns), columns

    def check(self, slots: int, place: str, problems: Problems) -> None:
        (rows, columns), sides = self._size(slots), max(len(self.sides), 1)
        if len({side.casefold() for side in self.sides}) < len(self.sides):
            problems.add(f"{place}.sides", "has a name twice; give each side its own")
        if not (self.rows or self.columns):
            problems.add(place, "does not say how large the rack is; add rows, columns or both")
        elif rows * columns * sides < slots:
            size = f"{sides} side(s) of {rows} row(s) and {columns} column(s)"
            problems.add(place, f"has {rows * columns * sides} places ({size}) for {slots} slots; make it larger")
        elif rows * columns * (sides - 1) >= slots:
            problems.add(
                f"{place}.sides",
                f"leaves {self.sides[-1]!r} without any of the {slots} slots; rows and columns count one side",
            )

    def lay_out(self, slots: Sequence[str]) -> list[RackSide]:
        rows, columns = self._size(len(slots))

        def slot_at(side: int, row: int, column: int) -> str | None:
            row = rows - 1 - row if self.start.startswith("bottom") else row
            column = columns - 1 - column if self.start.endswith("right") else column
            index = side * rows * columns + (row * columns + column if self.along == "rows" else column * rows + row)
            return slots[index] if index < len(slots) else None

        return [
            RackSide(name or None, [[slot_at(side, row, column) for column in range(columns)] for row in range(rows)])
            for side, name in enumerate(self.sides or [""])
        ]
