"""What the hub holds when databases are restored, replaced or confused."""

import time
from contextlib import closing
from dataclasses import replace

import pytest
from prometheus_client import REGISTRY
from sqlalchemy import delete

from chamberd.analysis.stored import read_life
from chamberd.hub import fleet
from chamberd.integrations import feeder
from chamberd.store import feed, queries, schema
from chamberd.store.database import Database, StoreError
from chamberd.store.restore import restore
from tests.hub.plant import COMPARED, collecting, count, rows
from tests.integrations.benches import BRIEF, FRAIL, brief_run, integrated, really, site, trip

pytestmark = pytest.mark.long


async def line(make_bench, broker, name="Line 1", **options):
    return await make_bench(site(f'[mqtt]\nbroker = "{broker.url}"', name, simulation=FRAIL), **options)


async def equal(hub, *benches):
    await really(lambda: rows(hub) == rows(*(bench.daemon.database for bench in benches)), "equal records")


async def test_history_arrives_in_pages_and_can_be_analysed_across_lines(make_bench, broker, location, monkeypatch):
    monkeypatch.setattr(feed, "PAGE_ROWS", 7)
    benches = [await line(make_bench, broker, name, seed=seed) for seed, name in enumerate("AB")]
    runs = [await brief_run(bench) for bench in benches]
    with collecting(broker, location) as hub, integrated(benches[0]), integrated(benches[1]):
        await equal(hub, *benches)
        assert [queries.find_run(hub, run.id) for run in runs] == runs
        lots = read_life(hub, simulated=True).lots
        assert {lot.run_id: lot.failures for lot in lots} == {run.id: run.units_failed for run in runs}
        assert [found.run.site for found in fleet.find_serial(hub, "oven-A1")] == ["B", "A"]
        assert (len(fleet.find_serial(hub, "OVEN-a")), fleet.find_serial(hub, "%")) == (8, [])


async def test_after_an_outage_only_what_the_hub_lacks_is_sent(make_bench, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "MOST_LANDMARKS", 2)
    bench = await line(make_bench, broker)
    before = REGISTRY.get_sample_value("chamberd_hub_events_total")
    with collecting(broker, tmp_path / "hub.db") as hub:
        for _ in range(2):
            await brief_run(bench)
            with integrated(bench):
                await trip(bench)
                await bench.advance(1)
                await equal(hub, bench)
        assert REGISTRY.get_sample_value("chamberd_hub_events_total") - before == count(hub, "events")


async def test_a_stopping_daemon_sends_its_last_events_although_its_reads_have_just_failed(
    make_bench, broker, tmp_path, monkeypatch
):
    def closing_database(*_):
        failed_s.append(time.monotonic())
        raise StoreError("its -wal file was deleted or replaced while in use")

    monkeypatch.setattr(feeder, "RETRY_S", 600)
    bench, failed_s = await line(make_bench, broker), []
    with collecting(broker, tmp_path / "hub.db") as hub:
        with integrated(bench):
            await trip(bench)
            await equal(hub, bench)
            with monkeypatch.context() as meanwhile:
                for read in ("head", "id_at"):
                    meanwhile.setattr(feed, read, closing_database)
                await bench.stop()
                await really(lambda: failed_s and time.monotonic() > failed_s[0] + 0.5)
            assert rows(hub) != rows(bench.daemon.database)
        await equal(hub, bench)


async def test_hours_that_change_without_an_event_arrive_too(make_bench, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(feeder, "REFRESH_S", 0.2)
    bench = await make_bench(site(f'[mqtt]\nbroker = "{broker.url}"'))
    with collecting(broker, tmp_path / "hub.db") as hub, integrated(bench):
        await bench.start(BRIEF)
        await bench.advance(100)
        await equal(hub, bench)
        events, hours = bench.events(), bench.record().units[0].powered_hours
        await bench.advance(100)
        await equal(hub, bench)
        assert bench.events() == events
        assert queries.find_run(hub, bench.run_id).units[0].powered_hours > hours


async def test_a_restored_site_sends_its_new_events_and_erases_nothing(make_bench, broker, location, tmp_path):
    bench = await line(make_bench, broker)
    with collecting(broker, location) as hub:
        with integrated(bench):
            await bench.start(BRIEF)
            bench.daemon.database.back_up(tmp_path / "backup.db")
            finished = await bench.finish()
            await equal(hub, bench)
        before = rows(hub)
        await bench.stop()
        notice = replace(bench.events()[0], id="restored", run_id=None, seq=None)
        bench.site.database.unlink()  # or the restore would carry its failures over
        restore(Database(tmp_path / "backup.db"), bench.site.database, notice)
        await bench.restart()
        with integrated(bench):
            assert (bench.record().state, bench.record().units_failed) == ("interrupted", 0)
            await bench.daemon.abort(finished.id, "test")
            later = await brief_run(bench)
            await really(lambda: queries.find_run(hub, later.id) == later)
        assert finished.units_failed > 0
        assert queries.find_run(hub, finished.id) == finished
        events = {row for row in rows(bench.daemon.database) if row[0] == "events"}
        assert set(rows(hub)) >= set(before) | events
        assert set(rows(hub).values()) == {1}


async def test_a_hub_that_loses_its_rows_is_refilled(make_bench, broker, tmp_path):
    bench = await line(make_bench, broker)
    with collecting(broker, tmp_path / "hub.db") as hub, integrated(bench):
        await brief_run(bench)
        await equal(hub, bench)
        with closing(Database(hub.path, 10.0)) as other, other.writing() as connection:
            for name in reversed(COMPARED):
                connection.execute(delete(schema.metadata.tables[name]))
        await trip(bench)
        await equal(hub, bench)


async def test_a_hub_waits_out_its_database(make_bench, broker, server, caplog):
    bench = await line(make_bench, broker)
    with collecting(broker, server.new_database()) as hub, integrated(bench):
        await trip(bench)
        await equal(hub, bench)
        server.stop()
        try:
            await brief_run(bench)
            await really(lambda: "its database fails" in caplog.text)
        finally:
            server.start()
        await equal(hub, bench)


async def test_two_daemons_with_one_name_both_arrive_and_are_reported(make_bench, broker, tmp_path):
    first, second = [await line(make_bench, broker) for _ in range(2)]
    with collecting(broker, tmp_path / "hub.db") as hub, integrated(first), integrated(second):
        for bench in (first, second):
            await brief_run(bench)
        await equal(hub, first, second)
        assert ["Give each its own" in each.problem for each in fleet.list_sites(hub)] == [True]


async def test_two_hubs_can_write_one_database(make_bench, broker, server):
    benches, url = [await line(make_bench, broker, name) for name in "AB"], server.new_database()
    with collecting(broker, url, ["A"]) as hub, collecting(broker, url), integrated(benches[0]), integrated(benches[1]):
        for bench in benches:
            await brief_run(bench)
        await equal(hub, *benches)
        assert [each.site for each in fleet.list_sites(hub)] == ["A", "B"]


async def test_hubs_share_the_sites_or_each_keep_a_copy(make_bench, broker, tmp_path):
    first, second = [await line(make_bench, broker, name) for name in ("A+", "B")]
    with (
        collecting(broker, tmp_path / "all.db") as whole,
        collecting(broker, tmp_path / "part.db", ["A+"]) as part,
        integrated(first),
        integrated(second),
    ):
        for bench in (first, second):
            await brief_run(bench)
        await equal(whole, first, second)
        await equal(part, first)
        assert count(part, "runs") == 1
