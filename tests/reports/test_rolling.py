import asyncio
import csv
import io
import json
import re
from itertools import groupby

import pytest

from chamberd.analysis import stored
from chamberd.analysis.review import review_product
from chamberd.analysis.self_heating import measure_rises
from chamberd.store import history
from chamberd.store.database import Database
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests.daemon.test_rolling import done, rolling
from tests.reports import shift
from tests.reports.test_report import words
from tests.sites import SCAN


@pytest.fixture(scope="module")
def rolled(tmp_path_factory):
    async def run():
        async with Bench(shift.site(), tmp_path_factory.mktemp("rolled"), commit_every_s=600) as bench:
            found = await shift.play(bench)
            bench.daemon.database.back_up(copy := bench.site.database.with_name("copy.db"))
            found.database, found.units = Database(copy), {(unit.slot, unit.turn): unit for unit in found.run.units}
            return found

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(run())


@pytest.fixture
def played(rolled):
    """For `command`."""
    return [rolled.bench]


@pytest.fixture
def page(rolled, command):
    return lambda *more: words(command("report", "latest", *more, "-o", "-", db=rolled.database.path))


def table(command, rolled, *more):
    return list(csv.DictReader(io.StringIO(command("export", "latest", *more, db=rolled.database.path))))


def hottest_c(text):
    return float(re.search(r"unit temperature: [\d.]+ °C \([\d.]+ to ([\d.]+) °C", text)[1])


@pytest.mark.long
def test_a_certificate_is_final_at_the_verdict_and_has_only_that_units_time(rolled, page):
    hot, calm, unit = page("--serial", "hot"), page("--slot", "A1", "--turn", 2), rolled.units["A1", 2]
    assert "Test certificate calm PASSED" in calm
    assert f"Loaded {unit.loaded_at[:10]} {unit.loaded_at[11:19]} UTC" in calm
    assert calm.split("Printed by")[0] == words(rolled.at_once).split("Printed by")[0]
    assert not re.search("Provisional|still running|Alarm|held|failed", calm)
    assert re.search(r"40 ± 2 °C \d+ s 1\d min( \d+ s)? 0 s 0 s 100.0 %", calm)
    assert "Alarms and log entries during its test" in hot
    assert "100.0 %" not in hot
    assert hottest_c(hot) - hottest_c(calm) == pytest.approx(8, abs=2)
    assert re.search(r"v5: (5|4\.9|5\.0)\d* V; v12: 1[12]", calm)


@pytest.mark.long
def test_each_failure_class_and_result_stays_with_its_own_unit(page):
    returned, dead = page("--serial", "returned"), page("--serial", "DEAD")
    assert "functional test: It hums" in returned
    assert "Classification: not classified" in returned
    assert "functional test" not in page("--serial", "calm") + dead
    first, second = dead.split("Test certificate")
    assert "dead FAILED" in first
    assert "A bent pin" in first
    assert "another time" not in first
    assert "dead failed at another time in this run: turn 4 in slot A1" in second
    assert "dead PASSED" in page("--slot", "B1")


@pytest.mark.long
def test_a_unit_in_test_is_provisional_and_one_taken_out_is_not(page):
    assert re.search("Provisional.* busy IN TEST", page("--serial", "busy"))
    early = page("--serial", "early")
    assert "early INCOMPLETE" in early
    assert "Provisional" not in early
    assert page("--certificates").count("Test certificate") == 3


@pytest.mark.long
def test_the_report_has_every_unit_and_judges_coverage_by_those_that_passed(rolled, page):
    text = page()
    least_h = min(unit.equivalent_hours for unit in rolled.run.units if unit.verdict == "passed")
    for part in (
        "8 units 3 passed 2 failed, 33.3 % of the finished 1 incomplete 2 in test",
        "Incomplete: early.",
        f"plus 10 K {least_h:.1f} ",
        "A1 2/4 A2 0/0",
        *(f"{unit.slot} {unit.turn} {unit.serial} " for unit in rolled.run.units),
    ):
        assert part in text
    assert "unit loaded" not in text


def test_the_exports_tie_each_row_to_its_unit(rolled, command):
    units = table(command, rolled)
    assert [(row["serial"], row["turn"], row["loaded_at"]) for row in units] == [
        (unit.serial, str(unit.turn), unit.loaded_at) for unit in rolled.run.units
    ]
    assert [(row["serial"], row["slot"]) for row in units if row["class_mode"]] == [("dead", "A1")]
    assert [(row["serial"], row["turn"]) for row in table(command, rolled, "--what", "observations")] == [
        ("returned", "3")
    ]
    scans = table(command, rolled, "--what", "samples")
    assert [serial for serial, _ in groupby(row["A1 serial"] for row in scans)] == [
        "hot",
        "calm",
        "returned",
        "dead",
        "",
    ]
    assert [serial for serial, _ in groupby(row["B1 serial"] for row in scans)] == ["", "early", "dead"]
    own = table(command, rolled, "--what", "samples", "--serial", "calm")
    assert [row["at"] for row in own] == [row["at"] for row in scans if row["A1 serial"] == "calm"]
    assert sum(float(row["A1 unit powered"]) for row in own) * SCAN == pytest.approx(600, abs=3 * SCAN)


@pytest.mark.long
@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        (("report", "--slot", "A1", "--turn", 9), "A1 has had no turn 9; its latest is 4"),
        (("report", "--turn", 1), "name that slot too"),
        (("report", "--slot", "A2"), "is not a loaded slot"),
        (("report", "--slot", "A1", "--serial", "hot"), "name the unit in one way"),
        (("report", "--slot", "A1", "--certificates"), "choose one"),
        (("export", "--what", "samples", "--serial", "dead"), "turn 4 in A1, turn 2 in B1"),
        (("export", "--serial", "hot"), "narrows only samples"),
    ],
)
def test_a_unit_that_is_not_named_clearly_is_refused(command, asked, answer):
    assert answer in command(asked[0], "latest", *asked[1:], status=2)


def test_a_serials_history_has_each_of_its_turns(rolled):
    found = history.search_serials(rolled.database, "dead", 9)
    assert [(each.slot, each.turn, each.verdict) for each in found] == [("B1", 2, "passed"), ("A1", 4, "failed")]
    told = history.journal(rolled.database, rolled.run.id, "A1", None, 99, turn=4)
    assert [each.kind for each in told] == ["failure_classed", "unit_taken_out", "unit_failed", "unit_loaded"]


def test_life_data_count_each_turn_once_with_its_own_hours(rolled, monkeypatch):
    life, units = stored.read_life(rolled.database, simulated=True), rolled.units
    survived_h = [units[key].equivalent_hours for key in (("A1", 1), ("A1", 2), ("B1", 1), ("B1", 2), ("B2", 1))]
    survived_h.append(units["A1", 4].failure.last_good_equivalent_hours)
    assert sorted(life.data.time[~life.data.failed]) == pytest.approx(sorted(survived_h))
    assert list(life.data.time[life.data.failed]) == [units["A1", 3].equivalent_hours]
    passed_h = sorted(unit.equivalent_hours for unit in rolled.run.units if unit.verdict == "passed")
    assert review_product(rolled.database, rolled.run.product, simulated=True).burn_in_hours == passed_h[1]
    monkeypatch.setattr(stored, "ROLLING_LOT_HOURS", units["A1", 3].loaded_hours)
    lots = stored.read_life(rolled.database, simulated=True).lots
    assert [(lot.units, lot.failures, lot.completed) for lot in lots] == [(2, 0, True), (4, 1, True)]


@pytest.mark.long
async def test_a_sensor_of_the_chamber_has_a_rise_although_slots_are_empty(make_bench):
    bench = await rolling(make_bench, {"A1": "only"}, shift.PROFILE.replace("10 min", "15 min"))
    bench.inject("sensor_offset", "air:1", "1 K")
    await done(bench)
    rises = measure_rises(bench.daemon.database, bench.run_id, ["air 1", "air 2"])
    assert rises == pytest.approx({"air 1": 1, "air 2": 0}, abs=0.6)


@pytest.mark.long
async def test_a_run_that_has_had_no_unit_has_a_report_and_empty_exports(make_bench, command):
    bench = await make_bench(shift.site())
    await bench.daemon.start_run("oven", bench.read_profile(shift.PROFILE), {}, "someone")
    await bench.advance(120)
    db = bench.site.database
    assert "0 units 0 passed" in words(command("report", "latest", "-o", "-", db=db))
    assert json.loads(command("export", "latest", "--format", "json", db=db))["units"] == []
    assert "has had no unit yet" in command("report", "latest", "--certificates", db=db, status=2)
