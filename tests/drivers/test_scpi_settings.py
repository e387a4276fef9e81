"""How supplies and loads alike get their settings: replies, errors, read-back and remote control."""

import asyncio
import random
import re

import pytest

from chamberd.config.quantities import Quantity
from chamberd.hardware import InstrumentError, RefusedError
from chamberd.hardware.roles import ask_again
from chamberd_drivers.scpi import number
from chamberd_simulators.scpi import ignore
from tests.drivers.entries import SERIAL, SOCKET, connected
from tests.drivers.sources import OHMS, forget, held, left_over, set_up
from tests.drivers.test_sources import AC, AMPS, VOLTS, WATTS, drawing, powered


@pytest.mark.parametrize(
    ("reply", "dimension", "value"),
    [
        ("24.00V", VOLTS, 24),
        ("24.00 V", VOLTS, 24),
        ("+2.4E+01 VDC", VOLTS, 24),
        ("500 mA", AMPS, 0.5),
        ("1.5kW", WATTS, 1500),
        ("-.25 A", AMPS, -0.25),
        ("4.7 \xce\xa9", OHMS, 4.7),
    ],
)
def test_a_unit_may_follow_a_number(reply, dimension, value):
    assert number(reply, dimension) == value


@pytest.mark.parametrize("reply", ["24 V", "500 MA", "2 bananas", "A", "1,5 A", "2 A A", "1.2.3 A"])
def test_another_unit_or_an_ambiguous_one_is_no_current(reply):
    with pytest.raises(ValueError, match="could not convert"):
        number(reply, AMPS)


def test_any_number_reads_the_same_with_its_unit():
    chance = random.Random(15)
    for _ in range(300):
        text = format(chance.uniform(-999, 999), chance.choice([".2f", "+.6E", "g", ".0f"]))
        prefix, scale = chance.choice([("", 1), ("m", 1e-3), ("k", 1e3)])
        assert number(f"{text}{chance.choice(['', ' '])}{prefix}W", WATTS) == pytest.approx(float(text) * scale)


async def test_a_described_supply_and_meter_may_answer_with_units(make_instrument):
    supply = await connected(make_instrument, "scpi-supply", SOCKET)
    supply.device.knows(
        {"VOLT?": lambda *_: "24.00V", "CURR?": lambda *_: "2000 mA", "MEAS:VOLT?": lambda *_: "23.9 V"}
    )
    await set_up(supply)
    assert (await supply.driver.read())[0].voltage_v == 23.9
    supply.device.knows({"MEAS:VOLT?": lambda *_: "23.9 A"})
    with pytest.raises(InstrumentError, match="cannot understand"):
        await supply.driver.read()
    meter = await connected(make_instrument, "scpi-inputs", SERIAL, "unit = 'mV'", "channels = 2")
    meter.device.knows({"READ?": lambda *_: "1.5 V, 250"})
    assert (await meter.driver.read()).values.tolist() == pytest.approx([1.5, 0.25])


@pytest.mark.parametrize(
    ("keys", "step", "error"),
    [
        (("keysight-n6700", SOCKET), "CURR:PROT:DEL 0.5", '-222,"Data out of range"'),
        (("rigol-dp800", SOCKET), ":OUTP:OVP CH1,MAYBE", "-222"),
        (("siglent-spd3303x", SOCKET), "CH1:VOLT -1", "-222"),
        (("rs-hmp4040", SOCKET), "FUSE:DEL 900", "-222"),
        (AC, "CURR:DEL 9", "Data Range Error"),
        (("bk-8600", SOCKET), "CURR:PROT:DEL 99", "-222"),
        (("chroma-6310", SOCKET), "MODE CPH", "a refused value (*ESR? bit 4)"),
        (("tdk-genesys-plus", SOCKET), "OUTP:PROT:FOLD CX", 'range";6'),
        (("ea-supply", SOCKET), "POW 99999", "-222"),
    ],
    ids=lambda each: each[0] if isinstance(each, tuple) else "",
)
async def test_a_refused_setup_command_is_named_with_the_device_s_error(make_instrument, keys, step, error):
    source = await connected(make_instrument, *keys, f"commands.setup = '{step}'")
    with pytest.raises(RefusedError, match=f"{re.escape(step)}.*{re.escape(error)}"):
        await set_up(source)


async def test_a_refused_level_is_told_with_the_value_that_stays(make_instrument):
    supply = await powered(make_instrument, "tdk-genesys-plus", SOCKET, "over_voltage = '30 V'")
    with pytest.raises(RefusedError, match=r"refused 'VOLT 29' with 301,PV Above OVP;6, and 'VOLT\?' gives 24.000"):
        await supply.driver.configure([1], 29.0, 2.0)


async def test_an_error_queue_that_never_empties_is_read_only_so_often(make_instrument):
    named = await connected(make_instrument, "keysight-n6700", SOCKET)
    described = await connected(make_instrument, "scpi-supply", SERIAL)
    for supply in (named, described):
        supply.device.knows({"SYST:ERR?": lambda *_: '-310,"System error"'})
    with pytest.raises(RefusedError, match="never empties: -310"):
        await set_up(named)
    await set_up(described)
    assert [each.device.requests.count("SYST:ERR?") for each in (named, described)] == [40, 40]


@pytest.mark.parametrize("address", [SOCKET, SERIAL, SERIAL + "?echo=true"])
@pytest.mark.parametrize("delay_s", [0.0, 0.8])
async def test_silence_on_an_unconfirmed_query_is_no_dead_link(make_instrument, address, delay_s):
    load = await connected(make_instrument, "bk-8600", address)
    forget(load.device, "SYST:ERR?", "CURR:PROT:STAT?", "CURR:PROT:DEL?")
    load.device.delay_s = delay_s
    for amps in (5.0, 4.0, 3.0, 2.0):
        await asyncio.gather(load.driver.configure([1], Quantity(amps, AMPS)), load.driver.read())
    assert await load.driver.read_settings([1]) == [Quantity(2.0, AMPS)]
    assert [load.device.requests.count(query) for query in ("SYST:ERR?", "CURR:PROT:STAT?")] == [2, 2]


@pytest.mark.parametrize("every", [2, 3, 4])
async def test_a_lost_reply_is_not_taken_for_an_unknown_query(make_instrument, every):
    supply = await connected(make_instrument, "keysight-n6700", SOCKET)
    supply.device.lapses.loses_every = every
    ask_again.set(lambda: True)  # as the daemon does
    await set_up(supply)
    assert await supply.driver.read_settings([1]) == [(24.0, 2.0)]


async def test_a_repeated_setting_skips_the_error_queue_until_it_fails_or_a_run_starts(make_instrument):
    supply = await left_over(make_instrument, "keysight-n6700", SOCKET)
    supply.device.requests.clear()
    await set_up(supply)
    assert "SYST:ERR?" not in supply.device.requests
    supply.core.power_cycle()
    supply.device.leave_settings()
    with pytest.raises(RefusedError, match="gives 0 after 'CURR 2"):
        await set_up(supply)
    await set_up(supply)
    supply.device.perform("OUTP:PROT:COUP ON")
    await supply.driver.clear_trip([1])
    await set_up(supply)
    assert (*held(supply, "ocp_delay", "coupled_on"), supply.core.watchdog_s) == (0.1, 0, 120)


async def test_the_error_query_can_be_emptied(make_instrument):
    load = await drawing(make_instrument, "scpi-load", "commands = { get_error = '', clear_errors = '' }")
    assert not {"SYST:ERR?", "*CLS"} & set(load.device.requests)


@pytest.mark.parametrize(
    ("keys", "header"),
    [
        (("keysight-n6700", SOCKET), "CURR:PROT:STAT"),
        (("keysight-e36300", SOCKET), "CURR:PROT:STAT"),
        (("rigol-dp800", SOCKET), "OUTP:OVP"),
        (("rigol-dp800", SOCKET), "OUTP:OCP"),
        (("rigol-dp800", SOCKET), "OUTP:OCP:VAL"),
        (("rs-hmp4040", SOCKET), "FUSE"),
        (("bk-8600", SOCKET), "CURR:PROT:STAT"),
        (("siglent-sdl1000x", SOCKET), "CURR:PROT:STAT"),
        (("siglent-sdl1000x", SOCKET, "over_power = '50 W'"), "POW:PROT:STAT"),
        (("scpi-supply", SOCKET, "commands.current_trip_on = 'CURR:PROT:STAT ON'"), "CURR:PROT:STAT"),
        (("tdk-genesys-plus", SOCKET), "OUTP:PROT:FOLD"),
        (("keysight-n6700", SOCKET), "OUTP:PROT:WDOG:DEL"),
        (("scpi-load", SOCKET, "watchdog = '10 s'"), "OUTP:PROT:WDOG"),
        (("tdk-genesys-plus", SOCKET), "SYST:COMM:WATCH"),
        (("tdk-genesys-plus", SOCKET, "watchdog = '10 s'"), "SYST:COMM:WATCH:TIM"),
        (("ea-supply", SOCKET), "POW:STAG:AFT:REM"),
        (("ea-load", SOCKET), "SYST:COMM:MON:ACT"),
        (("ea-load", SOCKET), "SYST:COMM:MON:TIM"),
    ],
    ids=lambda each: each[0] if isinstance(each, tuple) else each,
)
async def test_a_protection_or_a_watchdog_that_silently_stays_off_is_refused(make_instrument, keys, header):
    source = await connected(make_instrument, *keys)
    source.device.knows({header: ignore})
    with pytest.raises(RefusedError, match=rf"{header}\?.* gives .* after"):
        await set_up(source)


async def test_a_documented_query_must_be_answered(make_instrument):
    supply = await connected(make_instrument, "keysight-n6700", SOCKET)
    forget(supply.device, "CURR:PROT:STAT?")
    with pytest.raises(RefusedError, match=r"'CURR:PROT:STAT\? \(@1\)' gets no reply, but the error -113"):
        await set_up(supply)


@pytest.mark.parametrize(
    ("keys", "first", "last"),
    [
        (AC, "SYST:REM", "SYST:LOC"),
        (("rs-hmp4040", SOCKET), "SYST:REM", "SYST:LOC"),
        (("chroma-63600", SERIAL), "CONF:REM ON", "CONF:REM OFF"),
        (("chroma-6310", SOCKET), "CONF:REM ON", "CONF:REM OFF"),
        (("chroma-62000p", SOCKET), "CONF:REM ON", "CONF:REM OFF"),
        (("ea-load", SOCKET), "SYST:LOCK ON", "SYST:LOCK OFF"),
    ],
    ids=str,
)
async def test_remote_control_comes_first_and_is_given_back_once_all_is_off(make_instrument, keys, first, last):
    source = await connected(make_instrument, *keys)
    await set_up(source)
    for on in (True, False):
        await source.driver.set_output([1], on)
        await source.driver.release()
        await asyncio.sleep(0.1)
        commands = [each for each in source.device.requests if "?" not in each]
        assert (commands[0], commands[-1] == last) == (first, not on)


@pytest.mark.parametrize("driver", ["ea-supply", "ea-load"])
async def test_an_ea_keeps_a_trip_that_its_error_queue_has_acknowledged(make_instrument, driver):
    source = await left_over(make_instrument, driver, SOCKET)
    assert held(source, "restore", "PFA", "OTEM", "after_remote") == [0, 0, 0, 0]
    await source.driver.set_output([1], True)
    assert (await source.driver.read())[0].on
    source.device.causes[0] = "ovp"
    source.core.trip([0])
    await source.driver.connect()
    await set_up(source)
    assert (source.core.tripped[0], (await source.driver.read())[0].tripped) == (False, True)
    with pytest.raises(RefusedError, match="has tripped"):
        await source.driver.set_output([1], True)
    await source.driver.clear_trip([1])
    assert ((await source.driver.read())[0].tripped, source.power_ons[0]) == (False, 1)


async def test_an_ea_takes_an_off_after_it_has_left_remote_and_says_why_if_its_panel_forbids_that(make_instrument):
    supply = await powered(make_instrument, "ea-supply", SOCKET)
    supply.device.remote, supply.core.locked = False, True
    await supply.driver.set_output([1], False)
    assert (await supply.driver.read())[0].on
    with pytest.raises(RefusedError, match=r"-201.*allow remote control"):
        await supply.driver.set_output([1], False)
    supply.core.locked = False
    await supply.driver.read()
    await supply.driver.set_output([1], False)
    assert not (await supply.driver.read())[0].on


async def test_an_ea_without_a_watchdog_runs_unless_the_site_asks_for_one(make_instrument, caplog):
    usual = await connected(make_instrument, "ea-supply", SOCKET)
    asked = await connected(make_instrument, "ea-supply", SERIAL, "watchdog = '30 s'")
    for supply in (usual, asked):
        forget(supply.device, *(f"SYST:COMM:MON:{word}" for word in ("ACT", "ACT?", "TIM", "TIM?")))
    await set_up(usual)
    assert "watchdog does not read back" in caplog.text
    with pytest.raises(RefusedError, match="'SYST:COMM:MON:TIM 30' with -100"):
        await set_up(asked)


@pytest.mark.parametrize(
    ("driver", "query", "reply", "tripped"),
    [
        ("tdk-genesys-plus", "STAT:QUES:COND?", "64", False),
        ("tdk-genesys-plus", "STAT:QUES:COND?", "16384", True),
        ("ea-supply", "STAT:QUES:COND?", "7680", False),
        ("ea-supply", "STAT:QUES:COND?", "8192", True),
        ("chroma-62000p", "FETC:STAT?", "0,ON,CC", False),
        ("chroma-62000p", "FETC:STAT?", "2048,OFF,CV", True),
        ("chroma-6310", "STAT:CHAN:COND?", "16", True),
    ],
)
async def test_the_published_status_bits_are_understood(make_instrument, driver, query, reply, tripped):
    source = await connected(make_instrument, driver, SOCKET)
    source.device.knows({query: lambda *_: reply})
    assert (await source.driver.read())[0].tripped == tripped
