"""A unit that reports its own temperature must keep doing so: nothing else protects it."""

from dataclasses import replace

import numpy as np

from chamberd.engine.judge.doubts import Doubt, Doubts
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import NO_REPORT, FailureKind
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

LONGER_THAN_CONFIRM = 2
"""A limit on another of its reports goes first, because it knows more."""


class SilentSensors:
    def __init__(self, wiring: Wiring, confirm: int, doubts: Doubts, findings: Findings) -> None:
        self._wiring, self._doubts, self._findings = wiring, doubts, findings
        self._most_scans = confirm + LONGER_THAN_CONFIRM
        self._scans = np.zeros(len(wiring.slots))
        self._heard = np.zeros((2, len(wiring.slots)))
        """The powered time and the equivalent hours at each unit's last report."""

    def scan(self, scene: Scene, judged_by_a_limit: Flags) -> None:
        """It fails if a neighbour is heard at the same moment. Otherwise the fault may be that of the bus."""
        temperatures, units = scene.sensed.unit_temperatures, self._findings.units.unfinished
        assert temperatures is not None
        heard = scene.evidence.powered & ~temperatures.absent & ~np.isnan(temperatures.hottest_c)
        age_s = np.nan_to_num(scene.sensed.now_s - temperatures.true_s).clip(0.0)
        np.copyto(self._heard[0], scene.at.powered_s - age_s, where=heard)
        np.copyto(self._heard[1], scene.at.equivalent_h, where=heard & (age_s <= self._wiring.chamber.scan_s))
        np.minimum(self._heard, [scene.at.powered_s, scene.at.equivalent_h], out=self._heard)
        self._scans = (self._scans + 1) * (temperatures.silent & units & ~judged_by_a_limit & scene.survey.judged)
        for slot in np.flatnonzero(self._scans >= self._most_scans).tolist():
            others = units & ~self._wiring.only(slot)
            if (heard.any() or not others.any()) and not (temperatures.silent & others).any():
                self._fail(slot, scene)
            else:
                self._doubts.open_or_pause(slot, Doubt.UNCOUNTED, scene.demand.doubt_wait_s)

    def _fail(self, slot: int, scene: Scene) -> None:
        good = float(self._heard[0, slot]), float(self._heard[1, slot])
        failure = self._findings.failure(slot, scene.at, FailureKind.SILENT, "unit temperature", 0.0, good)
        self._findings.fail(slot, replace(failure, detail=NO_REPORT), "It stopped reporting its temperature.")
