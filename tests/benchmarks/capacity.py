"""The most units that one core scans at 1 Hz, with no missed scan and no alarm."""

import math
import sys
import time
from dataclasses import replace

from tests.benchmarks.factory import Factory
from tests.benchmarks.measure import daemon_at_work
from tests.benchmarks.results import Row, aim, spread

SMALL_CHAMBERS, LARGE_CHAMBERS = Factory(511), Factory(80, 1250)
AIM_UNITS = 100_000
SETTLING_S, PART_S = 12, 8
A_TRY_S = 200
"""No further try begins with less time left than this."""
STEP_DOWN = 0.9


def _try(factory, effort):
    """The figures of each part, once blocks are being sealed. Or else why it failed, and what share to try next."""
    found, warming = [], math.ceil((effort.window_s - SETTLING_S) / PART_S)
    try:
        with daemon_at_work(factory, window_s=effort.window_s) as watch:
            time.sleep(SETTLING_S)
            watch.begin()
            for _ in range(warming + effort.runs):
                time.sleep(PART_S)
                found.append(last := watch.figures())
                if last.missed:
                    one_core = 1000 / last.cpu_ms_a_scan / factory.chambers
                    return None, f"{last.missed:,} scans missed in {PART_S:g} s", min(one_core, 1) * STEP_DOWN
            watch.check_at_work()
    except Exception as error:  # an overloaded daemon can fail a start, or raise an alarm
        return None, " ".join(f"{type(error).__name__}: {error}".split())[:100], STEP_DOWN**2
    return found[warming:], None, 1


def _search(factory, effort, deadline_s):
    while True:
        print(f"trying {factory}", file=sys.stderr)
        found, failure, share = _try(factory, effort)
        units, title = factory.chambers * factory.units, f"Units on one core, {factory}"
        if found:
            load = spread((each.cores * 100 for each in found), "% of the core", 0)
            late = f"99 % of scans within {max(each.late_99_ms for each in found):.0f} ms, {found[-1].peak_mb:.0f} MB"
            yield Row(title, f"{units:,}, none missed; {load}", late, aim(f"{AIM_UNITS:,}", units >= AIM_UNITS))
            return
        yield Row(title, f"{units:,} is too many", failure, aim(f"{AIM_UNITS:,}", met=False))
        factory = replace(factory, chambers=int(factory.chambers * share))
        if time.monotonic() + A_TRY_S > deadline_s or not factory.chambers:
            return


def units(effort):
    yield from _search(Factory(20) if effort.smoke else SMALL_CHAMBERS, effort, effort.deadline_s)


def units_large(effort):
    yield from _search(Factory(3, 1250) if effort.smoke else LARGE_CHAMBERS, effort, 0)
