"""Front panels.

These faults are what a person does at an instrument, or what the instrument forgets. A changed setting stays changed,
also after the time in `for`.
"""

import math
from collections.abc import AsyncIterator

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import Role
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.devices.panel import Controller, Panel, set_running
from chamberd_simulators.faults.kinds import OUTPUTS, SOURCES, Aim, Target, fault, temporary_value


@fault(Aim.CHANNELS, (Role.CONTROLLER, *SOURCES))
async def panel_locked(target: Target) -> AsyncIterator[None]:
    """The instrument ignores or refuses new settings for as long as the fault lasts."""
    with temporary_value(target.core, "locked", True, False):
        yield


def _dial(target: Target, setpoint_c: float) -> None:
    device = target.device
    if isinstance(device, Panel):
        device.aim(setpoint_c)
    else:
        target.core.thermal.setpoint_c = setpoint_c
    if isinstance(device, Controller):
        device.stored_c = setpoint_c


@fault(Aim.CHANNELS, (Role.CONTROLLER,), Dimension.TEMPERATURE)
async def panel_setpoint(target: Target) -> AsyncIterator[None]:
    """A person changes the controller's setpoint to `value`."""
    _dial(target, target.value)
    yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.VOLTAGE, within=(0, math.inf))
async def panel_voltage(target: Target) -> AsyncIterator[None]:
    """A person changes the supply's voltage to `value`."""
    target.core.levels[Dimension.VOLTAGE][target.indices] = target.value
    yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.CURRENT, within=(0, math.inf))
async def panel_current(target: Target) -> AsyncIterator[None]:
    """A person changes the supply's current limit to `value`."""
    target.core.levels[Dimension.CURRENT][target.indices] = target.value
    yield


@fault(Aim.CHANNELS, (Role.LOAD,), Dimension.NUMBER, within=(0, math.inf))
async def panel_level(target: Target) -> AsyncIterator[None]:
    """A person changes the level of the electronic load to `value`.

    The number is in A, W or Ω, according to the load's present mode.
    """
    for channel in target.indices:
        target.core.levels[target.core.mode[channel]][channel] = target.value
    yield


@fault(Aim.CHANNELS, OUTPUTS)
async def panel_on(target: Target) -> AsyncIterator[None]:
    """A person switches the output on."""
    target.core.switch(target.indices, True)
    yield


@fault(Aim.CHANNELS, OUTPUTS)
async def panel_off(target: Target) -> AsyncIterator[None]:
    """A person switches the output off."""
    target.core.switch(target.indices, False)
    yield


@fault(Aim.CHANNELS, (Role.CONTROLLER, *SOURCES))
async def settings_lost(target: Target) -> AsyncIterator[None]:
    """A supply or an electronic load sets the levels of all its channels to zero.

    Its outputs stay switched as they were. A controller goes to the temperature of the room as its setpoint.
    """
    core = target.core
    if isinstance(core, SourceCore):
        core.watchdog_s, core.mode[:] = math.inf, [Dimension.CURRENT] * core.channels
        for level in core.levels.values():
            level[:] = 0.0
        core.on_settings_lost()
    else:
        _dial(target, target.world.settings.room_c)
        core.thermal.humidity_setpoint_pct = None
        core.on_power_cycle()
    yield


@fault(Aim.CHANNELS, (Role.CONTROLLER,), Dimension.TEMPERATURE)
async def program_started(target: Target) -> AsyncIterator[None]:
    """A person starts a program that is stored in the controller, with `value` as its setpoint.

    The program runs until chamberd ends it or the fault ends. On a controller without programs, only the setpoint
    changes.
    """
    device = target.device
    if isinstance(device, Panel) and device.has_programs:
        device.run_program(target.value)
        yield
        device.run_program(None)
    else:
        target.core.thermal.setpoint_c = target.value
        yield


@fault(Aim.CHANNELS, (Role.CONTROLLER,))
async def chamber_stopped(target: Target) -> AsyncIterator[None]:
    """A person stops the chamber at its controller, and starts it again when the fault ends."""
    device = target.device
    set_running(device, False)
    yield
    set_running(device, True)
