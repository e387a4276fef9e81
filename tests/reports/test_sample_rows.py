"""SQLite and Parquet exports, compared with the CSV of the same record."""

import csv
import io
import json
import sqlite3
import sys
from contextlib import closing

import pytest
from pyarrow import parquet

from chamberd.reports import scans, typed_files
from chamberd.reports.choices import Content
from tests.daemon.test_rolling import shift


def read(path, table):
    if path.endswith(".parquet"):
        return parquet.read_table(path).to_pylist()
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute(f"SELECT * FROM {table}")]


@pytest.fixture(params=["out.sqlite", "out.parquet"])
def path(request, monkeypatch):
    monkeypatch.setattr(scans, "READINGS_AT_ONCE", 1000)
    monkeypatch.setattr(typed_files, "ROWS_AT_ONCE", 5)
    return request.param


@pytest.mark.long
def test_each_reading_is_a_row_with_its_value_in_its_unit(played, command, path, tmp_path):
    _, run, lot = played
    command("export", "latest", "--what", "samples", "-o", path)
    rows, wide = (
        read(path, "samples"),
        list(csv.DictReader(io.StringIO(command("export", "latest", "--what", "samples")))),
    )
    scans_at = {float(scan["elapsed_hours"]): scan for scan in wide}
    for row in rows:
        heading = " ".join(filter(None, (row["slot"], row["channel"], row["unit"] and f"({row['unit']})")))
        scan = scans_at[row["elapsed_hours"]]
        assert row["value"] == (float(scan[heading]) if scan[heading] else None)
        assert (row["quality"] == "good") == (row["value"] is not None)
        assert str(row["at"])[:19].replace(" ", "T") == scan["at"][:19]
        assert (row["serial"], row["run_id"], bool(row["simulated"])) == (lot.get(row["slot"]), run.id, True)
    assert len(rows) == len(wide) * len({(row["slot"], row["channel"]) for row in rows})
    five = [row for row in rows if (row["serial"], row["channel"]) == ("007", "v5")]
    assert (max(row["value"] for row in five), five[0]["unit"]) == (pytest.approx(5.0, abs=0.2), "V")
    assert {row["quality"] for row in rows} == {"good", "invalid"}  # the air sensors give their error code
    assert [each.name for each in tmp_path.iterdir()] == [path]


@pytest.mark.long
async def test_in_a_rolling_run_a_reading_belongs_to_the_unit_that_was_there(make_bench, command, path):
    bench = await shift(make_bench)
    await bench.stop()
    command("export", "latest", "--what", "samples", "--slot", "A1", "-o", path, db=bench.site.database)
    held = dict.fromkeys((row["turn"], row["serial"]) for row in read(path, "samples") if row["serial"])
    assert list(held) == [(1, "one"), (2, "two"), (3, "three")]
    command("export", "latest", "--what", "samples", "--serial", "two", "-o", path, db=bench.site.database)
    assert {row["serial"] for row in read(path, "samples") if row["slot"]} == {"two"}


@pytest.mark.long
@pytest.mark.parametrize("what", [each for each in Content if each != "samples"])
def test_the_other_tables_hold_what_their_json_holds(command, path, what):
    command("export", "latest", "--what", what, "-o", path)
    rows, expected = read(path, what), json.loads(command("export", "latest", "--what", what, "--format", "json"))[what]
    assert len(rows) == len(expected)
    for row, wanted in zip(rows, expected, strict=True):
        times = {key: value.strftime("%FT%TZ") for key, value in row.items() if hasattr(value, "tzinfo")}
        nested = {key: json.loads(row[key]) for key, value in wanted.items() if isinstance(value, dict | list)}
        assert row | times | nested == wanted


@pytest.mark.long
def test_a_span_without_scans_gives_an_empty_table(command, path):
    command("export", "latest", "--what", "samples", "--from-hours", 999, "-o", path)
    assert read(path, "samples") == []


@pytest.mark.long
def test_without_pyarrow_the_extra_is_named_and_no_file_is_left(command, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "chamberd[parquet]" in command("export", "latest", "-o", "out.parquet", status=2)
    assert list(tmp_path.iterdir()) == []
