"""One fault stays as small as the wiring allows."""

import pytest

from tests.floor import (
    SCAN,
    SHARED,
    bench_profile,
    bench_site,
    outcome,
    pattern,
    powered,
    reason,
    soak,
    started,
    stretches,
)
from tests.sites import HOUR, alarm_kinds

TRIPPING = {"simulation": "supply_trips = true"}
OWN_CHANNELS = {"bank": 'supply = "psu:SPAN"', "psu": "channels = 4\nchannel_list = true"}
OWN_SENSORS = SHARED + 'temperature = "cases:SPAN"'
FLAG = 'commands = { get_trip = "STAT:QUES:COND?" }'


def feeding(bench):
    return stretches(bench.plant, lambda plant: (plant.fed & plant.shorted).any())


@pytest.mark.long
@pytest.mark.parametrize(("slots", "short"), [(4, 1), (4, 0), (4, 3), (28, 17)])
async def test_a_short_on_a_shared_supply_is_found_in_seconds(make_bench, slots, short):
    bench = await powered(make_bench, bench_site(slots), bench_profile(soak("4 s")))
    fed_s = feeding(bench)
    bench.inject("unit_shorts", f"A{short + 1}")
    await bench.until(lambda: bench.status().run.units_failed, 15)
    assert await outcome(bench) == ("p" * short + "f" + "p" * (slots - short - 1), [])
    unit = bench.record().units[short]
    assert (unit.failure.kind, len(fed_s) <= 3, max(fed_s) <= 1.2) == ("short", True, True)
    assert unit.failure.last_good_hours * HOUR <= 1.05 + SCAN <= (unit.failure.first_bad_hours * HOUR) + 2 * SCAN
    assert all(each.powered_hours * HOUR <= 4 + 2 * SCAN for each in bench.record().units)  # no credit for trials


@pytest.mark.long
async def test_a_short_from_the_start_and_two_at_once_are_found(make_bench):
    bench = await started(make_bench, bench_site(8), before=[("unit_shorts", "A2,A7")])
    assert await outcome(bench) == ("pfppppfp", [])


@pytest.mark.long
@pytest.mark.parametrize("flag", ["", FLAG])
async def test_a_short_that_trips_the_supply_is_found_after_one_clearing(make_bench, flag):
    bench = await powered(make_bench, bench_site(**TRIPPING, psu=flag), attended=True)
    bench.inject("unit_shorts", "A2")
    await bench.advance(10)
    assert (alarm_kinds(bench), bench.plant.fed.any(), bench.twin.cores["psu"].switch_ons[0]) == (
        ["supply_tripped"],
        False,
        1,
    )
    await bench.daemon.clear("oven", "someone")
    assert await outcome(bench) == ("pfpp", ["supply_tripped"])


@pytest.mark.long
async def test_a_site_may_let_chamberd_clear_the_trip_itself(make_bench):
    bench = await powered(make_bench, bench_site(**TRIPPING, psu=FLAG, chamber="interlocks.clear_trips = true"))
    bench.inject("unit_shorts", "A4")
    assert await outcome(bench) == ("pppf", [])


@pytest.mark.long
async def test_the_search_for_a_short_survives_a_crash(make_bench):
    bench = await powered(make_bench, attended=True)
    bench.inject("unit_shorts", "A3")
    await bench.until(lambda: bench.events("short_search_started"), 5)
    await bench.advance(1)
    await bench.crash()
    await bench.restart()
    together = stretches(bench.plant, lambda plant: plant.fed[2] and plant.fed.sum() > 1)
    assert (await outcome(bench), together) == (("ppfp", []), [])


async def test_a_short_that_has_gone_is_named_in_the_verdicts(make_bench):
    bench = await powered(make_bench)
    bench.inject("unit_shorts", "A4", for_s=1.2)
    assert await outcome(bench) == ("pppp", [])
    assert "no unit was found to be the cause" in reason(bench, 3)


@pytest.mark.long
async def test_a_limit_that_is_too_low_for_the_lot_blames_nobody(make_bench):
    text = bench_profile(more='load = { current = "8 A" }')
    bench = await started(make_bench, bench_site(bank=SHARED + 'load = "loads:SPAN"'), text)
    assert (await outcome(bench))[0] == "iiii"
    assert "current limit" in reason(bench, 0)


@pytest.mark.long
async def test_a_short_in_a_bank_without_switches_is_not_fed_on(make_bench):
    bench = await powered(make_bench, bench_site(bank='supply = "psu:1"'))
    fed_s = feeding(bench)
    bench.inject("unit_shorts", "A2")
    verdicts, alarms = await outcome(bench)
    assert (verdicts, alarms[0], max(fed_s) <= 1.2) == ("iiii", "supply_overloaded", True)


async def test_a_short_on_its_own_channel_fails_its_unit(make_bench):
    bench = await powered(make_bench, bench_site(**OWN_CHANNELS))
    bench.inject("unit_shorts", "A2")
    assert await outcome(bench) == ("pfpp", [])
    assert bench.twin.cores["psu"].switch_ons.tolist() == [1, 2, 1, 1]


@pytest.mark.long
@pytest.mark.parametrize(("for_s", "expected"), [(None, "pipp"), (6, "pppp")])
async def test_a_channel_that_sags_with_little_current_is_the_supplys_fault(make_bench, for_s, expected):
    bench = await powered(make_bench, bench_site(**OWN_CHANNELS))
    bench.inject("supply_voltage", "psu:2", "0.6 V", for_s=for_s)
    verdicts, alarms = await outcome(bench)
    assert (verdicts, alarms[0]) == (expected, "supply_low")


async def test_a_supply_may_be_at_its_limit_for_a_moment(make_bench):
    bench = await powered(make_bench)
    bench.inject("unit_shorts", "A2", for_s=0.4)
    assert (await outcome(bench), bench.events("short_search_started")) == (("pppp", []), [])


async def test_units_that_rise_together_are_switched_off_and_tried_only_briefly(make_bench):
    bench = await powered(make_bench, bench_site(6))
    high_s = stretches(bench.plant, lambda plant: plant.powered[0] and plant.faulty[0])
    bench.inject("unit_overshoots", "A1-A3", "30 %")
    assert (await outcome(bench))[0] == "fffppp"
    assert (len(high_s), max(high_s) <= 1.2) == (3, True)


@pytest.mark.long
async def test_a_scanner_that_reads_high_on_a_board_blames_nobody(make_bench):
    bench = await powered(make_bench, bench_site(6))
    bench.inject("sensor_offset", "adc:1-3", "1.5 K", for_s=9)
    assert await outcome(bench) == ("pppppp", ["shared_fault"])


@pytest.mark.long
async def test_an_on_phase_ends_on_time_in_an_oven_without_cooling(make_bench):
    oven = 'heating = "6 K/s"\ncooling = "0 K/s"\nloss_time = "21 s"\nunit_heat = "3 K/s"'
    bench = await started(make_bench, bench_site(simulation=oven), bench_profile(soak("21 s", pattern(4, 3))))
    phases_s = stretches(bench.plant, lambda plant: plant.powered[0])
    too_hot_s = stretches(bench.plant, lambda plant: plant.powered[0] and plant.thermal.air_c > 67)
    assert await outcome(bench, 200) == ("pppp", [])
    assert (max(phases_s) <= 4 + SCAN, sum(too_hot_s) > 2) == (True, True)
    assert sum(phases_s) - sum(too_hot_s) >= 12


@pytest.mark.long
@pytest.mark.parametrize(("rise", "expected"), [("25 K", ("pfpp", ["unit_too_hot"])), ("10 K", ("pppp", []))])
async def test_a_unit_that_overheats_is_switched_off_alone(make_bench, rise, expected):
    bench = await started(make_bench, bench_site(bank=OWN_SENSORS), before=[("unit_overheats", "A2", rise)])
    assert await outcome(bench) == expected
    assert bench.twin.cores["relays"].switch_ons[:4].tolist() == [1] * 4


@pytest.mark.long
async def test_a_unit_that_stays_hot_without_power_trips_the_chamber(make_bench):
    bench = await powered(make_bench, bench_site(bank=OWN_SENSORS), bench_profile(soak("60 s")))
    bench.inject("unit_stays_hot", "A2", "25 K")
    assert await outcome(bench, 25) == ("iiii", ["unit_too_hot", "unit_over_temperature"])
    assert "Inspect the unit" in reason(bench, 1)


async def test_a_hot_unit_without_its_own_switch_takes_its_bank_off_for_good(make_bench):
    bench = await powered(make_bench, bench_site(bank='supply = "psu:1"\ntemperature = "cases:SPAN"'))
    bench.inject("unit_overheats", "A2", "25 K")
    assert ((await outcome(bench))[0], bench.twin.cores["psu"].switch_ons[0]) == ("ifii", 1)


@pytest.mark.long
@pytest.mark.parametrize(("slots", "expected"), [("A1,A3,A5", "ipipip"), ("A1-A6", "iiiiii")])
@pytest.mark.parametrize("length", ["4 s", "10 s"])
async def test_units_that_go_bad_together_only_when_warm_do_not_pass(make_bench, slots, expected, length):
    faults = [("unit_stops_when_warm", slots, "3 s")]
    bench = await started(make_bench, bench_site(6), bench_profile(soak(length)), before=faults)
    assert ((await outcome(bench))[0], "when it is warm" in reason(bench, 0)) == (expected, True)


@pytest.mark.long
async def test_a_connector_that_opens_twice_by_chance_costs_no_pass(make_bench):
    bench = await powered(make_bench, bench_site(6), bench_profile(soak("15 s")))
    for at_s in (0, 9):
        bench.inject("connector_open", "A1-A3", at_s=at_s, for_s=1.6)
    assert (await outcome(bench))[0] == "pppppp"


@pytest.mark.long
@pytest.mark.parametrize("site", [{}, OWN_CHANNELS])
@pytest.mark.parametrize("length", ["3 s", "10 s"])
async def test_a_unit_that_shorts_only_when_warm_is_found_by_longer_trials(make_bench, length, site):
    faults = [("unit_shorts_when_warm", "A2", "2.5 s")]
    bench = await started(make_bench, bench_site(**site), bench_profile(soak(length)), before=faults)
    assert await outcome(bench) == ("pfpp", [])


@pytest.mark.long
@pytest.mark.parametrize("site", [{}, OWN_CHANNELS])
async def test_a_short_that_comes_and_goes_is_found_by_longer_trials(make_bench, site):
    bench = await powered(make_bench, bench_site(**site), bench_profile(soak("12 s")))
    for count in range(30):
        bench.inject("unit_shorts", "A2", at_s=1.7 * count, for_s=0.4)
    assert (await outcome(bench), bench.record().units[1].failure.kind) == (("pfpp", []), "short")


@pytest.mark.long
async def test_inrush_at_every_power_up_is_no_short(make_bench):
    bench = await started(make_bench, profile_text=bench_profile(soak("24 s", pattern(2, 1))))
    for _ in range(8):
        await bench.until(lambda: not bench.plant.fed.any(), 60)
        while not bench.plant.fed.any():
            await bench.advance(0.02)
        bench.inject("unit_draws_more", "A1-A4", "9 A", for_s=0.3)
    assert (await outcome(bench), bench.events("short_search_started")) == (("pppp", []), [])


@pytest.mark.long
async def test_a_short_on_a_supply_that_folds_back_is_found_too(make_bench):
    bench = await powered(make_bench, bench_site(simulation="supply_folds_back = true"))
    bench.inject("unit_shorts", "A2")
    fed_s = feeding(bench)
    assert (await outcome(bench), max(fed_s) <= 3.5) == (("pfpp", ["supply_low"]), True)


@pytest.mark.long
@pytest.mark.parametrize(("slots", "greedy"), [(4, 1), (16, 10)])
async def test_a_unit_that_overloads_the_supply_only_with_its_neighbours_is_taken_out(make_bench, slots, greedy):
    bench = await powered(make_bench, bench_site(slots))
    bench.inject("unit_draws_more", f"A{greedy + 1}", "4 A")
    assert (await outcome(bench))[0] == "p" * greedy + "i" + "p" * (slots - greedy - 1)
    assert ("far more than the others" in reason(bench, greedy), bench.record().units[greedy].suspect) == (True, True)


@pytest.mark.long
@pytest.mark.parametrize(("more", "expected"), [("3.3 A", "pfpp"), ("2.95 A", "pppp")])
async def test_a_unit_that_holds_its_channel_in_current_limit_fails_even_if_it_works(make_bench, more, expected):
    bench = await powered(make_bench, bench_site(**OWN_CHANNELS))
    bench.inject("unit_draws_more", "A2", more)  # beside its usual 2 A, of 5 A
    assert await outcome(bench) == (expected, [])


async def test_a_short_behind_switches_whose_supply_is_not_read_is_found(make_bench):
    profile = bench_profile().replace('supply = { voltage = "24 V", current_limit = "5 A" }', "")
    bench = await powered(make_bench, bench_site(bank='switch = "relays:SPAN"'), profile)
    bench.inject("unit_shorts", "A2")
    assert await outcome(bench) == ("pfpp", ["shared_fault"])


@pytest.mark.long
@pytest.mark.parametrize(("for_s", "expected"), [(None, "pipp"), (5, "pppp")])
async def test_a_load_that_takes_too_much_does_not_fail_its_unit(make_bench, for_s, expected):
    site, profile = bench_site(bank=SHARED + 'load = "loads:SPAN"'), bench_profile(more='load = { current = "1 A" }')
    bench = await powered(make_bench, site, profile)
    bench.inject("load_overdraws", "loads:2", "400 %", for_s=for_s)
    verdicts, alarms = await outcome(bench)
    assert (verdicts, alarms[0]) == (expected, "load_idle")


@pytest.mark.long
async def test_the_search_is_waited_for_on_a_supply_that_is_read_rarely(make_bench):
    bench = await powered(make_bench, bench_site(8, psu='period = "4 s"'))
    bench.inject("unit_shorts", "A2")
    assert await outcome(bench, 200) == ("pfpppppp", [])


@pytest.mark.long
async def test_a_unit_whose_own_channel_tripped_and_was_never_cleared_is_no_survivor(make_bench):
    profile = bench_profile(soak(more=', max_wait = "30 s"'))
    bench = await powered(make_bench, bench_site(**OWN_CHANNELS, **TRIPPING), profile)
    bench.inject("unit_shorts", "A2")
    assert ((await outcome(bench))[0], bench.record().units[1].suspect) == ("pipp", True)


@pytest.mark.long
async def test_units_that_trip_their_supply_only_by_starting_together_are_started_one_at_a_time(make_bench):
    site = bench_site(simulation="inrush_units = 2", chamber="interlocks = { clear_trips = true }")
    bench = await started(make_bench, site, bench_profile(soak("12 s", pattern(4, 2))))
    assert await outcome(bench) == ("pppp", [])
    assert len(bench.events("short_search_started")) == 1


@pytest.mark.long
async def test_a_unit_that_trips_its_own_supply_does_not_keep_the_chamber_hot(make_bench):
    bench = await powered(make_bench, bench_site(**OWN_CHANNELS, **TRIPPING))
    bench.inject("unit_shorts", "A2")
    assert await outcome(bench, 40) == ("pipp", ["supply_tripped", "stress_incomplete"])
    assert bench.record().units[1].suspect


async def test_a_unit_that_is_taken_out_during_a_search_is_not_powered_again(make_bench):
    bench = await powered(make_bench)
    bench.inject("unit_shorts", "A2")
    await bench.until(lambda: bench.events("short_search_started"), 10)
    await bench.daemon.take_out(bench.run_id, "someone", "A4")
    await bench.advance(SCAN)
    closed = stretches(bench.plant, lambda plant: bench.twin.cores["relays"].on[3])
    assert (await outcome(bench), closed) == (("pfpi", []), [])
