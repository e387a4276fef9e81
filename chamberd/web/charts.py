"""Routes for a run's charts: what was measured, and what it had to keep within."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import TypeAdapter

from chamberd.config.problems import quoted
from chamberd.reports.plan import stretches
from chamberd.reports.stored import chamber_of
from chamberd.reports.wording import describe_limit
from chamberd.store import history, samples
from chamberd.store.snapshot import Snapshot
from chamberd.web.context import Call, Hours

router = APIRouter(prefix="/api/v1/runs/{run_id}", tags=["charts"])

MOST_BANDS = 1000

_drawing = ThreadPoolExecutor(1, "chamberd-trend")  # however many ask, only one thread contends with the scans
_TREND = TypeAdapter(samples.Trend)


@dataclass(frozen=True)
class BandSpan:
    from_hours: float
    to_hours: float
    low_c: float
    high_c: float


@dataclass(frozen=True)
class ChannelLimit:
    """`drift_low` and `drift_high` are one unit's, once it has had its first reading."""

    channel: str
    unit: str
    text: str
    low: float | None
    high: float | None
    drift_low: float | None
    drift_high: float | None


@dataclass(frozen=True)
class Limits:
    bands: list[BandSpan]
    limits: list[ChannelLimit]


@router.get("/trend", response_model=samples.Trend)
async def trend(
    call: Call,
    run_id: str,
    slot: str | None = None,
    from_hours: Hours = None,
    to_hours: Hours = None,
    points: Annotated[int, Query(ge=2, le=5000)] = 600,
) -> Response:
    """The chamber's traces, or one slot's, as the least and greatest value in each of `points` buckets."""

    def read() -> bytes:
        run = call.snapshot(run_id)
        series = run.header.series
        if not (picked := [index for index, entry in enumerate(series) if entry.slot == slot]):
            raise HTTPException(404, f"the run has no samples for slot {quoted(slot)}")
        span_s = (from_hours or 0.0) * 3600, (run.state.elapsed_s if to_hours is None else to_hours * 3600) + 1e-3
        scan_s = chamber_of(run.header).scan_s
        return _TREND.dump_json(
            samples.read_trend(call.daemon.database, run_id, series, picked, span_s, points, scan_s)
        )

    return Response(await asyncio.wrap_future(_drawing.submit(read)), media_type="application/json")


def _channel_limits(run: Snapshot, slot: str | None) -> list[ChannelLimit]:
    profile, state, found = run.header.profile, run.state, []
    firsts: dict[str, float] = {}
    for position in (position for position, (name, _) in run.header.units.items() if name == slot):
        firsts = {
            check.channel: state.judge.sightings.baseline[row, position]
            for row, check in enumerate(profile.checks)
            if check.drift
        }
        firsts |= dict(zip(profile.entered, state.sequence.tasks.first_entered[:, position], strict=True))
    for channel, limit in profile.limits.items():
        drift = limit.drift.around(float(firsts.get(channel, math.nan))) if limit.drift else (math.nan, math.nan)
        ends = (each if math.isfinite(each) else None for each in (limit.low, limit.high, *drift))
        found.append(ChannelLimit(channel, str(limit.dimension or ""), describe_limit(limit), *ends))
    return found


@router.get("/limits")
def limits(call: Call, run_id: str, slot: str | None = None) -> Limits:
    """The limits on each channel and, without `slot`, the temperature band of the latest 1000 soaks."""
    run, bands = call.snapshot(run_id), []
    if slot is None:
        events = history.events_of(call.daemon.database, run.header.id, "step_started")
        steps = stretches(run, events, chamber_of(run.header).safe_temperature_c)
        bands = [BandSpan(each.from_hours, each.to_hours, *each.band_c) for each in steps if each.band_c]
    return Limits(bands[-MOST_BANDS:], _channel_limits(run, slot))
