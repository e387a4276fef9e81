"""What a scenario has made wrong with the units, slot by slot. Unlike wear, an ailment can pass."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce

import numpy as np

from chamberd.hardware.readings import Flags, Floats

SLOW_START_SHARE = 0.25
HICCUP_ON_SHARE = 0.75
PAST_EDGE_S = 1e-7  # so that rounding cannot leave a unit just short of an edge
COOLED_K = 1e-3


class Ailment(IntEnum):
    SHORT = 0
    HICCUP_PERIOD_S = 1
    OVERSHOOT_PCT = 2
    SAG_PCT = 3
    SLOW_START_S = 4
    POWERED_HEAT_K = 5
    LASTING_HEAT_K = 6
    STOPS_AFTER_S = 7
    SHORTS_AFTER_S = 8
    EXTRA_A = 9
    LOSS_PCT = 10
    COUNTER_STOPPED = 11
    SILENT = 12
    GIVES = 13


@dataclass(eq=False)
class _Case:
    ailment: Ailment
    slots: list[int]
    size: float
    part: str


class Ailments:
    def __init__(self, size: int, heat_lag_s: float) -> None:
        self._heat_lag_s = heat_lag_s
        self._cases: list[_Case] = []
        self.parts: dict[tuple[Ailment, str], Floats] = {}
        """The ailments of one rail or one value, by its name. NaN is a unit that is free of it."""
        self._sizes = np.zeros((len(Ailment), size))
        self._warm = False
        self.ailing: Flags = np.zeros(size, dtype=np.bool_)
        self._warm_short: Flags = np.zeros(size, dtype=np.bool_)
        self.heat_k: Floats = np.zeros(size)
        self.gain: Floats = np.ones(size)
        """The share of its healthy outputs that each unit gives, until `next_edge_s`."""
        self.next_edge_s = math.inf

    def __bool__(self) -> bool:
        return bool(self._cases)

    @property
    def shorted(self) -> Flags:
        return np.asarray((self._sizes[Ailment.SHORT] != 0) | self._warm_short)

    @property
    def extra_a(self) -> Floats:
        return np.asarray(self._sizes[Ailment.EXTRA_A])

    @property
    def any_short(self) -> Flags:
        shorts = (~np.isnan(sizes) for (ailment, _), sizes in self.parts.items() if ailment is Ailment.SHORT)
        return reduce(np.logical_or, shorts, self.shorted)

    def size(self, ailment: Ailment) -> Floats:
        return np.asarray(self._sizes[ailment])

    def has(self, ailment: Ailment) -> Flags:
        return np.asarray(self._sizes[ailment] != 0)

    def of_part(self, ailment: Ailment, part: str) -> Floats | float:
        return np.nan_to_num(self.parts[ailment, part]) if (ailment, part) in self.parts else 0.0

    @contextmanager
    def given(self, ailment: Ailment, slots: list[int], size: float, part: str = "") -> Iterator[None]:
        """Where two of one kind overlap, the later one counts."""
        case = _Case(ailment, list(slots), size, part)
        self._cases.append(case)
        self._tabulate()
        try:
            yield
        finally:
            self._cases.remove(case)
            self._tabulate()

    def renew(self, slot: int) -> None:
        """Ailments leave with their unit."""
        for case in self._cases:
            case.slots = [each for each in case.slots if each != slot]
        self.heat_k[slot] = 0.0
        self._tabulate()

    def _tabulate(self) -> None:
        self._sizes[:], self.parts = 0.0, {}
        for case in self._cases:
            if case.part:
                sizes = self.parts.setdefault((case.ailment, case.part), np.full(len(self.gain), np.nan))
                sizes[case.slots] = case.size
            else:
                self._sizes[case.ailment, case.slots] = case.size
        self.ailing = reduce(np.logical_or, [*(self._sizes != 0), *(~np.isnan(each) for each in self.parts.values())])
        self._warm_short &= self._sizes[Ailment.SHORTS_AFTER_S] > 0
        self.next_edge_s, self._warm = -math.inf, True

    def update(self, now_s: float, fed: Flags, powered: Flags, powered_at_s: Floats) -> None:
        """Call it when the power has changed, and at `next_edge_s`."""
        sizes, running_s = self._sizes, now_s - powered_at_s + PAST_EDGE_S
        slow = powered & (running_s < sizes[Ailment.SLOW_START_S])
        self.gain = (1 + sizes[Ailment.OVERSHOOT_PCT] / 100) * (1 - sizes[Ailment.SAG_PCT] / 100)
        self.gain[slow] *= SLOW_START_SHARE
        edges_s = (powered_at_s + sizes[Ailment.SLOW_START_S])[slow].tolist()
        after_s = sizes[[Ailment.STOPS_AFTER_S, Ailment.SHORTS_AFTER_S]]
        warming = powered & (after_s > 0)
        stopped, shorted = warming & (running_s >= after_s)
        self.gain[stopped], self._warm_short = 0.0, (self._warm_short & fed) | shorted
        edges_s += (powered_at_s + after_s)[warming & (running_s < after_s)].tolist()
        for slot in np.flatnonzero(powered & (sizes[Ailment.HICCUP_PERIOD_S] > 0)).tolist():
            period_s = sizes[Ailment.HICCUP_PERIOD_S, slot]
            whole, part = divmod(running_s[slot] / period_s, 1)
            self.gain[slot] *= part < HICCUP_ON_SHARE
            edges_s.append(powered_at_s[slot] + (whole + (HICCUP_ON_SHARE if part < HICCUP_ON_SHARE else 1)) * period_s)
        self.next_edge_s = float(min(edges_s, default=math.inf))

    def warm(self, seconds: float, powered: Flags) -> None:
        if self._warm:
            final_k = self._sizes[Ailment.POWERED_HEAT_K] * powered + self._sizes[Ailment.LASTING_HEAT_K]
            left_k = (self.heat_k - final_k) * (math.exp(-seconds / self._heat_lag_s) if self._heat_lag_s else 0.0)
            self.heat_k = final_k + np.where(abs(left_k) < COOLED_K, 0.0, left_k)
            self._warm = bool(self._cases or self.heat_k.any())
