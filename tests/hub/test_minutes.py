"""The hub's per-minute summaries: their values, their outages, their retention and their readers."""

import re
import time
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import select

from chamberd.config.hub import load_hub
from chamberd.config.problems import InputError
from chamberd.hub import minutes
from chamberd.hub.charts import figure_of
from chamberd.hub.intake import Intake
from chamberd.integrations import minutes as backlogs
from chamberd.store import schema
from chamberd.store.database import Database
from chamberd.store.records import stamp
from tests.hub.plant import collecting
from tests.hub.test_intake import DAEMON, HUB, delivery, hub, refusals
from tests.hub.test_server import serving
from tests.integrations.benches import BRIEF, integrated, really, site
from tests.sites import ROOT

__all__ = ["hub"]

NOON_S = datetime(2026, 1, 5, 12, tzinfo=UTC).timestamp()
RUN = {"id": "r1", "state": "running", "profile": "p", "units_total": 8, "units_failed": 0, "units_passed": 0}


def status(after_s, temperature_c, powered=None, **more):
    run = None if powered is None else RUN | {"units_powered": powered}
    told = {"at": stamp(NOON_S + after_s), "simulated": False, "temperature_c": temperature_c, "setpoint_c": 65.0}
    return delivery(told | {"alarms": [], "run": run, "last_run": None} | more, "oven/status")


def stored(database, *columns):
    with database.reading() as connection:
        return [tuple(row) for row in connection.execute(select(*schema.chamber_minutes.c[columns]).order_by("at"))]


@pytest.mark.long
def test_statuses_become_minutes_and_a_chart(hub, tmp_path):
    intake = Intake(hub)
    intake.take(HUB, [status(0, 60.0, 8), status(20, 61.0, 8), status(20, 61.0, 8)])
    intake.take(HUB, [status(40, 65.0, 2), status(59, None, 0), status(60, None), status(300, 25.0)])
    Intake(hub).take(HUB, [status(50, 99.0, 0), status(301, 25.0)])  # a second hub, which has heard less
    columns = "readings", "temperature_c", "temperature_min_c", "temperature_max_c", "units_powered", "run_id"
    assert stored(hub, *columns) == [
        (4, 62, 60, 65, 4.5, "r1"),
        (1, None, None, None, 0, None),
        (1, 25, 25, 25, 0, None),
    ]
    with serving(hub, tmp_path) as client:
        where = {"site": "Line 1", "chamber": "oven"}
        found = client.get("/api/v1/minutes", params=where).json()["minutes"]
        assert [each["at"] for each in found] == [f"2026-01-05T12:0{minute}:00Z" for minute in (0, 1, 5)]
        assert "chart?site=Line+1&amp;chamber=oven" in client.get("/").text
        assert "data:image/svg+xml" in client.get("/chart", params=where, timeout=60).text
        assert "has no readings" in client.get("/chart", params=where | {"chamber": "<b>"}).text
        assert client.get("/chart", params=where | {"hours": 10**9}).status_code == 422


def test_a_thinned_chart_keeps_a_spike_and_a_gap():
    def minute(number):
        high = 90.0 if number == 5000 else 65.0
        return minutes.StoredMinute(stamp(NOON_S + 60 * number), False, None, 12, 65.0, 65.0, high, 65.0, 8.0)

    top, _ = figure_of([minute(number) for number in range(10_000) if not 2000 < number < 2100], 168).axes
    line = top.lines[0].get_ydata()
    assert (top.get_ylim()[1] >= 90, len(line) < 2000, np.isnan(line).any()) == (True, True, True)


def test_nonsense_is_left_out_and_stops_nothing(hub):
    intake = Intake(hub)
    odd = [status(0, 1.0, at=text) for text in ("soon", "0001-01-01T00:00:00+23:00", "9999-01-01T00:00:00Z")]
    intake.take(HUB, [*odd, status(0, 1e308, 10**400), status(1, 20.0, 1)])
    page = {"format": 1, "daemon": DAEMON, "number": 1}
    rows = [["oven", 10**30, False, None, 1, *[1.0] * 5], ["ov\0en", 60, False, None, 1, *[1e308] * 5]]
    assert refusals(intake, page | {"minutes": {"mark": "m", "rows": rows}}) == [None]
    rows = [["oven", 60, False, None, 10**30, *[1.0] * 5]]
    assert "minutes.rows" in refusals(intake, page | {"minutes": {"mark": "m", "rows": rows}})[0]
    assert (stored(hub, "temperature_c", "units_powered"), intake.fault) == ([(None, None), (20, 1)], None)


def test_old_minutes_are_removed(hub, monkeypatch, tmp_path):
    monkeypatch.setattr(minutes, "PRUNE_EVERY_S", 0)
    (tmp_path / "hub.toml").write_text('[hub]\nkeep_summaries = "2 d"')
    intake, now_s = Intake(hub, load_hub(tmp_path / "hub.toml").keep_minutes_s), time.time()
    for number, days in enumerate((0, 1.5, 2.5)):
        monkeypatch.setattr(time, "time", lambda days=days: now_s + days * 86400)
        intake.take(HUB, [status(60 * number, float(number))])
    assert stored(hub, "temperature_c") == [(1,), (2,)]
    (tmp_path / "hub.toml").write_text('[hub]\nkeep_summaries = "6 min"')
    with pytest.raises(InputError, match="write at least"):
        load_hub(tmp_path / "hub.toml")


def test_a_backlog_is_bounded_and_goes_on_from_any_mark(monkeypatch):
    monkeypatch.setattr(backlogs, "MOST_KEPT", 5)
    monkeypatch.setattr(backlogs, "MOST_A_PAGE", 3)
    backlog = backlogs.Backlog()
    for number in range(9):
        backlog.add("oven", backlogs.Reading(60.0 * number, False, None, 25.0, None, 0))
    first, mark = backlog.page_after("000000000000-7")
    second, mark = backlog.page_after(mark)
    assert ([each.at // 60 for each in first + second], backlog.page_after(mark)) == ([3, 4, 5, 6, 7], ([], mark))


@pytest.mark.long
async def test_the_minutes_of_an_outage_arrive_afterwards(make_bench, broker, location, monkeypatch):
    bench, read = await make_bench(site(f'[mqtt]\nbroker = "{broker.url}"')), []
    add = backlogs.Backlog.add
    monkeypatch.setattr("chamberd.integrations.publisher.READ_EVERY_S", 0.02)
    monkeypatch.setattr(backlogs.Backlog, "add", lambda *given: (add(*given), read.append(given[2].utc_s)))
    broker.kill()
    with integrated(bench):
        await bench.start(BRIEF)
        for _ in range(4):
            await bench.advance(60)
            await really(lambda: bench.daemon.scan_loops["oven"].view.utc_s in read)
        broker.start()
        with collecting(broker, location) as database:
            await really(lambda: len(stored(database, "at")) == len({each // 60 for each in read}) >= 4)
            assert stored(database, "units_powered", "run_id", "simulated")[-3:] == [(8, bench.run_id, True)] * 3
            assert stored(database, "temperature_c")[-2][0] == pytest.approx(25, abs=5)


def test_the_manuals_statements_for_grafana_run(server):
    grant, query = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/reference/hub.md").read_text(), re.DOTALL)
    span = "at BETWEEN '2026-01-05T12:01:00Z' AND '2026-01-05T12:03:00Z'"  # as Grafana writes its macro out
    with closing(Database(server.new_database())) as database:
        Intake(database).take(HUB, [status(0, 1.0), status(60, 2.0, 8), status(120, 3.0, simulated=True)])
        with database.writing() as connection:
            connection.exec_driver_sql(f"{grant} SET LOCAL ROLE grafana")
            rows = connection.exec_driver_sql(query.replace("$__timeFilter(at)", span)).all()
    assert rows == [(datetime(2026, 1, 5, 12, 1, tzinfo=UTC), "Line 1 oven", 2.0, 8.0)]
