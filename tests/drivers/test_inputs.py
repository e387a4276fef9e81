"""What is particular to each input module and scanner."""

import pytest

from chamberd.hardware import InstrumentError, Quality
from tests.drivers.entries import RTU, SCAN, SOCKET, connected

GOOD, MISSING, OVERLOAD = Quality.GOOD, Quality.MISSING, Quality.OVERLOAD


async def test_an_adam_scales_each_channel_by_its_own_range(make_instrument):
    codes = [0x10, 0x0F, 0x0F, 0x10, 0x05, 0x10, 0x10, 0x10]
    adam = await connected(
        make_instrument, "adam-4118", RTU, "channels = 5", "max_read = 8", range_codes=codes, enabled=0b01111
    )
    adam.core.offset[:] = [-40, 685, -5, 401, 20]
    reading = await adam.driver.read()
    assert reading.values[:2].tolist() == pytest.approx([-40, 685], abs=0.011)
    assert reading.quality.tolist() == [GOOD, GOOD, OVERLOAD, OVERLOAD, MISSING]  # type K does not read below 0 °C


async def test_an_m7018_in_hex_format_is_scaled_by_the_top_of_its_range(make_instrument):
    module = await connected(make_instrument, "icpdas-m7018", RTU, "channels = 4", engineering=False, type_code=0x10)
    module.core.offset[:] = [-100, 100, 401, -271]
    reading = await module.driver.read()
    assert module.line.traffic[-1][3:7].hex() == "e0002000"
    assert reading.values[:2].tolist() == pytest.approx([-100, 100], abs=0.007)
    assert reading.quality.tolist() == [GOOD, GOOD, OVERLOAD, OVERLOAD]


@pytest.mark.parametrize(
    ("keys", "panel", "complaint"),
    [
        (["adam-4118", RTU], {"model": 0x4018}, "calls itself 4018"),
        (["icpdas-m7018", RTU], {"compensating": False}, "cold-junction compensation is off"),
        (["icpdas-m7018", RTU], {"type_code": 0x05}, "set it to a thermocouple type"),
        (["keysight-34970a", SOCKET, "scan = { 119-122 = 'K' }"], {"fitted": {119, 120}}, "it has no input 121"),
        (["keithley-daq6510", SOCKET, SCAN], {"fitted": {101, 102, 103}}, r"it refused .*\(@201\).* with -222"),
    ],
)
async def test_a_set_up_that_would_give_wrong_values_is_an_error(make_instrument, keys, panel, complaint):
    with pytest.raises(InstrumentError, match=complaint):
        await connected(make_instrument, *keys, **panel)


@pytest.mark.parametrize("driver", ["keysight-34970a", "keithley-daq6510"])
async def test_a_scan_list_changed_behind_our_back_gives_no_reading_until_it_is_set_again(make_instrument, driver):
    scanner = await connected(make_instrument, driver, SOCKET, SCAN)
    scanner.core.offset[:] = [20, 30, 5, 40]
    for upset in (lambda: scanner.device.set_scan_list([101, 102, 103, 104], ""), scanner.core.power_cycle):
        upset()
        with pytest.raises(InstrumentError):
            await scanner.driver.read()
        await scanner.driver.connect()
        assert (await scanner.driver.read()).values.tolist() == [20, 30, 5, 40]


async def test_an_adam_channel_on_a_voltage_range_is_missing_alone_and_is_named_as_the_site_counts(make_instrument):
    adam = await connected(
        make_instrument, "adam-4118", RTU, "channels = 3", range_codes=[0x10, 0x0F, 0x08] + [0x10] * 5
    )
    adam.core.offset[:] = [-40, 685, 5]
    reading = await adam.driver.read()
    assert reading.values[:2].tolist() == pytest.approx([-40, 685], abs=0.02)
    assert reading.quality.tolist() == [GOOD, GOOD, MISSING]
    (remark,) = await adam.driver.remarks()
    assert remark.startswith("Channel 3 gives no reading, because its range code 0x08")
