"""What a person can do at a temperature controller's own panel."""

from collections.abc import AsyncIterator
from typing import Any

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import Role
from chamberd_simulators.devices.panel import Panel
from chamberd_simulators.faults import Aim, Target, fault


def set_running(device: Any, running: bool) -> None:
    if isinstance(device, Panel):
        device.set_running(running)
    else:
        device.core.thermal.running = running


@fault(Aim.CHANNELS, (Role.CONTROLLER,), Dimension.TEMPERATURE)
async def program_started(target: Target) -> AsyncIterator[None]:
    """It lasts until the host ends it. On a model without programs, only the setpoint changes."""
    device = target.twin.devices[target.name]
    if isinstance(device, Panel) and device.has_programs:
        device.run_program(target.value)
        yield
        device.run_program(None)
    else:
        target.core.thermal.setpoint_c = target.value
        yield


@fault(Aim.CHANNELS, (Role.CONTROLLER,))
async def chamber_stopped(target: Target) -> AsyncIterator[None]:
    device = target.twin.devices[target.name]
    set_running(device, False)
    yield
    set_running(device, True)
