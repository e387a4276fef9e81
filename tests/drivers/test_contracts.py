"""Every driver, on every kind of link between them."""

import tomllib
from importlib import import_module
from pathlib import Path
from types import MappingProxyType

import pytest

from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.contract import (
    ControllerContract,
    InputsContract,
    LoadContract,
    ReportsContract,
    SupplyContract,
    SwitchContract,
)
from chamberd_simulators.contract.runs import ShortRun
from tests.drivers.entries import (
    CAN,
    CONTROLLER,
    GATEWAY,
    I2C,
    RTU,
    SCAN,
    SERIAL,
    SOCKET,
    TCP,
    VISA_SERIAL,
    VISA_SOCKET,
    entry,
)
from tests.sites import ROOT

# A VISA thread waits in real time.
QUICK = "timeout = '0.4 s'"

STARTS = "auto_start = true"


class TestModbusController(ControllerContract):
    entry = entry(
        "modbus-controller",
        GATEWAY,
        *CONTROLLER,
        "ramp_step = '0.5 K'",
        "humidity_value = 101",
        "humidity_setpoint = 319",
        "events = [2000, 2001]",
        "expect = { 901 = 1 }",
    )


class TestWatlowF4(ControllerContract):
    entry = entry("watlow-f4", RTU, "humidity = true", "events = [3, 8]", "run_event = 1", "humidity_event = 2", STARTS)


@pytest.mark.long
class TestWatlowF4t(ControllerContract):
    entry = entry("watlow-f4t", TCP, "humidity = true", "events = [2, 5]", "input_error = 27588", STARTS)


@pytest.mark.long
class TestWatlowF4tCascade(ControllerContract):
    entry = entry("watlow-f4t", GATEWAY, "cascade = true", "word_order = 'high_first'", "input_error = 27588", STARTS)


@pytest.mark.long
class TestWatlowPm(ControllerContract):
    entry = entry("watlow-pm", RTU, "humidity = true", "port = 2", STARTS)


class TestWatlowPmMap2(ControllerContract):
    entry = entry("watlow-pm", TCP, "map = 2", "unit = '°F'", "address_offset = 5000")


@pytest.mark.long
class TestEurotherm2400(ControllerContract):
    entry = entry("eurotherm-2400", RTU, STARTS)


@pytest.mark.long
class TestEurotherm3200(ControllerContract):
    entry = entry("eurotherm-3200", RTU, STARTS)


class TestOmronE5cc(ControllerContract):
    entry = entry("omron-e5cc", RTU + "&parity=E&echo=true", STARTS)


class TestEspecP300(ControllerContract):
    entry = entry("espec-p300", SERIAL, "device_id = 2", "humidity = true", "events = [1, 3]", STARTS)


class TestWeissAscii2(ControllerContract):
    entry = entry("weiss-ascii2", TCP, "humidity = true", "events = [3, 6]", STARTS)


class TestModbusInputs(InputsContract):
    entry = entry("modbus-inputs", RTU, "channels = 6", "max_read = 5", "type = 'float32'", "unit = '°F'")


class TestModbusContacts(InputsContract):
    entry = entry("modbus-inputs", TCP, "channels = 9", "table = 'discrete'")


class TestRawThermocouples(InputsContract):
    entry = entry(
        "modbus-inputs",
        TCP,
        "channels = 3",
        "scale = 0.001",
        "unit = 'mV'",
        "invalid = [32767]",
        "thermocouple = 'K'",
        "cold_junction_sensor = { address = 128, scale = 0.01, unit = '°C' }",
    )
    tolerance = 0.015  # half a count of 1 µV, at 38 µV/K


class TestScpiInputs(InputsContract):
    entry = entry(
        "scpi-inputs", SOCKET, "channels = 3", "unit = 'mV'", "commands = { setup = 'CONF:VOLT', read = 'R?' }"
    )


class TestAdam4118(InputsContract):
    entry = entry("adam-4118", RTU)


class TestM7018(InputsContract):
    entry = entry("icpdas-m7018", GATEWAY, "channels = 5")


class TestKeysight34970aThroughVisa(InputsContract):
    entry = entry("keysight-34970a", VISA_SERIAL, SCAN, QUICK)


class TestKeysightDaq970a(InputsContract):
    entry = entry("keysight-daq970a", SOCKET, SCAN, "cold_junction = '0 °C'")


class TestKeithleyDaq6510(InputsContract):
    entry = entry("keithley-daq6510", SOCKET, SCAN)


class TestModbusRelays(SwitchContract):
    entry = entry("modbus-relays", TCP, "channels = 20", "start = 16", "max_write = 8")


class TestWaveshareRelay(SwitchContract):
    entry = entry("waveshare-relay", RTU)


class TestWaveshareRelayHeld(SwitchContract):
    entry = entry("waveshare-relay", GATEWAY, "hold = '1 min'")


class TestScpiSupply(SupplyContract):
    entry = entry(
        "scpi-supply",
        SERIAL + "?echo=true",
        "channels = 2",
        "[commands]",
        "on = 'OP{channel} 1'",
        "off = 'OP{channel} 0'",
        "get_trip_flags = 'TRIP{channel}?'",
        "set_over_voltage = ['OVP{channel} {value}', 'OVPON{channel}']",
        "get_over_voltage = 'OVP{channel}?'",
    )


class TestKeysightN6700(SupplyContract):
    entry = entry("keysight-n6700", SOCKET, "channels = 4")


class TestKeysightE36300(SupplyContract):
    entry = entry("keysight-e36300", SOCKET)


class TestRigolDp800(SupplyContract):
    entry = entry("rigol-dp800", SERIAL, "channels = 3")


class TestSiglentSpd3303x(SupplyContract):
    entry = entry("siglent-spd3303x", TCP)
    reports_trips = False


@pytest.mark.long
class TestRsHmp4040(SupplyContract):
    entry = entry("rs-hmp4040", SERIAL + "?flow=rtscts")


class TestTdkGenesys(SupplyContract):
    entry = entry("tdk-genesys", SERIAL, "device_id = 6")


class TestChroma61600ThroughVisa(SupplyContract):
    entry = entry("chroma-61600", VISA_SOCKET, "frequency = '50 Hz'", QUICK)


class TestScpiLoad(LoadContract):
    entry = entry("scpi-load", SOCKET, "channels = 3", "channel_list = true", "commands = { get_trip = 'STAT?' }")


class TestBk8600(LoadContract):
    entry = entry("bk-8600", SERIAL)


class TestRigolDl3000(LoadContract):
    entry = entry("rigol-dl3000", SERIAL)


class TestSiglentSdl1000x(LoadContract):
    entry = entry("siglent-sdl1000x", SOCKET)
    reports_trips = False


class TestChroma63600(LoadContract):
    entry = entry("chroma-63600", SOCKET, "channels = 3", "channel_numbers = [1, 3, 4]")


@pytest.mark.long
class TestCanSignals(ReportsContract):
    entry = entry("can-signals", CAN, f"database = '{ROOT}/examples/ecu/unit.dbc'", "channels = 3", "id_step = 16")
    values = MappingProxyType({"Counter": (1, 250), "Rail5V": (4.75, 5.125), "Health.BoardTemp": (-40.5, 125.0)})


class TestTextConsole(ReportsContract):
    entry = entry(
        "text-console",
        SERIAL,
        r"values.t = { pattern = 'T=(-?\d+,\d) ?°F v=\d+', unit = '°F' }",
        r"values.v = { pattern = '(?i)v=(\d+)$', unit = 'mV', scale = 10 }",
        r"values.flags = { pattern = '^(?:flags|bits):\s+0x([0-9a-f]{4})' }",
    )
    values = MappingProxyType({"t": (-40.0, 85.0), "v": (3.3, 12.0), "flags": (10, 0xBEEF)})


class TestTextConsoleWithAQuery(ReportsContract):
    entry = entry("text-console", TCP, "query = 'status'", r"values.t = { pattern = 'temp (\S+)', unit = '°C' }")
    values = MappingProxyType({"t": (-12.5, 85.0)})


@pytest.mark.long
class TestPmbus(ReportsContract):
    entry = entry(
        "pmbus",
        I2C,
        "channels = 18",
        "device_ids = [0x58, 0x59]",
        "multiplexers = [0x70, 0x74]",
        "values = ['vout', 'iout', 'temperature2']",
        "direct.iout = { m = 807, b = 20475, R = -1 }",
        "page = 1",
        "pec = true",
    )
    values = MappingProxyType({"vout": (5.0, 12.0), "iout": (13.0, 20.5), "temperature2": (-40.0, 85.5)})


def test_no_driver_of_ours_is_left_out():
    modules = [import_module(f"tests.drivers.{path.stem}") for path in Path(__file__).parent.glob("test_*.py")]
    suites = [each for module in modules for name, each in vars(module).items() if name.startswith("Test")]
    tested = {tomllib.loads(suite.entry)["driver"] for suite in suites if issubclass(suite, ShortRun)}
    assert tested == {name for name in DRIVERS if DRIVERS.driver_type(name).__module__.startswith("chamberd_drivers")}
