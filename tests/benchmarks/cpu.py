"""CPU time for a scan. chamberd runs on one core throughout, and in each round the peers take turns on another."""

import time
from collections import defaultdict
from contextlib import ExitStack
from statistics import median

from tests.benchmarks.factory import Factory
from tests.benchmarks.measure import DAEMON_CORE, daemon_at_work, peer_at_work, rack_for
from tests.benchmarks.results import Row, aim, ratios, spread

MANY = Factory(100)
LARGE = Factory(1, 1250, 4, 1.0), Factory(1, 1250, 4, 0.2)
SETTLING_S = 2.5
SHORTEST_TURN_S = 4
PEERS = {
    "floor": "a bare pymodbus poll with asyncio",
    "blocking": "a bare pymodbus poll without asyncio",
    "pymeasure": "PyMeasure with limits and CSV",
    "rows": "limits and one SQL row a sample",
    "sockets": "plain sockets that decode nothing",
}


def _turn(name, racks, until_s):
    with ExitStack() as stack:
        watches = [stack.enter_context(peer_at_work(name, rack)) for rack in racks]
        time.sleep(SETTLING_S)
        for watch in watches:
            watch.begin()
        time.sleep(max(int(until_s - time.monotonic()), SHORTEST_TURN_S))
        return [watch.figures() for watch in watches]


def contest(factories, peers, effort, warm_up_s):
    """For each factory and contender, the figures of each round."""
    found = {factory: defaultdict(list) for factory in factories}
    with ExitStack() as stack:
        daemons = [stack.enter_context(daemon_at_work(each, window_s=effort.window_s)) for each in factories]
        racks = [stack.enter_context(rack_for(each, DAEMON_CORE)) for each in factories]
        time.sleep(warm_up_s)
        for watch in daemons:
            watch.begin()
        for number in range(effort.runs):
            began_s = time.monotonic()
            for turn in range(len(peers)):
                name = peers[(number + turn) % len(peers)]
                until_s = began_s + effort.window_s * (turn + 1) / len(peers)
                for factory, figures in zip(factories, _turn(name, racks, until_s), strict=True):
                    found[factory][name].append(figures)
            time.sleep(max(began_s + effort.window_s - time.monotonic(), 0))
            for watch in daemons:
                found[watch.factory]["chamberd"].append(watch.figures())
        for watch in daemons:
            watch.check_at_work()
    return found


def _rows(factory, found, aims):
    cpu_ms = {name: [each.cpu_ms_a_scan for each in runs] for name, runs in found.items()}

    def remarks(name):
        runs = found[name]
        requests = median(each.requests_a_scan for each in runs)
        planned, missed = sum(map(len, factory.requests().values())), sum(each.missed for each in runs)
        return f"{requests:.1f} of {planned} requests, {missed} missed, {runs[-1].peak_mb:.0f} MB"

    yield Row(f"CPU a scan, {factory}", spread(cpu_ms["chamberd"], "ms"), remarks("chamberd"))
    for name in (name for name in PEERS if name in found):
        times, most = ratios(cpu_ms["chamberd"], cpu_ms[name]), aims.get(name)
        beside = spread(cpu_ms[name], "ms")
        if missed := sum(each.missed for each in found[name]):
            beside += f", {missed} missed"
        if size := median(each.bytes_a_sample for each in found[name]):
            beside += f", {size:.1f} bytes a sample"
        yield Row(
            f"… times {PEERS[name]}", spread(times), beside, aim(f"{most}", median(times) <= most) if most else ""
        )


def many(effort):
    """The first window of chamberd is thrown away, because no block is sealed in it."""
    factory = Factory(20) if effort.smoke else MANY
    found = contest([factory], ["floor", "blocking", "pymeasure", "rows"], effort, effort.window_s)
    effort.cpu_ms_a_scan[factory] = median(each.cpu_ms_a_scan for each in found[factory]["chamberd"])
    yield from _rows(factory, found[factory], {"floor": 1.25, "pymeasure": 1})


def large(effort):
    """Both rates run at once, since they need only a small share of a core."""
    for factory, found in contest(LARGE, ["floor", "blocking", "pymeasure", "sockets"], effort, 10).items():
        yield from _rows(factory, found, {"floor": 1.5, "blocking": 1.5})
