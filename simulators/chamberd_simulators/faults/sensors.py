"""Sensors.

These faults change the reading. The real temperature or voltage stays the same, unless a controller acts on the wrong
reading.
"""

import math
from collections.abc import AsyncIterator
from contextlib import ExitStack

from chamberd.config.quantities import Dimension
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import OVERLOAD, ControllerCore, Sensing
from chamberd_simulators.faults.kinds import SENSORS, Aim, Target, fault, temporary_entries

CONTROLLER_FULL_SCALE_C = 1372.0  # the top of type K


@fault(Aim.CHANNELS, SENSORS)
async def sensor_open(target: Target) -> AsyncIterator[None]:
    """The sensor's wire is broken."""
    with temporary_entries(target.core.forced, target.indices, math.nan):
        yield


@fault(Aim.CHANNELS, SENSORS, Dimension.NUMBER)
async def sensor_reads(target: Target) -> AsyncIterator[None]:
    """Every reading is `value`, such as `"95 °C"`."""
    with temporary_entries(target.core.forced, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, SENSORS, Dimension.DIFFERENCE)
async def sensor_offset(target: Target) -> AsyncIterator[None]:
    """Every reading is wrong by `value`.

    A controller believes its own sensor, so with `"-8 K"` it makes the chamber 8 K too hot.
    """
    with temporary_entries(target.core.offset, target.indices, target.value, 0.0):
        yield


@fault(Aim.CHANNELS, SENSORS)
async def sensor_frozen(target: Target) -> AsyncIterator[None]:
    """The channel repeats its last reading exactly."""
    core: Sensing = target.core
    last = core.read() if core.last is None else core.last
    with ExitStack() as stack:
        for channel in target.indices:
            stack.enter_context(temporary_entries(core.forced, [channel], float(last[channel])))
        yield


@fault(Aim.CHANNELS, SENSORS, Dimension.NUMBER)
async def sensor_flickers(target: Target) -> AsyncIterator[None]:
    """Every second reading is `value`, and the other readings are correct."""
    # One poll can take several requests, so each different request has its own turns.
    core: Sensing = target.core
    requests = target.device.requests
    turns: dict[object, tuple[int, bool]] = {}

    def flicker(values: Floats) -> None:
        request = requests[-1] if requests else None
        number, wrong = turns.get(request, (-1, False))
        wrong ^= number != core.request_count
        turns[request] = core.request_count, wrong
        if wrong:
            values[target.indices] = target.value

    core.distortions.append(flicker)
    try:
        yield
    finally:
        core.distortions.remove(flicker)


@fault(Aim.CHANNELS, SENSORS)
async def sensor_overload(target: Target) -> AsyncIterator[None]:
    """The input gives the instrument's code for a value beyond its range, or else its full scale.

    A controller reads 1372 °C.
    """
    value = CONTROLLER_FULL_SCALE_C if isinstance(target.core, ControllerCore) else OVERLOAD
    with temporary_entries(target.core.forced, target.indices, value):
        yield
