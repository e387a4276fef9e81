import csv
import io
import json

import numpy as np
import openpyxl
import pytest

from chamberd.reports import export
from chamberd.store.blocks import Block, grid_of
from chamberd.store.samples import read_blocks, series_of


@pytest.mark.long
def test_units_are_the_stored_ones_with_their_latest_class(played, command):
    _, run, lot = played
    document = json.loads(command("export", "latest", "--format", "json"))
    assert (document["run"]["id"], document["run"]["simulated"]) == (run.id, True)
    assert [(each["serial"], each["equivalent_hours"]) for each in document["units"]] == [
        (unit.serial, unit.equivalent_hours) for unit in run.units
    ]
    first = document["units"][0]
    assert (first["failure_first_bad_hours"], first["class_relevant"]) == (run.units[0].failure.first_bad_hours, False)
    assert [each["slot"] for each in csv.DictReader(io.StringIO(command("export", "latest")))] == list(lot)


@pytest.mark.long
@pytest.mark.parametrize("what", ["units", "events", "observations", "alarms"])
def test_no_cell_is_a_formula(played, command, what):
    text = command("export", "latest", "--what", what)
    for separator in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        risky = [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
        assert all(abs(float(cell)) < 1 for cell in risky)  # only the readings of a dead unit
    rows = json.loads(command("export", "latest", "--what", what, "--format", "json"))[what]
    command("export", "latest", "--what", what, "-o", "out.xlsx")
    heading, *sheet = openpyxl.load_workbook("out.xlsx").active.rows
    assert len(sheet) == len(rows) == len(list(csv.reader(io.StringIO(text)))) - 1 > 0
    assert "f" not in {cell.data_type for row in sheet for cell in row}
    assert (heading[-1].value, {row[-1].value for row in sheet}) == ("simulated", {True})
    if what == "units":
        assert [row[0].value for row in sheet] == list(played[2].values())


@pytest.mark.long
def test_samples_come_out_whole_with_the_reason_for_each_hole(played, command):
    database, run_id = played[0].daemon.database, played[1].id
    stored = Block.joined(list(read_blocks(database, run_id)))
    heading, *rows = csv.reader(io.StringIO(command("export", "latest", "--what", "samples")))
    values = np.array([[float(cell or "nan") for cell in row[2:-2]] for row in rows])
    np.testing.assert_allclose(values, stored.values(grid_of(series_of(database, run_id))), atol=1e-9)
    assert max(len(row[heading.index("B1 v5 (V)")]) for row in rows) <= len("-0.001")
    assert sum("air 1 (°C): invalid" in row[-2] for row in rows) == 8
    assert rows[0][0] == "2026-01-05T08:00:15.000Z"
    narrow = "--what", "samples", "--slot", "B1", "--from-hours", 0.25, "--to-hours", 0.3, "--format", "json"
    part = json.loads(command("export", "latest", *narrow))
    assert [each for each in part["columns"] if each[0] in "AB"] == ["B1 v5 (V)", "B1 v12 (V)", "B1 unit powered"]
    assert (part["samples"][0][1], part["samples"][-1][1], len(part["samples"])) == (0.25, 0.3, 13)


def test_a_workbook_goes_on_in_further_sheets_and_has_a_limit(played, command, monkeypatch, tmp_path):
    monkeypatch.setattr(export, "MOST_SHEET_ROWS", 4)
    command("export", "latest", "-o", "units.xlsx")
    sheets = [[row[1] for row in sheet.values] for sheet in openpyxl.load_workbook("units.xlsx")]
    assert sheets == [["slot", "A1", "A2", "A3", "A4"], ["slot", "B1", "B2", "B3", "B4"]]
    monkeypatch.setattr(export, "MOST_SHEET_CELLS", 1000)
    assert "use CSV, one slot, or fewer hours" in command(
        "export", "latest", "--what", "samples", "-o", "s.xlsx", status=2
    )
    assert "narrows only samples" in command("export", "latest", "--slot", "A1", status=2)
    assert "add --format" in command("export", "latest", "-o", "units.ods", status=2)
    assert [each.name for each in tmp_path.iterdir()] == ["units.xlsx"]
