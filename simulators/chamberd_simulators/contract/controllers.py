"""What is asked of a temperature controller."""

import asyncio
import math
from contextlib import suppress
from typing import Any

import pytest

from chamberd.hardware import Quality, RefusedError, TemperatureController
from chamberd_simulators.contract.common import Contract, Make, settle
from chamberd_simulators.controller_faults import set_running
from chamberd_simulators.hookup import Hookup


def _near(hookup: Hookup, temperature_c: float) -> Any:
    return pytest.approx(temperature_c, abs=hookup.driver.resolution(1).step / 2 + 1e-3)


class ControllerContract(Contract):
    setpoints_c: tuple[float, ...] = (-40.0, -0.1, 0.0, 65.4, 125.0)
    """They must be within the simulated device's limits."""

    def arrange(self, hookup: Hookup, variant: int) -> None:
        hookup.core.forced[0] = (-12.3, 85.0)[variant]

    def check(self, hookup: Hookup, reading: Any, variant: int) -> None:
        assert (reading.quality, reading.running) == (Quality.GOOD, True)
        assert reading.temperature_c == _near(hookup, hookup.core.forced[0])
        assert reading.setpoint_c == _near(hookup, hookup.core.thermal.setpoint_c)

    def outputs(self, hookup: Hookup) -> object:
        core = hookup.core
        return core.setpoint_writes, core.stored_writes, core.thermal.running, dict(core.events)

    async def test_setpoints_arrive_and_read_back_also_during_a_poll(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        self.arrange(hookup, 1)
        for setpoint_c in self.setpoints_c:
            during, _ = await asyncio.gather(hookup.driver.read(), hookup.driver.set_setpoint(setpoint_c))
            assert during.temperature_c == _near(hookup, 85.0)
            assert (await hookup.driver.read()).setpoint_c == _near(hookup, setpoint_c)
            assert hookup.core.thermal.setpoint_c == _near(hookup, setpoint_c)

    async def test_a_setpoint_that_does_not_fit_is_refused(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        before_c = hookup.core.thermal.setpoint_c
        for setpoint_c in (1e40, -1e40, math.nan):
            with pytest.raises(RefusedError):
                await hookup.driver.set_setpoint(setpoint_c)
        await settle()
        assert hookup.core.thermal.setpoint_c == before_c

    async def test_a_setpoint_that_is_ignored_does_not_read_back(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        hookup.core.locked = True
        with suppress(RefusedError):
            await hookup.driver.set_setpoint(65.0)
        assert (await hookup.driver.read()).setpoint_c != _near(hookup, 65.0)

    async def test_an_open_sensor_is_no_reading(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        hookup.core.forced[0] = math.nan
        reading = await hookup.driver.read()
        assert reading.quality != Quality.GOOD or not math.isfinite(reading.temperature_c)

    async def test_a_ramp_spares_the_eeprom(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        step_k = max(hookup.driver.ramp_step_k, 0.1)
        for step in range(round(2 / step_k) + 1):
            await hookup.driver.set_setpoint(30 + step * step_k)
        await settle()
        assert hookup.core.stored_writes <= 5, "write a volatile setpoint, or set ramp_step_k to 0.5 or more"

    async def test_it_has_the_humidity_loop_and_the_events_that_it_claims(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        driver, core, count = hookup.driver, hookup.core, hookup.settings.event_count
        for humidity_pct in (85.0, None) if hookup.settings.has_humidity else ():
            await driver.set_humidity(humidity_pct)
            reading = await driver.read()
            assert reading.humidity_setpoint_pct == core.thermal.humidity_setpoint_pct == humidity_pct
            assert reading.humidity_pct == pytest.approx(core.thermal.humidity_pct, abs=0.51)
        assert (await driver.read()).events == (False,) * count
        for number in range(1, count + 1):
            for on in (True, False):
                await driver.set_event(number, on)
                wanted = tuple(on and index == number - 1 for index in range(count))
                assert (await driver.read()).events == wanted
                assert tuple(core.events.get(index, False) for index in range(count)) == wanted

    async def test_making_safe_leaves_a_stopped_chamber_stopped(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        driver = hookup.driver
        set_running(hookup.device, False)
        await driver.end_program()
        await settle()
        assert not hookup.core.thermal.running
        if type(driver).start is TemperatureController.start and getattr(hookup.settings, "auto_start", False):
            return  # a driver without `start` has no other way to start a chamber than with its setpoint
        await driver.set_setpoint(25.0)
        if hookup.settings.has_humidity:
            await driver.set_humidity(None)
        for number in range(1, hookup.settings.event_count + 1):
            await driver.set_event(number, False)
        await settle()
        assert not hookup.core.thermal.running

    async def test_it_sees_no_program_where_there_is_none(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        for setpoint_c in self.setpoints_c:
            await hookup.driver.set_setpoint(setpoint_c)
            await hookup.driver.read()
            assert not await hookup.driver.program_running()
