"""A chamber between runs: from the command line, and in a real browser."""

import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.client import Client
from tests import sites
from tests.processes import chamberd
from tests.sites import MINUTE, is_safe
from tests.web.shop import Shop

pytestmark = pytest.mark.long

SITE = sites.site(
    simulation=sites.quick(),
    controller="humidity_value = 104\nhumidity_setpoint = 319",
    chamber='events = { purge = "relays:9" }',
    more='[site]\ndatabase = "bench.db"',
)
BRIEF = sites.profile('{ soak = "2 min", at = "30 °C", power = "on" }')


def test_the_commands(open_shop):
    shop = open_shop(site=SITE, users=True)
    thermal, lot = shop.bench.plant.thermal, shop.folder / "lot.csv"
    lot.write_text("slot,serial\nA1,SN-1\nA2,SN-2\n")

    def command(*words, status=0):
        done = CliRunner().invoke(app, [*map(str, words), "--url", shop.url, "--token", shop.tokens["operator"]])
        assert done.exit_code == status, done.output
        return " ".join(done.output.split())

    assert "in manual mode" in command("manual", "oven", "--setpoint", "122 F", "--for", "1 h", "--output", "purge")
    shop.advance(2 * MINUTE)
    assert (thermal.setpoint_c, shop.bench.twin.cores["relays"].on[8]) == (50, True)
    for option, written, said in [
        ("--setpoint", "65", "has no unit"),
        ("--setpoint", "90 °C", "where the chamber trips"),
        ("--for", "25 h", "24 h at most"),
        ("--for", "1.000 h", "ambiguous"),
        ("--humidity", "120 %", "humidity"),
    ]:
        assert said in command("manual", "oven", "--setpoint", "40 C", option, written, status=2)
    assert thermal.setpoint_c == 50
    with Client(shop.url, token=shop.tokens["viewer"]) as client:
        assert client.trend("oven", 1)["setpoint_c"][-1] == 50
    assert json.loads(command("end-manual", "oven", "--json"))["manual"] is None

    assert "A2: Bent pin" in command("lock-out", "oven", "a02", "--reason", "Bent pin")
    assert "has no slot" in command("lock-out", "oven", "C1", "--reason", "Bent pin", status=2)
    assert "A2 is locked out, by operator-script" in command("lock-outs", "oven")
    start = ["start", "short.toml", "--lot", lot]
    for when in ([], ["--after", "1 h"]):
        assert "A2 (Bent pin) is locked out" in command(*start, *when, status=2)
    command("release", "oven", "A2", "--note", "Mended")
    assert "either a time" in command(*start, "--after", "1 h", "--at", "22:30", status=2)
    assert "waiting to start" in command(*start, "--at", "2026-01-06 06:00+00:00")
    assert "2026-01-06T06:00:00Z" in command("status")
    command("cancel-start", "oven")
    command(*start, "--after", "1 h")
    assert is_safe(shop.bench)
    command("start-now", "oven")
    shop.until(lambda: shop.bench.plant.powered.any())
    assert "to cool" in command("hold", "--cool")
    shop.advance(1)
    assert is_safe(shop.bench)
    command("lock-out", "oven", "B4", "--reason", "<b>Burnt</b>")  # a slot that the run does not use
    report = shop.client("viewer").get(f"/api/v1/runs/{shop.bench.status().run.id}/report")
    assert (report.status_code, "<b>Burnt" in report.text) == (200, False)
    assert {actor for actor, _ in shop.audit()} == {"operator-script"}
    assert {kind for _, kind in shop.audit()} >= {
        *("manual_started", "manual_ended", "slot_locked_out", "slot_released", "run_held"),
        *("delayed_start_set", "delayed_start_cancelled", "delayed_start_begun"),
    }


def test_a_run_in_the_foreground_respects_a_lock_out_and_a_delayed_start(tmp_path):
    folder = tmp_path
    with closing(Shop(folder, site=SITE)) as shop:
        shop.call(shop.bench.daemon.delay_start("oven", shop.bench.read_profile(BRIEF), {"B1": "SN-9"}, "ann", 3600.0))
        shop.call(shop.bench.daemon.lock_out("oven", "A2", "ann", "Bent pin"))
    for name, text in {"site.toml": SITE, "p.toml": BRIEF, "1.csv": "A1,SN-1", "2.csv": "A2,SN-2"}.items():
        (folder / name).write_text("slot,serial\n" * name.endswith("csv") + text)
    run = ["run", folder / "site.toml", folder / "p.toml", "--simulate", "--speed", "max", "--lot"]
    assert "locked out" in chamberd(*run, folder / "2.csv", "--abort-pending", status=2).stderr
    assert "delayed start" in chamberd(*run, folder / "1.csv", status=2).stderr
    chamberd(*run, folder / "1.csv", "--abort-pending")
    assert shop.rows("SELECT serial, verdict FROM units") == [("SN-1", "passed")]
    assert ("command line", "delayed_start_cancelled") in shop.audit()
    chamberd("verify", "--site", folder / "site.toml")


def with_a_bad_slot(shop):
    for number in range(3):
        shop.start([{"slot": slot, "serial": f"SN-{number}-{slot}"} for slot in ("A1", "A2", "A3", "A4", "B1")])
        shop.inject("unit_dies", "A2")
        assert sites.verdicts(shop.finish()) == "pfppp"


def test_the_panel(open_shop, visit):
    shop = open_shop(site=SITE, profile=BRIEF, users=True)
    with_a_bad_slot(shop)
    user = visit(shop.url)
    page, thermal = user.page, shop.bench.plant.thermal
    user.log_in("operator", "#/chambers/oven")

    user.sees("A2 has lost 3 of its last 3 units, and the other slots 0 of 12")
    user.press("Lock out A2…")
    page.get_by_label("Reason").fill("<b>Bent</b> pin")
    user.press("Lock it out")
    page.get_by_role("cell", name="<b>Bent</b> pin").wait_for()

    user.press("Preheat…")
    page.get_by_label("Setpoint in °C").fill("55")
    page.get_by_label("Switch purge on").check()
    user.press("Set the chamber")
    user.sees("55 °C, purge on. Set by operator")
    shop.advance(3 * MINUTE)
    assert (thermal.setpoint_c, shop.bench.twin.cores["relays"].on[8]) == (55, True)
    user.press("6 h")
    page.wait_for_function(
        "() => [...document.querySelectorAll('.plot')].some((plot) => plot.data?.[0].y.at(-1) > 54 && plot.offsetWidth)"
    )
    user.inspect()
    user.press("End manual mode")

    user.press("Load a lot")
    page.get_by_label("Profile").select_option("short.toml")
    user.scan("SN-X", "SN-Y")
    user.press("Start later…")
    page.get_by_label("Or after so many hours").fill("2")
    user.press("Set the start")
    user.sees("It starts by itself in 2 h")
    assert is_safe(shop.bench)
    user.inspect()
    user.press("Start now…")
    user.press("Start now")
    page.get_by_role("button", name="Pause and cool").wait_for()
    assert shop.rows("SELECT slot FROM units WHERE serial IN ('SN-X', 'SN-Y') ORDER BY serial") == [("A1",), ("A3",)]
    shop.until(lambda: shop.bench.plant.powered.any())
    user.press("Pause and cool")
    page.get_by_role("button", name="Resume").wait_for()
    shop.advance(1)
    assert is_safe(shop.bench)

    user.press("Release…")
    user.press("Release it")
    user.sees("No slot is locked out.")
    with Client(shop.url, token=shop.tokens["viewer"]) as client:
        assert client.lock_outs("oven") == {"locked_out": [], "hints": []}
