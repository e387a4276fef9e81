"""The chamber."""

from collections.abc import AsyncIterator
from contextlib import nullcontext

from chamberd.config.quantities import Dimension
from chamberd_simulators.faults.kinds import Aim, Objection, Target, fault, temporary_entries, temporary_value


@fault(Aim.CHAMBER)
async def heater_dead(target: Target) -> AsyncIterator[None]:
    """The chamber neither heats nor cools."""
    with temporary_value(target.plant.thermal, "forced_k_s", 0.0, None):
        yield


@fault(Aim.CHAMBER)
async def heater_stuck(target: Target) -> AsyncIterator[None]:
    """The chamber heats at a quarter of its full rate, whatever the controller asks.

    Only an open `heater` relay stops the heating.
    """
    with temporary_value(target.plant.thermal, "forced_k_s", target.world.settings.heating_k_s / 4, None):
        yield


def _is_a_room(target: Target) -> Objection:
    if controller := target.world.site.chambers[target.name].controller:
        return "target", f"{target.name} has the controller {controller}, and no thermostat; use a fault of that"
    return None


@fault(Aim.CHAMBER, check=_is_a_room)
async def thermostat_off(target: Target) -> AsyncIterator[None]:
    """A room without a controller neither heats nor cools."""
    async with heater_dead(target):
        yield


@fault(Aim.CHAMBER, check=_is_a_room)
async def thermostat_stuck(target: Target) -> AsyncIterator[None]:
    """A room without a controller heats at a quarter of its full rate.

    Only an open `heater` relay stops the heating.
    """
    async with heater_stuck(target):
        yield


@fault(Aim.CHAMBER, value=Dimension.TEMPERATURE, check=_is_a_room)
async def thermostat_turned(target: Target) -> AsyncIterator[None]:
    """In a room without a controller, a person turns the wall thermostat to `value`."""
    thermal = target.plant.thermal
    with temporary_value(thermal, "setpoint_c", target.value, thermal.setpoint_c):
        yield


@fault(Aim.CHAMBER)
async def door(target: Target) -> AsyncIterator[None]:
    """The chamber's `door` contact reports an open door."""
    with temporary_entries(target.plant.contacts, ["door"], True, False):
        yield


@fault(Aim.CHAMBER)
async def smoke(target: Target) -> AsyncIterator[None]:
    """The chamber's `smoke` contact reports smoke."""
    with temporary_entries(target.plant.contacts, ["smoke"], True, False):
        yield


@fault(Aim.CHAMBER)
async def emergency_stop(target: Target) -> AsyncIterator[None]:
    """The chamber's `emergency_stop` contact reports that the button is pressed."""
    with temporary_entries(target.plant.contacts, ["emergency_stop"], True, False):
        yield


@fault(Aim.CHAMBER, value=Dimension.DIFFERENCE)
async def air_sags(target: Target) -> AsyncIterator[None]:
    """The air temperature falls by `value` within seconds, and stays there."""
    thermal = target.plant.thermal
    with temporary_value(thermal, "held_c", thermal.air_c - target.value, None):
        yield


@fault(Aim.CHAMBER, needs="basket")
async def basket_stuck(target: Target) -> AsyncIterator[None]:
    """The basket of a two-zone chamber stays in its present zone. The `[simulation]` table must have `basket`."""
    basket = target.plant.oven.basket
    with temporary_value(basket, "stuck", True, False) if basket else nullcontext():
        yield
