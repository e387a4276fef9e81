"""Locked and bounded parameters, patterns for serials, and a lot's number and work order."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from chamberd.config.lot import load_lot_and_papers
from chamberd.config.lot.papers import Papers
from chamberd.config.notes import taking_notes
from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.config.serial_patterns import mismatches

STEPS = 'steps = [{ repeat = "{n}", steps = [{ soak = "{hours}", at = "{hot}", tolerance = "{band}" }] }]'
PARAMETERS = {
    "hours": '{ default = "48 h", min = "1 d", max = "96 h" }',
    "hot": '{ default = "65 °C", min = "140 °F" }',
    "band": '{ default = "2 °C", max = "5 K" }',
    "n": "{ default = 3, min = 2, max = 10 }",
    "gain": "{ default = 1.0, max = 2 }",
    "low": '{ default = "4.75 V", locked = true }',
    "grade": '{ default = "A", locked = true, choices = { A = {}, B = {} } }',
}
SLOTS = ["A1", "A2", "A3"]


def profile(values=None, more="", **parameters):
    table = "\n".join(f"{name} = {each}" for name, each in (PARAMETERS | parameters).items())
    return parse_profile(f"{STEPS}\n{more}\n[parameters]\n{table}", Path("p.toml"), values=values)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("hours", "2 s", "use 1 d to 96 h"),
        ("hours", "1439 min", "outside the range"),
        ("hours", "4d1s", "outside the range"),
        ("hours", "48", "outside the range"),
        ("hours", "48 V", "outside the range"),
        ("hot", "65 °F", "use at least 140 °F"),
        ("hot", "70 K", "outside the range"),
        ("band", "10 °F", "use at most 5 K"),
        ("n", 1, "use 2 to 10"),
        ("gain", "nan", "outside the range"),
        ("low", "0 V", "is locked at 4.75 V"),
        ("low", "4.75 mV", "is locked"),
        ("grade", "b", "is locked at A"),
    ],
)
def test_a_value_that_the_author_forbids_is_refused(name, value, said):
    with pytest.raises(InputError, match=f"parameters.{name}: .*{said}"):
        profile({name: value})


def test_the_ends_of_a_range_are_allowed_and_marked_but_another_spelling_is_no_change():
    same = {"hours": "2 d", "hot": "149 °F", "band": "3.6 °F", "n": "3", "low": "4750 mV", "grade": "a", "gain": 1}
    assert profile(same).changed_parameters == []
    ends = profile({"hours": "24 h", "hot": "60 °C", "band": "9 °F", "n": 10})
    assert [(each.value, each.profile_value) for each in ends.changed_parameters] == [
        ("24 h", "48 h"),
        ("60 °C", "65 °C"),
        ("9 °F", "2 °C"),
        (10, 3),
    ]


@given(st.integers(1, 9000))
def test_a_range_holds_in_any_unit(minutes):
    try:
        allowed = bool(profile({"hours": f"{minutes} min"}))
    except InputError:
        allowed = False
    assert allowed == (24 * 60 <= minutes <= 96 * 60)


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ('{ default = "48 h", min = "50 h" }', "outside its own range"),
        ('{ default = "48 h", min = "5 V" }', "min must be written like the default"),
        ('{ default = "48 h", max = 96 }', "max must be written like the default"),
        ('{ default = "48 h", max = [1] }', "max must be written like the default"),
        ('{ default = "48 h", min = "1.000 h" }', "is ambiguous"),
        ('{ default = "v5", min = "a" }', "has no range"),
        ('{ default = "48 h", locked = true, required = true }', "both locked and required"),
        ('{ default = "48 h", locked = "yes" }', "is not a parameter"),
        ('{ default = "48 h", lock = true }', "may also have required, locked, min and max"),
    ],
)
def test_an_authors_mistake_is_named(written, said):
    with pytest.raises(InputError, match=said):
        profile(hours=written)


@pytest.mark.parametrize("pattern", ["SN-(", "a)|(b", "(?=S)SN", r"(a)\1", "(a{999}){999}", "", "x" * 201])
def test_a_pattern_that_cannot_be_used_is_refused(pattern):
    with pytest.raises(InputError, match=r"serial_pattern: .*such as 'SN-"):
        profile(more=f"serial_pattern = '{pattern}'")


def test_a_pattern_is_for_the_whole_serial_and_never_backtracks():
    serials = {each: each for each in ("SN-12", "X9", "SN-123", "PN-SN-12", "X9 ", "sn-12")}
    assert list(mismatches(serials, r"SN-\d\d|X9")) == ["SN-123", "PN-SN-12", "X9 ", "sn-12"]
    assert list(mismatches({"A1": "a" * 99 + "!", "A2": "a" * 100}, "(a+)+|(a|aa)*")) == ["A1"]


def papers_of(tmp_path, text, **stated):
    (path := tmp_path / "lot.csv").write_text(text)
    with taking_notes() as notes:
        lot, papers = load_lot_and_papers(path, SLOTS, Papers(**stated))
    assert lot == {"A1": "SN-1", "A2": "SN-2"}
    return papers.lot_number, papers.work_order, " ".join(notes)


@pytest.mark.parametrize(
    "headings", ["lot,work order", "Lot No,WO", "LOT #,W/O No.", "lot_number,Work-Order", "Batch,Production order"]
)
def test_a_table_states_its_lot_and_work_order(tmp_path, headings):
    text = f"slot,serial,{headings}\nA1,SN-1,007,=1+1\nA2,SN-2,007,=1+1\nA3,,,\n"
    assert papers_of(tmp_path, text) == ("007", "=1+1", "")


def test_one_row_is_enough_and_the_guess_is_stated(tmp_path):
    number, order, notes = papers_of(tmp_path, "lot,slot,serial\nL1,A1,SN-1\n-,A2,SN-2\n", work_order="W")
    assert (number, order) == ("L1", "W")
    assert "'L1' was also taken for line 3" in notes


def test_a_table_of_several_lots_states_them_all(tmp_path):
    number, _, notes = papers_of(tmp_path, "slot,serial,lot\nA1,SN-1,L1\nA2,SN-2,L2\nA3,,l1\n")
    assert (number, "not which unit has which" in notes) == ("L1, L2", True)


def test_a_table_that_disagrees_is_refused(tmp_path):
    with pytest.raises(InputError, match="has the work order 'W1', but 'W2' was given"):
        papers_of(tmp_path, "slot,serial,wo\nA1,SN-1,W1\nA2,SN-2,W1\n", work_order="W2")


def test_a_workbooks_number_is_text(tmp_path):
    book = Workbook()
    for row in (["Slot", "Serial", "Lot"], ["A1", "SN-1", 260412], ["A2", "SN-2", None]):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "lot.xlsx")
    assert load_lot_and_papers(tmp_path / "lot.xlsx", SLOTS)[1] == Papers("260412")
