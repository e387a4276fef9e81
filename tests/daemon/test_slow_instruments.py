"""Instruments with latency, and those that are read less often than the scan."""

import pytest

from chamberd.hardware import InstrumentError
from tests.sites import HOUR, MINUTE, SCAN, alarm_kinds, is_safe, profile, site, soaking, verdicts

MINUTE_ON = '{ soak = "1 min", at = "24 °C", tolerance = "9 K", power = "on", max_wait = "1 min" }'


@pytest.mark.long
@pytest.mark.parametrize("delay", ["0.45 s", "0.55 s", "0.7 s"])
async def test_a_scanner_that_takes_about_a_scan_still_earns_credit(make_bench, delay):
    bench = await make_bench(site(scan=1), commit_every_s=600)
    bench.inject("late_replies", "adc", delay)
    await bench.advance(10)
    await bench.start(profile(MINUTE_ON))
    assert (verdicts(await bench.finish(80)), bench.alarms()) == ("pppppppp", [])


@pytest.mark.long
@pytest.mark.parametrize("delay", ["0.3 s", "0.5 s", "0.7 s"])
async def test_a_slow_supply_is_switched_on_once_a_cycle(make_bench, delay):
    bench = await make_bench(site(scan=1, switches=False), commit_every_s=600)
    bench.inject("late_replies", "psu", delay)
    await bench.advance(10)
    await bench.start(profile(MINUTE_ON.replace('"on"', '{ on = "15 s", off = "15 s" }')))
    assert verdicts(await bench.finish(3 * MINUTE)) == "pppppppp"
    assert bench.twin.cores["psu"].switch_ons.tolist() == [2, 2]


@pytest.mark.long
async def test_an_off_is_sent_to_a_supply_whose_reads_fail(make_bench, monkeypatch):
    bench = await soaking(
        make_bench, site(scan=1, switches=False), profile(MINUTE_ON.replace('soak = "1', 'soak = "9'))
    )

    async def nonsense():
        raise InstrumentError("cannot understand the reply")

    monkeypatch.setattr(bench.daemon.hardware.instruments["psu"].driver, "read", nonsense)
    await bench.advance(15)
    assert (alarm_kinds(bench), bench.plant.powered.any()) == (["link_lost"], False)


@pytest.mark.long
@pytest.mark.parametrize("lasting", [False, True])
async def test_a_hot_reading_of_a_rarely_read_scanner_is_checked_at_the_next_scan(make_bench, lasting):
    bench = await soaking(make_bench, site().replace("channels = 3, scale", 'channels = 3, period = "2 min", scale'))
    bench.twin.cores["air"].forced[0] = 200.0
    await bench.until(lambda: bench.status().air_c[0] == 200, 3 * MINUTE)
    if not lasting:
        bench.twin.cores["air"].forced.clear()
    await bench.advance(SCAN)
    assert (is_safe(bench), alarm_kinds(bench)) == (lasting, ["over_temperature"] * lasting)


@pytest.mark.long
async def test_a_rarely_read_supply_earns_nothing_after_it_trips(make_bench):
    bench = await make_bench(site(scan=1, psu='period = "30 s"'), commit_every_s=2)
    await bench.start(f'steps = [{MINUTE_ON}]\nsupply = {{ voltage = "24 V", current_limit = "5 A" }}')
    bench.inject("trip", "psu:1", at_s=35.5)
    await bench.advance(70)
    unit = bench.daemon.scan_loops["oven"].view.run.units()[0]
    assert 25 < unit.powered_hours * HOUR <= bench.plant.units.powered_s[0]


async def test_the_safe_state_is_confirmed_on_relays_that_a_heartbeat_keeps_busy(make_bench):
    bench = await make_bench(site(scan=1, chamber='heartbeat = "relays:9"'), commit_every_s=600)
    await bench.start(profile(MINUTE_ON))
    bench.inject("late_replies", "relays", "0.55 s")
    await bench.advance(30.3)
    await bench.stop()
    assert (is_safe(bench), bench.daemon.scan_loops["oven"].unconfirmed) == (True, [])
