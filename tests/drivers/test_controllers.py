"""What is particular to each controller."""

import asyncio
from types import SimpleNamespace

import pytest

from chamberd.hardware import InstrumentError, RefusedError
from chamberd_simulators.contract.common import settle
from chamberd_simulators.faults import KINDS
from chamberd_simulators.faults.kinds import Target
from tests.drivers.entries import RTU, SERIAL, TCP, connected
from tests.drivers.ovens import confirms

PROGRAMMABLE = [
    "watlow-f4",
    "watlow-f4t",
    "watlow-pm",
    "eurotherm-2400",
    "eurotherm-3200",
    "espec-p300",
    "weiss-ascii2",
]
RAMPING = [driver for driver in PROGRAMMABLE if driver != "espec-p300"]
PM_MAP_2 = ["watlow-pm", TCP, "map = 2", "unit = '°C'"]


@pytest.mark.parametrize(("driver", "stored"), [("watlow-pm", 1), ("omron-e5cc", 0), ("eurotherm-3200", 1)])
async def test_a_volatile_setpoint_follows_a_ramp_without_wear_also_after_a_power_cut(make_instrument, driver, stored):
    oven = await connected(make_instrument, driver, TCP)
    assert oven.driver.ramp_step_k == 0
    for setpoint_c in range(30, 60):
        if setpoint_c == 45:
            oven.core.power_cycle()
        await oven.driver.set_setpoint(setpoint_c)
        assert oven.core.thermal.setpoint_c == pytest.approx(setpoint_c, abs=1e-4)
    assert oven.core.stored_writes == stored


@pytest.mark.parametrize("driver", ["watlow-pm", "omron-e5cc", "eurotherm-3200"])
async def test_a_stored_setpoint_outlasts_a_power_cut_and_ramps_in_steps(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP, "volatile_setpoint = false")
    await oven.driver.set_setpoint(60)
    oven.core.power_cycle()
    assert (oven.core.thermal.setpoint_c, oven.driver.ramp_step_k) == (pytest.approx(60), 1.0)


async def test_a_3200_keeps_its_remote_setpoint_between_polls_and_falls_back_to_a_mild_one(make_instrument):
    oven = await connected(make_instrument, "eurotherm-3200", RTU, stored_c=150.0)
    for setpoint_c in (25.0, 125.0):
        await oven.driver.set_setpoint(setpoint_c)
    await asyncio.sleep(60)
    assert oven.core.thermal.setpoint_c == (await oven.driver.read()).setpoint_c == 125
    oven.device.silent = True
    await asyncio.sleep(60)
    assert oven.core.thermal.setpoint_c == 25
    oven.device.silent = False
    await oven.driver.read()
    await asyncio.sleep(60)
    assert (oven.core.thermal.setpoint_c, oven.core.stored_writes) == (125, 2)


@pytest.mark.parametrize("driver", ["watlow-f4", "watlow-f4t"])
async def test_a_program_started_at_the_panel_shows_as_the_setpoint(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP, program_c=150.0)
    await oven.driver.set_setpoint(25)
    assert (await oven.driver.read()).setpoint_c == 150


async def test_a_pm_in_the_other_map_is_refused_before_any_write(make_instrument):
    with pytest.raises(InstrumentError, match=r"register 1880 holds 0, .* check the model and its register map"):
        await connected(make_instrument, "watlow-pm", RTU, map=2)


async def test_espec_refusals_give_their_reason_and_settings_get_their_time(make_instrument):
    first, second = [await connected(make_instrument, "espec-p300", SERIAL, f"device_id = {n}") for n in (1, 11)]
    with pytest.raises(RefusedError, match="DATA OUT OF RANGE"):
        await first.driver.set_setpoint(300)
    started_s = asyncio.get_running_loop().time()
    await second.driver.set_setpoint(50)
    assert asyncio.get_running_loop().time() - started_s >= 0.5 - 1e-9
    assert (first.core.thermal.setpoint_c, second.core.thermal.setpoint_c) == (23, 50)


@pytest.mark.parametrize("panel", [{"acknowledges": False}, {"ending": "\r\n"}])
async def test_an_ascii2_write_keeps_what_it_does_not_change(make_instrument, panel):
    chamber = await connected(
        make_instrument, "weiss-ascii2", SERIAL, "humidity = true", fan_pct=60.0, outputs={5}, **panel
    )
    await asyncio.gather(chamber.driver.set_humidity(85), chamber.driver.set_setpoint(-0.04))
    await settle()
    assert chamber.device.requests[-1] == "$01E 0000.0 0085.0 0060.0 0000.0 0000.0 0000.0 0000.0 011001" + "0" * 26
    assert (await chamber.driver.read()).humidity_setpoint_pct == 85


@pytest.mark.parametrize(
    ("driver", "ramp_k_s"), [*((each, 0.0) for each in PROGRAMMABLE), *((each, 0.05) for each in RAMPING)]
)
async def test_a_stored_program_is_seen_and_ended(make_instrument, driver, ramp_k_s):
    oven = await connected(make_instrument, driver, TCP, ramp_k_s=ramp_k_s)
    oven.device.run_program(125.0)
    await oven.driver.set_setpoint(25)
    await asyncio.sleep(6)
    reading = await oven.driver.read()
    assert (reading.setpoint_c, reading.running) == (pytest.approx(125), True)
    assert await oven.driver.program_running()
    assert await confirms(oven, 25)
    assert (oven.device.program_c, oven.device.target_c, oven.core.thermal.running) == (None, pytest.approx(25), True)


@pytest.mark.parametrize("driver", PROGRAMMABLE)
async def test_ending_a_program_starts_no_chamber_that_has_stopped_meanwhile(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP)
    oven.device.run_program(125.0)
    await oven.driver.read()
    oven.device.set_running(False)
    await oven.driver.end_program()
    assert await confirms(oven, 25)
    assert not oven.core.thermal.running


@pytest.mark.long
@pytest.mark.parametrize("driver", PROGRAMMABLE)
async def test_a_program_that_cannot_be_ended_is_never_confirmed_as_safe(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP, end_program=lambda: None, set_running=lambda _: None)
    oven.device.run_program(125.0)
    assert not await confirms(oven, 25)


async def test_an_f4t_profile_that_waits_for_its_time_is_ended(make_instrument):
    oven = await connected(make_instrument, "watlow-f4t", TCP, timed_start=True)
    assert await confirms(oven, 25)
    assert not oven.device.timed_start


@pytest.mark.parametrize(
    ("keys", "panel"),
    [
        (PM_MAP_2, {"program_c": 125.0}),
        (PM_MAP_2, {"program_c": 125.0, "ramp_k_s": 0.05}),
    ],
)
async def test_what_holds_the_setpoint_unseen_still_shows_in_the_reading(make_instrument, keys, panel):
    oven = await connected(make_instrument, *keys, **panel)
    assert not await confirms(oven, 25)
    assert (await oven.driver.read()).setpoint_c == oven.core.thermal.setpoint_c == 125


async def test_an_e5cc_with_a_ramp_hides_no_remote_setpoint(make_instrument):
    oven = await connected(make_instrument, "omron-e5cc", RTU, remote=True, remote_c=125.0, ramp_k_s=1 / 60)
    assert await confirms(oven, 25)
    assert not oven.device.remote
    await oven.driver.read()
    oven.device.remote = True
    await asyncio.sleep(600)
    assert (await oven.driver.read()).setpoint_c == 33


async def test_a_pm_without_profiles_has_no_program(make_instrument):
    assert await confirms(await connected(make_instrument, "watlow-pm", RTU, has_programs=False), 25)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [*([driver, TCP] for driver in [*RAMPING, "omron-e5cc"]), PM_MAP_2],
    ids=lambda keys: keys[0],
)
async def test_a_controller_s_own_ramp_is_no_refusal(make_instrument, keys):
    oven = await connected(make_instrument, *keys, ramp_k_s=1 / 60)
    await oven.driver.read()
    for setpoint_c in (65, 25):
        await oven.driver.set_setpoint(setpoint_c)
        for _ in range(40):
            await asyncio.sleep(7)
            assert (await oven.driver.read()).setpoint_c == pytest.approx(setpoint_c, abs=1e-4)
        assert 24 < oven.core.thermal.setpoint_c < 29


async def test_an_ascii2_program_that_is_cooling_is_not_taken_for_a_gradient(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, program_c=125.0)
    await chamber.driver.set_setpoint(25)
    chamber.device.run_program(124.0)
    await chamber.driver.read()
    assert await chamber.driver.program_running()


async def test_an_ascii2_chamber_that_shows_writes_late_never_gets_an_old_value_back(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, "humidity = true", "events = [4]")
    driver, core = chamber.driver, chamber.core
    for setpoint_c, humidity_pct, on, chamber.device.acts_after_s in ((85, 85, True, 0), (25, None, False, 4)):
        chamber.device.requests.clear()
        await driver.set_setpoint(setpoint_c)
        await driver.set_humidity(humidity_pct)
        await driver.set_event(1, on)
        await driver.read()
        assert not await driver.program_running()
        await asyncio.sleep(10)
        assert not await driver.program_running()
        assert (core.thermal.setpoint_c, core.thermal.humidity_setpoint_pct) == (setpoint_c, humidity_pct)
        assert core.events == {0: on}
    assert [line[5:11] for line in chamber.device.requests if line[3] == "E"] == ["0025.0"] * 3


async def test_an_ascii2_start_outlasts_the_next_write_but_not_a_stop_at_the_panel(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, "auto_start = true", acts_after_s=2.0)
    chamber.device.set_running(False)
    await chamber.driver.start()
    await chamber.driver.set_setpoint(85)
    await asyncio.sleep(3)
    assert (await chamber.driver.read()).running
    chamber.device.set_running(False)
    assert await confirms(chamber, 25)
    assert not chamber.core.thermal.running


async def test_steps_that_an_ascii2_chamber_shows_late_are_neither_a_program_nor_a_gradient(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, acts_after_s=3.0)
    for setpoint_c in range(30, 50):
        await chamber.driver.set_setpoint(setpoint_c)
        await asyncio.sleep(1)
        assert (await chamber.driver.read()).setpoint_c < setpoint_c
        assert not await chamber.driver.program_running()


def fault(kind, oven, value=0.0):
    world = SimpleNamespace(devices={"oven": oven.device}, cores={"oven": oven.core})
    return KINDS[kind].effect(Target(world, "oven", [0], value))


@pytest.mark.parametrize("driver", [*PROGRAMMABLE, "omron-e5cc"])
async def test_the_faults_of_the_panel_reach_the_plant_and_the_reading(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP, *["run_event = 1"] * (driver == "watlow-f4"))
    async with fault("chamber_stopped", oven):
        assert (await oven.driver.read()).running is oven.core.thermal.running is False
    assert (await oven.driver.read()).running is oven.core.thermal.running is True
    async with fault("program_started", oven, 125.0):
        assert oven.core.thermal.setpoint_c == 125
        assert (await oven.driver.read()).setpoint_c == pytest.approx(125)
        assert await confirms(oven, 25)
        assert oven.core.thermal.setpoint_c == pytest.approx(25)
