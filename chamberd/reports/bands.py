"""Time in band and excursions, worked out afresh from every stored scan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from chamberd.engine.signals import longest_interval_s
from chamberd.hardware.readings import Floats
from chamberd.reports.meters import AFTER_A_SCAN_S, Meter, feed
from chamberd.reports.plan import Stretch
from chamberd.store.blocks import Block, Series, grid_of
from chamberd.store.database import Database
from chamberd.store.snapshot import Snapshot

_SLACK = 1e-9


@dataclass
class Excursion:
    """From the last scan inside the band to the first one back inside it, or to a gap or the step's end."""

    step: str
    from_hours: float
    seconds: float = 0.0
    beyond_k: float = 0.0
    beyond_pct: float = 0.0
    """Like `beyond_k`, the furthest outside the band, and negative below it."""


@dataclass
class Soaked:
    """One soak of the profile, over all its repetitions. Each counts from its first scan inside the band."""

    step: str
    repetitions: int = 0
    approach_s: float = 0.0
    inside_s: float = 0.0
    outside_s: float = 0.0
    unknown_s: float = 0.0
    least_c: float = math.nan
    greatest_c: float = math.nan

    @property
    def share(self) -> float | None:
        total_s = self.inside_s + self.outside_s + self.unknown_s
        return self.inside_s / total_s if total_s else None


@dataclass
class Bands:
    soaks: dict[tuple[str, str], Soaked] = field(default_factory=dict)
    excursions: list[Excursion] = field(default_factory=list)


def _beyond(least: Floats, greatest: Floats, low: float, high: float) -> Floats:
    """0 inside the band, and NaN with no reading."""
    over, under = greatest - high, low - least
    return np.where(np.maximum(over, under) <= _SLACK, 0.0, np.where(over >= under, over, -under))


class _Watch:
    """Follows one repetition of a soak through the blocks that hold it."""

    def __init__(self, stretch: Stretch, bands: Bands, longest_s: float) -> None:
        self._stretch, self._bands, self._longest_s = stretch, bands, longest_s
        step = stretch.label
        self._soak = bands.soaks.setdefault((stretch.stage.place, step), Soaked(step))
        self._soak.repetitions += 1
        self._last_s, self._reached = stretch.from_hours * 3600, False
        self._last_off = math.nan
        self._open: Excursion | None = None

    def take(self, times_s: Floats, least_c: Floats, greatest_c: Floats, humidity_pct: Floats) -> None:
        soak, stage, band_c = self._soak, self._stretch.stage, self._stretch.band_c
        assert band_c is not None
        off_k, off_pct = _beyond(least_c, greatest_c, *band_c), np.zeros(len(times_s))
        if wanted := stage.humidity_pct:
            off_pct = _beyond(
                humidity_pct, humidity_pct, wanted - stage.humidity_band_pct, wanted + stage.humidity_band_pct
            )
        off = abs(off_k) + abs(off_pct)
        intervals_s, before = np.diff(times_s, prepend=self._last_s), np.append(self._last_off, off[:-1])
        reached = np.logical_or.accumulate(off == 0) | self._reached
        counts = np.append(self._reached, reached[:-1])
        known = counts & ~np.isnan(off + before) & (intervals_s <= self._longest_s)
        outside = known & (off + before > 0)
        soak.approach_s += intervals_s[~counts].sum()
        soak.unknown_s += intervals_s[counts & ~known].sum()
        soak.outside_s += intervals_s[outside].sum()
        soak.inside_s += intervals_s[known & ~outside].sum()
        soak.least_c = float(np.fmin.reduce(least_c[reached], initial=soak.least_c))
        soak.greatest_c = float(np.fmax.reduce(greatest_c[reached], initial=soak.greatest_c))
        for at in np.flatnonzero(counts & (outside | (off > 0))).tolist():
            seconds = float(intervals_s[at]) if outside[at] else 0.0
            if not (self._open and outside[at] and before[at] > 0):
                self._open = Excursion(soak.step, (times_s[at] - seconds) / 3600)
                self._bands.excursions.append(self._open)
            self._open.seconds += seconds
            self._open.beyond_k = max(self._open.beyond_k, float(off_k[at]), key=abs)
            self._open.beyond_pct = max(self._open.beyond_pct, float(off_pct[at]), key=abs)
        self._last_s, self._last_off, self._reached = times_s[-1], off[-1], bool(reached[-1])


def _sensors(run: Snapshot, slot: str | None) -> tuple[list[int], list[int], list[int]]:
    """The series of the air, of the product and of the humidity, chosen as the run chose them."""
    slots = {slot} if slot else {unit.slot for unit in run.units() if not unit.failure}

    def named(name: str) -> list[int]:
        def fits(each: Series) -> bool:
            own = each.slot in slots if name == "unit temperature" else each.slot is None
            return own and each.name.rstrip(" 0123456789") == name

        return [index for index, each in enumerate(run.header.series) if fits(each)]

    return named("air") or named("temperature"), named("product") or named("unit temperature"), named("humidity")


class BandMeter:
    """With `slot`, no other unit's sensor stands for the product."""

    def __init__(self, run: Snapshot, steps: Sequence[Stretch], scan_s: float, slot: str | None = None) -> None:
        self.bands, self._banded = Bands(), [stretch for stretch in steps if stretch.band_c]
        air, product, humidity = _sensors(run, slot)
        self._columns, self._cuts = [*air, *product, *humidity], np.cumsum([len(air), len(product)])
        self._grid = grid_of([run.header.series[index] for index in self._columns])
        spans_h = [(each.from_hours, each.to_hours) for each in self._banded]
        self._spans_s = np.array(spans_h).reshape(-1, 2) * 3600 + AFTER_A_SCAN_S
        self.span_s = float(self._spans_s.min(initial=math.inf)), float(self._spans_s.max(initial=0.0))
        self._longest_s = longest_interval_s(scan_s)
        self._watches: dict[int, _Watch] = {}

    def take(self, block: Block) -> None:
        times_s, spans_s = block.elapsed_s, self._spans_s
        air_c, product_c, humid = np.split(block.select(self._columns).values(self._grid), self._cuts, 1)
        for index in np.flatnonzero((spans_s[:, 0] < times_s[-1]) & (spans_s[:, 1] >= times_s[0])).tolist():
            rows, stretch = slice(*np.searchsorted(times_s, spans_s[index], side="right")), self._banded[index]
            if rows.start < rows.stop:
                watch = self._watches.get(index) or _Watch(stretch, self.bands, self._longest_s)
                self._watches = {index: watch}
                sensors_c = (product_c if stretch.stage.on_product else air_c)[rows]
                least_c, greatest_c = (each.reduce(sensors_c, axis=1, initial=np.nan) for each in (np.fmin, np.fmax))
                watch.take(times_s[rows], least_c, greatest_c, np.fmin.reduce(humid[rows], 1, initial=np.nan))


def measure_bands(database: Database, run: Snapshot, steps: Sequence[Stretch], scan_s: float, *others: Meter) -> Bands:
    """The `others` get the samples in the same pass."""
    meter = BandMeter(run, steps, scan_s)
    feed(database, run.header.id, [meter, *others])
    return meter.bands
