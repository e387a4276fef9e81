"""Loading, unloading, notes, classes and search, through the API."""

import io

import openpyxl
import pytest

from chamberd.config.problems import InputError
from chamberd.web.pasted_lots import read_list
from tests import sites
from tests.web.shop import LOT, SLOTS

OVEN = "/api/v1/chambers/oven"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("007\r\n008\r\n\r\n", [(None, "007"), (None, "008")]),
        ("Serial number\nX 1\n", [(None, "X 1")]),
        ("b2\tX\na01\tY\nA2\t\n", [("B2", "X"), ("A1", "Y")]),
        ("\ufeffnote,SN,Position\nfine,X,A4", [("A4", "X")]),
    ],
)
def test_lists_as_people_paste_them(text, expected):
    assert [(each.slot, each.serial) for each in read_list(text.encode(), SLOTS).lot] == expected


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("X\nY\nx", "line 3: 'x' is listed twice"),
        ("Z9,X", "line 1: the chamber has no slot 'Z9'"),
        ("A1,X\nY", "line 2: 'Y' has no slot"),
        ("\n".join("123456789"), "has 9 serials, and the chamber has 8 slots"),
        ("", "has no units"),
    ],
)
def test_a_bad_list_is_refused_with_its_line(text, problem):
    with pytest.raises(InputError, match=problem):
        read_list(text.encode(), SLOTS)


@pytest.mark.long
def test_a_workbook_is_read_and_a_damaged_one_refused(open_shop):
    client, book, file = open_shop().client(), openpyxl.Workbook(), io.BytesIO()
    for row in (("Slot", "Serial"), ("B1", 1234)):
        book.active.append(row)
    book.save(file)
    assert client.post(f"{OVEN}/lot", content=file.getvalue()).json() == {
        "lot": [{"slot": "B1", "serial": "1234"}],
        "notes": [],
        "lot_number": None,
        "work_order": None,
    }
    refused = client.post(f"{OVEN}/lot", content=file.getvalue()[:100])
    assert (refused.status_code, "is not a readable workbook" in refused.text) == (422, True)


def test_only_profiles_and_tables_of_the_site_folder_can_be_named(open_shop):
    shop = open_shop()
    client, ran = shop.client(), shop.folder / "ran"
    (shop.folder / "script.py").write_text(f"open({str(ran)!r}, 'w')")
    (shop.folder / "site.toml").write_text("password = hunter2")
    (shop.folder / "secret.txt").write_text("hunter2")
    (shop.folder / "broken.toml").write_text("steps = [")
    (shop.folder.parent / "outside.toml").write_text(sites.profile())
    own = [each["profile"] for each in client.get("/api/v1/profiles").json()["profiles"] if not each["shipped"]]
    assert own == ["broken.toml", "short.toml"]
    for name in ("script.py", "site.toml", "../outside.toml", "broken.toml", sites.profile(), "é" * 100):
        for path, more in ((f"{OVEN}/preview", {}), ("/api/v1/runs", {"lot": LOT})):
            answer = client.post(path, json={"profile": name} | more)
            assert (answer.status_code, "hunter2" in answer.text) == (422, False)
    answer = client.post("/api/v1/runs", json={"profile": "short.toml", "lot": "secret.txt"})
    assert (answer.status_code, "hunter2" in answer.text) == (422, False)
    assert (ran.exists(), shop.rows("SELECT * FROM runs")) == (False, [])


@pytest.mark.long
def test_a_chamber_may_be_opened_only_on_evidence(open_shop):
    shop = open_shop(profile=sites.profile())
    client = shop.client()

    def verdict():
        opening = client.get(f"{OVEN}/slots").json()["opening"]
        return opening["allowed"] or opening["reason"]

    assert verdict() is True
    run_id = shop.soak()
    assert verdict() == "A run is under way."
    client.post(f"/api/v1/runs/{run_id}/abort")
    shop.advance(30)
    assert "Wait for 45 °C or less" in verdict()
    shop.advance(sites.HOUR)
    assert verdict() is True
    for name in ("psu", "relays"):
        shop.inject("unplugged", name, for_s=120)
    shop.advance(100)
    assert "not confirmed to be off" in verdict()
    shop.inject("sensor_open", "air")
    shop.advance(100)
    assert verdict() == "There is no temperature reading."


@pytest.mark.long
def test_notes_and_classes_only_add_to_the_record_and_serials_are_found_again(open_shop):
    shop = open_shop()
    client, odd = shop.client(), "Ü'; DROP TABLE units; --%"
    first = shop.soak([{"slot": "A1", "serial": odd}, *LOT[1:]])
    shop.inject("unit_dies", "A1")
    shop.finish()
    second = shop.start(LOT[1:3])
    run, classing = (
        f"/api/v1/runs/{first}",
        {"slot": "A1", "mode": "m", "mechanism": "x", "relevant": False, "reason": "r"},
    )
    before = client.get(run).json(), shop.rows("SELECT * FROM events")
    assert client.post(f"{run}/classes", json=classing | {"slot": "A2"}).status_code == 409
    for wrong in ({"slot": "Z1"}, {"reason": " "}, {"reason": "a\0"}, {"reason": "a" * 2001}, {"relevant": "no"}):
        assert client.post(f"{run}/classes", json=classing | wrong).status_code == 422
    assert client.post(f"{run}/classes", json=classing).status_code == 200
    assert client.post(f"{run}/notes", json={"text": "two\r\nlines", "slot": "A1"}).status_code == 200
    assert (client.get(run).json(), shop.rows("SELECT * FROM events")[:-2]) == before
    journal = client.get(f"{run}/journal", params={"slot": "A1"}).json()["events"]
    assert [each["kind"] for each in journal] == ["note", "failure_classed", "unit_failed"]
    assert (journal[0]["message"], journal[1]["data"] | {"slot": "A1"}) == ("two\nlines", classing)
    assert (
        client.get("/api/v1/audit", params={"before": journal[0]["seq"], "limit": 1}).json()["events"] == journal[1:2]
    )

    def found(text):
        return [
            (each["serial"], each["run_id"])
            for each in client.get("/api/v1/units", params={"serial": text}).json()["units"]
        ]

    assert (found("%"), found("_"), found("sn-a2")) == ([(odd, first)], [], [("SN-A2", second), ("SN-A2", first)])
    doubts = client.post("/api/v1/serials/check", json={"serials": [odd.lower(), "sn-a2", "SN-B1"]}).json()
    assert ([each["serial"] for each in doubts["failed_before"]], doubts["in_runs"]) == ([odd], {"sn-a2": "oven"})
    shop.advance(10 * 60)
    assert [each["low_c"] for each in client.get(f"{run}/limits").json()["bands"]] == [43.0]
    powered = client.get(f"{run}/trend").json()["units_powered"]["high"]
    assert ([count for count in powered if count][-1], powered[-1]) == (7, 0)  # a pass waits for the channels to fall
    assert "did you mean" in client.get(f"{run}/certificates", params={"serial": "SN-A22"}).json()["detail"]
