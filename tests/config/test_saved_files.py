"""Lots, results, sites and profiles as people really save them, through the commands."""

import os

import pytest

from chamberd.cli.inputs import load_inputs
from chamberd.config.profile import parse_profile
from chamberd.config.site import load_site
from chamberd.hardware.registry import DRIVERS
from tests.analysis.commands import answer, invoke, refused
from tests.dialects import FILES, delimited, workbook
from tests.sites import BENCH

CHECK = f"check {BENCH / 'site.toml'}"
LOT = f"{CHECK} {BENCH / 'profile.toml'} --lot {{}}"
PROFILE = f"{CHECK} {{}}"
LONG_SOAK = (FILES / "profile-thousand-hours.toml").read_text(encoding="utf-8")


def in_slots(*serials):
    return {f"A{number}": serial for number, serial in enumerate(serials, 1) if serial}


ALL_FOUR = in_slots("SN-0001", "SN-0002", "SN-0003", "SN-0004")


@pytest.fixture
def save(tmp_path):
    def save(data, name="file.csv"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "options", "lot"),
    [
        ("lot-placeholders.csv", "", in_slots("SN-0001", "", "SN-0003", "")),
        ("lot-display-format.xlsx", "", ALL_FOUR),
        ("lot-display-zeros.xlsx", "", in_slots("000417", "000418", "000419", "000420")),
        ("lot-barcode-heading.csv", "", ALL_FOUR),
        ("lot-shift-jis.csv", "", in_slots("試作-0001", "試作-0002", "試作-0003", "試作-0004")),
        ("lot-big5-short.csv", " --encoding big5", in_slots("甲01", "甲02", "乙01", "乙02")),
        ("lot-gbk-short.csv", " --encoding GB2312", in_slots("PS甲01", "PS甲02", "PS乙01", "PS乙02")),
    ],
)
def test_a_lot_is_read_as_its_writer_sees_it(name, options, lot):
    assert answer(LOT + options, FILES / name)["lot"] == lot
    assert "CHAMBERD_ENCODING" not in os.environ


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("lot-open-quote.csv", "line 3: has a quote that never closes"),
        ("lot-ditto-marks.csv", "line 3: has a quote that closes only in line 4"),
        ("lot-two-separators.csv", "line 4: has the separator semicolon (';'), but the table has comma"),
        ("lot-rows-unlike-header.csv", "line 2: has the separator semicolon"),
        ("lot-error-cell.csv", "line 4, serial: '#REF!' is a spreadsheet's error"),
        ("lot-formulas.xlsx", "is a formula with no stored result; open the workbook in a spreadsheet, and save it"),
        ("lot-big5-short.csv", "encoding cannot be told"),
        ("lot-gbk-short.csv", "encoding cannot be told"),
    ],
)
def test_a_lot_that_would_be_misread_is_refused_with_the_cause(name, words):
    assert words in refused(LOT, FILES / name)


def test_life_data_with_an_open_quote_is_refused():
    assert "line 6: has a quote that never closes" in refused("analyze {}", FILES / "life-open-quote.csv")


@pytest.mark.parametrize(
    ("text", "lot"),
    [
        ('slot,serial,note\nA1,S1,"dent in the lid,\nand a scratch, too"\nA2,S2,19" rack\n', in_slots("S1", "S2")),
        ('slot,serial,note\nA1,S1,"measured 5,1 V\nthen 4,9 V"\n', in_slots("S1")),
        ("Slot,Board serial,Serial\nA1,B7,S1\n", in_slots("S1")),
        ("slot,serial\nA1\nA2,#1042\n", in_slots("", "#1042")),
        ("serial;slot\n#1042;A1\n(empty);A2\nN/A;A3\nFREE-7;A4\n", in_slots("#1042", "", "", "FREE-7")),
        ("DUT S/N\tSocket\nS1\ta01\n", in_slots("S1")),
        ("Unit ID|Bay\nS2|A2\n", in_slots("", "S2")),
        ("Slot,Barcode,Serial\nA1,4006381333931,S1\n", in_slots("S1")),
        ("slot,serial\nA1,Gerät-1\nA2,Ü-2\n".encode("cp1252"), in_slots("Gerät-1", "Ü-2")),
    ],
)
def test_ordinary_lots_set_off_no_guard(save, text, lot):
    assert answer(LOT, save(text))["lot"] == lot


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("slot,serial\nA1,SN-1\nA2 SN-2\n", "with a space as the separator"),
        ("slot;serial\nA1;SN-1\nA2: SN-2\n", "with a colon as the separator"),
        ("slot,serial\nA1,SN-1\nSN-2\n", "'SN-2' has no slot"),
        ("slot,serial\nA1,SN-1\nA2，SN-2\n", "put the table's separator between them"),
        ("slot,serial\nA1,SN-1\nA2,?\n", "'?' does not say"),
    ],
)
def test_a_unit_is_never_taken_for_an_empty_slot(save, text, words):
    assert words in refused(LOT, save(text))


@pytest.mark.long
@pytest.mark.parametrize("write", [delimited, lambda rows: delimited(rows, "\t", "utf-16"), workbook])
def test_all_that_is_not_used_is_named(save, write):
    rows = [
        ["Week 12"],
        ["Slot", "Serial", "Operator", ""],
        ["A1", "S1", "kim", "rework"],
        ["A2", "-"],
        ["A3", "", "bent"],
    ]
    path = save(write([*rows, ["", "", "Checked"], ["Signed by QA"]]))
    found, shown = answer(LOT, path), invoke(LOT, path).stderr
    assert found["lot"] == in_slots("S1")
    for words in ("'Week 12'", "'Operator'", "'rework'", "'-'", "'A3'", "'Checked'", "'Signed by QA'"):
        assert words in " ".join(found["notes"])
        assert words in shown


def test_a_clean_lot_has_no_notes():
    assert answer(LOT, BENCH / "lot.csv")["notes"] == []


def test_an_encoding_that_is_not_known_is_refused():
    for name in ("klingon", "rot13", "hex", "idna", "unicode_escape"):
        assert f"'{name}' is not known" in refused(f"{LOT} --encoding {name}", BENCH / "lot.csv")


def test_a_profile_in_gbk_is_read_and_the_guess_is_stated():
    found = answer(PROFILE, FILES / "profile-gbk.toml")
    assert (found["profile"]["name"], found["profile"]["powered_hours"]) == ("电源模块老化试验", 48)
    assert "48 h at 65 ± 2 °C" in found["profile"]["timeline"][0]["step"]
    assert "taken to be GBK" in found["notes"][0]


def test_a_short_profile_needs_its_encoding_named_and_other_files_keep_theirs(save):
    profile = save(
        LONG_SOAK.replace("Long soak", "許可").replace("1.000", "2").replace("°C", "℃").encode("big5"), "p.toml"
    )
    site = save((BENCH / "site.toml").read_text(encoding="utf-8").encode("cp1252"), "site.toml")
    assert "--encoding" in refused("check {} {}", site, profile)
    assert answer("check {} {} --encoding big5", site, profile)["profile"]["name"] == "許可"


def test_vdc_is_volts():
    path = FILES / "profile-vdc.toml"
    assert "24 V" in invoke(PROFILE, path).stdout
    assert [rail.voltage_v for rail in parse_profile(path.read_text("utf-8"), path).setup.rails.values()] == [24]


def test_a_thousand_hours_with_a_point_cannot_start_a_run_but_a_stored_one_loads(save):
    path = FILES / "profile-thousand-hours.toml"
    assert "steps[1].soak: '1.000 h' is ambiguous" in refused(PROFILE, path)
    assert parse_profile(LONG_SOAK, path).stages[0].duration_s == 3600
    target = LONG_SOAK.replace("1.000", "2") + '[coverage]\nuse_temperature = "25 °C"\nea = "0.6 eV"\ntarget = "8.760h"'
    assert "coverage.target: '8.760h' is ambiguous" in refused(PROFILE, save(target, "p.toml"))
    chosen = save('parameters.hours = "2 h"\n' + LONG_SOAK.replace("1.000 h", "{hours}"), "p.toml")
    assert "'2.000 min' is ambiguous" in refused(PROFILE + " --set 'hours=2.000 min'", chosen)
    plan = "plan burn-in {} --measured-at 25C --use 35C --test 65C --cover 1.000h"
    assert "'1.000h' is ambiguous" in refused(plan, FILES / "parts-clean.csv")


@pytest.mark.parametrize(
    ("written", "hours"), [("1.5 h", 1.5), ("0.125 h", 0.125), ("1 000 h", 1000), ("1.2340 h", 1.234)]
)
def test_other_decimals_are_no_doubt(save, written, hours):
    text = LONG_SOAK.replace("1.000 h", written).replace("4.75 V", "4.750 V").replace("Long soak", "1.000 h")
    assert answer(PROFILE, save(text, "p.toml"))["profile"]["powered_hours"] == pytest.approx(hours)


def test_a_site_with_such_a_duration_still_loads_and_says_so(save):
    text = (BENCH / "site.toml").read_text(encoding="utf-8")
    site = save(text.replace('scan = "', 'scan = "1.000 s" # "'), "site.toml")
    assert "scan: '1.000 s' is ambiguous" in answer("check {}", site)["notes"][0]


def test_the_files_of_a_run_that_has_begun_still_load_for_its_resume(save):
    """Windows-1252 makes ¥Ò of 甲, and the run has that name in its record."""
    site = save((BENCH / "site.toml").read_text("utf-8").replace("Bench", "¥Ò").encode("cp1252"), "site.toml")
    profile = save(LONG_SOAK.replace("Long soak", "¥Ò").encode("cp1252"), "p.toml")
    assert refused("check {} {}", site, profile).count("site.toml: site.name: ") == 1
    save(b"", load_site(BENCH / "site.toml", DRIVERS).database.name)
    found = load_inputs(site, str(profile), BENCH / "lot.csv", None, resuming=True)
    assert (found.site.name, found.profile.name, found.profile.stages[0].duration_s) == ("¥Ò", "¥Ò", 3600)
    assert ["read as Windows-1252" in each for each in found.notes] == [True, True, False]
    assert "'1.000 h' is ambiguous" in found.notes[2]
