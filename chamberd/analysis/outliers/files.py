"""Lots from tables of measured values. Several files are readpoints of the same units."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from chamberd.analysis.outliers.lots import MeasuredLot, Member, Point, Track
from chamberd.config.measurements import MOST_NAMED, MOST_VALUES, Measurement, load_measurements
from chamberd.config.measurements.headings import Moment, converted, read_moment
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.ranges import listed
from chamberd.config.table import heading_key
from chamberd.reliability.outliers import Rule

SAME_TEMPERATURE_K = 5.0
"""Temperatures with no wider gap between them are the same."""

_Entry = tuple[Measurement, Path]


def lots_in(paths: Sequence[Path], wanted: Sequence[str] = ()) -> tuple[list[MeasuredLot], list[str]]:
    """The lots, and what the user must be told about how they were read."""
    entries: list[_Entry] = []
    notes: list[str] = []
    for path, moment in zip(paths, _moments_of(paths), strict=True):
        found, remarks = load_measurements(path, wanted)
        entries += ((each._replace(moment=each.moment or moment), path) for each in found)
        notes += (f"{path.name}: {remark}" if len(paths) > 1 else remark for remark in remarks)
    lots_of: dict[str, set[str]] = {}
    for each, _ in entries:
        lots_of.setdefault(each.serial.casefold(), set()).update([each.lot] if each.lot else [])
    by_lot: dict[str | None, list[_Entry]] = {}
    for each, path in entries:
        known = lots_of[each.serial.casefold()]
        by_lot.setdefault(each.lot or (min(known) if len(known) == 1 else None), []).append((each, path))
    return [_lot(name, own, notes) for name, own in by_lot.items()], notes


def _moments_of(paths: Sequence[Path]) -> list[Moment]:
    """A file's name is its readpoint, unless the table names one."""
    if len(paths) == 1:
        return [Moment("")]
    moments = [read_moment(path.stem) for path in paths]
    return moments if len(set(moments)) == len(paths) else [Moment(str(path)) for path in paths]


def _conditions(entries: Iterable[_Entry]) -> dict[float | None, str]:
    levels = sorted({each.temperature_c for each, _ in entries if each.temperature_c is not None})
    starts = [high for low, high in pairwise(levels) if high - low > SAME_TEMPERATURE_K]
    groups: dict[int, list[float]] = {}
    for level in levels:
        groups.setdefault(bisect_right(starts, level), []).append(level)
    names = [(f"{round(median(group))} °C", group) for group in groups.values()]
    return {None: ""} | {level: name if starts else "" for name, group in names for level in group}


def _lot(name: str | None, entries: Sequence[_Entry], notes: list[str]) -> MeasuredLot:
    serials = {each.serial.casefold(): each.serial for each, _ in entries}
    conditions, index_of = _conditions(entries), {key: index for index, key in enumerate(serials)}
    grouped: dict[tuple[str, str], dict[Moment, list[_Entry]]] = {}
    for each, path in entries:
        points = grouped.setdefault((heading_key(each.channel), conditions[each.temperature_c]), {})
        points.setdefault(each.moment or Moment(""), []).append((each, path))
    if len(serials) * sum(map(len, grouped.values())) > 5 * MOST_VALUES:
        raise refusal(entries[0][1], "has too many different readpoints; give all units' rows the same few names")
    tracks = [_track(points, condition, index_of) for (_, condition), points in grouped.items()]
    members = tuple(Member(serial, None, None, None) for serial in serials.values())
    for track in tracks:
        for point in track.points:
            if lacking := [members[index].serial for index in np.flatnonzero(np.isnan(point.values)).tolist()]:
                where = " at ".join(filter(None, (track.channel, point.at, track.conditions)))
                notes.append(f"These units have no reading of {where}: {listed(lacking, MOST_NAMED)}.")
    return MeasuredLot(name, members, tuple(tracks))


def _track(points: dict[Moment, list[_Entry]], conditions: str, index_of: dict[str, int]) -> Track:
    entries = [entry for each in points.values() for entry in each]
    first, unit = entries[0][0], next((each.unit for each, _ in entries if each.unit), "")
    ordered = all(moment.order is not None for moment in points)
    found = []
    for moment in sorted(points, key=lambda each: each.order or 0.0) if ordered else points:
        values, places = np.full(len(index_of), np.nan), dict[int, str]()
        problems = Problems(points[moment][-1][1])
        for each, path in points[moment]:
            index, place = index_of[each.serial.casefold()], each.place
            if index in places:
                what = " at ".join(filter(None, (quoted(each.channel), moment.label)))
                fix = "keep one, or tell them apart by a readpoint"
                problems.add(place, f"{quoted(each.serial)} has a value of {what} in {places[index]} too; {fix}")
            places[index] = place if path == points[moment][-1][1] else f"{place} of {path.name}"
            try:
                values[index] = float(f"{converted(each.value, each.unit, unit):.14g}")
            except ValueError as error:
                raise refusal(path, f"{quoted(each.channel)} {error}", place) from None
        problems.raise_any()
        found.append(Point(moment.label, values, Rule(), 0.0 if moment.label == "before" else moment.hours))
    return Track(first.channel, unit, "file", conditions, tuple(found))
