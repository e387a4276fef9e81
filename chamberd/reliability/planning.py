"""The burn-in of an assembly, planned from its parts list."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.reliability.acceleration import arrhenius
from chamberd.reliability.assembly import Part, hottest_ambient

TYPICAL_EA_EV = 0.6
TYPICAL_RISE_K = 10.0
COVERED_SHARE = 0.005
"""The share of the design life that a burn-in usually stands for."""
_COLDEST_C = -150.0


@dataclass(frozen=True)
class Method:
    factor: float
    hours: float
    """Powered hours."""


@dataclass(frozen=True)
class Contribution:
    ref: str
    test_temperature_c: float
    ea_ev: float
    factor: float
    share: float
    """Of the assembly's failure rate in the chamber."""


@dataclass(frozen=True)
class BurnInPlan:
    """`methods` has the keys weighted (the one to use), mean_factor, mean_ea and typical_ea."""

    max_temperature_c: float | None
    limited_by: str | None
    test_temperature_c: float
    use_temperature_c: float
    cover_hours: float
    mean_ea_ev: float
    methods: Mapping[str, Method]
    contributors: tuple[Contribution, ...]
    """Largest first."""


def plan_burn_in(
    parts: Sequence[Part], measured_at_c: float, use_c: float, cover_hours: float, test_c: float | None = None
) -> BurnInPlan:
    """All three temperatures are ambients. Without `test_c`, the hottest that the parts allow, to 0.1 K below."""
    hottest_c, limiting = hottest_ambient(parts, measured_at_c) or (None, None)
    if test_c is None:
        if hottest_c is None:
            raise ValueError("no part has a max_temperature_c; add the limits, or give the test temperature")
        test_c = math.floor(hottest_c * 10 + 1e-9) / 10
    elif limiting and hottest_c is not None and test_c > hottest_c + 1e-9:
        raise ValueError(f"at {test_c:g} °C part {limiting.ref} passes its limit; test at {hottest_c:g} °C or less")
    if test_c <= use_c:
        cause = f" (part {limiting.ref} allows {hottest_c:g} °C)" if limiting else ""
        raise ValueError(f"a test at {test_c:g} °C{cause} is no hotter than use at {use_c:g} °C, so it gains nothing")
    ageing = [part for part in parts if part.ea_ev is not None and part.quantity]
    if not any(part.weight for part in ageing):
        raise ValueError("no part has an activation energy and a failure rate above zero")
    ea_ev, rise_k, quantity, weight = np.array(
        [(part.ea_ev, part.temperature_c - measured_at_c, part.quantity, part.weight) for part in ageing]
    ).T
    if use_c + rise_k.min() < _COLDEST_C:
        raise ValueError(f"a part would be below {_COLDEST_C:g} °C in use; check the ambient of the measurement")
    each = arrhenius(ea_ev, use_c + rise_k, test_c + rise_k)
    mean_ea_ev = float(np.average(ea_ev, weights=quantity))
    factors = {
        "weighted": np.average(each, weights=weight),
        "mean_factor": np.average(each, weights=quantity),
        "mean_ea": arrhenius(mean_ea_ev, use_c + TYPICAL_RISE_K, test_c + TYPICAL_RISE_K),
        "typical_ea": arrhenius(TYPICAL_EA_EV, use_c + TYPICAL_RISE_K, test_c + TYPICAL_RISE_K),
    }
    rows = np.column_stack([test_c + rise_k, ea_ev, each, each * weight / (each @ weight)]).tolist()
    contributors = [Contribution(part.ref, *row) for part, row in zip(ageing, rows, strict=True)]
    return BurnInPlan(
        max_temperature_c=hottest_c,
        limited_by=limiting.ref if limiting else None,
        test_temperature_c=test_c,
        use_temperature_c=use_c,
        cover_hours=cover_hours,
        mean_ea_ev=mean_ea_ev,
        methods={name: Method(float(factor), cover_hours / float(factor)) for name, factor in factors.items()},
        contributors=tuple(sorted(contributors, key=lambda part: -part.share)),
    )
