"""A run that starts later."""

from datetime import UTC, datetime, timedelta

import pytest

from chamberd.cli.operating.start import start_time
from chamberd.config.lot.papers import Papers
from chamberd.config.problems import InputError
from chamberd.engine.events import NotNowError
from chamberd.store.run_list import RunFilter, find_runs
from tests.operating.rig import LOT, SHORT, idle, manual, open_alarms, restart, stored
from tests.sites import HOUR, MINUTE, SCAN, follow, is_safe, quick, site, verdicts

WAIT_S = 10 * MINUTE


async def book(bench, *, at_a_time=False, text=SHORT, wait_s=WAIT_S):
    when = datetime.fromtimestamp(bench.daemon.clock.now().utc_s + wait_s, UTC) if at_a_time else wait_s
    await bench.daemon.delay_start("oven", bench.read_profile(text), LOT, "ann", when, Papers("L-7"))


async def booked(make_bench, **keys):
    bench = await idle(make_bench)
    await book(bench, **keys)
    bench.booked_s = bench.daemon.loop.time()
    return bench


async def started_after_s(bench):
    await bench.until(lambda: bench.status().run, HOUR)
    bench.run_id = bench.status().run.id
    return bench.daemon.loop.time() - bench.booked_s


def runs(bench):
    return find_runs(bench.daemon.database, RunFilter(), 10).runs


async def test_the_chamber_is_safe_until_the_time_and_the_wait_earns_nothing(make_bench):
    bench = await idle(make_bench)
    await manual(bench)
    await bench.advance(MINUTE)
    await book(bench)
    bench.booked_s = bench.daemon.loop.time()
    await bench.advance(1)
    seen = follow(bench.plant, lambda plant: plant.thermal.setpoint_c == 25 and not plant.fed.any())
    for action in (manual(bench), bench.start(SHORT, LOT), book(bench)):
        with pytest.raises(NotNowError, match="has a delayed start"):
            await action
    await bench.advance(WAIT_S - 2)
    assert (all(safe for *_, safe in seen), runs(bench), bench.daemon.scan_loops["oven"].busy) == (True, [], True)
    assert await started_after_s(bench) <= WAIT_S + 2 * SCAN
    run = await bench.finish()
    assert (verdicts(run), run.lot_number, run.started_by) == ("pp", "L-7", "ann")
    assert run.elapsed_hours * 3600 < 7 * MINUTE
    await restart(bench)
    await bench.advance(MINUTE)
    assert (len(runs(bench)), bench.status().delayed_start, bench.alarms()) == (1, None, [])


async def test_the_lot_and_the_time_are_checked_at_once(make_bench):
    bench = await idle(make_bench)
    for keys in ({"text": SHORT.replace("65 °C", "95 °C")}, {"at_a_time": True, "wait_s": -1}, {"wait_s": 400 * HOUR}):
        with pytest.raises(InputError):
            await book(bench, **keys)
    await bench.daemon.stop_to_safe("oven", "bob")
    with pytest.raises(NotNowError, match="clear it first"):
        await book(bench)
    assert stored(bench, "delayed%") == []


async def test_a_cancelled_start_stays_cancelled_and_another_can_be_started_early(make_bench):
    bench = await booked(make_bench, wait_s=MINUTE)
    await bench.daemon.cancel_start("oven", "bob")
    await restart(bench)
    await bench.advance(2 * MINUTE)
    assert (runs(bench), is_safe(bench)) == ([], True)
    await book(bench)
    bench.run_id = await bench.daemon.start_now("oven", "cy")
    assert (await bench.finish()).started_by == "cy"
    await bench.advance(WAIT_S)
    assert len(runs(bench)) == 1
    assert [actor for _, actor in stored(bench, "delayed%")] == ["ann", "bob", "ann", "cy"]


@pytest.mark.long
@pytest.mark.parametrize("at_a_time", [False, True])
@pytest.mark.parametrize(("outage_s", "expected_s"), [(3 * MINUTE, WAIT_S), (30 * MINUTE, 30 * MINUTE)])
async def test_it_outlasts_a_restart(make_bench, at_a_time, outage_s, expected_s):
    bench = await booked(make_bench, at_a_time=at_a_time)
    await restart(bench, outage_s)
    assert expected_s <= await started_after_s(bench) <= expected_s + 3 * SCAN


@pytest.mark.long
@pytest.mark.parametrize(
    ("at_a_time", "step", "expected_s"),
    [(False, "3 h", WAIT_S), (False, "-3 h", WAIT_S), (True, "4 min", 6 * MINUTE), (True, "-4 min", 14 * MINUTE)],
)
async def test_only_a_start_at_a_time_follows_the_wall_clock(make_bench, at_a_time, step, expected_s):
    bench = await booked(make_bench, at_a_time=at_a_time)
    bench.inject("clock_jump", value=step)
    await bench.advance(MINUTE)
    await restart(bench)
    assert expected_s <= await started_after_s(bench) <= expected_s + 3 * SCAN


@pytest.mark.long
@pytest.mark.parametrize("fault", [["door"], ["silent", "adc"]], ids=["door", "silent"])
async def test_it_waits_for_a_passing_obstacle(make_bench, fault):
    bench = await booked(make_bench, wait_s=MINUTE)
    bench.inject(*fault, for_s=3 * MINUTE)
    await bench.advance(3 * MINUTE - 1)
    assert (runs(bench), bench.status().delayed_start.needs_person) == ([], False)
    assert bench.status().delayed_start.reason
    await started_after_s(bench)
    run = await bench.finish()
    assert (verdicts(run), run.units[0].interruptions, bench.events("run_held")) == ("pp", 0, [])


@pytest.mark.long
@pytest.mark.parametrize("cause", ["stop", "smoke", "outage", "clock", "reboot", "lock-out"])
async def test_after_anything_graver_only_a_person_starts_it(make_bench, cause):
    bench = await booked(make_bench, at_a_time=cause == "clock", wait_s=2 * MINUTE)
    if cause == "stop":  # cleared before any scan could see it
        await bench.daemon.stop_to_safe("oven", "bob")
    elif cause == "smoke":
        bench.inject("smoke", for_s=20)
        await bench.advance(MINUTE)
    elif cause == "clock":
        bench.inject("clock_jump", value="30 h")
        await bench.advance(2 * SCAN)
    elif cause == "lock-out":
        await bench.daemon.lock_out("oven", "A1", "bob", "Bent pin")
        await bench.daemon.release("oven", "A1", "bob")
    else:
        if cause == "reboot":
            bench.twin.clock.reboot()
            await bench.advance(30)
            bench.inject("clock_jump", value="-20 s")
        await restart(bench, 2 * HOUR if cause == "outage" else 1)
    await bench.daemon.clear("oven", "bob")
    await restart(bench)
    await bench.advance(4 * MINUTE)
    assert (runs(bench), is_safe(bench), open_alarms(bench)) == ([], True, ["start_held"])
    bench.run_id = await bench.daemon.start_now("oven", "bob")
    assert (open_alarms(bench), verdicts(await bench.finish())) == ([], "pp")


async def test_a_daemon_that_is_there_for_one_run_does_not_start_it(make_bench):
    bench = await make_bench(site(simulation=quick()), attended=False)
    await book(bench, wait_s=MINUTE)
    await restart(bench)
    await bench.advance(3 * MINUTE)
    assert (runs(bench), bench.status().delayed_start.units_total) == ([], 2)


def test_a_time_of_day_is_the_next_such_time():
    now = datetime.fromisoformat("2026-01-12 21:00")
    assert start_time("22:30", now) - now.astimezone() == timedelta(minutes=90)
    assert start_time("6:00", now) - now.astimezone() == timedelta(hours=9)
    assert start_time("2026-01-13 06:00+01:00", now) == datetime(2026, 1, 13, 5, tzinfo=UTC)
    for written in ("25:00", "tonight", "2026-01-13", "6"):
        with pytest.raises(InputError, match="cannot read"):
            start_time(written, now)
