"""Whether a person may open a chamber and handle its units. Only evidence makes the answer yes."""

import math
from dataclasses import dataclass

from chamberd.daemon.view import View
from chamberd.engine.outcomes import Status

WARMEST_C = 45.0
COLDEST_C = 10.0


@dataclass(frozen=True)
class Opening:
    allowed: bool
    reason: str


def judge_opening(view: View) -> Opening:
    climate, state = view.climate, view.run.state if view.run else None
    if any(alarm.kind == "smoke" for alarm in view.alarms):
        return Opening(False, "There is a smoke alarm.")
    if state and state.status is Status.RUNNING and not state.sequence.tasks.is_asking(state.units.in_test):
        return Opening(False, "A run is under way.")
    if climate is None or view.readings is None or math.isnan(climate.chamber_c + climate.hottest_c):
        return Opening(False, "There is no temperature reading.")
    if not view.all_off:
        return Opening(False, "Unit power is on, or is not confirmed to be off.")
    own_c = [] if climate.own_c is None else climate.own_c.tolist()
    known_c = [each for each in (climate.chamber_c, *climate.air_c, *climate.product_c, *own_c) if each == each]
    if max(known_c) > WARMEST_C:
        return Opening(False, f"It is still at {max(known_c):.1f} °C. Wait for {WARMEST_C:g} °C or less.")
    if min(known_c) < COLDEST_C:
        return Opening(False, f"It is still at {min(known_c):.1f} °C. Wait for {COLDEST_C:g} °C or more.")
    setpoint_c = view.readings.values[view.wiring.setpoint]
    known = view.wiring.chamber.controller and view.readings.good[view.wiring.setpoint]
    if known and not COLDEST_C <= setpoint_c <= WARMEST_C:
        return Opening(False, f"It is on its way to {setpoint_c:g} °C.")
    return Opening(True, f"The warmest sensor reads {max(known_c):.1f} °C, and unit power is off.")
