import math

import pytest

from tests.rigs.samples import RUGGED, all_off, outcome, powered, started
from tests.sites import HOUR, follow
from tests.truth import K_EV

pytestmark = pytest.mark.long

CYCLING = {'tolerance = "3 K"\npower = "on"': 'tolerance = "3 K"\npower = { on = "10 s", off = "5 s" }'}
SLOW = {'delay = "1 s"': 'delay = "4 s"'}
SHARED = """
    [simulation]
    weak_share = "0 %"
    heating = "10 K/s"
    [instruments]
    oven = { driver = "watlow-f4", address = "tcp://127.0.0.1:1" }
    adc = { driver = "modbus-inputs", address = "tcp://127.0.0.1:2", channels = 4, scale = 0.001, unit = "V" }
    relays = { driver = "modbus-relays", address = "tcp://127.0.0.1:3", channels = 4 }
    psu = { driver = "scpi-supply", address = "TCPIP::127.0.0.1::4::SOCKET", channels = 5, channel_list = true }
    [chambers.oven]
    controller = "oven"
    max_temperature = "80 °C"
    banks = [{ slots = "A1-A4", switch = "relays:1-4", rails = RAILS, measure = { v5 = "adc:1-4" } }]
"""
SHARED_PROFILE = """
    rails.core = { voltage = "1.2 V", current_limit = "8 A" }
    rails.io = { voltage = "3.3 V", current_limit = "2 A", after = "core", delay = "2 s" }
    limits.v5 = { min = "4.75 V", max = "5.25 V" }
    steps = [{ soak = "30 s", at = "50 °C", power = "on" }]
"""


def story(bench, slot):
    return [(each.rail, each.on, each.at_s) for each in bench.plant.rails.changes if each.slot == slot]


def in_order(bench):
    return not (bench.plant.rails.violations or bench.plant.rails.hurried)


@pytest.mark.parametrize("habit", [None, ("late_commands", "core1", "1.2 s"), ("late_readback", "io1", "1.5 s")])
async def test_rails_come_on_in_order_and_go_off_in_reverse_in_every_phase(make_bench, habit):
    bench = await started(make_bench, "rails", CYCLING | SLOW)
    if habit:
        bench.inject(*habit)
    assert await outcome(bench) == ("pp", [])
    cycle = [("core", True), ("io", True), ("io", False), ("core", False)]
    assert ([each[:2] for each in story(bench, "A1")], in_order(bench)) == (cycle * 3, True)
    times_s = [each[2] for each in story(bench, "A2")]
    assert all(4 <= later - first <= 6.1 for first, later in zip(times_s[::2], times_s[1::2], strict=True))


async def test_a_long_delay_is_no_stopped_clock(make_bench):
    bench = await started(make_bench, "rails", {'delay = "1 s"': 'delay = "45 s"'})
    assert (await outcome(bench), in_order(bench)) == (("pp", []), True)


@pytest.mark.parametrize("how", ["failure", "hold", "take_out"])
async def test_an_orderly_stop_keeps_the_delay(make_bench, how):
    bench = await powered(make_bench, "rails", SLOW)
    if how == "failure":
        bench.inject("counter_stops", "A1")
    else:
        await getattr(bench.daemon, how)(bench.run_id, "someone", *["A1"] * (how == "take_out"))
    await bench.until(lambda: not bench.plant.fed[0], 20)
    assert ([each[0] for each in story(bench, "A1")[2:]], in_order(bench)) == (["io", "core"], True)


@pytest.mark.parametrize("habit", [None, ("late_commands", "io1", "0.1 s")])
async def test_a_trip_waits_for_no_delay_and_still_goes_in_reverse(make_bench, habit):
    bench = await powered(make_bench, "rails", SLOW)
    if habit:
        bench.inject(*habit)
    asked_s = bench.plant.now_s
    await bench.daemon.stop_to_safe("oven1", "someone")
    (first, _, _), (second, _, off_s) = story(bench, "A1")[2:]
    assert (first, second, off_s - asked_s <= 0.25, all_off(bench)) == ("io", "core", True, True)


async def test_a_dead_supply_keeps_no_other_rail_on_in_a_trip(make_bench):
    bench = await powered(make_bench, "rails", SLOW)
    bench.inject("silent", "io1")
    await bench.advance(0.1)
    asked_s = bench.plant.now_s
    await bench.daemon.stop_to_safe("oven1", "someone")
    assert [at_s - asked_s <= 0.25 for rail, on, at_s in story(bench, "A1") if (rail, on) == ("core", False)] == [True]


@pytest.mark.parametrize("supply", ["core1", "io1"])
async def test_when_one_rail_trips_all_of_that_unit_go_off_and_it_is_not_failed(make_bench, supply):
    bench = await powered(make_bench, "rails", SLOW, attended=True)
    bench.inject("trip", f"{supply}:1", for_s=1)
    await bench.advance(2.5)
    assert bench.plant.fed.tolist() == [False, True]
    await bench.advance(3)
    await bench.daemon.clear("oven1", "someone")
    assert await outcome(bench) == ("pp", ["supply_tripped"])
    assert [each for each in bench.plant.rails.violations if each.breach == "on_too_soon"] == []


@pytest.mark.parametrize("rails", ['{ core = "psu:1", io = "psu:2" }', '{ core = "psu:1-4", io = "psu:5" }'])
@pytest.mark.parametrize("shorted", ["core", "io"])
async def test_a_short_on_any_rail_behind_switches_costs_only_its_unit(make_bench, rails, shorted):
    bench = await make_bench(SHARED.replace("RAILS", rails), attended=False)
    await bench.start(SHARED_PROFILE)
    await bench.until(lambda: bench.plant.powered.all(), 120)
    await bench.advance(5.5)
    seen = follow(bench.plant, lambda plant: plant.powered[0])
    bench.inject("rail_shorts", f"A3:{shorted}")
    assert await outcome(bench) == ("ppfp", [])
    assert bench.record().units[2].failure.channel == f"{shorted} current"
    if "1-4" in rails and shorted == "core":
        assert all(on for at_s, _, on in seen if at_s < seen[0][0] + 20)


async def test_a_step_changes_its_rail_and_its_limit_and_nothing_else(make_bench):
    bench = await started(make_bench, "rails", RUGGED)
    core, io = bench.twin.cores["core1"], bench.twin.cores["io1"]
    seen = follow(
        bench.plant,
        lambda plant: (core.levels["V"][0], core.levels["A"][0], io.levels["V"][0]) * plant.powered[0].item(),
    )
    await bench.until(lambda: bench.status().run.step_number == 2, 120)
    bench.inject("rail_draws_more", "A1:core", "1.3 A")  # 3.3 A: within this step's limit
    bench.inject("rail_draws_more", "A2:core", "1.8 A")
    assert await outcome(bench) == ("pf", [])
    assert list(dict.fromkeys(each for _, _, each in seen if each)) == [(1.1, 4, 3.3), (1.25, 4, 3.3)]
    assert bench.record().units[1].failure.step == 2


async def test_credit_comes_from_the_junction_temperature(make_bench):
    bench = await started(make_bench, "rails")

    def factor(plant):
        outputs = plant.true_outputs()
        tj_k = outputs["tcase"][0] + 12 * outputs["vcore"][0] * outputs["icore"][0] + 273.15
        return plant.powered[0] * math.exp(0.7 / K_EV * (1 / 328.15 - 1 / tj_k))

    seen = follow(bench.plant, factor)
    await outcome(bench)
    true_h = sum(seconds * each for _, seconds, each in seen) / HOUR
    assert 0.88 * true_h <= bench.record().units[0].equivalent_hours <= 1.01 * true_h
    assert true_h > 3 * 40 / HOUR * math.exp(0.7 / K_EV * (1 / 328.15 - 1 / 373.15))  # far more than the air would earn


async def test_a_junction_above_its_limit_fails_its_unit_alone(make_bench):
    bench = await powered(make_bench, "rails", simulation='overheat_lag = "1 s"')
    bench.inject("unit_overheats", "A1", "25 K")
    assert await outcome(bench) == ("fp", ["unit_too_hot"])
    failure = bench.record().units[0].failure
    assert (failure.kind, failure.value > 140) == ("over_temperature", True)


async def test_a_lost_input_of_the_junction_temperature_earns_nothing_and_takes_the_power_off(make_bench):
    bench = await powered(make_bench, "rails")
    bench.inject("unplugged", "cases", for_s=15)
    await bench.advance(12)
    assert (bench.plant.fed.any(), bench.status().run.equivalent_hours < 8 * 70 / HOUR) == (False, True)
    assert await outcome(bench) == ("pp", ["link_lost"])


async def test_counters_that_stop_together_fail_nobody(make_bench):
    bench = await powered(make_bench, "rails", {'settle = "2 s"': 'settle = "2 s", confirm = 1'})
    bench.inject("sensor_frozen", "counters", for_s=12)
    assert await outcome(bench) == ("pp", ["shared_fault"])


async def test_a_counter_on_a_slow_scanner_raises_no_alarm(make_bench):
    bench = await started(make_bench, "rails", {'type = "uint16"': 'type = "uint16"\nperiod = "7 s"'})
    assert await outcome(bench) == ("pp", [])


async def test_a_counter_that_stops_in_the_last_second_does_not_pass(make_bench):
    bench = await powered(make_bench, "rails")
    await bench.until(lambda: bench.plant.units.powered_s[1] > 39, 60)
    bench.inject("counter_stops", "A2")
    assert await outcome(bench) == ("pf", [])


async def test_a_thermocouple_that_opens_for_a_moment_is_no_overheated_unit(make_bench):
    bench = await powered(make_bench, "rails")
    bench.inject("sensor_open", "cases:1", for_s=4)
    await bench.advance(3)
    assert bench.plant.fed.tolist() == [False, True]
    assert await outcome(bench) == ("pp", ["unit_too_hot"])


async def test_a_rail_that_cannot_be_reached_is_not_left_without_the_one_before_it(make_bench):
    bench = await powered(make_bench, "rails")
    bench.inject("unplugged", "io1", for_s=25)
    assert (await outcome(bench), list(bench.plant.rails.violations)) == (("pp", ["link_lost"]), [])


async def test_a_run_ends_although_a_rail_stays_out_of_reach(make_bench):
    bench = await powered(make_bench, "rails", {'tolerance = "3 K"': 'tolerance = "3 K"\nmax_wait = "20 s"'})
    bench.inject("unplugged", "io1")
    verdicts, _ = await outcome(bench)
    assert (verdicts, bench.twin.cores["core1"].on[0]) == ("ip", False)


@pytest.mark.parametrize("rail", ["core", "io"])
async def test_a_rail_that_is_shorted_from_the_start_fails_its_unit(make_bench, rail):
    bench = await started(make_bench, "rails")
    bench.inject("rail_shorts", f"A2:{rail}")
    assert (await outcome(bench))[0] == "pf"


async def test_a_junction_temperature_that_cannot_be_true_takes_the_power_off_and_fails_nobody(make_bench):
    bench = await powered(make_bench, "rails")
    bench.inject("sensor_reads", "cases:2", "-190 °C", for_s=12)
    await bench.advance(11)
    assert bench.plant.fed.tolist() == [True, False]
    assert await outcome(bench) == ("pp", ["sensor_lost"])
