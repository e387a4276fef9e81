"""The units in a chamber: a seeded population with a weak share, and the truth about each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.nominal import Output, Sort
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


def _bounds(output: Output, healthy: float) -> tuple[float, float]:
    """A limit on drift counts from what the unit gave when it was new."""
    if (limit := output.limit) is None:
        return -math.inf, math.inf
    if output.sort is Sort.ERRORS:
        return limit.low, math.nextafter(output.margin, 0.0)
    low, high = limit.drift.around(healthy) if limit.drift else (-math.inf, math.inf)
    return max(low, limit.low), min(high, limit.high)


class Population:
    def __init__(
        self,
        size: int,
        duties: Sequence[Mapping[str, Output]],
        settings: Simulation,
        seed: tuple[int, ...],
        *,
        drift_shows: bool,
    ) -> None:
        """`duties` holds the outputs of a good unit in each duty. Where no drift would show, units die instead."""
        random = np.random.default_rng(seed)
        self._duties, self._settings = duties, settings
        self.outputs = outputs = duties[0]
        self.weak: Flags = random.random(size) < settings.weak_share_pct / 100
        weak_life_s = settings.weak_life_s * random.weibull(settings.weak_shape, size)
        self._life_s = np.where(self.weak, weak_life_s, settings.sound_life_s * random.weibull(SOUND_SHAPE, size))
        self.mode = random.choice(len(Mode), size, p=MODE_SHARES)
        self._drift_shows = drift_shows
        if not drift_shows:
            self.mode[self.mode == _DRIFTS] = _DIES
        self._drift_time_s = random.uniform(0.5, 3.0, size) * 3600
        self._dropout_period_s = random.uniform(300.0, 1200.0, size)
        reach = settings.scatter_pct / 100
        self._bias = {name: random.uniform(-reach, reach, size) * each.sort.scatter for name, each in outputs.items()}
        self._errors = [name for name, each in outputs.items() if each.sort is Sort.ERRORS]
        spread_k = settings.limit_spread_k * random.uniform(-1.0, 1.0, (2, size))
        self.cold_limit_c: Floats = settings.cold_limit_c + spread_k[0]
        self.hot_limit_c: Floats = settings.hot_limit_c + spread_k[1]
        self.lowest_v: Floats = (settings.lowest_voltage_v or 0.0) * random.uniform(0.95, 1.05, size)
        self._destruct_k = settings.destruct_margin_k if settings.model_fields_set & _LIMITED else None
        self._age_s = np.zeros(size)
        self.powered_s: Floats = np.zeros(size)
        self.onset_s: Floats = np.full(size, np.inf)
        """The powered time at which each unit began to fail."""
        self._any_ill = False
        self.take_duties(np.zeros(size, dtype=np.intp))

    def take_duties(self, duty_of: Indices) -> None:
        self._duty_of = duty_of
        self.normal, self._margin, self._dead = (
            {name: np.array([getattr(each[name], key) for each in self._duties])[duty_of] for name in self.outputs}
            for key in ("normal", "margin", "dead")
        )
        self._healthy = {name: self.normal[name] + self._margin[name] * self._bias[name] for name in self.outputs}
        self._bounds = {
            name: np.array(
                [_bounds(self._duties[duty][name], new) for duty, new in zip(duty_of, self._healthy[name], strict=True)]
            ).T
            for name, each in self.outputs.items()
            if each.limit and each.sort.wears
        }
        self.suspect: Flags = self.outside(np.ones(len(duty_of)), self.powered_s) | np.isfinite(self.onset_s)
        """Units that can be outside their limits with nothing else wrong."""

    def renew(self, slot: int, seed: tuple[int, ...]) -> None:
        """Another unit takes the slot."""
        new = Population(1, self._duties, self._settings, seed, drift_shows=self._drift_shows)
        for mine, its in zip(self._traits(), new._traits(), strict=True):
            mine[slot] = its[0]
        self.take_duties(self._duty_of)

    def _traits(self) -> list[NDArray[Any]]:
        fate = [self.weak, self._life_s, self.mode, self._drift_time_s, self._dropout_period_s, *self._bias.values()]
        return [*fate, self.cold_limit_c, self.hot_limit_c, self.lowest_v, self._age_s, self.powered_s, self.onset_s]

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
        levels = {
            name: np.where(dead, self._dead[name], normal + self._margin[name] * (self._bias[name] + drift)) * share
            for name, normal in self.normal.items()
        }
        for name in self._errors:
            levels[name] = np.floor(levels[name])
        return levels

    @property
    def dead(self) -> Flags:
        """Wear has stopped the unit, for good or for a dropout."""
        return self._wear(self.powered_s)[0] if self._any_ill else np.zeros(len(self.weak), dtype=np.bool_)

    def relative(self, name: str | None, share: Floats) -> Floats:
        """The voltage that each unit gives a load on this output, over what is normal in the first duty."""
        if name and not self._any_ill:
            return self._healthy[name] / self.outputs[name].normal * share
        dead, drift = self._wear(self.powered_s)
        if name:
            first = self.outputs[name].normal
            worn = self.normal[name] / first + self._margin[name] / first * (self._bias[name] + drift)
            share = share * np.maximum(worn, 0.0)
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
                for bound in bounds if (margin := self._margin[name][slot]) else ():
                    yield (
                        onset_s + (bound[slot] / share - self._healthy[name][slot]) / margin * self._drift_time_s[slot]
                    )
