"""Registers as a manual's table lists them, and reading any set of them in as few requests as the device allows."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from typing import Generic, Literal, Protocol, Self, TypeVar

from chamberd.hardware import InstrumentError, RefusedError

T = TypeVar("T")
WordOrder = Literal["high_first", "low_first"]
Words = Mapping[int, int]
"""What was read, by address."""


class Encoding(Enum):
    INT16 = ">h"
    UINT16 = ">H"
    FLOAT32 = ">f"


INT16, UINT16, FLOAT32 = Encoding


class Located(Protocol):
    @property
    def span(self) -> range: ...


@dataclass(frozen=True)
class Register:
    address: int
    encoding: Encoding = UINT16

    @property
    def span(self) -> range:
        return range(self.address, self.address + (2 if self.encoding is FLOAT32 else 1))

    def moved(self, by: int) -> Self:
        return replace(self, address=self.address + by)

    def decode(self, words: Words, order: WordOrder = "high_first") -> float:
        span = self.span if order == "high_first" else self.span[::-1]
        return float(struct.unpack(self.encoding.value, b"".join(words[at].to_bytes(2) for at in span))[0])

    def encode(self, value: float, order: WordOrder = "high_first") -> list[int]:
        try:
            packed = struct.pack(self.encoding.value, value if self.encoding is FLOAT32 else round(value))
        except (struct.error, OverflowError, ValueError):
            raise RefusedError(f"{value:g} does not fit register {self.address}") from None
        words = list(struct.unpack(f">{len(self.span)}H", packed))
        return words if order == "high_first" else words[::-1]


@dataclass(frozen=True)
class Choice(Generic[T]):
    """A register whose codes each stand for something. Any other code means that the map is not the expected one."""

    address: int
    meanings: Mapping[int, T]

    @property
    def span(self) -> range:
        return range(self.address, self.address + 1)

    def decode(self, words: Words) -> T:
        if (code := words[self.address]) not in self.meanings:
            raise InstrumentError(
                f"register {self.address} holds {code}, not one of {', '.join(map(str, self.meanings))}; "
                "check the model and its register map"
            )
        return self.meanings[code]


@dataclass(frozen=True)
class Flag:
    """Raised when the masked word is among `when`; without `when`, whenever it is not among `unless`."""

    address: int
    mask: int = 0xFFFF
    when: tuple[int, ...] = ()
    unless: tuple[int, ...] = (0,)

    @property
    def span(self) -> range:
        return range(self.address, self.address + 1)

    def raised(self, words: Words) -> bool:
        word = words[self.address] & self.mask
        return word in self.when if self.when else word not in self.unless


def any_raised(flags: Iterable[Flag], words: Words) -> bool:
    return any(flag.raised(words) for flag in flags)


def named_bits(address: int, names: Mapping[int, str]) -> dict[str, Flag]:
    """One flag for each bit of a status word, by its name."""
    return {name: Flag(address, bits(number)) for number, name in names.items()}


def bits(*numbers: int) -> int:
    return sum(1 << number for number in numbers)


def blocks(wanted: Iterable[range], most: int, most_skipped: int = 0) -> tuple[range, ...]:
    """The reads that cover every span. None splits a span, or takes in a longer gap than `most_skipped`."""
    return _blocks(frozenset(wanted), most, most_skipped)


@lru_cache(maxsize=256)
def _blocks(wanted: frozenset[range], most: int, most_skipped: int) -> tuple[range, ...]:
    found: list[range] = []
    for span in sorted(wanted, key=lambda span: (span.start, -span.stop)):
        if found and span.start - found[-1].stop <= most_skipped and span.stop - found[-1].start <= most:
            found[-1] = range(found[-1].start, max(span.stop, found[-1].stop))
        else:
            found.append(span)
    return tuple(found)
