"""The readings of a lot, arranged so that units can be compared."""

from dataclasses import dataclass

from chamberd.config.profile.limits import Drift
from chamberd.hardware.readings import Floats
from chamberd.reliability.outliers import Rule


@dataclass(frozen=True)
class Member:
    """A unit from a file has only its serial."""

    serial: str
    slot: str | None
    turn: int | None
    verdict: str | None


@dataclass(frozen=True)
class Point:
    """One value for each member, or NaN. `hours` counts from any fixed moment, and is None if it is not known."""

    at: str
    values: Floats
    rule: Rule
    hours: float | None = None


@dataclass(frozen=True)
class Track:
    """One channel's readings under the same conditions, oldest first.

    `source` is "readpoint", "test", "monitored" or "file". `compare` is as in a profile's limit.
    """

    channel: str
    unit: str
    source: str
    conditions: str
    points: tuple[Point, ...]
    compare: str = "both"
    drift_limit: Drift | None = None


@dataclass(frozen=True)
class MeasuredLot:
    name: str | None
    members: tuple[Member, ...]
    tracks: tuple[Track, ...]
