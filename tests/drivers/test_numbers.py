"""Sign, scale, word order and units, against register words that were worked out from the definitions."""

import csv
import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chamberd.config.quantities import FAHRENHEIT, KELVIN
from chamberd.hardware import InputReadings, InstrumentError, Quality, RefusedError
from chamberd_drivers.layout import blocks
from chamberd_drivers.modbus_inputs import InputsSettings
from chamberd_drivers.registers import Codec
from chamberd_drivers.thermocouples import to_celsius
from chamberd_simulators.devices.thermocouple import emf_v
from tests.drivers.entries import CONTROLLER, RTU, TCP, connected
from tests.sites import ROOT, profile, site

ITS90 = ROOT.parent / "shared" / "reference" / "its90_points.csv"
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def written(hookup):
    """The words of the last write."""
    pdu = [request for request in hookup.device.requests if request[0] in (6, 16)][-1]
    return (pdu[3:] if pdu[0] == 6 else pdu[6:]).hex(" ", 2).upper()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["scale = 0.1"], {-40: "FE70", -0.1: "FFFF", 0: "0000", 3276.7: "7FFF"}),
        (["scale = 0.01"], {-40: "F060", -0.1: "FFF6", 0: "0000", 327.67: "7FFF"}),
        (["type = 'uint16'", "scale = 0.1", "offset = -100"], {-40: "0258", -0.1: "03E7", 6453.5: "FFFF"}),
        (["type = 'int32'", "scale = 0.001"], {-40: "FFFF 63C0", -0.1: "FFFF FF9C", 125: "0001 E848"}),
        (["type = 'int32'", "scale = 0.001", "word_order = 'low_first'"], {-40: "63C0 FFFF", 125: "E848 0001"}),
        (["type = 'float32'"], {-40: "C220 0000", -0.1: "BDCC CCCD", 0: "0000 0000", 125: "42FA 0000"}),
        (["type = 'float32'", "word_order = 'low_first'"], {-40: "0000 C220", -0.1: "CCCD BDCC", 125: "0000 42FA"}),
    ],
)
async def test_a_described_controller_round_trips_literal_words(make_instrument, keys, words):
    oven = await connected(
        make_instrument, "modbus-controller", TCP, "process_value = 0", "setpoint = 2", "unit = '°C'", *keys
    )
    for value_c, expected in words.items():
        await oven.driver.set_setpoint(value_c)
        oven.core.forced[0] = value_c
        reading = await oven.driver.read()
        assert written(oven) == expected
        assert oven.line.traffic[-1].hex(" ", -1).upper().replace(" ", "").endswith(expected.replace(" ", ""))
        assert (reading.temperature_c, reading.setpoint_c) == pytest.approx((value_c, value_c))


@pytest.mark.parametrize(
    ("driver", "panel", "words"),
    [
        ("watlow-f4", {"decimals": 0}, {-40: "FFD8", 0: "0000", 200: "00C8"}),
        ("watlow-f4", {"decimals": 1}, {-40: "FE70", -0.1: "FFFF", 200: "07D0"}),
        ("watlow-f4", {"decimals": 2}, {-40: "F060", -0.1: "FFF6", 200: "4E20"}),
        ("watlow-f4", {"decimals": 3}, {-0.1: "FF9C", 32.767: "7FFF"}),
        ("watlow-f4", {"unit": FAHRENHEIT}, {0: "0140", 85: "073A"}),
        ("watlow-f4t", {"low_first": False}, {-40: "C220 0000", -0.1: "BDCC CCCD", 200: "4348 0000"}),
        ("watlow-f4t", {"unit": FAHRENHEIT}, {0: "0000 4200", 85: "0000 4339"}),
        ("watlow-pm", {"low_first": False}, {-40: "C220 0000", 85: "4339 0000"}),
        ("eurotherm-2400", {"whole_numbers": True}, {-0.1: "BDCC CCCD", 200: "4348 0000"}),
        ("eurotherm-2400", {"unit": KELVIN, "decimals": 2}, {26.85: "4396 0000"}),
        ("omron-e5cc", {}, {-40: "FFD8", 125: "007D"}),
        ("omron-e5cc", {"decimals": 1, "unit": FAHRENHEIT}, {125: "0A0A"}),
    ],
)
async def test_named_controllers_take_their_format_from_the_device(make_instrument, driver, panel, words):
    oven = await connected(make_instrument, driver, RTU, **panel)
    for value_c, expected in words.items():
        await oven.driver.set_setpoint(value_c)
        assert written(oven) == expected
        oven.core.forced[0] = value_c
        reading = await oven.driver.read()
        assert (reading.temperature_c, reading.setpoint_c) == pytest.approx((value_c, value_c), abs=1e-4)


async def test_overflow_is_refused_and_nothing_is_sent(make_instrument):
    described = await connected(make_instrument, "modbus-controller", TCP, *CONTROLLER)
    named = await connected(make_instrument, "watlow-f4", RTU, decimals=3)
    for oven, too_high_c in ((described, 3276.8), (named, 32.768)):
        with pytest.raises(RefusedError, match="does not fit"):
            await oven.driver.set_setpoint(too_high_c)
        assert not [request for request in oven.device.requests if request[0] != 3]


async def test_a_format_changed_at_the_panel_is_noticed_before_the_next_write(make_instrument):
    oven = await connected(make_instrument, "omron-e5cc", RTU, decimals=1)
    oven.device.decimals = 0
    await oven.driver.set_setpoint(125.0)
    assert oven.core.thermal.setpoint_c == 125


async def test_a_declared_word_order_that_the_device_contradicts_is_an_error(make_instrument):
    with pytest.raises(InstrumentError, match='write word_order = "high_first"'):
        await connected(make_instrument, "watlow-f4t", TCP, "word_order = 'low_first'", low_first=False)


@pytest.mark.long
async def test_a_unit_mismatch_blocks_the_start(make_bench):
    text = site()
    described = text[text.index('driver = "modbus-controller"') : text.index("[instruments.adc]")]
    bench = await make_bench(text.replace(described, f"driver = 'watlow-f4'\naddress = '{TCP}'\nunit = '°C'\n"))
    bench.twin.devices["controller"].unit = FAHRENHEIT
    await bench.advance(30)
    writes = bench.twin.cores["controller"].setpoint_writes
    await bench.start(profile())
    run = await bench.finish(300)
    assert (run.state, bench.twin.cores["controller"].setpoint_writes) == ("faulted", writes)
    assert "it sends °F, but the site says °C" in run.reason + " ".join(alarm.message for alarm in bench.alarms())
    assert not bench.twin.cores["psu"].switch_ons.any()


@seeded
@given(
    kind=st.sampled_from([("int16", "h"), ("uint16", "H"), ("int32", "i"), ("uint32", "I")]),
    low_first=st.booleans(),
    scale=st.sampled_from([1.0, 0.1, 0.001, -0.5]),
    data=st.binary(min_size=4, max_size=4),
)
def test_any_words_decode_as_struct_has_them_and_encode_back(kind, low_first, scale, data):
    order = "low_first" if low_first else "high_first"
    table = {"driver": "", "address": TCP, "channels": 1, "type": kind[0], "word_order": order, "scale": scale}
    codec, data = Codec(InputsSettings.model_validate(table)), data[: struct.calcsize(kind[1])]
    words = list(struct.unpack(f">{len(data) // 2}H", data))[:: -1 if low_first else 1]
    (value,) = codec.decode(words).values
    assert value == pytest.approx(struct.unpack(">" + kind[1], data)[0] * scale)
    assert codec.encode(value) == words


@seeded
@given(starts=st.sets(st.integers(0, 60), min_size=1), most=st.integers(2, 32), skipped=st.integers(0, 8))
def test_blocks_cover_every_value_whole_within_the_device_s_limits(starts, most, skipped):
    wanted = [range(2 * start, 2 * start + 1 + start % 2) for start in starts]
    found = blocks(wanted, most, skipped)
    assert all(any(span[0] in block and span[-1] in block for block in found) for span in wanted)
    assert max(map(len, found)) <= most
    for block in found:
        used = sorted(address for span in wanted for address in span if address in block)
        assert (used[0], used[-1]) == (block[0], block[-1])
        assert np.diff(used).max(initial=0) <= skipped + 1


async def test_a_poll_merges_neighbours_into_blocks(make_instrument):
    f4 = await connected(make_instrument, "watlow-f4", RTU, "humidity = true", "events = [1, 2, 3, 4, 5]")
    f4.device.requests.clear()
    await f4.driver.read()
    reads = [struct.unpack(">HH", request[1:]) for request in f4.device.requests]
    assert reads == [(100, 6), (200, 1), (300, 20), (612, 5), (2000, 31), (2040, 1), (106, 1)]


def convert(kind, millivolts, cold_junction_c):
    volts = InputReadings(np.array([millivolts / 1000]), np.zeros(1, dtype=np.uint8))
    reading = to_celsius(volts, kind, cold_junction_c)
    return reading.values[0], reading.quality[0]


@pytest.mark.skipif(not ITS90.exists(), reason="the ITS-90 reference points are not beside the repository")
@pytest.mark.parametrize("kind", "BEJKNRST")
def test_thermocouples_agree_with_the_its_90_tables(kind):
    rows = csv.DictReader(ITS90.read_text().splitlines())
    table = {float(row["temperature_c"]): float(row["emf_mv"]) for row in rows if row["type"] == kind}
    assert len(table) == 12
    for temperature_c, millivolts in table.items():
        assert emf_v(kind, temperature_c, 0.0) * 1000 == pytest.approx(millivolts, abs=0.00051)
    near_k = 0.2 if kind in "BRS" else 0.05
    for temperature_c in [each for each in list(table)[1:-1] if each >= (250 if kind == "B" else -200)]:
        assert convert(kind, table[temperature_c], 0.0) == (pytest.approx(temperature_c, abs=near_k), Quality.GOOD)
        if (kind, temperature_c) == ("B", 250):  # the lowest that can be inverted: a second rounding falls below it
            continue
        compensated = convert(kind, table[temperature_c] - table[25], 25.0)  # two table entries, each rounded
        assert compensated == (pytest.approx(temperature_c, abs=2 * near_k), Quality.GOOD)


@pytest.mark.parametrize(
    ("millivolts", "cold_junction_c", "quality"),
    [(80, 25, Quality.OVERLOAD), (math.nan, 25, Quality.OVERLOAD), (1, 327.67, Quality.INVALID)],
)
def test_an_impossible_voltage_or_cold_junction_is_no_temperature(millivolts, cold_junction_c, quality):
    assert convert("K", millivolts, cold_junction_c)[1] == quality


async def test_the_cold_junction_is_read_with_every_poll(make_instrument):
    sensor = "cold_junction_sensor = { address = 128, scale = 0.1, unit = '°F' }"
    keys = "channels = 1", "scale = 0.001", "unit = 'mV'", "thermocouple = 'K'", sensor
    module = await connected(make_instrument, "modbus-inputs", TCP, *keys)
    module.core.forced[0] = 100.0
    for module.device.cold_junction_c, microvolts in ((0.0, 4096), (25.0, 3096)):
        assert (await module.driver.read()).values[0] == pytest.approx(100.0, abs=0.02)
        assert int.from_bytes(module.line.traffic[-3][-2:]) == microvolts
