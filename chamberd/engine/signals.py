"""What passes between the engine and the hardware in one scan."""

from collections.abc import Mapping, Sequence
from enum import IntEnum, StrEnum
from typing import NamedTuple

from chamberd.config.electrical import Load, Rail
from chamberd.hardware.readings import Flags, Floats, Qualities

PATIENCE_S = 8.0
"""How long the daemon repeats a command before it counts as refused."""

EPSILON_S = 1e-6


def longest_interval_s(scan_s: float) -> float:
    """Two scans that are further apart than this have a gap between them."""
    return max(3 * scan_s, scan_s + 2)


class Signal(StrEnum):
    VALUE = "value"
    SETPOINT = "setpoint"
    HUMIDITY = "humidity"
    EVENTS = "events"  # one bit for each of a controller's event outputs
    OTHER_TEMPERATURE = "other temperature"  # a controller's second sensor
    VOLTAGE = "voltage"
    CURRENT = "current"
    POWER = "power"
    ON = "on"
    TRIPPED = "tripped"
    AS_SET = "as set"  # whether a supply or a load is known to have its settings
    SINCE = "since"  # when the output was first seen on, with its present settings
    OUTCOME = "outcome"
    HEARD = "heard"  # like the next two, a time of a unit's latest report
    CHANGED = "changed"
    DUE = "due"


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
    name: str = ""  # of one of the channel's named values


ABSENT = Point("", Signal.ON, 0)
"""Stands in for an output or sensor that a slot does not have: always a good, fresh 1."""

ABSENT_ZERO = Point("", Signal.OUTCOME, 0)
ABSENT_SINCE = Point("", Signal.SINCE, 0)


class Moment(NamedTuple):
    """`clock_s` measures durations. `utc_s`, seconds since 1970, only labels them."""

    clock_s: float
    utc_s: float


class Change(NamedTuple):
    """A setting that was found changed or lost, and is being put back."""

    message: str
    found: float | None


class Readings(NamedTuple):
    """One entry for each of the wiring's points. `at_s` is when its request began."""

    values: Floats
    quality: Qualities
    good: Flags
    at_s: Floats
    finished_s: float
    silent: Mapping[str, str]
    """The instruments that gave no usable answer, each with the reason."""
    lossy: Sequence[str]  # instruments that keep losing replies
    unsteady: Sequence[str]  # instruments whose outputs or settings keep changing by themselves
    refusals: Mapping[str, str]
    """What instruments have said about orders that they refused."""
    changes: Sequence[tuple[str, Change]]
    """Each with its instrument's name."""
    lines: Mapping[tuple[str, int], Sequence[tuple[float, str]]]
    """What units have lately said, by instrument and channel. Each line has its time."""
    own_alarms: Sequence[str]
    """The alarms that the chamber's controller shows."""
    new: Sequence[str]  # silent instruments whose very first reading is still on its way

    def refusal(self, instrument: str) -> str:
        return f" It says: {self.refusals[instrument]}." if instrument in self.refusals else ""


class Commands(NamedTuple):
    """The whole wanted state, in the order of the wiring's channels."""

    setpoint_c: float
    supplies: Flags
    switches: Flags
    loads: Flags
    supply_settings: Sequence[Rail | None] | None = None
    load_settings: Sequence[Load | None] | None = None
    depths: Sequence[int] = ()
    """By supply channel: how many rails come before it. Of those that go off together, the deepest goes first."""
    heater: bool = False
    humidity_pct: float | None = None
    events: frozenset[str] = frozenset()
    clear_trips: bool = False
    clear_supplies: Flags | None = None
    """Supplies that are off, and whose trip is to be cleared in the search for a short."""
    safe: bool = False
