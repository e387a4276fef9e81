"""A hub follows a rolling run unit by unit."""

import json

import pytest

from chamberd.hub import app, fleet
from chamberd.hub.intake import Intake
from chamberd.store import feed, queries
from tests.daemon.test_rolling import done, load, rolling, take_out
from tests.hub.plant import rows
from tests.hub.test_intake import DAEMON, START, hub, refusals, whole_record
from tests.hub.test_server import serving
from tests.reports import shift
from tests.reports.test_report import words

pytestmark = pytest.mark.long

__all__ = ["hub"]


class Link:
    """A feeder's part, without a broker."""

    def __init__(self, bench, hub):
        self._bench, self._intake = bench, Intake(hub)
        self._marks, self._confirmed = dict.fromkeys(feed.CHAINS, (0, None)), {}

    def catch_up(self):
        """Returns the serials that were sent."""
        sent = []
        while True:
            with self._bench.daemon.database.reading() as connection:
                page = feed.Page(connection, self._confirmed)
                marks = {chain: page.follow(chain, mark[0]) or mark for chain, mark in self._marks.items()}
            if not page.rows:
                return sent
            after = {chain: key for chain, (_, key) in self._marks.items()}
            message = {"format": 1, "daemon": DAEMON, "number": 1, "after": after, "rows": page.rows}
            assert refusals(self._intake, message) == [None]
            self._marks, self._confirmed = marks, self._confirmed | page.digests
            sent += [unit["serial"] for unit in page.rows.get("units", ())]


async def test_units_arrive_as_they_finish_and_earlier_ones_are_not_sent_again(make_bench, hub):
    bench = await rolling(make_bench, {"A1": "0"})
    link = Link(bench, hub)
    for number in range(1, 5):
        await done(bench)
        assert set(link.catch_up()) == {str(number - 1)}
        assert queries.find_run(hub, bench.run_id) == bench.record()
        await take_out(bench, "A1")
        await load(bench, "A1", str(number))
        assert set(link.catch_up()) == {str(number - 1), str(number)}
    assert rows(hub) == rows(bench.daemon.database)


async def test_a_hub_that_comes_late_gets_every_unit_and_shows_them(make_bench, hub, monkeypatch, tmp_path):
    bench = await make_bench(shift.site(), commit_every_s=600)
    run = (await shift.play(bench)).run
    monkeypatch.setattr(feed, "PAGE_ROWS", 4)
    monkeypatch.setattr(app, "UNITS_A_PAGE", 5)
    Link(bench, hub).catch_up()
    assert rows(hub) == rows(bench.daemon.database)
    assert [(each.unit.slot, each.unit.turn) for each in fleet.find_serial(hub, "dead")] == [("B1", 2), ("A1", 4)]
    with serving(hub, tmp_path) as client:
        first, second, failed = (
            words(client.get(f"/runs/{run.id}?{query}").text).split("Log Time")[0]
            for query in ("", "offset=5", "failed=true")
        )
    assert "3 passed and 2 failed, of 8" in first
    assert (
        first.index("new B3 turn 1 in test") < first.index("early B1 turn 1 incomplete") < first.index("Earlier units")
    )
    assert ("hot A1 turn 1 passed" in second, "early" in second, "Earlier units" in second) == (True, False, False)
    assert (failed.count(" turn "), failed.count("turn 3 failed"), failed.count("turn 4 failed")) == (2, 1, 1)


async def test_a_turn_that_a_restored_site_gives_out_again_costs_no_verdict(make_bench, hub):
    bench = await rolling(make_bench, {"A1": "forgotten"})
    await bench.advance(180)
    bench.inject("unit_dies", "A1")
    await done(bench)
    page = json.loads(json.dumps(whole_record(bench)))
    other = {"serial": "other", "verdict": "incomplete", "finished_at": None}
    again = page | {"after": START, "rows": {"runs": page["rows"]["runs"], "units": [page["rows"]["units"][0] | other]}}
    assert refusals(Intake(hub), page, page, again, again) == [None] * 4
    run = queries.find_run(hub, bench.run_id)
    assert {unit.serial: unit.failure for unit in run.units} == {
        "forgotten": bench.record().units[0].failure,
        "other": None,
    }
    assert (run.units_total, run.units_failed) == (2, 1)
