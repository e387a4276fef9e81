from tests.rigs.samples import all_off, outcome, powered, started, texts
from tests.sites import HOUR, follow

HEATER = 1


def relay(bench, index):
    return bool(bench.twin.cores["relays"].on[index])


async def test_the_heater_is_permitted_only_while_the_run_needs_heat(make_bench):
    site, profile = texts("room")
    bench = await make_bench(site)
    await bench.advance(5)
    assert (relay(bench, HEATER), bench.status().setpoint_c) == (False, None)
    await bench.start(profile + '\n[[steps]]\nsoak = "10 s"\nat = "25 °C"\ntolerance = "30 K"')
    await bench.until(lambda: bench.plant.powered.all(), 60)
    await bench.advance(4)
    assert bench.status().humidity_pct is None
    assert (relay(bench, HEATER), abs(bench.status().temperature_c - bench.plant.thermal.air_c) < 3) == (True, True)
    await bench.until(lambda: bench.status().run.step_number == 2, 90)
    await bench.advance(1)
    assert not relay(bench, HEATER)
    assert await outcome(bench) == ("pppp", [])


async def test_time_counts_only_while_the_room_is_in_its_band(make_bench):
    bench = await started(make_bench, "room", {'{ on = "15 s", off = "5 s" }': '"on"'})
    seen = follow(bench.plant, lambda plant: plant.powered[0] and plant.thermal.air_c >= 39)
    await bench.until(lambda: bench.plant.powered.all(), 60)
    bench.inject("thermostat_turned", "", "35 °C", at_s=5, for_s=20)
    assert await outcome(bench) == ("pppp", [])
    assert 40 <= sum(seconds for _, seconds, good in seen if good) <= 48
    assert bench.record().units[0].powered_hours * HOUR >= 55


async def test_a_stuck_thermostat_trips_the_room_and_opens_the_permit(make_bench):
    bench = await powered(make_bench, "room")
    bench.inject("thermostat_stuck")
    assert await outcome(bench) == ("iiii", ["over_temperature"])
    assert (all_off(bench), bench.plant.thermal.may_heat) == (True, False)


async def test_a_room_that_stays_cold_trips_at_the_deadline(make_bench):
    bench = await started(make_bench, "room", {'tolerance = "5 K"': 'tolerance = "5 K"\nmax_wait = "30 s"'})
    bench.inject("thermostat_off")
    assert await outcome(bench, 60) == ("iiii", ["step_overdue"])
    assert not bench.plant.units.powered_s.any()


async def test_a_heater_relay_that_does_not_close_trips_the_run(make_bench):
    site, profile = texts("room")
    bench = await make_bench(site, attended=False)
    bench.inject("stuck_off", "relays:2")
    await bench.start(profile)
    assert await outcome(bench, 30) == ("iiii", ["heater_stuck"])


async def test_a_heater_relay_that_is_slow_raises_no_alarm(make_bench):
    site, profile = texts("room")
    bench = await make_bench(site, attended=False)
    bench.inject("late_readback", "relays", "1.5 s")
    await bench.start(profile)
    assert await outcome(bench) == ("pppp", [])


async def test_a_contactor_that_feeds_nothing_fails_no_unit(make_bench):
    bench = await powered(make_bench, "room")
    bench.inject("fixture_dead", "A1-A4", for_s=6)
    assert await outcome(bench) == ("pppp", ["shared_fault"])


async def test_a_heater_permit_works_beside_a_controller(make_bench):
    more = '[instruments.relays]\ndriver = "modbus-relays"\naddress = "tcp://127.0.0.1:1"\nchannels = 1\n'
    bench = await powered(make_bench, "rails", {"[chambers.oven1]\n": more + '[chambers.oven1]\nheater = "relays:1"\n'})
    assert relay(bench, 0)
    await bench.daemon.stop_to_safe("oven1", "someone")
    assert all_off(bench)
