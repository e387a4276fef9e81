"""python -m tests.campaign [--first N] [--seeds N] plays many seeds; --replay N tells the story of one.

--damage [NAME...] breaks guards in turn, and finds the first seed that notices.
"""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import islice

import pytest

from tests.campaign.damage import DAMAGES
from tests.campaign.play import plan_of, play

SEEDS = 5400


def attempt(seed):
    """What went wrong, if anything, and the verdicts of the good units if the seed had a fault."""
    try:
        return None, play(seed).good * bool(plan_of(seed).faults)
    except Exception as error:
        return f"seed {seed}: {type(error).__name__}: {error}", []


def first_to_notice(name):
    damage, promises, suits = DAMAGES[name]
    with pytest.MonkeyPatch.context() as patch:
        damage(patch.setattr)
        for seed in islice((seed for seed in range(SEEDS) if suits(plan_of(seed))), 60):
            if any(f"BrokenPromiseError: {promise}:" in (attempt(seed)[0] or "") for promise in promises):
                return seed
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--replay", type=int)
    parser.add_argument("--damage", nargs="*")
    options = parser.parse_args()
    if options.damage is not None:
        for name in options.damage or DAMAGES:
            print(f'"{name}": {first_to_notice(name)},', flush=True)
        return 0
    if options.replay is not None:
        plan = plan_of(options.replay)
        print(plan.profile, sorted(plan.has), *plan.habits, *plan.faults, *plan.outages, sep="\n")
        play(plan.seed, lambda now_s, event: print(f"{now_s:8.1f} s  {event.kind} {event.slot or ''} {event.message}"))
        return 0
    failures, good = 0, Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        seeds = range(options.first, options.first + options.seeds)
        for done, (failure, verdicts) in enumerate(pool.map(attempt, seeds), 1):
            good.update(verdicts)
            failures += bool(failure)
            if failure or done % 100 == 0:
                print(failure or f"{done} played", flush=True)
    print(f"{options.seeds - failures} of {options.seeds} seeds kept every promise.")
    shares = ", ".join(f"{count / good.total():.2%} {verdict}" for verdict, count in good.most_common())
    print(f"Of {good.total()} good units in seeds with faults: {shares}.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
