"""`chamberd outliers` on tables of measured values."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from tests.outliers.lots import AFTER, BEFORE

UNITS = [(f"SN-{number:02}", *values) for number, values in enumerate(zip(BEFORE, AFTER, strict=True), 1)]
MARKS = [("SN-20", "value"), ("SN-20", "value"), ("SN-11", "drift")]
LIMITS = [7.6056, 12.4944, 7.6333, 12.9667, -0.3556, 0.7556]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(header, row, units=UNITS, name="values.csv", more=""):
    """`row` is filled with the serial, the first value and the second."""
    Path(name).write_text("\n".join([header, *(row.format(*unit) for unit in units), more]), encoding="utf-8")
    return name


def run(*words):
    return CliRunner().invoke(app, ["outliers", *words])


def answer(*words):
    result = run(*words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def marks(found):
    return [(each["serial"], each["compared"]) for each in found["outliers"]]


def limits(found):
    return [each[end] for each in found["limits"] for end in ("low", "high")]


@pytest.mark.long
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("serial,before,after", "{0},{1},{2}"),
        ("Serial No.;Leakage after (µA);Leakage before (µA)", "{0};{2};{1}"),
        ("SN,leak_0h_uA,leak_168h_uA", "{0},{1},{2}"),
        ("Unit\tLeak (µA) at 1,000 h\tLeak (µA) at 0 h", "{0}\t{2}\t{1}"),
        ("serial,Pre burn-in,Post burn-in\n,µA,µA", "{0},{1},{2}"),
        ("SERIAL,LEAK BEFORE (UA),LEAK AFTER (nA)", "{0},{1},{2}e3"),
        ("serial,Start-up time (ms) after,Start-up time (ms) before", "{0},{2},{1}"),
        ("serial,Final pre-amp gain,Initial pre-amp gain", "{0},{2},{1}"),
        ("serial,Initial (0 h),Final (168 h)", "{0},{1},{2}"),
        ("serial,168,0", "{0},{2},{1}"),
        ("serial,LeakInitial,LeakFinal", "{0},{1},{2}"),
        ("serial,T0,T168", "{0},{1},{2}"),
        ("serial,before (uA),after (nA)", "{0},{1},{2}e3"),
        ("serial,hours,leak", "{0},168,{2}\n{0},0,{1}"),
        ("serial,stage,parameter,value,unit", "{0},incoming,leak,{1},uA\n{0},outgoing,leak,{2}e-3,mA"),
        ("serial,readpoint,temperature,leak", "{0},0 h,24.6,{1}\n{0},168 h,25.9,{2}"),
    ],
)
def test_each_layout_gives_the_worked_example(header, row):
    found = answer(write(header, row))
    assert (marks(found), limits(found)) == (MARKS, pytest.approx(LIMITS, rel=1e-3))
    assert (found["units"], found["units_marked"], found["notes"]) == (20, 2, [])


@pytest.mark.parametrize(
    "heading", ["S/N", "Serial numbers", "DUT S/N", "PCBA serial", "QR code", "序列号", "Unit ID", "DUT", "Sample"]
)
def test_the_serials_have_the_headings_that_a_lot_has_and_some_vaguer_ones(heading):
    found = answer(write(f"{heading},before,after", "{0},{1},{2}"))
    assert (marks(found), found["notes"]) == (MARKS, [])


@pytest.mark.parametrize(
    ("other", "serial"), [("Barcode", "Serial"), ("Board ID", "Barcode"), ("DUT", "DUT S/N"), ("Sample", "SN")]
)
def test_a_second_column_of_unit_numbers_is_neither_the_serial_nor_a_measurement(other, serial):
    found = answer(write(f"{other},{serial},before,after", "4711,{0},{1},{2}"))
    assert (marks(found), limits(found)) == (MARKS, pytest.approx(LIMITS, rel=1e-3))
    assert found["notes"] == [f"These columns were not used: '{other}'."]


def test_a_unit_that_has_not_passed_is_left_out():
    found = answer(write("serial,passed,before,after", "{0},yes,{1},{2}", more="SN-21,no,10,49"))
    assert marks(found) == MARKS
    assert "have failed, and were left out: 'SN-21'" in found["notes"][0]


def test_a_heading_that_only_looks_like_a_readpoint_is_a_channel():
    found = answer(write("serial,Start-up time,Front end gain,T1,T2", "{0},{1},{2},{1},{2}"))
    assert [each["channel"] for each in found["limits"]] == ["Start-up time", "Front end gain", "T1", "T2"]


def test_two_files_and_a_workbook_give_it_too():
    book = openpyxl.Workbook()
    for row in [("serial", "leak"), *((serial.lower(), after) for serial, _, after in reversed(UNITS))]:
        book.active.append(row)
    book.save("after.xlsx")
    found = answer("after.xlsx", write("serial,leak", "{0},{1}", name="before.csv"), "--resolution", "0.01")
    assert (marks(found), limits(found)) == (MARKS, pytest.approx(LIMITS, rel=1e-3))


def test_units_in_the_cells_and_in_the_options_are_converted():
    found = answer(write("serial,before,after", "{0},{1} µA,{2}e3 nA"), "--max", "0.012mA", "--resolution", "10nA")
    assert limits(found)[1] == pytest.approx(12e-6)
    assert (marks(found), found["limits"][0]["unit"]) == ([], "A")
    assert "SN-20 (value at before), SN-11 (value at after), SN-20 (value at after)" in found["notes"][0]


def test_every_row_and_column_is_used_or_named():
    more = "7,SN-21,Ann,pass,10.1,\n8,SN-22,Ann,fail,10,49\n9,SN-23,Ann,pass,,\n,Mean,,,10.7,11"
    found = answer(
        write("Burn-in of March\nslot,serial,operator,result,before,after", "1,{0},Ann,pass,{1},{2}", more=more)
    )
    notes = " ".join(found["notes"])
    assert all(
        word in notes for word in ("'slot'", "'operator'", "Burn-in of March", "SN-21", "SN-22", "SN-23", "Mean")
    )
    assert (marks(found), [each["units"] for each in found["limits"]]) == (MARKS, [21, 20, 20])


def test_lots_and_temperatures_are_kept_apart():
    rows = "{0},A,0,25,{1}\n{0},A,168,25,{2}\n{0},A,168,85,1{2:04.1f}\nx{0},B,0,25,2{1:04.1f}"
    found = answer(write("serial,lot,hours,temperature,leak", rows))
    assert [(each["lot"], each["conditions"], each["compared"]) for each in found["limits"]] == [
        *(("A", "25 °C", kind) for kind in ("value", "value", "drift")),
        ("A", "85 °C", "value"),
        ("B", "", "value"),
    ]
    assert marks(found) == [*MARKS, ("SN-20", "value"), ("xSN-20", "value")]


def test_static_limits_come_from_past_lots_and_their_outliers_leave_the_lot():
    past = [(f"P{n}", n % 6, round(value, 4)) for n, value in enumerate(np.linspace(6.55, 15.95, 181))]
    name = write("serial,lot,leak", "{0},{1},{2}", past, "past.csv")
    found = answer(write("serial,leak", "{0},{1}", more="SN-21,40"), "--past", name, "--min", "0", "--max", "50")
    assert limits(found) == pytest.approx([0, 32.139, 7.6056, 12.4944], rel=1e-3)
    assert (marks(found), found["notes"]) == ([("SN-21", "static"), ("SN-20", "value"), ("SN-21", "value")], [])


def test_drift_is_projected_to_its_limit():
    name = write("serial,light 0 h,light 168 h,light 500 h,light 1000 h", "{0},200,191.8,186,179.6", UNITS[:1])
    for limit in ("30%", "60"):
        (projected,) = answer(name, "--drift-limit", limit)["projections"]
        assert (projected["b"], projected["projected_hours"]) == pytest.approx((0.50911, 8471), rel=1e-3)
    assert "8,471" in run(name, "--drift-limit", "30 %").stdout


def test_a_small_lot_is_named(tmp_path):
    assert "marked more often" in answer(write("serial,leak", "{0},{1}", UNITS[8:]))["notes"][0]
    result = run(write("serial,leak", "{0},{1}", UNITS[15:]), "--plot", "none.png")
    assert "No unit could be compared" in result.stdout
    assert "fewer than 8 units" in result.stdout


def test_the_text_and_the_plot_name_the_units(tmp_path):
    name = write("serial,leak before,leak after,gain", "${0}$,{1},{2},3")
    result = run(name, "--channel", "leak", "--log", "--plot", "plot.svg")
    assert "2 of 20 units are unlike the lot." in result.stdout
    assert "1.2551 times" in result.stdout
    assert "not asked for: gain" in result.stdout
    assert "SN-11" in (tmp_path / "plot.svg").read_text()


@pytest.mark.long
@pytest.mark.parametrize(
    ("header", "row", "more", "options", "said"),
    [
        ("name,leak", "{0},{1}", "", "", "serial"),
        ("serial,operator", "{0},Ann", "", "", "no column of measured values"),
        ("serial,leak", "{0},{1}", "sn-03,9", "", "in line 4 too"),
        ("serial,leak", "{0},{1}", ",9", "", "line 22: has values but no serial"),
        ("serial,leak", "{0},{1}", "SN-21,OL", "", "line 22, 'leak'"),
        ("serial,leak,leak", "{0},{1},{2}", "", "", "has two"),
        ("serial,before (V),after (A)", "{0},{1},{2}", "", "", "give all in one unit"),
        ("serial,a,b", "{0},{1},{2}", "", "--max 50", "name one, as in --max 'a=50'"),
        ("serial,leak", "{0},{1}", "", "--channel leek", "leak"),
        ("serial,leak", "{0},{1}", "", "--min 5 --max 1", "swap"),
        ("serial,leak", "{0},{1}", "", "--max 5uA", "bare number"),
        ("serial,leak (V)", "{0},{1}", "", "--max 5uA", "one unit"),
        ("serial,leak", "{0},{1}", "", "--resolution 0", "--resolution"),
        ("serial,leak", "{0},{1}", "", "--sigmas many", "--sigmas"),
        ("serial,leak", "{0},{1}", "", "--db x.db", "either files"),
    ],
)
def test_what_is_unclear_is_refused(header, row, more, options, said):
    result = run(write(header, row, more=more), *options.split())
    assert (result.exit_code, said in result.stderr) == (2, True), result.output
