"""Long charts, against the scans themselves."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import delete, func, select, update

from chamberd.hardware.readings import Quality
from chamberd.store import queries, retention, schema, trends, writer
from chamberd.store.blocks import Block, grid_of
from chamberd.store.database import Database
from chamberd.store.records import EventRecord
from chamberd.store.snapshot import chamber_of
from tests.sites import profile, site

OLD_FORMAT = Path(__file__).parents[1] / "contract" / "format-0004.sqlite"
SCANS = 4


class Record:
    """A stored run whose samples are replaced by those that a test gives."""

    def __init__(self, path):
        self.database = Database(Path(shutil.copy(OLD_FORMAT, path)))
        with self.database.writing() as connection:
            run_id = connection.scalar(select(schema.runs.c.id))
            connection.execute(delete(schema.sample_blocks))
        self.header = queries.find_snapshot(self.database, run_id).header
        self.scan_s, self.series = chamber_of(self.header).scan_s, self.header.series
        self.column = next(index for index, each in enumerate(self.series) if each.name == "v5")

    def scans(self, blocks, seed=0, gaps=0):
        """Noise with rare spikes of any height, and some readings that are missing."""
        random, count = np.random.default_rng(seed), blocks * SCANS
        steps = np.ones(count, np.int64)
        steps[random.choice(count, gaps, replace=False)] = random.choice([5, 50, 500], gaps)
        counts = random.integers(4990, 5010, (count, len(self.series) + 2))
        counts += (random.random(counts.shape) < 0.01) * random.integers(-4000, 4000, counts.shape)
        counts[:, 0] = counts[:, 1] = steps.cumsum() * round(self.scan_s * 1000) + random.integers(0, 9, count)
        quality = (random.random((count, len(self.series))) < 0.1) * np.uint8(Quality.MISSING)
        counts[:, 2:][quality > 0] = 0
        return Block(counts, quality)

    def store(self, scans):
        with self.database.writing() as connection:
            for start in range(0, len(scans.counts), SCANS):
                writer.add_sealed(connection, self.header, scans.take(np.arange(start, start + SCANS)))

    def execute(self, statement):
        with self.database.writing() as connection:
            connection.execute(statement)

    def count(self, table):
        with self.database.reading() as connection:
            return connection.scalar(select(func.count()).select_from(table))

    def chart(self, span_s, points):
        return trends.read_trend(self.database, self.header.id, self.series, [self.column], span_s, points, self.scan_s)

    def check(self, scans, span_s, points):
        trend, times_s = self.chart(span_s, points), scans.elapsed_s
        inside = (times_s >= span_s[0]) & (times_s <= span_s[1])
        times_s, values = times_s[inside], scans.values(grid_of(self.series))[inside, self.column]
        at_s, low, high = (
            np.array(each, float) for each in (trend.elapsed_hours, trend.traces[0].low, trend.traces[0].high)
        )
        at_s *= 3600
        assert len(at_s) <= points
        assert (np.nanmin(low), np.nanmax(high)) == pytest.approx((np.nanmin(values), np.nanmax(values)))
        assert set(high[~np.isnan(high)].round(6)) <= set(values.round(6))
        near_s = 6 * (span_s[1] - span_s[0]) / points + SCANS * self.scan_s
        for spike in np.flatnonzero(abs(values - np.nanmedian(values)) > 0.1):
            near = abs(at_s - times_s[spike]) <= near_s
            assert np.nanmin(low[near]) - 1e-9 <= values[spike] <= np.nanmax(high[near]) + 1e-9
        before = np.flatnonzero(np.diff(times_s) > 3 * self.scan_s)
        gaps_s = np.column_stack([times_s[before], times_s[before + 1]])
        np.testing.assert_allclose(np.reshape(trend.gaps_hours, (-1, 2)) * 3600, gaps_s, atol=1e-3)
        assert not any(((at_s > start_s + 1e-3) & (at_s < end_s - 1e-3)).any() for start_s, end_s in gaps_s)


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.setattr(trends, "MOST_DECODED_BLOCKS", 3)
    made = Record(tmp_path)
    with closing(made.database):
        yield made


@pytest.mark.long
@pytest.mark.parametrize(("gaps", "outlined"), [(0, True), (25, True), (25, False)])
def test_any_span_shows_its_own_spikes_and_gaps_and_no_others(record, gaps, outlined):
    record.store(scans := record.scans(331, gaps, gaps))
    if not outlined:
        record.execute(delete(schema.sample_outlines))
    random, end_s = np.random.default_rng(1), scans.elapsed_s[-1]
    record.check(scans, (0, end_s), 700)
    record.check(scans, (0, end_s), 30)
    for _ in range(8):
        from_s, to_s = np.sort(random.choice(scans.elapsed_s[::20], 2, replace=False)) + random.choice([0, 1.0], 2)
        record.check(scans, (from_s, to_s), random.choice([2, 10, 40, 200]))


@pytest.mark.long
def test_a_longer_run_needs_no_more_reading(record, monkeypatch):
    record.store(scans := record.scans(16 * 64))
    decoded, decode = [], Block.decode
    monkeypatch.setattr(Block, "decode", lambda *given: decoded.append(1) or decode(*given))
    for blocks in (64, 256, 1024):
        decoded.clear()
        assert len(record.chart((0, scans.elapsed_s[blocks * SCANS - 1]), 64).elapsed_hours) > 56
        assert len(decoded) <= 8


@pytest.mark.long
def test_with_a_gap_after_every_scan_all_are_listed_and_no_outline_grows(record):
    record.store(scans := record.scans(256, gaps=256 * SCANS))
    record.check(scans, (0, scans.elapsed_s[-1]), 12)
    with record.database.reading() as connection:
        sizes = [len(Block.decode(data).counts) for data in connection.scalars(select(schema.sample_outlines.c.data))]
    assert len(sizes) == 16 + 8 + 4 + 2 + 1
    assert max(sizes) <= 64


def test_a_run_from_an_older_format_is_drawn_rightly_while_its_outlines_catch_up(record):
    scans = record.scans(220, gaps=5)
    record.store(scans.take(np.arange(200 * SCANS)))
    record.execute(delete(schema.sample_outlines))
    for start, end, stored in ((200, 205, 5 + 2 + 1), (205, 220, 13 + 6 + 3 + 1)):
        record.store(scans.take(np.arange(start * SCANS, end * SCANS)))
        assert record.count(schema.sample_outlines) == stored
        record.check(scans, (0, scans.elapsed_s[end * SCANS - 1]), 12)


def test_a_file_of_an_older_format_is_drawn_without_being_changed(record):
    record.store(scans := record.scans(40, gaps=3))
    with record.database.writing() as connection:
        connection.exec_driver_sql("DROP TABLE sample_outlines")
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0004'")
    record.database.close()
    before = record.database.path.read_bytes()
    record.check(scans, (0, scans.elapsed_s[-1]), 12)
    assert record.database.path.read_bytes() == before


def test_a_damaged_block_does_not_stop_the_recording(record, caplog):
    scans = record.scans(20)
    record.store(scans.take(np.arange(10 * SCANS)))
    record.execute(update(schema.sample_blocks).values(envelope=b"damaged"))
    record.store(scans.take(np.arange(10 * SCANS, 20 * SCANS)))
    assert record.count(schema.sample_blocks) == 20
    assert "cannot be read" in caplog.text


def test_retention_removes_the_outlines_too(record):
    record.store(scans := record.scans(160))
    notice = EventRecord.of_row(vars(queries.list_events(record.database, record.header.id, 0, 1)[0]), id="notice")
    while retention.remove_some_samples(record.database, notice):
        pass
    assert (record.count(schema.sample_outlines), record.count(schema.sample_blocks)) == (0, 0)
    assert record.chart((0, scans.elapsed_s[-1]), 50).elapsed_hours == []


def check_death_and_outage(path, outage_s):
    """With the blocks removed, nothing but the stored outlines can tell."""
    with closing(Database(path)) as database:
        with database.writing() as connection:
            run_id = connection.scalar(select(schema.runs.c.id))
            connection.execute(delete(schema.sample_blocks))
        header = queries.find_snapshot(database, run_id).header
        picked = [index for index, each in enumerate(header.series) if each.name == "v5"][:2]
        trend = trends.read_trend(database, run_id, header.series, picked, (0, 3600), 20, chamber_of(header).scan_s)
    alive, dead = (trace.high[-1] for trace in trend.traces)
    assert dead < 1 < 4.75 < alive
    [(from_h, to_h)] = trend.gaps_hours
    assert (to_h - from_h) * 3600 == pytest.approx(outage_s, abs=60)


@pytest.mark.long
async def test_a_daemon_stores_outlines_that_show_a_death_and_an_outage(make_bench, monkeypatch):
    monkeypatch.setattr(writer, "SEAL_SCANS", 2)
    monkeypatch.setattr(trends, "has_at_most", lambda *_, **__: False)
    bench = await make_bench(site(), commit_every_s=30)
    await bench.start(profile('{ soak = "9 h", at = "25 °C", power = "on" }'))
    await bench.advance(200)
    await bench.crash()
    await bench.advance(600)
    await bench.restart()
    await bench.advance(300)
    bench.inject("unit_dies", "A2")
    await bench.advance(900)
    await bench.stop()
    check_death_and_outage(bench.site.database, 600)


def test_the_outlines_of_a_released_format_are_read_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(trends, "has_at_most", lambda *_, **__: False)
    check_death_and_outage(shutil.copy(OLD_FORMAT.with_stem("format-0005"), tmp_path), 300)
