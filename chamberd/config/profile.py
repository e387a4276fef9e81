"""A profile: the test, described once for any chamber that can run it."""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from chamberd.config.document import Name, Section, parse_document, read_document, valid_part
from chamberd.config.parts import HIGHEST_EA_EV, load_parts
from chamberd.config.problems import Problems, refusal, suggest
from chamberd.config.quantities import (
    AnyQuantity,
    Current,
    Delay,
    Difference,
    Dimension,
    Duration,
    Energy,
    Percent,
    Power,
    Quantity,
    Resistance,
    Temperature,
    Voltage,
)
from chamberd.config.steps import MOST_STEPS, Soak, Step, count, parse_steps, written_stages
from chamberd.reliability.assembly import Assembly, Part


class Supply(Section):
    voltage_v: Voltage = Field(alias="voltage")
    current_limit_a: Current = Field(alias="current_limit")


class Load(Section):
    current_a: Current | None = Field(default=None, alias="current")
    power_w: Power | None = Field(default=None, alias="power")
    resistance_ohm: Resistance | None = Field(default=None, alias="resistance")

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError("give exactly one of current, power and resistance")
        return self

    @property
    def level(self) -> Quantity:
        if self.current_a:
            return Quantity(self.current_a, Dimension.CURRENT)
        if self.power_w:
            return Quantity(self.power_w, Dimension.POWER)
        return Quantity(self.resistance_ohm or 0.0, Dimension.RESISTANCE)


class Limit(Section):
    min: AnyQuantity | None = None
    max: AnyQuantity | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not (self.min or self.max):
            raise ValueError("give a min, a max or both")
        if self.min and self.max and self.min.dimension is not self.max.dimension:
            raise ValueError("min and max have different units; give both the channel's unit")
        if self.low >= self.high:
            raise ValueError(f"min ({self.low:g}) is not below max ({self.high:g}); swap them")
        return self

    @property
    def low(self) -> float:
        return self.min.value if self.min else -math.inf

    @property
    def high(self) -> float:
        return self.max.value if self.max else math.inf

    @property
    def dimension(self) -> Dimension:
        return next(end.dimension for end in (self.min, self.max) if end)


class Detection(Section):
    settle_s: Delay = Field(default=2.0, alias="settle")
    confirm: int = Field(default=3, ge=1, le=1000)
    max_intermittents: int | None = Field(default=None, ge=0)
    shared_fault_pct: Percent = Field(default=50.0, alias="shared_fault", le=100)
    start_check: bool = False


class Protection(Section):
    max_unit_temperature_c: Temperature | None = Field(default=None, alias="max_unit_temperature")
    min_unit_temperature_c: Temperature | None = Field(default=None, alias="min_unit_temperature")


class Coverage(Section):
    use_temperature_c: Temperature = Field(alias="use_temperature", ge=-100, le=400)
    ea_ev: Energy | None = Field(default=None, alias="ea", le=HIGHEST_EA_EV)
    self_heating_k: Difference = Field(default=0.0, alias="self_heating", le=500)
    parts: str | None = None
    measured_at_c: Temperature | None = Field(default=None, alias="measured_at", ge=-100, le=150)
    off_time: Literal["none", "ambient", "full"] = "none"
    target_s: Duration | None = Field(default=None, alias="target")

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if (self.ea_ev is None) == (self.parts is None):
            raise ValueError('give either ea = "0.6 eV" or parts = "parts.csv"; there is no default')
        if (self.parts is None) != (self.measured_at_c is None):
            raise ValueError('parts and measured_at = "25 °C", the ambient of its temperatures, go together')
        if self.parts and self.self_heating_k:
            raise ValueError("the parts list already gives each part's heating; remove self_heating")
        return self


class _Document(Section):
    name: Name | None = None
    supply: Supply | None = None
    load: Load | None = None
    limits: dict[str, Limit] = Field(default_factory=dict)
    detection: Detection = Detection()
    protection: Protection = Protection()
    coverage: Coverage | None = None
    steps: list[Any] = Field(min_length=1)


@dataclass(frozen=True)
class Profile:
    source: str
    text: str
    name: str
    supply: Supply | None
    load: Load | None
    limits: dict[str, Limit]
    detection: Detection
    protection: Protection
    coverage: Coverage | None
    parts: tuple[Part, ...]
    steps: tuple[Step, ...]

    @cached_property
    def length(self) -> int:
        return sum(map(count, self.steps))

    @cached_property
    def powered(self) -> bool:
        return any(stage.power.on_s for _, stage in written_stages(self.steps))

    @property
    def target_hours(self) -> float | None:
        return self.coverage.target_s / 3600 if self.coverage and self.coverage.target_s else None

    @cached_property
    def assembly(self) -> Assembly | None:
        """The model behind equivalent hours."""
        if (coverage := self.coverage) is None:
            return None
        if coverage.ea_ev is not None:
            return Assembly.of_one(coverage.ea_ev, coverage.self_heating_k, coverage.use_temperature_c)
        assert coverage.measured_at_c is not None
        return Assembly.of_parts(self.parts, coverage.measured_at_c, coverage.use_temperature_c)


def shipped_profiles() -> dict[str, Path]:
    folder = Path(__file__).parents[2] / "profiles"  # in a checkout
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


def load_profile(path: Path) -> Profile:
    return parse_profile(read_document(path), path)


def parse_profile(text: str, path: Path, parts: tuple[Part, ...] = ()) -> Profile:
    """A run's stored copy brings its own `parts`, so that no file is read for it."""
    table = parse_document(text, path)
    problems = Problems(path)
    document = valid_part(_Document, table, "", problems)
    before = len(problems.found)
    steps = parse_steps(table["steps"] if isinstance(table.get("steps"), list) else [], "steps", problems)
    if len(problems.found) == before:
        _check_steps(steps, document, problems)
    if document and document.coverage and document.coverage.parts and not parts:
        with problems.gathering():
            parts = load_parts(path.parent / document.coverage.parts.replace("\\", "/"))
    problems.raise_any()
    assert document is not None
    return Profile(
        source=str(path),
        text=text,
        name=document.name or path.stem,
        supply=document.supply,
        load=document.load,
        limits=document.limits,
        detection=document.detection,
        protection=document.protection,
        coverage=document.coverage,
        parts=parts,
        steps=steps,
    )


def _check_steps(steps: tuple[Step, ...], document: _Document | None, problems: Problems) -> None:
    if sum(map(count, steps)) > MOST_STEPS:
        problems.add("steps", f"unroll to more than the limit of {MOST_STEPS:,} ramps and soaks")
    for index, (place, stage) in enumerate(written_stages(steps)):
        if not isinstance(stage, Soak):
            continue
        if index == 0 and stage.at_c is None:
            problems.add(place, 'no temperature has been asked for yet; add at = "65 °C", or ramp first')
        if stage.until and document and not (document.coverage and document.coverage.target_s):
            problems.add(f"{place}.until", 'there is no coverage to wait for; set coverage.target = "220 h"')
