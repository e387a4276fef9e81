"""Temperatures that cannot be true: frozen, flickering or jumping."""

import pytest

from tests.floor import SCAN, bench_profile, bench_site, outcome, powered, soak, started
from tests.sites import alarm_kinds

LONG = bench_profile(soak("20 s"))


def is_safe(bench):
    return not bench.plant.powered.any() and bench.plant.thermal.setpoint_c == 25


async def test_air_sensors_that_stand_still_while_the_chamber_sags_are_stuck(make_bench):
    bench = await powered(make_bench, profile_text=LONG)
    bench.inject("sensor_frozen", "air")
    bench.inject("air_sags", value="8 K", at_s=0.5)
    await bench.until(lambda: bench.plant.thermal.sensed_c < 60.5, 10)
    await bench.advance(SCAN)
    left_h = bench.status().run.remaining_hours
    await bench.until(lambda: bench.status().alarms, 6)
    await bench.advance(SCAN)
    assert (alarm_kinds(bench), "stuck" in bench.alarms()[0].message) == (["sensor_lost"], True)
    assert (bench.status().run.remaining_hours, is_safe(bench)) == (left_h, True)


@pytest.mark.long
async def test_a_controller_reading_that_stands_still_on_a_ramp_is_stuck(make_bench):
    bench = await started(make_bench, profile_text=bench_profile('{ ramp = "65 °C", rate = "1 K/s" }'))
    bench.inject("sensor_frozen", "oven", at_s=5)
    await bench.until(lambda: bench.status().alarms, 20)
    assert "oven:1 (stuck" in bench.alarms()[0].message


@pytest.mark.long
@pytest.mark.parametrize("simulation", ['noise = "0 K"', 'noise = "0.4 K"', 'noise = "0 K"\nair_lag = "2 s"'])
@pytest.mark.parametrize("scale", ["0.1", "1"])
async def test_quiet_noisy_coarse_and_lagging_sensors_are_no_fault(make_bench, simulation, scale):
    site = bench_site(simulation=simulation).replace("channels = 2, scale = 0.1", f"channels = 2, scale = {scale}")
    bench = await started(make_bench, site, bench_profile(soak("15 s", more=', tolerance = "3 K"')))
    assert await outcome(bench) == ("pppp", [])


@pytest.mark.long
@pytest.mark.parametrize("every", [2, 5, 15])
@pytest.mark.parametrize("sensor", ["air:2", "oven"])
async def test_readings_over_the_limit_that_keep_coming_back_trip(make_bench, sensor, every):
    bench = await powered(make_bench, profile_text=LONG)
    for number in range(3):
        bench.inject("sensor_reads", sensor, "120 °C", at_s=number * every * SCAN, for_s=SCAN)
    await bench.advance((2 * every + 1) * SCAN)
    assert (alarm_kinds(bench), is_safe(bench)) == (["over_temperature"], True)


@pytest.mark.long
async def test_rare_spikes_neither_trip_nor_alarm(make_bench):
    bench = await powered(make_bench, profile_text=bench_profile(soak("50 s")))
    for at_s in (0, 20, 40):
        bench.inject("sensor_reads", "air:2", "120 °C", at_s=at_s, for_s=SCAN)
    assert await outcome(bench) == ("pppp", [])


@pytest.mark.long
@pytest.mark.parametrize("channel", ["air", "adc:2"])
async def test_a_reading_that_is_lost_again_and_again_is_an_alarm(make_bench, channel):
    bench = await powered(make_bench, profile_text=LONG)
    for number in range(10):
        bench.inject("sensor_open", channel, at_s=2 * number * SCAN, for_s=SCAN)
    assert await outcome(bench) == ("pppp", ["sensor_lost"])


@pytest.mark.long
@pytest.mark.parametrize("sensors", [["oven"], ["air:1"], ["oven", "air"]])
@pytest.mark.parametrize("for_s", [1, 4])
async def test_a_jump_that_no_chamber_can_make_is_a_lost_reading(make_bench, sensors, for_s):
    bench = await powered(make_bench)
    for sensor in sensors:
        bench.inject("sensor_reads", sensor, "0 °C", for_s=for_s)
    assert await outcome(bench) == ("pppp", [])


@pytest.mark.long
@pytest.mark.parametrize("scan", [0.2, 1])
async def test_if_every_sensor_stays_at_zero_the_chamber_goes_safe_within_10_s(make_bench, scan):
    bench = await powered(make_bench, bench_site(scan=scan), LONG)
    for sensor in ("oven", "air"):
        bench.inject("sensor_reads", sensor, "0 °C")
    await bench.advance(10)
    assert (alarm_kinds(bench), is_safe(bench)) == (["under_temperature"], True)
