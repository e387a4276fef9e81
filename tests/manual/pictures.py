"""`python -m tests.manual.pictures` retakes the manual's screenshots, and prints the operator's sheet again."""

import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from chamberd.cli.setting_up.init import TEMPLATES
from tests.manual.printed import chromium, write_sheet
from tests.sites import HOUR, ROOT
from tests.web.browser import Visit
from tests.web.shop import Shop

IMAGES = ROOT / "docs/images"
DEMO = ROOT / "simulators/chamberd_simulators/demo"
NARROW, WIDE = {"width": 640, "height": 1400}, {"width": 1400, "height": 1200}
CHART = ".plot .scatterlayer path"


@contextmanager
def visiting(browser, site, profile, viewport):
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Shop(Path(folder), site=site.read_text("utf-8"), profile=profile.read_text("utf-8"))) as shop,
    ):
        user = Visit(browser, shop.url, viewport)
        with closing(user.context):
            yield shop, user


def take(page, name, first, last=None):
    """From the top of the first element to the bottom of the last."""
    page.mouse.move(0, 0)
    page.evaluate("scrollTo(0, 0)")
    top, bottom = (page.locator(each).first.bounding_box() for each in (first, last or first))
    height = bottom["y"] + bottom["height"] + 6 - (y := max(top["y"] - 6, 0))
    clip = {"x": 0, "y": y, "width": page.viewport_size["width"], "height": height}
    page.screenshot(path=IMAGES / f"{name}.png", clip=clip, full_page=True)


def card(text):
    return f"section.card:visible:has(h2:has-text('{text}'))"


def the_demo(browser):
    with visiting(browser, DEMO / "site.toml", ROOT / "profiles/psu-burn-in.toml", WIDE) as (shop, user):
        shop.leap(shop.bench.start("psu-burn-in", DEMO / "lot.csv"))
        for _ in range(7):  # each leap has its own deadline
            shop.advance(50 * 60)
        user.page.goto("/#/chambers/room")
        user.page.locator(CHART).first.wait_for(state="attached")
        user.page.locator("h1").click()  # a browser allows sound only after a press
        user.page.get_by_text("Sound is blocked").wait_for(state="hidden")
        take(user.page, "panel", "body > header", card("Temperature and power"))


def the_first_lot(browser):
    """With the files of `chamberd init`, as in the tutorial."""
    with visiting(browser, TEMPLATES / "site.toml", TEMPLATES / "profile.toml", NARROW) as (shop, user):
        page, serials = user.page, [f"SN-{number:04}" for number in range(1, 9)]
        page.goto("/#/chambers/oven1/load")
        user.sees("Serial for slot A1")
        user.scan(*serials[:3])
        user.sees("SN-0003 is in A3")
        take(page, "operator-load", card("1. Scan"), ".shelves")
        user.scan(*serials[3:])
        page.get_by_label("Profile").select_option("short.toml")
        user.sees("Close the door first")
        take(page, "operator-start", card("3. Start"))
        user.press("Start the run")
        user.sees("▶ Running")
        [(shop.bench.run_id,)] = shop.rows("SELECT id FROM runs")
        shop.advance(0.75 * HOUR)
        user.sees("1 failed")
        page.locator(".slot.failed").first.wait_for()
        take(page, "operator-watch", ".head", card("Slots"))
        shop.finish()
        user.sees("Cool enough to open")
        take(page, "operator-unload", card("Unloading"))

        page.set_viewport_size(WIDE | {"width": 1100})
        page.goto(f"/#/runs/{shop.bench.run_id}/units/A4")
        page.locator(".plot .shapelayer text").first.wait_for(state="attached")
        take(page, "failed-unit", "body > header", card("Readings"))
        page.set_viewport_size(WIDE | {"width": 900})
        page.goto(f"/api/v1/runs/{shop.bench.run_id}/certificates?slot=A4")
        page.screenshot(path=IMAGES / "test-record.png", clip={"x": 0, "y": 0, "width": 900, "height": 478})


if __name__ == "__main__":
    with chromium() as opened:
        the_first_lot(opened)
        write_sheet(opened)
        the_demo(opened)
