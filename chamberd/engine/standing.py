"""How far a run has got with each failure mechanism, judged by its least covered surviving unit."""

from collections.abc import Iterator

import numpy as np
from typing_extensions import TypedDict

from chamberd.config.profile import Profile
from chamberd.engine.outlook import foresee
from chamberd.engine.state import RunState

SHORT_BELOW = 0.9


class Standing(TypedDict):
    """`cycles` and `swing_k`, their mean, are by rainflow counting, and null for a model that counts time."""

    name: str
    model: str
    equivalent_hours: float | None
    target_hours: float | None
    coverage: float | None
    cycles: float | None
    swing_k: float | None


def standings(profile: Profile, state: RunState, among: np.ndarray | None = None) -> list[Standing]:
    slots = np.flatnonzero(state.surviving if among is None else among)
    found = []
    for row, mechanism in enumerate(profile.mechanisms):
        hours, count, target_h = None, None, mechanism.target_hours
        if len(slots):
            least = int(slots[state.covered_h[row, slots].argmin()])
            hours = round(float(state.covered_h[row, least]), 9)
            count = state.rainflow(mechanism, row).count(least) if mechanism.cyclic else None
        found.append(
            Standing(
                name=mechanism.name,
                model=mechanism.table.model,
                equivalent_hours=hours,
                target_hours=target_h,
                coverage=round(hours / target_h, 6) if hours is not None and target_h else None,
                cycles=count.cycles if count else None,
                swing_k=round(count.swings_k / count.cycles, 2) if count and count.cycles else None,
            )
        )
    return found


def lagging(found: list[Standing]) -> Standing | None:
    """The mechanism with the least share of its target."""
    shares = [(each["coverage"], index) for index, each in enumerate(found) if each["coverage"] is not None]
    return found[min(shares)[1]] if shares else None


def shortfalls(profile: Profile, state: RunState, from_c: float) -> Iterator[tuple[str, str]]:
    """The mechanisms for which the units that did every step got clearly less than the profile promises."""
    planned = foresee(profile, from_c)
    for row, standing in enumerate(standings(profile, state, state.in_test)):
        expected, hours = planned.count(row), standing["equivalent_hours"]
        if hours is None or state.found_c or hours >= expected.hours * SHORT_BELOW:
            continue
        message = f"The chamber gave less stress than the profile asks: {standing['name']} reached {hours:.4g} h "
        message += f"where {expected.hours:.4g} h were expected"
        if expected.cycles:
            swing_k = expected.swings_k / expected.cycles
            message += f", with a mean swing of {standing['swing_k'] or 0:.1f} K instead of {swing_k:.1f} K"
        yield standing["name"], f"{message}."
