"""What the manuals of single supplies ask for, beyond setting and switching."""

import asyncio
import re

import pytest

from chamberd.hardware import RefusedError
from tests.drivers.entries import SERIAL, SOCKET, connected
from tests.drivers.sources import GENESYS, forget, held, left_over, set_up
from tests.drivers.test_sources import AC, AMPS, powered, trips_at


@pytest.mark.parametrize(("command", "query"), [("FLD ON", "FLD?"), ("OVP 27.06", "OVP?"), ("FBD 0", "FBD?")])
async def test_a_genesys_s_protection_is_read_back(make_instrument, command, query):
    supply = await connected(make_instrument, *GENESYS, added_delay=9)
    perform = supply.device.perform
    supply.device.perform = lambda line: "OK" if line == command else perform(line)
    with pytest.raises(RefusedError, match=re.escape(f"'{query}' gives")):
        await set_up(supply)


async def test_a_new_setting_does_not_release_a_genesys_s_foldback(make_instrument):
    supply = await powered(make_instrument, *GENESYS)
    assert await trips_at(supply, supply.core.forced_a, 2.0)
    await supply.driver.configure([1], 12.0, 1.0)
    supply.device.foldback = False
    with pytest.raises(RefusedError, match="has tripped"):
        await supply.driver.configure([1], 12.0, 1.0)
    assert supply.core.tripped[0]


@pytest.mark.parametrize(
    "keys", [GENESYS, AC, ("tdk-genesys-plus", SOCKET), ("keysight-n6700", SOCKET), ("rs-hmp4040", SOCKET)], ids=str
)
async def test_an_earlier_user_s_delay_neither_trips_on_inrush_nor_hides_a_short(make_instrument, keys):
    supply = await left_over(make_instrument, *keys)
    supply.core.inrush_s[:] = 0.04
    await supply.driver.set_output([1], True)
    assert [await trips_at(supply, supply.core.forced_a, amps) for amps in (1.0, 2.0)] == [False, True]


@pytest.mark.parametrize("driver", ["keysight-n6700", "rs-hmp4040"])
async def test_a_trip_stays_on_its_own_channel(make_instrument, driver):
    supply = await connected(make_instrument, driver, SOCKET, "channels = 2")
    supply.device.leave_settings()
    await supply.driver.configure([1, 2], 5.0, 1.0)
    await supply.driver.set_output([1, 2], True)
    supply.core.forced_a[0] = 1.0
    assert [each.on for each in await supply.driver.read()] == [False, True]


async def test_a_probe_tells_of_a_missing_watchdog_and_writes_nothing(make_instrument):
    watched = await connected(make_instrument, "keysight-n6700", SOCKET)
    unwatched = await connected(make_instrument, "rigol-dp800", SERIAL, "watchdog = '1 min'")
    assert await watched.driver.remarks() == []
    stays_on, key = await unwatched.driver.remarks()
    assert ("stays on" in stays_on, "watchdog has no effect" in key) == (True, True)
    assert [*watched.device.requests, *unwatched.device.requests] == ["*IDN?"] * 2


async def test_an_n6700_with_early_firmware_still_gets_its_delay(make_instrument):
    supply = await connected(make_instrument, "keysight-n6700", SOCKET, "trip_delay = '0.2 s'")
    forget(supply.device, "CURR:PROT:DEL:STAR", "CURR:PROT:DEL:STAR?")
    await set_up(supply)
    assert held(supply, "ocp_delay", "ocp_on") == [0.2, 1]


async def test_the_site_s_setup_has_the_last_word(make_instrument):
    supply = await powered(make_instrument, "keysight-n6700", SOCKET, "commands.setup = 'OUTP:PROT:DEL 0.25'")
    assert held(supply, "ocp_delay") == [0.25]


async def test_an_n6700_s_range_is_chosen_once_while_the_output_is_off(make_instrument):
    supply = await left_over(make_instrument, "keysight-n6700", SOCKET)
    await supply.driver.set_output([1], True)
    await supply.driver.configure([1], 24.0, 9.0)
    assert (supply.core.levels[AMPS][0], supply.power_ons[0]) == (9, 1)


async def test_an_n6700_that_merely_limits_its_power_has_not_tripped(make_instrument):
    supply = await powered(make_instrument, "keysight-n6700", SOCKET)
    supply.device.power_limited = (0,)
    assert [(each.on, each.tripped) for each in await supply.driver.read()] == [(True, False)]
    supply.device.causes[0] = "opp"
    supply.core.trip([0])
    assert [(each.on, each.tripped) for each in await supply.driver.read()] == [(False, True)]


async def test_an_n678xa_module_gets_its_own_over_voltage_command(make_instrument):
    supply = await connected(make_instrument, "keysight-n6700", SOCKET, "channels = 2", n678x=(1,))
    await supply.driver.configure([1, 2], 10.0, 1.0)
    assert supply.device.memory["ovp"].tolist() == [11, 11]


async def test_an_e36312a_s_trip_level_stays_within_each_channel_s_range(make_instrument):
    supply = await connected(make_instrument, "keysight-e36300", SOCKET, highest_trip_v=(6.6, 27.5, 27.5))
    for channel, volts in ((1, 6.1), (2, 25.5), (3, 12.0)):
        await supply.driver.configure([channel], volts, 1.0)
    assert supply.device.memory["ovp"].tolist() == pytest.approx([6.6, 27.5, 13.2])


async def test_a_dp800_is_not_polled_faster_than_it_measures(make_instrument):
    supply = await powered(make_instrument, "rigol-dp800", SOCKET)
    supply.core.forced_a[0] = 1.25
    await asyncio.sleep(supply.settings.period_s)
    assert (await supply.driver.read())[0].current_a == 1.25


@pytest.mark.parametrize(("steps_v", "word"), [((230, 100), "HIGH"), ((120, 230), "HIGH"), ((150, 90), "LOW")])
async def test_an_ac_source_keeps_one_range_for_the_whole_profile(make_instrument, steps_v, word):
    source = await connected(make_instrument, *AC)
    source.device.perform("VOLT:RANG LOW" if word == "HIGH" else "VOLT:RANG HIGH;VOLT:AC 230")
    source.driver.expect_voltage([1], max(steps_v))
    for volts in steps_v:
        await source.driver.configure([1], volts, 2.0)
        await source.driver.set_output([1], True)
    assert (source.device.perform("VOLT:RANG?"), source.power_ons[0]) == (word, 1)


async def test_units_on_a_genesys_plus_chain_get_only_their_own_commands(make_instrument):
    units = [await connected(make_instrument, "tdk-genesys-plus", SERIAL, f"device_id = {each}") for each in (0, 7)]
    await asyncio.gather(*(unit.driver.configure([1], volts, 1.0) for unit, volts in zip(units, (5, 48), strict=True)))
    await units[1].driver.set_output([1], True)
    assert [(await unit.driver.read())[0].voltage_v for unit in units] == [0, 48]
    assert [unit.core.watchdog_s for unit in units] == [60, 60]
