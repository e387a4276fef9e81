"""What is asked of switch banks, supplies and loads."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pytest

from chamberd.config import electrical
from chamberd.config.document import parse_document
from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware import InstrumentError, Load, RefusedError
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.contract.common import Make, settle
from chamberd_simulators.contract.safe_outputs import OutputContract, delivering, in_the_daemon, keep_polling, make_safe
from chamberd_simulators.hookup import Hookup

IMPOSSIBLE = 1e6
"""Volts or amperes."""


def _pattern(hookup: Hookup, variant: int) -> list[bool]:
    return [(channel + variant) % 2 == 1 for channel in range(hookup.settings.channels)]


def _only(hookup: Hookup, channel: int) -> list[bool]:
    return [number == channel for number in range(1, hookup.settings.channels + 1)]


class SwitchContract(OutputContract):
    async def _switch_on(self, hookup: Hookup) -> None:
        await hookup.driver.switch(dict.fromkeys(range(1, hookup.settings.channels + 1), True))

    def arrange(self, hookup: Hookup, variant: int) -> None:
        hookup.core.on[:] = _pattern(hookup, variant)

    def check(self, hookup: Hookup, reading: Any, variant: int) -> None:
        assert list(reading) == _pattern(hookup, variant)

    def outputs(self, hookup: Hookup) -> object:
        return hookup.core.on.tolist()

    async def test_it_switches_the_named_channels_and_no_other(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        last = hookup.settings.channels
        await asyncio.gather(hookup.driver.read(), hookup.driver.switch({last: True}))
        assert list(await hookup.driver.read()) == hookup.core.on.tolist() == _only(hookup, last)
        for wanted in (_pattern(hookup, 0), _pattern(hookup, 1), [False] * last):
            await hookup.driver.switch(dict(enumerate(wanted, 1)))
            assert list(await hookup.driver.read()) == hookup.core.on.tolist() == wanted

    async def test_a_stuck_relay_reads_as_it_is(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        hookup.core.stuck[0] = True
        await hookup.driver.switch({1: False})
        assert (await hookup.driver.read())[0]

    async def test_an_echo_confirms_no_write(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        hookup.line.echo = hookup.device.silent = True
        with pytest.raises(InstrumentError):
            await self._open_and_read_back(hookup)

    async def _open_and_read_back(self, hookup: Hookup) -> None:
        await hookup.driver.switch({1: False})
        await hookup.driver.read()


class _SourceContract(OutputContract):
    reports_trips = True
    """False for a model on which a trip shows only as an output that is off."""

    @abstractmethod
    async def configure(self, hookup: Hookup, channels: Sequence[int], variant: int) -> None:
        """Set one of two levels through the driver."""

    @abstractmethod
    def levels(self, variant: int) -> dict[Dimension, float]: ...

    def arrange(self, hookup: Hookup, variant: int) -> None:
        for dimension, level in self.levels(variant).items():
            hookup.core.levels[dimension][:] = level
        hookup.core.switch(list(range(hookup.settings.channels)), _pattern(hookup, variant))

    def check(self, hookup: Hookup, reading: Any, variant: int) -> None:
        assert [(each.on, each.tripped) for each in reading] == [(on, False) for on in _pattern(hookup, variant)]
        assert [each.current_a for each in reading] == pytest.approx(hookup.core.current_a.tolist(), abs=0.006)

    def outputs(self, hookup: Hookup) -> object:
        core = hookup.core
        return core.on.tolist(), core.watchdog_s, [level.tolist() for level in core.levels.values()]

    async def _switch_on(self, hookup: Hookup) -> None:
        channels = list(range(1, hookup.settings.channels + 1))
        await self.configure(hookup, channels, 0)
        await hookup.driver.set_output(channels, True)
        assert all(each.on for each in await hookup.driver.read())

    async def powered(self, make_instrument: Make) -> tuple[Hookup, list[int]]:
        hookup = await self.connected(make_instrument)
        await self._switch_on(hookup)
        return hookup, list(range(1, hookup.settings.channels + 1))

    def _setting(self) -> electrical.Supply | electrical.Load:
        volts, amps = map(self.levels(0).get, (Dimension.VOLTAGE, Dimension.CURRENT))
        if volts is None:
            return electrical.Load.model_construct(current_a=amps)
        return electrical.Supply.model_construct(voltage_v=volts, current_limit_a=amps)

    async def test_a_refusal_keeps_its_reason(self, make_instrument: Make) -> None:
        """Where the simulated device says no, the driver's error must have its words."""
        hookup = await self.connected(make_instrument)
        await self.configure(hookup, [1], 0)
        hookup.core.refusal, said, is_load = None, "", isinstance(hookup.driver, Load)
        levels = [Quantity(IMPOSSIBLE, Dimension.CURRENT)] if is_load else [IMPOSSIBLE, IMPOSSIBLE]
        try:
            await hookup.driver.configure([1], *levels)
        except Exception as error:  # a level that does not fit into a register may never reach the device
            said = str(error)
        assert (hookup.core.refusal or "").casefold() in said.casefold()

    async def test_a_probe_leaves_a_trip_standing_and_safe_restores_no_power(self, make_instrument: Make) -> None:
        hookup, _ = await self.powered(make_instrument)
        hookup.core.trip([0])
        for _ in range(2):
            await hookup.driver.connect()
            await hookup.driver.read()
            await hookup.driver.remarks()
        assert hookup.core.tripped[0] or not self.reports_trips
        assert await make_safe(hookup) is None
        assert hookup.power_ons[0] == 1

    @pytest.mark.parametrize("key", ["over_voltage", "over_current", "over_power"])
    async def test_a_limit_that_it_declares_is_in_force(self, make_instrument: Make, key: str) -> None:
        """The device may enforce it, or else the daemon does, from the settings' `trip_levels`."""
        dimension, driver = Dimension[key.removeprefix("over_").upper()], parse_document(self.entry, "entry")["driver"]
        if key in self.entry or key not in [
            field.alias for field in DRIVERS.settings_model(driver).model_fields.values()
        ]:
            return
        limit = 2 * max(self.levels(0).values())
        hookup = await make_instrument(f'{key} = "{limit:g} {dimension}"\n{self.entry}')
        if dimension not in hookup.settings.trip_levels:
            return
        core, first = hookup.core, np.array([0])
        forced = core.forced_a if dimension is Dimension.CURRENT else core.forced_v
        per_unit = self.levels(0)[Dimension.CURRENT] if dimension is Dimension.POWER else 1.0
        async with in_the_daemon(hookup) as port:
            port.set(first, [self._setting()])
            port.want(first, np.array([True]))
            for share in (0.55, 1.1):
                forced[0] = share * limit / per_unit
                await keep_polling(port, 10 if share < 1 else 4)
                assert delivering(hookup)[0] == (share < 1)
        assert hookup.power_ons[0] == 1

    async def test_it_sets_and_switches_the_named_channel_and_no_other(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        driver, core, last = hookup.driver, hookup.core, hookup.settings.channels
        await asyncio.gather(driver.read(), self.configure(hookup, [last], 1))
        await settle()
        assert not hookup.power_ons.any(), "setting a level must not switch on"
        for dimension, level in self.levels(1).items():
            assert core.levels[dimension].tolist() == [level * on for on in _only(hookup, last)]
        for on in (True, False):
            await asyncio.gather(driver.read(), driver.set_output([last], on))
            wanted = [on and named for named in _only(hookup, last)]
            assert [each.on for each in await driver.read()] == core.on.tolist() == wanted
        assert not getattr(hookup.device, "errors", None)

    async def test_a_new_level_trips_nothing(self, make_instrument: Make) -> None:
        hookup, channels = await self.powered(make_instrument)
        for variant in (1, 0):
            await self.configure(hookup, channels, variant)
            assert all(each.on and not each.tripped for each in await hookup.driver.read())
        assert hookup.power_ons.tolist() == [1] * len(channels)

    async def test_a_level_that_does_not_take_is_refused(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        hookup.core.locked = True
        with pytest.raises(RefusedError):
            await self.configure(hookup, [1], 1)

    async def test_clearing_a_trip_never_switches_on(self, make_instrument: Make) -> None:
        hookup, channels = await self.powered(make_instrument)
        driver, last = hookup.driver, channels[-1]
        hookup.core.trip([last - 1])
        tripped = [self.reports_trips and named for named in _only(hookup, last)]
        assert [each.tripped for each in await driver.read()] == tripped
        await driver.set_output([last], False)
        with suppress(RefusedError):
            await driver.clear_trip([last])
        reading = (await driver.read())[-1]
        assert (reading.on, reading.tripped, hookup.power_ons[-1]) == (False, False, 1)
        await driver.set_output([last], True)
        assert all(each.on and not each.tripped for each in await driver.read())
        assert hookup.core.delivering.all()
        hookup.core.trip([last - 1])
        assert [each.tripped for each in await driver.read()] == tripped, "the next trip must show again"


class SupplyContract(_SourceContract):
    def levels(self, variant: int) -> dict[Dimension, float]:
        return {Dimension.VOLTAGE: (5.0, 12.0)[variant], Dimension.CURRENT: (1.0, 1.5)[variant]}

    async def configure(self, hookup: Hookup, channels: Sequence[int], variant: int) -> None:
        await hookup.driver.configure(channels, *self.levels(variant).values())

    def check(self, hookup: Hookup, reading: Any, variant: int) -> None:
        super().check(hookup, reading, variant)
        assert [each.voltage_v for each in reading] == pytest.approx(hookup.core.voltage_v.tolist(), abs=0.006)

    async def test_the_settings_that_it_tells_are_those_of_the_device(self, make_instrument: Make) -> None:
        hookup, channels = await self.powered(make_instrument)
        levels = hookup.core.levels
        levels[Dimension.VOLTAGE][-1], levels[Dimension.CURRENT][-1] = 4.5, 0.8
        for channel, told in zip(channels, await hookup.driver.read_settings(channels), strict=True):
            for value, dimension in zip(told, (Dimension.VOLTAGE, Dimension.CURRENT), strict=True):
                assert math.isnan(value) or value == pytest.approx(levels[dimension][channel - 1], rel=0.005)


class LoadContract(_SourceContract):
    modes: tuple[Dimension, ...] = (Dimension.CURRENT, Dimension.POWER, Dimension.RESISTANCE)

    def levels(self, variant: int) -> dict[Dimension, float]:
        return {Dimension.CURRENT: (1.0, 8.0)[variant]}

    async def configure(self, hookup: Hookup, channels: Sequence[int], variant: int) -> None:
        await hookup.driver.configure(channels, Quantity(self.levels(variant)[Dimension.CURRENT], Dimension.CURRENT))

    async def test_it_sets_the_modes_that_it_has_and_refuses_the_rest(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        for mode in (Dimension.POWER, Dimension.RESISTANCE, Dimension.CURRENT):
            if mode in self.modes:
                await hookup.driver.configure([1], Quantity(4.7, mode))
                await settle()
                assert (hookup.core.mode[0], hookup.core.levels[mode][0]) == (mode, 4.7)
            else:
                with pytest.raises(RefusedError):
                    await hookup.driver.configure([1], Quantity(4.7, mode))

    async def test_the_settings_that_it_tells_are_those_of_the_device(self, make_instrument: Make) -> None:
        hookup, channels = await self.powered(make_instrument)
        core = hookup.core
        core.mode[-1], core.levels[self.modes[-1]][-1] = self.modes[-1], 0.8
        for index, told in enumerate(await hookup.driver.read_settings(channels)):
            level = pytest.approx(core.levels[core.mode[index]][index], rel=0.005)
            assert told is None or (told.dimension, told.value) == (core.mode[index], level)

    async def test_a_voltmeter_that_it_declares_reads_the_channels_asked_for(self, make_instrument: Make) -> None:
        hookup, channels = await self.powered(make_instrument)
        hookup.core.forced_v.update({channel - 1: 4.75 + channel for channel in channels})
        for chosen in (channels, channels[-1:]) if "voltage" in hookup.settings.named_values else ():
            assert await hookup.driver.read_voltages(chosen) == pytest.approx([4.75 + each for each in chosen], 0.005)
