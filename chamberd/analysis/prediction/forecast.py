"""The prediction for a file of components."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chamberd.analysis.prediction.guesses import describes
from chamberd.analysis.prediction.part_kinds import UnknownKindError, identify
from chamberd.analysis.wording import counted
from chamberd.config.parts.bill import Item, LeftOut, load_bill
from chamberd.config.parts.components import COLUMNS, FACTORS, STRESSES
from chamberd.config.problems import Problems, quoted
from chamberd.config.table import Row, heading_key
from chamberd.reliability.distributions import Life
from chamberd.reliability.prediction import iec62380
from chamberd.reliability.prediction.handbook import parts_count, parts_stress
from chamberd.reliability.prediction.system import Block, System
from chamberd.reliability.prediction.words import FANS, spelled
from chamberd.reliability.prediction.worksheet import Component, ComponentError, Prediction
from chamberd.reliability.qualification import FIT_HOURS

_EXPORTED = ("value", "val", "footprint", "pcbfootprint", "device", "libref", "libpart", "designation")
"""Headings that only a CAD program's bill of materials has."""
_NOT_MODELLED, _NO_COMPONENT, _NONE_FITTED = "not modelled", "no component", "not fitted: its quantity is 0"
_WHY_LEFT_OUT = {
    _NONE_FITTED: "These parts have a quantity of 0, and were left out: %s.",
    _NO_COMPONENT: "These were taken for test points, holes or marks, which have no rate: %s.",
    _NOT_MODELLED: "The total is too low, because these parts cannot be modelled and are not in it: %s. "
    "Give the kind of each in a column part, or its rate in a column fit.",
}
_GIVEN = ("fit", "failure_rate", "reliability")
_L10_SHAPE = 3.0


@dataclass(frozen=True)
class Request:
    """`rate_unit_fit` is one unit of the failure_rate column, in FIT. `notes` say how the mission was read."""

    by_count: bool = False
    environment: str | None = None
    ambient_c: float | None = None
    hours: float | None = None
    mission: Sequence[iec62380.Phase] = ()
    rate_unit_fit: float | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Line:
    item: Item
    block: Block
    prediction: Prediction
    assumed: str = ""
    """The kind or the style of the part, if that is a guess."""

    @property
    def ref(self) -> str:
        return self.item.ref

    @property
    def row(self) -> Row:
        return self.item.row


@dataclass(frozen=True)
class Forecast:
    source: Path
    request: Request
    lines: tuple[Line, ...]
    notes: tuple[str, ...]
    left_out: tuple[LeftOut, ...]

    @property
    def system(self) -> System:
        return System(tuple(line.block for line in self.lines))

    @property
    def not_modelled(self) -> list[LeftOut]:
        return [each for each in self.left_out if each.reason == _NOT_MODELLED]


def predict_file(path: Path, request: Request) -> Forecast:
    stressed = request.mission or (request.environment and not request.by_count)
    bill, problems = load_bill(path, (*COLUMNS, *STRESSES) if stressed else COLUMNS), Problems(path)
    table, lines, left_out = bill.table, [], list(bill.not_fitted)
    headings = (*table.ignored, *table.headings.values())
    exported = any(heading_key(heading) in _EXPORTED for heading in headings)
    may_be_partial = request.environment and (exported or not {"part", *_GIVEN} & set(table.columns))
    for item in bill.items:
        try:
            if line := _predict(item, request, exported=exported):
                lines.append(line)
            else:
                left_out.append(LeftOut(item.ref, item.row.place, _NO_COMPONENT))
        except ComponentError as error:
            if not item.quantity:
                left_out.append(LeftOut(item.ref, item.row.place, _NONE_FITTED))
            elif may_be_partial and isinstance(error, UnknownKindError):
                left_out.append(LeftOut(item.ref, item.row.place, _NOT_MODELLED))
            else:
                ref = f" ({quoted(item.ref)})" if item.ref else ""
                problems.add(f"{item.row.place}{ref}, {error.field}", error.message)
    if not (lines or problems.found):
        for each in left_out:
            problems.add(f"{each.place} ({quoted(each.ref)})", f"is {each.reason}")
        problems.add(
            "", "has no components with a rate; give each a row, with its kind under part or its rate under fit"
        )
    for text in table.ignored:
        if spelled(text).startswith(("pi-", "lambda-", "π", "λ")):
            problems.add("", f"the column {quoted(text)} is no factor that can be overridden; use {', '.join(FACTORS)}")
    problems.raise_any()
    if any(line.assumed for line in lines):
        table = replace(table, ignored=tuple(heading for heading in table.ignored if not describes(heading)))
    notes = (*table.remarks, *request.notes, *_notes(lines, left_out))
    return Forecast(path, request, tuple(lines), notes, tuple(left_out))


def _notes(lines: Sequence[Line], left_out: Sequence[LeftOut]) -> Iterator[str]:
    if any("reliability" in line.row.numbers for line in lines):
        yield "A given reliability counts as the constant rate that has it at that time."
    if any(line.prediction.factors and spelled(line.prediction.read_as or "").startswith(FANS) for line in lines):
        yield "The handbook has no model of a fan, so it counts as a motor. Its maker's life is better: give l10_h."
    if guessed := sum(bool(line.assumed) for line in lines):
        yield (
            f"The kind or the style of the part was assumed in {counted(guessed, 'row')}. "
            "To correct a guess, fill in the columns part and style."
        )
    for reason, sentence in _WHY_LEFT_OUT.items():
        if refs := [each.ref for each in left_out if each.reason == reason]:
            yield sentence % "; ".join(refs)


def _predict(item: Item, request: Request, *, exported: bool) -> Line | None:
    texts, numbers, assumed = item.row.texts, item.row.numbers, ""
    if not item.ref:
        raise ComponentError("ref", "is empty; fill it in or delete the row")
    if "branch" in texts and "group" not in texts:
        raise ComponentError("group", "is empty, but the row has a branch; name the redundant group")
    if "group" in texts and not item.quantity.is_integer():
        raise ComponentError("quantity", f"is {item.quantity:g}; a redundant group has whole members")
    wear_out, formula = _wear_out(numbers)
    given = [name for name in _GIVEN if name in numbers]
    if len(given) > 1:
        raise ComponentError(given[1], f"is given as well as {given[0]}; keep one")
    if given or "l10_h" in numbers or (wear_out and "part" not in texts):
        if override := next((name for name in FACTORS if name in numbers), None):
            raise ComponentError(override, "has no effect on a given rate; clear one of them")
        fit = _given_fit(given[0], numbers[given[0]], request) if given else 0.0
        prediction = Prediction(fit, "given", formula, (), numbers.get("temperature_c"), numbers.get("ea_ev", 0.0))
    else:
        component, assumed = identify(item, exported=exported)
        if component is None:
            return None
        prediction = _modelled(component, request, assumed)
    block = Block(prediction.fit, item.quantity, texts.get("group"), texts.get("branch"), wear_out)
    return Line(item, block, prediction, assumed)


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
        raise ComponentError(column, "is true for one length of time; give that with --time")
    return abs(math.log(value)) / request.hours * FIT_HOURS


def _modelled(component: Component, request: Request, assumed: str) -> Prediction:
    if spelled(component.part) == iec62380.PART:
        if not request.mission:
            raise ComponentError("part", "needs a mission profile; give one with --mission")
        return iec62380.iec62380(component, request.mission)
    if request.environment is None:
        if assumed:
            raise ComponentError("fit", "is empty; give its rate there, or add --method count --environment GB")
        raise ComponentError("part", "needs the handbook's environment; give one with --environment, such as GF")
    if request.by_count:
        return parts_count(component, request.environment)
    try:
        return parts_stress(component, request.environment, request.ambient_c)
    except ComponentError as error:
        raise ComponentError(error.field, error.message + "; or use --method count" * bool(assumed)) from None
