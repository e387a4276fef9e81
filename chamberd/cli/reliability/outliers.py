"""`chamberd outliers`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rich.table import Table

from chamberd.analysis.figures.outliers import outlier_figure
from chamberd.analysis.outliers import wording
from chamberd.analysis.outliers.comparison import Comparison, compare_lots
from chamberd.analysis.outliers.files import lots_in
from chamberd.analysis.outliers.lots import MeasuredLot, Track
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import check_plot, give, rows, stored_runs
from chamberd.config.measurements.headings import converted, read_heading
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.profile.limits import Drift, both_sides
from chamberd.config.quantities import LARGEST, tidy
from chamberd.config.ranges import listed
from chamberd.config.table import heading_key

MOST_ROWS = 50


@dataclass(frozen=True)
class Source:
    files: list[Path]
    db: str | None
    site: Path | None
    run: str | None
    past: list[str]


@dataclass(frozen=True)
class Choices:
    """As they were written. They take the place of what a run's profile says."""

    channels: list[str]
    low: list[str]
    high: list[str]
    resolution: list[str]
    drift_limit: list[str]
    sigmas: str | None
    log: bool


def find_outliers(source: Source, choices: Choices, plot: Path | None, as_json: bool) -> None:
    check_plot(plot)
    if bool(source.files) == bool(source.db or source.site) or (source.files and source.run):
        raise refusal("FILE", "give either files of measured values, or a stored run with --db or --site")
    about: dict[str, object] = {}
    if source.files:
        lots, notes = lots_in(source.files, choices.channels)
        past: list[MeasuredLot] = []
        for name in source.past:
            more, remarks = lots_in([Path(name)], choices.channels)
            past, notes = past + more, notes + [f"{name}: {remark}" for remark in remarks]
    else:
        lots, past, notes, about = _stored(source)
    lots = _chosen(lots, choices, notes)
    with values.blaming("--past"):
        found = compare_lots(lots, past, notes)
    if choices.drift_limit and not found.projections:
        found.notes.append("No drift was projected. That needs a steady drift over four readpoints with their hours.")
    give(about | found.document(), _describe(found, about), lambda: outlier_figure(found), plot, as_json)


def _stored(source: Source) -> tuple[list[MeasuredLot], list[MeasuredLot], list[str], dict[str, object]]:
    from chamberd.reports.outliers import lots_of_run
    from chamberd.reports.stored import stored_run
    from chamberd.store.history import pick_run

    with stored_runs(source.db, source.site) as database:
        header = stored_run(database, pick_run(database, source.run or "latest")).header
        past = []
        for run_id in dict.fromkeys(pick_run(database, each) for each in source.past):
            other = stored_run(database, run_id).header
            alike = other.simulated == header.simulated and other.profile.product == header.profile.product
            if run_id == header.id or not alike:
                raise refusal("--past", f"{run_id} must be another run of the same product, and real if this one is")
            past += lots_of_run(database, run_id)[0]
        lots, notes = lots_of_run(database, header.id)
    return lots, past, notes, {"run_id": header.id, "simulated": header.simulated}


def _key(option: str, name: str, known: Sequence[str]) -> str:
    """A column's whole heading names its channel too."""
    keys = set(map(heading_key, known))
    if found := [key for key in (heading_key(name), heading_key(read_heading(name).channel)) if key in keys]:
        return found[0]
    raise refusal(option, f"there is no channel {quoted(name)}; {suggest(name, known)}")


def _by_channel(option: str, written: Sequence[str], channels: Sequence[str]) -> dict[str, str]:
    found = {}
    for name, _, value in (each.rpartition("=") for each in written):
        if not name and len(channels) > 1:
            raise refusal(option, f"there are several channels; name one, as in {option} '{channels[0]}={value}'")
        found[_key(option, name or next(iter(channels), ""), channels)] = value
    return found


def _amount(option: str, written: str, unit: str, *, change: bool = False) -> float:
    """A bare number is in the unit of the channel. A `change` must be above zero."""
    parts = re.fullmatch(r"(.*?[\d.])\s*([^\d\s.,][^\d]*)?", tidy(written[:100]))
    number = values.plain(option, parts[1] if parts else written, 1e-30 if change else -LARGEST)
    if not (parts and parts[2]):
        return number
    if not unit:
        raise refusal(option, f"{quoted(written)} has a unit, but the values name none; write a bare number")
    with values.blaming(option):
        return converted(number, parts[2], unit) - (converted(0.0, parts[2], unit) if change else 0.0)


def _chosen(lots: Sequence[MeasuredLot], choices: Choices, notes: list[str]) -> list[MeasuredLot]:
    known = list({heading_key(track.channel): track.channel for lot in lots for track in lot.tracks}.values())
    keys = {_key("--channel", name, known) for name in choices.channels} or set(map(heading_key, known))
    channels = [name for name in known if heading_key(name) in keys]
    if others := [name for name in known if name not in channels]:
        notes.append(f"These channels were not asked for: {listed(others, MOST_ROWS)}.")
    options = {"--min": choices.low, "--max": choices.high, "--resolution": choices.resolution}
    given = {option: _by_channel(option, each, channels) for option, each in options.items()}
    drift_limits = _by_channel("--drift-limit", choices.drift_limit, channels)
    common: dict[str, Any] = {"log": True} if choices.log else {}
    common |= {"sigmas": values.plain("--sigmas", choices.sigmas, 1, 1000)} if choices.sigmas else {}

    def changed(track: Track) -> Track:
        key, changes = heading_key(track.channel), dict(common)
        for option, name in zip(options, ("low", "high", "resolution"), strict=True):
            if key in given[option]:
                changes[name] = _amount(option, given[option][key], track.unit, change=name == "resolution")
        points = tuple(replace(point, rule=replace(point.rule, **changes)) for point in track.points)
        if any(point.rule.low >= point.rule.high for point in points):
            raise refusal("--min", f"is not below the max of {quoted(track.channel)}; swap them")
        drift = _drift_limit(drift_limits[key], track.unit) if key in drift_limits else track.drift_limit
        return replace(track, points=points, drift_limit=drift)

    return [
        replace(lot, tracks=tuple(changed(each) for each in lot.tracks if heading_key(each.channel) in keys))
        for lot in lots
    ]


def _drift_limit(written: str, unit: str) -> Drift:
    share = written.strip().endswith("%")
    amount = _amount("--drift-limit", written, "%" if share else unit, change=True)
    with values.blaming("--drift-limit"):
        return Drift.model_validate(both_sides(f"{amount} %" if share else amount))


def _listing(headings: Sequence[str], lines: Sequence[Sequence[str]]) -> Iterator[str | Table]:
    if lines:
        yield rows(headings, lines[:MOST_ROWS])
    if len(lines) > MOST_ROWS:
        yield f"These are the first {MOST_ROWS} of {len(lines):,}; --json gives all."


def _describe(found: Comparison, about: dict[str, object]) -> Iterator[str | Table]:
    run = f"{'Simulated run' if about['simulated'] else 'Run'} {about['run_id']}: " if about else ""
    yield run + wording.summary(found)
    yield from _listing(wording.MARK_HEADINGS, wording.mark_rows(found))
    yield from _listing(wording.LIMIT_HEADINGS, wording.limit_rows(found))
    yield from _listing(wording.PROJECTION_HEADINGS, wording.projection_rows(found))
    yield "\n".join(f"Note: {text}" for text in found.notes)
