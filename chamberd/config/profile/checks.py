"""What the engine judges on each value, as it follows from the limits of all the steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

from chamberd.config.profile.limits import Limit
from chamberd.config.quantities import Dimension

_NEED_POWER = {
    Dimension.VOLTAGE,
    Dimension.CURRENT,
    Dimension.POWER,
    Dimension.FREQUENCY,
    Dimension.ILLUMINANCE,
    Dimension.SPEED,
    Dimension.NUMBER,
}


class Kind(Enum):
    RANGE = "min and max"
    HEARTBEAT = "changes_within"
    DRIFT = "drift"


@dataclass(frozen=True)
class Check:
    """One thing that is judged on a measured or derived value."""

    channel: str
    kind: Kind
    limits: tuple[Limit, ...]
    """The forms that the steps give its limit, the profile's own first."""
    readpoints_only: bool = False

    @property
    def limit(self) -> Limit:
        return self.limits[0]

    @property
    def drift(self) -> bool:
        return self.kind is Kind.DRIFT

    @property
    def shows_life(self) -> bool:
        """Whether a unit that gives nothing would break it."""
        return self.kind is not Kind.RANGE or any(limit.least_size for limit in self.limits)

    def follows_power(self, measures: Dimension) -> bool:
        """Whether the channel must fall when its unit is switched off. One check of each channel answers for it."""
        if self.kind is Kind.HEARTBEAT or (self.drift and self.limit.bounded):
            return False
        if told := [limit.follows_power for limit in self.limits if limit.follows_power is not None]:
            return all(told)
        if self.drift:
            return measures is Dimension.VOLTAGE
        return measures in _NEED_POWER and self.shows_life and not self.limit.changes_within_s


def checks_of(tables: Sequence[Mapping[str, Limit]], *, has_readpoints: bool) -> tuple[Check, ...]:
    """Drift comes last. With readpoints, it is judged only there, where conditions are alike."""
    names = dict.fromkeys(name for table in tables for name, limit in table.items() if not limit.entered)
    checks = []
    for kind, key in ((Kind.RANGE, "bounded"), (Kind.HEARTBEAT, "changes_within_s"), (Kind.DRIFT, "drift")):
        for name in names:
            if limits := tuple(table[name] for table in tables if name in table and getattr(table[name], key)):
                checks.append(Check(name, kind, limits, has_readpoints and kind is Kind.DRIFT))
    return tuple(checks)
