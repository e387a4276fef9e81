"""A unit with a text console. Its lines are made up to fit the patterns of the site file."""

import math
import re
import string
from collections.abc import Iterator, Mapping

from chamberd.config.document import Table
from chamberd.config.problems import quoted, refusal
from chamberd.config.quantities import Dimension, Unit, find_unit
from chamberd_simulators.cores import ReportsCore
from chamberd_simulators.talking import TalkingDevice

MOST_LINES_A_BEAT = 20
_FILLERS = ("running", "ok", "...", "0")
_LETTERS = "1 " + string.printable[:94] + "°µ"
_PIECE = re.compile(
    r"(?P<piece>\(\?[a-z]+\)|\((?:\?(?:P<\w+>|<?[=!]|>|[a-z-]*:))?|\[\^?\]?(?:\\.|[^\]\\])*\]"
    r"|\\(?:x\w\w|u\w{4}|U\w{8}|N\{[^}]*\}|0[0-7]{0,2}|.)|.)"
    r"(?:(?P<repeat>[*+?]|\{(?P<least>\d+),?\d*\}|\{,\d*\})[?+]?)?"
)


def _made_up(pieces: Iterator[re.Match[str]], optional: int) -> tuple[str, re.Match[str] | None]:
    """A text for the first branch, and the piece that closed the group. What may be left out comes `optional` times."""
    text, in_first_branch = "", True
    for found in pieces:
        piece, repeated = found["piece"], found
        if piece == ")":
            return text, found
        if piece == "|":
            in_first_branch = False
        if piece in ("|", "^", "$", r"\A", r"\Z", r"\b", r"\B") or re.fullmatch(r"\(\?[a-z]+\)", piece):
            continue
        if piece.startswith("("):
            part, closing = _made_up(pieces, optional)
            part, repeated = "" if piece.endswith("!") else part, closing or found
        else:
            part = next((each for each in _LETTERS + piece if re.fullmatch(piece, each)), "")
            part = " " if piece == "." else part
        if in_first_branch:
            text += part * (1 if repeated["repeat"] in (None, "+") else int(repeated["least"] or 0) or optional)
    return text, None


def _spellings(number: float, hexadecimal: bool, width: int) -> Iterator[str]:
    """The most exact first. The pattern decides which of them the unit prints."""
    whole = round(number)
    if not hexadecimal:
        for text in (f"{number:.{decimals}f}" for decimals in ((0,) if whole == number else ()) + (4, 3, 2, 1, 0, 6)):
            yield from (text, text.replace(".", ","), f"+{text}", text.zfill(width))
        yield f"{number:e}"
    for digits in (f"{whole:X}", f"{whole:x}"):
        prefix = "" if hexadecimal else "0x"
        yield from (prefix + digits, prefix + digits.zfill(width - len(prefix)))


class _Value:
    def __init__(self, name: str, table: Table) -> None:
        self.pattern = re.compile(table["pattern"])
        self._unit, self._scale = find_unit(table.get("unit", "")) or Unit(Dimension.NUMBER), table.get("scale", 1)
        made_up = (_made_up(_PIECE.finditer(table["pattern"]), optional)[0] for optional in (0, 1))
        for line in [table["example"]] if table.get("example") else made_up:
            self.line = line
            if self.pattern.search(line.rstrip()) and (not self.pattern.groups or self._printing(line, 1.0)):
                return
        raise refusal(
            "simulation",
            f"cannot make up a line with a number for the pattern {quoted(table['pattern'])}; "
            f'add example = "a line that the unit prints" to values.{name}',
        )

    def _printing(self, line: str, number: float) -> str | None:
        if not (found := self.pattern.search(line)) or found[1] is None:
            return None
        before, after = line[: found.start(1)], line[found.end(1) :]
        for text in _spellings(number, before.lower().endswith("0x"), len(found[1])):
            if (again := self.pattern.search(before + text + after)) and (again[1] or "").strip() == text:
                return before + text + after
        return None

    def put_into(self, line: str, value: float) -> str:
        """A number that the pattern cannot carry, such as one below zero, is printed as 0."""
        number = round(self._unit.from_base(value) / self._scale, 9)
        return self._printing(line, number) or self._printing(line, 0.0) or line


class Console(TalkingDevice):
    """With a `query` it speaks only when asked. A pattern without a group gets one line for each rise of its count."""

    ending = "\r\n"

    def __init__(self, core: ReportsCore, table: Table) -> None:
        super().__init__(core, table)
        self._query = table.get("query", "")
        values = {name: _Value(name, entry) for name, entry in table["values"].items()}
        self._numbers = {name: value for name, value in values.items() if value.pattern.groups}
        self._counts = {name: value for name, value in values.items() if not value.pattern.groups}
        harmless = [text for text in _FILLERS if not any(value.pattern.search(text) for value in values.values())]
        self._sign_of_life = harmless[:1] if self._counts else []
        self._printed: dict[str, int] = {}

    def _lines(self, said: Mapping[str, float]) -> list[str]:
        numbers = [
            (value, said[name]) for name, value in self._numbers.items() if math.isfinite(said.get(name, math.nan))
        ]
        lines = []
        for own, _ in numbers:
            line = own.line
            for value, number in numbers:  # one line may carry several values
                line = value.put_into(line, number)
            lines.append(line)
        for name in (name for name in self._counts if name in said):
            count = round(said[name]) if math.isfinite(said[name]) else 0
            rise = count - self._printed.get(name, 0) if count >= self._printed.get(name, 0) else count
            lines += [self._counts[name].line] * min(rise, MOST_LINES_A_BEAT)
            self._printed[name] = count
        return self._sign_of_life + lines

    def _text(self) -> str | None:
        if (said := self.core.said(0)) is None:
            self._printed.clear()
            return None
        return self.ending.join(self._lines(said)) or None

    def perform(self, line: str) -> str | None:
        text = self._text() if line == self._query else None
        return text and text.encode().decode("latin-1")  # the line carries each character as one byte

    def unasked(self) -> bytes:
        text = None if self._query else self._text()
        return (text + self.ending).encode() if text else b""
