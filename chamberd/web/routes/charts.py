"""Routes for a run's charts: what was measured, and what it had to keep within."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import TypeAdapter

from chamberd.config.problems import quoted
from chamberd.reports.plan import stretches
from chamberd.store import history, trends
from chamberd.store.snapshot import Snapshot, chamber_of
from chamberd.web.channel_limits import ChannelLimit, channel_limits
from chamberd.web.routes.context import Call, Hours, Turn
from chamberd.web.routes.units import find_unit

router = APIRouter(prefix="/api/v1/runs/{run_id}", tags=["charts"])

MOST_BANDS = 1000

_drawing = ThreadPoolExecutor(1, "chamberd-trend")  # however many ask, only one thread contends with the scans
_TREND = TypeAdapter(trends.Trend)


@dataclass(frozen=True)
class BandSpan:
    from_hours: float
    to_hours: float
    low_c: float
    high_c: float


@dataclass(frozen=True)
class Limits:
    """`units` has the unit of measurement of each value that is recorded by slot."""

    bands: list[BandSpan]
    limits: list[ChannelLimit]
    units: dict[str, str] = field(default_factory=dict)


def _stay_s(run: Snapshot, slot: str, turn: int) -> tuple[float, float]:
    """The scan at the moment of loading is still of the unit before."""
    try:
        unit = find_unit(run, slot, turn)
    except LookupError as error:
        raise HTTPException(404, str(error)) from None
    from_s = unit.loaded_hours * 3600 + 2e-3 * (turn > 1)
    return from_s, math.inf if unit.unloaded_hours is None else unit.unloaded_hours * 3600 + 1e-3


@router.get("/trend", response_model=trends.Trend)
async def trend(
    call: Call,
    run_id: str,
    slot: str | None = None,
    turn: Turn = None,
    from_hours: Hours = None,
    to_hours: Hours = None,
    points: Annotated[int, Query(ge=2, le=5000)] = 600,
) -> Response:
    """Gives the chamber's samples, or one slot's, for a chart.

    The time is divided into `points` parts, and the answer has the least and the greatest value of each part.
    """

    def read() -> bytes:
        run = call.snapshot(run_id)
        series = run.header.series
        if not (picked := [index for index, entry in enumerate(series) if entry.slot == slot]):
            raise HTTPException(404, f"the run has no samples for slot {quoted(slot)}")
        span_s = (from_hours or 0.0) * 3600, (run.state.elapsed_s if to_hours is None else to_hours * 3600) + 1e-3
        if slot and turn:
            from_s, to_s = _stay_s(run, slot, turn)
            span_s = max(span_s[0], from_s), min(span_s[1], to_s)
        scan_s = chamber_of(run.header).scan_s
        return _TREND.dump_json(trends.read_trend(call.daemon.database, run_id, series, picked, span_s, points, scan_s))

    return Response(await asyncio.wrap_future(_drawing.submit(read)), media_type="application/json")


def _first_readings(run: Snapshot, slot: str | None, turn: int | None) -> dict[str, float]:
    """They are known only while the unit is in its slot."""
    profile, state = run.header.profile, run.state
    for position, stay in run.header.roster.present.items():
        if stay.slot == slot and turn in (None, stay.turn):
            baseline = state.judge.sightings.baseline[:, position]
            firsts = {check.channel: baseline[row] for row, check in enumerate(profile.checks) if check.drift}
            return firsts | dict(zip(profile.entered, state.sequence.tasks.first_entered[:, position], strict=True))
    return {}


@router.get("/limits")
def limits(call: Call, run_id: str, slot: str | None = None, turn: Turn = None) -> Limits:
    """Gives the pass limits of each measurement. With `slot`, it also gives that unit's drift limits.

    Without `slot`, it gives the bands of the latest 1000 soaks. A limit that changes from step to step is null, and
    `text` explains it.
    """
    run, bands = call.snapshot(run_id), []
    if slot is None:
        events = history.events_of(call.daemon.database, run.header.id, "step_started")
        steps = stretches(run, events, chamber_of(run.header).safe_temperature_c)
        bands = [BandSpan(each.from_hours, each.to_hours, *each.band_c) for each in steps if each.band_c]
    units = {series.name: series.unit for series in run.header.series if series.slot}
    return Limits(bands[-MOST_BANDS:], channel_limits(run.header.profile, _first_readings(run, slot, turn)), units)
