"""A profile that fails the units which are unlike their lot."""

from pathlib import Path

import numpy as np
import pytest

from chamberd.cli.running.junit import junit_xml
from chamberd.cli.setting_up.check_rig import warn_of
from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from tests.floor import bench_profile, soak, started
from tests.outliers.lots import AFTER, BEFORE, FIRST, LAST, exact_outputs, in_step, lot_profile, lot_site, not_passed

HOT = '{ readpoint = "hot", at = "65 °C" }'
BRIEF = lot_profile(steps=(FIRST, soak(), LAST))


async def screening(make_bench, profile=None, site=None, **options):
    return await started(make_bench, site or lot_site(), profile or lot_profile(), **options)


@pytest.mark.long
async def test_a_unit_that_is_unlike_its_lot_fails_and_so_does_one_that_drifts(make_bench):
    bench = await screening(make_bench, before=[("unit_sags", "A3", "3 %")])
    await in_step(bench, 2)
    await bench.advance(15)
    assert np.flatnonzero(~bench.plant.powered).tolist() == [2]
    bench.inject("unit_overshoots", "A9", "0.6 %")
    run = await bench.finish()
    assert (not_passed(run), run.units_failed, run.state) == ({"A3": "outlier", "A9": "outlier"}, 2, "completed")
    early, late = run.units[2].failure, run.units[8].failure
    assert (early.step, early.last_good_hours, early.value) == (1, 0, pytest.approx(4.85, abs=0.02))
    assert (late.step, late.detail[:8], late.value) == (3, "drift of", pytest.approx(5.03, abs=0.01))
    assert late.first_bad_hours - late.last_good_hours > 40 / 3600
    assert not any("A9" in event.data["slots"] for event in bench.events("units_passed"))
    assert junit_xml(run).count('<failure type="outlier"') == 2
    assert bench.alarms() == []


async def test_by_default_no_verdict_changes(make_bench):
    bench = await screening(make_bench, lot_profile(None), before=[("unit_sags", "A3", "3 %")])
    assert (not_passed(await bench.finish()), bench.events("lot_compared")) == ({}, [])


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
async def test_a_healthy_lot_with_noise_and_wild_readings_passes(make_bench, seed):
    bench = await screening(make_bench, seed=seed)
    random, read, scans = np.random.default_rng(seed), bench.twin.cores["adc"].read, iter(range(10**6))

    def noisy():
        wild = (np.arange(24) + next(scans)) % 7 == 0
        return read() + (random.normal(0, 0.004, 24) + 0.2 * wild) * bench.plant.powered

    bench.twin.cores["adc"].read = noisy
    assert not_passed(await bench.finish()) == {}
    assert len(bench.events("lot_compared")) == 3


async def test_a_slow_scanner_gives_five_readings_of_its_own(make_bench):
    bench = await screening(make_bench, lot_profile(steps=[FIRST]), lot_site(20, adc='period = "4 s"'))
    reads = []
    bench.twin.cores["adc"].read = lambda: reads.append(on := bench.plant.powered.copy()) or 5.0 * on
    assert not_passed(await bench.finish()) == {}
    assert sum(on.all() for on in reads) >= 5


async def test_a_derived_value_can_fail_a_unit(make_bench):
    more = 'derived.error.formula = "v5 - 5"\n'
    more += 'limits.error = { max = 1, outliers = { action = "fail", resolution = 0.001 } }'
    bench = await screening(make_bench, lot_profile(None, [FIRST], more), before=[("unit_sags", "A3", "3 %")])
    run = await bench.finish()
    assert (not_passed(run), run.units[2].failure.channel) == ({"A3": "outlier"}, "error")


async def test_equal_readings_are_judged_by_the_resolution_of_the_instrument(make_bench):
    bench = await screening(make_bench)
    outputs = exact_outputs(bench, [5.0] * 23 + [5.1])
    await in_step(bench, 2)
    outputs[:2] = 5.006, 4.993
    assert not_passed(await bench.finish()) == {"A24": "outlier", "A2": "outlier"}


@pytest.mark.long
@pytest.mark.parametrize("after_s", [None, 3, 5, 7])
async def test_a_crash_changes_no_verdict(make_bench, after_s):
    """The worked example, at 10 mV for each of its µA."""
    bench = await screening(make_bench, BRIEF, lot_site(20), attended=True, commit_every_s=1)
    outputs = exact_outputs(bench, 4.9 + np.array(BEFORE) / 100)
    await in_step(bench, 2)
    outputs[:] = 4.9 + np.array(AFTER) / 100
    await in_step(bench, 2 if after_s is None else 3)
    await bench.advance(after_s or 0.5)
    assert bench.status().run.state == "running"
    await bench.crash()
    await bench.restart()
    run = await bench.finish()
    assert not_passed(run) == {"A11": "outlier", "A20": "outlier"}
    assert run.units[19].failure.detail == "value of 5.14 V, outside the lot's 4.97606 V to 5.02494 V"
    assert len(bench.events("unit_failed")) == 2


@pytest.mark.long
async def test_drift_is_taken_between_readpoints_at_the_same_temperature(make_bench):
    bench = await screening(make_bench, lot_profile(steps=(FIRST, HOT, soak("9 s"), HOT, soak("9 s"), LAST)))
    cold = 5 + np.linspace(-0.02, 0.02, 24)
    outputs = exact_outputs(bench, cold)
    await in_step(bench, 2)
    outputs[4] += 0.03  # it answers to heat more than the others, and always has
    await in_step(bench, 3)
    outputs[7] += 0.03
    await in_step(bench, 5)
    outputs[:] = cold
    assert not_passed(await bench.finish()) == {"A8": "outlier"}


async def test_with_too_few_units_none_fails_and_each_verdict_says_so(make_bench):
    bench = await screening(make_bench, site=lot_site(12), before=[("unit_sags", "A3", "3 %")])
    run = await bench.finish()
    assert not_passed(run) == {}
    assert all("not compared with its lot" in unit.reason and "20 units" in unit.reason for unit in run.units)


@pytest.mark.long
async def test_a_profile_can_allow_a_smaller_lot_and_judge_only_drift(make_bench):
    profile = lot_profile('{ action = "fail", min_units = 10, compare = "drift" }')
    bench = await screening(make_bench, profile, lot_site(12), before=[("unit_sags", "A3", "3 %")])
    await in_step(bench, 2)
    bench.inject("unit_sags", "A5", "1 %")
    bench.inject("unit_dies", "A7")
    assert not_passed(await bench.finish()) == {"A5": "outlier", "A7": "limit"}


@pytest.mark.long
async def test_neighbours_that_are_unlike_the_lot_together_are_not_blamed(make_bench):
    bench = await screening(make_bench, before=[("unit_sags", "A3-A6", "2 %"), ("unit_sags", "A12", "2 %")])
    run = await bench.finish()
    assert not_passed(run) == dict.fromkeys(("A3", "A4", "A5", "A6"), "incomplete") | {"A12": "outlier"}
    assert [alarm.kind for alarm in bench.alarms()] == ["stress_incomplete"]


async def waiting_for_one(make_bench):
    """At the last readpoint, all units but A1 have been read, and A9 has drifted."""
    bench = await screening(make_bench, BRIEF, attended=True, commit_every_s=1)
    await in_step(bench, 2)
    bench.inject("unit_sags", "A9", "1 %")
    await in_step(bench, 3)
    bench.inject("sensor_open", "adc:1", for_s=25)
    await bench.advance(18)
    assert len(bench.observations("readpoint")) == 24 + 23
    assert (bench.record().units_passed, bench.record().units_failed) == (0, 0)
    return bench


@pytest.mark.long
async def test_no_unit_passes_before_the_last_has_been_read_even_across_a_crash(make_bench):
    bench = await waiting_for_one(make_bench)
    await bench.crash()
    await bench.restart()
    assert not_passed(await bench.finish()) == {"A9": "outlier"}


async def test_an_abort_passes_no_unit_that_has_not_been_compared(make_bench):
    bench = await waiting_for_one(make_bench)
    await bench.daemon.abort(bench.run_id, "someone", "Enough.")
    assert set(not_passed(run := await bench.finish()).values()) == {"incomplete"}
    assert run.units_passed == 0


@pytest.mark.long
@pytest.mark.parametrize("how", ["skip", "take out"])
async def test_the_rest_are_compared_when_the_last_is_given_up(make_bench, how):
    bench = await waiting_for_one(make_bench)
    await (bench.daemon.skip_step(bench.run_id, "someone", 3) if how == "skip" else bench.take_out("A1"))
    assert not_passed(await bench.finish()) == {"A1": "incomplete", "A9": "outlier"}


async def test_values_that_an_operator_enters_are_compared_when_all_are_in(make_bench):
    limits = 'limits.leak = { min = "0 A", max = "50 uA", entered = true, outliers = "fail" }'
    bench = await screening(make_bench, bench_profile(FIRST, soak(), LAST, limits=limits), lot_site(20), attended=True)
    for values in (BEFORE, AFTER):
        await bench.until(lambda: bench.status().run.prompt, 600)
        for slots in (range(12), range(12, 20)):
            assert bench.status().run.prompt
            await bench.daemon.enter_readings(
                bench.run_id, "someone", {at: {"leak": values[at] * 1e-6} for at in slots}
            )
            await bench.advance(3)
    assert not_passed(await bench.finish()) == {"A11": "outlier", "A20": "outlier"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (lot_profile(steps=[soak()]), "add { readpoint"),
        (lot_profile(steps=[soak()], more='mode = "rolling"'), "in a rolling run"),
        (lot_profile('{ action = "fail", compare = "drift" }', [FIRST, soak(), HOT]), "drift needs two readpoints"),
        (lot_profile('"reject"'), "limits.v5.outliers"),
        (lot_profile("true"), "limits.v5.outliers"),
        (lot_profile("{ min_units = 10 }"), 'add action = "fail"'),
        (lot_profile('{ action = "fail", min_units = 3 }'), "min_units"),
        (lot_profile('{ resolution = "1 mA" }'), "write it in V"),
        (lot_profile('{ resolution = "0 V" }'), "above zero"),
        (lot_profile(more='derived.x.formula = "v5 * 2"\nlimits.x = { min = 1, outliers = "fail" }'), "no resolution"),
        (lot_profile(more='limits.beat = { changes_within = "2 s", outliers = "fail" }'), "a counter"),
    ],
)
def test_a_profile_that_could_not_find_its_outliers_is_refused(text, said):
    with pytest.raises(InputError) as refused:
        parse_profile(text, Path("profile.toml"))
    assert said in str(refused.value)


def test_a_readpoint_in_a_repeat_shows_drift():
    steps = [f"{{ repeat = 2, steps = [{soak()}, {LAST}] }}"]
    assert list(parse_profile(lot_profile('{ action = "fail", compare = "drift" }', steps), Path("p")).screened) == [
        "v5"
    ]


def test_check_warns_of_a_lot_that_is_too_small():
    profile, lots = (
        parse_profile(lot_profile(), Path("p")),
        ({f"A{n}": f"{n}" for n in range(size)} for size in (19, 20)),
    )
    assert [[each.place for each in warn_of(profile, {}, lot)] for lot in lots] == [["limits.v5.outliers"], []]
