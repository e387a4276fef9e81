import pytest

from tests.daemon.test_fallout_warning import PROFILE, past

pytestmark = pytest.mark.long


def test_the_panel_shows_the_warning_and_the_chart_of_lots(open_shop, visit, tmp_path):
    past(tmp_path, lots=12, product="short")
    shop = open_shop(profile=PROFILE)
    run_id = shop.soak()
    for slot in ("A1", "B2", "A3"):
        shop.inject("unit_dies", slot)
        shop.advance(120)
    chart = shop.client().get(f"/api/v1/runs/{run_id}/fallout").json()
    own = chart["lots"][-1]
    assert (chart["centre"], chart["own"], own["failed"], own["upper_limit"], own["signal"]) == (
        0.02,
        [13],
        3,
        2,
        "high",
    )
    assert shop.client().get("/api/v1/runs/none/fallout").status_code == 404

    user = visit(shop.url)
    for place, words in (
        ("chambers/oven", "more than the control limit of 2"),
        (f"runs/{run_id}", "This run, lot 13, has lost 3 of 8 units. Its limit is 2."),
        (f"runs/{run_id}/review", "A maverick: lot 13"),
    ):
        user.page.goto(f"/#/{place}")
        user.sees(words)
        user.inspect()
