"""Faults of the units, and of the fixture that holds them."""

import math
from collections.abc import AsyncIterator

from chamberd.config.quantities import Dimension
from chamberd_simulators.ailments import Ailment
from chamberd_simulators.faults.kinds import Aim, Target, fault, temporary_entries
from chamberd_simulators.population import Mode


@fault(Aim.SLOTS)
async def fixture_dead(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.plant.fixture_dead, target.indices, True, False):
        yield


@fault(Aim.SLOTS)
async def connector_open(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.plant.connector_open, target.indices, True, False):
        yield


@fault(Aim.SLOTS)
async def unit_pulled(target: Target) -> AsyncIterator[None]:
    plant, slots = target.plant, target.indices
    plant.seated[slots] = False
    yield
    plant.seated[slots] = plant.in_lot[slots]


@fault(Aim.SLOTS)
async def slot_empty(target: Target) -> AsyncIterator[None]:
    async with unit_pulled(target):
        yield


@fault(Aim.SLOTS)
async def unit_shorts(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.SHORT, target.indices, 1.0):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0.01, math.inf))
async def unit_hiccups(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.HICCUP_PERIOD_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0.01, math.inf))
async def unit_shorts_when_warm(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.SHORTS_AFTER_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0.01, math.inf))
async def unit_stops_when_warm(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.STOPS_AFTER_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.CURRENT, within=(0, math.inf))
async def unit_draws_more(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.EXTRA_A, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.PERCENT, within=(0, math.inf))
async def unit_overshoots(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.OVERSHOOT_PCT, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.PERCENT, within=(0, 100))
async def unit_sags(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.SAG_PCT, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DURATION, within=(0, math.inf))
async def unit_starts_slowly(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.SLOW_START_S, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DIFFERENCE)
async def unit_overheats(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.POWERED_HEAT_K, target.indices, target.value):
        yield


@fault(Aim.SLOTS, value=Dimension.DIFFERENCE)
async def unit_stays_hot(target: Target) -> AsyncIterator[None]:
    with target.plant.ailments.given(Ailment.LASTING_HEAT_K, target.indices, target.value):
        yield


def _spoil(target: Target, mode: Mode) -> None:
    for slot in target.indices:
        target.plant.units.spoil(slot, mode)


@fault(Aim.SLOTS)
async def unit_dies(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.DIES)
    target.plant.units.mode[target.indices] = Mode.DIES  # also those that were already failing in another way
    yield


@fault(Aim.SLOTS)
async def unit_drifts(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.DRIFTS)
    yield


@fault(Aim.SLOTS)
async def unit_intermittent(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.INTERMITTENT)
    yield
