"""`pmbus` at its boundary with smbus2, with worked values. No I2C bus takes part."""

import asyncio
import errno
import math
import os
from unittest.mock import create_autospec

import pytest
import smbus2

from chamberd.hardware import InstrumentError
from tests.drivers.entries import I2C, entry
from tests.drivers.peers import driven, settings_of, simulated

ONE = "device_ids = [0x40]"


@pytest.fixture
def bus(monkeypatch):
    """`replies` has what each address and code gives. Anything else is not acknowledged."""
    bus = create_autospec(smbus2.SMBus, instance=True)
    bus.replies = {}

    def reply(*key):
        found = bus.replies.get(key[:2], OSError(errno.ENXIO, "No such device or address"))
        if isinstance(found, OSError):
            raise found
        return found

    bus.read_byte_data.side_effect = bus.read_word_data.side_effect = bus.read_i2c_block_data.side_effect = reply
    monkeypatch.setattr(smbus2, "SMBus", lambda: bus)
    return bus


async def values(driver):
    return {key: report.value for key, report in (await driver.read()).items()}


def polled(*keys, address=I2C):
    async def poll():
        async with driven(entry("pmbus", address, *keys)) as driver:
            await driver.connect()
            return await values(driver)

    return simulated(poll())


@pytest.mark.parametrize(("word", "value"), [(0xD340, 13), (0xE804, 0.5), (0xF904, 130), (0x07D8, -40), (0x0A58, 1200)])
def test_linear11(bus, word, value):
    bus.replies = {(0x40, 0x8D): word, (0x40, 0x8B): word}
    assert polled(ONE, "values = ['temperature1', 'vout']", "vout_format = 'linear11'") == {
        (1, "temperature1"): value,
        (1, "vout"): value,
    }


@pytest.mark.parametrize(("mode", "word", "volts"), [(0x17, 0x0A00, 5), (0x14, 0xC000, 12), (0x21, 0x0097, math.nan)])
def test_vout_follows_vout_mode(bus, mode, word, volts):
    bus.replies = {(0x40, 0x20): mode, (0x40, 0x8B): word}
    assert polled(ONE, "values = ['vout']") == pytest.approx({(1, "vout"): volts}, nan_ok=True)


def test_direct(bus):
    bus.replies = {(0x40, 0x8C): 0xFFF6}
    assert polled(ONE, "values = ['iout']", "direct.iout = { m = 20, b = 100, R = -1 }") == {(1, "iout"): -10}


def test_an_idle_bus_and_a_unit_that_does_not_acknowledge_give_no_reading_and_no_error(bus):
    bus.replies = {(0x40, 0x8D): 0xFFFF, (0x42, 0x8D): 0xF904}
    keys = "channels = 3", "device_ids = [0x40, 0x41, 0x42]", "values = ['temperature1']"
    assert polled(*keys) == {(3, "temperature1"): 130}


def test_pec_is_checked_and_sent(bus):
    bus.replies = {
        (0x40, 0x00): 0x9501,
        (0x40, 0x20): 0xB417,
        (0x40, 0x8B): [0x00, 0x0A, 0x7A],
        (0x40, 0x8C): [0x40, 0xD3, 0x43],
        (0x40, 0x79): [0x00, 0x00, 0x63],
    }
    keys = ONE, "values = ['vout', 'iout', 'status']", "pec = true", "page = 1"
    assert polled(*keys) == {(1, "vout"): 5, (1, "status"): 0}
    bus.write_word_data.assert_called_once_with(0x40, 0x00, 0x0C01)
    bus.replies[0x40, 0x8C][2] = 0x42
    assert polled(*keys)[1, "iout"] == 13


def test_nothing_is_read_from_another_page(bus):
    bus.replies = {(0x40, 0x00): 0, (0x40, 0x8C): 0xD340}
    assert polled(ONE, "values = ['iout']", "page = 1") == {}
    bus.write_byte_data.assert_called_once_with(0x40, 0x00, 1)


def test_status_bits_are_recorded_and_cleared_once_after_each_power_up(bus):
    bus.replies = {(0x40, 0x79): 0x2848}
    bus.write_byte.side_effect = lambda *_: bus.replies.update({(0x40, 0x79): 0})

    async def test():
        async with driven(entry("pmbus", I2C, ONE, "values = ['status']", "status_mask = 0xFFFD")) as driver:
            driver.switched_on(1)
            assert await values(driver) == {}
            await asyncio.sleep(1)
            assert await values(driver) == {(1, "status"): 0}
            assert "0x2848" in driver.last_lines(1)[0][1]
            bus.replies[0x40, 0x79] = 0x0006
            assert [await values(driver) for _ in range(2)] == [{(1, "status"): 4}] * 2

    simulated(test())
    bus.write_byte.assert_called_once_with(0x40, 0x03)


def test_one_branch_is_open_at_a_time_and_a_deaf_multiplexer_is_a_dead_link(bus):
    branches = {0x70: 0x04, 0x71: 0xFF}
    bus.write_byte.side_effect, bus.read_byte.side_effect = branches.__setitem__, branches.get
    bus.read_word_data.side_effect = lambda *_: branches[0x71] << 8 | branches[0x70]
    keys = ONE, "channels = 10", "multiplexers = [0x70, 0x71]", "values = ['status']"
    assert polled(*keys) == {(index + 1, "status"): 1 << index for index in range(10)}
    bus.write_byte.side_effect = None
    with pytest.raises(InstrumentError, match="multiplexer 0x71"):
        polled(*keys)


@pytest.mark.parametrize("number", [errno.ETIMEDOUT, errno.EAGAIN, errno.ENODEV])
def test_a_stuck_bus_is_a_dead_link_that_is_opened_again(bus, number):
    async def test():
        async with driven(entry("pmbus", I2C, ONE, "values = ['iout']")) as driver:
            bus.replies = {(0x40, 0x8C): OSError(number, os.strerror(number))}
            with pytest.raises(InstrumentError, match="stuck or gone"):
                await driver.read()
            bus.replies = {(0x40, 0x8C): 0xD340}
            assert await values(driver) == {(1, "iout"): 13}

    simulated(test())
    assert bus.open.call_count == bus.close.call_count == 2


@pytest.mark.parametrize("name", ["absent", "plain-file"])
def test_smbus2_itself_cannot_open_what_is_no_bus(tmp_path, name):
    (tmp_path / "plain-file").touch()
    with pytest.raises(InstrumentError, match="cannot open"):
        polled(ONE, "values = ['iout']", address=f"i2c://{tmp_path}/{name}")


async def test_the_simulator_gives_the_worked_bytes(make_instrument):
    unit = await make_instrument(entry("pmbus", I2C, ONE, "values = ['vout', 'iout']"))
    unit.core.forced[0] = {"vout": 5.0, "iout": 13.0}
    requests = "40 8b 3?", "40 8c 3?", "40 20 2?", "40 00010c 0?", "40 00010d 0?", "40 03bf 0?", "41 8b 2?"
    replies = ["ACK000a7a", "ACK40d342", "ACK17b4", "ACK", "NACK", "ACK", "NACK"]
    assert [unit.device.answer(request) for request in requests] == replies


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ([I2C, ONE, "values = ['vuot']"], "did you mean 'vout'?"),
        ([I2C, ONE, "values = ['vin']", "channels = 2"], "or add multiplexers"),
        ([I2C, ONE, "values = ['vin']", "channels = 9", "multiplexers = [0x70]"], "reach only 8 units"),
        ([I2C, "device_ids = [0x70]", "values = ['vin']", "multiplexers = [0x70]"], "an address twice"),
        ([I2C, "device_ids = [0xB0]", "values = ['vin']"], "device_ids[1]: found 176"),
        ([I2C, ONE, "values = ['vin']", "direct.vin.m = 0"], "direct.vin.m is 0"),
        (["i2c://1", ONE, "values = ['vin']"], 'write "i2c:///dev/i2c-1"'),
    ],
)
def test_a_mistake_is_named_with_its_fix(keys, complaint):
    assert complaint in settings_of(entry("pmbus", *keys))[1]
