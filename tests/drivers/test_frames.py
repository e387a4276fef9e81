"""The published example frames, byte for byte: the driver sends the request and the simulator the reply."""

import math
from contextlib import suppress

import pytest

from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware import Quality, RefusedError
from chamberd_simulators.contract.common import settle
from chamberd_simulators.thermal import saturation
from tests.drivers.entries import RTU, SCAN, SERIAL, SOCKET, TCP, connected


def exchanged(hookup, request, reply=None):
    """Without a `reply`, the request must come back."""
    traffic = hookup.line.traffic
    pairs = [
        (sent.hex(" ").upper(), got.hex(" ").upper()) for sent, got in zip(traffic[::2], traffic[1::2], strict=True)
    ]
    if hookup.settings.address.host:  # the first two bytes count the requests
        return (request[6:], (reply or request)[6:]) in [(sent[6:], got[6:]) for sent, got in pairs]
    return (request, reply or request) in pairs


async def with_value(make_instrument, driver, address, value_c, **panel):
    """The process value is read on its own, as in the examples. A poll reads it in a block with its neighbours."""
    hookup = await connected(make_instrument, driver, address, **panel)
    hookup.core.forced[0] = value_c
    await hookup.driver.fetch([hookup.driver.process_value])
    assert (await hookup.driver.read()).temperature_c == pytest.approx(value_c)
    return hookup


async def test_watlow_f4(make_instrument):
    f4 = await with_value(make_instrument, "watlow-f4", RTU, 23.5)
    await f4.driver.set_setpoint(-40.0)
    with pytest.raises(RefusedError, match="illegal value"):
        await f4.driver.set_setpoint(999.9)
    assert exchanged(f4, "01 03 00 64 00 01 C5 D5", "01 03 02 00 EB F8 0B")
    assert exchanged(f4, "01 06 01 2C FE 70 08 7B")
    assert exchanged(f4, "01 06 01 2C 27 0F 12 0B", "01 86 03 02 61")


async def test_watlow_f4t(make_instrument):
    f4t = await with_value(make_instrument, "watlow-f4t", TCP, 23.5)
    await f4t.driver.set_setpoint(85.0)
    assert exchanged(f4t, "00 01 00 00 00 06 01 03 0B 04 00 02", "00 01 00 00 00 07 01 03 04 00 00 41 BC")
    assert exchanged(f4t, "00 02 00 00 00 0B 01 10 0A DE 00 02 04 00 00 42 AA", "00 02 00 00 00 06 01 10 0A DE 00 02")


async def test_watlow_pm_which_ships_in_fahrenheit(make_instrument):
    pm = await with_value(make_instrument, "watlow-pm", RTU, (75 - 32) / 1.8)
    await pm.driver.set_setpoint(85.0)
    assert exchanged(pm, "01 03 01 68 00 02 44 2B", "01 03 04 00 00 42 96 4A FD")
    assert exchanged(pm, "01 10 08 70 00 02 04 00 00 43 39 62 69", "01 10 08 70 00 02 42 73")
    assert exchanged(pm, "01 06 09 BE 00 3B AB A1")


async def test_eurotherm(make_instrument):
    small = await with_value(make_instrument, "eurotherm-3200", RTU, 23.5, stored_c=85.0)
    await small.driver.set_setpoint(85.0)
    assert exchanged(small, "01 03 00 01 00 02 95 CB", "01 03 04 00 EB 03 52 0B 0A")
    assert exchanged(small, "01 06 00 1A 03 52 29 00")
    large = await with_value(make_instrument, "eurotherm-2400", "rtu:///dev/other", 23.5)
    assert exchanged(large, "01 03 80 02 00 02 4C 0B", "01 03 04 41 BC 00 00 2F EB")


async def test_omron_e5cc(make_instrument):
    e5cc = await with_value(make_instrument, "omron-e5cc", RTU, 100.0, decimals=1)
    with suppress(RefusedError):
        await e5cc.driver.put(e5cc.driver.setpoint, 850)
    await e5cc.driver.put(e5cc.driver.command, 0x0101)
    assert exchanged(e5cc, "01 03 20 00 00 01 8F CA", "01 03 02 03 E8 B8 FA")
    assert exchanged(e5cc, "01 06 21 03 03 52 F2 FB", "01 86 04 43 A3")
    assert exchanged(e5cc, "01 06 00 00 01 01 49 9A")
    assert not (await e5cc.driver.read()).running


async def test_adam_4118(make_instrument):
    adam = await connected(make_instrument, "adam-4118", RTU)
    adam.core.forced |= {0: 23.79, 3: math.nan}
    reading = await adam.driver.read()
    assert exchanged(adam, "01 03 00 00 00 01 84 0A", "01 03 02 3F 61 68 5C")
    assert exchanged(adam, "01 01 00 C8 00 08 BC 32", "01 01 01 08 50 4E")
    assert (round(reading.values[0], 1), reading.quality[3]) == (23.8, Quality.OPEN)


async def test_m7018(make_instrument):
    module = await connected(make_instrument, "icpdas-m7018", RTU, "channels = 2")
    module.core.forced |= {0: 23.5, 1: -40.0}
    assert (await module.driver.read()).values.tolist() == [23.5, -40.0]
    assert exchanged(module, "01 01 01 0C 00 01 3C 35", "01 01 01 01 90 48")
    assert exchanged(module, "01 04 00 00 00 02 71 CB", "01 04 04 00 EB FE 70 CA 34")


async def test_waveshare(make_instrument):
    board = await connected(make_instrument, "waveshare-relay", RTU, "hold = '5 s'")
    await board.driver.switch({1: True, 7: True})
    await board.driver.read()
    await board.driver.switch(dict.fromkeys(range(1, 9), False))
    assert exchanged(board, "01 05 02 00 00 32 4D A7")
    assert exchanged(board, "01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8")
    assert exchanged(board, "01 05 00 FF 00 00 FD FA")


def humid_air(hookup, air_c, humidity_pct):
    hookup.core.thermal.air_c, hookup.core.thermal.vapour = air_c, saturation(air_c) * humidity_pct / 100


async def test_espec_p300(make_instrument):
    p300 = await connected(make_instrument, "espec-p300", TCP, "humidity = true", limits_c=(-45.0, 105.0))
    humid_air(p300, 23.0, 50)
    p300.core.forced[0] = 23.0
    await p300.driver.read()
    p300.core.forced[0], p300.core.thermal.setpoint_c = -39.8, -40.0
    reading = await p300.driver.read()
    await p300.driver.set_setpoint(85.0)
    said = b"".join(p300.line.traffic)
    assert b"MON?\r\n23.0,50,CONSTANT,0\r\n" in said
    assert b"TEMP?\r\n-39.8,-40.0,105.0,-45.0\r\n" in said
    assert said.endswith(b"TEMP, S85.0\r\nOK:TEMP, S85.0\r\n")
    assert (reading.temperature_c, reading.setpoint_c, reading.humidity_pct) == (-39.8, -40.0, 50)


async def test_weiss_ascii2(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP)
    humid_air(chamber, 23.4, 45)
    chamber.core.forced[0], chamber.core.thermal.setpoint_c = 23.5, 85.0
    await chamber.driver.set_setpoint(-40.0)
    await settle()
    assert chamber.line.traffic[-4:-1] == [
        b"$01I\r",
        b"0085.0 0023.5 0000.0 0045.0 0100.0 0100.0 0000.0 0023.4 0000.0 0023.4 0000.0 0023.4 0000.0 0023.4 "
        b"01000000000000000000000000000000\r",
        b"$01E -040.0 0000.0 0100.0 0000.0 0000.0 0000.0 0000.0 01000000000000000000000000000000\r",
    ]


SOURCES = {
    ("keysight-n6700", SOCKET, "watchdog = '10 s'", "over_voltage = '6 V'"): (
        "CURR 1,(@1)|CURR:PROT:STAT ON,(@1)|VOLT:PROT 6,(@1)|VOLT 5,(@1)|OUTP:PROT:WDOG:DEL 10|OUTP:PROT:WDOG ON|"
        "OUTP ON,(@1)|OUTP? (@1)|STAT:QUES:COND? (@1)|MEAS:VOLT? (@1)|MEAS:CURR? (@1)|OUTP OFF,(@1)|OUTP:PROT:CLE (@1)"
    ),
    ("keysight-e36300", SOCKET, "over_voltage = '6 V'"): (
        "CURR 1,(@1)|INST:NSEL 1|VOLT:PROT 6|VOLT 5,(@1)|OUTP 1,(@1)|OUTP? (@1)|VOLT:PROT:TRIP?|CURR:PROT:TRIP?|"
        "STAT:QUES:INST:ISUM1:COND?|MEAS:VOLT? (@1)|MEAS:CURR? (@1)|VOLT:PROT:CLE"
    ),
    ("rigol-dp800", SOCKET, "over_voltage = '6 V'"): (
        ":SOUR1:CURR 1|:OUTP:OVP:VAL CH1,6|:OUTP:OVP CH1,ON|:SOUR1:VOLT 5|:OUTP CH1,ON|:OUTP? CH1|:OUTP:OVP:QUES? CH1|"
        ":MEAS:ALL? CH1|:OUTP CH1,OFF|:OUTP:OVP:CLEAR CH1"
    ),
    ("siglent-spd3303x", SOCKET): "CH1:CURR 1|CH1:VOLT 5|OUTP CH1,ON|SYST:STAT?|MEAS:VOLT? CH1|MEAS:CURR? CH1",
    ("rs-hmp4040", SOCKET, "over_voltage = '6 V'"): (
        "INST:NSEL 1|CURR 1|FUSE ON|VOLT:PROT:LEV 6|VOLT 5|OUTP ON|VOLT:PROT:TRIP?|FUSE:TRIP?|MEAS:VOLT?|MEAS:CURR?"
    ),
    ("tdk-genesys", SERIAL, "device_id = 6", "over_voltage = '15 V'"): (
        "ADR 6|IDN?|SN?|RMT REM|AST OFF|UVL 0|PC 1|FLD ON|OVP 15|PV 5|OUT ON|OUT?|STT?|OUT OFF"
    ),
    ("chroma-61600", SOCKET, "frequency = '50 Hz'"): (
        "FREQ 50|CURR:LIM 1|VOLT:LIM:AC 5.5|VOLT:AC 5|OUTP ON|OUTP?|STAT:QUES:COND?|FETC:VOLT:ACDC?|FETC:CURR:AC?"
    ),
    ("bk-8600", SERIAL): (
        "SYST:REM|FUNC CURR|CURR:PROT:LEV 2.4|CURR:PROT:STAT ON|CURR 2|INP 1|STAT:QUES:COND?|MEAS:CURR?|INP 0|PROT:CLE"
    ),
    ("rigol-dl3000", SOCKET): (
        ":SOUR:FUNC CURR|:SOUR:CURR:RANG 2|:SOUR:CURR:LEV:IMM 2|:SOUR:INP:STAT ON|:STAT:QUES:COND?|:MEAS:CURR?"
    ),
    ("siglent-sdl1000x", SOCKET): ":FUNC CURR|:CURR:PROT:STAT ON|:CURR:LEV:IMM 2|:INP ON|:INP?|MEAS:CURR?",
    ("chroma-63600", SOCKET): "CHAN 1|MODE CCH|CURR:STAT:L1 2|LOAD ON|LOAD?|STAT:CHAN:COND?|MEAS:CURR?|LOAD:PROT:CLE",
}


def in_order(commands, requests):
    """Those of the commands that were not sent, in this order."""
    remaining = iter(requests)
    return [command for command in commands.split("|") if command not in remaining]


@pytest.mark.parametrize("entry", SOURCES, ids=lambda entry: entry[0])
async def test_supplies_and_loads_get_their_manuals_commands(make_instrument, entry):
    source = await connected(make_instrument, *entry)
    level = (5.0, 1.0) if source.settings.role == "supply" else (Quantity(2.0, Dimension.CURRENT),)
    await source.driver.configure([1], *level)
    await source.driver.set_output([1], True)
    await source.driver.read()
    await source.driver.set_output([1], False)
    await source.driver.clear_trip([1])
    assert in_order(SOURCES[entry], source.device.requests) == []


async def test_scanners_get_their_manuals_commands(make_instrument):
    keysight = await connected(make_instrument, "keysight-34970a", SOCKET, "scan = { 101-110 = 'K', 111 = 'volts' }")
    keithley = await connected(make_instrument, "keithley-daq6510", SERIAL, "scan = { 101-110 = 'K' }")
    await keysight.driver.read()
    await keithley.driver.read()
    assert not in_order(
        "CONF:TEMP TC,K,(@101:110)|TEMP:TRAN:TC:RJUN:TYPE INT,(@101:110)|TEMP:TRAN:TC:CHEC ON,(@101:110)|"
        "CONF:VOLT:DC AUTO,(@111)|FORM:READ:CHAN ON|ROUT:SCAN (@101:111)|READ?",
        keysight.device.requests,
    )
    assert not in_order(
        "FUNC 'TEMP',(@101:110)|TEMP:TC:TYPE K,(@101:110)|TEMP:ODET ON,(@101:110)|ROUT:SCAN:CRE (@101:110)|INIT|"
        'TRAC:ACT?|TRAC:DATA? 1,10,"defbuffer1",READ,CHAN',
        keithley.device.requests,
    )


async def test_published_replies_are_understood(make_instrument):
    rigol = await connected(make_instrument, "rigol-dp800", SOCKET)
    rigol.device.knows({"MEAS:ALL?": lambda *_: "2.0000,0.0500,0.100"})
    assert [(each.voltage_v, each.current_a) for each in await rigol.driver.read()] == [(2.0, 0.05)]

    siglent = await connected(make_instrument, "siglent-spd3303x", "tcp://127.0.0.1:2")
    siglent.device.knows({"SYST:STAT?": lambda *_: "0x0224"})
    assert [each.on for each in await siglent.driver.read()] == [False, True]

    genesys = await connected(make_instrument, "tdk-genesys", SERIAL, "device_id = 6")
    replies = {"OUT?": "ON", "STT?": "MV(45.201),PV(45),MC(4.3257),PC(10),SR(30),FR(00)"}
    genesys.device.perform = replies.get
    assert [tuple(vars(each).values()) for each in await genesys.driver.read()] == [(True, 45.201, 4.3257, False)]

    scanner = await connected(make_instrument, "keysight-34970a", "tcp://127.0.0.1:3", SCAN)
    reply = "+2.47150000E+01 C,101,+9.90000000E+37 C,102,+1.84280000E-05 VDC,103,+2.12000000E+02 F,201"
    scanner.device.knows({"READ?": lambda *_: reply})
    reading = await scanner.driver.read()
    assert reading.quality.tolist() == [Quality.GOOD, Quality.OPEN, Quality.GOOD, Quality.GOOD]
    assert reading.values[[0, 2, 3]].tolist() == pytest.approx([24.715, 1.8428e-5, 100.0])
