"""Whole runs on the chambers whose habits are the most dangerous."""

import pytest

from tests.sites import HOUR, MINUTE, alarm_kinds

SITE = """
simulation = {{ weak_share = "0 %", heating = "10 K/min", cooling = "10 K/min" }}
instruments.oven = {{ address = "tcp://127.0.0.1:1", auto_start = true, humidity = true, {keys} }}

[chambers.oven]
controller = "oven"
max_temperature = "60 °C"
scan = "5 s"
banks = [{{ slots = "A1" }}]
"""
PROFILE = 'steps = [{ soak = "2 min", at = "40 °C", humidity = "60 %" }]'
WEISS = 'driver = "weiss-ascii2"'
CASCADE = 'driver = "watlow-f4t", cascade = true, start_key = 1, running_output = [1, 1]'


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "habits"),
    [(WEISS + ', pause = "5 s"', {}), (WEISS, {"acts_after_s": 8.0}), (CASCADE, {"key_acts_after_s": 3.0})],
    ids=["slow line", "late read-back", "momentary key"],
)
async def test_a_stopped_chamber_is_started_for_a_run_and_left_safe_and_stopped(make_bench, keys, habits):
    bench = await make_bench(SITE.format(keys=keys))
    device, thermal = bench.twin.devices["oven"], bench.plant.thermal
    vars(device).update(habits)
    device.set_running(False)
    await bench.advance(MINUTE)
    assert not thermal.running
    await bench.start(PROFILE)
    assert ((await bench.finish(HOUR)).state, alarm_kinds(bench)) == ("completed", [])
    await bench.until(lambda: not thermal.running, HOUR)
    await bench.advance(MINUTE)
    assert (thermal.running, thermal.setpoint_c, thermal.humidity_setpoint_pct) == (False, 25, None)


async def test_air_that_leads_a_cascade_s_part_beyond_the_limit_trips_the_chamber(make_bench):
    bench = await make_bench(SITE.format(keys=CASCADE), attended=False)
    bench.twin.devices["oven"].air_lead_k = 25.0
    await bench.start(PROFILE)
    assert ((await bench.finish(HOUR)).state, alarm_kinds(bench)[0]) == ("faulted", "over_temperature")
