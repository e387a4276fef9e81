"""Ranges of slots ("A1-A28") and of channels ("adc:1-4")."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Annotated, NamedTuple, TypeVar

from pydantic import PlainValidator

from chamberd.config.document import Written
from chamberd.config.problems import quoted
from chamberd.config.quantities import tidy

MOST_IN_RANGE = 20_000
IDENTIFIER = r"[\w+][\w.+-]{0,39}"
VALUE_NAME = r"[^\W\d][\w.]{0,79}"
_CHANNELS = re.compile(rf"(?:({IDENTIFIER})\s*:\s*)?([0-9]{{1,9}})(?:\s*-\s*([0-9]{{1,9}}))?(?:\.({VALUE_NAME}))?")

T = TypeVar("T")


class Channel(NamedTuple):
    instrument: str
    number: int
    value: str = ""
    """Which of its named values, such as a supply's `current`."""

    def __str__(self) -> str:
        return f"{self.instrument}:{self.number}" + (f".{self.value}" if self.value else "")


def _expand(written: object, expand: Callable[[list[str]], Iterator[T]]) -> tuple[T, ...]:
    texts = written if isinstance(written, list) else [written]
    items = [item.strip() for text in texts for item in tidy(str(text)).split(",")]
    found = tuple(islice(expand(items or [""]), MOST_IN_RANGE + 1))
    if len(found) > MOST_IN_RANGE:
        raise ValueError(f"{quoted(written)} has more than the limit of {MOST_IN_RANGE} entries")
    return found


def _span(first: int, last: int, item: str) -> range:
    if last < first:
        raise ValueError(f"{quoted(item)} runs backwards; write the lower end first")
    return range(first, last + 1)


def _channels(items: list[str]) -> Iterator[Channel]:
    """A value's name applies to every channel back to the instrument's name."""
    instrument, spans = "", list[tuple[str, range, str]]()
    unnamed_from = 0
    for item in items:
        match = _CHANNELS.fullmatch(item)
        if not match or not (instrument := match[1] or instrument):
            raise ValueError(f'cannot read {quoted(item)}; write instrument and channels, as in "adc:1-4"')
        if int(match[2]) == 0:
            raise ValueError(f"{quoted(item)} starts at 0; channels count from 1")
        unnamed_from = len(spans) if match[1] else unnamed_from
        spans.append((instrument, _span(int(match[2]), int(match[3] or match[2]), item), ""))
        if match[4]:
            spans[unnamed_from:] = [(name, numbers, match[4]) for name, numbers, _ in spans[unnamed_from:]]
            unnamed_from = len(spans)
    return (Channel(name, number, value) for name, numbers, value in spans for number in numbers)


def _slots(items: list[str]) -> Iterator[str]:
    slot = r"((?:[^\W\d][\w.]{0,30}?)?)([0-9]{1,6})"
    for item in items:
        match = re.fullmatch(rf"{slot}(?:\s*-\s*{slot})?", item)
        if not match:
            raise ValueError(f'cannot read {quoted(item)}; write slots such as "A1-A28", "A1-G28" or "1-196"')
        row, first, last_row, last = match[1], match[2], match[3] or match[1], match[4] or match[2]
        rows = [row]
        if last_row != row:
            if not re.fullmatch("[A-Z] [A-Z]|[a-z] [a-z]", f"{row} {last_row}"):
                raise ValueError(f'the ends of {quoted(item)} differ in name; rows are single letters: "A1-G28"')
            rows = [chr(letter) for letter in _span(ord(row), ord(last_row), item)]
        for name in rows:
            yield from (f"{name}{number:0{len(first)}}" for number in _span(int(first), int(last), item))


def parse_channels(written: object) -> tuple[Channel, ...]:
    return _expand(written, _channels)


def parse_channel(written: object) -> Channel:
    first, *more = parse_channels(written)
    if more:
        raise ValueError(f'{quoted(written)} is several channels; write one, such as "{first}"')
    return first


def parse_slots(written: object) -> tuple[str, ...]:
    return _expand(written, _slots)


def slot_key(name: str) -> str:
    """What stays the same when a slot is typed as "a01" instead of "A1"."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", tidy(name).replace(" ", "").upper())


def listed(names: Iterable[object], most: int = 6) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


Channels = Annotated[tuple[Channel, ...], PlainValidator(parse_channels, json_schema_input_type=str | list[str])]
OneChannel = Annotated[Channel, PlainValidator(parse_channel, json_schema_input_type=str | list[str])]
Slots = Annotated[
    tuple[str, ...], PlainValidator(parse_slots, json_schema_input_type=str | list[str]), Written("slots")
]
