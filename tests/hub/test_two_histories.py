"""A site that is restored tells a run twice. A unit that failed in either history is failed everywhere at the hub."""

import pytest

from chamberd.analysis.stored import read_life
from chamberd.hub import fleet
from chamberd.hub.intake import Intake
from chamberd.integrations.broker import encode
from chamberd.store import queries
from tests.daemon.test_rolling import done, load, rolling, take_out
from tests.hub.test_intake import HUB, delivery, hub, refusals, whole_record
from tests.hub.test_rolling import Link
from tests.hub.test_server import serving
from tests.integrations.benches import BRIEF, site
from tests.reports.test_report import words
from tests.sites import verdicts
from tests.store.test_restore import restored

pytestmark = pytest.mark.long

__all__ = ["hub"]


async def fail(bench, slot):
    before = bench.record().units_failed
    bench.inject("unit_dies", slot)
    await bench.until(lambda: bench.record().units_failed > before, 120)


async def twice(make_bench, hub, tmp_path, first, second, *, ends):
    """Two benches, so that a unit that died in the first history is sound in the second."""
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(BRIEF)
    await bench.advance(60)
    bench.daemon.database.back_up(tmp_path / "backup.db")
    if first:
        await fail(bench, first)
    if ends:
        await bench.finish()
    Link(bench, hub).catch_up()
    again = await make_bench(site(), commit_every_s=600)
    await restored(again, tmp_path / "backup.db", bench.run_id)
    await again.advance(60)
    if second:
        await fail(again, second)
    await again.finish()
    Link(again, hub).catch_up()
    return again


@pytest.mark.parametrize(
    ("first", "second", "ends", "expected"),
    [(None, "A2", True, "pfpppppp"), ("A1", "A2", True, "ffpppppp"), ("A1", None, False, "fppppppp")],
)
async def test_a_failure_from_either_history_is_shown_everywhere(
    make_bench, hub, tmp_path, first, second, ends, expected
):
    bench = await twice(make_bench, hub, tmp_path, first, second, ends=ends)
    Intake(hub).take(HUB, [delivery(encode(bench.status()), "oven/status")])
    run, failed = queries.find_run(hub, bench.run_id), expected.count("f")
    assert (verdicts(run), run.units_failed, run.units_passed) == (expected, failed, 8 - failed)
    assert [lot.failures for lot in read_life(hub, simulated=True).lots] == [failed]
    for slot in filter(None, (first, second)):
        (found,) = fleet.find_serial(hub, f"oven-{slot}")
        assert (found.unit.verdict, found.unit.failure.channel in found.unit.reason) == ("failed", True)
    with serving(hub, tmp_path) as client:
        assert f"{8 - failed} of 8 passed {failed} of 8" in words(client.get("/").text)
        assert f"{8 - failed} passed and {failed} failed" in words(client.get(f"/runs/{run.id}").text)


async def test_a_rolling_run_that_has_ended_gets_the_units_of_its_second_history(make_bench, hub, tmp_path):
    bench = await rolling(make_bench, {"A1": "both"})
    await done(bench)
    await take_out(bench, "A1")
    bench.daemon.database.back_up(tmp_path / "backup.db")
    await load(bench, "A1", "first")
    await bench.finish_rolling()
    Link(bench, hub).catch_up()
    await bench.stop()
    await restored(bench, tmp_path / "backup.db", bench.run_id)
    await load(bench, "A1", "second")
    await bench.advance(150)
    await fail(bench, "A1")
    Link(bench, hub).catch_up()
    run = queries.find_run(hub, bench.run_id)
    assert {unit.serial: unit.verdict for unit in run.units} == {
        "both": "passed",
        "first": "passed",
        "second": "failed",
    }
    assert (run.state, run.units_total, run.units_passed, run.units_failed) == ("completed", 3, 2, 1)


async def test_the_lot_is_searched_and_an_older_daemons_operator_is_known(make_bench, hub, tmp_path):
    bench = await make_bench(site())
    await bench.start(BRIEF)
    page = whole_record(bench)
    older = {
        key: value
        for key, value in page["rows"]["runs"][0].items()
        if key not in ("lot_number", "work_order", "started_by")
    }
    assert (
        refusals(Intake(hub), page | {"rows": page["rows"] | {"runs": [older]}}, page | {"rows": {"runs": [older]}})
        == [None] * 2
    )
    assert queries.find_run(hub, bench.run_id).started_by == bench.events("run_started")[0].actor is not None
    refusals(Intake(hub), page | {"rows": {"runs": [older | {"lot_number": "L<7>", "work_order": "WO-1"}]}})
    with serving(hub, tmp_path) as client:
        found = [
            len(client.get("/api/v1/runs", params={"lot": text}).json()["runs"]) for text in ("l<7>", "WO-1", "WO")
        ]
        assert (found, "Show its runs" in client.get("/search?serial=wo-1").text) == ([1, 1, 0], True)
        assert all("L&lt;7&gt;" in client.get(path).text for path in ("/runs", f"/runs/{bench.run_id}"))
