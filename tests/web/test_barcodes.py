"""A shift with a barcode reader that types like a keyboard, used at the worst moments."""

import itertools
import json

import pytest

from chamberd.config.quantities import Dimension
from tests import sites
from tests.processes import eventually
from tests.web.browser import BUZZ_HZ
from tests.web.test_rolling import TWO_STEPS

pytestmark = pytest.mark.long


def site(slots=48, chamber="", more=""):
    return f"""
        simulation = {{ weak_share = "0 %", heating = "25 K/min", cooling = "25 K/min" }}
        {more}
        [instruments]
        oven = {{ driver = "watlow-f4", address = "rtu-tcp://127.0.0.1:1" }}
        psu = {{ driver = "scpi-supply", address = "TCPIP::127.0.0.1::2::SOCKET" }}
        relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:3", channels = {slots} }}
        adc = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:4", channels = {slots}, unit = "mV" }}

        [chambers.oven]
        controller = "oven"
        max_temperature = "80 °C"
        scan = "15 s"
        {chamber}

        [[chambers.oven.banks]]
        slots = "A1-A{slots}"
        supply = "psu:1"
        switch = "relays:1-{slots}"
        measure = {{ v5 = "adc:1-{slots}" }}
    """


def profile(name, volts):
    return f"""
        name = "{name}"
        serial_pattern = "SN[- ][0-9]+"
        supply = {{ voltage = "{volts} V", current_limit = "60 A" }}
        limits.v5 = {{ min = "{{lowest}}", max = "5.25 V" }}
        steps = [{{ soak = "{{time}}", at = "{{grade.hot}}", power = "on" }}]

        [parameters]
        time = {{ default = "10 min", min = "5 min", max = "1 h" }}
        grade = {{ default = "A", choices = {{ A = {{ hot = "65 °C" }}, S = {{ hot = "55 °C" }} }} }}
        lowest = {{ default = "4.75 V", locked = true }}
    """


CONTROLS = "a[href], button:enabled:not([tabindex='-1']), input, select, textarea, [tabindex='0']"
SETTINGS = """() => [
    location.hash, document.documentElement.lang, document.querySelectorAll("dialog").length,
    ...[...document.querySelectorAll("input, select, textarea")].map((each) => [each.value, each.checked]),
]"""


def listed(page):
    return page.locator("[aria-label='Loaded units'] td:nth-child(2)").all_inner_texts()


def controls(page, within="body"):
    return page.locator(within).locator(CONTROLS).filter(visible=True).element_handles()


def test_a_shift_of_scans_with_the_focus_on_each_control_in_turn(open_shop, visit):
    shop = open_shop(site=site(), profile=profile("Adapter", 12), users=True)
    (shop.folder / "server.toml").write_text(profile("Server", 48))
    shop.soak([{"slot": "A1", "serial": "SN-900"}, {"slot": "A2", "serial": "SN-901"}])
    shop.inject("unit_dies", "A1")
    shop.finish()
    user = visit(shop.url)
    page, units, suffixes = user.page, ["SN-900"], itertools.cycle("\n\t")

    def scan_a_unit(suffix, gap_s=0.008):
        before = page.evaluate(SETTINGS)
        units.append(f"SN{'- '[len(units) % 3 == 0]}{len(units)}")
        user.wedge(units[-1] + suffix, gap_s)
        assert (listed(page), page.evaluate(SETTINGS)) == (units, before)

    def scan_in_vain(suffix):
        before, buzzes = page.evaluate(SETTINGS), user.heard(BUZZ_HZ)
        user.wedge(f"SN {700 + buzzes}{suffix}")
        user.sees(f"SN {700 + buzzes} was not")
        assert (page.evaluate(SETTINGS), user.heard(BUZZ_HZ)) == (before, buzzes + 1)

    user.log_in("operator", "#/chambers/oven/load")
    user.sees("Serial for slot A1")
    user.wedge("SN-900\n")
    page.get_by_label("Profile").select_option(label="Adapter")
    user.sees("12 V, limited to 60 A")
    page.get_by_label("I have checked them").check()
    page.get_by_label("Lot number").click()
    user.wedge("LOT 7\n")
    page.get_by_label("Work order").fill("WO-3")
    assert listed(page) == units

    # A person's typing stays where it is, even if it ends with Enter.
    page.get_by_role("textbox", name="Time").fill("")
    user.wedge("12 min\n", gap_s=0.15)
    user.sees("time is 12 min, but the profile's own value is 10 min")
    page.get_by_role("button", name="Start the run", disabled=False).wait_for()
    user.inspect()
    assert page.get_by_role("textbox", name="Lowest").get_attribute("readonly") == ""

    everything = controls(page)
    assert len(everything) >= 25
    for control in everything:
        if control.evaluate("(each) => each.disabled"):  # Start, until the last scan has been checked
            control.wait_for_element_state("enabled")
        control.focus()
        scan_a_unit(next(suffixes))
    page.get_by_label("Profile").click()  # its list is open
    scan_a_unit("\n")
    page.get_by_label("Profile").focus()
    scan_a_unit("\n", gap_s=0.15)
    page.get_by_role("textbox", name="Time").select_text()
    scan_a_unit("\n\n")

    for opener in ("Paste a list…", "Remove all…"):
        user.press(opener)
        for control, suffix in itertools.product(controls(page, "dialog"), "\n\t"):
            control.focus()
            scan_in_vain(suffix)
        user.press("Cancel")
        page.get_by_role("dialog").wait_for(state="detached")
    user.wedge("PART-55\n")
    user.sees("PART-55 does not look like a serial")
    assert listed(page) == units

    waiting = []
    page.route("**/api/v1/runs", lambda route: waiting.append(route))
    user.press("Start the run")
    scan_in_vain("\n")
    waiting[0].continue_()
    user.sees("▶ Running")
    [(run_id, lot_number, work_order, parameters)] = shop.rows(
        "SELECT id, lot_number, work_order, parameters FROM runs ORDER BY seq DESC LIMIT 1"
    )
    assert (lot_number, work_order, json.loads(parameters)["time"]) == ("LOT 7", "WO-3", "12 min")
    assert shop.rows("SELECT serial FROM units WHERE run_id = ? ORDER BY position", run_id) == [
        (each,) for each in units
    ]
    shop.bench.run_id = run_id
    shop.until(lambda: shop.bench.plant.powered.sum() == len(units))
    assert shop.bench.twin.cores["psu"].levels[Dimension.VOLTAGE][0] == 12

    before = shop.audit()
    for control in controls(page, ".head"):
        control.focus()
        scan_in_vain(next(suffixes))
    user.press("Abort…")
    page.get_by_label("Reason").click()
    scan_in_vain("\n")
    user.press("Cancel")
    assert shop.audit() == before

    page.get_by_role("button", name="Pause", exact=True).press("Enter")
    eventually(lambda: ("operator", "run_held") in shop.audit())
    shop.advance(60)
    user.sees("is being kept hot, with a setpoint of 65 °C")
    assert "Wait for" not in page.inner_text("main")
    user.sees("To cool it, press Pause and cool.")
    user.press("Pause and cool")
    user.sees("Paused by an operator, to cool")
    shop.advance(20)
    user.sees("Wait for 45 °C or less")
    user.press("Resume")
    user.sees("▶ Running")
    assert sites.verdicts(shop.finish()) == "p" * len(units)

    user.press("Runs")
    user.sees("50.0 %")
    page.get_by_label("Lot number, work order or serial").click()
    user.wedge("lot 7\n")
    page.get_by_text("50.0 %").wait_for(state="detached")
    count = len(units)
    assert page.locator("tbody td").all_inner_texts()[2:] == ["Completed", "100.0 %", f"{count} / {count}", "0", "0"]
    user.inspect()
    user.press("Adapter")
    user.sees("WO-3")
    page.go_back()
    assert page.get_by_label("Lot number, work order or serial").input_value() == "lot 7"


def test_stray_text_never_joins_a_serial_and_a_table_never_overwrites_a_lot_number(open_shop, visit):
    user = visit(open_shop().url)
    page = user.page
    page.goto("/#/chambers/oven/load")
    page.get_by_label("Serial for slot A1").fill("x")
    user.wedge("SN-1\n")
    user.sees("the box already contained “x”")
    user.wedge("SN-1\n")
    assert (listed(page), user.heard(BUZZ_HZ)) == (["SN-1"], 1)

    table = {"name": "lot.csv", "mimeType": "text/csv", "buffer": b"slot,serial,lot,work order\nB1,SN-2,L2,W2\n"}
    page.get_by_label("Lot number").fill("L1")
    page.locator("[type=file]").set_input_files(table)
    user.sees("the list says L2, but L1 is entered here")
    page.get_by_label("Lot number").fill("")
    page.locator("[type=file]").set_input_files(table)
    user.sees("Added 1 unit.")
    page.reload()
    assert [page.get_by_label(name).input_value() for name in ("Lot number", "Work order")] == ["L2", "W2"]
    assert listed(page) == ["SN-1", "SN-2"]


def test_a_rolling_run_refuses_other_labels_passes_over_a_lock_out_and_records_a_repaired_unit(open_shop, visit):
    shop = open_shop(site=sites.site(chamber='serial_pattern = "SN-[0-9]+"', simulation=sites.quick()))
    shop.soak([{"slot": "A1", "serial": "SN-1"}, {"slot": "A2", "serial": "SN-2"}])
    shop.inject("unit_dies", "A1")
    shop.finish()
    (shop.folder / "rolling.toml").write_text(TWO_STEPS)
    client = shop.client()
    client.post("/api/v1/chambers/oven/lock-outs/A1", json={"reason": "Bent pin"}).raise_for_status()
    run_id = client.post("/api/v1/runs", json={"profile": "rolling.toml", "lot": []}).json()["id"]
    user = visit(shop.url)
    user.page.goto("/#/chambers/oven")
    user.sees("Scan a serial to load into A2")
    user.page.get_by_role("button", name="Stop to safe").focus()
    user.wedge("PART-55\n")
    user.sees("PART-55 does not look like a serial")
    user.page.get_by_label("Find a serial").focus()
    user.wedge("SN-1\t")
    user.press("Load it into A2 anyway")
    user.sees("SN-1 is in A2")
    assert shop.rows("SELECT slot, serial FROM units WHERE run_id = ?", run_id) == [("A2", "SN-1")]
    assert ("api", "unit_repaired") in shop.audit()
    assert (user.heard(BUZZ_HZ), sites.alarm_kinds(shop.bench).count("stop_requested")) == (2, 0)
