"""Clients that we did not write read and set the simulators, and we read a server that we did not write."""

import asyncio
import re
import shutil
import subprocess

import minimalmodbus
import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from watlow_f4 import WatlowF4

from chamberd.hardware import Links
from chamberd.hardware.registry import DRIVERS
from tests.drivers.entries import RTU, TCP, entry

needs_mbpoll = pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")


async def mbpoll(hookup, options, *values):
    address = hookup.settings.address
    link = ["-m", "tcp", "-p", str(address.port)] if address.host else ["-m", "rtu", "-b", "19200", "-P", "none"]
    command = ["mbpoll", "-1", "-0", "-o", "10", *link, *options.split(), address.host or address.device, "--", *values]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]


@needs_mbpoll
async def test_mbpoll_reads_and_sets_an_f4t_over_tcp(make_instrument):
    f4t = await make_instrument(entry("watlow-f4t", TCP))
    f4t.core.forced[0] = -12.5
    assert await mbpoll(f4t, "-t 4:float -r 2820") == [-12.5]
    await mbpoll(f4t, "-t 4:float -r 2782", "85.5")
    assert f4t.core.thermal.setpoint_c == 85.5


@needs_mbpoll
async def test_mbpoll_reads_and_sets_devices_that_share_a_serial_line(make_instrument):
    board = await make_instrument(entry("waveshare-relay", RTU, "device_id = 2"))
    module = await make_instrument(entry("icpdas-m7018", RTU, "device_id = 3", "channels = 2"))
    module.core.offset[:] = [23.5, 125]
    await mbpoll(board, "-a 2 -t 0 -r 1", "1", "0", "1")
    assert board.core.on.tolist() == [False, True, False, True] + [False] * 4
    assert await mbpoll(board, "-a 2 -t 0 -r 0 -c 4") == [0, 1, 0, 1]
    assert await mbpoll(module, "-a 3 -t 3 -r 0 -c 2") == [235, 1250]


async def test_minimalmodbus_reads_and_sets_a_eurotherm_and_a_pm(make_instrument):
    eurotherm = await make_instrument(entry("eurotherm-2400", RTU))
    pm = await make_instrument(entry("watlow-pm", RTU, "device_id = 2"))
    eurotherm.core.forced[0], pm.core.forced[0] = -12.5, 100.0

    def talk():
        first, second = (minimalmodbus.Instrument(pm.settings.address.device, number) for number in (1, 2))
        with first.serial:
            first.serial.timeout = 10
            first.write_register(2, -40.5, 1, signed=True)
            second.write_float(2160, 185.0, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP)
            low_first = second.read_float(360, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP)
            return first.read_register(1, 1, signed=True), first.read_float(0x8002), low_first

    assert await asyncio.to_thread(talk) == (-12.5, -12.5, 212.0)
    assert (eurotherm.core.thermal.setpoint_c, pm.core.thermal.setpoint_c) == pytest.approx((-40.5, 85.0))


async def test_the_watlow_f4_package_reads_and_sets_an_f4(make_instrument):
    f4 = await make_instrument(entry("watlow-f4", RTU))
    f4.core.forced[0] = 23.5

    def talk():
        client = WatlowF4(f4.settings.address.device)
        with client.instrument.serial as port:
            port.timeout = 10
            client.temperature_setpoint = -40.0
            return client.temperature

    assert (await asyncio.to_thread(talk), f4.core.thermal.setpoint_c) == (23.5, -40.0)


def test_the_installed_pymodbus_makes_a_real_read_and_write_against_its_own_server():
    async def talk():
        registers = SimData(100, values=[0xFE70, 250], datatype=DataType.REGISTERS)
        server = ModbusTcpServer(SimDevice(1, simdata=[registers]), address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        address = f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
        table = {"driver": "", "address": address, "process_value": 100, "setpoint": 101, "scale": 0.1, "unit": "°C"}
        links, driver_type = Links(), DRIVERS.driver_type("modbus-controller")
        driver = driver_type(driver_type.Settings.model_validate(table | {"timeout": "30 s"}), links)
        try:
            await driver.set_setpoint(-0.1)
            return await driver.read()
        finally:
            await links.close()
            await server.shutdown()

    reading = asyncio.run(talk())
    assert (reading.temperature_c, reading.setpoint_c) == (-40.0, -0.1)
