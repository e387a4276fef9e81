"""A rolling shift in a real browser. What it did is checked in the database and on the simulated hardware."""

import pytest

from tests import sites
from tests.sites import MINUTE
from tests.web.test_rolling import TWO_STEPS, all_done

pytestmark = pytest.mark.long


def test_a_rolling_shift(open_shop, visit):
    shop = open_shop(site=sites.site(simulation=sites.quick()), profile=TWO_STEPS, users=True)
    user = visit(shop.url)
    page, plant = user.page, shop.bench.plant

    def units():
        return shop.rows("SELECT slot, serial, verdict, unloaded_at NOTNULL FROM units ORDER BY load_order")

    def has_focus():
        return page.evaluate("document.activeElement.matches('.scan input')")

    user.log_in("operator", "#/chambers/oven/load")
    page.get_by_label("Profile").select_option("short.toml")
    user.sees("You can load more while it runs")
    user.press("Start the run")
    user.sees("Scan a serial to load into A1")
    [(shop.bench.run_id,)] = shop.rows("SELECT id FROM runs")
    shop.advance(10 * MINUTE)

    user.scan("SN-1", "<b>SN-2</b>", "b03", "SN-3", "sn-1")
    user.sees("sn-1 is in test in A1")
    user.scan("A1", "SN-4")
    user.sees("A1 still holds 'SN-1'; take it out first")
    user.expect_errors("status of 409")
    user.scan("C7")
    user.sees("looks like a slot")
    assert [row[:2] for row in units()] == [("A1", "SN-1"), ("A2", "<b>SN-2</b>"), ("B3", "SN-3")]
    shop.advance(3 * MINUTE)
    assert plant.powered.nonzero()[0].tolist() == [0, 1, 6]
    shop.inject("unit_dies", "A2")
    all_done(shop)
    user.sees("Done: 3 units to take out")
    for name in ("A1, SN-1, passed", "A2, <b>SN-2</b>, failed", "A3, free"):
        page.get_by_role("button", name=name).wait_for()
    assert has_focus()
    user.inspect()

    user.press("Take out A2")
    user.sees("It has FAILED")
    assert has_focus()
    user.scan("SN-4", "SN-1")
    user.sees("SN-1 is out of A1. It has passed.")
    with page.expect_popup() as opened:
        page.get_by_role("status").get_by_role("link", name="Certificate").click()
    opened.value.get_by_text("SN-1").first.wait_for()
    assert "SN-3" not in opened.value.inner_text("body")
    opened.value.close()
    user.scan("SN-1")
    user.sees("has been in this run before, and was not loaded")
    assert len(units()) == 4
    user.press("Load it into A1 anyway")
    user.sees("SN-1 is in A1")
    shop.advance(2 * MINUTE)

    user.press("Finish…")
    user.press("Finish the run")
    user.sees("▶ Finishing")
    run = shop.finish()
    user.sees("Unloading")
    assert units() == [
        ("A1", "SN-1", "passed", 1),
        ("A2", "<b>SN-2</b>", "failed", 1),
        ("B3", "SN-3", "passed", 0),
        ("A2", "SN-4", "passed", 0),
        ("A1", "SN-1", "passed", 0),
    ]

    user.press("Record")
    user.sees("Units, newest first")
    user.inspect()
    page.get_by_role("group", name="Failures").get_by_role("link").click()
    user.sees("Failed: v5 = ")
    user.sees("otherwise 4.75 to 5.25 V")
    page.locator(".plot .scatterlayer path").first.wait_for(state="attached")
    hours = page.evaluate("document.querySelector('.plot').data[0].x")
    stay_h = run.units[1].unloaded_hours - run.units[1].loaded_hours
    assert 0 <= min(hours) < stay_h - 0.01 < max(hours) <= stay_h + 1e-6
    assert "SN-4" not in page.inner_text("main")
    user.inspect()
