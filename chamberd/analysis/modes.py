"""Life data with several failure modes: a fit for each, and the life of a unit that has them all."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from chamberd.analysis.study import QUANTILES, LifeInUse, Question, Study, Survival, doubts, life_in_use, study_life
from chamberd.analysis.wording import counted, number
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.fitting import LifeFit, Model, fit_life
from chamberd.reliability.life_data import Flags, LifeData
from chamberd.reliability.maximum import FitError
from chamberd.reliability.modes import Competing, alone, multiplied, rows_by_mode, shares_failed
from chamberd.reliability.nonparametric import SurvivalCurve, product_limit

T = TypeVar("T")

MOST_MODES = 10
NO_MODE, OTHER_MODES = "(no mode)", "(other modes)"


@dataclass(frozen=True)
class Mode:
    """`share` fails by this mode within the data, and `share_alone` would if the other modes were cured.

    Both are None for a stress fit, whose levels differ.
    """

    name: str
    data: LifeData
    curve: SurvivalCurve
    share: float | None
    share_alone: float | None
    fit: LifeFit | None
    parameters: dict[str, Estimate]
    life: LifeInUse | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Modes:
    """`together` and `life` need a fit of every mode, and conditions of use for a stress fit. Times are of use."""

    each: tuple[Mode, ...]
    assumption: str
    warnings: tuple[str, ...]
    together: Competing | None = None
    life: LifeInUse | None = None
    least_hazard_time: float | None = None


def study_with_modes(data: LifeData, question: Question) -> tuple[Study, Modes | None]:
    """The one fit that ignores the modes; and the modes, if the failures have two or more."""
    groups = _groups(data)
    if len(groups) < 2:
        return study_life(data, question), None
    study, reason = _or_simpler(question, lambda asked: study_life(data, asked))
    mixed = (
        f"The failures have {len(groups)} modes. The one fit that ignores them can match the data and still be "
        "wrong beyond it, so take life from all modes together."
    )
    return replace(study, warnings=(mixed, *reason, *study.warnings)), _study_modes(data, groups, question)


def _groups(data: LifeData) -> dict[str, Flags]:
    groups = [(name or NO_MODE, rows) for name, rows in rows_by_mode(data).items()]
    if len(groups) > MOST_MODES:
        groups[MOST_MODES - 1 :] = [(OTHER_MODES, np.any([rows for _, rows in groups[MOST_MODES - 1 :]], axis=0))]
    return dict(groups)


def _or_simpler(question: Question, attempt: Callable[[Question], T]) -> tuple[T, list[str]]:
    """One mode may level off while another wears out, and a rare one may show no shape at all."""
    try:
        return attempt(question), []
    except FitError:
        if question.model is Model.EXPONENTIAL:
            raise
    if question.model.has_weak_share:
        found, reason = _or_simpler(replace(question, model=Model(question.model.family)), attempt)
        return found, reason or [f"No weak share can be fitted, so the {question.model.family} model is used."]
    found = attempt(replace(question, model=Model.EXPONENTIAL, shape=None))
    return found, ["No shape can be fitted, so a constant failure rate is assumed."]


def _study_modes(data: LifeData, groups: dict[str, Flags], question: Question) -> Modes:
    shares = {} if question.stresses else shares_failed(data, groups)
    each = tuple(_mode(name, alone(data, rows), shares.get(name), question) for name, rows in groups.items())
    assumption = (
        "The modes are assumed to be independent, which the data cannot test. "
        "Each is fitted alone, with the failures of the others as survivors"
    ) + (" to the middle of their intervals, which is approximate." if data.in_interval.any() else ".")
    modes = Modes(each, assumption, ())
    if all(mode.life for mode in each):
        modes = _together(modes, question)
    return replace(modes, warnings=tuple(_warnings(modes)))


def _mode(name: str, data: LifeData, share: float | None, question: Question) -> Mode:
    curve = product_limit(data)
    share_alone = None if share is None else 1 - float(curve.reliability[-1])
    try:
        fit, reason = _or_simpler(
            question, lambda asked: fit_life(data, asked.model, asked.stresses, shape=asked.shape)
        )
    except FitError as error:
        return Mode(name, data, curve, share, share_alone, None, {}, None, (f"It cannot be fitted: {error}.",))
    parameters = {each: fit.bounds(each, question.confidence) for each in fit.parameters}
    warnings = (*reason, *doubts(data, question, parameters))
    return Mode(name, data, curve, share, share_alone, fit, parameters, life_in_use(fit, question), warnings)


def _together(modes: Modes, question: Question) -> Modes:
    in_test = [mode.fit.life(question.use) for mode in modes.each if mode.fit]
    together = Competing([replace(life, mu=life.mu + math.log(question.factor)) for life in in_test])
    times = {name: Estimate(together.quantile(share), None, None) for name, share in QUANTILES.items()}
    by_time: Iterator[Sequence[Survival]] = zip(*(mode.life.survival for mode in modes.each if mode.life), strict=True)
    survival = tuple(Survival(at[0].time, multiplied([each.reliability for each in at])) for at in by_time)
    life = LifeInUse(question.use, question.factor, times, survival)
    return replace(modes, together=together, life=life, least_hazard_time=together.least_hazard_time())


def _warnings(modes: Modes) -> Iterator[str]:
    if modes.least_hazard_time:
        yield (
            f"The failure rate of all modes together is least at {number(modes.least_hazard_time)}. "
            "A longer burn-in raises the rate at which the shipped units fail."
        )
    if unfitted := sum(mode.fit is None for mode in modes.each):
        yield f"{counted(unfitted, 'mode')} cannot be fitted, so the life of all modes together is not known."
    if any(mode.name == OTHER_MODES for mode in modes.each):
        yield f"There are more than {MOST_MODES} modes, so the rarest are fitted as one."
    for mode in modes.each:
        yield from (f"Mode {mode.name}: {text}" for text in mode.warnings)
