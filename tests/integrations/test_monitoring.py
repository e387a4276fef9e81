import json
import logging
import re
import subprocess
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from chamberd.config.problems import InputError
from chamberd.integrations import logs, metrics
from chamberd.store.database import StoreError
from chamberd.web import live_status
from chamberd.web.live_status import Live
from chamberd.web.routes import monitoring
from tests import sites
from tests.integrations.benches import FRAIL, brief_run, site, trip
from tests.integrations.servers import program


def request(bench):
    return SimpleNamespace(app=SimpleNamespace(state=SimpleNamespace(daemon=bench.daemon, live=Live(bench.daemon))))


def scrape(bench):
    families = text_string_to_metric_families(monitoring.metrics(request(bench)).body.decode())
    return {
        (sample.name.removeprefix("chamberd_"), *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


@pytest.mark.long
async def test_metrics_show_the_chamber_the_run_and_the_links(make_bench):
    profile = sites.profile(coverage='target = "10 h"')
    bench = await sites.soaking(make_bench, site(name='A \\"quoted\\" \\\\ name', simulation=FRAIL), profile)
    found, status = scrape(bench), bench.status()
    assert found["temperature_celsius", "oven"] == pytest.approx(65, abs=2)
    assert found["units_failed", "oven"] == status.run.units_failed > 0
    assert found["units_suspect", "oven"] == sum(
        unit.suspect for unit in bench.daemon.scan_loops["oven"].view.run.units()
    )
    assert found["coverage_ratio", "oven", status.run.lagging] == status.run.coverage > 0
    assert (found["run_state", "oven", "running"], found["run_state", "oven", "held"]) == (1, 0)
    assert found["scans_total", "oven"] > 8
    assert [key[2] for key in found if key[0] == "info"] == ['A "quoted" \\ name']

    bench.inject("silent", "controller")
    await bench.advance(120)
    found = scrape(bench)
    assert ("temperature_celsius", "oven") not in found
    assert (found["link_up", "controller"], found["link_up", "adc"]) == (0, 1)
    assert found["link_errors_total", "controller"] > 0
    assert [key[2] for key in found if key[0] == "alarm"] == ["link_lost", "safe_state_unconfirmed"]


@pytest.mark.long
async def test_promtool_accepts_the_exposition(make_bench):
    bench = await make_bench(site())
    await brief_run(bench)
    command = [program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=metrics.exposition(bench.daemon), capture_output=True)
    # Hours are the unit of the whole field, and of the API.
    assert done.stderr.decode().splitlines() == ['chamberd_equivalent_hours use base unit "seconds" instead of "hours"']


def test_the_manual_lists_every_metric():
    manual = (sites.ROOT / "docs/reference/metrics.md").read_text()
    assert set(metrics.HELP) <= set(re.findall(r"`chamberd_(\w+)`", manual))


async def test_health_fails_when_scans_or_the_record_do(make_bench):
    async def health():
        response = await monitoring.health(request(bench))
        return response.status_code, [name for name, well in json.loads(response.body).items() if not well]

    bench = await make_bench(site())
    await bench.daemon.stop_to_safe("oven", "test")
    assert await health() == (200, [])
    await bench.crash()
    await bench.advance(120)
    assert await health() == (503, ["healthy", "scanning"])
    await bench.restart()
    bench.site.database.unlink()
    with pytest.raises(StoreError):
        await bench.daemon.audit("login", "Logged in.", None)
    assert await health() == (503, ["healthy", "recording"])


@pytest.mark.long
async def test_the_status_and_health_call_a_chamber_stalled_at_the_same_moment(make_bench):
    async def stalled():
        status, health = Live(bench.daemon).status(), await monitoring.health(request(bench))
        return json.loads(status)["stale"], health.status_code

    bench = await make_bench(site())
    grace_s = 3 * bench.site.chambers["oven"].scan_s + 5
    await bench.advance(3600)
    await bench.crash()
    age_s = bench.daemon.loop.time() - bench.daemon.scan_loops["oven"].engine.log.now.clock_s
    await bench.advance(grace_s - age_s - 1)
    assert await stalled() == ([], 200)
    await bench.advance(2)
    assert await stalled() == (["oven"], 503)


async def test_a_simulation_in_slow_motion_is_not_stalled(make_bench, monkeypatch):
    bench = await make_bench(site())
    live, real = Live(bench.daemon), SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(live_status, "time", real)
    bench.daemon.speed = 0.01
    assert live.stale() == []
    real.monotonic = lambda: 100 * bench.site.chambers["oven"].scan_s
    assert live.stale() == []
    real.monotonic = lambda: 1e6
    assert live.stale() == ["oven"]


async def test_each_log_line_is_one_json_object(make_bench, capfd):
    bench = await make_bench(site())
    await bench.advance(1)
    with logs.JsonLog("Line 1") as log:
        log.follow(bench.daemon)
        await trip(bench)
        logging.getLogger("chamberd.test").error("two\nlines", exc_info=ValueError("why"))
    first, *_, last = map(json.loads, capfd.readouterr().err.splitlines())
    wanted = {"level": "error", "site": "Line 1", "chamber": "oven", "kind": "alarm_raised", "actor": "test"}
    assert first.items() >= wanted.items()
    assert (last["message"], last["exception"]) == ("two\nlines", "ValueError: why")


def test_a_stalled_log_drops_lines_and_says_so(capfd, monkeypatch):
    monkeypatch.setattr(logs, "MOST_WAITING_LINES", 2)
    log = logs.JsonLog()
    for word in "abcde":
        log.say(word)
    with log:
        pass
    messages = [json.loads(line)["message"] for line in capfd.readouterr().err.splitlines()]
    assert messages == ["a", "b", "3 log lines were dropped; the record has every event"]


def test_an_unknown_log_format_is_refused(monkeypatch):
    monkeypatch.setenv("CHAMBERD_LOG_FORMAT", "xml")
    with pytest.raises(InputError, match="set it to text or json"):
        logs.json_wanted()
