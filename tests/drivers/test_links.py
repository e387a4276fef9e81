"""What goes wrong on real lines. Times are simulated."""

import asyncio
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest

from chamberd.hardware import InstrumentError
from chamberd_simulators.contract.common import settle
from tests.drivers.entries import GATEWAY, RTU, SERIAL, SOCKET, TCP, connected, entry
from tests.sites import SCAN, site

BLOCKS = "channels = 6", "max_read = 2", "unit = 'V'"


def now():
    return asyncio.get_running_loop().time()


async def inputs(make_instrument, address, *keys):
    hookup = await connected(make_instrument, "modbus-inputs", address, *BLOCKS, *keys)
    hookup.core.offset[:] = [1, 2, 3, 4, 5, 6]
    return hookup


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU])
@pytest.mark.parametrize("late_s", [1.05, 1.5, 2.5])
async def test_a_late_modbus_reply_lands_on_no_other_channel(make_instrument, address, late_s):
    adc = await inputs(make_instrument, address)
    answer = adc.device.answer

    def second_is_late(pdu):
        adc.device.delay_s = late_s if len(adc.device.requests) == 1 else 0.01
        return answer(pdu)

    adc.device.answer, readings = second_is_late, []
    for _ in range(6):
        with suppress(InstrumentError):
            readings.append((await adc.driver.read()).values.tolist())
    assert 3 <= len(readings) < 6
    assert readings == [[1, 2, 3, 4, 5, 6]] * len(readings)


async def test_a_late_reply_does_not_answer_a_request_that_was_already_waiting(make_instrument):
    first, second = await inputs(make_instrument, RTU), await inputs(make_instrument, RTU, "start = 100")
    second.core.offset[:] = 9
    first.device.delay_s, second.device.delay_s = 1.2, 0.5  # two entries for one box
    results = await asyncio.gather(first.driver.read(), second.driver.read(), return_exceptions=True)
    assert [isinstance(result, InstrumentError) for result in results] == [True, True]
    assert (await second.driver.read()).values.tolist() == [9] * 6


@pytest.mark.parametrize("address", [SOCKET, SERIAL])
async def test_a_late_scpi_reply_lands_on_no_other_query(make_instrument, address):
    meter = await connected(
        make_instrument, "scpi-inputs", address, "channels = 3", "unit = 'V'", "commands = { read = 'READ? {channel}' }"
    )
    meter.core.offset[:], meter.device.delay_s = [1, 2, 3], 1.2
    with pytest.raises(InstrumentError, match=r"no reply to 'READ\? 1' within 1 s"):
        await meter.driver.read()
    meter.device.delay_s = 0.3
    assert (await meter.driver.read()).values.tolist() == [1, 2, 3]


async def test_polling_resumes_after_an_absence_and_retries_are_paced(make_bench):
    bench = await make_bench(site())
    bench.inject("silent", "adc", for_s=120)
    bench.inject("unplugged", "psu", for_s=120)
    instruments = [bench.daemon.scan_loops["oven"].rig.instruments[name] for name in ("adc", "psu")]
    await bench.advance(119)
    for each in instruments:
        assert each.fault
        assert 120 / SCAN - 1 <= each.errors <= 120 / SCAN + 5  # once a scan, after a few quick tries
    await bench.advance(3 * SCAN)
    assert [each.fault for each in instruments] == [None, None]


async def test_a_bus_carries_one_request_at_a_time_with_silence_between_frames(make_instrument):
    devices = [await inputs(make_instrument, RTU, f"device_id = {number}") for number in (1, 2, 3)]
    heard_s, protocol = [], devices[0].line.protocol
    answer, protocol.answer = protocol.answer, lambda request: (heard_s.append(now()), answer(request))[1]
    for each in devices:
        each.device.delay_s = 0.05
    readings = await asyncio.gather(*(each.driver.read() for each in devices))
    assert [reading.values.tolist() for reading in readings] == [[1, 2, 3, 4, 5, 6]] * 3
    assert min(later - earlier for earlier, later in pairwise(heard_s)) >= 0.05 + 3.5 * 11 / 19200 - 1e-9


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU])
async def test_an_off_does_not_queue_behind_polls(make_instrument, address):
    polled = [await inputs(make_instrument, address, f"device_id = {number}") for number in (2, 3, 4)]
    relays = await connected(make_instrument, "modbus-relays", address, "channels = 4")
    await relays.driver.switch({1: True, 2: True})
    for each in polled:
        each.device.delay_s = 0.2
    polls = asyncio.gather(*(each.driver.read() for each in polled))
    await asyncio.sleep(0.1)
    await relays.driver.switch({1: False, 2: False})
    assert not relays.core.on.any()
    assert sum(len(each.device.requests) for each in polled) <= 2  # the one under way, and the one after the OFF
    await polls


async def test_a_scpi_off_does_not_queue_behind_polls_or_part_a_selection_from_its_command(make_instrument):
    supply = await connected(make_instrument, "rs-hmp4040", SOCKET)
    supply.core.switch([0, 1, 2, 3], True)
    supply.device.requests.clear()
    poll = asyncio.create_task(supply.driver.read())
    await asyncio.sleep(0.045)
    await supply.driver.set_output([3], False)
    await poll
    assert list(supply.device.requests)[:5] == ["INST:NSEL 1", "OUTP?", "SYST:REM", "INST:NSEL 3", "OUTP OFF"]
    assert supply.core.on.tolist() == [True, True, False, True]


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU])
async def test_a_dead_device_does_not_delay_the_rest(make_instrument, address):
    dead, alive = [await inputs(make_instrument, address, f"device_id = {number}") for number in (1, 2)]
    dead.device.silent, alive.device.delay_s = True, 0.03
    took_s = []
    for _ in range(4):
        started_s, retry = now(), asyncio.create_task(dead.driver.read())
        await asyncio.sleep(0)
        assert (await alive.driver.read()).values.tolist() == [1, 2, 3, 4, 5, 6]
        took_s.append(now() - started_s)
        with pytest.raises(InstrumentError, match="no reply from device 1"):
            await retry
    assert took_s[0] > 1  # until it is known to be dead
    assert max(took_s[1:]) < 0.11


async def test_a_busy_bus_still_tries_a_device_that_was_dead(make_instrument):
    back, busy = [await inputs(make_instrument, RTU, f"device_id = {number}") for number in (1, 2)]
    back.device.silent, busy.device.delay_s = True, 0.1
    with pytest.raises(InstrumentError):
        await back.driver.read()
    back.device.silent, reading = False, asyncio.create_task(back.driver.read())
    for _ in range(30):
        await busy.driver.read()
    assert reading.result().values.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("address", [TCP, GATEWAY, RTU, RTU + "&echo=true"])
async def test_on_an_echoing_line_with_no_device_a_write_is_unconfirmed(make_instrument, address):
    relays = await make_instrument(entry("modbus-relays", address, "channels = 20"))
    oven = await make_instrument(
        entry("modbus-controller", address, "device_id = 2", "process_value = 1", "setpoint = 2", "unit = '°C'")
    )
    relays.line.echo = relays.device.silent = oven.device.silent = True
    for write in (
        relays.driver.switch({1: False}),
        relays.driver.switch({1: False, 2: False}),
        oven.driver.set_setpoint(25),
    ):
        with pytest.raises(InstrumentError):
            await write


async def test_a_declared_echo_is_skipped(make_instrument):
    relays = await connected(make_instrument, "modbus-relays", RTU + "&echo=true", "channels = 2")
    await relays.driver.switch({2: True})
    assert list(await relays.driver.read()) == relays.core.on.tolist() == [False, True]


def open_ptys():
    with_targets = []
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            with_targets.append(str(descriptor.readlink()))
    return [target for target in with_targets if target.startswith("/dev/pts/")]


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc to list open files")
@pytest.mark.parametrize(
    ("keys", "switch_on", "swap", "complaint"),
    [
        (
            ("modbus-relays", RTU, "channels = 1", "expect = { 0x4000 = 7 }"),
            lambda driver: driver.switch({1: True}),
            {"constants": {0x4000: 9}},
            "register 0x4000 holds 9, but the site expects 7",
        ),
        (
            ("scpi-supply", SERIAL, "identity = 'SN17'"),
            lambda driver: driver.set_output([1], True),
            {"identity": "Acme,PS1,SN99,1"},
            "'Acme,PS1,SN99,1' is not the 'SN17' of the site",
        ),
    ],
)
async def test_a_replugged_adapter_is_reopened_by_name_and_identified_before_any_write(
    make_instrument, keys, switch_on, swap, complaint
):
    before = len(open_ptys())
    hookup = await connected(make_instrument, *keys)
    hookup.line.unplug()
    await settle()
    assert len(open_ptys()) == before
    await hookup.line.plug_in()
    vars(hookup.device).update(swap)
    with pytest.raises(InstrumentError, match="was lost, and another device may be on it"):
        await switch_on(hookup.driver)
    with pytest.raises(InstrumentError, match=complaint):
        await hookup.driver.connect()
    assert not hookup.core.switch_ons.any()


async def test_genesys_units_share_a_line_and_only_the_addressed_one_obeys(make_instrument):
    first, second = [
        await connected(make_instrument, "tdk-genesys", SERIAL, f"device_id = {number}") for number in (6, 7)
    ]
    await asyncio.gather(first.driver.configure([1], 12, 2), second.driver.configure([1], 48, 1))
    await asyncio.gather(first.driver.set_output([1], True), second.driver.read())
    first.line.sessions[0].write(b"!07\r")  # a service request, which is no reply
    assert [(each.on, each.voltage_v) for each in await first.driver.read()] == [(True, 12)]
    first.device.silent = True
    with pytest.raises(InstrumentError):
        await first.driver.read()
    await second.driver.set_output([1], True)
    assert [(each.on, each.voltage_v) for each in await second.driver.read()] == [(True, 48)]


@pytest.mark.long
async def test_a_flood_of_bytes_is_an_error(make_instrument):
    supply = await connected(make_instrument, "scpi-supply", SOCKET)
    for flood in ("9" * 3_000_000, "\n" * 100):
        supply.device.knows({"OUTP?": lambda *_, flood=flood: flood})
        with pytest.raises(InstrumentError):
            await supply.driver.read()
