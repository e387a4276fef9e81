"""Faults of the units, and of the fixture that holds them."""

from collections.abc import AsyncIterator

from chamberd.config.quantities import Dimension
from chamberd_simulators.faults.kinds import Aim, Target, _entries, fault
from chamberd_simulators.population import Mode


@fault(Aim.SLOTS)
async def fixture_dead(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.fixture_dead, target.indices, True, False):
        yield


@fault(Aim.SLOTS)
async def slot_empty(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.seated, target.indices, False, True):
        yield


@fault(Aim.SLOTS, value=Dimension.DIFFERENCE)
async def unit_overheats(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.extra_heat_k, target.indices, target.value, 0.0):
        yield


def _spoil(target: Target, mode: Mode) -> None:
    for slot in target.indices:
        target.plant.units.spoil(slot, mode)


@fault(Aim.SLOTS)
async def unit_dies(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.DIES)
    yield


@fault(Aim.SLOTS)
async def unit_drifts(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.DRIFTS)
    yield


@fault(Aim.SLOTS)
async def unit_intermittent(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.INTERMITTENT)
    yield
