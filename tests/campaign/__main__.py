"""python -m tests.campaign [--first N] [--seeds N] plays many seeds; --replay N tells the story of one."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor

from tests.campaign.plan import make_plan
from tests.campaign.play import play


def attempt(seed):
    try:
        play(seed)
    except Exception as error:
        return f"seed {seed}: {type(error).__name__}: {error}"
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--replay", type=int)
    options = parser.parse_args()
    if options.replay is not None:
        plan = make_plan(options.replay)
        print(plan.profile, *plan.faults, *plan.outages, sep="\n")
        play(plan.seed, lambda now_s, event: print(f"{now_s:8.1f} s  {event.kind} {event.slot or ''} {event.message}"))
        return 0
    failures = 0
    with ProcessPoolExecutor(options.jobs) as pool:
        for done, failure in enumerate(pool.map(attempt, range(options.first, options.first + options.seeds)), 1):
            failures += bool(failure)
            if failure or done % 100 == 0:
                print(failure or f"{done} played", flush=True)
    print(f"{options.seeds - failures} of {options.seeds} seeds kept every promise.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
