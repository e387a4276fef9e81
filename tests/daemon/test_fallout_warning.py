"""A run of eight units, beside its product's earlier lots."""

import subprocess
import sys

import pytest

from chamberd.analysis.fallout import run_fallout
from chamberd.store.database import Database
from tests import sites
from tests.analysis.history import History

pytestmark = pytest.mark.long

STEPS = '{ ramp = "45 °C", rate = "5 K/min" }, { soak = "20 min", power = "on", max_wait = "20 min" }'
PROFILE = sites.profile(STEPS, coverage='target = "0.5 h"')


def past(folder, lots=5, failed=2, profile=PROFILE, **kind):
    history = History(folder / "bench.db", profile_toml=profile, **{"simulated": True, "product": "profile"} | kind)
    for _ in range(lots):
        history.lot(100, [0.1] * failed, 1.0)


async def after(make_bench, site=None, **history):
    bench = await make_bench(site or sites.site())
    await bench.stop()
    past(bench.site.database.parent, **history)
    await bench.restart()
    return bench


async def lose(bench, slots, profile=PROFILE):
    await bench.start(profile)
    await bench.until(lambda: bench.plant.powered.all(), sites.HOUR)
    await bench.advance(2 * sites.MINUTE)
    for slot in slots:
        bench.inject("unit_dies", slot)
        await bench.advance(2 * sites.MINUTE)
    assert bench.status().run.units_failed == len(slots)


def kinds(bench):
    return [alarm.kind for alarm in bench.status().alarms]


@pytest.mark.parametrize("profile", [PROFILE, PROFILE.partition("[coverage]")[0]], ids=["coverage", "no coverage"])
async def test_the_warning_comes_in_the_run_survives_a_crash_and_stops_nothing(make_bench, profile):
    bench = await after(make_bench, profile=profile)
    await lose(bench, ["A1", "B2", "A3"], profile)
    (alarm,) = bench.alarms()
    assert (alarm.kind, alarm.severity, alarm.run_id) == ("lot_fallout", "warning", bench.run_id)
    assert "lost 3 of 8 units (37.5%) so far, which is more than the control limit of 2" in alarm.message
    assert (bench.status().run.state, bench.plant.powered.sum()) == ("running", 5)
    await bench.crash()
    await bench.restart()
    await bench.advance(2 * sites.MINUTE)
    assert (kinds(bench), bench.status().run.state) == (["lot_fallout"], "running")
    assert sites.verdicts(await bench.finish()) == "fpfppfpp"
    assert [event.data["kind"] for event in bench.events("alarm_raised")] == ["lot_fallout"]
    await bench.start(profile)
    await bench.advance(sites.MINUTE)
    assert kinds(bench) == []


async def test_a_warning_that_was_cleared_with_a_trip_comes_back_with_the_resume(make_bench):
    bench = await after(make_bench)
    await lose(bench, ["A1", "B2", "A3"])
    await bench.daemon.stop_to_safe("oven", "someone")
    await bench.daemon.clear("oven", "someone")
    assert kinds(bench) == []
    await bench.daemon.resume(bench.run_id, "someone")
    await bench.advance(sites.MINUTE)
    assert kinds(bench) == ["lot_fallout"]


@pytest.mark.parametrize(
    ("history", "slots"),
    [
        ({}, ["A1", "B2"]),
        ({"failed": 0}, ["A1"]),
        ({"failed": 30}, ["A1", "B2", "A3"]),
        ({"lots": 2}, ["A1", "B2", "A3"]),
        ({"simulated": False}, ["A1", "B2", "A3"]),
        ({"product": "another"}, ["A1", "B2", "A3"]),
    ],
    ids=["at the limit", "first failure ever", "a poor product", "too few lots", "real lots", "another product"],
)
async def test_no_warning_without_good_grounds(make_bench, history, slots):
    bench = await after(make_bench, **history)
    await lose(bench, slots)
    assert bench.alarms() == []


async def test_a_rolling_run_is_warned_of_too(make_bench):
    bench = await after(make_bench)
    rolling = sites.profile('{ soak = "20 min", at = "45 °C", power = "on" }', more='mode = "rolling"')
    await lose(bench, ["A1", "B2", "A3"], rolling)
    assert kinds(bench) == ["lot_fallout"]


async def test_an_earlier_run_that_cannot_be_read_stops_nothing(make_bench, caplog):
    bench = await after(make_bench, profile="not a profile")
    await lose(bench, ["A1"])
    assert (await bench.finish()).state == "completed"
    assert "cannot be compared" in caplog.text


def test_a_lot_that_is_started_again_keeps_the_failures_of_its_first_run(tmp_path):
    history, serials = History(tmp_path / "lots.db"), [f"SN{number}" for number in range(500)]
    history.steady(5)
    history.lot(500, [1] * 10, 5, state="aborted", serials=serials)
    again = history.lot(490, [1] * 10, 5, state="running", serials=serials[10:])
    chart = run_fallout(Database(history.path), again)
    assert (chart.own, chart.lots[-1].failed, chart.lots[-1].signal) == ((6,), 20, "high")


def test_the_daemon_loads_no_scipy():
    code = "import sys, chamberd.daemon.actions; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
