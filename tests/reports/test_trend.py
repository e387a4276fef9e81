import pytest

from chamberd.store import samples, trends
from chamberd.store.blocks import Block
from chamberd.store.database import Database
from tests.reports.records import pad_samples


def test_an_outage_is_a_gap(played):
    database, run = played[0].daemon.database, played[1]
    trend = trends.read_trend(database, run.id, samples.series_of(database, run.id), [0], (0, 1e4), 100, 15.0)
    [(from_h, to_h)] = trend.gaps_hours
    assert (to_h - from_h) * 60 == pytest.approx(10, abs=1)
    assert not [hours for hours in trend.elapsed_hours if from_h < hours < to_h]


@pytest.mark.long
def test_a_single_scan_shows_at_every_zoom_of_1000_hours_and_the_work_is_bounded(played, tmp_path, monkeypatch):
    played[0].daemon.database.back_up(tmp_path / "long.db")
    database, run_id = Database(tmp_path / "long.db"), played[1].id
    series = samples.series_of(database, run_id)
    column = next(index for index, each in enumerate(series) if (each.slot, each.name) == ("B1", "v5"))

    def change(number, counts):
        if number == 3000:
            counts[7, 2 + column], spike_s[:] = 9999, [counts[7, 0] / 1000]

    spike_s = []
    pad_samples(database.path, run_id, blocks=4000, scans=60, scan_s=15, change=change)
    monkeypatch.setattr(trends, "MOST_DECODED_SAMPLES", 200_000)
    decoded, decode = [], Block.decode
    monkeypatch.setattr(Block, "decode", lambda *given: decoded.append(1) or decode(*given))

    def spike(from_s, to_s, picked=column):
        decoded.clear()
        trend = trends.read_trend(database, run_id, series, [picked], (from_s, to_s), 600, 15.0)
        assert len(trend.elapsed_hours) <= 600
        return [hours * 3600 for hours, high in zip(trend.elapsed_hours, trend.traces[0].high, strict=True) if high > 9]

    found = spike(0, 3.7e6)
    assert found
    assert found == pytest.approx([spike_s[0]] * len(found), abs=6 * 3600)
    assert spike(0, 3.7e6, column + 1) == []
    assert len(decoded) < 4000 / 10  # another unit's chart needs only the outlines
    found = spike(spike_s[0] - 4e5, spike_s[0] + 4e5)
    assert found
    assert found == pytest.approx([spike_s[0]] * len(found), abs=2400)
    assert spike(spike_s[0] - 600, spike_s[0] + 600) == pytest.approx(spike_s)
