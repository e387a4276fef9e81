"""What is stated about a lot when its run starts: its lot number, its work order and its repaired units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from chamberd.config.document import check_name
from chamberd.config.notes import note
from chamberd.config.problems import Problems, quoted
from chamberd.config.ranges import listed
from chamberd.config.table import Column, Row
from chamberd.config.table.serials import means_no_unit


def _numbered(*names: str) -> tuple[str, ...]:
    return tuple(f"{name} {word}" for name in names for word in ("number", "no", "nr", "num", "id", "code", ""))


_OTHER_LOTS = ("chargennummer", "losnummer", "lote", "número de lote", "numéro de lot", "n° de lot", "lotto")
_OTHER_ORDERS = ("auftrag", "auftragsnummer", "fertigungsauftrag", "orden de trabajo", "ordre de fabrication")
LOT_NUMBER = Column(
    "lot_number",
    _numbered("lot"),
    required=False,
    fallbacks=(*_numbered("batch", "production lot"), *_OTHER_LOTS, "批号", "批號", "批次", "批次号", "ロット番号"),
)
WORK_ORDER = Column(
    "work_order",
    _numbered("work order", "wo"),
    required=False,
    fallbacks=(
        *_numbered("works order", "production order", "manufacturing order", "shop order", "job order"),
        *(*_OTHER_ORDERS, "工单", "工單", "工单号", "工單號"),
    ),
)
PAPER_COLUMNS = (LOT_NUMBER, WORK_ORDER)
BETWEEN_SEVERAL = ", "


@dataclass(frozen=True)
class Papers:
    lot_number: str | None = None
    work_order: str | None = None
    repaired: tuple[str, ...] = ()
    """The serials that may be loaded although they have failed before."""

    @classmethod
    def stated(cls, lot_number: str | None, work_order: str | None, repaired: Iterable[str] | None = None) -> Self:
        """From what somebody has typed. A blank field states nothing."""
        problems = Problems()

        def checked(place: str, text: str | None) -> str | None:
            try:
                return check_name(text) if text and text.strip() else None
            except ValueError as error:
                problems.add(place, str(error))
                return None

        serials = tuple(serial for each in repaired or () if (serial := checked("repaired", each)))
        papers = cls(checked(LOT_NUMBER.name, lot_number), checked(WORK_ORDER.name, work_order), serials)
        problems.raise_any()
        return papers

    def with_those_of(self, table: "Papers", source: object) -> "Papers":
        """The table fills what was left open, and must agree with the rest."""
        problems = Problems(source)
        for column in PAPER_COLUMNS:
            given, written = getattr(self, column.name), getattr(table, column.name)
            if given and written and given.casefold() != written.casefold():
                conflict = f"has the {_words(column)} {quoted(written)}, but {quoted(given)} was given"
                problems.add("", f"{conflict}; correct the one that is wrong")
        problems.raise_any()
        return Papers(self.lot_number or table.lot_number, self.work_order or table.work_order, self.repaired)

    def is_repaired(self, serial: str) -> bool:
        return any(serial.casefold() == each.casefold() for each in self.repaired)


NO_PAPERS = Papers()


def _words(column: Column) -> str:
    return column.name.replace("_", " ")


def papers_in(rows: Sequence[Row], source: object) -> Papers:
    """Any row may state them, so that a merged cell serves."""
    problems = Problems(source)
    papers = Papers(_stated_in(rows, LOT_NUMBER, problems), _stated_in(rows, WORK_ORDER, problems))
    problems.raise_any()
    return papers


def _stated_in(rows: Sequence[Row], column: Column, problems: Problems) -> str | None:
    first_with: dict[str, Row] = {}
    without = []
    for row in rows:
        if not means_no_unit(text := row.texts.get(column.name, "")):
            first_with.setdefault(text.casefold(), row)
        elif not means_no_unit(row.texts.get("serial", "")):
            without.append(row.place)
    if not first_with:
        return None
    values = []
    for row in first_with.values():
        try:
            values.append(check_name(row.texts[column.name]))
        except ValueError as error:
            problems.add(row.place, f"{_words(column)} {error}")
    value = BETWEEN_SEVERAL.join(values)
    if len(values) > 1:
        several = f"The table has more than one {_words(column)} ({listed(map(quoted, values))})"
        note(problems.source, [f"{several}. The run records them all, but not which unit has which."])
    elif without:
        note(problems.source, [f"The {_words(column)} {quoted(value)} was also taken for {listed(without)}."])
    return value
