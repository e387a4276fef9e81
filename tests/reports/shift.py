"""A rolling run that is still going on, in which each unit of slot A1 has had a different time."""

from types import SimpleNamespace

from chamberd.engine.judge.results import Result
from chamberd.reports.documents import certificates_html
from tests import sites
from tests.daemon.test_rolling import done, load, results, take_out
from tests.sites import MINUTE

PROFILE = sites.profile('{ soak = "10 min", at = "40 °C", power = "on" }', more='mode = "rolling"')
FIXTURE = {"mode": "No output", "mechanism": "Fixture", "relevant": False, "reason": "A bent pin"}


def site(more=""):
    return sites.site(
        simulation=sites.quick(),
        bank='temperature = "cases:SPAN"',
        chamber='max_unit_temperature = "95 °C"',
        psu="calibration = [{ due = 2026-01-05 }]",
        more=more,
    )


async def play(bench):
    """A1 has had "hot", "calm", "returned" and "dead". B1's "early" left unfinished, and "dead" has passed there."""
    bench.run_id = await bench.daemon.start_run("oven", bench.read_profile(PROFILE), {"A1": "hot"}, "someone")
    await bench.advance(4 * MINUTE + 1)
    bench.inject("sensor_offset", "cases:1", "8 K", for_s=3 * MINUTE)
    bench.inject("sensor_offset", "air:2", "4 K", for_s=2 * MINUTE)
    await bench.advance(4 * MINUTE)
    await bench.daemon.hold(bench.run_id, "someone")
    await bench.advance(MINUTE)
    await bench.daemon.resume(bench.run_id, "someone")
    await done(bench)
    await bench.advance(5 * MINUTE)
    await _change(bench, "calm")
    await done(bench)
    at_once = certificates_html(bench.daemon.database, bench.run_id, "calm")
    bench.inject("sensor_offset", "air:2", "4 K", at_s=MINUTE, for_s=2 * MINUTE)
    await bench.advance(5 * MINUTE)
    await _change(bench, "returned")
    await done(bench)
    await _change(bench, "dead")
    await load(bench, "B1", "early")
    await bench.advance(3 * MINUTE)
    bench.inject("unit_dies", "A1")
    await bench.advance(2 * MINUTE)
    await take_out(bench, "B1")
    await take_out(bench, "A1")
    await load(bench, "B1", "dead")
    await done(bench)
    await results(bench, "after", {"returned": Result(False, "It hums")})
    await bench.daemon.amend(
        bench.run_id, "quality", lambda _, log: log.add("failure_classed", "A bent pin", "A1", **FIXTURE, turn=4)
    )
    await load(bench, "B2", "busy")
    await bench.advance(3 * MINUTE)
    await load(bench, "B3", "new")
    return SimpleNamespace(bench=bench, run=bench.record(), at_once=at_once)


async def _change(bench, serial):
    await take_out(bench, "A1")
    await load(bench, "A1", serial)
