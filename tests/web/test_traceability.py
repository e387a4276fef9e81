"""What an auditor asks of a run, and what a site can keep an operator from doing."""

import csv
import html
import io
import json
import re
import shutil
from contextlib import closing
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from chamberd.analysis.fallout import run_fallout
from chamberd.cli.app import app
from chamberd.cli.running.junit import junit_xml
from chamberd.client import Client, ClientError
from chamberd.config.site import load_site
from chamberd.hardware.registry import DRIVERS
from chamberd.reports.choices import Content, Format
from chamberd.reports.documents import certificates_html, report_html
from chamberd.reports.export import write_table
from chamberd.reports.tables import read_table
from chamberd.store import history, queries
from chamberd.store.database import Database
from chamberd.store.run_list import RunFilter, find_runs
from tests import sites

pytestmark = pytest.mark.long

LOT_NUMBER, WORK_ORDER = "=L<b>1</b>%", "007"
PROFILE = sites.profile(
    """{ soak = "{hours}", at = "30 °C", power = "on" },
    { soak = "1 min", power = "on", voltage = "26 V", load = { power = "4 W" } }""",
    more='load = { current = "0.5 A" }\nparameters.hours = { default = "48 h", min = "1 min" }',
)
ROLLING = sites.profile('{ soak = "3 min", at = "30 °C", power = "on" }', more='mode = "rolling"')
QUICK = {"hours": "3 min"}


def site(keys="", **options):
    return sites.site(simulation=sites.quick(), more=f"[site]\n{keys}", **options)


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]+>", " ", page)).split())


def command(*arguments, status=0):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout if status in (0, 1) else done.stderr


def lose(shop, slot):
    shop.until(lambda: shop.bench.plant.powered[shop.bench.site.chambers["oven"].slots.index(slot)])
    shop.advance(45)
    shop.inject("unit_dies", slot)


def play(shop, daemon, lot, *, losing=None, **options):
    shop.bench.run_id = daemon.start("short.toml", lot, parameters=QUICK, **options)["id"]
    if losing:
        lose(shop, losing)
    return shop.finish()


def reload(shop, text):
    shop.bench.site.path.write_text(text)
    shop.leap(shop.bench.daemon.reload(load_site(shop.bench.site.path, DRIVERS), "test"))


def test_a_run_is_traced_from_its_table_to_every_document(open_shop):
    shop = open_shop(site=site(loads=True), profile=PROFILE, users=True)
    table = f"Slot,Serial,Lot No,WO\nA1,SN-1,{LOT_NUMBER},{WORK_ORDER}\nB1,SN-2,{LOT_NUMBER},{WORK_ORDER}\n"
    (shop.folder / "lot.csv").write_text(table)
    operator, request = shop.client("operator"), {"profile": "short.toml", "parameters": QUICK}
    uploaded = operator.post("/api/v1/chambers/oven/lot", content=table).json()
    assert (uploaded["lot_number"], uploaded["work_order"], uploaded["notes"]) == (LOT_NUMBER, WORK_ORDER, [])
    assert operator.post("/api/v1/chambers/oven/lot", content="serial,lot\nS1,L1\nS2,L2").json()["lot_number"] == (
        "L1, L2"
    )
    [hours] = operator.get("/api/v1/profiles").json()["profiles"][0]["parameters"]
    assert (hours["locked"], hours["min"], hours["max"]) == (False, "1 min", None)
    conditions = operator.post("/api/v1/chambers/oven/preview", json=request).json()["conditions"]
    assert [(each["text"], each["step"] is None) for each in conditions] == [
        ("24 V, limited to 5 A", True),
        ("26 V, limited to 5 A", False),
        ("0.5 A", True),
        ("4 W", False),
    ]
    request["lot"] = "lot.csv"
    for wrong in ({"lot_number": "L2"}, {"work_order": "a\nb"}, {"parameters": {"hours": "2 s"}}):
        assert operator.post("/api/v1/runs", json=request | wrong).status_code == 422
    assert shop.rows("SELECT id FROM runs") == []

    run_id = shop.bench.run_id = operator.post("/api/v1/runs", json=request | {"lot_number": " "}).json()["id"]
    shop.advance(30)
    operator.post(f"/api/v1/runs/{run_id}/hold")
    operator.post(f"/api/v1/runs/{run_id}/resume")
    record, database = shop.finish(), shop.bench.daemon.database
    assert shop.rows("SELECT lot_number, work_order, started_by, units_passed FROM runs") == [
        (LOT_NUMBER, WORK_ORDER, "operator-script", 2)
    ]
    assert queries.find_run(database, run_id) == record
    for page in (certificates_html(database, run_id, "SN-1"), report_html(database, run_id)):
        assert "<b>1</b>%" not in page
        for fact in (
            f"Lot number {LOT_NUMBER} Work order {WORK_ORDER}",
            "Started by operator-script",
            "hours = 3 min, where the profile's own value is 48 h",
            "paused or stopped 1 time(s), by operator-script",
            "Supply. 24 V, limited to 5 A. Load. 0.5 A. Set by steps. load: 4 W. supply: 26 V, limited to 5 A.",
        ):
            assert fact in words(page)
    assert "PASSED verdict of a changed test" in words(certificates_html(database, run_id, "SN-1"))
    for content in (Content.UNITS, Content.EVENTS, Content.SAMPLES):
        write_table(read_table(database, run_id, content), Format.CSV, file := io.BytesIO())
        rows = csv.DictReader(io.StringIO(file.getvalue().decode("utf-8-sig")))
        assert {(row["lot_number"], row["work_order"]) for row in rows} == {(f"'{LOT_NUMBER}", WORK_ORDER)}
    found = {each.get("name"): each.get("value") for each in ElementTree.fromstring(junit_xml(record)).iter("property")}
    assert (found["lot_number"], found["work_order"], "48 h" in found["changed.hours"]) == (LOT_NUMBER, "007", True)


def test_only_a_changed_test_is_marked_and_a_skip_names_who_did_it(open_shop):
    shop = open_shop(site=site(), profile=sites.profile(f'{sites.SOAK.replace("30 min", "2 min")}, {{ soak = "9 h" }}'))
    run_id, database = shop.start([{"slot": "A1", "serial": "SN-1"}]), shop.bench.daemon.database
    shop.until(lambda: shop.bench.status().run.step_number == 3)
    assert "changed" not in words(certificates_html(database, run_id))
    shop.call(shop.bench.daemon.skip_step(run_id, "eva", 3))
    shop.finish()
    page = words(certificates_html(database, run_id))
    assert re.search(r"was changed from what was prescribed\. Step 3 .* was skipped\. .*\(eva, ", page)
    assert "Load. The profile sets none." in page


def test_a_run_of_an_earlier_format_names_its_operator(tmp_path):
    shutil.copy(sites.ROOT / "tests/contract/format-0001.sqlite", tmp_path / "old.db")
    with closing(Database(tmp_path / "old.db")) as database:
        run = find_runs(database, RunFilter(), 9).runs[-1]
        [started] = history.events_of(database, run.id, "run_started")
        page = words(certificates_html(database, run.id))
    assert f"Started by {started.actor} " in page
    assert "24 V, limited to 5 A" in page
    listed = json.loads(command("history", "--db", tmp_path / "old.db", "--json"))["runs"][-1]
    assert (listed["id"], listed["units_passed"], listed["lot_number"]) == (run.id, run.units_passed, None)


def test_operators_get_only_released_profiles_however_they_are_spelled(open_shop):
    shop = open_shop(site=site('released_profiles = ["./short.toml", "line/one.toml"]'), users=True)
    (shop.folder / "line").mkdir()
    for name in ("line/one.toml", "draft.toml"):
        shutil.copy(shop.folder / "short.toml", shop.folder / name)
    (shop.folder / "link.toml").symlink_to("draft.toml")
    operator, engineer, lot = shop.client("operator"), shop.client("engineer"), [{"slot": "A1", "serial": "SN-1"}]

    def offered(client):
        return {each["profile"]: each["released"] for each in client.get("/api/v1/profiles").json()["profiles"]}

    assert offered(operator) == {"short.toml": True, "line/one.toml": True}
    assert (offered(engineer)["autoclave"], offered(engineer)["draft.toml"]) == (False, False)
    for name in ("autoclave", "draft.toml", "line/../draft.toml", str(shop.folder / "draft.toml"), "link.toml"):
        assert operator.post("/api/v1/chambers/oven/preview", json={"profile": name}).status_code == 403
        assert operator.post("/api/v1/runs", json={"profile": name, "lot": lot}).status_code == 403
    assert operator.post("/api/v1/chambers/oven/preview", json={"profile": "line/..//short.toml"}).status_code == 200
    for client, name in ((engineer, "draft.toml"), (operator, "short.toml")):
        run_id = client.post("/api/v1/runs", json={"profile": name, "lot": lot}).json()["id"]
        page = words(certificates_html(shop.bench.daemon.database, run_id))
        assert ("not among those that the site had released" in page) == (name == "draft.toml")
        shop.leap(shop.bench.daemon.abort(run_id, "test"))
    reload(shop, site('released_profiles = ["draft.toml", "shrot.toml"]'))
    assert offered(operator) == {"draft.toml": True, "link.toml": True}
    assert "did you mean 'short.toml'?" in command("check", shop.bench.site.path, status=2)


def test_with_no_log_in_the_list_holds_for_everybody_and_without_a_list_all_is_offered(open_shop):
    shop = open_shop(site=site("released_profiles = []"))
    client = shop.client()
    assert client.get("/api/v1/profiles").json()["profiles"] == []
    assert client.post("/api/v1/chambers/oven/preview", json={"profile": "short.toml"}).status_code == 403
    reload(shop, site())
    assert len(client.get("/api/v1/profiles").json()["profiles"]) > 15


def test_serials_are_checked_in_a_rolling_run_too(open_shop):
    keys = "serial_pattern = 'SN-\\d+'\nrefuse_failed_serials = true"
    shop = open_shop(site=site(keys, chamber="serial_pattern = '(?i)U\\d'"), profile=ROLLING)
    (shop.folder / "own.toml").write_text(f"serial_pattern = 'P\\d'\n{ROLLING}")
    for more, wrong in (({}, ["SN-1", "P1"]), ({"profile": "own.toml"}, ["SN-1", "U1"])):
        answer = shop.client().post("/api/v1/serials/check", json={"serials": ["SN-1", "U1", "P1"], **more}).json()
        assert (list(answer["malformed"]), answer["refuses_failed"]) == (wrong, True)
    with Client(shop.url) as daemon:
        with pytest.raises(ClientError, match="A2: 'PN-77' does not match"):
            daemon.start("short.toml", {"A1": "U1", "A2": "PN-77"})
        run_id = shop.bench.run_id = daemon.start("short.toml", {"A1": "U1", "A2": "U2", "A3": "U3"})["id"]
        lose(shop, "A1")
        shop.until(lambda: shop.bench.record().units_failed)
        [row] = daemon.history()["runs"]
        assert (row["units_failed"], row["units_in_test"], row["units_incomplete"]) == (1, 2, 0)
        daemon.take_out(run_id, "A1")
        for serial, said in (("U77", "does not match"), ("u1", "has failed before")):
            assert said in command("load", "A1", serial, "--url", shop.url, status=2)
        command("load", "A1", "u1", "--repaired", "--url", shop.url)
    events = shop.rows("SELECT slot, actor, json_extract(data, '$.turn') FROM events WHERE kind = 'unit_repaired'")
    assert events == [("A1", "api", 2)]
    pages = [words(certificates_html(shop.bench.daemon.database, run_id, slot="A1", turn=turn)) for turn in (1, 2)]
    assert ["loaded as a repaired unit. (api" in page for page in pages] == [False, True]


def test_the_history_is_filtered_and_has_the_yield(open_shop):
    shop = open_shop(site=site(loads=True), profile=PROFILE)
    four = {slot: f"SN-{slot}" for slot in ("A1", "A2", "A3", "B1")}
    with Client(shop.url) as daemon:
        first = play(shop, daemon, four, losing="A2", lot_number="L1", work_order="W_1").id
        second = daemon.start("short.toml", {"A1": "SN-A2"}, lot_number="L10", work_order="WX1")["id"]
        assert [each["yield_pct"] for each in daemon.history()["runs"]] == [None, 75]
        shop.leap(shop.bench.daemon.abort(second, "test"))

        def found(**filters):
            return [each["id"] for each in daemon.history(**filters)["runs"]]

        charted = run_fallout(shop.bench.daemon.database, first).lots
        assert [each.name.partition(" (")[0] for each in charted] == ["lot L1"]
        day = daemon.run(first)["started_at"][:10]
        assert (
            found(lot_number="l1") == found(search="W_") == found(serial="sn-b1") == found(state="completed") == [first]
        )
        assert found(work_order="WX1") == found(state=["aborted", "faulted"]) == [second]
        assert found(serial="SN-A2") == found(search="l1", chamber="OVEN", product="short") == [second, first]
        assert found(since=day, until=day, profile="short", simulated=True, lot_number="") == [second, first]
        assert found(search="%") == found(until=f"{day}T00:00+14:00") == found(since="2999-01-01") == []
        assert found(simulated=False) == found(lot_number="L1", work_order="WX1") == found(chamber="' OR 1=1") == []
        for wrong in ({"since": "01/02/2026"}, {"state": "done"}, {"since": "2999-01-01", "until": day}):
            with pytest.raises(ClientError) as refused:
                found(**wrong)
            assert refused.value.status == 422
        page = daemon.history(limit=1)
        counts = [page["totals"][f"units_{each}"] for each in ("total", "passed", "failed", "incomplete")]
        assert (len(page["runs"]), page["total"], counts, page["totals"]["yield_pct"]) == (1, 2, [5, 3, 1, 1], 60)
        assert json.loads(command("history", "--db", shop.bench.site.database, "--limit", 1, "--json")) == page
        assert "3 passed, 1 failed, 0 incomplete.\nYield: 75.0 %" in command(
            "history", "--url", shop.url, "--lot-number", "L1"
        )

        reload(shop, site("refuse_failed_serials = true", loads=True))
        (lot := shop.folder / "lot.csv").write_text("slot,serial,lot\nA1,SN-A2,L11\n")
        starting = "start", "short.toml", "--lot", lot, "--url", shop.url, "--work-order", "W3", "--json"
        assert f"'SN-A2' has failed before, in run {first[:8]}" in command(*starting, status=2)
        assert "'SN-9' is not among the units" in command(*starting, "--repaired", "SN-9", status=2)
        third = json.loads(command(*starting, "--repaired", "sn-a2"))
        assert (third["lot_number"], third["work_order"]) == ("L11", "W3")
        assert [each["slot"] for each in daemon.events(third["id"]) if each["kind"] == "unit_repaired"] == ["A1"]
