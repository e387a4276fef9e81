"""How far each unit of a rolling run has got."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Soak, describe
from chamberd.engine.credit.forecast import factors, foresee, time_to_earn
from chamberd.engine.sequence.unit_steps import steps_at
from chamberd.hardware.readings import Floats
from chamberd.store.snapshot import Snapshot


@dataclass(frozen=True)
class UnitProgress:
    step: str
    step_number: int
    remaining_hours: float


@dataclass(frozen=True)
class RollingStatus:
    """`units_done` have their verdict, and wait to be taken out. A run that is `finishing` takes no more."""

    units_in_test: int
    units_done: int
    slots_free: int
    next_done_hours: float | None
    finishing: bool


@lru_cache(256)
def _seconds_after(run_id: str) -> dict[int, float]:
    """By the index of a step. A forecast is too dear to make for every slot each second."""
    return {}


def _to_cover_s(profile: Profile, soak: Soak, covered_h: Floats, at_c: float) -> float:
    lacking = [
        (each, (each.target_hours or 0.0) - got) for each, got in zip(profile.mechanisms, covered_h, strict=False)
    ]
    times_s = (
        time_to_earn(soak, *factors(profile, each, soak, at_c, at_c), hours)
        for each, hours in lacking
        if hours > 0 and not each.cyclic
    )
    return max(times_s, default=0.0)


def unit_progress(run: Snapshot) -> dict[int, UnitProgress]:
    """Of the units in test, by position. The time to go holds if nothing delays them."""
    profile, state, after_s = run.header.profile, run.state, _seconds_after(run.header.id)
    at_c, clocks = profile.stages[0].to_c or 0.0, state.sequence.clocks
    found: dict[int, UnitProgress] = {}
    indices = np.where(state.units.unfinished, state.sequence.turns.index, -1).astype(int)
    for index in set(indices.tolist()) - {-1}:
        positions, stage = np.flatnonzero(indices == index).tolist(), steps_at(profile, index, at_c).stage
        if index >= profile.length or not isinstance(stage, Soak):
            found |= dict.fromkeys(positions, UnitProgress("final check", profile.length, 0.0))
            continue
        if index not in after_s:
            after_s[index] = foresee(profile, at_c).duration_s - foresee(profile, at_c, index + 1).duration_s
        left_s, label = stage.duration_s + clocks.begun_s - clocks.done_s(clocks.owed_s(stage)), describe(stage, at_c)
        for position in positions:
            most_s = _to_cover_s(profile, stage, state.credit.covered_h[:, position], at_c) if stage.until else math.inf
            remaining_s = max(min(float(left_s[position]), most_s), 0.0) + max(after_s[index], 0.0)
            found[position] = UnitProgress(label, index + 1, round(remaining_s / 3600, 4))
    return found


def rolling_status(run: Snapshot) -> tuple[RollingStatus, float | None]:
    """With the hours until the run completes, which are known only once it is finishing."""
    to_go_h = [each.remaining_hours for each in unit_progress(run).values()]
    held, size, closed = len(run.header.roster.present), len(run.state.units.loaded), run.state.sequence.turns.closed
    status = RollingStatus(len(to_go_h), held - len(to_go_h), size - held, min(to_go_h, default=None), closed)
    return status, max(to_go_h, default=0.0) if closed else None
