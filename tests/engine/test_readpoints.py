import pytest

from chamberd.engine.events import NotNowError
from chamberd.engine.judge.results import Result
from chamberd.store.queries import find_snapshot
from tests.sites import HOUR, MINUTE, SCAN, outputs_of, profile, quick, site, soaking, verdicts

LIFE = """{ readpoint = "0 h", at = "25 °C" }, { soak = "5 min", at = "50 °C", power = "on" },
    { readpoint = "168 h", at = "25 °C" }, { soak = "5 min", at = "50 °C", power = "on" },
    { readpoint = "500 h", at = "25 °C" }"""


def drifting(text):
    return text.replace('max = "5.25 V"', 'max = "5.25 V", drift = "2 %"')


async def at_step(bench, number):
    await bench.until(lambda: bench.status().run.step_number == number, HOUR)
    await bench.advance(1)


@pytest.mark.long
async def test_drift_is_judged_from_readpoint_to_readpoint(make_bench):
    bench = await make_bench(site(simulation=quick()), commit_every_s=600)
    (outputs := outputs_of(bench)).update({0: 5.0, 1: 5.0})
    await bench.start(drifting(profile(LIFE)))
    await at_step(bench, 2)
    await bench.advance(3 * MINUTE)
    outputs |= {0: 4.9, 1: 4.8}  # A2 sags only while it is hot
    await at_step(bench, 3)
    outputs[1] = 5.05
    await at_step(bench, 4)
    outputs[0] = 4.89
    run = await bench.finish()
    rows = [each for each in bench.observations("readpoint") if (each.slot, each.channel) == ("A1", "v5")]
    assert [(each.label, each.value, each.passed) for each in rows] == [
        ("0 h", 5.0, True),
        ("168 h", 4.9, True),
        ("500 h", 4.89, False),
    ]
    failure = run.units[0].failure
    assert (verdicts(run), failure.kind) == ("fppppppp", "drift")
    assert failure.last_good_hours == pytest.approx(rows[1].powered_hours, abs=SCAN / HOUR)
    assert failure.first_bad_hours - failure.last_good_hours > 5 * MINUTE / HOUR
    assert all(abs(each.temperature_c - 25) < 2.1 for each in rows)


@pytest.mark.long
async def test_without_readpoints_drift_is_judged_always_and_from_the_same_start_after_a_crash(make_bench):
    bench = await make_bench(site(simulation=quick()))
    (outputs := outputs_of(bench))[0] = 5.0
    await bench.start(drifting(profile('{ soak = "8 min", at = "25 °C", power = "on" }')))
    await bench.advance(3 * MINUTE)
    await bench.crash()
    outputs[0] = 5.11
    await bench.restart()
    run = await bench.finish()
    assert (verdicts(run), run.units[0].failure.kind, run.units[0].failure.value) == ("fppppppp", "drift", 5.11)


async def test_a_wild_first_reading_is_no_baseline(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(drifting(profile('{ soak = "4 min", at = "23 °C", power = "on" }')))
    await bench.until(lambda: bench.plant.powered.all(), HOUR)
    bench.inject("sensor_reads", "adc:1", "5.24 V", at_s=1, for_s=SCAN)
    assert verdicts(await bench.finish()) == "pppppppp"


@pytest.mark.long
async def test_an_operator_enters_values_and_drift_fails_a_unit_over_the_interval(make_bench):
    bench = await make_bench(site(simulation=quick()), commit_every_s=600)
    text = profile(LIFE).replace("[limits]", '[limits]\nlight = { drift = { below = "30 %" }, entered = true }')
    await bench.start(text, {"A1": "one", "A2": "two"})
    for first, second in ((100, 80), (75, 90), (69, 56)):
        await bench.until(lambda: bench.status().run.prompt, HOUR)
        await bench.advance(SCAN)
        assert not bench.plant.powered.any()
        await bench.daemon.enter_readings(bench.run_id, "someone", {0: {"light": first}})
        assert bench.status().run.prompt.slots == ["A2"]
        if first == 100:
            with pytest.raises(NotNowError, match="already"):
                await bench.daemon.enter_readings(bench.run_id, "someone", {0: {"light": 1}})
        await bench.daemon.enter_readings(bench.run_id, "someone", {1: {"light": second}})
    run = await bench.finish()
    rows = [each for each in bench.observations() if (each.slot, each.channel) == ("A1", "light")]
    failure = run.units[0].failure
    assert (verdicts(run), failure.kind, failure.value) == ("fp", "drift", 69)
    assert (failure.last_good_hours, failure.first_bad_hours) == (rows[1].powered_hours, rows[2].powered_hours)
    assert failure.last_good_equivalent_hours == rows[1].equivalent_hours > 0


async def test_imported_results_fail_unmonitored_units_over_an_interval(make_bench):
    unmonitored = 'supply = { voltage = "24 V", current_limit = "5 A" }\n'
    unmonitored += 'steps = [{ soak = "6 min", at = "25 °C", power = "on" }]'
    bench = await soaking(make_bench, profile_text=unmonitored)
    first, saved = bench.run_id, find_snapshot(bench.daemon.database, bench.run_id)
    await bench.daemon.import_results(saved, "someone", "before", {0: Result(False), 1: Result(True)})
    with pytest.raises(NotNowError, match="has not ended"):
        await bench.daemon.import_results(saved, "someone", "after", {1: Result(False)})
    await bench.advance(SCAN)
    assert not bench.plant.powered[0]
    await bench.finish()
    await bench.daemon.import_results(saved, "someone", "after", {0: Result(True), 1: Result(False, "E42")})
    await bench.start(unmonitored)  # the first run is no longer the chamber's latest
    await bench.daemon.import_results(saved, "someone", "after", {2: Result(False)})
    run = bench.record(first)
    assert (verdicts(run), run.units_failed, run.units_passed) == ("fffppppp", 3, 5)
    assert [(unit.failure.last_good_hours, unit.failure.first_bad_hours) for unit in run.units[:3]] == [
        (0, 0),
        (0, 0.1),
        (0, 0.1),
    ]
    assert (run.units[1].failure.kind, run.units[1].failure.detail) == ("functional_test", "E42")
    assert bench.record().units_failed == 0
