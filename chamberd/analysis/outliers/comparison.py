"""Compares each unit with its lot and with past lots. The fields of the results are the JSON keys."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from chamberd.analysis.outliers.lots import MeasuredLot, Member, Point, Track
from chamberd.analysis.wording import counted
from chamberd.config.measurements import MOST_NAMED
from chamberd.config.measurements.headings import converted
from chamberd.config.ranges import listed
from chamberd.config.table import heading_key
from chamberd.hardware.readings import Floats
from chamberd.reliability.outliers import (
    ENOUGH_UNITS,
    FEWEST_UNITS,
    PAST_LOTS,
    PAST_UNITS,
    Compared,
    LotLimits,
    compare_drift,
    compare_with_past,
    fit_drift,
)


@dataclass(frozen=True)
class Where:
    """`compared` is "value", "drift" or "static". By the logarithm, a drift is a factor, and its `unit` is "times"."""

    lot: str | None
    channel: str
    unit: str
    source: str
    conditions: str
    at: str
    compared: str
    since: str | None


@dataclass(frozen=True)
class Limits(LotLimits, Where):
    """The limits of one comparison."""


@dataclass(frozen=True)
class Mark(Where, Member):
    """`value` is what was compared, `reading` what was read, and `sigmas` how far it lies from the median."""

    value: float
    reading: float
    median: float
    low: float
    high: float
    sigmas: float


@dataclass(frozen=True)
class Projection:
    """The drift `a * hours ** b` reaches `limit` after `projected_hours`. That is no observed failure."""

    serial: str
    lot: str | None
    channel: str
    unit: str
    conditions: str
    limit: float
    a: float
    b: float
    projected_hours: float


@dataclass(frozen=True)
class ComparedTrack:
    """What a figure needs: each comparison with every unit's value."""

    lot: MeasuredLot
    track: Track
    comparisons: list[tuple[Limits, Compared]]

    @property
    def marked(self) -> bool:
        return any(found.unlike.any() for _, found in self.comparisons)


@dataclass(frozen=True)
class Comparison:
    units: int
    tracks: list[ComparedTrack] = field(default_factory=list)
    outliers: list[Mark] = field(default_factory=list)
    projections: list[Projection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def limits(self) -> list[Limits]:
        return [limits for each in self.tracks for limits, _ in each.comparisons]

    @property
    def marked(self) -> list[Mark]:
        """One mark of each unit that has any."""
        return list({(each.lot, each.serial, each.slot, each.turn): each for each in self.outliers}.values())

    def document(self) -> dict[str, object]:
        lists: dict[str, Sequence[Any]] = {
            "outliers": self.outliers,
            "limits": self.limits,
            "projections": self.projections,
        }
        plain = {name: [asdict(each) for each in found] for name, found in lists.items()}
        return {"units": self.units, "units_marked": len(self.marked), **plain, "notes": self.notes}


def compare_lots(
    lots: Sequence[MeasuredLot], past: Sequence[MeasuredLot] = (), notes: Sequence[str] = ()
) -> Comparison:
    result = Comparison(sum(len(lot.members) for lot in lots), notes=list(notes))
    remarks: dict[str, dict[str, None]] = {}
    for lot in lots:
        for track in lot.tracks:
            comparisons = []
            for point, where, found in _comparisons(lot, track, past, remarks):
                if found.limits:
                    comparisons.append((limits := Limits(**vars(where), **_rounded(asdict(found.limits))), found))
                    result.outliers.extend(_marks(lot, point, limits, found))
                _remark_on_size(where, found, remarks)
            result.tracks.extend([ComparedTrack(lot, track, comparisons)] if comparisons else [])
            result.projections.extend(_projections(lot, track))
    result.projections.sort(key=lambda each: each.projected_hours)
    result.notes.extend(text.format(listed(places, MOST_NAMED)) for text, places in remarks.items())
    return result


_TOO_FEW = f"Not compared, because fewer than {FEWEST_UNITS} units have a reading: {{}}."
_FEW = f"With fewer than {ENOUGH_UNITS} units, good units are marked more often; this applies to {{}}."
_OUTSIDE = "Outside the specification, and so left out of the lot: {}."
_NO_PAST = "The past lots give no static limits for {}."
_THIN_PAST = f"Static limits should rest on {PAST_LOTS} past lots of {PAST_UNITS} units or more; those of {{}} do not."
_NO_LOG = "Compared without the logarithm, because most readings are not above zero: {}."


def _remark_on_size(where: Where, found: Compared, remarks: dict[str, dict[str, None]]) -> None:
    channel = where.channel + (f" in {where.lot}" if where.lot else "")
    if found.limits is None:
        remarks.setdefault(_NO_PAST if where.compared == "static" else _TOO_FEW, {})[f"{channel} at {where.at}"] = None
    elif found.limits.units < ENOUGH_UNITS and where.compared != "static":
        remarks.setdefault(_FEW, {})[channel] = None


def _rounded(figures: dict[str, Any]) -> dict[str, Any]:
    return {name: float(f"{each:.10g}") if isinstance(each, float) else each for name, each in figures.items()}


def _comparisons(
    lot: MeasuredLot, track: Track, past: Sequence[MeasuredLot], remarks: dict[str, dict[str, None]]
) -> Iterator[tuple[Point, Where, Compared]]:
    def where(point: Point, compared: str, unit: str = track.unit, since: str | None = None) -> Where:
        return Where(lot.name, track.channel, unit, track.source, track.conditions, point.at, compared, since)

    first = track.points[0]
    for point in track.points:
        for index in np.flatnonzero(~np.isnan(point.values) & ~point.rule.allows(point.values)).tolist():
            remarks.setdefault(_OUTSIDE, {})[f"{lot.members[index].serial} ({track.channel} at {point.at})"] = None
        if track.compare != "drift":
            like_the_past = point.values
            if past:
                static = compare_with_past(point.values, _past_values(past, track, point, remarks), point.rule)
                like_the_past = np.where(static.unlike, np.nan, point.values)
                yield point, where(point, "static"), static
            found = compare_with_past(point.values, like_the_past, point.rule)
            if point.rule.log and found.limits and not found.limits.log:
                remarks.setdefault(_NO_LOG, {})[track.channel] = None
            yield point, where(point, "value"), found
        if track.compare != "value" and point is not first:
            found = compare_drift(point.values, first.values, point.rule)
            unit = "times" if found.limits and found.limits.log else "K" if track.unit == "°C" else track.unit
            yield point, where(point, "drift", unit, first.at), found


def _past_values(
    past: Sequence[MeasuredLot], track: Track, point: Point, remarks: dict[str, dict[str, None]]
) -> Floats:
    """Those of the same channel, conditions and readpoint. A channel that was read only once needs no readpoint."""
    found = []
    for lot in past:
        for other in lot.tracks:
            alike = heading_key(other.channel) == heading_key(track.channel)
            if alike and (other.source, other.conditions) == (track.source, track.conditions):
                once = len(other.points) == len(track.points) == 1 and track.source == "file"
                same = [each for each in other.points if once or heading_key(each.at) == heading_key(point.at)]
                found += [converted(each.values, other.unit, track.unit) for each in same]
    if found and sum(np.count_nonzero(~np.isnan(each)) >= PAST_UNITS for each in found) < PAST_LOTS:
        remarks.setdefault(_THIN_PAST, {})[f"{track.channel} ({counted(len(found), 'lot')})"] = None
    return np.concatenate([np.zeros(0), *found])


def _marks(lot: MeasuredLot, point: Point, limits: Limits, found: Compared) -> Iterator[Mark]:
    where = {name: getattr(limits, name) for name in Where.__dataclass_fields__}
    for index in np.flatnonzero(found.unlike).tolist():
        value = float(found.values[index])
        distance = math.log(max(value / limits.median, 1e-12)) if limits.log else value - limits.median
        figures = {"value": value, "reading": float(point.values[index]), "sigmas": round(distance / limits.sigma, 2)}
        ends = {"median": limits.median, "low": limits.low, "high": limits.high}
        yield Mark(**vars(lot.members[index]), **where, **_rounded(figures | ends))


def _projections(lot: MeasuredLot, track: Track) -> Iterator[Projection]:
    first, *later = track.points
    if track.drift_limit is None or first.hours is None or len(later) < 3:
        return
    hours = [math.nan if each.hours is None else each.hours - first.hours for each in later]
    drifts = np.array([each.values - first.values for each in later]).T
    for member, start, own in zip(lot.members, first.values.tolist(), drifts, strict=True):
        if curve := fit_drift(hours, own):
            reach = abs(track.drift_limit.around(start)[bool(np.nansum(own) > 0)] - start)
            if 0 < reach < math.inf and (at_hours := curve.hours_to(reach)):
                figures = {"limit": reach, "a": curve.a, "b": curve.b, "projected_hours": at_hours}
                yield Projection(
                    member.serial, lot.name, track.channel, track.unit, track.conditions, **_rounded(figures)
                )
