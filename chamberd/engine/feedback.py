"""What the later stages found in one scan, and the earlier stages need in the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from chamberd.config.electrical import Load, Rail
from chamberd.config.profile.setup import Setup
from chamberd.hardware.readings import Flags, Floats


@dataclass(frozen=True)
class Units:
    """From `judge`. Each group lies within the one before."""

    loaded: Flags
    surviving: Flags  # has not failed, or been taken out
    in_test: Flags  # has passed or still can, and may be powered
    unfinished: Flags  # has no verdict yet


class Hours(NamedTuple):
    """From `credit`."""

    powered_s: Floats
    equivalent_h: Floats
    pace: Floats | float
    """Equivalent hours for each powered second, lately."""


class Link(NamedTuple):
    """One supply channel comes on after another."""

    later: int
    earlier: int
    delay_s: float


@dataclass(frozen=True, eq=False)
class Settings:
    """From `sequence`: the rails, loads and limits in force. All but `setups` is by channel."""

    setups: tuple[tuple[Setup, Flags], ...]  # each with its slots
    supplies: tuple[Rail | None, ...]
    loads: tuple[Load | None, ...]
    load_names: tuple[str, ...]  # a bank's other loads stay off
    voltage_v: Floats
    current_limit_a: Floats
    depths: tuple[int, ...]
    order: tuple[Link, ...]


@dataclass(frozen=True)
class Demand:
    """From `sequence`: what the profile asks for now."""

    step: int
    unit_step: Floats | int  # in a rolling run, each unit has its own
    setpoint_c: float | None
    humidity_pct: float | None
    events: frozenset[str]
    heat: bool
    settings: Settings
    units: Flags  # take part in this step
    waiting: Flags  # has just been loaded, and must not be powered yet
    on: Flags
    stressed: Flags  # powered time is prescribed stress now
    resting: Flags  # in an OFF time that the profile prescribes
    baking: Flags  # stress without power
    judged: bool  # a reading outside the limits counts against the unit
    at_readpoint: bool
    handling: bool  # a person has been asked to handle the units
    cooling_down: bool  # all stress is over
    fair_c: tuple[float, float]
    """The temperatures at which the profile expects units to work."""
    floor_c: float | None
    doubt_wait_s: float
    longest_on_s: Floats | float  # at a stretch, by the present ON/OFF pattern
    cycles: Callable[[], Floats]


class Wanted(NamedTuple):
    """From `drive`: what the outputs have been told."""

    on: Flags
    supplies: Flags  # by channel, like the loads
    loads: Flags
    rails_up: Flags  # its rails have an order, and are on or on their way down
    stuck_open: Flags  # its switch fell open, and did not close when asked again
    events: frozenset[str]


class Recap(NamedTuple):
    """The run as the last scan or action left it."""

    running: bool
    units: Units
    hours: Hours
    demand: Demand
