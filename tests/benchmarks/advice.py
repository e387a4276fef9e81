"""Tries the review's advice on simulated production histories whose true escapes are known.

python -m tests.benchmarks.advice [--histories N] [--seed N] [WORDS OF A KIND ...]
"""

import argparse
import math
import sys
import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import stats

from chamberd.reliability.counts import failures_after
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.lot_advice import advise
from chamberd.reliability.production import Lot

HOURS, GOAL_PPM, CONFIDENCE = 100.0, 1000.0, 0.9
MOST_BROKEN, LEAST_ADVISED = 0.05, 0.8
STRAY = 2
"""So many late failures among 12,000 units must not forbid a cut, since a sound product has them by chance."""


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


@dataclass(frozen=True)
class Kind:
    """Each mechanism is a weak share with its life. `spread` is the coefficient of variation of a lot's shares."""

    name: str
    lots: int
    units: int
    mechanisms: tuple
    spread: float = 0.0
    readpoints: tuple = ()
    hidden: bool = False
    """A mechanism is so rare that it often shows no more than STRAY failures. The target is for the other histories."""

    def escape_ppm(self, hours):
        """Of production in the long run."""
        left = sum(share * life.sf(hours) for share, life in self.mechanisms)
        return float(1e6 * left / (1 - sum(share for share, _ in self.mechanisms) + left))

    def lot(self, random, level):
        shares = [share * level for share, _ in self.mechanisms]
        weak = random.multinomial(self.units, [*shares, 1 - sum(shares)])
        lives = np.concatenate(
            [life.ppf(random.random(n)) for n, (_, life) in zip(weak, self.mechanisms, strict=False)]
        )
        times = lower = np.maximum(lives[lives <= HOURS], 1e-3)
        if self.readpoints:
            edges = np.array([0, *self.readpoints])
            after = np.searchsorted(edges, times)
            times, lower = edges[after], edges[after - 1]
        failed, count = [True] * len(times) + [False], [1] * len(times) + [self.units - len(times)]
        return Lot(self.units, LifeData.of([*times, HOURS], failed, count=count, time_lower=[*lower, HOURS]), HOURS)

    def history(self, random):
        """With whether shortening is plainly right, which is judged from the truth alone."""
        levels = np.ones(self.lots)
        if self.spread:
            levels = random.gamma(self.spread**-2, self.spread**2, self.lots)
        plain = self.escape_ppm(HOURS / 2) <= GOAL_PPM / 10 and self.lots * self.units >= 9000 and max(levels[-3:]) <= 2
        return [self.lot(random, level) for level in levels], bool(plain)


EARLY = (0.01, weibull(1, 5))
MANY_EARLY = (0.03, weibull(1, 3))
KINDS = (
    Kind("One early mechanism", 24, 500, (EARLY,)),
    Kind("One with a long tail", 24, 500, ((0.02, weibull(0.5, 1.5)),)),
    Kind("One, near the goal at 50 h", 24, 500, ((0.02, weibull(1, 17.1)),)),
    Kind("One, near the goal at 75 h", 24, 500, ((0.02, weibull(0.6, 12.6)),)),
    Kind("One lognormal, near the goal", 24, 500, ((0.02, stats.lognorm(2, scale=3)),)),
    Kind("One lognormal, early", 24, 500, ((0.01, stats.lognorm(1.2, scale=2)),)),
    Kind("One log-logistic, near the goal", 24, 500, ((0.01, stats.fisk(1.2, scale=13)),)),
    Kind("One rare and slow, near the goal", 24, 500, ((0.002, weibull(0.7, 150)),)),
    Kind("One slow", 6, 500, ((0.03, weibull(0.6, 80)),)),
    Kind("Two early mechanisms", 24, 500, (MANY_EARLY, (0.002, weibull(2, 20)))),
    Kind("Two, one late, few lots", 6, 500, (MANY_EARLY, (0.005, weibull(3, 150)))),
    Kind("Two, one late", 24, 500, (MANY_EARLY, (0.005, weibull(3, 150)))),
    Kind("Two, near the goal at 50 h", 24, 500, (MANY_EARLY, (0.002, weibull(3, 60)))),
    Kind("Two, near the goal at 75 h", 24, 500, (MANY_EARLY, (0.0016, weibull(3, 100)))),
    Kind("Lots differ, early", 24, 500, ((0.02, weibull(1, 5)),), spread=0.5),
    Kind("Lots differ, near the goal", 24, 500, ((0.02, weibull(1, 17.1)),), spread=0.7),
    Kind("Few large lots differ, near the goal", 4, 5000, ((0.02, weibull(1, 17.1)),), spread=0.4),
    Kind("Lots differ, two, near the goal", 24, 500, (MANY_EARLY, (0.002, weibull(3, 60))), spread=0.5),
    Kind("Small lots, early", 200, 50, (EARLY,)),
    Kind("Small lots, near the goal", 200, 50, ((0.02, weibull(1, 17.1)),)),
    Kind("Few small lots", 3, 20, ((0.08, weibull(2, 4)), (0.005, weibull(3, 150)))),
    Kind("Readpoints, early", 24, 500, (EARLY,), readpoints=(4, 12, 24, 48, 72, 100)),
    Kind("Readpoints, near the goal", 24, 500, ((0.02, weibull(1, 17.1)),), readpoints=(4, 12, 24, 48, 72, 100)),
    Kind("Two, one rare and mostly after the end", 24, 500, (MANY_EARLY, (0.0015, weibull(3, 150))), hidden=True),
)


def study(kind, histories, seed):
    """Counts the histories by what happened."""
    found = Counter()
    for number in range(histories):
        lots, plain = kind.history(np.random.default_rng([seed, zlib.crc32(kind.name.encode()), number]))
        advice = advise(lots, GOAL_PPM, CONFIDENCE)
        shortened = advice.cut is not None
        found["shortened"] += shortened
        broken = shortened and kind.escape_ppm(advice.cut.hours) > GOAL_PPM
        seen = not kind.hidden or failures_after(advice.evidence.data, HOURS / 2) > STRAY
        found["broken"] += broken
        found["seen"] += seen
        found["seen and broken"] += seen and broken
        found["plain"] += plain
        found["advised"] += plain and shortened
        found["misfit"] += advice.evidence.misfit is not None
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=200, help="of each kind")
    parser.add_argument("--seed", type=int, default=4)
    parser.add_argument("words", nargs="*")
    options = parser.parse_args()
    print("| Kind | Lots | True ppm at 50, 75, 100 h | Shortens | Breaks the goal | When plainly right | Misfit |")
    print("|---|---|---|---|---|---|---|")
    missed = []
    for kind in (kind for kind in KINDS if all(word in kind.name for word in options.words)):
        found = study(kind, options.histories, options.seed)
        shortened, broken, misfit = (found[key] / options.histories for key in ("shortened", "broken", "misfit"))
        advised = found["advised"] / found["plain"] if found["plain"] else math.nan
        truth = "; ".join(f"{kind.escape_ppm(share * HOURS):,.0f}" for share in (0.5, 0.75, 1))
        plain = f"{advised:.1%} of {found['plain']}" if found["plain"] else ""
        cells = kind.name, f"{kind.lots} of {kind.units:,}", truth, f"{shortened:.1%}", f"{broken:.1%}", plain
        print(f"| {' | '.join(cells)} | {misfit:.1%} |", flush=True)
        avoidable = found["seen and broken"] / max(found["seen"], 1)
        if kind.hidden:
            print(f"| The same, in the {found['seen']} with over {STRAY} late failures | | | | {avoidable:.1%} | | |")
        missed += [kind.name] * (avoidable > MOST_BROKEN or advised < LEAST_ADVISED)
    sys.exit(f"The targets are missed by: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
