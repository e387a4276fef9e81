import sqlite3
from contextlib import closing

import pytest

from chamberd.daemon.runs import rolling_units
from chamberd.engine.events import NotNowError
from chamberd.engine.judge.results import Result
from chamberd.store.database import StoreError
from chamberd.store.queries import find_snapshot
from tests.sites import HOUR, MINUTE, SCAN, is_safe, profile, quick, site, verdicts

ROLLING = profile('{ soak = "5 min", at = "40 °C", power = "on" }', more='mode = "rolling"')


async def rolling(make_bench, lot, text=ROLLING, site_text=None):
    bench = await make_bench(site_text or site(simulation=quick()), commit_every_s=600)
    bench.run_id = await bench.daemon.start_run("oven", bench.read_profile(text), lot, "someone")
    return bench


async def load(bench, slot, serial):
    await bench.daemon.load_unit(bench.run_id, "someone", slot, serial)


async def take_out(bench, slot):
    await bench.daemon.take_out(bench.run_id, "someone", slot)


async def done(bench):
    await bench.until(lambda: all(unit.finished_at for unit in bench.record().units), HOUR)


async def shift(make_bench):
    """A1 has had a unit that passed and one that failed, and holds one that has passed. B1's left unfinished."""
    bench = await rolling(make_bench, {"A1": "one"})
    await done(bench)
    await take_out(bench, "A1")
    await load(bench, "B1", "early")
    await load(bench, "A1", "two")
    await bench.advance(3 * MINUTE)
    bench.inject("unit_dies", "A1")
    await bench.advance(MINUTE + 1)
    await take_out(bench, "B1")
    await done(bench)
    await take_out(bench, "A1")
    await load(bench, "A1", "three")
    await done(bench)
    return bench


async def results(bench, when, by_serial):
    saved = find_snapshot(bench.daemon.database, bench.run_id)
    keys = {serial: key for key, (_, serial) in saved.latest_units().items()}
    await bench.daemon.import_results(saved, "someone", when, {keys[each]: by_serial[each] for each in by_serial})


@pytest.mark.long
async def test_the_record_has_every_unit_in_the_order_of_loading(make_bench):
    bench = await shift(make_bench)
    await bench.daemon.finish(bench.run_id, "someone")
    with pytest.raises(NotNowError, match="finishing"):
        await load(bench, "A2", "late")
    run = await bench.finish()
    places = [(unit.serial, unit.slot, unit.turn) for unit in run.units]
    assert places == [("one", "A1", 1), ("early", "B1", 1), ("two", "A1", 2), ("three", "A1", 3)]
    assert (verdicts(run), run.mode, run.state, is_safe(bench)) == ("pifp", "rolling", "completed", True)
    assert (run.units_total, run.units_failed, run.units_passed) == (4, 1, 2)
    one, _, two, three = run.units
    assert one.loaded_hours < one.finished_hours <= one.unloaded_hours <= two.loaded_hours < three.loaded_hours
    assert (three.unloaded_hours, two.failure.first_bad_hours * 60) == (None, pytest.approx(3, abs=0.75))
    assert [unit.powered_hours * HOUR for unit in (one, three)] == pytest.approx([5 * MINUTE] * 2, abs=3 * SCAN)
    assert run.equivalent_hours == min(one.equivalent_hours, three.equivalent_hours)
    assert [(event.slot, event.data["turn"]) for event in bench.events("unit_failed")] == [("A1", 2)]
    assert (len(bench.events("instruments")) <= 1, bench.alarms()) == (True, [])
    assert find_snapshot(bench.daemon.database, run.id).record() == run


@pytest.mark.long
async def test_an_empty_run_stays_hot_and_waits(make_bench):
    bench = await rolling(make_bench, {})
    await bench.advance(3 * HOUR)
    assert (bench.record().state, bench.plant.thermal.setpoint_c, bench.alarms()) == ("running", 40.0, [])
    await bench.crash()
    await bench.restart()
    await load(bench, "B4", "one")
    await bench.daemon.finish(bench.run_id, "someone")
    assert verdicts(await bench.finish()) == "p"


@pytest.mark.long
async def test_a_crash_after_any_action_loses_and_doubles_nothing(make_bench):
    bench = await rolling(make_bench, {"A1": "0"})
    for number in range(1, 4):
        await done(bench)
        for action in (take_out(bench, "A1"), load(bench, "A1", str(number))):
            await action
            told = bench.daemon.scan_loops["oven"].view.run.units()
            await bench.crash()
            await bench.restart()
            assert bench.daemon.scan_loops["oven"].view.run.units() == bench.record().units == told
    await bench.daemon.finish(bench.run_id, "someone")
    await bench.crash()
    await bench.restart()
    run = await bench.finish()
    assert ([unit.serial for unit in run.units], verdicts(run), run.units_passed) == (list("0123"), "pppp", 4)


async def test_units_that_leave_while_the_database_is_locked_reach_it_later(make_bench):
    bench = await rolling(make_bench, {"A1": "one"})
    await done(bench)
    with closing(sqlite3.connect(bench.site.database, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreError, match="locked"):
            await take_out(bench, "A1")
        with pytest.raises(NotNowError, match="nothing can be recorded"):
            await load(bench, "A1", "two")
    await bench.advance(MINUTE)
    await load(bench, "A1", "two")
    assert [(unit.verdict, bool(unit.unloaded_at)) for unit in bench.record().units] == [
        ("passed", True),
        ("incomplete", False),
    ]


@pytest.mark.long
async def test_what_is_refused_changes_nothing(make_bench, monkeypatch):
    monkeypatch.setattr(rolling_units, "MOST_UNITS", 3)
    bench = await rolling(make_bench, {"A1": "one"})
    await done(bench)
    for slot, serial, why in (("A1", "two", "take it out first"), ("A2", "ONE", "in oven, in A1")):
        with pytest.raises(NotNowError, match=why):
            await load(bench, slot, serial)
    with pytest.raises(NotNowError, match="no unit in A2"):
        await take_out(bench, "A2")
    await bench.daemon.hold(bench.run_id, "someone")
    await take_out(bench, "A1")
    await load(bench, "A2", "one")
    await load(bench, "A3", "two")
    with pytest.raises(NotNowError, match="limit of 3 units"):
        await load(bench, "A4", "three")
    await bench.crash()
    await bench.restart()
    for action in (take_out(bench, "A2"), load(bench, "A4", "x"), bench.daemon.finish(bench.run_id, "someone")):
        with pytest.raises(NotNowError, match="resume it first"):
            await action
    assert [(unit.slot, unit.serial) for unit in bench.record().units] == [("A1", "one"), ("A2", "one"), ("A3", "two")]


@pytest.mark.long
async def test_results_reach_the_right_unit_while_the_run_goes_on(make_bench):
    bench = await shift(make_bench)
    await load(bench, "A2", "busy")
    with pytest.raises(NotNowError, match="busy: still in test"):
        await results(bench, "after", {"one": Result(False), "busy": Result(True)})
    assert verdicts(bench.record()) == "pifpi"
    await results(bench, "after", {"one": Result(False, "E42"), "two": Result(True), "three": Result(True)})
    run = bench.record()
    failure = run.units[0].failure
    assert (verdicts(run), run.units_failed, run.units_passed) == ("fifpi", 2, 1)
    assert (failure.detail, failure.last_good_hours) == ("E42", 0)
    assert failure.first_bad_hours == pytest.approx(run.units[0].powered_hours)
    assert sorted((each.turn, each.passed) for each in bench.observations("test")) == [(1, False), (2, True), (3, True)]
    assert bench.events("unit_failed")[-1].data["turn"] == 1

    await bench.daemon.abort(bench.run_id, "someone")
    first = bench.run_id
    await bench.start(ROLLING, {"A1": "next"})
    second, bench.run_id = bench.run_id, first
    await results(bench, "after", {"early": Result(False), "three": Result(False)})
    assert (verdicts(bench.record()), bench.record().units_failed) == ("ffffi", 4)
    assert bench.record(second).units_failed == 0


@pytest.mark.long
async def test_a_commit_writes_no_row_of_a_unit_that_has_left(make_bench):
    bench = await shift(make_bench)
    with closing(sqlite3.connect(bench.site.database, isolation_level=None)) as other:
        other.executescript("""
            CREATE TABLE touched (serial);
            CREATE TRIGGER watch BEFORE INSERT ON units BEGIN INSERT INTO touched VALUES (new.serial); END;
        """)
        await take_out(bench, "A1")
        await load(bench, "A1", "four")
        await done(bench)
        assert other.execute("SELECT DISTINCT serial FROM touched").fetchall() == [("three",), ("four",)]
