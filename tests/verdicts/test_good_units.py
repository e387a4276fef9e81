"""A good unit must not be blamed, overstressed or voided."""

import pytest

from chamberd.config.profile import shipped_profiles
from chamberd.engine.events import NotNowError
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
from tests.sites import HOUR, MINUTE, alarm_kinds, profile, site, verdicts

DOOR = bench_site(chamber='door = "contacts:1"')
SEATS = bench_site(bank=SHARED + 'present = "seats:SPAN"')


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "at_s", "expected"), [("unit_pulled", 1, "pipp"), ("unit_dies", 12, "pfpp"), (None, 0, "pppp")]
)
async def test_a_unit_that_is_dead_after_an_open_door_is_in_doubt(make_bench, fault, at_s, expected):
    bench = await powered(make_bench, DOOR, bench_profile(soak("20 s")))
    bench.inject("door", for_s=3)
    if fault:
        bench.inject(fault, "A2", at_s=at_s)
    assert (await outcome(bench))[0] == expected
    assert bench.daemon.scan_loops["oven"].snapshot.state.is_suspect(1) == (fault == "unit_pulled")
    assert ("socket" in reason(bench, 1)) == (fault == "unit_pulled")


@pytest.mark.long
@pytest.mark.parametrize("period", ["", 'period = "1 s", '])
@pytest.mark.parametrize(("fault", "expected"), [("unit_pulled", "pipp"), ("unit_dies", "pfpp")])
async def test_a_reading_of_an_empty_slot_counts_against_no_unit(make_bench, period, fault, expected):
    bench = await powered(make_bench, SEATS.replace("seats = { ", f"seats = {{ {period}"))
    bench.inject(fault, "A2")
    assert (await outcome(bench))[0] == expected


@pytest.mark.long
@pytest.mark.parametrize("slots", ["A1-A13", "A26-A28", "A1,A5,A9,A20"])
@pytest.mark.parametrize("for_s", [0.3, 1.6, 7])
async def test_a_connector_that_opens_for_a_while_fails_nobody(make_bench, slots, for_s):
    bench = await powered(make_bench, bench_site(28), bench_profile(soak("4 s")))
    bench.inject("connector_open", slots, for_s=for_s)
    assert await outcome(bench) == ("p" * 28, ["shared_fault"] * (for_s > 1))


@pytest.mark.long
async def test_a_unit_that_dies_alone_fails_also_while_a_connector_is_open(make_bench):
    bench = await powered(make_bench, bench_site(28), bench_profile(soak("6 s")))
    bench.inject("connector_open", "A1-A13", for_s=5)
    bench.inject("unit_dies", "A20", at_s=2)
    bench.inject("unit_dies", "A3", at_s=2)
    assert (await outcome(bench))[0] == "ppf" + "p" * 16 + "f" + "p" * 8


async def test_banks_of_one_slot_are_not_blamed_for_the_scanner_that_they_share(make_bench):
    banks = [f'slots = "A{n}"\nswitch = "relays:{n}"\nmeasure = {{ v5 = "adc:{n}" }}\n' for n in (1, 2, 3)]
    text = bench_site(3).partition("[[chambers.oven.banks]]")[0] + "[[chambers.oven.banks]]\n".join(["", *banks])
    bench = await powered(make_bench, text, bench_profile().replace("supply =", "#"))
    bench.inject("sensor_reads", "adc", "0 V", for_s=3)
    assert await outcome(bench) == ("ppp", ["shared_fault"])


@pytest.mark.long
@pytest.mark.parametrize(("on_s", "off_s"), [(3.5, 1), (3, 1)])
async def test_on_phases_keep_their_length_under_a_slow_scanner(make_bench, on_s, off_s):
    steps = soak(f"{5 * (on_s + off_s)} s", pattern(on_s, off_s))
    bench = await started(make_bench, bench_site(adc='period = "4 s"'), bench_profile(steps))
    phases_s = stretches(bench.plant, lambda plant: plant.powered[0])
    assert await outcome(bench) == ("pppp", [])
    assert phases_s[:4] == pytest.approx([on_s] * 4, abs=SCAN)


@pytest.mark.long
async def test_a_slow_scanner_still_finds_a_dead_unit(make_bench):
    bench = await powered(make_bench, bench_site(adc='period = "4 s"'), bench_profile(soak("27 s", pattern(3.5, 1))))
    bench.inject("unit_dies", "A2", at_s=5)
    assert await outcome(bench) == ("pfpp", [])


COOLED = '{ soak = "20 min", at = "65 °C", power = "on" }, { ramp = "30 °C", rate = "2 K/min", tolerance = "5 K" }'


@pytest.mark.long
@pytest.mark.parametrize(("cooling", "alarms"), [("0.01", ["cool_down_slow"]), ("5", [])])
async def test_a_slow_cool_down_changes_no_verdict(make_bench, cooling, alarms):
    bench = await make_bench(
        site(scan=60, simulation=f'cooling = "{cooling} K/min"\nweak_share = "0 %"'), attended=False
    )
    await bench.start(profile(COOLED))
    run = await bench.finish(4 * HOUR)
    assert (run.state, verdicts(run), alarm_kinds(bench)) == ("completed", "pppppppp", alarms)


@pytest.mark.long
@pytest.mark.parametrize("ending", ["smoke", "abort", "crash"])
async def test_units_keep_their_pass_whatever_happens_in_the_cool_down(make_bench, ending):
    bench = await make_bench(site(scan=60), attended=False)
    await bench.start(profile(COOLED))
    await bench.until(lambda: bench.status().run.step_number == 2, HOUR)
    if ending == "smoke":
        bench.inject("smoke")
    elif ending == "crash":
        await bench.crash()
        await bench.restart()
    if ending != "smoke":
        await bench.daemon.abort(bench.run_id, "someone")
    run = await bench.finish(5 * MINUTE)
    assert (run.state != "completed", verdicts(run), run.units_passed) == (True, "pppppppp", 8)


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "ending"), [(None, ("completed", [])), ("heater_dead", ("faulted", ["not_heating"]))]
)
async def test_coming_nearer_to_the_band_is_progress(make_bench, fault, ending):
    text = site(scan=60, simulation='heating = "0.9 K/min"\nweak_share = "0 %"').replace('"80 °C"', '"140 °C"')
    bench = await make_bench(text, attended=False, commit_every_s=HOUR)
    await bench.start(profile('{ soak = "5 min", at = "125 °C", power = "on" }'))
    if fault:
        bench.inject(fault, at_s=HOUR)
    assert ((await bench.finish(5 * HOUR)).state, alarm_kinds(bench)) == ending


LAGGING = bench_site(chamber='interlocks.disagree_time = "5 s"', simulation='air_lag = "1 s"')


async def test_sensors_may_lag_while_the_temperature_moves(make_bench):
    steps = '{ soak = "1 s", at = "-40 °C" }, { ramp = "70 °C", rate = "15 K/s" }, { soak = "3 s", power = "on" }'
    bench = await started(make_bench, LAGGING, bench_profile(steps))
    assert await outcome(bench) == ("pppp", [])


async def test_a_sensor_that_is_out_at_a_steady_setpoint_still_trips(make_bench):
    bench = await powered(make_bench, LAGGING, bench_profile(soak("30 s")))
    bench.inject("sensor_offset", "air:2", "-20 K")
    assert await outcome(bench, 12) == ("iiii", ["sensors_disagree"])


@pytest.mark.long
async def test_in_a_two_zone_chamber_only_the_basket_moves(make_bench):
    chamber = 'product = "cases:1"\nevents = { basket = "relays:5" }'
    text = bench_site(chamber=chamber, simulation='basket = "basket"\nproduct_lag = "1 s"').replace(
        '"80 °C"', '"140 °C"'
    )
    bench = await make_bench(text, attended=False)
    seen = []
    bench.plant.observers.append(lambda plant, _: seen.append((plant.thermal.setpoint_c, plant.thermal.product_c)))
    shock = shipped_profiles()["thermal-shock"].read_text().replace("5 K/min", "10 K/s")
    await bench.start(shock, parameters={"cycles": 3, "dwell": "2 s"})
    run = await bench.finish(120)
    assert (run.state, bench.alarms(), bench.twin.cores["relays"].switch_ons[4]) == ("completed", [], 3)
    assert (max(setpoint_c for setpoint_c, _ in seen), max(product_c for _, product_c in seen) > 120) == (25, True)
    assert run.mechanisms[0]["swing_k"] > 130


async def test_an_operator_takes_one_unit_out(make_bench):
    bench = await powered(make_bench)
    await bench.daemon.take_out(bench.run_id, "someone", "A3", "needed for a customer")
    await bench.advance(0.01)
    assert bench.plant.powered.tolist() == [True, True, False, True]
    assert await outcome(bench) == ("ppip", [])
    assert "needed for a customer" in reason(bench, 2)


async def test_a_unit_without_its_own_switch_is_taken_out_only_while_its_bank_is_off(make_bench):
    bench = await powered(make_bench, bench_site(bank='supply = "psu:1"'))
    with pytest.raises(NotNowError, match="pause the run first"):
        await bench.daemon.take_out(bench.run_id, "someone", "A3")
    await bench.daemon.hold(bench.run_id, "someone")
    await bench.daemon.take_out(bench.run_id, "someone", "A3")
    bench.inject("unit_pulled", "A3")
    await bench.daemon.resume(bench.run_id, "someone")
    assert await outcome(bench) == ("ppip", [])


STEPS = '{ ramp = "65 °C", over = "9 s" }', soak("9 s"), soak("3 s"), '{ ramp = "30 °C", over = "9 s" }'


@pytest.mark.long
@pytest.mark.parametrize(("step", "expected"), [(1, "pppp"), (2, "iiii"), (3, "iiii"), (4, "pppp")])
async def test_a_skipped_step_marks_the_units_that_lost_stress(make_bench, step, expected):
    bench = await started(make_bench, profile_text=bench_profile(*STEPS))
    await bench.until(lambda: bench.status().run.step_number == step, 60)
    await bench.advance(1)
    with pytest.raises(NotNowError, match="only the present step"):
        await bench.daemon.skip_step(bench.run_id, "someone", step + 1)
    await bench.daemon.skip_step(bench.run_id, "someone", step)
    assert await outcome(bench) == (expected, [])
    (event,) = bench.events("step_skipped")
    assert (event.actor, len(event.data["slots"])) == ("someone", expected.count("i"))
    assert (f"Step {step} was skipped" in reason(bench, 0)) == (expected == "iiii")
    assert bench.record().state == "completed"
