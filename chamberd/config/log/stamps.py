"""Dates and times of day, as data loggers write them."""

import re
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from chamberd.config.quantities import tidy
from chamberd.config.table import Cell

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

_MONTHS = ("jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez")
_MONTH_OF = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_NAME = r"[^\W\d_]{3,9}"
_DAY = (
    rf"(?:{_NAME}\.?,? )?(?:\d{{1,4}} ?[-/.年] ?\d\d? ?[-/.月] ?\d{{1,4}}[.日]?"
    rf"|\d{{1,4}}[-/. ]+{_NAME}[-/., ]+\d{{2,4}}|{_NAME}[-/. ]+\d\d?[-/., ]+\d{{2,4}})"
)
_STAMP = re.compile(rf"({_DAY})(?:[T_,;@ -]+(.+))?|((?:19|20)\d{{6}})[T_ -](\d\d):?(\d\d):?(\d\d.*)")
_YEAR_LAST = re.compile(r"[A-Za-z]{3} ([A-Za-z]{3}) +(\d\d?) (\d\d:.+) (\d{4})")  # Tue Mar 17 09:40:12 2026
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,4}) ?(?:d|days?),? ?)?(?P<early>上午|下午|午前|午後|오전|오후)? ?"
    r"(?P<hours>\d{1,5}):(?P<minutes>[0-5]?\d)(?::(?P<seconds>[0-5]?\d|60)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<east>\d\d?):?(?P<more>\d\d)?)?",
    re.IGNORECASE,
)
_AFTERNOON = ("p", "下午", "午後", "오후")


class Clock(NamedTuple):
    seconds: float
    east_s: float | None = None
    """How far it is ahead of UTC, if it says so."""


class Stamp(NamedTuple):
    day: str | date | None
    """As it is written, since the order of its numbers can only be told from the whole log."""
    clock: Clock | None


def read_stamp(cell: Cell) -> Stamp | None:
    """None for a cell that is neither a date nor a time."""
    if isinstance(cell, str):
        return _text_stamp(cell if cell.isascii() else tidy(cell)) if 3 < len(cell) < 60 else None
    if isinstance(cell, datetime):
        return Stamp(cell.date(), _of_time(cell.time()))
    if isinstance(cell, date):
        return Stamp(cell, None)
    if isinstance(cell, time):
        return Stamp(None, _of_time(cell))
    return Stamp(None, Clock(cell.total_seconds())) if isinstance(cell, timedelta) else None


def _of_time(moment: time) -> Clock:
    return Clock(moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6)


def _text_stamp(text: str) -> Stamp | None:
    if not (found := _STAMP.fullmatch(text)):
        if year_last := _YEAR_LAST.fullmatch(text):
            return _text_stamp(year_last.expand(r"\1 \2 \4 \3"))
        clock = _clock(text)
        return clock and Stamp(None, clock)
    day, rest = found[1], found[2]
    if compact := found[3]:
        day, rest = f"{compact[:4]}-{compact[4:6]}-{compact[6:]}", ":".join(found.group(4, 5, 6))
    if not rest:
        return Stamp(day, None)
    clock = _clock(rest if ":" in rest else re.sub("[-.]", ":", rest, count=2))
    return clock and Stamp(day, clock)


@lru_cache(maxsize=2**17)  # a log of many days has the same times again and again
def _clock(text: str) -> Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hours = int(found["hours"])
    if half := found["half"] or found["early"]:
        hours = hours % 12 + 12 * (half.lower() in _AFTERNOON)
    seconds = (int(found["days"] or 0) * 24 + hours) * 3600 + int(found["minutes"]) * 60
    east_s = 0.0 if (found["zone"] or "").upper() in ("Z", "UTC", "GMT") else None
    if found["sign"]:
        east_s = (int(found["east"]) * 3600.0 + int(found["more"] or 0) * 60) * (1 if found["sign"] == "+" else -1)
    return Clock(seconds + float(f"{found['seconds'] or 0}.{found['fraction'] or 0}"), east_s)


def read_day(day: str | date, order: str) -> date | None:
    """None if there is no such day in that order. A month's name, or a long year in front, leaves no choice."""
    if isinstance(day, date):
        return day
    numbers = re.findall(r"\d+", day)
    if len(numbers) == 2:
        month = _MONTH_OF.get(re.findall(_NAME, day)[-1][:3].lower(), 0)
        numbers.insert(1, str(month))
        order = "dmy"
    fields = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    if not re.fullmatch(r"(19|20|21)?\d\d", fields["y"]):
        return None
    try:
        return date(int(fields["y"]) + 2000 * (len(fields["y"]) == 2), int(fields["m"]), int(fields["d"]))
    except ValueError:
        return None
