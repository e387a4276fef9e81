"""What is particular to each controller."""

import asyncio

import pytest

from chamberd.hardware import InstrumentError, RefusedError
from chamberd_simulators.contract.common import settle
from tests.drivers.entries import RTU, SERIAL, TCP, connected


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


async def test_a_2400_on_its_remote_setpoint_shows_that_ours_is_not_in_force(make_instrument):
    oven = await connected(make_instrument, "eurotherm-2400", RTU, remote=True, remote_c=150.0)
    await oven.driver.set_setpoint(25)
    assert (await oven.driver.read()).setpoint_c == oven.core.thermal.setpoint_c == 150


@pytest.mark.parametrize("driver", ["watlow-f4", "watlow-f4t"])
async def test_a_program_started_at_the_panel_shows_as_the_setpoint(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP, program_c=150.0)
    await oven.driver.set_setpoint(25)
    assert (await oven.driver.read()).setpoint_c == 150


@pytest.mark.parametrize(
    ("keys", "panel"),
    [
        (["watlow-f4", RTU, "run_event = 2"], {"outputs": {1: True, 2: False}}),
        (["watlow-f4t", TCP], {"mode": 54}),
        (["watlow-pm", RTU], {"mode": 62}),
        (["eurotherm-2400", RTU], {"state": 1}),
        (["eurotherm-3200", RTU], {"manual": True}),
    ],
)
async def test_a_loop_that_is_off_or_manual_is_not_running(make_instrument, keys, panel):
    oven = await connected(make_instrument, *keys, **panel)
    assert not (await oven.driver.read()).running


@pytest.mark.parametrize("driver", ["espec-p300", "weiss-ascii2"])
@pytest.mark.parametrize("auto_start", [False, True])
async def test_a_stopped_chamber_is_started_only_if_the_site_says_so(make_instrument, driver, auto_start):
    chamber = await connected(make_instrument, driver, TCP, f"auto_start = {str(auto_start).lower()}")
    chamber.core.thermal.running = False
    await chamber.driver.set_setpoint(40)
    assert (await chamber.driver.read()).running == chamber.core.thermal.running == auto_start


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
