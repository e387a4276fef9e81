"""Protection, watchdogs and trips of supplies, loads and relay boards."""

import asyncio
import math
import re
from functools import partial

import pytest

from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware import InstrumentError, RefusedError
from tests.drivers.entries import RTU, SERIAL, SOCKET, connected

PROTECTED = [
    ("keysight-n6700", SOCKET),
    ("keysight-e36300", SOCKET),
    ("rigol-dp800", SOCKET),
    ("rs-hmp4040", SOCKET),
    ("tdk-genesys", SERIAL, "device_id = 6"),
]
AC = ("chroma-61600", SOCKET, "frequency = '50 Hz'")


async def powered(make_instrument, *keys):
    supply = await connected(make_instrument, *keys)
    await supply.driver.configure([1], 24.0, 2.0)
    await supply.driver.set_output([1], True)
    assert (await supply.driver.read())[0].on
    return supply


async def trips_at(supply, forced, value):
    forced[0] = value
    reading = (await supply.driver.read())[0]
    assert reading.on == supply.core.delivering[0] == (not reading.tripped)
    return reading.tripped


@pytest.mark.parametrize("keys", PROTECTED, ids=lambda keys: keys[0])
async def test_a_supply_s_own_over_voltage_protection_is_set_just_above_the_profile(make_instrument, keys):
    supply = await powered(make_instrument, *keys)
    assert [await trips_at(supply, supply.core.forced_v, volts) for volts in (26.0, 27.2)] == [False, True]
    del supply.core.forced_v[0]
    await supply.driver.set_output([1], False)
    await supply.driver.clear_trip([1])
    assert (await supply.driver.read())[0].tripped is False
    assert supply.power_ons[0] == 1


@pytest.mark.parametrize("keys", [*PROTECTED, AC], ids=lambda keys: keys[0])
async def test_a_supply_trips_at_its_current_limit(make_instrument, keys):
    supply = await powered(make_instrument, *keys)
    assert [await trips_at(supply, supply.core.forced_a, amps) for amps in (1.9, 2.0)] == [False, True]


@pytest.mark.parametrize("keys", PROTECTED, ids=lambda keys: keys[0])
async def test_the_site_can_choose_the_protection(make_instrument, keys):
    supply = await powered(make_instrument, *keys, "trip_on_current_limit = false", "over_voltage = '30 V'")
    assert not await trips_at(supply, supply.core.forced_a, 2.0)
    assert [await trips_at(supply, supply.core.forced_v, volts) for volts in (29.0, 31.0)] == [False, True]
    with pytest.raises(RefusedError, match="above over_voltage"):
        await supply.driver.configure([1], 31.0, 1.0)


@pytest.mark.parametrize("driver", ["bk-8600", "rigol-dl3000", "siglent-sdl1000x"])
@pytest.mark.parametrize(("keys", "limit_a"), [([], 6.0), (["over_current = '9 A'"], 9.0)])
async def test_a_load_s_own_over_current_protection_is_set(make_instrument, driver, keys, limit_a):
    load = await connected(make_instrument, driver, SOCKET, *keys)
    await load.driver.configure([1], Quantity(5.0, Dimension.CURRENT))
    await load.driver.set_output([1], True)
    for load.core.forced_a[0], on in ((limit_a - 0.1, True), (limit_a + 0.1, False)):
        assert (await load.driver.read())[0].on == load.core.delivering[0] == on


async def test_the_n6700_s_watchdog_is_fed_by_polls_and_takes_the_outputs_down_without_them(make_instrument):
    supply = await powered(make_instrument, "keysight-n6700", SOCKET)
    for wait_s, tripped in ((100, False), (100, False), (121, True)):
        await asyncio.sleep(wait_s)
        assert [(each.on, each.tripped) for each in await supply.driver.read()] == [(not tripped, tripped)]
    assert supply.device.perform("OUTP? (@1);STAT:QUES:COND? (@1)") == "1;2048"


async def test_no_power_without_the_watchdog_unless_the_site_turns_it_off(make_instrument):
    supply = await connected(make_instrument, "keysight-n6700", SOCKET)
    del supply.device.handlers["OUTP:PROT:WDOG"]
    with pytest.raises(RefusedError, match="refused 'OUTP:PROT:WDOG ON' with -113"):
        await supply.driver.set_output([1], True)
    assert not supply.power_ons.any()
    unwatched = await powered(make_instrument, "keysight-n6700", SERIAL, "watchdog = false")
    assert unwatched.core.watchdog_s == math.inf


async def test_a_trip_is_not_cleared_while_the_output_is_programmed_on(make_instrument):
    supply = await powered(make_instrument, "keysight-n6700", SOCKET)
    supply.core.trip([0])
    with pytest.raises(RefusedError, match="stays on"):
        await supply.driver.clear_trip([1])
    assert ((await supply.driver.read())[0].tripped, supply.power_ons[0]) == (True, 1)


async def test_a_tripped_genesys_is_not_switched_on_until_the_trip_is_acknowledged(make_instrument):
    supply = await powered(make_instrument, *PROTECTED[-1])
    supply.core.trip([0])
    with pytest.raises(RefusedError, match="has tripped"):
        await supply.driver.set_output([1], True)
    assert supply.power_ons[0] == 1


async def test_a_siglent_supply_loses_no_command_unless_the_pause_is_taken_away(make_instrument):
    assert (await powered(make_instrument, "siglent-spd3303x", SOCKET)).device.lost == []
    with pytest.raises(InstrumentError, match="no reply"):
        await powered(make_instrument, "siglent-spd3303x", SERIAL, "pause = '0 s'")


async def test_another_model_at_the_address_is_refused(make_instrument):
    with pytest.raises(InstrumentError, match=r"DL3021.* is no model that rigol-dp800 drives"):
        await connected(make_instrument, "rigol-dp800", SOCKET, identity="RIGOL TECHNOLOGIES,DL3021,1,1")


@pytest.mark.parametrize(
    ("driver", "identity"),
    [
        ("keysight-n6700", "Agilent Technologies,N6700B,MY00123456,B.00.00"),
        ("rs-hmp4040", "ROHDE&SCHWARZ,HMP4040,055310003,HW50020001/SW2.41"),
        ("bk-8600", "B&K Precision, 8600, 1, 1.32-1.37"),
    ],
)
async def test_other_spellings_of_an_identity_are_known(make_instrument, driver, identity):
    assert await (await connected(make_instrument, driver, SOCKET, identity=identity)).driver.connect() == identity


async def test_braces_in_a_site_s_commands_stay_text(make_instrument):
    command = "DISP:TEXT '{0} {value.__class__} %s'"
    supply = await powered(make_instrument, "scpi-supply", SOCKET, f'commands = {{ setup = "{command}" }}')
    assert command in supply.device.requests


async def test_held_relays_stay_closed_while_polled_and_drop_for_good_when_not(make_instrument):
    board = await connected(make_instrument, "waveshare-relay", RTU, "hold = '5 s'")
    await board.driver.switch({2: True})
    for wait_s, closed in ((4, True), (4, True), (6, False), (1, False)):
        await asyncio.sleep(wait_s)
        assert (await board.driver.read())[1] == closed
    assert board.core.switch_ons[1] == 1


@pytest.mark.parametrize("after_s", [0.0, 0.015, 0.03, 0.045, 0.06])
async def test_renewing_a_hold_never_undoes_an_off(make_instrument, after_s):
    board = await connected(make_instrument, "waveshare-relay", RTU, "hold = '5 s'")
    await board.driver.switch({1: True, 2: True, 3: True})
    board.device.delay_s = 0.02
    poll = asyncio.create_task(board.driver.read())
    await asyncio.sleep(after_s)
    await board.driver.switch({2: False})
    await poll
    assert (board.core.on[:3].tolist(), board.core.switch_ons[1]) == ([True, False, True], 1)


SUPPLIES = [*PROTECTED, AC, ("siglent-spd3303x", SOCKET), ("scpi-supply", SOCKET)]
LOADS = ["bk-8600", "rigol-dl3000", "siglent-sdl1000x", "chroma-63600", "scpi-load"]
VOLTS, AMPS, WATTS = Dimension.VOLTAGE, Dimension.CURRENT, Dimension.POWER


async def drawing(make_instrument, driver, *keys):
    load = await connected(make_instrument, driver, SOCKET, *keys)
    await load.driver.configure([1], Quantity(5.0, AMPS))
    await load.driver.set_output([1], True)
    assert (await load.driver.read())[0].on
    return load


def carry_out_late(device, delay_s):
    """Queries are answered at once, with the old value until a command has been carried out."""
    perform, waiting = device.perform, []

    def late(line):
        if "?" in line or line.startswith(("INST:NSEL", "CHAN ")):
            return perform(line)
        waiting.append(line)
        asyncio.get_running_loop().call_later(delay_s, lambda: perform(waiting.pop(0)))
        return None

    device.perform = late


async def repeated(command, within_s):
    async with asyncio.timeout(within_s):
        while True:
            try:
                return await command()
            except RefusedError:
                await asyncio.sleep(0.25)


@pytest.mark.parametrize("keys", SUPPLIES, ids=lambda keys: keys[0])
async def test_a_supply_s_changed_settings_are_seen_and_put_back_without_a_break(make_instrument, keys):
    supply = await powered(make_instrument, *keys)
    supply.core.set_level([0], VOLTS, 22.0)
    supply.core.set_level([0], AMPS, 3.0)
    assert await supply.driver.read_settings([1]) == [(22.0, 3.0)]
    await supply.driver.configure([1], 24.0, 2.0)
    assert await supply.driver.read_settings([1]) == [(24.0, 2.0)]
    assert (supply.core.delivering[0], supply.power_ons[0]) == (True, 1)


@pytest.mark.parametrize("keys", [*PROTECTED, AC], ids=lambda keys: keys[0])
async def test_a_current_limit_falls_after_the_voltage_and_rises_before_it(make_instrument, keys):
    supply = await powered(make_instrument, *keys)
    core, rewire = supply.core, supply.core.changed

    def feed_a_resistor():
        core.forced_a[0] = core.levels[VOLTS][0] / 16
        rewire()

    core.changed = feed_a_resistor
    core.changed()
    for levels in ((5.0, 0.5), (24.0, 2.0)):
        await supply.driver.configure([1], *levels)
        assert (await supply.driver.read())[0].on


@pytest.mark.parametrize("driver", LOADS)
async def test_a_load_s_changed_settings_are_seen_and_put_back(make_instrument, driver):
    load = await drawing(make_instrument, driver)
    load.core.set_level([0], AMPS, 4.0)
    assert await load.driver.read_settings([1]) == [Quantity(4.0, AMPS)]
    load.device.requests.clear()
    await load.driver.configure([1], Quantity(5.0, AMPS))
    assert [line for line in load.device.requests if re.search("FUNC |MODE |RANG ", line)] == []
    load.core.set_level([0], WATTS, 30.0)
    load.device.set_mode([0], WATTS)
    assert await load.driver.read_settings([1]) == [Quantity(30.0, WATTS)]
    await load.driver.configure([1], Quantity(5.0, AMPS))
    assert await load.driver.read_settings([1]) == [Quantity(5.0, AMPS)]
    assert (load.core.delivering[0], load.power_ons[0]) == (True, 1)


async def test_a_live_load_enters_a_new_mode_at_the_new_level(make_instrument):
    load = await drawing(make_instrument, "bk-8600")
    load.core.set_level([0], WATTS, 250.0)
    await load.driver.configure([1], Quantity(30.0, WATTS))
    assert (load.core.mode[0], load.core.delivering[0]) == (WATTS, True)


async def test_a_load_in_constant_voltage_differs_from_every_level(make_instrument):
    load = await drawing(make_instrument, "bk-8600")
    load.device.set_mode([0], VOLTS)
    assert await load.driver.read_settings([1]) == [Quantity(0.0, Dimension.NUMBER)]


async def test_an_emptied_query_tells_nothing(make_instrument):
    supply = await powered(make_instrument, "scpi-supply", SERIAL, "commands = { get_voltage = '' }")
    assert (await supply.driver.read_settings([1]))[0] == pytest.approx((math.nan, 2.0), nan_ok=True)
    load = await drawing(make_instrument, "scpi-load", "commands = { get_level = '' }")
    assert await load.driver.read_settings([1]) == [None]


async def test_a_live_output_does_not_get_the_site_s_setup_again(make_instrument):
    supply = await powered(make_instrument, "scpi-supply", SOCKET, "commands = { setup = 'CURR:RANG 3' }")
    for on, sent in ((True, 1), (False, 2)):
        await supply.driver.set_output([1], on)
        await supply.driver.configure([1], 24.0, 2.0)
        assert supply.device.requests.count("CURR:RANG 3") == sent


@pytest.mark.long
@pytest.mark.parametrize("keys", [*PROTECTED[:-1], AC], ids=lambda keys: keys[0])
async def test_repeating_gets_a_late_supply_to_its_levels_without_a_trip(make_instrument, keys):
    supply = await connected(make_instrument, *keys)
    carry_out_late(supply.device, 1.0)
    await repeated(partial(supply.driver.configure, [1], 12.0, 1.0), within_s=3.5 if supply.settings.pause_s else 2.5)
    await repeated(partial(supply.driver.set_output, [1], True), within_s=2.5)
    await asyncio.sleep(2)
    for levels in ((24.0, 1.5), (5.0, 1.0)):
        await repeated(partial(supply.driver.configure, [1], *levels), within_s=6)
        await asyncio.sleep(2)
        assert await supply.driver.read_settings([1]) == [levels]
    assert (supply.core.delivering[0], supply.power_ons[0]) == (True, 1)


@pytest.mark.parametrize("driver", LOADS)
async def test_repeating_gets_a_late_load_to_its_level(make_instrument, driver):
    load = await connected(make_instrument, driver, SOCKET)
    carry_out_late(load.device, 1.0)
    for level in (Quantity(30.0, WATTS), Quantity(8.0, AMPS)):
        await repeated(partial(load.driver.configure, [1], level), within_s=2)
        assert (load.core.mode[0], load.core.levels[level.dimension][0]) == (level.dimension, level.value)


async def test_repeating_clears_a_trip_whose_off_was_lost(make_instrument):
    supply = await powered(make_instrument, "keysight-n6700", SOCKET)
    supply.core.trip([0])
    await repeated(partial(supply.driver.clear_trip, [1]), within_s=1)
    assert (supply.core.tripped[0], supply.core.on[0], supply.power_ons[0]) == (False, False, 1)


async def test_a_repeated_on_does_not_reset_a_fuse(make_instrument):
    supply = await powered(make_instrument, "rs-hmp4040", SOCKET)
    supply.core.trip([0])
    with pytest.raises(RefusedError, match="channel 1 has tripped"):
        await supply.driver.set_output([1, 2], True)
    assert [each.on for each in await supply.driver.read()] == [False, True, False, False]
    assert supply.power_ons[0] == 1


@pytest.mark.parametrize("driver", ["scpi-load", "bk-8600", "rigol-dl3000", "siglent-sdl1000x", "chroma-63600"])
async def test_a_load_offers_its_voltmeter_and_a_plain_poll_does_not_ask_it(make_instrument, driver):
    load = await connected(make_instrument, driver, SOCKET)
    await load.driver.read()
    assert set(load.settings.named_values) == {"current", "voltage", "power"}
    assert not [request for request in load.device.requests if "VOLT" in request]


async def test_a_load_without_a_voltage_query_offers_only_its_current(make_instrument):
    load = await connected(make_instrument, "scpi-load", SOCKET, "commands.measure_voltage = ''")
    assert set(load.settings.named_values) == {"current"}
