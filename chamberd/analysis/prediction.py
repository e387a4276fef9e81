"""The prediction for a file of components, and its form as a parts list for planning a burn-in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from chamberd.config.components import COLUMNS, FACTORS, component_of
from chamberd.config.problems import Problems, quoted
from chamberd.config.table import Row, load_table
from chamberd.reliability.assembly import Part
from chamberd.reliability.distributions import Life
from chamberd.reliability.prediction import iec62380
from chamberd.reliability.prediction.environment import COUNT_AMBIENT_C, Setting
from chamberd.reliability.prediction.handbook import PARTS, parts_count, parts_stress
from chamberd.reliability.prediction.system import Block, System
from chamberd.reliability.prediction.words import FANS, spelled
from chamberd.reliability.prediction.worksheet import ComponentError, Prediction, Worksheet
from chamberd.reliability.qualification import FIT_HOURS

_GIVEN = ("fit", "failure_rate", "reliability")
_L10_SHAPE = 3.0


@dataclass(frozen=True)
class Request:
    """`rate_unit_fit` is one unit of the failure_rate column, in FIT."""

    by_count: bool = False
    environment: str | None = None
    ambient_c: float | None = None
    hours: float | None = None
    mission: Sequence[iec62380.Phase] = ()
    rate_unit_fit: float | None = None


@dataclass(frozen=True)
class Line:
    row: Row
    block: Block
    prediction: Prediction

    @property
    def ref(self) -> str:
        return self.row.texts["ref"]


@dataclass(frozen=True)
class Forecast:
    source: Path
    request: Request
    lines: tuple[Line, ...]
    notes: tuple[str, ...]

    @property
    def system(self) -> System:
        return System(tuple(line.block for line in self.lines))


def predict_file(path: Path, request: Request) -> Forecast:
    table, problems = load_table(path, COLUMNS), Problems(path)
    lines = []
    for row in table.rows:
        try:
            lines.append(Line(row, *_predict(row, request)))
        except ComponentError as error:
            ref = f" ({quoted(row.texts['ref'])})" if "ref" in row.texts else ""
            problems.add(f"{row.place}{ref}, {error.field}", error.message)
    if not table.rows:
        problems.add("", "has no components; add a row for each")
    for text in table.ignored:
        if spelled(text).startswith(("pi-", "lambda-", "π", "λ")):
            problems.add("", f"the column {quoted(text)} is no factor that can be overridden; use {', '.join(FACTORS)}")
    problems.raise_any()
    notes = [f"These columns were not used: {', '.join(map(quoted, table.ignored))}."] if table.ignored else []
    if any("reliability" in line.row.numbers for line in lines):
        notes.append("A given reliability counts as the constant rate that has it at that time.")
    if any(spelled(line.row.texts.get("part", "")) in FANS and line.prediction.factors for line in lines):
        notes.append(
            "The handbook has no model of a fan, so it counts as a motor. Its maker's life is better: give l10_h."
        )
    return Forecast(path, request, tuple(lines), tuple(notes))


def _predict(row: Row, request: Request) -> tuple[Block, Prediction]:
    texts, numbers = row.texts, row.numbers
    if "ref" not in texts:
        raise ComponentError("ref", "is empty; fill it in or delete the row")
    if "branch" in texts and "group" not in texts:
        raise ComponentError("group", "is empty, but the row has a branch; name the redundant group")
    quantity = numbers.get("quantity", 1.0)
    if "group" in texts and not quantity.is_integer():
        raise ComponentError("quantity", f"is {quantity:g}; a redundant group has whole members")
    wear_out, formula = _wear_out(numbers)
    given = [name for name in _GIVEN if name in numbers]
    if len(given) > 1:
        raise ComponentError(given[1], f"is given as well as {given[0]}; keep one")
    if given or "l10_h" in numbers or (wear_out and "part" not in texts):
        if override := next((name for name in FACTORS if name in numbers), None):
            raise ComponentError(override, "has no effect on a given rate; clear one of them")
        fit = _given_fit(given[0], numbers[given[0]], request) if given else 0.0
        prediction = Prediction(fit, "given", formula, (), numbers.get("temperature_c"), numbers.get("ea_ev", 0.0))
    elif "part" in texts:
        prediction = _modelled(row, request)
    else:
        raise ComponentError("part", "is empty; name a kind of part, or give its rate in the column fit")
    return Block(prediction.fit, quantity, texts.get("group"), texts.get("branch"), wear_out), prediction


def _wear_out(numbers: Mapping[str, float]) -> tuple[Life | None, str]:
    """The row's Weibull life, and the words for it."""
    shape, scale_h, assumed = numbers.get("weibull_shape"), numbers.get("weibull_scale_h"), ""
    if l10_h := numbers.get("l10_h"):
        if scale_h:
            raise ComponentError("l10_h", "is given as well as weibull_scale_h; keep one")
        shape, assumed = (shape, "") if shape else (_L10_SHAPE, " (assumed)")
        scale_h = l10_h / (-math.log(0.9)) ** (1 / shape)
    if shape and scale_h:
        return Life.weibull(shape, scale_h), f"Weibull life, shape {shape:g}{assumed}, scale {scale_h:g} h"
    if shape or scale_h:
        raise ComponentError("weibull_scale_h" if shape else "weibull_shape", "is empty; a Weibull life needs both")
    return None, ""


def _given_fit(column: str, value: float, request: Request) -> float:
    if column == "fit":
        return value
    if column == "failure_rate":
        if request.rate_unit_fit is None:
            raise ComponentError(column, "has no unit; add --rate-unit fit or --rate-unit per-million-hours")
        return value * request.rate_unit_fit
    if request.hours is None:
        raise ComponentError(column, "holds for one length of time; give that with --time")
    return abs(math.log(value)) / request.hours * FIT_HOURS


def _modelled(row: Row, request: Request) -> Prediction:
    component = component_of(row)
    try:
        kind = Worksheet(component).part((*PARTS, iec62380.PART))
    except ComponentError as error:
        raise ComponentError("part", f"{error.message}; or give its rate in the column fit") from None
    if kind == iec62380.PART:
        if not request.mission:
            raise ComponentError("part", "needs a mission profile; give one with --mission")
        return iec62380.iec62380(component, request.mission)
    if request.environment is None:
        raise ComponentError("part", "needs the handbook's environment; give one with --environment, such as GF")
    if request.by_count:
        return parts_count(component, request.environment)
    return parts_stress(component, request.environment, request.ambient_c)


def as_parts(forecast: Forecast, ambient_c: float) -> tuple[Part, ...]:
    """Temperatures are those at this ambient, and rates are per million hours."""
    problems, parts = Problems(forecast.source), []
    for line in forecast.lines:
        numbers, prediction = line.row.numbers, line.prediction
        temperature_c = numbers.get("temperature_c", _temperature_c(line, forecast.request, ambient_c))
        ea_ev = numbers.get("ea_ev", prediction.ea_ev if prediction.factors else None)
        if ea_ev is None and prediction.fit and "reliability" not in numbers:
            problems.add(f"{line.row.place}, ea_ev", "is needed to plan with a given rate; 0 claims no acceleration")
        if temperature_c is None and (ea_ev or "max_temperature_c" in numbers):
            problems.add(f"{line.row.place}, temperature_c", "is needed to plan a burn-in; fill it in, or rise_k")
        temperature_c = ambient_c if temperature_c is None else temperature_c
        limit_c = numbers.get("max_temperature_c")
        parts.append(Part(line.ref, temperature_c, ea_ev, prediction.fit / 1000, line.block.quantity, limit_c))
    problems.raise_any()
    return tuple(parts)


def _temperature_c(line: Line, request: Request, ambient_c: float) -> float | None:
    """Parts count assumes its own ambient, so only the rise above that carries over."""
    found, rise_k = line.prediction.temperature_c, line.row.numbers.get("rise_k")
    if found is not None and not request.by_count:
        return found
    if rise_k is None and found is not None and request.environment:
        rise_k = found - Setting(request.environment).of(COUNT_AMBIENT_C)
    return None if rise_k is None else ambient_c + rise_k
