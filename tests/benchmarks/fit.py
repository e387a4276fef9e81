"""Times a right-censored Weibull fit against surpyval, lifelines and scipy, on the same arrays in one run.

OPENBLAS_NUM_THREADS=1 python tests/benchmarks/fit.py [UNITS ...]
"""

import statistics
import sys
import time
import warnings

import lifelines
import numpy as np
import surpyval
from scipy import stats

from chamberd.reliability import LifeData, fit_life

SIZES = (200, 20_000, 1_000_000)
BUDGET_S = 2.0
MOST_REPEATS = 25


def by_chamberd(hours, failed):
    found = fit_life(LifeData.of(hours, failed)).parameters
    return found["shape"], found["scale"]


def by_surpyval(hours, failed):
    scale, shape = surpyval.Weibull.fit(hours, (~failed).astype(int)).params
    return shape, scale


def by_lifelines(hours, failed):
    found = lifelines.WeibullFitter().fit(hours, failed)
    return found.rho_, found.lambda_


def by_scipy(hours, failed):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(hours, ~failed), floc=0)
    return shape, scale


FITTERS = {"chamberd": by_chamberd, "surpyval": by_surpyval, "lifelines": by_lifelines, "scipy": by_scipy}


def sample(units):
    """About half survive, each to a time of its own, so that no fitter can merge rows."""
    random = np.random.default_rng(units)
    life, stop = 1000 * random.weibull(1.5, units), random.uniform(300, 1300, units)
    return np.minimum(life, stop), life <= stop


def measure(fitter, data):
    """The median CPU time, and the answer."""
    times_s = []
    while sum(times_s) < BUDGET_S and len(times_s) < MOST_REPEATS:
        start_s = time.process_time()
        answer = fitter(*data)
        times_s.append(time.process_time() - start_s)
    return statistics.median(times_s), answer


def main():
    warnings.simplefilter("ignore")
    for fitter in FITTERS.values():
        fitter(*sample(100))  # lazy imports are not part of a fit
    print(f"{'units':>9} {'fitter':<10} {'CPU ms':>10} {'ratio':>7} {'shape':>9} {'scale':>10}")
    for units in map(int, sys.argv[1:] or SIZES):
        data, ours_s = sample(units), None
        for name, fitter in FITTERS.items():
            cpu_s, (shape, scale) = measure(fitter, data)
            ours_s = ours_s or cpu_s
            print(f"{units:>9} {name:<10} {cpu_s * 1000:>10.2f} {cpu_s / ours_s:>7.1f} {shape:>9.5f} {scale:>10.3f}")


if __name__ == "__main__":
    main()
