"""A rolling run through the API, the client and the commands."""

import json
from dataclasses import replace

import pytest

from chamberd.client import Client, ClientError
from chamberd.store.roster import Roster
from tests import sites
from tests.daemon.test_rolling import ROLLING
from tests.e2e.pair import PROFILE, SITE
from tests.processes import chamberd
from tests.sites import MINUTE, SCAN

pytestmark = pytest.mark.long

TWO_STEPS = sites.profile(
    '{ soak = "6 min", at = "40 °C", power = "on" }, { soak = "3 min", power = "on", limits.v5.min = "4.5 V" }',
    more='mode = "rolling"',
)


def begin(open_shop, text=ROLLING, lot=(), site=None):
    shop = open_shop(site=site or sites.site(simulation=sites.quick()), profile=text)
    api = shop.client()
    answer = api.post("/api/v1/runs", json={"profile": "short.toml", "lot": list(lot)})
    assert answer.status_code == 201, answer.text
    shop.bench.run_id = answer.json()["id"]
    shop.advance(10 * MINUTE if not lot else 0)
    return shop, api, f"/api/v1/runs/{shop.bench.run_id}"


def all_done(shop):
    shop.until(lambda: not shop.bench.status().run.rolling.units_in_test)


def test_the_status_follows_each_unit_on_its_own_clock(open_shop):
    shop, api, run = begin(open_shop, TWO_STEPS)

    def status():
        return api.get("/api/v1/status").json()["chambers"][0]["run"]

    empty = {"units_in_test": 0, "units_done": 0, "slots_free": 8, "next_done_hours": None, "finishing": False}
    assert (status()["rolling"], status()["remaining_hours"]) == (empty, None)
    answer = api.post(f"{run}/units", json={"slot": " a01", "serial": " SN-1 "})
    assert (answer.status_code, [(unit["slot"], unit["serial"]) for unit in answer.json()["units"]]) == (
        201,
        [("A1", "SN-1")],
    )
    shop.advance(7 * MINUTE)
    api.post(f"{run}/units", json={"slot": "A2", "serial": "SN-2"})
    first, second, free = api.get("/api/v1/chambers/oven/slots").json()["slots"][:3]
    assert [(each["step_number"], each["done"]) for each in (first, second, free)] == [
        (2, False),
        (1, False),
        (None, False),
    ]
    assert [each["remaining_hours"] * 60 for each in (first, second)] == pytest.approx([2.3, 9], abs=0.4)
    assert (first["step"][:10], status()["rolling"]["next_done_hours"]) == ("soak 3 min", first["remaining_hours"])
    shop.advance(4 * MINUTE)
    first, second = api.get("/api/v1/chambers/oven/slots").json()["slots"][:2]
    assert (first["done"], first["activity"], first["remaining_hours"], second["done"]) == (True, "passed", None, False)
    assert shop.bench.plant.powered.tolist()[:2] == [False, True]
    assert api.post(f"{run}/finish").status_code == 200
    now = status()
    assert [now["rolling"][key] for key in ("units_in_test", "units_done", "slots_free", "finishing")] == [
        1,
        1,
        6,
        True,
    ]
    assert now["remaining_hours"] * 60 == pytest.approx(5.3, abs=0.4)
    v5 = api.get(f"{run}/limits").json()["limits"][0]
    assert (v5["low"], v5["high"]) == (None, 5.25)
    assert v5["text"] == "4.5 to 5.25 V in step 2; otherwise 4.75 to 5.25 V"
    assert sites.verdicts(shop.finish()) == "pp"


def test_the_time_to_go_of_a_soak_until_coverage_is_not_its_deadline(open_shop):
    steps = '{ soak = "9 h", until = "coverage", at = "40 °C", power = "on" }'
    shop, api, run = begin(open_shop, sites.profile(steps, coverage='target = "1 h"', more='mode = "rolling"'))
    api.post(f"{run}/units", json={"slot": "A1", "serial": "SN-1"})
    promised_h = shop.bench.status().run.rolling.next_done_hours
    all_done(shop)
    unit = shop.bench.record().units[0]
    assert promised_h == pytest.approx(unit.finished_hours - unit.loaded_hours, rel=0.15)


def test_refusals_say_what_to_do(open_shop):
    shop, api, run = begin(open_shop, lot=[{"slot": "A1", "serial": "SN-1"}])

    def refused(status, words, method, path, **body):
        answer = api.request(method, path if path.startswith("/") else f"{run}/{path}", json=body or None)
        assert (answer.status_code, words in answer.text) == (status, True), answer.text

    refused(409, "take it out first", "POST", "units", slot="A1", serial="SN-2")
    refused(409, "in oven, in A1", "POST", "units", slot="A2", serial="sn-1")
    refused(422, "use A1 to B4", "POST", "units", slot="C1", serial="SN-2")
    refused(422, "has no slot", "POST", "units", slot="", serial="SN-2")
    refused(422, "is empty", "POST", "units", slot="A2", serial=" ")
    refused(422, "serial", "POST", "units", slot="A2", serial="a\x1bb")
    refused(404, "no run", "POST", "/api/v1/runs/none/units", slot="A2", serial="SN-2")
    refused(404, "no run", "POST", "/api/v1/runs/none/finish")
    refused(404, "not a loaded slot", "DELETE", "units/A2")
    refused(409, "holds 'SN-1'", "DELETE", "units/A1", serial="SN-0")
    refused(409, "none can be skipped", "POST", "skip", step=1)
    assert api.delete(f"{run}/units/a01").json()["units"][0]["verdict"] == "incomplete"
    refused(404, "taken out already", "DELETE", "units/A1")
    refused(422, "has no turn 2", "POST", "notes", slot="A1", turn=2, text="So.")
    api.post(f"{run}/finish")
    shop.finish()
    refused(409, "has ended", "POST", "units", slot="A2", serial="SN-2")
    (shop.folder / "short.toml").write_text(sites.profile())
    refused(422, "has no units", "POST", "/api/v1/runs", profile="short.toml", lot=[])
    run = f"/api/v1/runs/{shop.start([{'slot': 'A1', 'serial': 'SN-1'}])}"
    refused(409, "is a batch", "POST", "units", slot="A2", serial="SN-2")
    refused(409, "is a batch", "POST", "finish")
    assert shop.rows("SELECT serial FROM units") == [("SN-1",), ("SN-1",)]


def test_a_serial_that_is_in_another_chamber_is_refused(open_shop):
    shop = open_shop(
        site=SITE.replace("0.1 s", "10 s").replace('[http]\nlisten = "127.0.0.1:8080"', ""),
        profile=f'mode = "rolling"\n{PROFILE}',
    )
    with Client(shop.url) as client:
        first, second = (client.start("short.toml", {}, chamber=name)["id"] for name in ("oven1", "oven2"))
        client.load(first, "A1", "SN-1")
        with pytest.raises(ClientError, match="in oven1, in A1"):
            client.load(second, "A2", "SN-1")
        client.take_out(first, "A1")
        client.load(second, "A2", "SN-1")
        assert [bool(each["unit"]) for name in ("oven1", "oven2") for each in client.slots(name)] == [0, 0, 0, 1]


def test_notes_classes_results_and_charts_reach_a_unit_that_has_left(open_shop):
    shop, api, run = begin(open_shop)
    for serial in ("bad", "good", "bad"):
        api.post(f"{run}/units", json={"slot": "A1", "serial": serial})
        shop.advance(2 * MINUTE)
        if len(shop.bench.record().units) == 1:
            shop.inject("unit_dies", "A1")
        all_done(shop)
        api.delete(f"{run}/units/A1")
    classing = {"slot": "a1", "mode": "Dead", "mechanism": "Solder", "relevant": True, "reason": "Seen."}
    assert api.post(f"{run}/classes", json=classing).status_code == 409
    assert api.post(f"{run}/classes", json=classing | {"turn": 1}).status_code == 200
    api.post(f"{run}/notes", json={"slot": "A1", "turn": 2, "text": "Scratched."})
    results = {"when": "after", "units": [{"serial": "BAD", "passed": False, "note": "E42"}]}
    assert [unit["verdict"][0] for unit in api.post(f"{run}/results", json=results).json()["units"]] == list("fpf")
    added = shop.rows("SELECT slot, data FROM events WHERE kind IN ('failure_classed', 'note') ORDER BY seq")
    assert [(slot, json.loads(data)["turn"]) for slot, data in added] == [("A1", 1), ("A1", 2)]
    journal = api.get(f"{run}/journal", params={"slot": "A1", "turn": 2}).json()["events"]
    assert [event["kind"] for event in journal] == ["note", "unit_taken_out", "unit_loaded"]
    seen = [
        api.get(f"{run}/observations", params={"slot": "A1", "turn": turn}).json()["observations"] for turn in (1, 3)
    ]
    assert list(map(len, seen)) == [0, 1]

    page = api.get(f"{run}/units", params={"outcome": "failed", "newest_first": True, "limit": 1}).json()
    assert (page["total"], [unit["turn"] for unit in page["units"]]) == (2, [3])
    [good] = api.get(f"{run}/units", params={"slot": "a1", "turn": 2}).json()["units"]
    shop.advance(2 * MINUTE)
    hours = api.get(f"{run}/trend", params={"slot": "A1", "turn": 2}).json()["elapsed_hours"]
    assert (hours[0], hours[-1]) == pytest.approx(
        (good["loaded_hours"] + SCAN / 3600, good["unloaded_hours"]), abs=1e-6
    )


def test_answers_stay_small_with_20000_units_behind_them(open_shop):
    shop, api, run = begin(open_shop, lot=[{"slot": "A1", "serial": "SN-1"}])
    all_done(shop)
    api.delete(f"{run}/units/A1")
    scan_loop = shop.bench.daemon.scan_loops["oven"]
    gone = scan_loop.header.roster.left["A1", 1]
    left = [replace(gone, load_order=turn, unit=replace(gone.unit, turn=turn)) for turn in range(1, 20_001)]

    async def pretend():
        scan_loop.header = replace(scan_loop.header, roster=Roster.of([], left))

    shop.call(pretend())
    loaded = api.post(f"{run}/units", json={"slot": "A1", "serial": "SN-2"}, headers={"Prefer": "return=minimal"})
    assert (loaded.json()["units_total"], [unit["turn"] for unit in loaded.json()["units"]]) == (20_001, [20_001])
    for answer in (loaded, api.get("/api/v1/status"), api.get("/api/v1/chambers/oven/slots")):
        assert len(answer.content) < 4000


def test_the_commands_load_take_out_and_finish(open_shop):
    shop, _, _ = begin(open_shop)
    url = "--url", shop.url
    assert "SN-1 is loaded in A2" in chamberd("load", "a02", "SN-1", *url).stdout
    all_done(shop)
    status = chamberd("status", *url).stdout
    assert "0 in test, 1 done, 7 free" in status
    assert "Done     passed: A2" in status
    assert "SN-1 in A2 is out of the run" in chamberd("take-out", "a2", *url).stdout
    chamberd("finish", *url)
    run = shop.finish()
    assert (run.state, sites.verdicts(run), bool(run.units[0].unloaded_at)) == ("completed", "p", True)
