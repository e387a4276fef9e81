"""The most units that one core scans at 1 Hz, with no missed scan and no alarm."""

import math
import sys
import time
from dataclasses import replace
from statistics import median

from tests.benchmarks.cpu import MANY
from tests.benchmarks.factory import Factory
from tests.benchmarks.measure import daemon_at_work
from tests.benchmarks.results import Row, aim, spread

SMALL_CHAMBERS, LARGE_CHAMBERS = Factory(511), Factory(20, 5000)
AIM_UNITS = 100_000
SETTLING_S, PART_S = 12, 8
A_TRY_S = 175
"""No further try begins with less time left than this."""
FULL_CORE, STEP_DOWN, CLOSE_ENOUGH = 0.93, 0.85, 1.06


def _try(factory, effort):
    """The figures of each part of the time, and why it failed if it did."""
    found, warming = [], math.ceil((effort.window_s - SETTLING_S) / PART_S)
    try:
        with daemon_at_work(factory, window_s=effort.window_s) as watch:
            time.sleep(SETTLING_S)
            watch.begin()
            for _ in range(warming + effort.runs):
                time.sleep(PART_S)
                found.append(last := watch.figures())
                if last.missed:
                    return found, f"{last.missed:,} scans missed in {PART_S} s, at {last.cpu_ms_a_scan:.2f} ms a scan"
            watch.check_at_work()
    except Exception as error:  # an overloaded daemon can fail a start, or raise an alarm
        return found, " ".join(f"{type(error).__name__}: {error}".split())[:120]
    return found[warming:], None


def _row(factory, found, failure):
    units, title = factory.chambers * factory.units, f"Units on one core, {factory}"
    if failure:
        return Row(title, f"{units:,} is too many", failure, aim(f"{AIM_UNITS:,}", met=False))
    load = spread((each.cores * 100 for each in found), "% of the core", 0)
    late = f"99 % of scans within {max(each.late_99_ms for each in found):.0f} ms, {found[-1].peak_mb:.0f} MB"
    return Row(title, f"{units:,}, none missed; {load}", late, aim(f"{AIM_UNITS:,}", units >= AIM_UNITS))


def _search(factory, effort, deadline_s, guess=math.inf):
    """Each try is sized from the CPU time of the one before. `guess` serves if a daemon could not even start."""
    passed, failed, most = 0, math.inf, math.ceil(AIM_UNITS / factory.units)
    while True:
        print(f"trying {factory}", file=sys.stderr)
        found, failure = _try(factory, effort)
        yield _row(factory, found, failure)
        passed, failed = (passed, factory.chambers) if failure else (factory.chambers, failed)
        if found:
            guess = FULL_CORE * 1000 / median(each.cpu_ms_a_scan for each in found[-effort.runs :])
        chambers = int(min(guess, most, (passed + failed) / 2 if passed else failed * STEP_DOWN))
        if chambers <= passed * CLOSE_ENOUGH or time.monotonic() + A_TRY_S > deadline_s:
            return
        factory = replace(factory, chambers=chambers)


def units(effort):
    """A try that cannot pass would use up the time for one that can."""
    if effort.smoke:
        yield from _search(Factory(20), effort, 0)
        return
    guess, first = math.inf, SMALL_CHAMBERS
    if cpu_ms := effort.cpu_ms_a_scan.get(MANY):
        guess = FULL_CORE * 1000 / cpu_ms
        if guess < STEP_DOWN * first.chambers:
            need = f"at {cpu_ms:.2f} ms a scan, it needs {first.chambers * cpu_ms / 1000:.0%} of a core"
            yield Row(f"Units on one core, {first}", "not tried", need, aim(f"{AIM_UNITS:,}", met=False))
            first = replace(first, chambers=int(guess))
    yield from _search(first, effort, effort.deadline_s, guess)


def units_large(effort):
    """It leaves the time for two tries with small chambers."""
    if effort.smoke:
        yield from _search(replace(LARGE_CHAMBERS, chambers=1), effort, 0)
    else:
        yield from _search(LARGE_CHAMBERS, effort, effort.deadline_s - 2 * A_TRY_S)
