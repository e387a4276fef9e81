import sqlite3
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import Engine, event

from chamberd.engine.events import NotNowError
from chamberd.store.database import StoreError
from chamberd.store.samples import read_blocks
from tests.sites import MINUTE, SCAN, alarm_kinds, is_safe, profile, soaking, verdicts

SHORT = profile('{ soak = "12 min", at = "25 °C", power = "on" }')


def scan_times(bench):
    return np.concatenate([block.elapsed_s for block in read_blocks(bench.daemon.database, bench.run_id)])


def live_alarms(bench):
    return [alarm.kind for alarm in bench.status().alarms]


@pytest.mark.long
@pytest.mark.parametrize("fault", ["database_full", "database_locked", "database_damaged"])
async def test_a_failing_database_is_an_alarm_and_nothing_buffered_is_lost(make_bench, fault):
    bench = await soaking(make_bench, profile_text=SHORT, commit_every_s=2)
    bench.inject(fault, for_s=2 * MINUTE)
    bench.inject("unit_dies", "A1")
    await bench.advance(90)
    assert (live_alarms(bench), bench.status().run.units_failed, bench.plant.powered[0]) == (
        ["record_failed"],
        1,
        False,
    )
    assert bench.record().units_failed == 0
    assert verdicts(await bench.finish()) == "fppppppp"
    assert (set(np.diff(scan_times(bench))), len(bench.events("unit_failed"))) == ({SCAN}, 1)
    assert [(alarm.kind, bool(alarm.cleared_at)) for alarm in bench.alarms()] == [("record_failed", True)]


async def test_interlocks_and_the_stop_need_no_database(make_bench):
    bench = await soaking(make_bench, profile_text=SHORT, commit_every_s=2)
    bench.inject("database_full")
    bench.inject("sensor_reads", "air:1", "99 °C", at_s=MINUTE)
    await bench.advance(MINUTE + 2 * SCAN)
    assert (is_safe(bench), live_alarms(bench)) == (True, ["record_failed", "over_temperature"])
    with pytest.raises(StoreError, match="disk is full"):  # it is done, but not acknowledged as recorded
        await bench.daemon.abort(bench.run_id, "someone")
    with pytest.raises(NotNowError, match="nothing can be recorded"):
        await bench.start(SHORT)


@pytest.mark.long
async def test_on_a_really_full_disk_the_buffer_is_bounded_and_the_gap_is_marked(make_bench, monkeypatch):
    monkeypatch.setattr("chamberd.daemon.record.recorder.MOST_BUFFERED_SAMPLES", 800)
    bench = await soaking(
        make_bench, profile_text=profile('{ soak = "30 min", at = "25 °C", power = "on" }'), commit_every_s=2
    )
    pages = [1]

    def limit(connection):
        connection.connection.execute(f"PRAGMA max_page_count = {pages[0]}")

    event.listen(Engine, "begin", limit)
    try:
        await bench.until(lambda: live_alarms(bench), 15 * MINUTE)
        assert "database or disk is full" in bench.status().alarms[0].message
        await bench.advance(5 * MINUTE)
        pages[0] = 10**9
        assert verdicts(await bench.finish()) == "pppppppp"
    finally:
        event.remove(Engine, "begin", limit)
    (gap,), times_s = bench.events("record_gap"), scan_times(bench)
    (hole,) = np.flatnonzero(np.diff(times_s) > SCAN)
    assert (gap.data["from_hours"] * 3600, gap.data["to_hours"] * 3600) == pytest.approx(
        (times_s[hole] + SCAN, times_s[hole + 1] - SCAN)
    )


async def test_a_daemon_whose_file_is_damaged_still_starts_safe_and_leaves_the_file_alone(make_bench):
    bench = await soaking(make_bench, profile_text=SHORT)
    await bench.crash()
    bench.site.database.write_bytes(b"not a database " * 500)
    await bench.restart()
    bench.inject("smoke", at_s=1)
    await bench.advance(SCAN + 1)
    assert (is_safe(bench), sorted(live_alarms(bench))) == (True, ["record_failed", "smoke"])
    with pytest.raises(NotNowError, match="file is not a database"):
        await bench.start(SHORT)
    assert bench.site.database.read_bytes() == b"not a database " * 500


@pytest.mark.long
async def test_a_stalled_reader_loses_no_sample_and_the_wal_shrinks_afterwards(make_bench, monkeypatch):
    monkeypatch.setattr("chamberd.store.database.WAL_LIMIT_BYTES", 2**20)
    bench = await soaking(
        make_bench, profile_text=profile('{ soak = "9 h", at = "25 °C", power = "on" }'), commit_every_s=2
    )
    wal = bench.site.database.with_name("bench.db-wal")
    with closing(sqlite3.connect(bench.site.database)) as reader:
        cursor = reader.execute("SELECT * FROM units")
        cursor.fetchone()
        await bench.until(lambda: wal.stat().st_size > 4.5 * 2**20, 3 * 3600)
        cursor.close()
    await bench.advance(4 * SCAN)
    assert wal.stat().st_size <= 2**20
    assert (alarm_kinds(bench), set(np.diff(scan_times(bench)))) == ([], {SCAN})
