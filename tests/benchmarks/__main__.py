"""python -m tests.benchmarks [PART ...] prints the table of docs/reference/performance.md. It needs a quiet machine."""

import argparse
import os
import platform
import resource
import subprocess
import sys
import time
import traceback
from dataclasses import replace

from tests.benchmarks import capacity, cpu, record, safe
from tests.benchmarks.measure import SCRATCH
from tests.benchmarks.results import SMOKE, Effort, Row

PARTS = {
    "many": cpu.many,
    "large": cpu.large,
    "charts": record.charts,
    "bytes": record.sizes,
    "safe": safe.safe,
    "units-large": capacity.units_large,
    "units": capacity.units,  # the last, because its search uses the time that is left
}


def _heading(effort):
    commit = subprocess.run(["git", "describe", "--always", "--dirty"], capture_output=True, text=True, check=False)
    print(
        f"Commit {commit.stdout.strip() or 'unknown'}, Python {platform.python_version()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f} at the start. "
        + (
            "A SMOKE RUN, whose figures prove nothing."
            if effort.smoke
            else f"Medians of {effort.runs}, with their range."
        )
    )
    print(f"\n{Row('Figure', 'chamberd', 'Beside it', 'Aim')}\n|---|---|---|---|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--smoke", action="store_true", help="one short run, and small cases of the long parts")
    parser.add_argument("--runs", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    effort = SMOKE if options.smoke else Effort()
    effort, failed = replace(effort, runs=options.runs or effort.runs), False
    # An installed program starts from compiled modules.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("PYTHONPYCACHEPREFIX", str(SCRATCH / "compiled"))
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 65536),) * 2)
    sys.stdout.reconfigure(line_buffering=True)
    _heading(effort)
    for name in options.parts or PARTS:
        began_s = time.monotonic()
        try:
            for row in PARTS[name](effort):
                print(row)
        except Exception:  # the other parts are still worth having
            failed = True
            traceback.print_exc()
            print(Row(f"The part `{name}` FAILED", ""))
        print(f"{name} took {time.monotonic() - began_s:.0f} s", file=sys.stderr)
    return failed


if __name__ == "__main__":
    sys.exit(main())
