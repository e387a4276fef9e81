"""What one value of a good unit is: from its limit if it has one, or else from its name and its dimension."""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto

from chamberd.config.profile.limits import Limit
from chamberd.config.quantities import Dimension
from chamberd_simulators.measurements import Tap

NOISE_SHARE = 1 / 150  # of the margin
_USUAL = {
    Dimension.POWER: 10.0,
    Dimension.RESISTANCE: 100.0,
    Dimension.FREQUENCY: 1000.0,
    Dimension.PERCENT: 50.0,
    Dimension.ILLUMINANCE: 500.0,
    Dimension.SPEED: 3000.0,
}
_COUNTER_NAME = re.compile("alive|beat|count|tick|uptime", re.IGNORECASE)
_ERRORS_NAME = re.compile("err|fault|fail|dtc|reset|status", re.IGNORECASE)


class Sort(Enum):
    LEVEL = auto()
    """Near its normal value while the unit works."""
    DRAW = auto()
    """A level that is the current or the power which the unit takes from a rail."""
    ERRORS = auto()
    COUNTER = auto()
    TEMPERATURE = auto()
    METERED = auto()

    @property
    def scatter(self) -> float:
        """How much units differ, over the usual. The limits on a draw are wide, to catch only gross faults."""
        return {Sort.ERRORS: 0.0, Sort.DRAW: 0.2}.get(self, 1.0)

    @property
    def wears(self) -> bool:
        return self in (Sort.LEVEL, Sort.DRAW, Sort.ERRORS)


@dataclass(frozen=True)
class Output:
    """One value of every unit: what is normal, how far the limits are, and how a dead one reads."""

    sort: Sort
    limit: Limit | None
    normal: float
    margin: float
    """Signed: a unit drifts towards its nearer limit."""
    dead: float

    @property
    def noise(self) -> float:
        return 0.0 if self.sort in (Sort.ERRORS, Sort.COUNTER) else abs(self.margin) * NOISE_SHARE


def sort_of(name: str, tap: Tap, limit: Limit | None, *, is_used: bool, has_profile: bool) -> Sort:
    """`is_used` by a formula or for credit. A limited temperature that nothing uses is a product of the unit."""
    if tap.is_metered:
        return Sort.METERED
    if tap.dimension is Dimension.TEMPERATURE and (is_used or tap.is_reported or not limit):
        return Sort.TEMPERATURE
    if limit and limit.changes_within_s:
        return Sort.COUNTER
    if tap.dimension is not Dimension.NUMBER:
        return Sort.LEVEL
    if limit:
        allows_none = limit.low <= 0 <= limit.high < math.inf
        return Sort.ERRORS if allows_none and (tap.is_reported or (limit.high == 0 and not limit.min)) else Sort.LEVEL
    if _ERRORS_NAME.search(name) and (tap.is_reported or not has_profile):
        return Sort.ERRORS
    return Sort.COUNTER if _COUNTER_NAME.search(name) and (tap.is_reported or not has_profile) else Sort.LEVEL


def guess_output(name: str, otherwise: float = 1.0) -> float:
    """A channel's normal value from its name: v5 is 5, v3_3 and 3v3 are 3.3, vn12 and v12n are -12."""
    found = re.search(r"(\d+)(?:[._vp](\d+))?", name.lower())
    value = float(f"{found[1]}.{found[2] or 0}") if found else otherwise
    return -value if re.search(r"-\d|neg|minus|(^|[v_])[nm]\d|\d[nm]$", name.lower()) else value


def normal_of(name: str, dimension: Dimension, limit: Limit | None) -> float:
    if limit is None:
        return _USUAL.get(dimension) or guess_output(name)
    if limit.min and limit.max:
        return (limit.low + limit.high) / 2
    if limit.bounded:
        return limit.low + (abs(limit.low) / 5 or 1.0) if limit.min else limit.high - (abs(limit.high) / 5 or 1.0)
    return guess_output(name)


def output_at(normal: float, sort: Sort, limit: Limit | None, spread: float = 20.0) -> Output:
    """Without a min or a max, the margin is the normal value over `spread`."""
    if sort is Sort.ERRORS:
        too_many = math.floor(limit.high) + 1.0 if limit else 1.0
        return Output(sort, limit, 0.0, too_many, 3 * too_many)
    if not (limit and limit.bounded):
        return Output(sort, limit, normal, -normal / spread, 0.0)
    below, above = normal - limit.low, limit.high - normal
    margin = -below if below <= above else above
    return Output(sort, limit, normal, margin, normal + 3 * margin if limit.low <= 0 <= limit.high else 0.0)
