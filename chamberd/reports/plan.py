"""What a profile prescribes: its steps with their times, and the band that each soak of a run had to keep."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import (
    ANY_TEMPERATURE,
    Ramp,
    Repeat,
    Soak,
    Stage,
    Step,
    describe,
    position_at,
    temperature_of,
    written_stages,
)
from chamberd.engine.credit.forecast import Forecast, foresee, look_ahead
from chamberd.reports.wording import describe_changes
from chamberd.store.records import StoredEvent
from chamberd.store.snapshot import Snapshot

MOST_SKETCHED_STAGES = 120


@dataclass(frozen=True)
class Line:
    depth: int
    step: str
    start_hours: float
    hours: float
    equivalent_hours: float
    changes: str = ""
    """The limits and rails that are not the profile's own in this step."""


@dataclass(frozen=True)
class Planned:
    """One ramp or soak as it is expected to run. A soak starts once its setpoint has arrived."""

    stage: Stage
    start_s: float
    after: Forecast

    @property
    def corners(self) -> list[tuple[float, float]]:
        times_s = [self.after.duration_s] if isinstance(self.stage, Ramp) else [self.start_s, self.after.duration_s]
        return [(time_s / 3600, self.after.temperature_c) for time_s in times_s]


@dataclass(frozen=True)
class Stretch:
    """One step as it was run."""

    stage: Stage
    target_c: float
    from_hours: float
    to_hours: float
    label: str

    @property
    def band_c(self) -> tuple[float, float] | None:
        band = self.stage.band
        if not isinstance(self.stage, Soak) or band == ANY_TEMPERATURE:
            return None
        return self.target_c - band.below_k, self.target_c + band.above_k


def numbered(labels: Mapping[float, str]) -> dict[float, str]:
    """By step. A label that a repeat comes to again gets a number."""
    names, seen = {}, Counter[str]()
    for step, label in sorted(labels.items()):
        seen[label] += 1
        names[step] = label + (f" ({seen[label]})" if seen[label] > 1 else "")
    return names


def timeline(profile: Profile, before: Forecast, steps: Sequence[Step], depth: int = 0) -> Iterator[Line]:
    """A repeat's own line has its totals; the lines under it are its first repetition."""
    for step in steps:
        after = look_ahead(profile, before, [step])
        if isinstance(step, Repeat):
            text = step.label or f"repeat {'until coverage, at most ' * step.until}{step.times} times"
        else:
            text = describe(step, None if step.found else after.temperature_c)
        length_h = (after.duration_s - before.duration_s) / 3600
        opened = isinstance(step, Repeat) and not step.label
        changes = "" if opened else describe_changes(profile.setup, (each.setup for each in written_stages([step])))
        yield Line(depth, text, before.duration_s / 3600, length_h, after.equivalent_h - before.equivalent_h, changes)
        if isinstance(step, Repeat) and opened:
            yield from timeline(profile, before, step.steps, depth + 1)
        before = after


def first_stages(profile: Profile, from_c: float) -> Iterator[Planned]:
    """As many as a plot can show."""
    now, end_s = Forecast.start(profile, from_c), foresee(profile, from_c).duration_s
    for index in range(min(profile.length, MOST_SKETCHED_STAGES)):
        stage = position_at(profile.steps, index).stage
        before, now = now, look_ahead(profile, now, [stage])
        if now.duration_s > end_s + 1e-3:
            return
        rate_k_s = None if isinstance(stage, Ramp) else stage.rate_k_s
        moving_s = abs(now.temperature_c - before.temperature_c) / rate_k_s if rate_k_s else 0.0
        yield Planned(stage, before.duration_s + moving_s, now)


def sketch(profile: Profile, from_c: float) -> list[tuple[float, float]]:
    """The corners of the setpoint, as hours and °C, for the profile's first steps."""
    return [(0.0, from_c), *(corner for each in first_stages(profile, from_c) for corner in each.corners)]


def rolling_stretch(profile: Profile, from_hours: float, to_hours: float) -> Stretch:
    """The chamber of a rolling run stays at one temperature. It is held against the band of the longest soak."""
    stage = max((each for each in profile.stages if isinstance(each, Soak)), key=lambda each: each.duration_s)
    target_c = profile.stages[0].to_c or 0.0
    details = "on the product" * stage.on_product, f"{stage.humidity_pct:g} % RH" if stage.humidity_pct else ""
    label = ", ".join(filter(None, (f"{target_c:g} {stage.band} °C", *details)))
    return Stretch(stage, target_c, from_hours, to_hours, label)


def stretches(run: Snapshot, events: Sequence[StoredEvent], safe_c: float) -> Iterator[Stretch]:
    """The final check has no number. It ends the step before it, and has no band of its own."""
    if run.header.profile.rolling:
        whole = rolling_stretch(run.header.profile, 0.0, run.state.elapsed_s / 3600)
        shared_sensor = any(each.name == "product 1" and each.slot is None for each in run.header.series)
        if shared_sensor or not whole.stage.on_product:  # or else each unit is in the band, or not, by itself
            yield whole
        return
    kinds = "step_started", "final_check_started"
    starts = [(each.data.get("step", 0), each.elapsed_hours or 0.0) for each in events if each.kind in kinds]
    target_c = safe_c
    for (number, from_h), (_, to_h) in pairwise([*starts, (0, run.state.elapsed_s / 3600)]):
        if not number:
            continue
        stage = position_at(run.header.profile.steps, number - 1).stage
        target_c = run.state.sequence.tasks.found_c.get(stage.found or "", temperature_of(stage, target_c))
        yield Stretch(stage, target_c, from_h, max(to_h, from_h), describe(stage, target_c))
