"""The reply to an ASCII-2 chamber's `$01I`, and the `$01E` that is built from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

TEMPERATURE, HUMIDITY = 0, 1
_LEAST_SINGLE = 2.0


@dataclass(frozen=True)
class State:
    numbers: tuple[float, ...]
    """Pairs of a set value and a measured one."""
    digital: tuple[bool, ...]

    @classmethod
    def parse(cls, reply: str) -> Self:
        *numbers, digital = reply.split()
        if len(numbers) < 4 or len(numbers) % 2 or not re.fullmatch("[01]{16,}", digital):
            raise ValueError(reply)
        return cls(tuple(map(float, numbers)), tuple(digit == "1" for digit in digital))

    def setpoint(self, loop: int) -> float:
        return self.numbers[2 * loop]

    def value(self, loop: int) -> float:
        return self.numbers[2 * loop + 1]

    def set_values(self, count: int | None) -> list[float]:
        """As they stand, and `count` of them if the site gives that.

        One variant answers with 16 numbers and takes 9. Its seventh and eighth are two set values, never below 2.
        """
        values = list(self.numbers[::2])
        if len(self.numbers) == 16 and (count == 9 or (count != 8 and min(self.numbers[6:8]) >= _LEAST_SINGLE)):
            values.insert(4, self.numbers[7])
        return (values + [0.0] * count)[:count] if count else values

    def changed(self, setpoints: Mapping[int, float], digital: Mapping[int, bool], count: int | None) -> str:
        """The fields of a write. The digits are never left out, because that would stop the chamber."""
        numbers = (f"{setpoints.get(place, value):z06.1f}" for place, value in enumerate(self.set_values(count)))
        return " ".join([*numbers, "".join("01"[digital.get(place, on)] for place, on in enumerate(self.digital))])
