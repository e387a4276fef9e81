"""The range of a parameter. Its ends and its values may be written in any unit of one dimension."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from chamberd.config.quantities import Dimension, Quantity, check_duration, parse_quantity

Scalar = str | int | float | bool

_DIFFERENCES = frozenset(
    ("tolerance", "below", "above", "by", "margin", "dew_margin", "self_heating", "use_self_heating", "use_swing")
)
"""The keys in which degrees are a difference, so that 9 °F is 5 K."""


def is_difference(keys: Collection[str]) -> bool:
    """Of a parameter that stands in these keys."""
    return bool(keys) and all(key in _DIFFERENCES for key in keys)


def quantity_of(value: Scalar, *, difference: bool) -> Quantity | None:
    """None for a name or a flag."""
    for wanted in (Dimension.DIFFERENCE, None) if difference else (None, Dimension.DIFFERENCE):
        try:
            return parse_quantity(value, wanted)
        except ValueError:
            continue
    return None


def are_equal(one: Scalar, other: Scalar, *, difference: bool) -> bool:
    """As "48 h" and "2 d" are."""
    first, second = (quantity_of(each, difference=difference) for each in (one, other))
    if first and second:
        return first.dimension is second.dimension and math.isclose(first.value, second.value, rel_tol=1e-12)
    return one == other


@dataclass(frozen=True)
class Bounds:
    """Both ends are allowed."""

    min: Scalar | None = None
    max: Scalar | None = None
    difference: bool = False

    def __str__(self) -> str:
        if self.min is None or self.max is None:
            return f"at most {self.max}" if self.min is None else f"at least {self.min}"
        return f"{self.min} to {self.max}"

    def check(self, default: Scalar) -> None:
        """A ValueError tells the author what is wrong."""
        own = quantity_of(default, difference=self.difference)
        if own is None:
            raise ValueError(
                f"{default!r} is neither a number nor a quantity, so it has no range; use choices or locked"
            )
        for key, written in {"min": self.min, "max": self.max}.items():
            if written is None:
                continue
            end = quantity_of(written, difference=self.difference)
            if end is None or end.dimension is not own.dimension:
                raise ValueError(f"{key} must be written like the default, {default!r}")
            check_duration(str(written))
        if not self.allow(default):
            raise ValueError(f"the default, {default}, is outside its own range, which is {self}")

    def allow(self, value: Scalar) -> bool:
        found = quantity_of(value, difference=self.difference)
        for sign, written in ((1, self.min), (-1, self.max)):
            if written is not None:
                end = quantity_of(written, difference=self.difference)
                if not (found and end and found.dimension is end.dimension and sign * (found.value - end.value) >= 0):
                    return False
        return True
