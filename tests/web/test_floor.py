"""The alarm sound, the rack, the advice on the door, time axes, and a site that changes under an open page."""

import base64
import re

import pytest

from chamberd.config.problems import InputError
from chamberd.config.site import parse_site
from chamberd.hardware.registry import DRIVERS
from tests import sites
from tests.processes import eventually
from tests.web.browser import RING_HZ, TABLET


def rack_of(keys):
    chamber = parse_site(sites.site(chamber=f"rack = {{ {keys} }}"), sites.BENCH / "site.toml", DRIVERS).chambers[
        "oven"
    ]
    sides = chamber.rack.lay_out(chamber.slots)
    return " | ".join(" / ".join(" ".join(slot or "." for slot in row) for row in side.rows) for side in sides)


@pytest.mark.parametrize(
    ("keys", "picture"),
    [
        ("columns = 3", "A1 A2 A3 / A4 B1 B2 / B3 B4 ."),
        ('rows = 4, along = "columns"', "A1 B1 / A2 B2 / A3 B3 / A4 B4"),
        ('rows = 3, columns = 4, start = "bottom right"', ". . . . / B4 B3 B2 B1 / A4 A3 A2 A1"),
        ('columns = 2, sides = ["Front", "Back"]', "A1 A2 / A3 A4 | B1 B2 / B3 B4"),
    ],
)
def test_slots_fill_the_rack_as_the_site_says(keys, picture):
    assert rack_of(keys) == picture


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("rows = 2, columns = 3", "has 6 places .* for 8 slots"),
        ('sides = ["Front", "Back"]', "add rows, columns or both"),
        ('rows = 2, columns = 4, sides = ["Front", "Back"]', "leaves 'Back' without any"),
        ('rows = 2, sides = ["Front", "front"]', "has a name twice"),
        ("columns = 0", "columns"),
        ("colums = 4", "columns"),
        ('rows = 2, start = "left"', "top left"),
    ],
)
def test_a_rack_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=f"chambers.oven.rack.*{message}"):
        rack_of(keys)


@pytest.mark.long
@pytest.mark.parametrize(
    ("soak_c", "chamber", "paused", "ended"),
    [
        (65, "", "kept_hot", "cooling"),
        (45.5, "", "kept_hot", "cooling"),
        (0, 'min_temperature = "-20 °C"', "kept_cold", "warming"),
        (65, 'safe_temperature = "50 °C"', "kept_safe", "kept_safe"),
        (30, "", "fit", "fit"),
    ],
)
def test_nobody_is_asked_to_wait_for_a_temperature_that_will_not_come(open_shop, soak_c, chamber, paused, ended):
    steps = f'{{ ramp = "{soak_c} °C", rate = "5 K/min" }}, {{ soak = "1 h", power = "on" }}'
    shop = open_shop(site=sites.site(chamber=chamber, scan=5), profile=sites.profile(steps))
    client, run_id = shop.client(), shop.soak()
    shop.advance(10 * sites.MINUTE)
    for action, kind in (("hold", paused), ("abort", ended)):
        client.post(f"/api/v1/runs/{run_id}/{action}")
        shop.advance(10)
        opening = client.get("/api/v1/chambers/oven/slots").json()["opening"]
        assert (opening["kind"], "Wait" in opening["reason"]) == (kind, kind in ("cooling", "warming"))


@pytest.mark.long
def test_an_alarm_rings_until_it_is_silenced_and_the_map_is_the_rack(open_shop, visit):
    rack = 'rack = { columns = 2, sides = ["Front", "Back"], start = "bottom left" }'
    shop = open_shop(site=sites.site(chamber=rack))
    shop.soak()
    user = visit(shop.url, TABLET)
    page = user.page
    # Chromium may count the test's own scripts as a press, so the page is made to start without sound.
    page.add_init_script("""{
        const Real = AudioContext;
        window.AudioContext = function () { const made = new Real(); made.suspend(); return made; };
    }""")
    page.goto("/#/chambers/oven")
    user.sees("Sound is blocked")
    a1, a2, a3, b1 = (page.locator(f"[data-slot={slot}]").bounding_box() for slot in ("A1", "A2", "A3", "B1"))
    assert (a1["y"] == a2["y"] == b1["y"] > a3["y"], a1["x"] == a3["x"] < a2["x"] < b1["x"]) == (True, True)
    page.locator(".xtick").first.wait_for()
    assert all(re.fullmatch(r"0|\d+ min", tick) for tick in page.locator(".xtick").all_text_contents())

    shop.inject("door", for_s=60)
    shop.advance(30)
    user.sees("The browser blocks the alarm sound")
    user.inspect()
    assert user.heard(RING_HZ) == 0
    page.get_by_role("heading", name="oven").click()
    eventually(lambda: user.heard(RING_HZ) >= 4)
    assert page.get_by_text("Sound is blocked").is_hidden()
    user.press("Silence")
    rung = user.heard(RING_HZ)
    page.wait_for_timeout(2500)
    assert user.heard(RING_HZ) == rung
    shop.inject("smoke")
    shop.advance(30)
    user.sees("oven: Smoke")
    eventually(lambda: user.heard(RING_HZ) > rung)


@pytest.mark.long
def test_the_report_of_a_short_run_counts_in_minutes(open_shop):
    shop = open_shop()
    run_id = shop.soak()
    shop.inject("unit_dies", "A1")
    shop.finish()
    report = shop.client().get(f"/api/v1/runs/{run_id}/report").text
    figures = "".join(base64.b64decode(each).decode() for each in re.findall(r'svg\+xml;base64,([^"]+)', report))
    assert ">minutes from the start<" in figures
    assert ">powered minutes<" in figures


@pytest.mark.long
def test_a_chamber_comes_and_goes_without_a_page_reload_and_its_stranded_run_can_be_aborted(open_shop, visit):
    shop = open_shop()
    run_id = shop.soak()
    shop.leap(shop.bench.stop())
    shop.stop_serving()
    shop.advance(2 * sites.HOUR)  # too long for the run to resume by itself
    shop.leap(shop.bench.restart())
    shop.serve()
    user = visit(shop.url)

    def rename(name):
        text = sites.site().replace("chambers.oven", f"chambers.{name}")
        shop.leap(shop.bench.daemon.reload(parse_site(text, shop.bench.site.path, DRIVERS), "test"))

    user.page.goto("/#/chambers/kiln")
    user.sees("There is no chamber “kiln”")
    rename("kiln")
    user.sees("Idle")
    user.press("Chambers")
    user.sees("The site has no chamber “oven”")
    user.press("short")
    user.press("Abort…")
    user.page.get_by_label("Reason").fill("Renamed")
    user.press("Abort the run")
    user.sees("Aborted")
    assert shop.rows("SELECT id, state FROM runs") == [(run_id, "aborted")]
    user.page.goto("/#/chambers/kiln/load")
    user.sees("Serial for slot A1")
    rename("stove")
    user.sees("There is no chamber “kiln”")
    user.press("Chambers")
    user.sees("stove")
    user.errors[:] = [error for error in user.errors if "status of 404" not in error]  # it may have asked for kiln
