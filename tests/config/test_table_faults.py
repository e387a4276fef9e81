"""Each way in which a table can be misread, in a table and in dialects of its own."""

import re

import pytest

from chamberd.config.problems import InputError
from chamberd.config.quantities import Dimension
from chamberd.config.table import Column, make_table, parse_sheet, unit_in
from tests.dialects import SHEET, delimited, repacked, workbook

COLUMNS = (
    Column("ref"),
    Column("mode", required=False),
    Column("fit", numeric=True, units=("FIT",)),
    Column("quantity", ("qty",), numeric=True, required=False, whole=True),
    Column("case_c", ("case",), numeric=True, required=False, measures=Dimension.TEMPERATURE, within=(-100, 400)),
    Column("rise_k", ("rise",), numeric=True, required=False, measures=Dimension.DIFFERENCE),
)
SEPARATORS = pytest.mark.parametrize("separator", ",;\t|")
DIALECTS = pytest.mark.parametrize("write", [delimited, lambda rows: delimited(rows, ";", "utf-16"), workbook])


def table(data):
    data = data.encode() if isinstance(data, str) else data
    return make_table(parse_sheet(data, "t", COLUMNS), COLUMNS)


def read(data):
    return [(row.texts.get("ref"), *row.numbers.values()) for row in table(data).rows]


def refusal(data):
    with pytest.raises(InputError) as caught:
        table(data)
    return str(caught.value)


@SEPARATORS
@pytest.mark.parametrize(
    "text",
    [
        'ref,fit,note\nC1,2,"dent\nC2,3,\n',
        'ref,fit,note\nC1,2,"\nC2,3,"\nC3,4,\n',
        'note,ref,fit\n",C1,2\n",C2,3\n',
        'ref,note,fit\nC1,"dent,2\nC2,,3\nC3,19",4\n',
        'ref,fit,note\nC1,2,"dent\nC2,3\nC3,4,"fine"\n',
        'ref, fit, note\nC1, 2, "dent\nC2, 3, 19"\n',
        'ref,fit,note\nFan,2,"loud\nPump,3,12"\n',
        '"Board 7\nref,fit\nC1,2\n',
        'ref,fit,note\nC1,2,"dent\n' + "C2,3,\n" * 30_000,
    ],
    ids=range(9),
)
def test_a_stray_quote_swallows_no_row(text, separator):
    assert "has a quote that" in refusal(text.replace(",", separator))


@SEPARATORS
def test_proper_quotes_and_inch_marks_are_text(separator):
    rows = [["ref", "Note\n(free)", "fit"], ["C1", "dent, left\nside; 2 mm", 2], ['19" rack', '"', 3]]
    assert read(delimited(rows, separator)) == [("C1", 2), ('19" rack', 3)]
    assert read('ref,fit\n19" rack,2\n"B" grade,3\n'.replace(",", separator)) == [('19" rack', 2), ('"B" grade', 3)]


@pytest.mark.parametrize(("ours", "other"), [",;", ";,", "\t,", ",\t", "|;"])
def test_a_row_with_another_separator_is_refused(ours, other):
    for row in ("C2/3/x", "Fan/3:x"):
        text = f"ref:fit:note\nC1:2:x\n{row}\n".replace(":", ours).replace("/", other)
        assert "line 3: has the separator" in refusal(text)


def test_a_decimal_comma_does_not_hide_another_separator():
    assert "line 3: has the separator semicolon" in refusal("ref,fit\nC1,2\nC2;0,5\n")


def test_a_row_with_another_separator_is_no_remark():
    assert "line 3: has the separator tab" in refusal("item,ref,fit\n1,C1,2\n2\tC2\t3\n")


def test_spaces_separate_cells_only_where_nothing_else_does():
    assert read('"ref" "fit"\n"C 1"   2\nC2 3\n') == [("C 1", 2), ("C2", 3)]
    assert "has too few cells" in refusal("ref fit qty\nC1 2 1\nC2   3\n")


@DIALECTS
@pytest.mark.parametrize(
    "error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#WERT!", "#NV", "#¡VALOR!", "Err:502", "####"]
)
def test_an_error_is_neither_text_nor_an_empty_cell(write, error):
    found = refusal(write([["ref", "fit", "qty", "note"], [error, 2, 1], ["C2", 3, error], ["C3", 4, 1, error]]))
    assert re.findall(r"(\d), (\w+): .* is a spreadsheet's error", found) == [("2", "ref"), ("3", "quantity")]


@DIALECTS
def test_a_ditto_mark_is_no_value(write):
    assert refusal(write([["ref", "fit"], ["C1", 2], ['"', 3], ["C3", "〃"]])).count("is a ditto mark") == 2


def test_a_formula_counts_only_with_its_result():
    data = workbook([["ref", "fit", "qty", "unused"], ["C1", 2, "=1+2", "=A2"]])
    assert "row 2, quantity: '=1+2' is a formula with no stored result" in refusal(data)

    def stored(result, calculated):
        changes = {SHEET: lambda xml: re.sub(rb'<c r="C2".*?</c>', b'<c r="C2"%s</v></c>' % result, xml)}
        if calculated:
            changes["xl/workbook.xml"] = lambda xml: xml.replace(b'fullCalcOnLoad="1"', b"")
        return repacked(data, changes)

    assert read(stored(b"><f>1+2</f><v>3", calculated=False)) == [("C1", 2, 3)]
    assert read(stored(b"><f>1-1</f><v>0", calculated=True)) == [("C1", 2, 0)]
    assert read(stored(b' t="str"><f>""</f><v>', calculated=True)) == [("C1", 2)]
    assert read(stored(b' t="str"><f>""</f><v>', calculated=False)) == [("C1", 2)]
    assert "no stored result" in refusal(stored(b"><f>1+2</f><v>0", calculated=False))


def test_a_merged_value_holds_for_each_row_but_not_for_two_columns():
    rows = [["Board 7"], ["ref", "fit", "qty"], ["C1", 2, 5], ["C2", 3], ["C3", 4], ["C4", 1]]
    found = table(workbook(rows, merged=["A1:C1", "C3:C5"]))
    assert [row.numbers.get("quantity") for row in found.rows] == [5, 5, 5, None]
    assert "merged cell counts for each of its rows: 3 to 5" in " ".join(found.notes)
    assert "row 4, quantity: '' is merged" in refusal(workbook(rows, merged=["B4:C4"]))


@pytest.mark.parametrize(
    ("value", "display_format", "shown"),
    [
        (7, '"SN-"0000', "SN-0007"),
        (7, r"\S\N\-000", "SN-007"),
        (12345, "000-000", "012-345"),
        (1234567, "00-00", "12345-67"),
        (417, "000000;@", "000417"),
        (417, "[Blue]000000_);[Red](000000)", "000417"),
        (417, '#"/B"', "417/B"),
        (417, '"R"General', "R417"),
        (417, "#,##0", "417"),
        (417, "@", "417"),
        (12.1, "0.00", "12.10"),
        ("A7", '"SN-"@', "SN-A7"),
    ],
)
def test_a_text_column_is_read_as_it_is_shown(value, display_format, shown):
    data = workbook([["ref", "fit"], [value, 2]], formats=[("A2", display_format), ("B2", "000")])
    assert read(data) == [(shown, 2)]


@pytest.mark.parametrize("display_format", ["0.00E+00", '[<100]"A"0;"B"0', "0,", ";;;"])
def test_a_format_that_we_cannot_show_is_named(display_format):
    data = workbook([["ref", "fit"], [417, 2]], formats=[("A2", display_format)])
    assert f"is shown with the format {display_format!r}" in refusal(data)


def test_a_unit_in_a_format_counts():
    assert read(workbook([["ref", "fit", "case"], ["C1", 2, 212]], formats=[("C2", '0 "°F"')])) == [("C1", 2, 100)]


def test_hidden_rows_and_other_sheets_are_named():
    found = table(workbook([["Read me"]], [["ref", "fit"], ["C1", 2], ["C2", 3]], hidden_rows=[3]))
    assert len(found.rows) == 2
    assert re.search("Hidden rows .*: 3.*not used: 'Sheet1'", " ".join(found.notes))


@DIALECTS
@pytest.mark.parametrize(
    "rows",
    [
        [["ref", "fit", "Case (°F)", "Rise [°F]"], ["C1", 2, 212, 18]],
        [["ref", "fit", "case_f", "rise_c"], ["C1", 2, 212, 10]],
        [["ref", "fit", "Case in K", "Rise / K"], ["C1", 2, 373.15, 10]],
        [["ref", "fit", "Case, deg F", "rise"], ["C1", 2, "212 °F", "10 K"]],
        [["ref", "fit", "case", "rise"], ["-", "[FIT]", "℉", "(K)"], ["C1", 2, 212, 10]],
        [["ref", "fit", "case", "rise"], ["C1", "2 FIT", "212F", 10]],
    ],
)
def test_units_are_converted_wherever_they_stand(write, rows):
    assert read(write(rows)) == [("C1", 2, 100, 10)]


@DIALECTS
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["ref", "fit", "case_c"], ["", "", "°F"], ["C1", 2, 212]], "make the heading agree"),
        ([["ref", "fit", "case"], ["", "%", "°C"], ["C1", 2, 21]], "says '%', which fit cannot have"),
        ([["ref", "fit", "Case (V)"], ["C1", 2, 21]], "has a unit that case_c cannot have"),
        ([["ref", "fit", "case"], ["C1", 2, "212 °F"], ["C2", 2, 150]], "has no unit, but others"),
        ([["ref", "fit", "raise_k"], ["C1", 2, 21]], "is 'raise_k' meant as rise_k?"),
        ([["ref", "fit", "Quantiy"], ["C1", 2, 21]], "meant as quantity?"),
        ([["ref", "fit", "Raise (K)"], ["C1", 2, 21]], "meant as rise_k?"),
        ([["ref", "fit", "qty"], ["C1", 2, 1], ["ref", "qty", "fit"], ["C2", 2, 1]], "is a second header"),
        ([["C1", 2], ["ref", "fit"], ["U1", 2.5]], "1: looks like a row of the table, but is above the header"),
    ],
)
def test_a_doubtful_heading_or_unit_is_refused(write, rows, words):
    assert words in refusal(write(rows))


def test_a_unit_is_found_in_a_long_heading():
    assert unit_in("Temp, °F (LGR S/N: 2041, SEN S/N: 2041)", Dimension.TEMPERATURE).to_base(212) == pytest.approx(100)
    assert unit_in("Rack C of line 2", Dimension.TEMPERATURE) is None


PARTS = [["item", "ref", "fit", "qty"], [1, "C1", 2, 3], [2, "Q1", 11, 1], [3, "U1", 27, 1]]


@DIALECTS
@pytest.mark.parametrize(
    "last",
    [
        [4, "Total", 41],
        ["Summe", "", 9],
        [4, "Board total", 44],
        [4, "Everything", 40],
        [4, "Whole board", 44],
        ["", "", 40],
        [4, "Board 2", 40],
    ],
)
def test_a_total_is_refused_under_any_label(write, last):
    assert " 5: is a total" in refusal(write([*PARTS, last]))


@DIALECTS
def test_a_total_is_found_anywhere(write):
    assert " 2: is a total" in refusal(write([PARTS[0], [0, "Assembly", 40], *PARTS[1:]]))
    assert " 5: is a total" in refusal(write([*PARTS, ["", "Input stage", 40], [5, "R1", 1]]))


@pytest.mark.parametrize(
    "rows",
    [
        "C1,2\nQ1,11\nSUM1,13",
        "C1,2\nQ1,11\nTotalizer,5",
        "C1,2\nC2,2\nU1,4",
        "C1,2\nSum amplifier,7\nU1,4",
        "Fan,2\nPump,2\nBoard,4",
    ],
)
def test_a_part_is_no_total_for_its_name_or_by_chance(rows):
    assert len(read("ref,fit\n" + rows)) == 3


def test_a_code_fence_is_no_row():
    assert read("```csv\nref,fit\nC1,2\n```\n") == [("C1", 2)]


def test_neither_a_sum_of_temperatures_nor_a_remark_makes_a_total():
    assert len(read("ref,fit,case,mode\nC1,2,30,total\nC2,3,40\nFan,9,70")) == 3


@pytest.mark.parametrize(
    ("text", "numbers", "guessed"),
    [
        ("ref,fit\nC1,1.250\nC2,3", [1.25, 3], False),
        ("ref;fit\nC1;1,250\nC2;3,5", [1.25, 3.5], False),
        ('ref,fit\nC1,"1,250"\nC2,"3,5"', [1.25, 3.5], False),
        ('ref,fit\nC1,"1,250"\nC2,730', [1250, 730], True),
        ("ref;fit\nC1;1.250\nC2;730,5", [1250, 730.5], True),
        ('ref,fit\nC1,"1,234,567.5"\nC2,1 250', [1234567.5, 1250], False),
        ("ref\tfit\tqty\nC1\t2\t1,250", [2, 1250], True),
        ("ref\tfit\tcase\nC1\t2\t65.125", [2, 65.125], True),
        ("ref,fit,size\nC1,2,0603,\nC2,3,0805,", [2, 3], False),
    ],
)
def test_a_mark_means_what_the_table_proves_and_a_guess_is_stated(text, numbers, guessed):
    found = table(text)
    assert [number for row in found.rows for number in row.numbers.values()] == numbers
    assert any("was taken to mark" in note for note in found.notes) == guessed


@pytest.mark.parametrize(
    "text",
    [
        "ref;fit\nC1;4,985",
        'ref,fit\nC1,"4,985"\nC2,5.01',
        "ref\tfit\nC1\t4,985\nC2\t5,5\nC3\t5.5",
        "ref,fit,size\nC1,4,98,\nC2,5,",
        "ref,fit,qty\nC1,4,98,2\nC2,5,1",
        "ref,fit,Comment\nC1,4,98\nC2,5",
        "ref,fit,size\nC1,4,98\nC2,5\nC3,4,99",
    ],
)
def test_an_ambiguous_comma_is_refused(text):
    assert "the comma" in refusal(text)
