"""Comparing units with their lot: the rule for a channel, which steps are alike, and what a profile must have."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from chamberd.config.document import join
from chamberd.config.problems import Problems
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.steps import Readpoint, Repeat, Stage, Step, temperature_of, written_stages
from chamberd.reliability.outliers import Rule

STORAGE_STEP = 2e-6
"""A driver that does not know its instrument's resolution names a step below this."""


def rule_of(limit: Limit, instrument_step: float = 0.0) -> Rule:
    asked = limit.outliers
    known = instrument_step if instrument_step > STORAGE_STEP else None
    return Rule(asked.sigmas, asked.log, asked.resolution.value if asked.resolution else known, limit.low, limit.high)


def conditions_of(stage: Stage, temperature_c: float) -> str:
    """Two readings of a unit show its drift only if this is the same for both."""
    setup = stage.setup
    parts = [f"{temperature_c:g} °C", *[f"{stage.humidity_pct or 0:g} % RH"] * bool(stage.humidity_pct)]
    parts += [f"{rail.voltage_v:g} V" for _, rail in sorted(setup.rails.items())]
    parts += [f"{load.level.value:g} {load.level.dimension}" for _, load in sorted(setup.loads.items())]
    return ", ".join([*parts, *sorted(stage.events)])


def _first_passes(steps: Sequence[Step], passes: int) -> Iterator[Stage]:
    for step in steps:
        yield from written_stages([step]) * (min(step.times, passes) if isinstance(step, Repeat) else 1)


def _readpoints_alike(steps: Sequence[Step]) -> int:
    """The most readpoints that share their conditions, as far as three passes of each repeat show."""
    temperature_c, found = 25.0, Counter[str]()
    for stage in _first_passes(steps, 3):
        temperature_c = temperature_of(stage, temperature_c)
        found[conditions_of(stage, temperature_c)] += isinstance(stage.task, Readpoint)
    return max(found.values(), default=0)


def check_outliers(
    screened: Mapping[str, Limit], steps: Sequence[Step], derived: Collection[str], problems: Problems, *, rolling: bool
) -> None:
    """A profile that asks for outliers to fail must be able to find them."""
    alike = _readpoints_alike(steps) if screened else 0
    for name, limit in screened.items():
        place = join("limits", name, "outliers")
        if rolling:
            problems.add(place, 'in a rolling run a verdict is final before the lot is known; write "mark"')
        elif not alike:
            problems.add(place, 'units are compared at readpoints; add { readpoint = "end" } after the stress')
        elif alike == 1 and limit.outliers.compare == "drift":
            problems.add(place, "drift needs two readpoints at the same temperature, voltages and loads; add one")
        if name in derived and not limit.outliers.resolution:
            fix = 'write outliers = { action = "fail", resolution = "..." } with what one count of its inputs changes'
            problems.add(place, f"a derived value has no resolution of its own; {fix}")
