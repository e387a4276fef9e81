"""How far a run has got with each failure mechanism, judged by its least covered surviving unit."""

from collections.abc import Iterator

import numpy as np
from typing_extensions import TypedDict

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Probe
from chamberd.engine.credit.forecast import foresee
from chamberd.engine.credit.state import Received
from chamberd.hardware.readings import Flags

SHORT_BELOW = 0.9


class MechanismCoverage(TypedDict):
    """`cycles` and `swing_k`, their mean, are by rainflow counting, and null for a model that counts time."""

    name: str
    model: str
    equivalent_hours: float | None
    target_hours: float | None
    coverage: float | None
    cycles: float | None
    swing_k: float | None


def coverages(profile: Profile, state: Received, among: Flags) -> list[MechanismCoverage]:
    slots = np.flatnonzero(among)
    found = []
    for row, mechanism in enumerate(profile.mechanisms):
        hours, count, target_h = None, None, mechanism.target_hours
        if len(slots):
            least = int(slots[state.covered_h[row, slots].argmin()])
            hours = round(float(state.covered_h[row, least]), 9)
            count = state.rainflow(mechanism, row).count(least) if mechanism.cyclic else None
        found.append(
            MechanismCoverage(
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


def lagging(found: list[MechanismCoverage]) -> MechanismCoverage | None:
    """The mechanism with the least share of its target."""
    shares = [(each["coverage"], index) for index, each in enumerate(found) if each["coverage"] is not None]
    return found[min(shares)[1]] if shares else None


def shortfalls(profile: Profile, state: Received, units: Flags, from_c: float) -> Iterator[tuple[str, str]]:
    """The mechanisms for which the units that did every step got clearly less than the profile promises."""
    if any(isinstance(stage.task, Probe) and stage.task.side for stage in profile.stages):  # it may end early
        return
    planned = foresee(profile, from_c)
    for row, covered in enumerate(coverages(profile, state, units)):
        expected, hours = planned.count(row), covered["equivalent_hours"]
        if hours is None or hours >= expected.hours * SHORT_BELOW:
            continue
        message = f"The chamber gave less stress than the profile asks: {covered['name']} reached {hours:.4g} h "
        message += f"where {expected.hours:.4g} h were expected"
        if expected.cycles:
            swing_k = expected.swings_k / expected.cycles
            message += f", with a mean swing of {covered['swing_k'] or 0:.1f} K instead of {swing_k:.1f} K"
        yield covered["name"], f"{message}."
