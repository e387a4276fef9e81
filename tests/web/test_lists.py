"""Pasted lists, readings and results as people really save them, on their way to a running daemon."""

import pytest

from chamberd.config.problems import InputError
from chamberd.web.pasted_lots import read_list
from tests import sites
from tests.analysis.commands import answer, refused
from tests.dialects import FILES, delimited, workbook
from tests.web.shop import SLOTS

LOT = "/api/v1/chambers/oven/lot"
FOUR = [{"slot": f"A{number}", "serial": f"SN-000{number}"} for number in range(1, 5)]


def entries(data, slots=SLOTS):
    found = read_list(data.encode() if isinstance(data, str) else data, slots)
    return [(each.slot, each.serial) for each in found.lot]


@pytest.mark.long
def test_the_api_reads_a_list_or_names_the_cause(open_shop):
    shop = open_shop()
    client = shop.client()

    def paste(name, **query):
        return client.post(LOT, content=(FILES / name).read_bytes(), params=query)

    found = paste("paste-location-heading.txt").json()
    assert found["lot"] == [FOUR[3], FOUR[1]]
    assert "'Location'" in found["notes"][0]
    assert paste("paste-barcode-heading.txt").json()["lot"] == [each | {"slot": None} for each in FOUR[:3]]
    assert paste("lot-big5-short.csv", encoding="big5").json()["lot"][0]["serial"] == "甲01"
    for name, words in {
        "paste-empty-cell.txt": "line 2: is empty",
        "paste-spaces.txt": "with a space as the separator",
        "lot-big5-short.csv": "encoding cannot be told",
    }.items():
        assert (paste(name).status_code, words in paste(name).text) == (422, True)
    assert "'Bin'" in client.post(LOT, content=workbook([["SN", "Bin"], ["S1", "red"]])).json()["notes"][0]

    (shop.folder / "long.toml").write_bytes((FILES / "profile-thousand-hours.toml").read_bytes())
    (shop.folder / "lot.csv").write_text("slot,serial,Bin\nA1,S1,red\n")
    assert "'1.000 h' is ambiguous" in client.post("/api/v1/runs", json={"profile": "long.toml", "lot": FOUR}).text
    assert "'Bin'" in client.post("/api/v1/runs", json={"profile": "short.toml", "lot": "lot.csv"}).json()["notes"][0]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("PSU 0012\nPSU 0013\n\n\n", [(None, "PSU 0012"), (None, "PSU 0013")]),
        ("A1-0012\nA1-0013\n", [(None, "A1-0012"), (None, "A1-0013")]),
        ("#1042\n#A17\n", [(None, "#1042"), (None, "#A17")]),
        ("A1:B2:C3:00:11:22\n", [(None, "A1:B2:C3:00:11:22")]),
        ("Serials\nS1\nS2\n-\n", [(None, "S1"), (None, "S2")]),
        ("Serial\tRemark\nS1\t\nS2\tdent\n\tchecked\n", [(None, "S1"), (None, "S2")]),
        ('Serial,Remark\nS1,"two\nlines"\nS2,\n', [(None, "S1"), (None, "S2")]),
        ("Serial\nA3 0012\n", [(None, "A3 0012")]),
        ("S3\tA3\nS1\tA1\n", [("A3", "S3"), ("A1", "S1")]),
        ("A3;S3;dent\n\nA4;empty\nB1;S5\n", [("A3", "S3"), ("B1", "S5")]),
        ("S/N,\nS3,a3\n", [("A3", "S3")]),
        ("Slot Serial\nA3 S3\n", [("A3", "S3")]),
        (workbook([["A3", 17], ["A4", 18]]), [("A3", "17"), ("A4", "18")]),
        (delimited([["Bay", "Barcode"], ["B2", "S1"]], ";", "utf-16"), [("B2", "S1")]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_list_lands_in_the_slots_that_its_writer_meant(data, expected):
    assert entries(data) == expected


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("\nS2\nS3\n", "line 1: is empty"),
        ("Serial\n\nS2\n", "line 2: is empty"),
        ("S1\n-\nS3\n", "line 2: '-' has no serial"),
        ("Serial\tRemark\nS1\t\n\tsocket broken\nS3\t\n", "line 3: 'socket broken' has no serial"),
        ("Slot\tSerial\n\tS1\n\n\tS3\n", "line 3: is empty"),
        (workbook([["Serial"], ["S1"], [], ["S3"]]), "row 3: is empty"),
        ("A3: S3\nA4: S4\n", "with a colon as the separator"),
        ("A3/S3\nA4/S4\n", "use a tab as the separator"),
        ("1. S3\n2. S4\n", "use a tab as the separator"),
        ("SN-1 SN-2\n", "looks like several serials"),
        ("Barcode1\nSN-1\n", "'Barcode1' looks like a heading"),
        ("[A3] S3\n", "with a space as the separator"),
        ("S3 (A3)\n", "with a space as the separator"),
        ("- S1\n- S2\n", "begins with a bullet"),
        ("S3 A3\n", "with a space as the separator"),
        ("A1\tS1\nA2 S2\n", "with a space as the separator"),
        ("A1\tS1\nA2;S2\n", "has the separator"),
        ("A3\nS3\nA4\nS4\n", "'A3' is a slot"),
        ("Etikett\nS1\nS2\n", "'Etikett' looks like a heading"),
        ("Lot 12\nSN-1\nSN-2\n", "'Lot 12' looks like a heading"),
        ("Platz\tEtikett\nA3\tS3\n", "'Platz, Etikett'"),
        ("From\tTo\tSerial\nA1\tA2\tS1\n", "'From', 'To' may hold slots"),
        ("Bay\tSerial\nA4\tS1\nZ9\tS2\n", "no slot 'Z9'"),
        ('S1\n"S2\nS3\nS4"\n', "has a quote that closes only in line 4"),
        ("S1\n#N/A\n", "spreadsheet's error"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_list_that_could_land_in_other_slots_is_refused(data, words):
    with pytest.raises(InputError) as caught:
        entries(data)
    assert words in str(caught.value)


def test_where_slots_are_numbers_a_column_of_numbers_needs_its_heading():
    slots = [str(number) for number in range(1, 20)]
    assert entries("PSU 0012\n7\n", slots) == [(None, "PSU 0012"), (None, "7")]
    assert entries("4\t11\n2\t12\n", slots) == [("4", "11"), ("2", "12")]
    with pytest.raises(InputError, match=r"'No\.' may hold slots"):
        entries("No.\tSerial\n4\tS1\n", slots)


@pytest.mark.long
def test_readings_are_recorded_as_they_were_meant_or_not_at_all(open_shop):
    shop = open_shop(profile=(FILES / "readings-profile.toml").read_text())
    path, url = shop.folder / "table.csv", f" --url {shop.url}"
    path.write_text("Bay,Serial\n" + "".join(f"{each['slot']},{each['serial']}\n" for each in FOUR))
    started = answer("start short.toml --lot {}" + url, path)
    assert "'Bay'" in started["notes"][0]
    shop.advance(2 * sites.SCAN)
    command = "answer --readings {}" + url
    assert "'4,985' is ambiguous, since the comma" in refused(command, FILES / "readings-quoted-commas.csv")
    assert "the comma in '4,98'" in refused(command, FILES / "readings-bare-commas.csv")
    for text in (
        'serial,v_out\nSN-0001,"4,985"\nSN-0002,5.01',
        "serial\tv_out\nSN-0001\t5,000",
        "sn,v_out,by\nSN-0001,4,98",
    ):
        path.write_text(text)
        assert "the comma" in refused(command, path)
    assert shop.rows("SELECT value FROM observations") == []

    path.write_text("Barcode;v_out;Meter\nSN-0001;4,985;left\nSN-0002;5,01 VDC;left\nSN-0003;;\n")
    assert ["'Meter'" in each or "'SN-0003'" in each for each in answer(command, path)["notes"]] == [True, True]
    path.write_bytes(workbook([["DUT S/N", "v_out (mV)"], ["SN-0003", 5004], ["SN-0004", 4991]]))
    assert answer(command, path)["notes"] == []
    shop.advance(4 * sites.SCAN)
    assert shop.rows("SELECT value FROM observations ORDER BY value") == [(4.985,), (4.991,), (5.004,), (5.01,)]

    command = f"results {started['id']} {{}} --when after" + url
    path.write_text('Unit ID\tResult\tTester\nSN-0001\tpass\t"kim\nSN-0002\tfail\t\n')
    assert "quote" in refused(command, path)
    path.write_text("Unit ID\tResult\tTester\nSN-0001\tpass\tkim\nSN-0002\tfail\t\n")
    found = answer(command, path)
    assert (found["units_failed"], "'Tester'" in found["notes"][0]) == (1, True)


@pytest.mark.long
def test_the_loading_page_shows_what_was_not_used(open_shop, visit):
    user = visit(open_shop().url)
    user.page.goto("/")
    user.press("Load a lot")
    user.sees("Serial for slot A1")
    lot = {"name": "lot.csv", "mimeType": "text/csv", "buffer": b"Bay,Serial,<b>Bin</b>\nA3,S3,red\n"}
    user.page.locator("[type=file]").set_input_files(lot)
    user.sees("The column 'Bay' holds names of slots")
    user.scan("S4")
    user.sees("2 loaded")
    user.sees("These columns were not used: '<b>Bin</b>'")
    user.inspect()
