"""The units in a chamber: a seeded population with a weak share, and the truth about each."""

import math
import re
from collections.abc import Iterator, Mapping
from enum import IntEnum

import numpy as np

from chamberd.config.limits import Limit
from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.settings import Simulation

AGEING_K = 0.7 / 8.617333262e-5  # an activation energy of 0.7 eV
AGEING_AT_K = 298.15
SOUND_SHAPE = 3.0
DROPOUT_GROWTH_S = 4.0
MOST_DRIFT = 10.0
_LIMITED = {"cold_limit_c", "hot_limit_c", "lowest_voltage_v"}


class Mode(IntEnum):
    DIES = 0
    DRIFTS = 1
    INTERMITTENT = 2


MODE_SHARES = (0.6, 0.25, 0.15)
_DIES, _DRIFTS, _INTERMITTENT = map(int, Mode)  # numpy compares plain numbers faster


def guess_output(name: str) -> float:
    """A channel's normal value from its name: v5 is 5, v3_3 and 3v3 are 3.3, vn12 and v12n are -12."""
    found = re.search(r"(\d+)(?:[._vp](\d+))?", name.lower())
    value = float(f"{found[1]}.{found[2] or 0}") if found else 1.0
    return -value if re.search(r"-\d|neg|minus|(^|[v_])[nm]\d|\d[nm]$", name.lower()) else value


class Output:
    """One measured channel of every unit: what is normal, how far the limits are, and how a dead one reads."""

    def __init__(self, name: str, limit: Limit | None, settings: Simulation) -> None:
        self.limit = limit
        limit = limit if limit and limit.bounded else None
        low, high = (limit.low, limit.high) if limit else (-math.inf, math.inf)
        if name in settings.outputs:
            self.normal = settings.outputs[name].value
        elif math.isfinite(low) and math.isfinite(high):
            self.normal = (low + high) / 2
        elif limit:
            self.normal = low + (abs(low) / 5 or 1.0) if limit.min else high - (abs(high) / 5 or 1.0)
        else:
            self.normal = guess_output(name)
        below, above = self.normal - low, high - self.normal
        # Signed: a unit drifts towards its nearer limit.
        self.margin = (-below if below <= above else above) if limit else -self.normal / 20
        self.dead = self.normal + 3 * self.margin if limit and low <= 0 <= high else 0.0


def _bounds(limit: Limit, healthy: Floats) -> tuple[Floats, Floats]:
    """A limit on drift counts from what the unit gave when it was new."""
    drift = limit.drift
    low, high = np.array([drift.around(each) if drift else (-math.inf, math.inf) for each in healthy.tolist()]).T
    return np.maximum(low, limit.low), np.minimum(high, limit.high)


class Population:
    def __init__(self, size: int, outputs: Mapping[str, Output], settings: Simulation, seed: tuple[int, ...]) -> None:
        random = np.random.default_rng(seed)
        self.outputs = outputs
        self.weak: Flags = random.random(size) < settings.weak_share_pct / 100
        weak_life_s = settings.weak_life_s * random.weibull(settings.weak_shape, size)
        self._life_s = np.where(self.weak, weak_life_s, settings.sound_life_s * random.weibull(SOUND_SHAPE, size))
        self.mode = random.choice(len(Mode), size, p=MODE_SHARES)
        self._drift_time_s = random.uniform(0.5, 3.0, size) * 3600
        self._dropout_period_s = random.uniform(300.0, 1200.0, size)
        self._bias = {name: random.uniform(-0.25, 0.25, size) for name in outputs}
        spread_k = settings.limit_spread_k * random.uniform(-1.0, 1.0, (2, size))
        self.cold_limit_c: Floats = settings.cold_limit_c + spread_k[0]
        self.hot_limit_c: Floats = settings.hot_limit_c + spread_k[1]
        self.lowest_v: Floats = (settings.lowest_voltage_v or 0.0) * random.uniform(0.95, 1.05, size)
        self._destruct_k = settings.destruct_margin_k if settings.model_fields_set & _LIMITED else None
        self._age_s = np.zeros(size)
        self.powered_s: Floats = np.zeros(size)
        self.onset_s: Floats = np.full(size, np.inf)
        """The powered time at which each unit began to fail."""
        self._main = next((name for name in list(outputs)[:1] if outputs[name].normal), None)
        self.normal_v = abs(outputs[self._main].normal) if self._main else 12.0
        """A unit's load is on its first output."""
        self._healthy = {name: each.normal + each.margin * self._bias[name] for name, each in outputs.items()}
        self._bounds = {name: _bounds(each.limit, self._healthy[name]) for name, each in outputs.items() if each.limit}
        self._any_ill = False
        self.suspect: Flags = self.outside(np.ones(size), self.powered_s)
        """Units that can be outside their limits with nothing else wrong."""

    def advance(self, seconds: float, powered: Flags, temperature_c: Floats) -> None:
        pace = np.exp(AGEING_K * (1 / AGEING_AT_K - 1 / (temperature_c + 273.15))) * powered
        age_s = self._age_s + pace * seconds
        for slot in np.flatnonzero((age_s >= self._life_s) & np.isinf(self.onset_s) & powered).tolist():
            self.onset_s[slot] = self.powered_s[slot] + (self._life_s[slot] - self._age_s[slot]) / pace[slot]
            self.suspect[slot] = self._any_ill = True
        self._age_s = age_s
        self.powered_s += powered * seconds
        if self._destruct_k is not None:
            for slot in np.flatnonzero(powered & (self._beyond_k(temperature_c) > self._destruct_k)).tolist():
                self.spoil(slot, Mode.DIES)

    def _beyond_k(self, temperature_c: Floats) -> Floats:
        return np.maximum(self.cold_limit_c - temperature_c, temperature_c - self.hot_limit_c)

    def working(self, temperature_c: Floats, volts: Floats) -> Flags:
        """Beyond its operating limits a unit stops, unharmed. It needs 0.1% more voltage for each kelvin of cold."""
        return (self._beyond_k(temperature_c) <= 0) & (volts >= self.lowest_v * (1 + (25 - temperature_c) / 1000))

    @property
    def limited(self) -> bool:
        return self._destruct_k is not None

    def spoil(self, slot: int, mode: Mode) -> None:
        if np.isinf(self.onset_s[slot]):
            self.mode[slot], self.onset_s[slot] = mode, self.powered_s[slot]
            self.suspect[slot] = self._any_ill = True

    def _wear(self, powered_s: Floats) -> tuple[Flags, Floats]:
        """Which units give nothing, and by how many margins each has drifted."""
        ill_s = np.maximum(powered_s - self.onset_s, 0.0)
        dropouts, within_s = np.divmod(ill_s, self._dropout_period_s)
        dropped = (self.mode == _INTERMITTENT) & (within_s < (dropouts + 1) * DROPOUT_GROWTH_S)
        dead = (powered_s >= self.onset_s) & ((self.mode == _DIES) | dropped)
        return dead, np.minimum(ill_s / self._drift_time_s, MOST_DRIFT) * (self.mode == _DRIFTS)

    def levels(self, share: Floats, powered_s: Floats | None = None) -> dict[str, Floats]:
        """Each output, now or at these powered times. `share` runs from 0, unpowered, to 1, started up."""
        if not self._any_ill:
            return {name: healthy * share for name, healthy in self._healthy.items()}
        dead, drift = self._wear(self.powered_s if powered_s is None else powered_s)
        return {
            name: np.where(dead, output.dead, output.normal + output.margin * (self._bias[name] + drift)) * share
            for name, output in self.outputs.items()
        }

    def main_output(self, share: Floats) -> Floats:
        """The voltage that each unit gives its load, over the normal one."""
        if self._main and not self._any_ill:
            return self._healthy[self._main] / self.outputs[self._main].normal * share
        dead, drift = self._wear(self.powered_s)
        if self._main:
            output = self.outputs[self._main]
            share = share * np.maximum(1 + output.margin / output.normal * (self._bias[self._main] + drift), 0.0)
        return share * ~dead

    def outside(self, share: Floats, powered_s: Floats) -> Flags:
        levels, outside = self.levels(share, powered_s), np.zeros(len(share), dtype=np.bool_)
        for name, (low, high) in self._bounds.items():
            outside |= (levels[name] < low) | (levels[name] > high)
        return outside

    def turns_s(self, slot: int, share: float, since_s: float) -> Iterator[float]:
        """All powered times since `since_s` at which wear can have taken a unit across a limit, and some others."""
        onset_s = float(self.onset_s[slot])
        if onset_s == math.inf:
            return
        yield onset_s
        if self.mode[slot] == _INTERMITTENT:
            period_s = self._dropout_period_s[slot]
            first, last = (int((at_s - onset_s) // period_s) for at_s in (since_s, self.powered_s[slot]))
            for count in range(first, last + 1):
                yield onset_s + count * period_s
                yield onset_s + count * period_s + (count + 1) * DROPOUT_GROWTH_S
        elif self.mode[slot] == _DRIFTS and share:
            for name, bounds in self._bounds.items():
                for bound in bounds if (margin := self.outputs[name].margin) else ():
                    yield (
                        onset_s + (bound[slot] / share - self._healthy[name][slot]) / margin * self._drift_time_s[slot]
                    )
