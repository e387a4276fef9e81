"""How stress shortens life: mu = intercept + the sum of each term's coefficient times its value."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from chamberd.reliability.acceleration import BOLTZMANN_EV_K, ZERO_C_K, Floats
from chamberd.reliability.life_data import Variable


class Stress(StrEnum):
    ARRHENIUS = "arrhenius"
    EYRING = "eyring"
    POWER = "power"
    EXPONENTIAL_VOLTAGE = "exponential-voltage"
    PECK = "peck"
    """Temperature and a power of humidity."""
    HUMIDITY = "humidity"
    """Peck's humidity term alone."""
    RECIPROCAL_HUMIDITY = "reciprocal-humidity"


@dataclass(frozen=True)
class Term:
    coefficient: str
    variable: Variable
    value: Callable[[Floats], Floats]
    offset: Callable[[Floats], Floats] = np.zeros_like
    """The part of mu that has no coefficient."""


def _per_ev(celsius: Floats) -> Floats:
    return 1 / (BOLTZMANN_EV_K * (celsius + ZERO_C_K))


_TERMS = {
    Stress.ARRHENIUS: Term("ea_ev", Variable.TEMPERATURE, _per_ev),
    Stress.EYRING: Term("ea_ev", Variable.TEMPERATURE, _per_ev, lambda celsius: -np.log(celsius + ZERO_C_K)),
    Stress.POWER: Term("voltage_exponent", Variable.VOLTAGE, lambda volts: -np.log(volts)),
    Stress.EXPONENTIAL_VOLTAGE: Term("voltage_gamma", Variable.VOLTAGE, lambda volts: -volts),
    Stress.HUMIDITY: Term("humidity_exponent", Variable.HUMIDITY, lambda percent: -np.log(percent / 100)),
    Stress.RECIPROCAL_HUMIDITY: Term("humidity_b", Variable.HUMIDITY, lambda percent: 100 / percent),
}


def terms_of(stresses: Iterable[Stress | str]) -> tuple[Term, ...]:
    wanted = set(map(Stress, stresses))
    if Stress.PECK in wanted:
        wanted |= {Stress.HUMIDITY} if Stress.EYRING in wanted else {Stress.HUMIDITY, Stress.ARRHENIUS}
    chosen: dict[Variable, Stress] = {}
    for stress, term in _TERMS.items():
        if stress in wanted and chosen.setdefault(term.variable, stress) is not stress:
            raise ValueError(f"{chosen[term.variable]} and {stress} both describe {term.variable}; choose one")
    return tuple(_TERMS[stress] for stress in chosen.values())


def design(terms: Iterable[Term], stresses: Mapping[Variable, ArrayLike]) -> tuple[list[Floats], Floats]:
    """Each term's values at these stresses, and the sum of the offsets."""
    values, offset = [], np.zeros(())
    for term in terms:
        if term.variable not in stresses:
            raise ValueError(f"{term.coefficient} needs {term.variable}, which is missing")
        stress = np.asarray(stresses[term.variable], dtype=np.float64)
        values.append(term.value(stress))
        offset = offset + term.offset(stress)
    return values, offset
