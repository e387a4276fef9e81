import shutil
import time
from types import SimpleNamespace

import pytest
from sqlalchemy import func, select

from chamberd.integrations import housekeeper
from chamberd.store import retention, schema
from chamberd.store.records import EventRecord
from tests.integrations.benches import BRIEF, FRAIL, brief_run, integrated, really, site

DAY = 86400


def blocks(bench, run_id):
    with bench.daemon.database.reading() as connection:
        return connection.scalar(select(func.count()).where(schema.sample_blocks.c.run_id == run_id))


@pytest.mark.long
async def test_only_the_samples_of_old_ended_runs_are_removed(make_bench):
    bench = await make_bench(site('[retention]\nsamples = "30 d"', simulation=FRAIL))
    bench.twin.clock.start_utc_s = time.time() - 31 * DAY
    old = await brief_run(bench)
    events = bench.events()
    bench.twin.clock.start_utc_s += 2 * DAY
    recent = await brief_run(bench)
    bench.twin.clock.start_utc_s -= 100 * DAY
    with integrated(bench):
        unfinished = await bench.start(BRIEF)
        await bench.advance(60)
        bench.run_id = old.id
        await really(lambda: bench.events("samples_removed"))
    assert [blocks(bench, run_id) > 0 for run_id in (old.id, recent.id, unfinished)] == [False, True, True]
    assert old.units_failed > 0
    assert bench.record(old.id) == old
    assert bench.events()[:-1] == events


@pytest.mark.long
async def test_removed_samples_give_their_space_back(make_bench):
    bench = await make_bench(site())
    run = await brief_run(bench)
    await bench.stop()
    database, block = bench.daemon.database, {"sealed": True, "first_s": 0, "last_s": 1, "scans": 1}
    before = database.path.stat().st_size
    with database.writing() as connection:
        connection.execute(schema.sample_blocks.insert(), [block | {"run_id": run.id, "data": bytes(200_000)}] * 20)
    notice = EventRecord.of_row(vars(bench.events()[-1]), id="notice")
    while retention.remove_some_samples(database, notice):
        pass
    while retention.release_some_space(database):
        pass
    database.close()
    assert database.path.stat().st_size <= before


@pytest.mark.long
async def test_a_filling_disk_is_an_alarm_that_stops_nothing(make_bench, monkeypatch):
    disk = SimpleNamespace(free=1.9e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    monkeypatch.setattr(housekeeper, "DISK_EVERY_S", 0.01)
    bench = await make_bench(site('[retention]\nwarn_below = "2 GB"'))
    warnings = bench.daemon.scan_loops["oven"].warnings
    with integrated(bench):
        await really(lambda: warnings)
        assert (await brief_run(bench)).units_passed == 8
        (alarm,) = bench.status().alarms
        assert (alarm.kind, alarm.message[:22]) == ("disk_low", "Only 1,900 MB are free")
        disk.free = 3e9
        await really(lambda: not warnings)
        await bench.until(lambda: not bench.status().alarms, 120)
