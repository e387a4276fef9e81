"""What the manuals of single electronic loads ask for, beyond setting and switching."""

import asyncio

import pytest

from chamberd.config.quantities import Quantity
from chamberd.hardware import RefusedError
from tests.drivers.entries import SERIAL, SOCKET, connected
from tests.drivers.sources import OHMS, held, left_over
from tests.drivers.test_sources import AMPS, WATTS


@pytest.mark.parametrize("driver", ["bk-8600", "siglent-sdl1000x"])
async def test_a_load_s_protection_delays_are_written(make_instrument, driver):
    assert held(await left_over(make_instrument, driver, SOCKET, "trip_delay = '2 s'"), "ocp_delay", "opp_delay") == [
        2,
        2,
    ]


@pytest.mark.long
@pytest.mark.parametrize("driver", ["bk-8600", "rigol-dl3000", "siglent-sdl1000x", "ea-load"])
async def test_no_limit_of_an_earlier_user_or_step_trips_a_load(make_instrument, driver):
    load = await left_over(make_instrument, driver, SOCKET)
    core, rewire = load.core, load.core.changed

    def draw_from_5_v():
        level = core.levels[core.mode[0]][0]
        core.forced_a[0] = {AMPS: level, WATTS: level / 5, OHMS: 5 / max(level, 1e-3)}[core.mode[0]]
        rewire()

    core.forced_v[0], core.changed = 5.0, draw_from_5_v
    await load.driver.set_output([1], True)
    for value, mode, amps in ((1, AMPS, 1), (20, WATTS, 4), (8, AMPS, 8), (5, WATTS, 1), (50, OHMS, 0.1), (3, AMPS, 3)):
        await load.driver.configure([1], Quantity(value, mode))
        await asyncio.sleep(5)
        assert [(each.on, each.current_a) for each in await load.driver.read()] == [(True, amps)]
        assert await load.driver.read_settings([1]) == [Quantity(value, mode)]


async def test_a_dl3000_gets_the_limits_of_the_mode_that_it_is_in(make_instrument):
    load = await left_over(make_instrument, "rigol-dl3000", SOCKET, "over_current = '6 A'")
    await load.driver.configure([1], Quantity(20.0, WATTS))
    await load.driver.configure([1], Quantity(900.0, OHMS))
    assert held(load, "ocp CC", "ocp CP", "ocp CR", "von") == [6, 6, 6, 0]
    assert min(held(load, "ovp CC", "ovp CP", "ovp CR", "ohm_range")) >= 900


async def test_an_ea_load_reads_back_its_power_only_to_the_watt(make_instrument):
    load = await connected(make_instrument, "ea-load", SOCKET, "over_current = '9 A'")
    await load.driver.configure([1], Quantity(24.4, WATTS))
    assert await load.driver.read_settings([1]) == [Quantity(24.4, WATTS)]
    assert load.core.levels[AMPS][0] == 9
    load.device.perform("CURR 1")
    assert await load.driver.read_settings([1]) == [Quantity(1.0, AMPS)]


async def test_a_6310_s_empty_slot_takes_no_command_meant_for_it(make_instrument):
    load = await connected(make_instrument, "chroma-6310", SERIAL, "channels = 2", fitted=[1])
    await load.driver.configure([1], Quantity(20.0, OHMS))
    await load.driver.set_output([1], True)
    await load.driver.set_output([2], False)
    assert [each.on for each in await load.driver.read()] == [True, False]
    assert {"MODE CRH", "RES:L1 20"} <= set(load.device.requests)
    with pytest.raises(RefusedError, match="no module at channel 2"):
        await load.driver.configure([2], Quantity(1.0, AMPS))
    assert "no module at channel 2" in (await load.driver.remarks())[-1]
