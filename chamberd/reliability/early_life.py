"""The early-life failure rate, as JESD74A has it: what a short test proves about the first hours in use."""

import math
from dataclasses import dataclass

from chamberd.reliability.life_data import LifeData
from chamberd.reliability.qualification import FIT_HOURS, least_life, most_failures

CONFIDENCE = 0.6
"""One-sided. The standard asks for at least this."""
PERIOD_HOURS = 8760.0
FEWEST_LOTS, LARGEST_LOT_SHARE = 3, 0.4


@dataclass(frozen=True)
class EarlyLife:
    """Upper bounds, one-sided at `confidence`. Each ppm is of the first `period_hours` in use.

    `fit` and `ppm` assume a constant rate. The other two assume a Weibull life of this `shape`, which has no FIT.
    """

    confidence: float
    period_hours: float
    fit: float
    ppm: float
    shape: float | None = None
    weibull_ppm: float | None = None
    burn_in_hours: float | None = None
    after_burn_in_ppm: float | None = None


def early_life(
    data: LifeData,
    period_hours: float = PERIOD_HOURS,
    confidence: float = CONFIDENCE,
    shape: float | None = None,
    burn_in_hours: float | None = None,
) -> EarlyLife:
    """All times are hours of use. A unit that failed in an interval has worked until the start of it."""
    device_hours = float(data.count @ data.time_lower)
    if not device_hours > 0:
        raise ValueError("no unit is known to have worked for any time")
    fit = most_failures(data.failures, confidence) / device_hours * FIT_HOURS
    constant = confidence, period_hours, fit, min(fit * period_hours / 1000, 1e6)
    if shape is None:
        return EarlyLife(*constant)
    life = least_life(data, confidence, shape)

    def ppm_after(hours: float) -> float:
        return -1e6 * math.expm1(life.log_reliability(hours + period_hours) - life.log_reliability(hours))

    after = None if burn_in_hours is None else ppm_after(burn_in_hours)
    return EarlyLife(*constant, shape, ppm_after(0.0), burn_in_hours, after)
