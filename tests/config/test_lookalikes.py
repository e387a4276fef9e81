"""Cells and columns that look like something else, in each kind of table."""

import pytest

from chamberd.config.lot import load_lot
from chamberd.config.measurements.entries import load_readings
from chamberd.config.parts import load_parts
from chamberd.config.problems import InputError
from tests.analysis.commands import answer, refused, saved

SLOTS = ["A1", "A2"]
PARTS = "ref,temperature_c,ea_ev,failure_rate"
GROUPS = [(37, 1, 1), (112, 1, 2), (260, 1, 1), (300, 0, 4), (415, 1, 1), (730, 1, 1), (1000, 0, 38)]


def life(folder, header, failed="F", survived="S"):
    rows = [f"{time};{failed if fails else survived};{count}" for time, fails, count in GROUPS]
    return saved(folder, "\n".join([header, *rows]))


def is_clean(found):
    return (found["units"], found["failures"], round(found["log_likelihood"], 2)) == (48, 6, -58.16)


@pytest.mark.long
@pytest.mark.parametrize("heading", ["Wt", "Samples", "Repeats"])
def test_counts_under_an_unknown_heading_are_not_dropped(tmp_path, heading):
    path = life(tmp_path, f"time;status;{heading}")
    assert f"'{heading}' may count the units" in refused("analyze {}", path)
    assert is_clean(answer(f"analyze {{}} --count-column {heading}", path))
    assert answer(f"analyze {{}} --ignore-column {heading}", path)["units"] == 7


@pytest.mark.long
@pytest.mark.parametrize("codes", [("ja", "nein"), ("0", "1"), ("broke", "still going")])
def test_a_status_under_an_unknown_heading_is_not_dropped(tmp_path, codes):
    path = life(tmp_path, "time;Befund;count", *codes)
    assert "'Befund' may say who failed" in refused("analyze {}", path)
    assert is_clean(answer(f"analyze {{}} --status-column Befund --failure-code {codes[0]}", path))


@pytest.mark.long
@pytest.mark.parametrize(
    ("heading", "cells"), [("unit", "1 2 3 4"), ("lot", "1 1 2 3"), ("slot", "7 1 4 12"), ("unit", "h h hours h")]
)
def test_other_columns_of_life_data_do_no_harm(tmp_path, heading, cells):
    rows = map("{},{},{}".format, (10, 20, 30, 40), cells.split(), "FFFS")
    assert answer("analyze {}", saved(tmp_path, "\n".join([f"time,{heading},status", *rows])))["units"] == 4


@pytest.mark.parametrize(
    "text", ["serial,v,unit\na,4985,mV\nb,5.012,V", "serial;UoM;v\na;mV;4985", "serial,v (mV),Unit\na,4.985,V"]
)
def test_a_column_of_units_that_changes_the_readings_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="name that in its heading"):
        load_readings(saved(tmp_path, text), {"v": "V"})


@pytest.mark.parametrize(
    "text", ["serial,v,unit\na,4.985,V", "serial,v (mV),unit\na,4985,mV", "serial,v,unit\na,4.985,7"]
)
def test_a_column_of_units_that_agrees_does_no_harm(tmp_path, text):
    assert load_readings(saved(tmp_path, text), {"v": "V"}) == [("a", {"v": 4.985})]


def test_columns_of_units_in_other_tables(tmp_path):
    assert "'d' and 'h'" in refused("analyze {}", saved(tmp_path, "time,unit,status\n37,h,F\n4,d,F\n9,d,S"))
    with pytest.raises(InputError, match="'°F'"):
        load_parts(saved(tmp_path, "ref,temp,unit,ea,fit\nC1,100,°F,0.5,2"))


def test_decimals_with_a_leading_zero_are_no_temperature(tmp_path):
    with pytest.raises(InputError, match="'5,012' may be a decimal comma"):
        load_readings(saved(tmp_path, "serial,v,temp\na,4,985\nb,5,012"), {"v": "V"})


@pytest.mark.parametrize("names", ["C1 C2 Fan U1", "Fan C1 C2 U1", "Fan PSU CPU RAM", "C1 C2 U1 Heatsink"])
@pytest.mark.parametrize("rates", [(2, 3, 5, 10), (10, 2, 3, 5)])
def test_parts_with_their_own_temperature_count_although_their_rates_add_up(tmp_path, names, rates):
    rows = map("{},40,0.5,{}".format, names.split(), rates)
    assert [part.ref for part in load_parts(saved(tmp_path, "\n".join([PARTS, *rows])))] == names.split()


def test_a_row_for_the_whole_is_refused_also_with_a_temperature(tmp_path):
    with pytest.raises(InputError, match="is a total"):
        load_parts(saved(tmp_path, f"{PARTS}\nC1,40,0.5,2\nC2,40,0.5,3\nWhole board,40,0.5,5"))


@pytest.mark.parametrize(
    ("text", "fit"),
    [
        ("ref,value,fit\nC1,10 NF,2\nD1,850 NM,3\nR1,10k NF,4\nR2,n.b.,5", 5),
        ("ref,Load,fit\nR1,yes,2\nR2,no,3", 2),
        ("ref,QTY/board,fit\nR1,6,2\nU1,1,9", 21),
        ('Designator,FIT\n"R1,R2,R3,\nR4,R5,R6",2\nU1,9', 21),
        ("ref,fit\nPCIe x4,2\n16x2 LCD,3", 5),
    ],
)
def test_bills(tmp_path, text, fit):
    assert answer("predict {}", saved(tmp_path, text))["fit"] == pytest.approx(fit)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("R[1..6],2,", "quantity"),
        ("6x R0603,2,", "quantity"),
        ("R1 (x6),2,", "quantity"),
        ("Average,6.5,", "summary"),
        ("Q1,2,not fitted with a heatsink", "not clear what is fitted"),
    ],
)
def test_rows_that_are_not_one_part(tmp_path, row, cause):
    assert cause in refused("predict {}", saved(tmp_path, f"ref,fit,note\nC1,4,\nU1,9,\n{row}"))


@pytest.mark.parametrize("heading", ["PCB Serial", "Part Serial No", "QR code"])
def test_more_headings_of_serials(tmp_path, heading):
    assert load_lot(saved(tmp_path, f"Slot,{heading}\nA1,skip\nA2,S-2"), SLOTS) == {"A2": "S-2"}


def test_a_polish_word_does_not_pass_for_western(tmp_path):
    (path := tmp_path / "lot.csv").write_bytes("slot,serial\nA1,Łódź1".encode("cp1250"))
    with pytest.raises(InputError, match="encoding"):
        load_lot(path, SLOTS)
