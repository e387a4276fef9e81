"""The equivalent hours in a data logger's file, by the rules and the models of a run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from chamberd.analysis.log.cycles import count_cycles
from chamberd.analysis.wording import counted
from chamberd.config.log import Log
from chamberd.config.problems import quoted, refusal
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.config.quantities import format_duration
from chamberd.engine.credit.pace import JUMP_K, Stress, believed, between
from chamberd.engine.credit.rainflow import Count
from chamberd.engine.sense.temperatures import HIGHEST_PLAUSIBLE_PCT, LOWEST_PLAUSIBLE_C
from chamberd.engine.signals import longest_interval_s
from chamberd.hardware.readings import Flags, Floats, Indices

GAP, NO_EVIDENCE = "gap", "no evidence"

_NEIGHBOURS = 11
_SPARSE_S = 3600.0
_STRANGE_JUMP_K = 50.0
_COLDER_BY_K = 10.0
_OFTEN = 0.1
_STEPS_AT_ONCE = 10_000  # a parts list multiplies the memory by its length


@dataclass(frozen=True)
class Rules:
    """What a run knows from its site and its profile. Without `interval_s`, the log's own steps tell it."""

    mechanism: Mechanism
    hottest_c: float
    voltage_v: float = math.nan
    interval_s: float | None = None


@dataclass(frozen=True)
class Covered:
    """`temperature_c` is the one that counts at each of `seconds`. The other arrays are of the steps between them."""

    log: Log
    lines: Indices
    seconds: Floats
    temperature_c: Floats
    interval_s: float
    gaps: Flags
    counts: Flags
    earned_h: Floats
    cycles: Count | None
    notes: tuple[str, ...]

    def hours(self, steps: Flags) -> float:
        return float(np.diff(self.seconds)[steps].sum()) / 3600

    @property
    def left_out(self) -> dict[str, Flags]:
        return {GAP: self.gaps, NO_EVIDENCE: ~(self.counts | self.gaps)}

    def stretches(self, steps: Flags) -> Indices:
        """The first and the last reading of each stretch of such steps."""
        return np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)

    def when(self, index: int) -> str:
        if not self.log.dated:
            return format_duration(self.seconds[index] - self.seconds[0])
        return f"{datetime.fromtimestamp(self.seconds[index], UTC):%Y-%m-%d %H:%M:%S}"


def cover(log: Log, rules: Rules) -> Covered:
    plausible_c = np.where(log.temperatures_c >= LOWEST_PLAUSIBLE_C, log.temperatures_c, np.nan)
    sensors_c = np.asarray(believed(plausible_c, rules.hottest_c))
    firsts = np.flatnonzero(np.diff(log.seconds, prepend=-np.inf))  # readings of one moment are like several sensors
    seconds, coldest_c = log.seconds[firsts], np.fmin.reduceat(np.fmin.reduce(sensors_c), firsts)
    if len(seconds) < 2:
        raise refusal(log.sheet.source, "has the same time in every row; name the right column with --time-column")
    humidity_pct = np.full(len(seconds), np.nan)
    if (read_pct := log.humidity_pct) is not None:
        possible = (read_pct >= 0) & (read_pct <= HIGHEST_PLAUSIBLE_PCT)
        humidity_pct = np.fmin.reduceat(np.where(possible, np.minimum(read_pct, 100.0), np.nan), firsts)
    steps_s = np.diff(seconds)
    interval_s, gaps = _find_gaps(steps_s, rules.interval_s)
    factors = _factors(rules, coldest_c, humidity_pct)
    counts = ~(gaps | np.isnan(factors))
    notes = list(_impossible(log, sensors_c, rules))
    if not counts.any():
        why = (
            " ".join(notes)
            or f"Check its columns and their unit, and that it has a reading every {format_duration(interval_s)}."
        )
        raise refusal(log.sheet.source, f"has no two readings in a row that are evidence. {why}")
    earned_h, cycles = np.where(counts, factors * steps_s / 3600, 0.0), None
    if rules.mechanism.cyclic:
        hottest_c = np.fmax.reduceat(np.fmax.reduce(sensors_c), firsts)
        earned_h, cycles = count_cycles(rules.mechanism, coldest_c, hottest_c, steps_s * counts)
    if not math.isfinite(earned_h.sum()):
        raise refusal("", "the model gives a factor too large to work out; check its options")
    lines = log.lines[firsts]
    notes += _doubts(log, sensors_c, coldest_c, lines, interval_s)
    return Covered(log, lines, seconds, coldest_c, interval_s, gaps, counts, earned_h, cycles, (*log.notes, *notes))


def _find_gaps(steps_s: Floats, interval_s: float | None) -> tuple[float, Flags]:
    """A logger's interval stands for a run's scan. It may be set longer in the course of a log."""
    from scipy.ndimage import median_filter

    if interval_s:
        return interval_s, steps_s > longest_interval_s(interval_s)
    usual_s = float(np.quantile(steps_s, 0.5, method="lower"))
    gaps = steps_s > longest_interval_s(usual_s)
    if len(steps_s) >= _NEIGHBOURS:
        nearby_s = median_filter(steps_s, _NEIGHBOURS, mode="constant")
        gaps[gaps] = steps_s[gaps] > [longest_interval_s(each) for each in nearby_s[gaps].tolist()]
    return usual_s, gaps


def _factors(rules: Rules, temperature_c: Floats, humidity_pct: Floats) -> Floats:
    """For each step. NaN is no evidence."""
    stress = between(Stress(temperature_c[:-1], humidity_pct[:-1]), Stress(temperature_c[1:], humidity_pct[1:]))
    cuts = range(_STEPS_AT_ONCE, len(temperature_c), _STEPS_AT_ONCE)
    pieces = zip(
        np.split(np.asarray(stress.ambient_c), cuts), np.split(np.asarray(stress.humidity_pct), cuts), strict=True
    )
    with np.errstate(over="ignore"):
        factors = np.concatenate([rules.mechanism.factor(*piece, rules.voltage_v) for piece in pieces])
    return np.where(np.isnan(stress.ambient_c), np.nan, factors)


def _impossible(log: Log, sensors_c: Floats, rules: Rules) -> Iterator[str]:
    for (name, _), read_c, believed_c in zip(log.sensors, log.temperatures_c, sensors_c, strict=True):
        if len(rows := np.flatnonzero(np.isnan(believed_c) & ~np.isnan(read_c))):
            yield (
                f"{quoted(name)} has {counted(len(rows), 'reading')} outside {LOWEST_PLAUSIBLE_C:g} to "
                f"{rules.hottest_c:g} °C (--max-temperature), which cannot be true and did not count. "
                f"The first is {read_c[rows[0]]:g} °C in {log.sheet.place(log.lines[rows[0]])}."
            )
        stood_in = int(np.sum(np.isnan(believed_c) & ~np.isnan(sensors_c).all(axis=0)))
        if stood_in:
            yield f"{quoted(name)} gave no evidence in {counted(stood_in, 'row')}, where the other sensors counted."


def _doubts(log: Log, sensors_c: Floats, coldest_c: Floats, lines: Indices, interval_s: float) -> Iterator[str]:
    if shared := len(log.lines) - len(lines):
        yield f"A time is repeated in {counted(shared, 'row')}. At each time the coldest reading counted."
    if interval_s > _SPARSE_S:
        yield f"The readings are {format_duration(interval_s)} apart, and nothing shows what happened between them."
    if (steep := int(np.sum(np.abs(np.diff(coldest_c)) > JUMP_K))) > len(coldest_c) * _OFTEN:
        yield f"Readings differ by over {JUMP_K:g} K in {counted(steep, 'step')}. There the colder one counted."
    if len(jumps := np.flatnonzero(np.abs(np.diff(coldest_c)) > _STRANGE_JUMP_K)):
        before_c, after_c = coldest_c[jumps[0] : jumps[0] + 2]
        yield (
            f"The temperature jumps from {before_c:g} to {after_c:g} °C in {log.sheet.place(lines[jumps[0] + 1])}. "
            "If that is a broken sensor, delete its readings, or give a --max-temperature below them."
        )
    means_c = {
        name: float(np.nanmean(row))
        for (name, _), row in zip(log.sensors, sensors_c, strict=True)
        if not np.isnan(row).all()
    }
    coldest, hottest = min(means_c, key=means_c.__getitem__), max(means_c, key=means_c.__getitem__)
    if (apart_k := means_c[hottest] - means_c[coldest]) > _COLDER_BY_K:
        yield (
            f"{quoted(coldest)} is {apart_k:.0f} K colder than {quoted(hottest)} on average, and the coldest counts. "
            "If it is not beside the units, pick the sensors with --column."
        )
