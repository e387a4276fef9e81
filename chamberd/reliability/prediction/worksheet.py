"""A part as the models take it, and the record of each factor that they give it."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from chamberd.reliability.prediction.words import everyday, meanings, spelled

T = TypeVar("T")

FIT_PER_MILLION_HOURS = 1000.0


class ComponentError(ValueError):
    """A part that cannot be predicted as it is described. `field` names the input to change."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field} {message}")
        self.field, self.message = field, message


@dataclass(frozen=True)
class Component:
    """Each model reads only the fields that it needs. docs/reference/parts.md lists them.

    `temperature_c` is the junction of a semiconductor, the case of a resistor, the hot spot of a winding, and
    otherwise the air around the part. `overrides` replaces factors by name, and their inputs are then not needed.
    """

    part: str
    style: str | None = None
    technology: str | None = None
    package: str | None = None
    quality: str | None = None
    application: str | None = None
    contact: str | None = None
    ecc: str | None = None
    size: float | None = None
    pins: float | None = None
    years: float | None = None
    screening_points: float | None = None
    write_cycles: float | None = None
    junctions: float | None = None
    temperature_c: float | None = None
    case_c: float | None = None
    rise_k: float | None = None
    theta_jc: float | None = None
    power_w: float | None = None
    rated_w: float | None = None
    voltage_v: float | None = None
    ac_rms_v: float | None = None
    rated_v: float | None = None
    stress_ratio: float | None = None
    capacitance_uf: float | None = None
    ohms_per_volt: float | None = None
    service_hours: float | None = None
    year_made: float | None = None
    substrate_ppm: float | None = None
    package_ppm: float | None = None
    overrides: Mapping[str, float] = field(default_factory=dict)
    construction: str | None = None
    load_type: str | None = None
    lead: str | None = None
    substrate: str | None = None
    current_a: float | None = None
    rated_a: float | None = None
    rated_c: float | None = None
    cycles_per_hour: float | None = None
    contacts: float | None = None
    poles: float | None = None
    gauge: float | None = None
    matings_per_1000h: float | None = None
    planes: float | None = None
    holes: float | None = None
    hand_holes: float | None = None
    joint_distance_mm: float | None = None
    joint_height_mm: float | None = None
    swing_k: float | None = None
    frequency_mhz: float | None = None


@dataclass(frozen=True)
class Factor:
    name: str
    value: float
    basis: str


@dataclass(frozen=True)
class Prediction:
    """For one part. `ea_ev` is how fast the whole rate grows with temperature at `temperature_c`.

    `read_as` says how a part was understood that was not named in the handbook's words.
    """

    fit: float
    model: str
    formula: str
    factors: tuple[Factor, ...]
    temperature_c: float | None
    ea_ev: float
    read_as: str | None = None


class Worksheet:
    def __init__(self, component: Component) -> None:
        self.read_as = None
        if reading := everyday(component.part):
            part, style = reading[0], component.style or reading[1]
            self.read_as = f"{component.part} is read as {part}" + (f", style {style}" if style else "")
            component = replace(component, part=part, style=style)
        self.component = component
        self.kind = spelled(component.part)
        self.temperature_c = component.temperature_c
        self._factors: list[Factor] = []

    def has(self, name: str) -> bool:
        return getattr(self.component, name) is not None

    def number(self, name: str, hint: str = "fill it in") -> float:
        value: float | None = getattr(self.component, name)
        if value is None:
            raise ComponentError(name, f"is needed for this {self.kind}; {hint}")
        if value < 0:
            raise ComponentError(name, f"is {value:g}; it cannot be negative")
        return value

    def ratio(self, applied: float, rated: str) -> float:
        if not applied <= (most := self.number(rated)) or not most:
            raise ComponentError(rated, f"is {most:g} and the part sees {applied:g}; no model covers overstress")
        return applied / most

    def stress_ratio(self) -> float:
        if (stress := self.number("stress_ratio")) > 1:
            raise ComponentError("stress_ratio", f"is {stress:g}; expected applied over rated, from 0 to 1")
        return stress

    def part(self, known: Iterable[str]) -> str:
        if kinds := meanings(self.kind):
            raise ComponentError("part", f"{self.component.part!r} is ambiguous; use {kinds}")
        return self.word("part", known)

    def word(self, name: str, known: Iterable[str], default: str | None = None) -> str:
        written: str | None = getattr(self.component, name) or default
        names = list(known)
        if written is None or spelled(written) not in names:
            found = f"is needed for this {self.kind}" if written is None else f"{written[:40]!r} is not modelled"
            raise ComponentError(name, f"{found}; use one of {', '.join(names)}")
        return spelled(written)

    def choice(self, name: str, table: Mapping[str, T], default: str | None = None) -> tuple[T, str]:
        """The table's entry, and the words for it."""
        word = self.word(name, table, default)
        return table[word], word if self.has(name) else f"{word} (assumed)"

    def band(self, name: str, limits: Sequence[float], values: Sequence[T]) -> tuple[T, str]:
        """Each band includes its upper limit."""
        index = bisect_left(limits, value := self.number(name))
        if index == len(limits):
            raise ComponentError(name, f"is {value:.10g}; the model of this {self.kind} ends at {limits[-1]:.10g}")
        return values[index], f"{name} up to {limits[index]:.10g}"

    def factor(self, name: str, work_out: Callable[[], tuple[float, str]]) -> float:
        given = self.component.overrides.get(name)
        value, basis = work_out() if given is None else (given, "given")
        self._factors.append(Factor(name, value, basis))
        return value

    def grade(self, commercial: float, military: float = 1.0, more: Mapping[str, float] | None = None) -> float:
        """The quality factor of a family that is either made to a military specification or not."""
        grades = {**(more or {}), "mil-spec": military, "commercial": commercial, "lower": commercial}
        return self.factor("pi_q", lambda: self.choice("quality", grades, "commercial"))

    def given(self, name: str) -> float:
        """A factor that only the user can supply."""
        if name not in self.component.overrides:
            raise ComponentError(name, f"is needed for this {self.kind}; take it from the standard's tables")
        return self.factor(name, lambda: (0.0, ""))

    def result(self, per_million_hours: float, model: str, formula: str, ea_ev: float) -> Prediction:
        names = [factor.name for factor in self._factors]
        for name in self.component.overrides:
            if name not in names:
                raise ComponentError(name, f"is no factor of this {self.kind}; it has {', '.join(names)}")
        fit = per_million_hours * FIT_PER_MILLION_HOURS
        return Prediction(fit, model, formula, tuple(self._factors), self.temperature_c, ea_ev, self.read_as)
