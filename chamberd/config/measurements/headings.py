"""What a heading such as "Leakage after 168 h (µA)" says: the channel, the readpoint and the unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from chamberd.config.problems import quoted
from chamberd.config.quantities import Dimension, find_unit, tidy
from chamberd.config.table import heading_key
from chamberd.config.table.serials import SERIAL, VAGUE_SERIAL

Numbers = TypeVar("Numbers", float, NDArray[np.float64])

_LETTER = r"[^\W\d_]"
_BEFORE, _AFTER = "before|pre|initial|start|baseline|vorher", "after|post|final|end|nachher"
_WORD = re.compile(rf"(?<!{_LETTER})(?:({_BEFORE})|{_AFTER})(?:[ _-]*(?:burn[ _-]?in|bi|stress))?(?!{_LETTER})", re.I)
_PLAIN_WORD = re.compile("before|after|vorher|nachher|.*(burn|stress)", re.I)
_TIME_UNITS = "h|hrs?|hours?|(?-i:d)|days?|min|cyc|cycles?"
_AMOUNT = r"[1-9]\d{0,2}(?:,\d{3})+|\d+(?:[.,]\d+)?"
_TIME = re.compile(rf"(?<![\d.,])(?:(?<!{_LETTER})t ?=? ?)?({_AMOUNT})[ _-]?({_TIME_UNITS})(?!{_LETTER})", re.I)
_NUMBERED = re.compile(r"(?<![^\W_])(?:t|rp|readpoint) ?(\d+)(?![^\W_])", re.I)
_SERIALS = set(map(heading_key, (*SERIAL.aliases, *SERIAL.fallbacks, *VAGUE_SERIAL.aliases)))
_NOT_MEASURED = re.compile(
    r"(slot|position|pos|socket|index|idx|row|item|line|site|bin|board|station|fixture|turn|step|seq|serial|sn|unit|id"
    r"|channel|chamber|oven|operator|order|part|lot|batch|run|rev)?(no|nr|number|id)?|unnamed\d*|date.*|time(stamp)?|hours?"
)


class Moment(NamedTuple):
    """A readpoint. `order` sorts it among others, and `hours` is None unless it names a time."""

    label: str
    order: float | None = None
    hours: float | None = None


class Heading(NamedTuple):
    channel: str
    moment: Moment | None
    unit: str


def is_measured(name: str) -> bool:
    """A slot's number, a barcode or a date is a number too."""
    return heading_key(name) not in _SERIALS and not _NOT_MEASURED.fullmatch(heading_key(name))


@lru_cache(maxsize=1024)
def _bare(text: str) -> str:
    return heading_key(_TIME.sub("", re.sub(r"[(\[].*?[)\]]", "", text)))


def _moment_word(text: str, others: Sequence[str]) -> re.Match[str] | None:
    """The start of "Start-up time" is none. Such a word must end its heading, or have a twin among the `others`."""
    words = list(_WORD.finditer(text))[::-1]
    for word in sorted(words, key=lambda each: not _PLAIN_WORD.match(each[0])):
        rest = _bare(text[: word.start()] + text[word.end() :])
        twins = ((other, each) for other in others for each in _WORD.finditer(other) if bool(each[1]) != bool(word[1]))
        has_twin = any(_bare(other[: each.start()] + other[each.end() :]) == rest for other, each in twins)
        if _PLAIN_WORD.match(word[0]) or not _bare(text[word.end() :]) or has_twin:
            return word
    return None


def _take_moment(text: str, others: Sequence[str] = ()) -> tuple[str, Moment | None]:
    word, time = _moment_word(text, others), _TIME.search(text)
    rest = f"{text[: word.start()]} {text[word.end() :]}" if word else text
    if time:
        amount = float(re.sub(r"(?<=\d),(?=\d{3}(?!\d))", "", time[1]).replace(",", "."))
        unit = find_unit(time[2])
        hours = amount * unit.scale / 3600 if unit else None
        return _TIME.sub(" ", rest, 1), Moment(
            f"{amount:g} {time[2].lower()}", amount if hours is None else hours, hours
        )
    if word:
        return rest, Moment("before", -np.inf) if word[1] else Moment("after", np.inf)
    return text, None


def read_moment(label: str) -> Moment:
    """Of a cell, or of a file's name. A bare number only gives the order."""
    text = tidy(label[:200])
    if number := re.fullmatch(r"\d+(\.\d+)?", text) or _NUMBERED.fullmatch(text):
        return Moment(label, float(number[0] if number[0][0].isdigit() else number[1]))
    return _take_moment(text)[1] or Moment(label)


@lru_cache(maxsize=1024)
def _spaced(heading: str) -> str:
    """LeakBefore and preLeak are two words, and UA is µA in a heading of capitals."""
    text = re.sub(rf"(?<=[a-z])(?={_BEFORE.title()}|{_AFTER.title()})", " ", tidy(heading[:200]))
    text = re.sub(r"^([Pp]re|[Pp]ost)(?=[A-Z][a-z])", r"\1 ", text)
    return re.sub(r"(?<![^\W_])[U\u039c](?=[AVW](?![^\W_]))", "μ", text)


def read_heading(heading: str, others: Sequence[str] = ()) -> Heading:
    """T1 and T2 are readpoints only if the `others` have a T0, since they may as well be two thermocouples."""
    others = [_spaced(each) for each in others]
    text, moment = _take_moment(_spaced(heading), others)
    if text.isdecimal():
        return Heading("value", read_moment(text), "")
    from_zero = any(not int(found[1]) for each in others if (found := _NUMBERED.search(each)))
    if moment is None and from_zero and (numbered := _NUMBERED.search(text)):
        text, moment = text.replace(numbered[0], " "), Moment(numbered[0], float(numbered[1]))
    text, unit = re.sub(r"[(\[]\s*[)\]]", " ", text).strip(" _-,@:/"), ""
    bracket = re.search(r"[(\[]\s*([^\d()\[\]]{1,12}?)\s*[)\]]", text)
    last = re.search(r"(?:[ _/]+in)?[ _/,]+([^\d\s_/,]{2,4}|V|%)$", text)
    if bracket and (find_unit(bracket[1]) or bracket[1].lower() in ("db", "dbm", "ppm", "pa", "pf", "nf", "uf", "ns")):
        text, unit = text.replace(bracket[0], " "), bracket[1]
    elif last and (known := find_unit(last[1])) and known.dimension is not Dimension.DURATION:
        text, unit = text[: last.start()], last[1]
    name = re.sub(r"(^|[ _])at$", "", re.sub(r"[ _]{2,}", " ", text).strip(" _-,@:/")) if moment or unit else heading
    return Heading(name or "value", moment, unit)


def converted(numbers: Numbers, unit: str, wanted: str) -> Numbers:
    """Where one of the units is not named, it is taken to be the other."""
    if not (unit and wanted) or tidy(unit) == tidy(wanted):
        return numbers
    given, to = find_unit(unit), find_unit(wanted)
    if not (given and to and given.dimension is to.dimension):
        raise ValueError(f"has values in {quoted(unit)} and in {quoted(wanted)}; give all in one unit")
    return numbers if given == to else (numbers - given.zero) * (given.scale / to.scale) + to.zero
