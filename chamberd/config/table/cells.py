"""One cell of a table, and its text as it was typed or shown."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Self

from chamberd.config.problems import quoted
from chamberd.config.table.formats import as_shown
from chamberd.config.text import UNDECODED, UNDECODED_FIX


@dataclass(frozen=True)
class Unreadable:
    """A cell whose value is not known. It is harmless in a column that is not used."""

    shown: str
    cause: str

    def __str__(self) -> str:
        return self.shown


class Formatted(float):
    """A workbook's number with its display format, which may be part of a serial or name a unit."""

    __slots__ = ("display_format",)
    display_format: str

    @classmethod
    def of(cls, value: float, display_format: str) -> Self:
        number = cls(value)
        number.display_format = display_format
        return number


Cell = str | float | date | time | timedelta | Unreadable

_DATE_FIX = "was turned into a date or time by the spreadsheet; format the column as %s and retype it"
# What Excel shows in English and in other languages, what LibreOffice and Google Sheets show, and a too narrow column.
_ERROR = re.compile(
    r"#[¡¿]?(?:[^\W\d]|[/_ .]){2,16}0?[!?]|#(?:N/?[ABDV]|N\.A\.|I/T|Н/Д|SAKNAS|GETTING_DATA)|#{3,}"
    r"|(?:Err|Fehler):\d{3}",
    re.IGNORECASE,
)
_DITTO = re.compile(r"""-? ?(?:["“”„〃″]{1,2}|'') ?-?|ditto|同上""", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))


def clean(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    if text.startswith('="') and text.endswith('"') and len(text) > 2:  # how exports keep leading zeros
        return text[2:-1].replace('""', '"').strip()
    return text


def form_of(cell: Cell) -> str:
    """What the cells of one column often have in common: "a-9" for SN-0001 and SN-0002."""
    return re.sub(r"\d[\d.]*", "9", re.sub(r"[^\W\d]+", "a", str(cell)[:200]))


def is_error(cell: Cell) -> bool:
    return isinstance(cell, str) and _ERROR.fullmatch(cell) is not None


def check_cell(cell: Cell, wanted: str) -> str | float:
    """Refuses what can be neither text nor a number."""
    if isinstance(cell, Unreadable):
        raise ValueError(cell.cause)
    if isinstance(cell, date | time | timedelta):
        raise ValueError(_DATE_FIX % wanted)
    if isinstance(cell, str):
        if is_error(cell):
            raise ValueError("is a spreadsheet's error, not a value; correct the cell")
        if _DITTO.fullmatch(cell):
            raise ValueError("is a ditto mark; write the value instead of the quotes")
        if UNDECODED in cell:
            raise ValueError(UNDECODED_FIX)
    return cell


def read_text(cell: Cell) -> str:
    cell = check_cell(cell, "text")
    if not isinstance(cell, str):
        return _number_as_text(cell)
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", cell):
        raise ValueError("has a control character; retype it")
    if re.fullmatch(r"\d([.,]\d+)?[Ee]\+\d\d", cell):
        raise ValueError("has lost digits in a spreadsheet; format the column as text and retype it")
    return cell


def _number_as_text(number: float) -> str:
    if not abs(number) < 1e15:
        raise ValueError("has lost digits in the spreadsheet; format the column as text and retype it")
    if not isinstance(number, Formatted):
        return f"{number:.15g}"
    shown = as_shown(number, number.display_format)
    if shown is None:
        raise ValueError(
            f"is shown with the format {quoted(number.display_format)}, which cannot be read; "
            "format the column as text and retype it"
        )
    return shown


def shown_in_message(cell: Cell) -> str:
    return quoted(f"{cell:.15g}" if isinstance(cell, float) else str(cell))
