"""The panel in a real browser. What it did is checked in the database and on the simulated hardware."""

import json
import shutil

import pytest

from chamberd.web import live_status
from tests import sites
from tests.processes import eventually
from tests.web.browser import TABLET
from tests.web.shop import LOT

pytestmark = pytest.mark.long

MARKUP = "<img src=x onerror=alert(1)>&amp;"
CLIMATIC = """
    name = "Damp heat"
    parameters = { voltage = { default = "24 V", required = true }, hot = "40 °C" }
    supply = { voltage = "{voltage}", current_limit = "5 A" }
    limits = { v5 = { min = "4.75 V", max = "5.25 V" }, leak = { max = "2 A", entered = true } }
    coverage = { use_temperature = "25 °C", ea = "0.6 eV", target = "1 h" }
    steps = [
        { prompt = "Connect the <b>bias</b> cable." },
        { readpoint = "0 h" },
        { soak = "1 h", at = "{hot}", humidity = "60 %", power = "on" },
    ]

    [mechanisms]
    damp = { model = "peck", use_temperature = "25 °C", use_humidity = "50 %", ea = "0.7 eV", target = "900 h" }
"""


def test_a_whole_shift(open_shop, visit):
    shop = open_shop(users=True)
    user = visit(shop.url)
    page, plant = user.page, shop.bench.plant
    page.goto("/")
    user.sees("Password")
    user.inspect()
    user.log_in("operator")
    user.sees("All is well")
    user.inspect()

    user.press("Load a lot")
    user.sees("Serial for slot A1")
    user.scan("SN-1", MARKUP, "sn-1")
    user.sees("sn-1 is already in A1")
    user.scan("b01", "SN-wrong")
    user.press("Undo")
    user.scan("SN-3")
    user.press("Paste a list…")
    page.get_by_label("One serial a line").fill("SN-4\nSN-5\n")
    user.press("Add these units")
    user.sees("Added 2 units")
    page.locator("[type=file]").set_input_files(
        {"name": "lot.csv", "mimeType": "text/csv", "buffer": b"SN;Slot\nSN-6;a3"}
    )
    user.sees("6 loaded")
    page.reload()
    page.get_by_label("Profile").select_option("short.toml")
    user.sees("Ramp to 45 °C at 5 K/min")
    user.inspect()
    user.press("Start the run")
    user.sees("▶ Running")
    loaded = [("A1", "SN-1"), ("A2", MARKUP), ("A3", "SN-6"), ("B1", "SN-3"), ("B2", "SN-4"), ("B3", "SN-5")]
    assert shop.rows("SELECT slot, serial FROM units ORDER BY position") == loaded
    [(shop.bench.run_id,)] = shop.rows("SELECT id FROM runs")

    shop.until(lambda: plant.powered.sum() == 6)
    shop.advance(60)
    shop.inject("unit_dies", "A2")
    shop.advance(90)
    page.get_by_role("button", name=f"A2, {MARKUP}, failed").wait_for()
    shop.inject("trip", "psu:2", for_s=30)
    shop.advance(60)
    user.sees("psu:2 tripped")
    user.sees("3 equipment fault")
    page.locator(".plot .scatterlayer path").first.wait_for(state="attached")
    user.press("Acknowledge")
    user.sees("✓ Acknowledged")
    user.inspect()
    assert shop.rows("SELECT kind FROM alarms WHERE acknowledged_at IS NOT NULL") == [("supply_tripped",)]
    user.press("Clear latched alarms")
    user.sees("▶ Running")
    shop.until(lambda: plant.powered.sum() == 5)

    user.press("Pause")
    user.sees("Paused by an operator")
    shop.until(lambda: not plant.powered.any(), 30)
    user.press("Resume")
    user.sees("▶ Running")
    shop.until(lambda: plant.powered.sum() == 5)
    user.press("Add a note")
    page.get_by_role("textbox", name="Note").fill(f"Fan noise {MARKUP}")
    user.press("Add to the record")
    user.sees(f"Fan noise {MARKUP}")

    user.check_clean()
    shop.leap(shop.bench.stop())
    shop.stop_serving()
    user.sees("NO LINK to the daemon")
    user.inspect()
    shop.advance(120)
    shop.leap(shop.bench.restart())
    shop.serve()
    page.get_by_text("NO LINK to the daemon").wait_for(state="detached")
    user.sees("An outage of 2 min")
    user.expect_errors("net::ERR_(CONNECTION_(REFUSED|RESET)|EMPTY_RESPONSE)")

    run = shop.finish()
    assert sites.verdicts(run) == "pfpppp"
    user.sees("Reject bin: 1 unit")
    assert page.locator(".bins a").all_text_contents() == [f"A2{MARKUP}"]
    shop.advance(30 * 60)
    user.sees("Cool enough to open")
    user.inspect()
    with page.expect_popup() as opened:
        user.press("Report")
    report = opened.value
    report.get_by_role("heading", name="Audit trail").wait_for()
    text = report.inner_text("main")
    assert all(part in text for part in ("SIMULATED RUN", f"Fan noise {MARKUP}", "An outage of 2 min", "psu:2 tripped"))
    user.inspect(report)
    done = ["login", "run_started", "alarm_acknowledged", "alarm_cleared", "run_held", "run_resumed", "note"]
    assert shop.audit() == [("operator", kind) for kind in done]


def test_an_engineer_on_a_tablet_classifies_a_failure_retests_stops_and_aborts(open_shop, visit):
    shop = open_shop(users=True)
    shop.soak()
    shop.inject("unit_dies", "B2")
    shop.finish()
    user = visit(shop.url, TABLET)
    page = user.page
    user.log_in("engineer", "#/runs")
    user.sees("Completed")
    user.inspect()
    user.press("short")
    user.sees("not classified")
    user.inspect()
    page.get_by_label("Table").select_option("events")
    with page.expect_download() as download:
        user.press("Download")
    assert "unit_failed" in download.value.path().read_text()

    page.get_by_label("Find a serial").focus()
    user.scan("sn-b2")
    user.sees("Serials with")
    user.inspect()
    user.press("SN-B2")
    user.sees("Failed: v5 = ")
    with page.expect_request(lambda request: "from_hours" in request.url and "slot=B2" in request.url):
        user.press("Zoom in")
    user.inspect()
    for relevant in ("Relevant:", "Not relevant:"):
        user.press("Classify the failure…")
        page.get_by_label("Mode").fill("No output")
        page.get_by_label("Mechanism").fill("Solder joint")
        page.get_by_role("radio", name=relevant).first.check()
        page.get_by_label("Reason").fill("Seen under the lens")
        user.press("Add to the record")
        page.get_by_role("dialog").wait_for(state="detached")
    user.sees("not relevant (engineer)")
    classed = shop.rows("SELECT slot, data FROM events WHERE kind = 'failure_classed' ORDER BY seq")
    assert [(slot, json.loads(data)["relevant"]) for slot, data in classed] == [("B2", True), ("B2", False)]

    page.goto("/#/chambers/oven/load")
    user.sees("Serial for slot A1")
    user.scan("SN-B2", "SN-new")
    page.get_by_label("Profile").select_option("short.toml")
    user.sees("Remove the units that failed before, or confirm them")
    assert page.get_by_role("button", name="Start the run").is_disabled()
    page.get_by_label("I have checked them").check()
    user.press("Start the run")
    user.sees("▶ Running")
    shop.until(lambda: shop.bench.plant.powered.sum() == 2)
    page.get_by_role("button", name="A1, SN-B2, powered").press("ArrowRight")
    assert page.evaluate("document.activeElement.dataset.slot") == "A2"
    page.get_by_role("button", name="Stop to safe").press("Enter")
    user.sees("■ Tripped")
    assert sites.is_safe(shop.bench)
    user.inspect()
    user.press("Abort…")
    page.keyboard.press("Enter")
    page.get_by_role("dialog").wait_for(state="detached")
    assert shop.rows("SELECT state FROM runs ORDER BY seq") == [("completed",), ("held",)]
    user.press("Abort…")
    page.get_by_label("Reason").fill("Wrong lot")
    user.inspect()
    user.press("Abort the run")
    user.sees("Test again")
    assert shop.rows("SELECT state, reason FROM runs ORDER BY seq")[1] == ("aborted", "Wrong lot")
    user.press("Audit")
    user.sees("Run aborted. Wrong lot")
    user.inspect()
    page.goto(f"/#/runs/{shop.bench.run_id}/review")
    user.sees("marked as not relevant")
    assert page.get_by_role("img", name="The share failed").is_visible()
    user.inspect()
    user.press("Log out")
    user.sees("Password")


def test_parameters_prompts_readpoints_and_mechanisms(open_shop, visit):
    shop = open_shop(site=(sites.ROOT / "examples/climatic/site.toml").read_text(), profile=CLIMATIC)
    shutil.copy(sites.ROOT / "examples/climatic/dynamic.py", shop.folder)
    shop.bench.daemon.scan_loops["climatic"].simulated = False  # as the panel sees real hardware
    shop.advance(30)
    user = visit(shop.url, TABLET)
    page = user.page
    page.goto("/#/chambers/climatic/load")
    user.sees("Serial for slot A1")
    user.scan("U1", "U2")
    assert not [each for each in page.locator("option").all_text_contents() if each in ("dynamic", "site")]
    page.get_by_label("Profile").select_option(label="Damp heat")
    assert page.get_by_label("Voltage (required)").input_value() == ""
    user.sees("Fill in voltage")
    page.get_by_label("Voltage (required)").fill("12 V")
    page.get_by_role("textbox", name="Hot").fill("400 °C")
    user.sees("max_temperature")
    user.expect_errors("status of 422")
    page.get_by_role("textbox", name="Hot").fill("42 °C")
    user.sees("Soak 1 h at 42")
    user.press("Start the run")
    user.sees("▶ Running")
    assert json.loads(shop.rows("SELECT parameters FROM runs")[0][0]) == {"voltage": "12 V", "hot": "42 °C"}

    shop.until(lambda: shop.bench.status().run.prompt)
    user.sees("Connect the <b>bias</b> cable.")
    page.get_by_label("Note, if any").fill("Cable 7")
    user.press("Done, go on")
    eventually(lambda: ("api", "prompt_answered") in shop.audit())
    shop.until(lambda: (prompt := shop.bench.status().run.prompt) and prompt.channels)
    page.get_by_label("leak of A1").fill("0,5")
    user.inspect()
    user.press("Record these values")
    page.get_by_label("leak of A1").wait_for(state="detached")
    page.get_by_label("leak of A2").focus()
    user.scan("2.5", "")
    user.sees("1 failed")
    entered = shop.rows("SELECT slot, value, passed FROM observations WHERE channel = 'leak' ORDER BY seq")
    assert entered == [("A1", 0.5, 1), ("A2", 2.5, 0)]
    shop.until(lambda: shop.bench.status().run.equivalent_hours > 0.5)
    user.sees("% RH")
    user.sees("damp lagging")
    user.inspect()


def test_a_viewer_has_no_controls_and_is_told_when_scans_stop(open_shop, visit, monkeypatch):
    shop = open_shop(users=True)
    shop.soak(LOT[:2])
    user = visit(shop.url)
    user.log_in("viewer", "#/chambers/oven")
    user.sees("of 2 powered")
    assert not {"Pause", "Abort…", "Stop to safe", "Add a note"} & set(
        user.page.get_by_role("button").all_inner_texts()
    )
    monkeypatch.setattr(live_status, "STALE_AFTER_SCANS", 0)
    monkeypatch.setattr(live_status, "STALE_AFTER_S", 0.5)  # shorter than the wait for the next scan
    user.sees("STALE DATA")
    monkeypatch.undo()
    user.page.get_by_text("STALE DATA").wait_for(state="detached")
