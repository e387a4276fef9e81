"""What drivers read. Values are in °C, V, A, W and Ω, whatever the wire carries."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Qualities = NDArray[np.uint8]


class Quality(IntEnum):
    """Only a GOOD reading is evidence. The numbers are stored with the samples."""

    GOOD = 0
    MISSING = 1
    STALE = 2
    OPEN = 3
    OVERLOAD = 4
    INVALID = 5


@dataclass(frozen=True)
class Resolution:
    """A channel's values are `offset + step * n` for whole n. Samples are stored without loss on that grid."""

    step: float = 1e-6
    offset: float = 0.0


@dataclass(frozen=True)
class InputReadings:
    """One value and one quality for each channel."""

    values: Floats
    quality: Qualities


@dataclass(frozen=True)
class Report:
    """The latest that one unit has said of one value. Times are those of the running event loop."""

    value: float
    heard_s: float
    changed_s: float
    """When it last differed from the report before. The first report is no change."""
    due_s: float = math.inf
    """A unit that has not said it again by then has fallen silent. Infinity for what is said only once."""


@dataclass(frozen=True)
class ControllerReading:
    """NaN is no humidity reading, and a `humidity_setpoint_pct` of None a humidity loop that is off.

    `setpoint_c` is the setpoint in force, whoever set it. While only the controller's own ramp lies between the
    loop and a setpoint, it is that setpoint. It is NaN if the device does not show it while it is on standby.
    """

    temperature_c: float
    setpoint_c: float
    quality: Quality = Quality.GOOD
    running: bool = True
    humidity_pct: float = math.nan
    humidity_setpoint_pct: float | None = None
    events: tuple[bool, ...] = ()
    standby: bool = False
    """The device says that it is stopped, so it heats nothing. `running` is then false."""
    manual: bool = False
    """The loop holds a fixed output, and follows no setpoint. `running` is then false."""
    alarms: tuple[str, ...] = ()
    """The chamber's own alarms and warnings, each in a few words, such as "alarm 2" or "door open"."""
    working_setpoint_c: float = math.nan
    """How far the controller's own ramp has come, if that can be read."""
    other_temperature_c: float = math.nan
    """A second sensor, such as the air while the part is controlled. It counts only for over-temperature."""
    paused: bool = False
    """It runs, but may have been paused. A run then calls `start` once, which resumes it."""


@dataclass(frozen=True)
class SupplyReading:
    on: bool
    voltage_v: float
    current_a: float
    tripped: bool = False


@dataclass(frozen=True)
class LoadReading:
    on: bool
    current_a: float
    tripped: bool = False
