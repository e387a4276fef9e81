"""What passes between the engine and the hardware in one scan."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

from chamberd.config.electrical import Load, Supply
from chamberd.hardware.readings import Flags, Floats, Qualities


class Signal(StrEnum):
    VALUE = "value"
    SETPOINT = "setpoint"
    HUMIDITY = "humidity"
    EVENTS = "events"  # one bit for each of a controller's event outputs
    VOLTAGE = "voltage"
    CURRENT = "current"
    ON = "on"
    TRIPPED = "tripped"
    SINCE = "since"  # when the output was first seen on, with no gap in the evidence after it
    OUTCOME = "outcome"


class Outcome(IntEnum):
    """What reading back the latest command showed. A command still on its way counts as OBEYED."""

    OBEYED = 0
    DISOBEYED = 1
    DROPPED = 2  # found off after a lost link, as after a power cut
    MISSET = 3  # left off, because its settings did not take


class Point(NamedTuple):
    instrument: str
    signal: Signal
    channel: int


ABSENT = Point("", Signal.ON, 0)
"""Stands in for an output or sensor that a slot does not have: always a good, fresh 1."""

ABSENT_ZERO = Point("", Signal.OUTCOME, 0)
ABSENT_SINCE = Point("", Signal.SINCE, 0)


class Moment(NamedTuple):
    """`clock_s` measures durations. `utc_s`, seconds since 1970, only labels them."""

    clock_s: float
    utc_s: float


@dataclass(frozen=True)
class Readings:
    """One entry for each of the wiring's points. `at_s` is when its request began."""

    values: Floats
    quality: Qualities
    good: Flags
    at_s: Floats
    finished_s: float
    silent: Mapping[str, str]
    """The instruments that gave no usable answer, each with the reason."""


@dataclass(frozen=True)
class Commands:
    """The whole wanted state, in the order of the wiring's channels."""

    setpoint_c: float
    supplies: Flags
    switches: Flags
    loads: Flags
    supply: Supply | None = None
    load: Load | None = None
    humidity_pct: float | None = None
    events: frozenset[str] = frozenset()
    clear_trips: bool = False
    safe: bool = False
