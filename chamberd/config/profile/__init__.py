"""A profile: the test, described once for any chamber that can run it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from chamberd.config.document import join, parse_document, read_document, valid_part
from chamberd.config.electrical import LOAD, SUPPLY, Load, Supply, load_key
from chamberd.config.parts import load_parts
from chamberd.config.problems import Problems, refusal, suggest
from chamberd.config.profile.formulas import Derived, in_order
from chamberd.config.profile.limits import Check, Limit, checks_of
from chamberd.config.profile.mechanisms import Coverage, Mechanism
from chamberd.config.profile.moisture import humidity_at
from chamberd.config.profile.outliers import check_outliers
from chamberd.config.profile.parameters import (
    ChangedParameter,
    Parameter,
    Scalar,
    changes_in,
    choose,
    fill_in,
    read_parameters,
)
from chamberd.config.profile.rolling import check_rolling_steps
from chamberd.config.profile.setup import Setup
from chamberd.config.profile.step_reader import StepReader
from chamberd.config.profile.steps import (
    MOST_STEPS,
    Probe,
    Readpoint,
    Repeat,
    Soak,
    Stage,
    Step,
    count,
    temperature_of,
    written_stages,
    written_steps,
)
from chamberd.config.profile.tables import Detection, Humidity, Interruptions, ProfileDocument, Protection, Share
from chamberd.reliability.assembly import Assembly, Part

MAIN_MECHANISM = "coverage"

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

    @property
    def supply(self) -> Supply | None:
        return self.setup.rails.get(SUPPLY)

    @property
    def load(self) -> Load | None:
        return self.setup.loads.get(LOAD)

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


def shipped_profiles() -> dict[str, Path]:
    folder = Path(__file__).parents[3] / "profiles"  # in a checkout
    if not (folder.parent / "pyproject.toml").is_file():
        spec = find_spec("chamberd_profiles")
        folder = Path(next(iter(spec.submodule_search_locations or ()))) if spec else folder
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_profile(name_or_path: str) -> Path:
    path = Path(name_or_path)
    if path.suffix or len(path.parts) != 1 or len(name_or_path) > 200 or path.is_file():
        return path
    shipped = shipped_profiles()
    if name_or_path not in shipped:
        raise refusal(name_or_path, f"is neither a file nor a shipped profile; {suggest(name_or_path, shipped)}")
    return shipped[name_or_path]


def load_profile(path: Path, values: Mapping[str, Scalar] | None = None) -> Profile:
    """Reads TOML only. A script is run by `chamberd.script`, and only for a command on this machine."""
    return parse_profile(read_document(path), path, values=values)


def parse_profile(
    text: str, path: Path, parts: tuple[Part, ...] = (), values: Mapping[str, Scalar] | None = None
) -> Profile:
    """A run's stored copy brings its own `parts`, so that no file is read for it."""
    table = parse_document(text, path)
    problems = Problems(path)
    parameters = read_parameters(table, problems)
    chosen = choose(parameters, values or {}, problems)
    table = fill_in(table, parameters, chosen, problems)
    problems.raise_any()
    document = valid_part(ProfileDocument, table, "", problems)
    before = len(problems.found)
    setup, derived = (document.setup(problems), in_order(document.derived, problems)) if document else (None, {})
    reader = StepReader(problems, setup)
    steps = reader.read(table["steps"] if isinstance(table.get("steps"), list) else [], "steps")
    coverage = document.coverage if document else None
    if coverage and coverage.parts and not parts:
        with problems.gathering():
            parts = load_parts(path.parent / coverage.parts.replace("\\", "/"))
    if document is None or len(problems.found) > before:
        problems.raise_any()
    assert document is not None
    assert setup is not None
    mechanisms = [Mechanism(name, each) for name, each in document.mechanisms.items()]
    if coverage:
        measured_c = coverage.measured_at_c
        assembly = None if measured_c is None else Assembly.of_parts(parts, measured_c, coverage.use_temperature_c)
        mechanisms.insert(0, Mechanism(MAIN_MECHANISM, coverage, assembly))
    profile = Profile(
        source=str(path),
        text=text,
        name=document.name or path.stem,
        product=document.product or document.name or path.stem,
        description=document.description,
        parameters=parameters,
        values=chosen,
        unconfirmed=tuple(name for name, each in parameters.items() if each.required and name not in (values or {})),
        rolling=document.mode == "rolling",
        setup=setup,
        derived=derived,
        detection=document.detection,
        protection=document.protection,
        humidity=document.humidity,
        interruptions=document.interruptions,
        mechanisms=tuple(mechanisms),
        parts=parts,
        steps=steps,
        serial_pattern=document.serial_pattern,
    )
    _check_mechanisms(profile, problems)
    _check_steps(profile, problems)
    check_outliers(profile.screened, profile.steps, profile.derived, problems, rolling=profile.rolling)
    if profile.rolling:
        check_rolling_steps(profile.stages, problems, start_check=profile.detection.start_check)
    problems.raise_any()
    return profile


def _check_mechanisms(profile: Profile, problems: Problems) -> None:
    for index, mechanism in enumerate(profile.mechanisms):
        main = index == 0 and mechanism.name == MAIN_MECHANISM
        place, table = MAIN_MECHANISM if main else join("mechanisms", mechanism.name), mechanism.table
        if index and mechanism.name == MAIN_MECHANISM:
            problems.add(place, "has the name of the [coverage] table; rename it")
        if table.parts and not mechanism.assembly:
            problems.add(f"{place}.parts", "a parts list belongs in [coverage]; move this table there")
        if table.use_voltage_v and not profile.setup.rails:
            problems.add(f"{place}.use_voltage", "there is no supply whose voltage could be measured; add [supply]")
        elif table.use_voltage_v and profile.rail_of(mechanism) not in profile.setup.rails:
            fix = suggest(table.rail or "", profile.setup.rails)
            problems.add(f"{place}.rail", f"must name the rail whose voltage counts; {fix}")
        mechanism.check_voltage(profile.highest_voltage_v(mechanism), place, problems)
    if isinstance(profile.interruptions.max, Share) and not profile.main_repeat:
        problems.add("interruptions.max", "is a share of the cycles, but no step repeats; write a whole number")


def _check_steps(profile: Profile, problems: Problems) -> None:
    if profile.length > MOST_STEPS:
        problems.add("steps", f"unroll to more than the limit of {MOST_STEPS:,} ramps and soaks")
    if profile.entered and not any(isinstance(stage.task, Readpoint) for stage in profile.stages):
        problems.add(join("limits", next(iter(profile.entered))), 'is entered at readpoints; add { readpoint = "0 h" }')
    targets = [mechanism for mechanism in profile.mechanisms if mechanism.target_hours]
    for step in written_steps(profile.steps):
        waits = isinstance(step, Soak | Repeat) and step.until
        if waits and not any(isinstance(step, Repeat) or not mechanism.cyclic for mechanism in targets):
            fix = "put until on the repeat" if targets else 'set coverage.target = "220 h"'
            problems.add(f"{step.place}.until", f"there is no coverage that this step could wait for; {fix}")
    temperature_c = 25.0
    for stage in profile.stages:
        temperature_c, guard = temperature_of(stage, temperature_c), profile.humidity
        driest_pct = (stage.humidity_pct or 0.0) - stage.humidity_band_pct / 2
        if guard.dew_guard and driest_pct > humidity_at(temperature_c, temperature_c - guard.dew_margin_k):
            fix = "lower humidity.dew_margin, or set humidity.dew_guard = false"
            problems.add(f"{stage.place}.humidity", f"is wetter than the dew-point guard allows; {fix}")
        moves = stage.to_c is not None and stage is not profile.stages[0]
        if stage.second_zone and not (stage.on_product and stage.events and moves):
            fix = 'give it at, judge = "product" and the events that move the units, after a step in the first zone'
            problems.add(f"{stage.place}.zone", f"chamberd neither sets nor reads the air of a second zone; {fix}")
        if isinstance(stage.task, Probe) and all(check.drift for check in profile.checks):
            problems.add(stage.place, "needs a min or a max in [limits], to tell whether a unit works")
        for key in (load_key(name) for name in profile.loads if stage.power.on_s and name not in stage.setup.loads):
            problems.add(stage.place, f"has no {key}, but other steps have; add one here, or [{key}] for all")
