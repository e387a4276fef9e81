"""python -m tests.benchmarks [PART ...] prints docs/reference/performance.md. It needs a quiet machine."""

import sys
from dataclasses import replace

from tests.benchmarks.crowd import crowd
from tests.benchmarks.endurance import endurance
from tests.benchmarks.factory import Factory
from tests.benchmarks.measure import contending

MANY, LARGE = Factory(100), Factory(1, 1250, 4, 0.2)
WINDOW_S = 20
NAMES = {"floor": "Bare pymodbus", "pymeasure": "PyMeasure to CSV", "rows": "A row a sample", "chamberd": "chamberd"}


def _measure(name, factory, seconds=WINDOW_S):
    with contending(name, factory) as watch:
        return watch.over(seconds)


def contest(factory, seconds):
    """The floor runs before and after chamberd, whose window is long enough to hold the sealing of its blocks."""
    print(f"\n## {factory}\n")
    found = {name: _measure(name, factory) for name in ("rows", "pymeasure", "floor")}
    found["chamberd"], first, second = (
        _measure("chamberd", factory, seconds),
        found["floor"],
        _measure("floor", factory),
    )
    floor_ms = (first.cpu_ms_a_scan + second.cpu_ms_a_scan) / 2
    found["floor"] = replace(first, cpu_ms_a_scan=floor_ms)
    print("| | CPU a scan | Times the floor | Requests a scan | Missed scans | Peak memory | Bytes a sample |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for name, title in NAMES.items():
        each = found[name]
        cpu = f"{each.cpu_ms_a_scan:.2f} ms | {each.cpu_ms_a_scan / floor_ms:.2f} | {each.requests_a_scan:.1f}"
        print(f"| {title} | {cpu} | {each.missed} | {each.peak_mb:.0f} MB | {each.bytes_a_sample:.2f} |")
    print(f"\nThe floor's two windows gave {first.cpu_ms_a_scan:.2f} and {second.cpu_ms_a_scan:.2f} ms.")


def scale():
    print("\n## Growth, at 1 Hz on one core\n")
    print("| Chambers | Units | CPU a scan | Share of the core | Missed scans | 99 % start within | Peak memory |")
    print("|---:|---:|---:|---:|---:|---:|---:|")
    for chambers in (10, 30, 100, 300, 400, 511):
        each = _measure("chamberd", Factory(chambers))
        cpu = f"{each.cpu_ms_a_scan:.2f} ms | {each.cores:.0%} | {each.missed} | {each.late_99_ms:.0f} ms"
        print(f"| {chambers} | {chambers * MANY.units:,} | {cpu} | {each.peak_mb:.0f} MB |")
        if each.missed or each.cores > 0.95:
            break


PARTS = {
    "many": lambda: contest(MANY, 360),
    "large": lambda: contest(LARGE, 75),
    "scale": scale,
    "crowd": lambda: crowd(MANY, 40),
    "endurance": endurance,
}

if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
