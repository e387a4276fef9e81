"""What one cell of a table means: text as it was typed, or a number however it was spelled."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time, timedelta

from chamberd.config.quantities import tidy
from chamberd.config.text import UNDECODED, UNDECODED_FIX

Cell = str | float | date | time | timedelta

NOTHING = {"", "-", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"}
_DATE_FIX = "was turned into a date or time by the spreadsheet; format the column as %s and retype it"
_GROUPED = r"[+-]?[1-9]\d{0,2}%s\d{3}"
_PLAIN = re.compile(r"-?(\d{1,15}|0\.\d+|\d{1,15}\.(\d\d?|\d{4,}))", re.ASCII)


def clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", cell).replace("\u200b", "").strip()
    protected = re.fullmatch(r'="(.*)"', text)  # how exports keep a spreadsheet from dropping zeros
    return protected[1].replace('""', '"') if protected else text


def read_text(cell: Cell) -> str:
    if isinstance(cell, date | time | timedelta):
        raise ValueError(_DATE_FIX % "text")
    if isinstance(cell, float):
        if abs(cell) >= 1e15:
            raise ValueError("has lost digits in the spreadsheet; format the column as text and retype it")
        return f"{cell:.15g}"
    if UNDECODED in cell:
        raise ValueError(UNDECODED_FIX)
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", cell):
        raise ValueError("has a control character; retype it")
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", cell):
        raise ValueError("has lost digits in a spreadsheet; format the column as text and retype it")
    return cell


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that the table's numbers prove: "0,5" proves a comma, "1,234" nothing."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and (found := re.findall("[.,]", cell)):
            last = found[-1]
            if found.count(last) == 1 and not re.fullmatch(_GROUPED % re.escape(last), cell):
                marks.add(last)
    return marks


def read_number(cell: Cell, marks: set[str]) -> float:
    if isinstance(cell, float):
        return cell
    if not isinstance(cell, str):
        raise ValueError(_DATE_FIX % "a number")
    if _PLAIN.fullmatch(cell):
        return float(cell)
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", tidy(cell).removeprefix("'"))
    if re.fullmatch(_GROUPED % "[.,]", text):
        whole = re.sub("[.,]", "", text)
        if len(marks) != 1:
            raise ValueError(f"is ambiguous; write {whole}, or add a 0 after the last decimal")
        text = text if text[-4] in marks else whole
    elif grouped := re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) or not math.isfinite(float(text)):
        raise ValueError("is not a number; write digits only, with no unit")
    return float(text)
