"""Chambers with a controller of their maker's own, the LabJack T7 and the Yokogawa GM10, on each of their links."""

import pytest

from chamberd_simulators.contract import ControllerContract, InputsContract, SwitchContract
from tests.drivers.entries import GATEWAY, RTU, SERIAL, TCP, entry

STARTS, HUMID = "auto_start = true", "humidity = true"


@pytest.mark.long
class TestDespatchProtocol3(ControllerContract):
    entry = entry("despatch-protocol3", TCP, STARTS, "events = [1, 4]")


@pytest.mark.long
class TestDespatchProtocol3OnRs485(ControllerContract):
    entry = entry("despatch-protocol3", RTU, "unit = '°F'")


@pytest.mark.long
class TestThermotron8200(ControllerContract):
    entry = entry("thermotron-8200", TCP, STARTS, HUMID, "events = [2, 8, 9]")


@pytest.mark.long
class TestThermotron8200OnRs485(ControllerContract):
    entry = entry("thermotron-8200", SERIAL + "?echo=true", "device_id = 13", "unit = '°F'")  # 13 is also CR


class TestWeissSimServ(ControllerContract):
    entry = entry("weiss-simserv", TCP, STARTS, HUMID, "events = [3, 7]")


class TestCszEzt570(ControllerContract):
    entry = entry("csz-ezt570", GATEWAY, "unit = '°C'", STARTS, HUMID, "events = [1, 15]")


class TestCszEzt570OnRs485(ControllerContract):
    entry = entry("csz-ezt570", RTU + "&parity=E", "unit = '°F'")


class TestBinderMb1(ControllerContract):
    entry = entry("binder-mb1", GATEWAY, STARTS, HUMID, "events = [0, 7]")


@pytest.mark.long
class TestBinderMb2(ControllerContract):
    entry = entry("binder-mb2", RTU, STARTS, HUMID, "events = [2, 5]")


class TestCts(ControllerContract):
    entry = entry("cts-ascii", TCP, STARTS, HUMID, "humidity_channel = 2", "events = [3, 6]")


class TestCtsFramed(ControllerContract):
    entry = entry("cts-ascii", SERIAL + "?baud=19200&parity=O", "device_id = 3", HUMID)


class TestLabJackT7(InputsContract):
    entry = entry("labjack-t7", TCP, "scan = { 0 = 'K', 2-3 = 'volts', 4 = 'T', 48 = 'J' }", "differential = [0, 4]")


class TestLabJackT7Relays(SwitchContract):
    entry = entry("labjack-t7-relays", TCP, "lines = [8, 0, 22]", "closed_level = 'low'")


class TestLabJackT7RelaysClosedByHigh(SwitchContract):
    entry = entry("labjack-t7-relays", TCP, "lines = [1, 2]", "closed_level = 'high'", "watchdog = false")


class TestYokogawaGm10(InputsContract):
    entry = entry("yokogawa-gm10", TCP, "scan = { 0001-0002 = 'V', 0110 = '°C', A015 = 'mV', C120 = '°F' }")
    tolerance = 0.051  # the recorder gives tenths of a degree
