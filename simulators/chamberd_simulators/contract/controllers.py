"""What is asked of a temperature controller."""

import asyncio
import math
from contextlib import suppress
from typing import Any

import pytest

from chamberd.daemon.instruments.controller import ControllerInstrument
from chamberd.daemon.instruments.latest_readings import LatestReadings
from chamberd.hardware import Quality, RefusedError, TemperatureController
from chamberd_simulators.contract.common import Contract, Make, settle
from chamberd_simulators.contract.runs import leave_settings
from chamberd_simulators.devices.panel import Panel, set_running
from chamberd_simulators.hookup import Hookup

SAFE_C, HOT_C = 25.0, 125.0


def _near(hookup: Hookup, temperature_c: float) -> Any:
    return pytest.approx(temperature_c, abs=hookup.driver.resolution(1).step / 2 + 1e-3)


async def _make_safe(hookup: Hookup) -> str | None:
    """As `chamberd safe` does it. Returns why it is not confirmed."""
    settings, latest = hookup.settings, LatestReadings(len(ControllerInstrument.signals))
    latest.add("oven", ControllerInstrument.signals, 1)
    port = ControllerInstrument("oven", settings, hookup.driver, latest)
    port.want(SAFE_C, None, dict.fromkeys(range(1, settings.event_count + 1), False), safe=True, resend=True)
    await port.insist(lambda: not port.unsafe(port.keys))
    await port.close()
    if not port.unsafe(port.keys):
        await port.release()
    return port.unsafe(port.keys)


async def _ends_up_safe(hookup: Hookup) -> bool:
    """The truth, some hours after the host has gone. A controller's own ramp is over by then."""
    device, thermal = hookup.device, hookup.core.thermal
    await asyncio.sleep(4 * 3600)
    if isinstance(device, Panel):
        device.follow()
        if device.program_c is not None:
            return False
    return bool(not thermal.running or thermal.setpoint_c == _near(hookup, SAFE_C))


def _starts_with_its_setpoint(hookup: Hookup) -> bool:
    """A driver without `start` has no other way to start a chamber."""
    return type(hookup.driver).start is TemperatureController.start and getattr(hookup.settings, "auto_start", False)


def _run_program(hookup: Hookup) -> None:
    if isinstance(hookup.device, Panel) and hookup.device.has_programs:
        hookup.device.run_program(HOT_C)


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
        if _starts_with_its_setpoint(hookup):
            return
        await driver.set_setpoint(25.0)
        if hookup.settings.has_humidity:
            await driver.set_humidity(None)
        for number in range(1, hookup.settings.event_count + 1):
            await driver.set_event(number, False)
        await settle()
        assert not hookup.core.thermal.running
        for _ in range(2):
            await _make_safe(hookup)
            await settle()
            assert not hookup.core.thermal.running

    @pytest.mark.parametrize("locked", [False, True], ids=["unlocked", "locked"])
    @pytest.mark.parametrize("left", ["a setpoint", "a program", "other settings"])
    async def test_safe_is_confirmed_only_on_what_is_in_force(
        self, make_instrument: Make, left: str, locked: bool
    ) -> None:
        hookup = await self.connected(make_instrument)
        await hookup.driver.set_setpoint(max(self.setpoints_c))
        await asyncio.sleep(1)
        if left == "a program":
            _run_program(hookup)
        elif left == "other settings":
            leave_settings(hookup.device)
        hookup.core.locked = locked
        problem = await _make_safe(hookup)
        assert problem or await _ends_up_safe(hookup), "it is confirmed, and the chamber is not safe"
        assert problem is None or locked or left == "a program"

    async def test_a_refusal_keeps_its_reason(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        for locked, setpoint_c in ((True, 65.0), (False, 900.0)):
            hookup.core.locked, hookup.core.refusal, said = locked, None, ""
            try:
                await hookup.driver.set_setpoint(setpoint_c)
            except RefusedError as error:
                said = str(error)
            assert (hookup.core.refusal or "").casefold() in said.casefold()

    async def test_it_shows_the_chamber_s_alarm_and_leaves_it_standing(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        assert (await hookup.driver.read()).alarms == ()
        for raised in (True, False) if getattr(hookup.device, "has_alarms", False) else ():
            hookup.core.alarm = raised
            await _make_safe(hookup)
            await asyncio.sleep(60)
            await hookup.driver.connect()
            assert bool((await hookup.driver.read()).alarms) == hookup.core.alarm == raised

    async def test_start_and_stop_may_be_repeated_and_need_the_site_s_leave(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        driver, allowed = hookup.driver, getattr(hookup.settings, "auto_start", None)
        for name, running in (("start", True), ("stop", False)):
            if allowed is None or getattr(type(driver), name) is getattr(TemperatureController, name):
                continue
            set_running(hookup.device, not running)
            await asyncio.sleep(10)
            for _ in range(3):
                await driver.read()
                await getattr(driver, name)()
                await asyncio.sleep(3)
                reading = await driver.read()
                assert hookup.core.thermal.running == (running if allowed else not running)
                assert reading.running == running or not allowed  # without leave, a site need not say where it shows
                assert not (reading.running and (reading.standby or reading.manual))

    async def test_it_sees_no_program_where_there_is_none(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        for setpoint_c in self.setpoints_c:
            await hookup.driver.set_setpoint(setpoint_c)
            await hookup.driver.read()
            assert not await hookup.driver.program_running()
