"""Reliability maths. Nothing here does I/O or reads a clock.

Names load on first use, so that the scan path never imports scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from chamberd.reliability.acceleration import (
        ACTIVATION_ENERGIES,
        SOLDERS,
        arrhenius,
        coffin_manson,
        exponential_voltage,
        eyring,
        inverse_power,
        junction_humidity,
        norris_landzberg,
        peck,
    )
    from chamberd.reliability.assembly import Assembly, Part, hottest_ambient
    from chamberd.reliability.bounds import Estimate
    from chamberd.reliability.checks import bartlett_test, common_shape_test, constant_rate_test
    from chamberd.reliability.distributions import Family, Life
    from chamberd.reliability.fitting import LifeFit, Model, fit_life
    from chamberd.reliability.length import Costs, burn_in_for_cost, burn_in_for_target
    from chamberd.reliability.life_data import LifeData, Variable
    from chamberd.reliability.maximum import FitError
    from chamberd.reliability.nonparametric import kaplan_meier
    from chamberd.reliability.planning import plan_burn_in
    from chamberd.reliability.prediction.handbook import parts_count, parts_stress
    from chamberd.reliability.prediction.iec62380 import Phase, iec62380
    from chamberd.reliability.prediction.system import Block, System
    from chamberd.reliability.prediction.worksheet import Component, ComponentError
    from chamberd.reliability.qualification import LifeTest, fit_bound, least_life, sample_size
    from chamberd.reliability.screening import Advice, assess_screening
    from chamberd.reliability.stress import Stress

__all__ = [
    "ACTIVATION_ENERGIES",
    "SOLDERS",
    "Advice",
    "Assembly",
    "Block",
    "Component",
    "ComponentError",
    "Costs",
    "Estimate",
    "Family",
    "FitError",
    "Life",
    "LifeData",
    "LifeFit",
    "LifeTest",
    "Model",
    "Part",
    "Phase",
    "Stress",
    "System",
    "Variable",
    "arrhenius",
    "assess_screening",
    "bartlett_test",
    "burn_in_for_cost",
    "burn_in_for_target",
    "coffin_manson",
    "common_shape_test",
    "constant_rate_test",
    "exponential_voltage",
    "eyring",
    "fit_bound",
    "fit_life",
    "hottest_ambient",
    "iec62380",
    "inverse_power",
    "junction_humidity",
    "kaplan_meier",
    "least_life",
    "norris_landzberg",
    "parts_count",
    "parts_stress",
    "peck",
    "plan_burn_in",
    "sample_size",
]

_HOMES = {
    "acceleration": (
        "ACTIVATION_ENERGIES SOLDERS arrhenius coffin_manson exponential_voltage eyring inverse_power "
        "junction_humidity norris_landzberg peck"
    ),
    "assembly": "Assembly Part hottest_ambient",
    "bounds": "Estimate",
    "checks": "bartlett_test common_shape_test constant_rate_test",
    "distributions": "Family Life",
    "fitting": "LifeFit Model fit_life",
    "length": "Costs burn_in_for_cost burn_in_for_target",
    "life_data": "LifeData Variable",
    "maximum": "FitError",
    "nonparametric": "kaplan_meier",
    "planning": "plan_burn_in",
    "prediction.handbook": "parts_count parts_stress",
    "prediction.iec62380": "Phase iec62380",
    "prediction.system": "Block System",
    "prediction.worksheet": "Component ComponentError",
    "qualification": "LifeTest fit_bound least_life sample_size",
    "screening": "Advice assess_screening",
    "stress": "Stress",
}

if not TYPE_CHECKING:  # a type checker must still report a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
