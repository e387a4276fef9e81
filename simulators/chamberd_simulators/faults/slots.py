"""Units and fixtures.

A fault of a unit leaves the slot together with that unit.
"""

import math
from collections.abc import AsyncIterator

from chamberd.config.quantities import Dimension
from chamberd_simulators.ailments import Ailment
from chamberd_simulators.faults.kinds import Aim, Target, fault, temporary_entries
from chamberd_simulators.population import Mode


@fault(Aim.SLOTS)
async def fixture_dead(target: Target) -> AsyncIterator[None]:
    """The slots get no power, although their supply and their relays work."""
    with temporary_entries(target.plant.fixture_dead, target.indices, True, False):
        yield


@fault(Aim.SLOTS)
async def connector_open(target: Target) -> AsyncIterator[None]:
    """The measurements of these slots read 0, although the units are running."""
    with temporary_entries(target.plant.connector_open, target.indices, True, False):
        yield


@fault(Aim.SLOTS)
async def unit_pulled(target: Target) -> AsyncIterator[None]:
    """The unit is out of its socket. Its `present` contact opens, and its measurements read 0."""
    plant, slots = target.plant, target.indices
    plant.seated[slots] = False
    yield
    plant.seated[slots] = plant.in_lot[slots]


@fault(Aim.SLOTS)
async def slot_empty(target: Target) -> AsyncIterator[None]:
    """The slot contains no unit. The effect is the same as that of `unit_pulled`."""
    async with unit_pulled(target):
        yield


@fault(Aim.SLOTS)
async def unit_shorts(target: Target) -> AsyncIterator[None]:
    """The unit's power input is a short circuit.

    The supply's channel falls to 0.6 V at its current limit, or its protection switches it off. All units on that
    channel stop. In a bank without a supply, all units stop too. If a unit has several rails, the short is on the rail
    that may give the most power.
    """
    with target.plant.ailments.given(Ailment.SHORT, target.indices, 1.0):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0.01, math.inf))
async def unit_hiccups(target: Target) -> AsyncIterator[None]:
    """The unit's outputs are 0 V for the last quarter of every period. `value` is the period, such as `"0.4 s"`."""
    with target.plant.ailments.given(Ailment.HICCUP_PERIOD_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0.01, math.inf))
async def unit_shorts_when_warm(target: Target) -> AsyncIterator[None]:
    """The unit becomes a short circuit when it has been on for the time in `value`.

    The short ends when the unit is switched off.
    """
    with target.plant.ailments.given(Ailment.SHORTS_AFTER_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0.01, math.inf))
async def unit_stops_when_warm(target: Target) -> AsyncIterator[None]:
    """The unit stops when it has been on for the time in `value`.

    It works again after it has been switched off and on.
    """
    with target.plant.ailments.given(Ailment.STOPS_AFTER_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.CURRENT, within=(0, math.inf))
async def unit_draws_more(target: Target) -> AsyncIterator[None]:
    """The unit draws the extra current in `value` from its supply.

    If it has several rails, it draws the current from the rail that may give the most power.
    """
    with target.plant.ailments.given(Ailment.EXTRA_A, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.PERCENT, within=(0, math.inf))
async def unit_overshoots(target: Target) -> AsyncIterator[None]:
    """The unit's outputs are higher than normal by the percentage in `value`."""
    with target.plant.ailments.given(Ailment.OVERSHOOT_PCT, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.PERCENT, within=(0, 100))
async def unit_sags(target: Target) -> AsyncIterator[None]:
    """The unit's outputs are lower than normal by the percentage in `value`.

    With `"30 %"`, a 5 V output gives 3.5 V.
    """
    with target.plant.ailments.given(Ailment.SAG_PCT, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0, math.inf))
async def unit_starts_slowly(target: Target) -> AsyncIterator[None]:
    """After every switch-on, the unit gives only a quarter of its outputs for the time in `value`."""
    with target.plant.ailments.given(Ailment.SLOW_START_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DIFFERENCE)
async def unit_overheats(target: Target) -> AsyncIterator[None]:
    """While the unit is powered, it is hotter than its slot by `value`."""
    with target.plant.ailments.given(Ailment.POWERED_HEAT_K, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DIFFERENCE)
async def unit_stays_hot(target: Target) -> AsyncIterator[None]:
    """The unit is hotter than its slot by `value`, also when it has no power."""
    with target.plant.ailments.given(Ailment.LASTING_HEAT_K, target.indices, target.value):
        yield


def _spoil(target: Target, mode: Mode) -> None:
    for slot in target.indices:
        target.plant.units.spoil(slot, mode)


@fault(Aim.SLOTS)
async def unit_dies(target: Target) -> AsyncIterator[None]:
    """The unit stops working for ever, even if the fault has a `for`. A unit can also die while it is switched off."""
    _spoil(target, Mode.DIES)
    target.plant.units.mode[target.indices] = Mode.DIES  # also those that were already failing in another way
    yield


@fault(Aim.SLOTS)
async def unit_drifts(target: Target) -> AsyncIterator[None]:
    """The unit's outputs drift out of their limits within a few powered hours. The unit never recovers."""
    _spoil(target, Mode.DRIFTS)
    yield


@fault(Aim.SLOTS)
async def unit_intermittent(target: Target) -> AsyncIterator[None]:
    """The unit's outputs drop out every 5 to 20 minutes, and each dropout is longer than the one before.

    The unit never recovers.
    """
    _spoil(target, Mode.INTERMITTENT)
    yield
