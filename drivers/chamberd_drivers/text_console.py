"""A unit that prints lines of text, from which patterns take the values."""

import asyncio
import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from chamberd.config.document import Section
from chamberd.config.problems import quoted
from chamberd.config.quantities import AnyUnit, Unit
from chamberd.config.ranges import VALUE_NAME
from chamberd.config.site.address import Transport
from chamberd.hardware import Dimension, Links, Report, Reports
from chamberd_drivers.links.console import ConsoleLink
from chamberd_drivers.links.lines import ENDINGS, Command, LineEnding
from chamberd_drivers.patterns import quick_pattern
from chamberd_drivers.reports import (
    LEAST_PATIENCE_S,
    MOST_LINE_SHOWN,
    MOST_LINES,
    Book,
    Keep,
    Key,
    Polls,
    ReportSettings,
    in_base_unit,
)

MOST_VALUES = 32
REGULAR_AFTER = MISSED_GAPS = 5
SAME_BURST_S = 0.15
LONGEST_LEARNT_GAP_S = 60.0
MOST_UNEVEN = 2.5
LONGEST_BOOT_TEXT_S = 3.5
"""Lines that all come within this time may be one self-test, and set no pace."""
STARTING_PATIENCE_S = 30.0
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_HEXADECIMAL = re.compile(r"[+-]?0[xX][0-9a-fA-F]{1,32}")


class ConsoleValue(Section):
    pattern: Annotated[str, AfterValidator(quick_pattern)] = Field(
        description="A Python regular expression for one line. Put brackets around the number. A pattern without "
        "brackets counts the lines that have matched since the unit was switched on."
    )
    unit: AnyUnit = Field(
        default=Unit(Dimension.NUMBER), description="The unit of measure of the number, after `scale` has been applied."
    )
    scale: float = Field(default=1.0, description="The factor by which chamberd multiplies the number.")
    keep: Keep = Field(
        default="last",
        description='Which number counts if several arrive between two readings. With `"highest"` or `"lowest"`, a '
        "good line cannot hide a bad line.",
    )
    example: str = Field(
        default="",
        max_length=MOST_LINE_SHOWN,
        description="A line that the unit really prints. The simulator needs it only if it cannot invent a line that "
        "fits the pattern.",
    )

    @cached_property
    def compiled(self) -> re.Pattern[str]:
        return re.compile(self.pattern)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale is 0; leave it out, or give what one step of the printed number is worth")
        if not self.compiled.groups and self.model_fields_set & {"unit", "scale", "keep"}:
            raise ValueError("its pattern has no group and so counts lines; put ( ) around the number")
        if self.example and not self.compiled.search(self.example):
            raise ValueError(f"its pattern does not match the example {quoted(self.example)}; correct one of them")
        return self

    def number(self, match: re.Match[str]) -> float:
        """NaN if the group holds no number. A 0x may stand just before the group."""
        text = match[1].strip()
        text = "0x" + text if match.string.endswith(("0x", "0X"), 0, match.start(1)) else text
        if _HEXADECIMAL.fullmatch(text):
            return in_base_unit(int(text, 16) * self.scale, self.unit)
        if _DECIMAL.fullmatch(text):
            return in_base_unit(float(text.replace(",", ".")) * self.scale, self.unit)
        return math.nan


class ConsoleSettings(ReportSettings):
    transports = (Transport.TCP, Transport.SERIAL)

    channels: Literal[1] = 1
    values: dict[str, ConsoleValue] = Field(
        min_length=1,
        max_length=MOST_VALUES,
        description="The values that chamberd finds in the unit's lines, each under its own name.",
    )
    query: Command = Field(
        default="",
        description="A command that chamberd sends before each reading, for a unit that prints only when it is asked. "
        "Use `period` to ask less often.",
    )
    line_ending: LineEnding = "LF"

    @field_validator("values")
    @classmethod
    def _can_be_named(cls, values: dict[str, ConsoleValue]) -> dict[str, ConsoleValue]:
        for name in values:
            if not re.fullmatch(VALUE_NAME, name):
                raise ValueError(f"{quoted(name)} must be letters, digits and _, and start with a letter; rename it")
        return values

    @property
    def named_values(self) -> Mapping[str, Dimension]:
        return {name: value.unit.dimension for name, value in self.values.items()}


class _Pace:
    """Learns whether a value comes regularly. Only reports of one time under power are compared."""

    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=REGULAR_AFTER)
        self.patience_s = self._first_s = math.inf

    def note(self, now_s: float) -> None:
        if self._times_s and now_s - self._times_s[-1] < SAME_BURST_S:
            return
        self._times_s.append(now_s)
        self._first_s = min(self._first_s, now_s)
        if len(self._times_s) == REGULAR_AFTER and now_s - self._first_s > LONGEST_BOOT_TEXT_S:
            gaps_s = [later - earlier for earlier, later in pairwise(self._times_s)]
            if max(gaps_s) <= min(MOST_UNEVEN * min(gaps_s), LONGEST_LEARNT_GAP_S):
                self.patience_s = max(LEAST_PATIENCE_S, MISSED_GAPS * max(gaps_s))

    def start_afresh(self) -> None:
        """A unit that is starting may take a while to find its pace again."""
        self._times_s.clear()
        self._first_s = math.inf
        self.patience_s = max(self.patience_s, STARTING_PATIENCE_S)


class TextConsole(Reports):
    """A unit's own text console, read by patterns."""

    Settings = ConsoleSettings
    checklist = ("the baud rate is not that of the unit, or the unit's lines do not match the patterns",)

    def __init__(self, settings: ConsoleSettings, links: Links) -> None:
        self._settings, self._book, self._polls = settings, Book(), Polls(settings.period_s)
        self._counts = {name: 0 for name, value in settings.values.items() if not value.compiled.groups}
        self._paces = {name: _Pace() for name in settings.values if name not in self._counts}
        self._awaited: set[str] = set()
        self._answered = asyncio.Event()
        self._link = links.share(ConsoleLink, settings.address)
        self._link.listeners.append(self._hear)

    async def connect(self) -> str:
        await self._link.open(self._settings.timeout_s)
        return ""

    def switched_on(self, channel: int) -> None:
        at_s, cut_off = self._link.unfinished
        if cut_off:
            self._book.note_line(1, cut_off.replace("\t", " "), at_s)
        self._link.forget_unfinished()
        self._book.start_afresh(1)
        self._counts = dict.fromkeys(self._counts, 0)
        for pace in self._paces.values():
            pace.start_afresh()

    def _is_echo(self, line: str) -> bool:
        """Of the query, perhaps behind a prompt."""
        query = self._settings.query.strip()
        return bool(query) and line.endswith(query) and line.removesuffix(query).rstrip()[-1:] in ("", *">#$%")

    def _hear(self, line: str, now_s: float) -> None:
        if self._is_echo(line):
            return
        self._book.note_line(1, line.replace("\t", " "), now_s)
        for name, value in self._settings.values.items():
            if name in self._counts:  # any line shows that the console works, and so is evidence of the count
                self._counts[name] += bool(value.compiled.search(line))
                self._book.note((1, name), self._counts[name], now_s, "highest")
                continue
            for match in value.compiled.finditer(line):
                if match[1] is not None:
                    self._book.note((1, name), value.number(match), now_s, value.keep)
                    self._paces[name].note(now_s)
                    self._awaited.discard(name)
        if not self._awaited:
            self._answered.set()

    async def _ask(self) -> None:
        """A unit that is off must not slow the polls down, so a late answer is left for the next one."""
        settings = self._settings
        self._polls.begin(asyncio.get_running_loop().time())
        self._awaited = set(self._paces)
        self._answered.clear()
        self._link.send((settings.query + ENDINGS[settings.line_ending]).encode("ascii"))
        with suppress(TimeoutError):
            async with asyncio.timeout(min(settings.timeout_s, self._polls.latest_gap_s / 4)):
                await self._answered.wait()

    def _patience_s(self, key: Key) -> float:
        if self._settings.query or self._settings.silent_after_s:
            return self._settings.patience_s(self._polls.pace_s)
        return self._paces[key[1]].patience_s if key[1] in self._paces else math.inf

    async def read(self) -> Mapping[Key, Report]:
        if self._settings.query:
            await self._ask()
        await asyncio.sleep(0)  # lines that came while the loop was busy go first
        self._link.check()
        return self._book.poll(self._patience_s)

    def last_lines(self, channel: int) -> Sequence[tuple[float, str]]:
        """A unit that dies may never finish its last line."""
        at_s, text = self._link.unfinished
        unfinished = [(at_s, text[:MOST_LINE_SHOWN].replace("\t", " "))] if text else []
        return [*self._book.lines(1), *unfinished][-MOST_LINES:]
