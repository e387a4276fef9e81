"""The whole analysis of one set of life data: the fit, life in use, and the checks of what the fit assumes."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from chamberd.analysis.wording import counted, describe_conditions, percent
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.checks import (
    Bartlett,
    CommonShape,
    RatioTest,
    bartlett_test,
    common_shape_test,
    constant_rate_test,
)
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.fitting import LifeFit, Model, fit_life
from chamberd.reliability.life_data import Conditions, LifeData, Variable
from chamberd.reliability.maximum import FitError
from chamberd.reliability.nonparametric import SurvivalCurve, kaplan_meier
from chamberd.reliability.qualification import least_life
from chamberd.reliability.stress import Stress, terms_of

MOST_CURVES = 10
QUANTILES = {"b1": 0.01, "b10": 0.1, "median": 0.5}
UNDECIDED = 2.0
"""The data has not chosen between two models whose log-likelihoods are this close."""

_RIVALS = {Stress.POWER: Stress.EXPONENTIAL_VOLTAGE, Stress.EXPONENTIAL_VOLTAGE: Stress.POWER}


@dataclass(frozen=True)
class Question:
    """`factor` is a known acceleration of the data over use. `times` are times of use."""

    model: Model = Model.WEIBULL
    stresses: tuple[Stress, ...] = ()
    use: Conditions = field(default_factory=dict)
    factor: float = 1.0
    times: tuple[float, ...] = ()
    shape: float | None = None
    confidence: float = 0.9


@dataclass(frozen=True)
class Survival:
    time: float
    reliability: Estimate


@dataclass(frozen=True)
class LifeInUse:
    """With a weak share, `times` are those of the weak units, and `survival` is that of all."""

    conditions: Conditions
    factor: float
    times: Mapping[str, Estimate]
    survival: tuple[Survival, ...]


@dataclass(frozen=True)
class Level:
    conditions: Conditions
    data: LifeData
    curve: SurvivalCurve


@dataclass(frozen=True)
class Rival:
    """The same fit with the other voltage model. It is `plausible` unless it fits clearly worse."""

    stress: Stress
    log_likelihood: float
    plausible: bool
    parameters: Mapping[str, float]
    life: LifeInUse | None


@dataclass(frozen=True)
class Study:
    """With fewer than two failures there is no `fit`: `least` and `life` are a lower bound under `assumption`."""

    question: Question
    data: LifeData
    levels: tuple[Level, ...]
    warnings: tuple[str, ...]
    life: LifeInUse | None
    fit: LifeFit | None = None
    parameters: Mapping[str, Estimate] = field(default_factory=dict)
    least: Life | None = None
    assumption: str | None = None
    bartlett: Bartlett | None = None
    constant_rate: RatioTest | None = None
    common_shape: CommonShape | None = None
    rival: Rival | None = None


def study_life(data: LifeData, question: Question) -> Study:
    """Raises ValueError, or its subclass FitError, where the data cannot answer the question."""
    variables = tuple(term.variable for term in terms_of(question.stresses))
    if missing := [name for name in variables if name not in data.stresses]:
        raise ValueError(f"has no column {', '.join(missing)}, which the stress terms need; add it")
    levels = _levels(data, variables, question.confidence)
    if data.failures < 2:
        return _bound(data, question, levels)
    fit = fit_life(data, question.model, question.stresses, shape=question.shape)
    parameters = {name: fit.bounds(name, question.confidence) for name in fit.parameters}
    study = Study(question, data, levels, (), life_in_use(fit, question), fit, parameters)
    study = replace(study, rival=_rival(data, question, fit))
    if not question.model.has_weak_share:
        if variables:
            study = replace(study, common_shape=common_shape_test(data, question.model.family, variables))
        else:
            bartlett = bartlett_test(data, question.confidence)
            study = replace(study, bartlett=bartlett, constant_rate=constant_rate_test(data))
    if question.shape is not None:
        study = replace(
            study, assumption=f"The shape is assumed to be {question.shape:g}; the bounds take it as known."
        )
    return replace(study, warnings=tuple(_warnings(study, variables)))


def _levels(data: LifeData, variables: tuple[Variable, ...], confidence: float) -> tuple[Level, ...]:
    """Empty when there are too many to show, as when each unit has a stress of its own."""
    levels = list(islice(data.levels(variables), MOST_CURVES + 1))
    if len(levels) > MOST_CURVES:
        return ()
    return tuple(Level(conditions, rows, kaplan_meier(rows, confidence)) for conditions, rows in levels)


def _rival(data: LifeData, question: Question, fit: LifeFit) -> Rival | None:
    for stress in _RIVALS.keys() & question.stresses:
        stresses = [_RIVALS.get(each, each) for each in question.stresses]
        with suppress(FitError):
            other = fit_life(data, question.model, stresses, shape=question.shape)
            gain = other.log_likelihood - fit.log_likelihood
            life = life_in_use(other, question)
            return Rival(_RIVALS[stress], other.log_likelihood, gain > -UNDECIDED, other.parameters, life)
    return None


def life_in_use(fit: LifeFit, question: Question) -> LifeInUse | None:
    """None for a stress fit without the conditions of use."""
    if fit.variables and not question.use:
        return None
    use, confidence, log_factor = question.use, question.confidence, math.log(question.factor)
    logs = {name: partial(Life.log_quantile, share=share) for name, share in QUANTILES.items()}
    if fit.model.family is Family.WEIBULL and fit.model is not Model.EXPONENTIAL:
        logs["scale"] = partial(Life.log_quantile, share=-math.expm1(-1))
    found = {name: fit.estimate(log_time, use, confidence) for name, log_time in logs.items()}
    found["mean"] = fit.estimate(lambda life: life.log_mean, use, confidence)
    times = {name: each.mapped(lambda log_time: math.exp(log_time + log_factor)) for name, each in found.items()}
    survival = (Survival(time, fit.reliability(time / question.factor, use, confidence)) for time in question.times)
    return LifeInUse(use, question.factor, times, tuple(survival))


def _bound(data: LifeData, question: Question, levels: tuple[Level, ...]) -> Study:
    shape = 1.0 if question.shape is None or question.model.family is Family.LOGNORMAL else question.shape
    least = least_life(data, question.confidence, shape)
    in_use = replace(least, mu=least.mu + math.log(question.factor))
    logs = {name: in_use.log_quantile(share) for name, share in QUANTILES.items()}
    logs |= {"scale": in_use.mu, "mean": in_use.log_mean}
    times = {name: Estimate(None, value, None).mapped(math.exp) for name, value in logs.items()}
    survival = tuple(Survival(time, Estimate(None, float(in_use.reliability(time)), None)) for time in question.times)
    life = "a constant failure rate" if shape == 1 else f"a Weibull life of shape {shape:g}"
    assumption = (
        f"With {counted(data.failures, 'failure')} no distribution can be fitted. These are one-sided lower bounds "
        f"at {percent(question.confidence)} confidence, and they assume {life}."
    )
    mildest = {name: float(values.min()) for name, values in data.stresses.items()}
    if mildest:
        assumption += (
            f" No acceleration can be estimated, so they apply at {describe_conditions(mildest)} or less, "
            "provided that stress never lengthens life."
        )
    return Study(
        question, data, levels, (), LifeInUse(mildest, question.factor, times, survival), None, {}, least, assumption
    )


def _warnings(study: Study, variables: tuple[Variable, ...]) -> Iterator[str]:
    data, question = study.data, study.question
    for name, values in data.stresses.items():
        if name not in variables and np.ptp(values):
            yield f"{name} varies in the data but is not in the model, so its levels are pooled; add a stress term."
    if study.common_shape and study.common_shape.rejected:
        yield (
            f"The stress levels disagree on the shape (p = {study.common_shape.p_value:.2g}). They may fail by "
            "different mechanisms, and then life in use cannot be trusted."
        )
    if question.model is Model.EXPONENTIAL and study.constant_rate and study.constant_rate.rejected:
        yield f"The failure rate is not constant (p = {study.constant_rate.p_value:.2g}); fit the weibull model."
    if study.fit and (rival := study.rival) and rival.plausible:
        if rival.log_likelihood > study.fit.log_likelihood + UNDECIDED:
            yield f"The {rival.stress} model fits clearly better; use --stress {rival.stress}."
        else:
            yield (
                "The data do not choose between the power and the exponential-voltage model, but they differ in "
                "use. Below the tested voltages the exponential one gives the shorter life."
            )
    if not (question.model.has_weak_share or variables) and data.failures < data.units / 2:
        yield (
            f"Only {percent(data.failures / data.units)} of the units failed, so later life is extrapolated. "
            "If only some units are weak, fit weibull-lfp."
        )
    yield from doubts(data, question, study.parameters)


def doubts(data: LifeData, question: Question, parameters: Mapping[str, Estimate]) -> Iterator[str]:
    """What the bounds of a fit leave open."""
    for term in terms_of(question.stresses):
        if (found := parameters[term.coefficient]).lower is None or found.lower <= 0:
            yield f"The data do not show that {term.variable} shortens life: {term.coefficient} may be zero or less."
    share = parameters.get("defective_fraction")
    if share and (share.upper is None or share.upper > 0.999):
        yield "The failures have not clearly levelled off: the weak share could be as high as 100%."
    if data.failures < 10:
        yield f"With only {counted(data.failures, 'failure')}, the bounds are approximate and somewhat narrow."
