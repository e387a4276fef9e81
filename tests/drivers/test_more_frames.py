"""The published example frames of the chambers with their makers' own controllers, byte for byte."""

import pytest

from chamberd.hardware import Quality
from chamberd_drivers.links.itc import Framed
from chamberd_simulators.devices.thermotron import THERM_ALARM
from tests.drivers.entries import GATEWAY, RTU, SERIAL, TCP, connected

STARTS = "auto_start = true"


def pairs(hookup):
    return list(zip(hookup.line.traffic[::2], hookup.line.traffic[1::2], strict=True))


def frames(request, reply=None):
    return bytes.fromhex(request), bytes.fromhex(reply or request)


async def at_85(make_instrument, *entry):
    """It is started, set to 85.0 °C and read at 84.5 °C."""
    hookup = await connected(make_instrument, *entry, STARTS)
    hookup.device.set_running(False)
    hookup.core.forced[0] = 84.5
    await hookup.driver.set_setpoint(85.0)
    await hookup.driver.start()
    reading = await hookup.driver.read()
    assert (reading.temperature_c, reading.setpoint_c, reading.running) == (84.5, 85.0, True)
    return hookup


async def test_despatch_protocol3(make_instrument):
    oven = await at_85(make_instrument, "despatch-protocol3", RTU)
    assert frames("01 03 44 07 00 01 21 3B", "01 03 02 03 4D 78 81") in pairs(oven)
    assert frames("01 06 4F 78 03 52 9E 0A") in pairs(oven)
    assert frames("01 06 20 5B 00 01 32 19") in pairs(oven)


async def test_thermotron(make_instrument):
    chamber = await at_85(make_instrument, "thermotron-8200", TCP)
    chamber.device.set_running(False)
    chamber.device.stop_code = THERM_ALARM
    assert (await chamber.driver.read()).alarms == ("stopped by its Therm-Alarm",)
    assert {(b"PVAR1?\r", b"84.500\r\n"), (b"SETP1,85.0\r", b"0\r\n"), (b"SCOD?\r", b"10\r\n")} <= {*pairs(chamber)}


async def test_thermotron_on_rs485(make_instrument):
    chamber = await at_85(make_instrument, "thermotron-8200", SERIAL, "device_id = 10")
    assert (b"\xff#\nPVAR1?\r", b"\xff#\n84.500\r") in pairs(chamber)


async def test_weiss_simserv(make_instrument):
    chamber = await at_85(make_instrument, "weiss-simserv", TCP)
    chamber.core.alarm = True
    assert (await chamber.driver.read()).alarms == ("Temperature limiter test space",)
    assert (b"11004\xb61\xb61\r", b"1\xb684.5000\r\n") in pairs(chamber)
    assert (b"11001\xb61\xb61\xb685.0\r", b"1\r\n") in pairs(chamber)
    assert (b"10012\xb61\r", b"1\xb611\r\n") in pairs(chamber)


async def test_csz_ezt570(make_instrument):
    chamber = await at_85(make_instrument, "csz-ezt570", GATEWAY, "unit = '°C'")
    await chamber.driver.set_setpoint(-40.0)
    assert frames("01 03 00 3C 00 02 04 07", "01 03 04 03 52 03 4D 9B 63") in pairs(chamber)
    assert frames("01 06 00 3C FE 70 08 42") in pairs(chamber)
    assert frames("01 06 00 16 00 01 A9 CE") in pairs(chamber)


async def test_binder_mb1(make_instrument):
    chamber = await at_85(make_instrument, "binder-mb1", GATEWAY)
    assert frames("01 03 11 A9 00 02 11 17", "01 03 04 00 00 42 A9 0A ED") in pairs(chamber)
    assert frames("01 10 15 81 00 02 04 00 00 42 AA 78 4C", "01 10 15 81 00 02 15 EC") in pairs(chamber)
    assert frames("01 06 1A 22 08 00 29 18") in pairs(chamber)


async def test_cts(make_instrument):
    chamber = await at_85(make_instrument, "cts-ascii", TCP)
    await chamber.driver.set_setpoint(-40.0)
    examples = {(b"A0", b"A0 084.5 085.0"), (b"S", b"S101000000"), (b"s1 1", b"s1"), (b"P", b"P000")}
    assert examples | {(b"a0 085.0", b"a"), (b"a0 -40.0", b"a")} <= {*pairs(chamber)}


async def test_cts_on_a_serial_line(make_instrument):
    chamber, request = await at_85(make_instrument, "cts-ascii", SERIAL), bytes.fromhex("02 81 CF CE 03")
    assert Framed(1).wrap("O") == request
    assert chamber.line.protocol.answer(request)[1].startswith(bytes.fromhex("02 81 CF B1"))
    assert chamber.line.protocol.answer(bytes.fromhex("02 81 CF CF 03")) is None


async def test_labjack_t7(make_instrument):
    t7 = await connected(make_instrument, "labjack-t7", TCP, "scan = { 0 = 'volts', 1 = 'K' }")
    t7.core.forced |= {0: 5.0, 1: float("nan")}
    reading = await t7.driver.read()
    assert (reading.values[0], reading.quality.tolist()) == (5.0, [Quality.GOOD, Quality.OPEN])
    read = {int.from_bytes(sent[8:10]): got[9:].hex(" ", 2).upper() for sent, got in pairs(t7) if sent[7] == 3}
    assert [read[at] for at in (55100, 60000, 0, 7002)] == ["0011 2233", "40E0 0000", "40A0 0000", "C61C 3C00"]


async def test_yokogawa_gm10(make_instrument):
    scan = "scan = { 0001 = 'V', 0002-0003 = '°C' }"
    gm10 = await connected(make_instrument, "yokogawa-gm10", TCP, scan, alarms={"0002": "H"})
    gm10.core.forced |= {0: 5.012, 1: 65.3, 2: float("nan")}
    reading = await gm10.driver.read()
    assert reading.values[:2].tolist() == pytest.approx([5.012, 65.3])
    assert reading.quality.tolist() == [Quality.GOOD, Quality.GOOD, Quality.OPEN]
    assert pairs(gm10)[-1] == (
        b"FData,0,0001,0003\r\n",
        b"EA\r\nDATE 26/01/05\r\nTIME 09:14:03.500 \r\n"
        b"N 0001    V         +00005012E-03\r\n"
        b"N 0002H   ^C        +00000653E-01\r\n"
        b"B 0003    ^C        +99999999E-01\r\nEN\r\n",
    )
