"""Stop over HTTP and on the panel: never lost to a log-in, and honest about what it has achieved."""

import threading
import time
from types import SimpleNamespace

import pytest

from chamberd.web.access import attempts, sessions
from tests import sites
from tests.web.test_access import SESSION, STATUS, STOP, log_in

pytestmark = pytest.mark.long

CLEAR, SAFE_STATE = "/api/v1/chambers/oven/clear", "/api/v1/chambers/oven/safe-state"
NOT_CONFIRMED = "The stop of oven is not confirmed. Its units may still be on."


@pytest.fixture
def later(monkeypatch):
    """`later(seconds)` moves the clocks of log-ins and sessions."""
    skipped = []
    clock = SimpleNamespace(time=lambda: time.time() + sum(skipped), monotonic=lambda: sum(skipped))
    monkeypatch.setattr(sessions, "time", clock)
    monkeypatch.setattr(attempts, "time", clock)
    return skipped.append


def test_any_number_of_mistakes_costs_under_ten_seconds_and_guessing_stays_slow(later):
    made, admitted = attempts.Attempts(), 0
    for _ in range(3600):
        wait_s = made.admit("operator", "here")
        assert wait_s < 10
        admitted += not wait_s
        later(1)
    assert admitted < 3600 / 7


def test_an_operator_stops_soon_after_a_lock_out(open_shop, later):
    shop = open_shop(users=True)
    shop.soak()
    client = shop.client()
    assert [log_in(client, "operator", "wrong").status_code for _ in range(30)][-1] == 429
    assert client.post(STOP).status_code == 401
    later(9)
    assert log_in(client, "operator").status_code == 200
    assert (client.post(STOP).json()["unconfirmed"], sites.is_safe(shop.bench)) == ([], True)


def test_a_session_lasts_while_it_is_used_and_then_can_only_stop(open_shop, later):
    shop = open_shop(users=True)
    operator, viewer = shop.client(), shop.client()
    assert int(log_in(operator, "operator").headers["set-cookie"].split("Max-Age=")[1].split(";")[0]) > 300 * 86400
    log_in(viewer, "viewer")
    for _ in range(60):
        later(1800)
        assert operator.get(STATUS).status_code == 200
    later(100 * 86400)
    assert (operator.get(STATUS).status_code, operator.get(SESSION).json()["may_stop"]) == (401, ["oven"])
    assert (viewer.post(STOP).status_code, "may_stop" in viewer.get(SESSION).json()) == (403, False)
    assert (operator.post(STOP).status_code, operator.post(CLEAR).status_code) == (200, 401)
    assert ("operator", "alarm_raised") in shop.audit()
    kept = dict(operator.cookies)
    operator.delete(SESSION)
    assert shop.client(cookies=kept).post(STOP).status_code == 401


async def test_a_dead_instrument_delays_neither_the_first_scan_nor_the_answer_to_a_stop(make_bench):
    bench = await sites.soaking(make_bench, sites.site(scan=1))
    await bench.crash()
    bench.inject("silent", "relays")
    began_s = bench.daemon.loop.time()
    await bench.restart()
    await bench.daemon.stop_to_safe("oven", "someone")
    assert bench.daemon.loop.time() - began_s < 6
    assert "stop_requested" in sites.alarm_kinds(bench)


def test_the_panel_says_when_a_stop_is_not_confirmed(open_shop, visit):
    shop = open_shop(site=sites.site(scan=1))
    shop.soak()
    user = visit(shop.url)
    user.page.goto("/#/chambers/oven")
    banner = user.page.get_by_text(NOT_CONFIRMED)

    woken = threading.Event()
    user.sees("Stop to safe")
    shop.loop.call_soon_threadsafe(woken.wait)
    try:
        user.press("Stop to safe: oven")
        user.sees(NOT_CONFIRMED)
        user.sees("chamberd stop oven")
        user.inspect()
        assert shop.bench.plant.powered.all()
    finally:
        woken.set()
    banner.wait_for(state="hidden")
    assert sites.is_safe(shop.bench)

    shop.inject("silent", "relays", for_s=30)
    user.press("Stop to safe: oven")
    user.sees("The daemon keeps trying")
    assert shop.client().get(SAFE_STATE).json()["unconfirmed"] != []
    shop.advance(45)
    user.press("Stop to safe: oven")
    banner.wait_for(state="hidden")

    shop.stop_serving()
    user.press("Stop to safe: oven")
    user.sees("The daemon does not answer.")
    user.sees("emergency stop")
    user.page.close()
    user.expect_errors("ERR_")


def test_the_log_in_page_offers_stop_to_a_lapsed_session(open_shop, visit, later):
    shop = open_shop(users=True)
    shop.soak()
    user = visit(shop.url)
    user.log_in("operator")
    user.page.goto("about:blank")
    later(13 * 3600)
    user.page.goto("/")
    user.press("Stop to safe: oven")
    user.sees("its safe state is confirmed")
    user.inspect()
    assert sites.is_safe(shop.bench)
