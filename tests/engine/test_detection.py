import pytest

from tests.sites import CYCLING, HOUR, MINUTE, SCAN, alarm_kinds, outputs_of, profile, site, soaking, verdicts

pytestmark = pytest.mark.long


@pytest.mark.parametrize("confirm", [1, 3])
async def test_a_dead_unit_is_bracketed_and_switched_off_while_the_rest_go_on(make_bench, confirm):
    bench = await soaking(make_bench, profile_text=profile(CYCLING, detection=f"confirm = {confirm}"))
    bench.inject("unit_dies", "A3", at_s=10 * MINUTE + 1)
    await bench.advance(11 * MINUTE + SCAN)
    assert bench.plant.powered.tolist() == [True, True, False] + [True] * 5
    run = await bench.finish()
    unit, died_s = run.units[2], bench.plant.units.onset_s[2]
    assert verdicts(run) == "ppfppppp"
    assert unit.failure.last_good_hours * HOUR < died_s <= unit.failure.first_bad_hours * HOUR
    assert (unit.failure.first_bad_hours - unit.failure.last_good_hours) * HOUR == pytest.approx(SCAN, abs=1e-3)
    assert unit.powered_hours == unit.failure.first_bad_hours
    assert (unit.failure.kind, unit.failure.channel, unit.failure.step, unit.failure.cycle) == ("limit", "v5", 2, 2)
    assert (unit.failure.value, unit.failure.temperature_c) == pytest.approx((0, 65), abs=0.5)
    assert bench.twin.cores["relays"].switch_ons[2] == 2
    assert bench.alarms() == []


@pytest.mark.parametrize(("settle", "alarms"), [("60 s", set()), ("1 s", {"shared_fault"})])
async def test_a_slow_start_fails_no_unit(make_bench, settle, alarms):
    bench = await make_bench(site(simulation="start_up = '58 s'\nweak_share = '0 %'"), commit_every_s=600)
    await bench.start(profile(CYCLING, detection=f"settle = '{settle}'"))
    await bench.advance(55 * MINUTE)
    assert bench.record().units_failed == 0
    assert set(alarm_kinds(bench)) == alarms


@pytest.mark.parametrize(("readings", "verdict", "intermittents"), [(1, "p", 1), (2, "p", 1), (3, "f", 0)])
async def test_only_confirm_readings_in_a_row_fail_a_unit(make_bench, readings, verdict, intermittents):
    bench = await soaking(make_bench)
    bench.inject("sensor_reads", "adc:9", "12.7 V", for_s=readings * SCAN)
    unit = (await bench.finish()).units[0]
    assert (unit.verdict[0], unit.intermittents) == (verdict, intermittents)
    assert [event.data["channel"] for event in bench.events("intermittent")] == ["v12"] * intermittents


async def test_a_reading_on_the_limit_is_within_it(make_bench):
    bench = await soaking(make_bench)
    outputs_of(bench).update({0: 4.75, 9: 12.6, 10: 12.601})
    assert verdicts(await bench.finish()) == "ppfppppp"


async def test_intermittents_can_be_capped(make_bench):
    bench = await soaking(make_bench, profile_text=profile(detection="max_intermittents = 1"))
    for slot, times in (("A1", 1), ("A2", 2)):
        for time in range(times):
            bench.inject("fixture_dead", slot, at_s=(time + int(slot[1]) * 3) * MINUTE, for_s=SCAN)
    run = await bench.finish()
    assert verdicts(run) == "pfpppppp"
    assert (run.units[1].failure.kind, [unit.intermittents for unit in run.units[:2]]) == ("intermittent", [1, 2])


async def test_a_bad_quality_reading_neither_ends_nor_extends_an_excursion(make_bench):
    bench = await soaking(make_bench)
    bench.inject("unit_dies", "A1")
    bench.inject("sensor_open", "adc:1,9", at_s=SCAN, for_s=SCAN)
    await bench.advance(3 * SCAN)
    assert bench.record().units_failed == 0
    await bench.advance(SCAN)
    assert bench.record().units_failed == 1


async def test_a_unit_that_dies_in_its_last_second_does_not_pass(make_bench):
    bench = await soaking(make_bench, profile_text=profile(CYCLING))
    await bench.until(lambda: bench.plant.units.powered_s[0] >= 32 * MINUTE - SCAN, HOUR)
    bench.inject("unit_dies", "A1")
    assert verdicts(await bench.finish()) == "fppppppp"


async def test_a_drifting_unit_fails_where_it_crosses_the_limit(make_bench):
    bench = await soaking(make_bench, profile_text=profile('{ soak = "4 h", at = "65 °C", power = "on" }'))
    bench.inject("unit_drifts", "B4")
    await bench.until(lambda: bench.status().run.units_failed, 4 * HOUR)
    failure = bench.record().units[7].failure
    assert min(abs(failure.value - limit) for limit in (4.75, 5.25, 11.4, 12.6)) < 0.02


async def test_the_start_check_finds_a_dead_unit_before_the_ramp(make_bench):
    bench = await make_bench(site(bank="stagger = { units = 1 }"), commit_every_s=600)
    await bench.start(profile(detection="start_check = true"))
    bench.inject("unit_dies", "A1")
    await bench.advance(8 * SCAN + 1)
    failure = bench.record().units[0].failure
    assert (failure.kind, failure.last_good_hours, failure.cycle) == ("dead_on_arrival", 0, 0)
    assert failure.temperature_c < 26
    assert not bench.plant.powered.any()
    assert verdicts(await bench.finish()) == "fppppppp"


async def test_an_empty_slot_is_not_a_failed_unit(make_bench):
    bench = await make_bench(site(bank='present = "seats:SPAN"'), commit_every_s=600)
    await bench.start(profile())
    bench.inject("slot_empty", "B2")
    await bench.advance(MINUTE)
    assert [(alarm.kind, alarm.slots) for alarm in bench.alarms()] == [("slot_empty", ["B2"])]
    assert verdicts(await bench.finish()) == "pppppipp"
    assert bench.twin.cores["relays"].switch_ons[5] == 0


async def test_a_run_whose_units_have_all_failed_ends(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(profile(), {"A1": "one", "A2": "two"})
    bench.inject("unit_dies", "A1", at_s=12 * MINUTE)
    bench.inject("unit_dies", "A2", at_s=14 * MINUTE)
    run = await bench.finish(16 * MINUTE)
    assert (run.state, verdicts(run), run.equivalent_hours) == ("completed", "ff", None)


@pytest.mark.parametrize(("fault", "expected"), [("fixture_dead", "pppppppp"), ("unit_dies", "fppppppp")])
async def test_a_unit_that_is_on_alone_is_blamed_only_with_a_witness(make_bench, fault, expected):
    bench = await soaking(make_bench, profile_text=profile(CYCLING))
    bench.inject("stuck_off", "relays:1", for_s=MINUTE)  # A1 falls a minute behind its neighbours
    await bench.until(lambda: bench.plant.powered[0] and not bench.plant.powered[1], 10 * MINUTE)
    bench.inject(fault, "A1-A4" if fault == "fixture_dead" else "A1", for_s=5 * MINUTE)
    assert verdicts(await bench.finish()) == expected
