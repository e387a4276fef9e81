"""The rows of the table that `make bench` prints, and how much is measured for them."""

import time
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

MOST_MINUTES = 25


@dataclass(frozen=True)
class Effort:
    """A daemon refreshes its rows of units once a minute, so a shorter window would leave that work out."""

    runs: int = 5
    window_s: float = 60.0
    smoke: bool = False
    deadline_s: float = field(default_factory=lambda: time.monotonic() + MOST_MINUTES * 60)
    cpu_ms_a_scan: dict = field(default_factory=dict)
    """By factory: what earlier parts have found, from which a later one makes its first guess."""


SMOKE = Effort(1, 14.0, smoke=True)


class Row(NamedTuple):
    figure: str
    chamberd: str
    beside: str = ""
    aim: str = ""

    def __str__(self):
        return f"| {' | '.join(self)} |"


def spread(values, unit="", digits=2):
    """The median, and the range."""
    values = list(values)
    return f"{median(values):,.{digits}f}{unit and ' '}{unit} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def ratios(ours, theirs):
    """Run by run, so that a drift of the machine cancels."""
    return [a / b for a, b in zip(ours, theirs, strict=True)]


def aim(text, met):
    return f"{text}: {'met' if met else 'NOT met'}"
