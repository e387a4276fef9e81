"""Faults of an instrument as a whole, and of its outputs."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import Role
from chamberd_simulators.faults.kinds import OUTPUTS, SOURCES, Aim, Target, fault, temporary_entries


@fault(Aim.CHANNELS, SOURCES)
async def trip(target: Target) -> AsyncIterator[None]:
    target.core.trip(target.indices)
    yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.VOLTAGE)
async def supply_voltage(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.core.forced_v, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.CURRENT)
async def supply_current(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.core.forced_a, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.DURATION)
async def inrush(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.core.inrush_s, target.indices, target.value, 0.0):
        yield


@contextmanager
def _stuck(target: Target, state: bool) -> Iterator[None]:
    with temporary_entries(target.core.stuck, target.indices, state):
        target.core.switch([], False)
        yield


@fault(Aim.CHANNELS, OUTPUTS)
async def stuck_off(target: Target) -> AsyncIterator[None]:
    with _stuck(target, False):
        yield


@fault(Aim.CHANNELS, OUTPUTS)
async def stuck_on(target: Target) -> AsyncIterator[None]:
    with _stuck(target, True):
        yield


@fault(Aim.CHANNELS, (Role.SWITCHES,))
async def contact_welded(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.core.welded, target.indices, True, False):
        yield


@fault(Aim.CHANNELS, (Role.LOAD,))
async def load_open(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.core.health, target.indices, 0.0, 1.0):
        yield


@fault(Aim.CHANNELS, (Role.LOAD,), Dimension.PERCENT, within=(0, 100))
async def load_fades(target: Target) -> AsyncIterator[None]:
    with temporary_entries(target.core.health, target.indices, target.value / 100, 1.0):
        yield


@fault(Aim.CHANNELS, (Role.LOAD,), Dimension.PERCENT, within=(100, 800))
async def load_overdraws(target: Target) -> AsyncIterator[None]:
    async with load_fades(target):
        yield
