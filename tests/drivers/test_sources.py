"""Protection, watchdogs and trips of supplies, loads and relay boards."""

import asyncio
import math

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
    with pytest.raises(RefusedError, match="watchdog stays off"):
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
