"""The LabJack T7 and the Yokogawa GM10."""

import asyncio

import pytest

from chamberd.hardware import InstrumentError, Quality, RefusedError
from chamberd_simulators.cores import OVERLOAD
from chamberd_simulators.devices import labjack
from tests.drivers.entries import TCP, connected, entry

SCAN = "scan = { 0 = 'K', 2 = 'volts' }"
CHANNELS = "scan = { 0001 = 'V', 0002 = '°C', 0101 = 'V' }"


async def relays(make_instrument, level="high", *keys, lines="[0, 9]", **panel):
    keys = f"lines = {lines}", f"closed_level = '{level}'", *(keys or ["watchdog = '10 s'"])
    return await connected(make_instrument, "labjack-t7-relays", TCP, *keys, **panel)


@pytest.mark.parametrize("upset", ["restart", "leave_settings"])
async def test_a_t7_that_loses_its_set_up_gives_no_wrong_reading(make_instrument, upset):
    t7 = await connected(make_instrument, "labjack-t7", TCP, SCAN)
    t7.core.forced |= {0: 85.0, 1: 4.75}
    getattr(t7.device, upset)()
    assert (await t7.driver.read()).values.tolist() == pytest.approx([85.0, 4.75], abs=1e-3)
    t7.device.requests.clear()
    await t7.driver.connect()
    await t7.driver.read()
    assert {pdu[0] for pdu in t7.device.requests} == {3}


async def test_a_t7_s_thermocouple_in_kelvin_is_set_up_again(make_instrument):
    t7 = await connected(make_instrument, "labjack-t7", TCP, SCAN)
    t7.core.forced[0], t7.device.values[9300] = 85.0, 0
    assert (await t7.driver.read()).values[0] == pytest.approx(85.0, abs=1e-3)


@pytest.mark.parametrize(
    ("volts", "quality"), [(0.99, Quality.GOOD), (-0.99, Quality.GOOD), (5, Quality.OVERLOAD), (-5, Quality.OVERLOAD)]
)
async def test_a_t7_s_input_at_the_end_of_its_range_is_an_overload(make_instrument, volts, quality):
    t7 = await connected(make_instrument, "labjack-t7", TCP, SCAN, "range = '1 V'")
    t7.core.forced[1] = volts
    assert (await t7.driver.read()).quality[1] == quality


async def test_a_t7_s_refusal_has_labjack_s_own_code(make_instrument):
    t7 = await make_instrument(entry("labjack-t7", TCP, SCAN))
    t7.device._set = lambda address, value: t7.device._fail(2583)
    with pytest.raises(RefusedError, match=r"refused 22 for register 9000 \(exception 4.*LabJack error 2583"):
        await t7.driver.connect()


async def test_another_model_is_not_taken_for_a_t7(make_instrument):
    with pytest.raises(InstrumentError, match="product number is 4"):
        await connected(make_instrument, "labjack-t7", TCP, SCAN, product_id=4.0)


@pytest.mark.parametrize("left_over", [False, True])
@pytest.mark.parametrize("level", ["high", "low"])
async def test_the_watchdog_opens_the_relays_only_when_we_fall_silent(make_instrument, level, left_over):
    bank = await relays(make_instrument, level)
    if left_over:
        bank.device.leave_settings()
    await bank.driver.switch({1: True, 2: True})
    flash_writes = bank.device.flash_writes
    for _ in range(6):
        await asyncio.sleep(5)
        assert await bank.driver.read() == [True, True]
    await bank.driver.switch({2: True})
    assert bank.device.flash_writes == flash_writes
    for _ in range(3):  # another client goes on talking
        await asyncio.sleep(4)
        bank.device.answer(bytes.fromhex("03 0AF0 0002"))
    assert (bank.core.on.tolist(), await bank.driver.read()) == ([False, False], [False, False])


async def test_reading_and_opening_arm_no_watchdog(make_instrument):
    bank = await relays(make_instrument, "low")
    assert await bank.driver.read() == [False, False]  # its lines are still inputs
    assert "Its watchdog is off" in (await bank.driver.remarks())[0]
    await bank.driver.switch({1: False, 2: False})
    assert (bank.device.flash_writes, bank.device.directions, bank.device.levels) == (0, 0x201, 0x201)
    assert {pdu[0] for pdu in bank.device.requests} == {3, 16}


async def test_no_relay_closes_without_its_watchdog(make_instrument):
    bank = await relays(make_instrument, keeps_watchdog_off=True)
    bank.core.on[1] = True
    with pytest.raises(RefusedError, match="watchdog: register 61600 holds 0, not 1"):
        await bank.driver.switch({1: True, 2: False})
    assert bank.core.on.tolist() == [False, False]


async def test_a_watchdog_that_someone_turns_off_is_armed_again(make_instrument):
    bank = await relays(make_instrument, "high", "watchdog = '60 s'")
    await bank.driver.switch({1: True})
    bank.device.values[labjack.ENABLE] = 0
    await asyncio.sleep(11)
    await bank.driver.read()
    await asyncio.sleep(61)
    assert not bank.core.on.any()


async def test_without_a_watchdog_one_that_was_left_closes_no_relay(make_instrument):
    bank = await relays(make_instrument, "high", "watchdog = false")
    bank.device.leave_settings()
    await bank.driver.switch({1: True, 2: False})
    await asyncio.sleep(4000)
    assert bank.core.on.tolist() == [True, False]


async def test_the_watchdog_leaves_other_lines_alone(make_instrument):
    bank = await relays(make_instrument)
    await bank.driver.switch({1: True})
    assert bank.device.values[labjack.LEFT_ALONE] == 0x7FFFFF - 0x201


@pytest.mark.parametrize("greets", [False, True])
@pytest.mark.parametrize("degree_sign", ["^", "\xb0", "\xc2\xb0", "\x81\x8b", ""])
async def test_a_gm10_may_greet_and_has_several_degree_signs(make_instrument, greets, degree_sign):
    gm10 = await connected(make_instrument, "yokogawa-gm10", TCP, CHANNELS, greets=greets, degree_sign=degree_sign)
    gm10.device.leave_settings()
    gm10.device.units["0001"] = "mV"
    gm10.core.forced |= {0: -0.012345, 1: 85.0, 2: 24.0}
    reading = await gm10.driver.read()
    assert (reading.values.tolist(), reading.quality.any()) == (pytest.approx([-0.012345, 85.0, 24.0]), False)
    assert await gm10.driver.connect() == "Yokogawa GM10 S5T912345"


@pytest.mark.parametrize(
    ("status", "quality"),
    [("D", "GOOD"), ("S", "MISSING"), ("O", "OVERLOAD"), ("B", "OPEN"), ("E", "INVALID"), ("C", "INVALID")],
)
async def test_a_gm10_s_status_is_the_reading_s_quality(make_instrument, status, quality):
    gm10 = await connected(make_instrument, "yokogawa-gm10", TCP, CHANNELS, statuses={"0002": status})
    assert (await gm10.driver.read()).quality.tolist() == [Quality.GOOD, Quality[quality], Quality.GOOD]


async def test_a_gm10_s_lines_are_matched_by_number_and_checked_by_unit(make_instrument):
    gm10 = await connected(make_instrument, "yokogawa-gm10", TCP, CHANNELS)
    gm10.device.units = {"0002": "V", "0003": "V", "0101": "V"}
    gm10.core.forced[2] = -OVERLOAD
    reading = await gm10.driver.read()
    assert reading.quality.tolist() == [Quality.MISSING, Quality.INVALID, Quality.OVERLOAD]
    assert reading.values[2] < 0
    assert await gm10.driver.remarks() == [
        "Channel 1 (0001 on the recorder) is skipped, or does not exist.",
        "Channel 2 (0002 on the recorder) is in 'V', but the site says °C.",
    ]


@pytest.mark.parametrize(("panel", "quality"), [({"scan_s": 5.0}, "GOOD"), ({"stands_still": True}, "STALE")])
async def test_a_gm10_whose_time_stands_still_is_stale_and_a_slow_one_is_not(make_instrument, panel, quality):
    gm10 = await connected(make_instrument, "yokogawa-gm10", TCP, CHANNELS, **panel)
    seen = []
    for _ in range(20):
        seen.append((await gm10.driver.read()).quality[0])
        await asyncio.sleep(1)
    assert (seen[:10], seen[11:]) == ([Quality.GOOD] * 10, [Quality[quality]] * 9)


async def test_a_gm10_s_refusal_keeps_its_code(make_instrument):
    gm10 = await connected(make_instrument, "yokogawa-gm10", TCP, CHANNELS)
    gm10.device.perform = lambda line: "E1,350:1:0"
    with pytest.raises(RefusedError, match="refused 'FData,0,0001,0101' with 'E1,350:1:0'"):
        await gm10.driver.read()
