"""Bills of materials and parts lists, as CAD programs and people save them."""

import csv
import io
import random
import re

import openpyxl
import pytest

from chamberd.config.parts.designators import designators
from tests.analysis.commands import answer, invoke, refused, saved, shown
from tests.sites import BENCH, ROOT

FILES = ROOT / "tests" / "files"
PLAN = "plan burn-in {} --measured-at 25C --use 35C --test 65C --cover 220h"
COUNT = "predict {} --environment GB --method count"
PLAN_HEADER = ["Ref", "Temp", "Ea", "FIT", "Tmax"]


@pytest.fixture(params=["comma", "semicolon", "utf-16 tabs", "xlsx"])
def write(request, tmp_path):
    def table(rows):
        path = tmp_path / ("list.xlsx" if request.param == "xlsx" else "list.csv")
        if request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
            return path
        text = io.StringIO()
        if request.param == "semicolon":
            rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
        csv.writer(text, delimiter={"comma": ",", "semicolon": ";"}.get(request.param, "\t")).writerows(rows)
        path.write_bytes(text.getvalue().encode("utf-16" if "16" in request.param else "utf-8"))
        return path

    return table


def is_the_clean_plan(found):
    assert found["methods"]["weighted"]["factor"] == pytest.approx(5.317, rel=1e-3)
    assert found["max_temperature_c"] == pytest.approx(69)


def clean_parts(*headings, cells=lambda ref, quantity, temperature, limit: (temperature, limit, quantity)):
    parts = ("C11", 0.45, 4, 12, 38, 105), ("C12", 0.45, 4, 2, 61, 105), ("Q3", 0.9, 9, 1, 66, 150)
    rows = [[ref, ea, fit, *cells(ref, *rest)] for ref, ea, fit, *rest in (*parts, ("U2", 0.7, 15, 1, 52, 125))]
    return [["Ref", "Ea", "FIT", *headings], *rows]


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["clean.csv", "big5.csv", "qnty.csv", "rated-temp.csv", "fahrenheit.csv", "units-row.csv", "merged.xlsx"]
)
def test_a_parts_list_as_people_save_it_gives_the_clean_plan(name):
    is_the_clean_plan(answer(PLAN, FILES / f"parts-{name}"))


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [
        ("parts-formulas.xlsx", PLAN, "formula"),
        ("parts-big5.csv", PLAN.replace("65C", "90C"), "69"),
        ("predict-rise-misspelt.csv", "predict {} --environment GB --ambient 35C", "rise_k"),
        ("predict-sum-row.csv", "predict {}", "is a total ('Sum')"),
        ("predict-numbered-total.csv", "predict {}", "is a total ('Total')"),
    ],
)
def test_a_file_that_would_be_misread_is_refused_with_the_cause(name, command, words):
    assert words in refused(command, FILES / name)


@pytest.mark.parametrize("name", ["kicad", "kicad-old", "grouped", "eagle"])
def test_a_bill_with_rates_adds_up_what_is_fitted(name):
    assert answer("predict {}", FILES / f"bom-{name}-rates.csv")["fit"] == pytest.approx(20)


def test_parts_are_known_by_their_designators_and_the_guess_is_marked():
    found = answer(COUNT, FILES / "bom-kicad.csv")
    assert (found["fit"], found["complete"]) == (pytest.approx(216), True)
    assert [part["assumed"].partition(" (assumed")[0] for part in found["parts"]] == [
        "capacitor, style ceramic-chip",
        *["resistor, style chip"] * 2,
    ]
    assert "capacitor, style ceramic-chip (assumed" in shown(COUNT, FILES / "bom-kicad.csv")


def test_a_part_that_cannot_be_modelled_is_named_alone(tmp_path):
    path = FILES / "bom-altium.csv"
    found = answer(COUNT, path)
    assert (found["fit"], found["complete"]) == (pytest.approx(216), False)
    assert found["left_out"] == [{"ref": "U3", "place": "line 6", "reason": "not modelled"}]
    warnings = " ".join(found["warnings"])
    assert [ref for ref in ("C4", "R5", "R8", "U3") if ref in warnings] == ["U3"]
    assert "All parts but U3: 216 FIT" in shown(COUNT, path)
    assert "'U3'" in refused(COUNT + " --ambient 35C --write-parts {}", path, tmp_path / "out.csv")


def test_other_headings_and_units_are_read_in_every_dialect(write):
    is_the_clean_plan(answer(PLAN, write(clean_parts("Temp", "Tj max (°C)", "Quantity Per PCB"))))
    in_f = clean_parts(
        "Temp [°F]", "Rated temperature (K)", "QNTY", cells=lambda _, n, t, m: (t * 9 / 5 + 32, m + 273.15, n)
    )
    is_the_clean_plan(answer(PLAN, write(in_f)))
    capacitor = [
        ["ref", "part", "style", "capacitance_uf", "stress_ratio", "Rise (°F)"],
        ["C1", "capacitor", "CE", 100, 0.5, 54],
    ]
    assert answer("predict {} --environment GB --ambient 35C", write(capacitor))["fit"] == pytest.approx(
        24.35, rel=1e-3
    )


def test_a_plan_names_the_columns_that_it_did_not_use(write):
    path = write(clean_parts("Temp", "Tmax", "Qty", "Qnty", "Self-heating", cells=lambda _, n, t, m: (t, m, n, 7, 9)))
    found = answer(PLAN, path)
    is_the_clean_plan(found)
    assert found["warnings"] == ["These columns were not used: 'Qnty', 'Self-heating'."]
    assert "Self-heating" in shown(PLAN, path)


def test_a_plan_counts_designators_and_leaves_out_what_is_not_fitted(write):
    rows = [["C21-C32", 38, 0.45, 4, 105], ["C12 C13", 61, 0.45, 4, 105], ["Q3", 66, 0.9, 9, 150]]
    found = answer(PLAN, write([[*PLAN_HEADER, "Note"], *rows, ["U2", 52, 0.7, 15, 125], ["U9", 80, 1, 90, 85, "DNP"]]))
    is_the_clean_plan(found)
    assert "left out: U9." in " ".join(found["warnings"])


def test_check_tells_how_the_parts_list_of_a_profile_was_read(tmp_path):
    saved(tmp_path, "Ref,Temp,Ea,FIT,DNP,Rise\nC1,38,0.45,4,,13\nC2,38,0.45,4,x,13\n", "parts.csv")
    text = re.sub(r"(?m)^(ea|self_heating) =.*\n", "", (BENCH / "profile.toml").read_text("utf-8"))
    text = text.replace("[coverage]", '[coverage]\nparts = "parts.csv"\nmeasured_at = "25 °C"')
    warnings = invoke("check {} {}", BENCH / "site.toml", saved(tmp_path, text, "profile.toml")).stderr
    assert "were not used: 'Rise'." in warnings
    assert "left out: C2." in warnings


def test_a_total_under_any_label_is_refused_but_a_part_with_such_a_name_counts(write):
    rows = [["ref", "fit"], ["C1", 2], ["Q1", 11], ["U1", 27]]
    assert "total" in refused("predict {}", write([*rows, ["Board total", 40]]))
    assert answer("predict {}", write([*rows, ["SUM1", 3], ["Totalizer", 5]]))["fit"] == 48


@pytest.mark.long
@pytest.mark.parametrize(
    ("heading", "fitted", "absent"),
    [
        ("DNP", "", "DNP"),
        ("Note", "output not loaded", "ＤＮＰ"),
        ("DNP", "FALSE", "TRUE"),
        ("Do not populate", "no", "x"),
        ("${DNP}", "0", "1"),
        ("Exclude from board", "", "Excluded from board"),
        ("Fitted", "Fitted", "Not Fitted"),
        ("Populate", "yes", "NO"),
        ("Value", "10nF", "DNP"),
        ("Value", "10k", "10k_DNF"),
        ("Comment", "NP0", "0R/NC"),
        ("Remarks", "fit by hand", "Do not fit - spare for tuning"),
        ("Notes", "no load current", "Spare footprint (DNI)"),
        ("Mount", "SMD", "no"),
        ("MPN", "CDRH4D28-DNP-100", "DNP"),
    ],
)
def test_a_part_that_is_not_fitted_is_left_out_and_named(tmp_path, heading, fitted, absent):
    path = saved(tmp_path, f"Reference;FIT;{heading}\nC1;2;{fitted}\nC2, C3;7;{absent}\n")
    found = answer("predict {}", path)
    assert (found["fit"], [each["ref"] for each in found["left_out"]]) == (2, ["C2, C3"])
    assert "not fitted (DNP), and were left out: C2, C3." in shown("predict {}", path)


def test_the_mark_may_stand_in_any_cell_of_any_dialect(write):
    rows = [
        ["C1", 1, 2.5],
        ["C2 (DNP)", 1, 7],
        ["C3", "1 (DNF)", 7],
        ["C4", 1, "DNP"],
        ["U5", 0, ""],
        ["S1", 1, 1, "NC"],
    ]
    found = answer("predict {}", write([["References", "Qty", "FIT", "Value"], *rows]))
    assert (found["fit"], [each["ref"] for each in found["left_out"]]) == (3.5, ["C2 (DNP)", "C3", "C4", "U5"])


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Note\nC1;2;DNP in variant B", "not clear what is fitted"),
        ("Note\nC1, C2;2;C2 DNP", "split the row"),
        ("Note\nC1, C2 (DNP);2;", "split the row"),
        ("Note\nC1;2;was DNP", "not clear"),
        ("Note\nC1;2;heatsink not fitted", "not clear"),
        pytest.param("Note" + "\nR1-R9000;2;" * 60, "limit of 500000 parts", id="many"),
        ("DNP\nC1;2;maybe", "'maybe' under DNP"),
        ("DNP;Value\nC1;2;no;DNP", "make them agree"),
        ("Note\nC1;2;\nDo not populate:\nC2;3;", "the rows under it"),
        ("Note\nR6-R1;2;", "does not rise"),
        ("Note\nR1-R99999999;2;", "give the row's quantity"),
        ("Note\nC1, C2 near the heatsink;2;", "give the row's quantity"),
        ("Note\nC1, Cbulk;2;", "give the row's quantity"),
    ],
)
def test_a_real_doubt_is_refused_with_its_cause(tmp_path, rows, words):
    assert words in refused("predict {}", saved(tmp_path, f"Ref;FIT;{rows}\n"))


def test_a_column_settles_a_doubtful_remark(tmp_path):
    assert answer("predict {}", saved(tmp_path, "Ref,FIT,Note,DNP\nC1,2,DNP in variant B,no\n"))["fit"] == 2


@pytest.mark.parametrize(
    ("ref", "count"),
    [
        *(("R1-R6", 6), ("R1-6", 6), ("R1 – R6", 6), ("R1..R6", 6), ("R1 to R6", 6), ("R8~R12, R20", 6)),
        *(("C4 C7 C9", 3), ("C4;C7", 2), ("C4, 7, 9", 3), ("D1/D2 & LED3", 3), ("U$1, U$2", 2), ("R?, R?", 2)),
        *(("Q1 heatsink", 1), ("Q1 IRF540", 1), ("LM2904-Q1", 1), ("U3-1", 1), ("fan, rear", 1), ("PSU-1", 1)),
        *(("AMS1117-3.3", 1), ("DC/DC", 1), ("PS1-2400", 1), ("C1, input", 1), ("LM2596-12", 1)),
    ],
)
def test_designators_are_counted_and_other_names_are_one_part(ref, count):
    assert len(designators(ref)) == count


def test_any_grouping_of_designators_comes_back():
    chance = random.Random(16)
    for _ in range(300):
        prefix, expected, written, start = chance.choice(["C", "R", "LED", "U$"]), [], [], 1
        for _ in range(chance.randint(2, 5)):
            start += chance.randint(1, 40)
            end = start + chance.choice([0, 0, 1, 7])
            expected += [f"{prefix}{number}" for number in range(start, end + 1)]
            through = chance.choice(["-", " - ", "..", "–"]) + chance.choice([prefix, ""])
            written.append(f"{prefix}{start}" + f"{through}{end}" * (end > start))
            start = end
        assert designators(chance.choice([",", ", ", " ", "; "]).join(written)) == expected


def test_a_quantity_wins_over_the_designators_and_repeats_are_named(tmp_path):
    found = answer("predict {}", saved(tmp_path, "Ref;Qty;FIT\nC1-C3;2;1\nC3;1;5\n"))
    assert found["fit"] == 7
    assert "names 3 parts, but its quantity of 2 was used" in found["warnings"][0]
    assert found["warnings"][1].endswith("counted each time: C3.")


def test_kicads_two_tables_count_once(write):
    header = ["Item", "Qty", "Reference(s)", "Value", "LibPart", "Footprint"]
    singles = [["", "", ref, "1n", "Device:C", "C_0603"] for ref in ("C1", "C2")]
    rows = [
        ["Source:", "a.sch"],
        ["Individual Components:"],
        [],
        header,
        *singles,
        [],
        ["Collated Components:"],
        header,
    ]
    assert answer(COUNT, write([*rows, [1, 2, "C1, C2", "1n", "Device:C", "C_0603"]]))["fit"] == pytest.approx(70)


@pytest.mark.parametrize(
    "text",
    [
        '"Part";"Value";"Device";"Package";"VALUE";\n"C1";"1n";"C-EUC0603";"C0603";"";\n"C2";"1n";"C-EU";"C0603";"";\n',
        "Component,Part,References,Value,Footprint,Quantity Per PCB\n"
        "1,C_Small,C1 C2,1n,C_0603,2\n\nComponent Groups:,1\n",
        '"Id";"Designator";"Package";"Quantity";"Designation";"Supplier and ref";\n1;"C1,C2";"C_0603";2;"1n";;;\n',
        'Designator,Type,Footprint,Voltage,Power,Size\n"C1, C2",Capacitor,0603,50V DC,1/10W,1.6x0.8\n',
    ],
)
def test_other_exporters(tmp_path, text):
    assert answer(COUNT, saved(tmp_path, text))["fit"] == pytest.approx(70)


def test_a_whole_board_is_guessed_from_its_words(tmp_path):
    board = {
        "C1;Capacitor_SMD:CP_Elec_6.3x7.7": "capacitor, style aluminium",
        "C2;CP_EIA-3216 Tantalum": "capacitor, style tantalum-chip",
        "C3;Unpolarized capacitor": "capacitor, style ceramic-chip",
        "D1;LED_SMD:LED_0603": "opto, style led",
        "D2;D_Zener": "diode, style zener",
        "D3;SOD-123": "diode, style general",
        "Q1;Q_NMOS_GSD": "mosfet",
        "Q2;NPN transistor": "bjt, style small-signal",
        "RN1;": "resistor, style network",
        "L1;": "coil, style fixed",
        "J1;PinHeader_1x04": "connector, style rectangular",
        "SW1;SW_DIP_x04": "switch, style dip",
        "K1;": "relay, style general-purpose",
        "Y1;": "crystal",
        "F1;": "fuse",
    }
    rest = ["Q3;SOT-23", "Y2;Oscillator_SMD", "BT1;", "TP1;", "H1;MountingHole_3.2mm"]
    found = answer(COUNT, saved(tmp_path, "\n".join(["Reference;Footprint", *board, *rest])))
    assert [part["assumed"].partition(" (")[0] for part in found["parts"]] == list(board.values())
    assert [each["reason"] for each in found["left_out"]] == ["not modelled"] * 3 + ["no component"] * 2


def test_what_the_row_says_wins_over_a_guess(tmp_path):
    path = saved(tmp_path, "Ref,Value,part,style,fit\nC1,1u,,film,\nR1,1k,fuse,,\nU1,X,,,13\n")
    assert [part["fit"] for part in answer(COUNT, path)["parts"]] == pytest.approx([7, 10, 13])


def test_a_bill_with_no_rates_is_told_how_to_get_them(tmp_path):
    for options in ("", " --environment GB"):
        assert "--method count" in refused("predict {}" + options, FILES / "bom-kicad.csv")
    assert "'U1'): is not modelled" in refused(COUNT, saved(tmp_path, "Ref,Value\nU1,X\n"))
    assert "'U1'), part: is empty" in refused(COUNT, saved(tmp_path, "ref,fit\nC1,2\nU1,\n"))
