"""The steps of a profile as they run: ramps and soaks, some with a task, inside repeats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from chamberd.config.document import Section
from chamberd.config.profile.setup import Setup
from chamberd.config.quantities import Duration, format_duration

MOST_STEPS = 1_000_000

Seconds = TypeVar("Seconds", float, NDArray[np.float64])


class Power(Section):
    """A pattern of ON then OFF. Always on has no OFF time, and always off no ON time."""

    on_s: Duration = Field(
        alias="on", description="How long the units are on in each power cycle. A power cycle begins with this time."
    )
    off_s: Duration = Field(alias="off", description="How long the units are off in each power cycle.")

    @property
    def cycles(self) -> bool:
        return self.on_s > 0 and self.off_s > 0

    @property
    def duty(self) -> float:
        return self.on_s / (self.on_s + self.off_s)

    def on_within(self, duration_s: Seconds) -> Seconds:
        if not self.cycles:
            return duration_s * self.duty
        whole, rest_s = np.divmod(duration_s, self.on_s + self.off_s)
        on_s: Seconds = whole * self.on_s + np.minimum(rest_s, self.on_s)
        return on_s

    def __str__(self) -> str:
        if self.cycles:
            return f"{format_duration(self.on_s)} ON, {format_duration(self.off_s)} OFF"
        return "power on" if self.on_s else "power off"


ALWAYS_ON = Power.model_construct(on=1.0, off=0.0)
ALWAYS_OFF = Power.model_construct(on=0.0, off=1.0)


class Band(NamedTuple):
    below_k: float
    above_k: float

    def __str__(self) -> str:
        return f"± {self.above_k:g}" if self.below_k == self.above_k else f"−{self.below_k:g}/+{self.above_k:g}"


ANY_TEMPERATURE = Band(math.inf, math.inf)


class Side(StrEnum):
    COLD = "cold"
    HOT = "hot"


@dataclass(frozen=True)
class Prompt:
    text: str


@dataclass(frozen=True)
class Readpoint:
    label: str


@dataclass(frozen=True)
class FunctionalTest:
    label: str
    command: tuple[str, ...]
    function: str | None
    timeout_s: float
    timeout_fails: bool
    parallel: int


@dataclass(frozen=True)
class Probe:
    """Notes whether each unit works here. Not working is no failure. A sweep has no `side`."""

    side: Side | None
    first: bool
    probes_after: int


@dataclass(frozen=True)
class Recovery:
    """After probes, each unit is started afresh in mild conditions. One that does not work now has failed."""

    side: Side | None
    margin_k: float = 0.0


Task = Prompt | Readpoint | FunctionalTest | Probe | Recovery


@dataclass(frozen=True, kw_only=True)
class _Stage:
    place: str
    to_c: float | None = None
    """None keeps the temperature asked for before."""
    found: Side | None = None
    """Go to the limit that a step stress has found. `to_c` is then the furthest that it can be."""
    band: Band = ANY_TEMPERATURE
    on_product: bool = False
    second_zone: bool = False
    """The units are moved to a zone that holds `to_c` by itself, and the chamber's own setpoint stays."""
    power: Power = ALWAYS_OFF
    humidity_pct: float | None = None
    humidity_band_pct: float = 5.0
    setup: Setup
    events: frozenset[str] = frozenset()
    max_wait_s: float = 7200.0
    task: Task | None = None


@dataclass(frozen=True, kw_only=True)
class Ramp(_Stage):
    rate_k_s: float | None
    over_s: float | None

    def rate_over(self, gap_k: float) -> float:
        return self.rate_k_s or abs(gap_k) / (self.over_s or math.inf)


@dataclass(frozen=True, kw_only=True)
class Soak(_Stage):
    duration_s: float = 0.0
    until: bool = False
    rate_k_s: float | None = None


@dataclass(frozen=True)
class Repeat:
    """One with a `label` runs once: it groups the stages that a step stress or a sweep stands for."""

    times: int
    steps: "tuple[Step, ...]"
    until: bool = False
    label: str = ""
    place: str = ""

    @cached_property
    def length(self) -> int:
        """How many ramps and soaks one pass runs."""
        return sum(map(count, self.steps))


Stage = Ramp | Soak
Step = Stage | Repeat


class Pass(NamedTuple):
    repeat: Repeat
    number: int
    stages_left: int  # in this pass, after the present one


@dataclass(frozen=True)
class Position:
    stage: Stage
    passes: tuple[Pass, ...]
    """Of the repeats around the stage, outermost first."""


def count(step: Step) -> int:
    return step.times * step.length if isinstance(step, Repeat) else 1


def position_at(steps: Sequence[Step], index: int) -> Position:
    """The stage that runs in place `index`, found without unrolling the repeats."""
    for step in steps:
        if index < count(step):
            if not isinstance(step, Repeat):
                return Position(step, ())
            done, inner = divmod(index, step.length)
            found = position_at(step.steps, inner)
            own = [] if step.label else [Pass(step, done + 1, step.length - inner - 1)]
            return Position(found.stage, (*own, *found.passes))
        index -= count(step)
    raise IndexError(index)


def written_steps(steps: Sequence[Step]) -> Iterator[Step]:
    """Each step once, and a repeat before its contents."""
    for step in steps:
        yield step
        if isinstance(step, Repeat):
            yield from written_steps(step.steps)


def written_stages(steps: Sequence[Step]) -> list[Stage]:
    return [step for step in written_steps(steps) if not isinstance(step, Repeat)]


def temperature_of(stage: Stage, before_c: float) -> float:
    return before_c if stage.to_c is None else stage.to_c


def describe(stage: Stage, temperature_c: float | None) -> str:
    """Without a temperature, the stage is at a limit that has yet to be found."""
    level = f"the {stage.found} limit" if temperature_c is None else f"{temperature_c:g}"
    unit = "" if temperature_c is None else " °C"
    if isinstance(stage, Ramp):
        pace = f"at {stage.rate_k_s * 60:g} K/min" if stage.rate_k_s else f"over {format_duration(stage.over_s or 0)}"
        text = f"ramp to {level}{unit} {pace}"
    else:
        text = _activity(stage) + ("" if stage.band == ANY_TEMPERATURE else f" at {level} {stage.band}{unit or ' K'}")
    details = [
        "on the product" if stage.on_product and stage.band != ANY_TEMPERATURE else "",
        "in the second zone" if stage.second_zone else "",
        f"{stage.humidity_pct:g} % RH" if stage.humidity_pct else "",
        str(stage.power) if stage.power.on_s else "",
        *(change.text for change in stage.setup.changes.values() if stage.power.on_s),
        *sorted(stage.events),
    ]
    return ", ".join([text, *filter(None, details)])


def _activity(soak: Soak) -> str:
    match soak.task:
        case Prompt():
            return "wait for the operator"
        case Readpoint(label):
            return f"readpoint {label}"
        case FunctionalTest(label):
            return f"test {label}"
        case Probe():
            return f"try {format_duration(soak.duration_s)}"
        case Recovery():
            return f"recover {format_duration(soak.duration_s)}"
    return "soak " + ("until coverage, at most " if soak.until else "") + format_duration(soak.duration_s)
