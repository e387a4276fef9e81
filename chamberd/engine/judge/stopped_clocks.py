"""No unit stays powered while its time does not count. It is put in doubt, and so switched off between trials."""

import numpy as np

from chamberd.engine.flags import either, some
from chamberd.engine.judge.doubts import Doubt, Doubts
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

KNOWN_CAUSE_S, KNOWN_CAUSE_SCANS = 3.0, 3
ANY_CAUSE_S, ANY_CAUSE_SCANS = 20.0, 6


class StoppedClocks:
    def __init__(self, wiring: Wiring, power_up_s: float, doubts: Doubts, findings: Findings) -> None:
        self._findings = findings
        self._wiring, self._doubts, scan_s = wiring, doubts, wiring.chamber.scan_s
        self._known_s = max(KNOWN_CAUSE_S, KNOWN_CAUSE_SCANS * scan_s) - scan_s / 2
        self._any_s = ANY_CAUSE_S + ANY_CAUSE_SCANS * scan_s + power_up_s
        self._stopped_s = np.zeros(len(wiring.slots))

    def renew(self, slot: int) -> None:
        self._stopped_s[slot] = 0.0

    def scan(self, scene: Scene, searched: Flags) -> Flags:
        """Returns the units whose load has just been found idle."""
        # Bad readings lead to a verdict or a doubt by themselves, and in a probe they are the result.
        decided = scene.survey.bad if scene.survey.judged or not scene.demand.judged else self._wiring.nobody
        explained = either(scene.working, scene.protection.blocked, searched, decided)
        stopped = scene.wanted & self._findings.units.unfinished & ~explained
        if not (some(stopped) or np.count_nonzero(self._stopped_s)):
            return self._wiring.nobody
        self._stopped_s = (self._stopped_s + stopped * scene.evidence.interval_s) * ~scene.healthy
        if not some(self._stopped_s >= self._known_s):
            return self._wiring.nobody
        idle = scene.evidence.load_idle & scene.survey.sound
        due = stopped & (self._stopped_s >= np.where(idle, self._known_s, self._any_s))
        for slot in np.flatnonzero(due).tolist():
            self._doubts.open_or_pause(slot, Doubt.LOAD if idle[slot] else Doubt.UNCOUNTED, scene.demand.doubt_wait_s)
        self._stopped_s[due] = 0.0
        return np.asarray(due & idle)
