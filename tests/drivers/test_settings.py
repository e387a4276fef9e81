"""Mistakes in an instrument's entry."""

import tomllib

import pytest

from chamberd.config.document import validate
from chamberd.config.problems import Problems
from chamberd.config.site.address import parse_address
from chamberd.hardware.registry import DRIVERS
from tests.drivers.entries import CONTROLLER, RTU, SERIAL, SOCKET, TCP, entry


def problems_of(table):
    problems = Problems("site.toml")
    validate(DRIVERS.settings_model(table["driver"]), table, "instruments.x", problems)
    return "\n".join(map(str, problems.found))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (
            ["watlow-f4", SERIAL],
            "address: this driver cannot use 'serial:///dev/none'; write tcp:// or rtu-tcp:// or rtu://",
        ),
        (["watlow-f4", RTU, "device_id = 0"], "would write to every device"),
        (["watlow-f4", RTU, "events = [1]", "run_event = 1"], "event output 1 is used twice"),
        (["watlow-f4", RTU, "events = [9]"], "no event output 9; use 1 to 8"),
        (["watlow-f4", RTU, "humdity = true"], "humdity: unknown key; did you mean 'humidity'?"),
        (["watlow-f4t", TCP, "start_key = 1"], "add running_output"),
        (["watlow-pm", RTU, "map = 2"], "add unit"),
        (["weiss-ascii2", TCP, "events = [1]"], "event output 1 is used twice"),
        (["modbus-controller", TCP, *CONTROLLER[:2], "unit = 'V'"], "unit: write the unit that the registers carry"),
        (["modbus-controller", TCP, *CONTROLLER, "humidity_value = 4"], "give both or neither"),
        (["modbus-relays", TCP, "channels = 1", "expect = { model = 1 }"], "expect: 'model' is no register address"),
        (["modbus-inputs", TCP, "channels = 1", "unit = 'mV'", "thermocouple = 'K'"], "one of cold_junction and"),
        (["modbus-inputs", TCP, "channels = 1", "type = 'int32'", "max_read = 1"], "raise max_read"),
        (["scpi-supply", SOCKET, 'commands = { on = "OUTP ON\\n*RST" }'], "commands.on: a command is one line"),
        (["scpi-supply", SOCKET, "commands = { setup = 3 }"], "expected text in quotes"),
        (["keysight-n6700", SOCKET, "period = '90 s'"], "the watchdog would trip between two polls"),
        (["keysight-n6700", SOCKET, "watchdog = true"], "watchdog: cannot read True"),
        (["siglent-spd3303x", SOCKET, "channels = 3"], "channels: found 3"),
        (["chroma-61600", SOCKET], "frequency: is missing"),
        (["chroma-63600", SOCKET, "channels = 2", "channel_numbers = [1, 1]"], "a different number for each"),
        (["tdk-genesys", SERIAL], "device_id: is missing"),
        (["keysight-34970a", SOCKET, "scan = { 1-4 = 'K' }"], "cannot read '1-4' in scan"),
        (["keysight-34970a", SOCKET, "scan = { 101-104 = 'K', 104 = 'T' }"], "lists an input twice"),
        (["keysight-34970a", SOCKET, "scan = { 101 = 'K' }", "channels = 4"], "remove channels"),
        (["scpi-load", TCP + "?backend=py"], "backend is for VISA resources"),
        (["modbus-relays", RTU + "&flow=rtscts", "channels = 1"], "flow is for serial:// and ASRL"),
        (["scpi-load", "ASRL/dev/ttyS0::INSTR?boud=9600"], "unknown option 'boud'; did you mean 'baud'?"),
    ],
)
def test_a_mistake_is_named_with_its_fix(keys, complaint):
    assert complaint in problems_of(tomllib.loads(entry(*keys)))


@pytest.mark.parametrize(
    ("text", "resource", "backend"),
    [
        ("TCPIP0::10.0.0.5::5025::SOCKET", "TCPIP::10.0.0.5::5025::SOCKET", ""),
        ("TCPIP::10.0.0.5::5025::SOCKET?backend=ivi", "TCPIP::10.0.0.5::5025::SOCKET", "ivi"),
        ("ASRL/dev/ttyS0::INSTR?baud=57600", "ASRL/dev/ttyS0::INSTR", "py"),
        ("USB0::0x1AB1::0x0E11::DP8A1::INSTR", "USB0::0x1AB1::0x0E11::DP8A1::INSTR", "py"),
        ("GPIB0::9::INSTR?backend=ivi", "GPIB0::9::INSTR", "ivi"),
    ],
)
def test_a_raw_socket_goes_through_visa_only_when_asked(text, resource, backend):
    address = parse_address(text)
    assert (address.resource, address.backend) == (resource, backend)
