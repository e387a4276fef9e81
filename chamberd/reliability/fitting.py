"""Maximum-likelihood fits of life distributions, with or without stress terms."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from chamberd.reliability.bounds import Estimate, Quantity, Region, standard_error
from chamberd.reliability.distributions import Family, Life
from chamberd.reliability.life_data import Conditions, LifeData
from chamberd.reliability.likelihood import Likelihood, Parameters
from chamberd.reliability.maximum import FitError, Maximum, maximise
from chamberd.reliability.stress import Stress, Term, design, terms_of


class Model(StrEnum):
    """In a limited failure population (lfp), only a weak share of the units can fail."""

    EXPONENTIAL = "exponential"
    WEIBULL = "weibull"
    LOGNORMAL = "lognormal"
    WEIBULL_LFP = "weibull-lfp"
    LOGNORMAL_LFP = "lognormal-lfp"

    @property
    def family(self) -> Family:
        return Family.LOGNORMAL if self.startswith("lognormal") else Family.WEIBULL

    @property
    def has_weak_share(self) -> bool:
        return self.endswith("lfp")


@dataclass(frozen=True)
class _Named:
    """A positive parameter is worked on as its logarithm."""

    quantity: Quantity
    positive: bool = False


class LifeFit:
    """A converged fit, as `fit_life` returns it. Bounds are two-sided, by likelihood ratio."""

    def __init__(self, model: Model, terms: tuple[Term, ...], maximum: Maximum) -> None:
        self.model = model
        self.variables = tuple(term.variable for term in terms)
        self.log_likelihood = maximum.surface.value
        self.aic = 2 * int(maximum.free.sum()) - 2 * self.log_likelihood
        self._terms, self._maximum = terms, maximum
        self._best = maximum.likelihood.parameters(maximum.point)
        self._named = self._name_parameters()

    def _name_parameters(self) -> dict[str, _Named]:
        def coefficient(index: int) -> _Named:
            return _Named(lambda found: float(found.slopes[index]))

        named = {"intercept" if self._terms else "mu": _Named(lambda found: found.intercept)}
        named |= {term.coefficient: coefficient(index) for index, term in enumerate(self._terms)}
        weibull = self.model.family is Family.WEIBULL
        if self.model is not Model.EXPONENTIAL:
            named["sigma"] = _Named(lambda found: math.log(found.sigma), positive=True)
            if weibull:
                named["shape"] = _Named(lambda found: -math.log(found.sigma), positive=True)
        if not self._terms:
            typical = "mean" if self.model is Model.EXPONENTIAL else "scale" if weibull else "median"
            named[typical] = _Named(lambda found: found.intercept, positive=True)
            if self.model is Model.EXPONENTIAL:
                named["rate"] = _Named(lambda found: -found.intercept, positive=True)
        if self.model.has_weak_share:
            named["defective_fraction"] = _Named(lambda found: math.log(found.weak_share), positive=True)
        return named

    @property
    def parameters(self) -> dict[str, float]:
        return {
            name: math.exp(each.quantity(self._best)) if each.positive else each.quantity(self._best)
            for name, each in self._named.items()
        }

    @property
    def standard_errors(self) -> dict[str, float]:
        values = self.parameters
        return {
            name: standard_error(self._maximum, each.quantity) * (values[name] if each.positive else 1.0)
            for name, each in self._named.items()
        }

    def bounds(self, parameter: str, confidence: float = 0.9) -> Estimate:
        named = self._named[parameter]
        found = Region(self._maximum, confidence).estimate(named.quantity)
        return found.mapped(math.exp) if named.positive else found

    def _life_at(self, conditions: Conditions | None) -> Callable[[Parameters], Life]:
        values, offset = design(self._terms, conditions or {})
        x = np.array(values)
        return lambda found: Life(
            self.model.family, found.intercept + float(found.slopes @ x + offset), found.sigma, found.weak_share
        )

    def life(self, conditions: Conditions | None = None) -> Life:
        """`conditions` must give every stress of the fit."""
        return self._life_at(conditions)(self._best)

    def estimate(
        self, quantity: Callable[[Life], float], conditions: Conditions | None = None, confidence: float = 0.9
    ) -> Estimate:
        """Bounds on any smooth function of the life distribution. For a time, give its logarithm."""
        life_of = self._life_at(conditions)
        return Region(self._maximum, confidence).estimate(lambda found: quantity(life_of(found)))

    def quantile(self, share: float, conditions: Conditions | None = None, confidence: float = 0.9) -> Estimate:
        """The time by which this share has failed: of the weak units, if the model has a weak share."""
        return self.estimate(lambda life: life.log_quantile(share), conditions, confidence).mapped(math.exp)

    def reliability(self, time: float, conditions: Conditions | None = None, confidence: float = 0.9) -> Estimate:
        if self.model.has_weak_share:
            failed = self.estimate(lambda life: math.log(life.failed_by(time) + 1e-300), conditions, confidence)
            return failed.mapped(lambda log_failed: -math.expm1(log_failed), falling=True)
        z = self.estimate(lambda life: float(life.standardised(time)), conditions, confidence)
        return z.mapped(lambda value: math.exp(self.model.family.log_survival(np.array(value))[0]), falling=True)


def fit_life(
    data: LifeData,
    model: Model | str = Model.WEIBULL,
    stresses: Iterable[Stress | str] = (),
    *,
    shape: float | None = None,
) -> LifeFit:
    """Raises FitError unless the likelihood has a true maximum. `shape` assumes 1/sigma instead of fitting it."""
    model, terms = Model(model), terms_of(stresses)
    if model is Model.EXPONENTIAL:
        if shape not in (None, 1):
            raise ValueError("an exponential life has a shape of 1; fit the weibull model to assume another")
        shape = 1.0
    if shape is not None and not 0 < shape < math.inf:
        raise ValueError("an assumed shape must be above zero")
    needed = 1 + (shape is None) + model.has_weak_share
    if (failures := data.failures) < needed:
        raise FitError(f"the {model} model needs at least {needed} failures, and there are {failures}")
    covariates, offset = design(terms, data.stresses)
    _check_levels(data, terms)
    likelihood = Likelihood(data, model.family, covariates, offset, weak_share=model.has_weak_share)
    maximum = maximise(likelihood, shape)
    if maximum.on_edge:
        raise FitError(
            "the failures do not level off, so no weak share can be told from the rest: the best fit has every "
            f"unit weak. Fit the {model.family} model, or test for longer"
        )
    found = likelihood.parameters(maximum.point)
    if not terms and abs(found.intercept) > 700:
        raise FitError("the fitted life is too long to write as a number; assume a shape")
    return LifeFit(model, terms, maximum)


def _check_levels(data: LifeData, terms: tuple[Term, ...]) -> None:
    for term in terms:
        levels = np.unique(data.stresses[term.variable][data.failed])
        if len(levels) < 2:
            raise FitError(
                f"{term.coefficient} needs failures at two or more levels of {term.variable}, and all are at "
                f"{levels[0]:g}; leave that stress out, and apply a known acceleration factor instead"
            )
