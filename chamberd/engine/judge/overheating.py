"""A unit that `protect` has switched off for its heat has failed if the heat goes with its power."""

import numpy as np

from chamberd.engine.flags import some
from chamberd.engine.judge.doubts import Case, Doubt, Doubts, reason_for
from chamberd.engine.judge.proof import Sightings
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import FailureKind
from chamberd.engine.protect.rules import Action
from chamberd.engine.wiring import Wiring

BROKEN_SENSOR_C = 800.0
"""An open thermocouple reads so. The unit is off for as long as that lasts, but nothing is held against it."""


def judge_heat(scene: Scene, wiring: Wiring, sightings: Sightings, doubts: Doubts, findings: Findings) -> None:
    protection, temperatures = scene.protection, scene.sensed.unit_temperatures
    if temperatures is None or not (doubts.cases or some(protection.overheated)):
        return
    overheated = protection.overheated & protection.hot & ~(temperatures.hottest_c >= BROKEN_SENSOR_C)
    for slot in np.flatnonzero(overheated & findings.units.in_test & ~doubts.where(Doubt.HOT)).tolist():
        kind, good = FailureKind.OVER_TEMPERATURE, sightings.last_good(slot)
        failure = findings.failure(slot, scene.at, kind, "unit temperature", temperatures.hottest_c[slot], good)
        doubts.open(slot, Case(Doubt.HOT, failure))
    hot = doubts.where(Doubt.HOT)
    reason = "Another unit overheated. The whole bank was switched off, because its slots have no switches."
    findings.excuse(wiring.switched_with(overheated) & ~hot, reason)
    if protection.stop and protection.stop.action is Action.TRIP:
        findings.excuse(hot & protection.hot, reason_for(Doubt.HOT), suspect=True, alarm=False)
    for slot in np.flatnonzero(hot & ~protection.hot & findings.units.in_test).tolist():
        if found := doubts.cases[slot].failure:
            cooled = "" if temperatures.absent[slot] else ", and cooled without it"
            findings.fail(slot, found, f"Overheated under power, to {found.value:.1f} °C{cooled}.")
