"""Text with separators between its cells, and the quotes that can swallow whole rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from chamberd.config.problems import quoted
from chamberd.config.table.cells import clean, form_of
from chamberd.config.table.sheet import Line, Sheet
from chamberd.config.text import decode_stating

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "vertical bar"}
MOST_LINE_LENGTH = 2**16

_WRAPPED_LIST = re.compile(r"([A-Z]{1,3})\d+(?:[,;] ?\n? *\1\d+)++")
"""Designators such as R1, R2, R3, with each line break after a comma."""
_QUOTE_FIX = 'check the quotes: close it or remove it, and write the words instead of a ditto mark (")'


def text_sheets(data: bytes, source: str, most_rows: int, encoding: str | None) -> list[Sheet]:
    """The text as read with each separator that it may have."""
    text, notes = decode_stating(data, encoding)
    declared = re.match(r'"?sep=([^"\n])"?[ ,;\t]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    separators = [declared[1]] if declared else [each for each in SEPARATORS if each == "," or each in text]
    if not declared and " " in text and not any(each in text[:MOST_LINE_LENGTH] for each in ";\t|"):
        separators.append(" ")
    return [Sheet(source, partial(_lines, text, each), most_rows, each, notes=notes) for each in separators]


def regularity(sheet: Sheet) -> tuple[int, bool]:
    """How many of the first lines the separator cuts alike. At a tie, commas are taken to be inside the cells."""
    widths = Counter(len(line.cells) for line in sheet.head if len(line.cells) > 1)
    return max(widths.values(), default=0), (sheet.separator != ",") == bool(widths)


def separator_name(separator: str) -> str:
    name = (SEPARATORS | {" ": "space"}).get(separator)
    return f"{name} ({separator!r})" if name else repr(separator)


def _lines(text: str, separator: str) -> Iterator[Line]:
    source = _Source(text, separator)
    try:
        for cells in csv.reader(source, delimiter=separator, skipinitialspace=True):
            number, written = source.take()
            if source.ended:
                yield Line(number, [""], f"has a quote that never closes; {_QUOTE_FIX}", refused=True)
            elif len(written) > 1:
                yield _long_row(number, written, cells, separator)._replace(height=len(written))
            elif any(cleaned := [clean(cell) for cell in _as_typed(written[0], cells, separator)]):
                yield Line(number, cleaned)
    except csv.Error:
        number, written = source.take()
        too_long = f"is longer than the limit of {MOST_LINE_LENGTH} characters for one row"
        yield Line(number, [""], f"has a quote that does not close; {_QUOTE_FIX}" if written[1:] else too_long, True)


class _Source:
    """Hands lines to the CSV reader, and remembers those that made its last row."""

    def __init__(self, text: str, separator: str) -> None:
        self._text = text
        self._empty = re.compile(rf"(?:[ {re.escape(separator)}]*+\n)*+")
        self._at = 0
        self._number = 1
        self._written: list[str] = []
        self.ended = False

    def __iter__(self) -> Iterator[str]:
        text = self._text
        while True:
            if not self._written and (empty := self._empty.match(text, self._at)):
                self._number += text.count("\n", self._at, empty.end())
                self._at = empty.end()
            if self._at == len(text):
                self.ended = True
                return
            start, self._at = self._at, text.find("\n", self._at) + 1 or len(text)
            self._written.append(text[start : self._at])
            if self._at - start > MOST_LINE_LENGTH:
                raise csv.Error
            yield self._written[-1]

    def take(self) -> tuple[int, list[str]]:
        """The row's first line number, and its lines."""
        number, written = self._number, self._written
        self._number, self._written = number + len(written), []
        return number, written


def _as_typed(written: str, cells: list[str], separator: str) -> list[str]:
    """The CSV reader drops the quotes of a cell such as "B" grade, which are part of its text."""
    if '"' not in written:
        return cells
    rest = f"[^{re.escape(separator)}\n]*+"
    typed = re.findall(rf'{re.escape(separator)} *+((?:"(?:[^"]|"")*+")?+)({rest})', separator + written)
    if len(typed) != len(cells):
        return cells
    return [head + tail if head and tail.strip() else cell for (head, tail), cell in zip(typed, cells, strict=True)]


def _long_row(number: int, written: list[str], cells: list[str], separator: str) -> Line:
    """A quoted cell of several lines is a note, or else two stray quotes with rows between them."""
    last, cleaned = number + len(written) - 1, [clean(cell) for cell in cells]
    inside = [(cell, each) for cell in cells if "\n" in cell for each in {separator, *SEPARATORS} if each in cell]
    inside = [(cell, each) for cell, each in inside if not _WRAPPED_LIST.fullmatch(cell.strip())]
    swallowed = any(_swallows_rows(cell, written, len(cells), each) for cell, each in inside)
    if swallowed or ((inside or len(cells) == 1) and _look_alike(written, separator, len(cells))):
        doubt = f"has a quote that closes only in line {last}, so {quoted(written[1].strip())} would be lost"
        return Line(number, cleaned, f"{doubt}; {_QUOTE_FIX}", refused=True)
    joined = f"Lines {number} to {last} were read as one row, since a quoted cell joins them."
    return Line(number, cleaned, joined if inside else "")


def _swallows_rows(cell: str, written: list[str], width: int, separator: str) -> bool:
    """It begins as a ditto mark does, or has a row's worth of separators. In prose, a space follows each."""
    bare = len(re.findall(rf"{re.escape(separator)}(?![ \n])", cell))
    whole_row = any(line.count(separator) >= width - 1 for line in written[1:])
    return cell.lstrip(" ")[0] in ("\n", separator) or (whole_row and bare >= max(width - 1, 1))


def _look_alike(written: list[str], separator: str, width: int) -> bool:
    """A later line has numbers and names of the same form, and in the same places, as the first."""
    first, *later = ([form_of(cell.strip().strip('"')) for cell in line.split(separator)] for line in written)
    return any(
        len(forms) >= min(width, 2)
        and any("9" in form and form == other for form, other in zip(forms, first, strict=False))
        for forms in later
    )
