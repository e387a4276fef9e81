"""A profile that has been read, and what follows from its tables and steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from chamberd.config.document import parse_document
from chamberd.config.electrical import Load
from chamberd.config.problems import refusal
from chamberd.config.profile.checks import Check, checks_of
from chamberd.config.profile.coverage_table import Coverage
from chamberd.config.profile.formulas import Derived
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.mechanisms import Mechanism
from chamberd.config.profile.parameters import (
    ChangedParameter,
    Parameter,
    Scalar,
    changes_in,
)
from chamberd.config.profile.setup import Setup
from chamberd.config.profile.steps import (
    Readpoint,
    Repeat,
    Stage,
    Step,
    count,
    written_stages,
    written_steps,
)
from chamberd.config.profile.tables import Detection, Humidity, Interruptions, Protection, Share
from chamberd.reliability.assembly import Part

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Profile:
    source: str
    text: str
    name: str
    product: str
    description: str
    parameters: dict[str, Parameter]
    values: dict[str, Scalar]
    """Of the parameters."""
    unconfirmed: tuple[str, ...]
    """The required parameters that were left at their defaults."""
    rolling: bool
    setup: Setup
    """Before any step changes it."""
    derived: dict[str, Derived]
    """Each comes after those that it uses."""
    detection: Detection
    protection: Protection
    humidity: Humidity
    interruptions: Interruptions
    mechanisms: tuple[Mechanism, ...]
    """The first gives a unit's equivalent hours."""
    parts: tuple[Part, ...]
    steps: tuple[Step, ...]
    serial_pattern: str | None = None

    @cached_property
    def changed_parameters(self) -> list[ChangedParameter]:
        return changes_in(self.parameters, self.values)

    @cached_property
    def length(self) -> int:
        return sum(map(count, self.steps))

    @cached_property
    def stages(self) -> list[Stage]:
        return written_stages(self.steps)

    @cached_property
    def powered(self) -> bool:
        return any(stage.power.on_s for stage in self.stages)

    @cached_property
    def setups(self) -> list[Setup]:
        return list(dict.fromkeys([self.setup, *(stage.setup for stage in self.stages)]))

    @cached_property
    def loads(self) -> dict[str, Load]:
        """Every load that any step uses, as it is first set."""
        return _first_of(setup.loads for setup in self.setups)

    @cached_property
    def limits(self) -> dict[str, Limit]:
        """Every value that any step limits, with its first limit."""
        return _first_of(setup.limits for setup in self.setups)

    @cached_property
    def unit_temperatures(self) -> tuple[str, ...]:
        """The values that earn credit, and that the units' temperature limits apply to."""
        return tuple(dict.fromkeys(filter(None, (each.table.temperature for each in self.mechanisms))))

    def inputs_of(self, name: str) -> tuple[str, ...]:
        """The measured values that a value rests on."""
        return self._inputs.get(name, (name,))

    @cached_property
    def _inputs(self) -> dict[str, tuple[str, ...]]:
        found: dict[str, tuple[str, ...]] = {}
        for name, derived in self.derived.items():
            found[name] = tuple(dict.fromkeys(at for each in derived.formula.names for at in found.get(each, (each,))))
        return found

    def rail_of(self, mechanism: Mechanism) -> str | None:
        """The rail whose voltage a mechanism counts."""
        return mechanism.table.rail or (next(iter(self.setup.rails)) if len(self.setup.rails) == 1 else None)

    def highest_voltage_v(self, mechanism: Mechanism) -> float:
        """The most that any step asks of that rail."""
        name = self.rail_of(mechanism) or ""
        return max((setup.rails[name].voltage_v for setup in self.setups if name in setup.rails), default=0.0)

    @cached_property
    def humid(self) -> bool:
        return any(stage.humidity_pct for stage in self.stages)

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        has_readpoints = any(isinstance(stage.task, Readpoint) for stage in self.stages)
        return checks_of([setup.limits for setup in self.setups], has_readpoints=has_readpoints)

    @cached_property
    def watched(self) -> bool:
        """Whether the scan itself can see that a unit is good."""
        return self.powered and any(not check.readpoints_only for check in self.checks)

    @cached_property
    def entered(self) -> dict[str, Limit]:
        """The channels whose values an operator enters at each readpoint."""
        return {name: limit for name, limit in self.limits.items() if limit.entered}

    @cached_property
    def screened(self) -> dict[str, Limit]:
        """The channels on which a unit fails if it is unlike its lot."""
        return {name: limit for name, limit in self.limits.items() if limit.outliers.action == "fail"}

    @cached_property
    def main_repeat(self) -> Repeat | None:
        """The repeat whose passes are the run's cycles: the one with the most."""
        repeats = [step for step in written_steps(self.steps) if isinstance(step, Repeat) and not step.label]
        return max(repeats, key=lambda repeat: repeat.times, default=None)

    @property
    def most_interruptions(self) -> float | None:
        rules = self.interruptions
        if isinstance(rules.max, Share):
            return rules.max.share / 100 * (self.main_repeat.times if self.main_repeat else 0)
        return rules.max if rules.make_up else 0

    @property
    def coverage(self) -> Coverage | None:
        return self.mechanisms[0].table if self.mechanisms else None

    @property
    def target_hours(self) -> float | None:
        return self.mechanisms[0].target_hours if self.mechanisms else None

    def is_the_same_test(self, other: "Profile") -> bool:
        """Comments and the description may differ, as they do between releases for a shipped profile."""
        ours, theirs = (parse_document(each.text, each.source) | {"description": ""} for each in (self, other))
        return (ours, self.values) == (theirs, other.values)

    def check_confirmed(self) -> None:
        if self.unconfirmed:
            example = f"--set '{self.unconfirmed[0]}={self.values[self.unconfirmed[0]]}'"
            fix = f"set {', '.join(self.unconfirmed)} for these units, as in {example}"
            raise refusal(self.source, f"real hardware is not run on example values; {fix}", "parameters")


def _first_of(tables: Iterable[Mapping[str, T]]) -> dict[str, T]:
    found: dict[str, T] = {}
    for table in tables:
        found |= {name: each for name, each in table.items() if name not in found}
    return found
