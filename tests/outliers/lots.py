"""The worked example of the manual, and a bench that plays it."""

import numpy as np

from tests.floor import bench_profile, bench_site, soak

BEFORE = [
    9.6,
    10.4,
    9.9,
    10.1,
    10.8,
    9.3,
    10.0,
    10.2,
    9.7,
    10.5,
    9.8,
    10.3,
    9.5,
    10.6,
    10.0,
    9.9,
    10.1,
    9.4,
    10.2,
    24.0,
]
AFTER = [
    9.8,
    10.5,
    10.2,
    10.3,
    10.9,
    9.6,
    10.2,
    10.6,
    9.8,
    10.7,
    12.3,
    10.6,
    9.7,
    10.7,
    10.3,
    10.1,
    10.1,
    9.6,
    10.5,
    24.2,
]

FIRST, LAST = '{ readpoint = "0 h", at = "25 °C" }', '{ readpoint = "168 h", at = "25 °C" }'
STEPS = FIRST, soak("40 s"), LAST
COVERAGE = 'coverage = { use_temperature = "25 °C", ea = "0.6 eV" }'


def lot_site(slots=24, scatter="3 %", **more):
    return bench_site(slots, simulation=f'scatter = "{scatter}"', scan=1, **more)


def lot_profile(outliers='"fail"', steps=STEPS, more=""):
    asked = f", outliers = {outliers}" if outliers else ""
    limits = f'limits.v5 = {{ min = "4.75 V", max = "5.25 V"{asked} }}'
    return bench_profile(*steps, limits=limits, more=f"{COVERAGE}\n{more}")


def exact_outputs(bench, values):
    """An array of what each unit gives while it is powered. A test may change it."""
    values = np.array(values, dtype=float)
    bench.twin.cores["adc"].read = lambda: values * bench.plant.powered
    return values


async def in_step(bench, number):
    await bench.until(lambda: bench.status().run.step_number == number, 600)


def not_passed(run):
    return {
        unit.slot: str(unit.failure.kind if unit.failure else unit.verdict)
        for unit in run.units
        if unit.verdict != "passed"
    }
