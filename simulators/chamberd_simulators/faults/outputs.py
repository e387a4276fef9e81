"""Relays, supplies and electronic loads."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import Role
from chamberd_simulators.faults.kinds import OUTPUTS, SOURCES, Aim, Target, fault, temporary_entries


@fault(Aim.CHANNELS, SOURCES)
async def trip(target: Target) -> AsyncIterator[None]:
    """The instrument's own protection switches the channel off. The channel stays off until the trip is cleared."""
    target.core.trip(target.indices)
    yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.VOLTAGE)
async def supply_voltage(target: Target) -> AsyncIterator[None]:
    """The supply gives the voltage in `value`, whatever it is set to. Below 70 % of the set voltage, the units stop."""
    with temporary_entries(target.core.forced_v, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.CURRENT)
async def supply_current(target: Target) -> AsyncIterator[None]:
    """The supply measures the current in `value`, whatever the units draw."""
    with temporary_entries(target.core.forced_a, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.DURATION)
async def inrush(target: Target) -> AsyncIterator[None]:
    """When units get power, they keep the supply at its current limit for the time in `value`, such as `"40 ms"`.

    The supply's protection switches it off if the delay of that protection is shorter.
    """
    with temporary_entries(target.core.inrush_s, target.indices, target.value, 0.0):
        yield


@contextmanager
def _stuck(target: Target, state: bool) -> Iterator[None]:
    with temporary_entries(target.core.stuck, target.indices, state):
        target.core.switch([], False)
        yield


@fault(Aim.CHANNELS, OUTPUTS)
async def stuck_off(target: Target) -> AsyncIterator[None]:
    """The output stays off, and the instrument reports it as off."""
    with _stuck(target, False):
        yield


@fault(Aim.CHANNELS, OUTPUTS)
async def stuck_on(target: Target) -> AsyncIterator[None]:
    """The output stays on, and the instrument reports it as on."""
    with _stuck(target, True):
        yield


@fault(Aim.CHANNELS, (Role.SWITCHES,))
async def contact_welded(target: Target) -> AsyncIterator[None]:
    """The relay's contact always conducts. The instrument still reports the state that it was told to set."""
    with temporary_entries(target.core.welded, target.indices, True, False):
        yield


@fault(Aim.CHANNELS, (Role.LOAD,))
async def load_open(target: Target) -> AsyncIterator[None]:
    """The electronic load reports that it is on, but it draws no current."""
    with temporary_entries(target.core.health, target.indices, 0.0, 1.0):
        yield


@fault(Aim.CHANNELS, (Role.LOAD,), Dimension.PERCENT, within=(0, 100))
async def load_fades(target: Target) -> AsyncIterator[None]:
    """The electronic load draws only the percentage in `value` of its set level."""
    with temporary_entries(target.core.health, target.indices, target.value / 100, 1.0):
        yield


@fault(Aim.CHANNELS, (Role.LOAD,), Dimension.PERCENT, within=(100, 800))
async def load_overdraws(target: Target) -> AsyncIterator[None]:
    """The electronic load draws too much, and the unit's outputs fall.

    With `"400 %"`, the load draws four times its level, and the outputs fall to a quarter.
    """
    async with load_fades(target):
        yield
