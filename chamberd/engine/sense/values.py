"""The values that a profile names: measured, reported by the unit, or derived from those."""

from typing import NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.quantities import Dimension
from chamberd.engine.flags import every
from chamberd.engine.sense.reports import Reports
from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Instruments, Wiring
from chamberd.hardware.readings import Flags, Floats, Quality

OVERLOAD = int(Quality.OVERLOAD)


class Values(NamedTuple):
    """A row for each of the profile's checks, then one for each further value; and a column for each slot."""

    values: Floats  # NaN where there is none, and infinite for an overload
    read_s: Floats
    true_s: Floats  # when it is known to have held; a report is older than its reading
    usable: Flags  # the equipment that gives it works
    silent: Flags
    undefined: Flags  # its formula has all of its inputs, and no answer
    changed_s: Floats | None  # where a unit's reports tell


class ValueReader:
    def __init__(self, wiring: Wiring, profile: Profile, instruments: Instruments) -> None:
        checked = [check.channel for check in profile.checks]
        used = [*profile.derived, *(name for each in profile.derived.values() for name in each.formula.names)]
        names = [
            *checked,
            *(name for name in dict.fromkeys([*used, *profile.unit_temperatures]) if name not in checked),
        ]
        self.row_of = {name: row for row, name in enumerate(names)}
        self.points = wiring.points_of([name * (name not in profile.derived) for name in names])
        derived = {name: each.unit.dimension for name, each in profile.derived.items()}
        self.dimensions = [derived[name] if name in derived else instruments.dimensions[name] for name in names]
        # A thermocouple that is open gives the same code as a voltage beyond the range.
        self._may_overload = np.array([unit is not Dimension.TEMPERATURE for unit in self.dimensions], np.bool_)[
            :, None
        ]
        self._derived = [
            (
                each,
                [row for row, other in enumerate(names) if other == name],
                [self.row_of[n] for n in each.formula.names],
            )
            for name, each in profile.derived.items()
        ]
        self._nothing = np.zeros(self.points.shape, dtype=np.bool_)

    def overloads(self, readings: Readings) -> Flags:
        return np.asarray((readings.quality[self.points] == OVERLOAD) & self._may_overload)

    def read(self, readings: Readings, reports: Reports | None) -> Values:
        points = self.points
        values, usable, read_s = readings.values[points], readings.good[points], readings.at_s[points]
        if not every(usable):
            overloads = self.overloads(readings)
            values, usable = np.where(usable, values, np.where(overloads, np.inf, np.nan)), usable | overloads
        if reports is None:
            found = Values(values, read_s, read_s, usable, self._nothing, self._nothing, None)
        else:
            told = reports.true_s[points], usable | reports.absent[points], reports.silent[points]
            found = Values(values, read_s, *told, self._nothing, reports.changed_s[points])
        return self._derive(found) if self._derived else found

    def _derive(self, found: Values) -> Values:
        """A result is as old as its oldest input."""
        values, read_s, true_s, usable, silent = (
            found.values,
            found.read_s,
            found.true_s,
            found.usable,
            found.silent.copy(),
        )
        undefined = self._nothing.copy()
        for derived, rows, inputs in self._derived:
            values[rows] = result = derived.evaluate(dict(zip(derived.formula.names, values[inputs], strict=True)))
            read_s[rows], true_s[rows] = read_s[inputs].min(axis=0), true_s[inputs].min(axis=0)
            usable[rows], silent[rows] = usable[inputs].all(axis=0), silent[inputs].any(axis=0)
            undefined[rows] = np.isnan(result) & (~np.isnan(values[inputs]) | undefined[inputs]).all(axis=0)
        return Values(values, read_s, true_s, usable, silent, undefined, found.changed_s)
