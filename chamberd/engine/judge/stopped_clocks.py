"""No unit stays powered while its time does not count. It is put in doubt, and so switched off between trials."""

import numpy as np

from chamberd.engine.judge.blame import Scene
from chamberd.engine.judge.doubts import Case, Doubt, Doubts
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

KNOWN_CAUSE_S, KNOWN_CAUSE_SCANS = 3.0, 3
ANY_CAUSE_S, ANY_CAUSE_SCANS = 20.0, 6


class StoppedClocks:
    def __init__(self, wiring: Wiring, doubts: Doubts) -> None:
        self._wiring, self._doubts, scan_s = wiring, doubts, wiring.chamber.scan_s
        self._known_s = max(KNOWN_CAUSE_S, KNOWN_CAUSE_SCANS * scan_s) - scan_s / 2
        self._any_s = ANY_CAUSE_S + ANY_CAUSE_SCANS * scan_s
        self._stopped_s = np.zeros(len(wiring.slots))

    def scan(self, scene: Scene, stopped: Flags, healthy: Flags) -> Flags:
        """Returns the units whose load has just been found idle."""
        self._stopped_s = (self._stopped_s + stopped * scene.units.interval_s) * ~healthy
        if not np.count_nonzero(self._stopped_s >= self._known_s):
            return self._wiring.nobody
        power = scene.sensed.power
        low = (power.sagging & ~power.overloaded)[self._wiring.supplies.of_slot]
        idle = scene.units.load_idle & scene.survey.sound
        due = stopped & (self._stopped_s >= np.where(low | idle, self._known_s, self._any_s))
        for slot in np.flatnonzero(due).tolist():
            doubt = Doubt.SUPPLY if low[slot] else Doubt.LOAD if idle[slot] else Doubt.UNCOUNTED
            if slot in self._doubts.cases:
                self._doubts.pause(slot, scene.demand.doubt_wait_s / 4)
            else:
                self._doubts.open(slot, Case(doubt))
        self._stopped_s[due] = 0.0
        return np.asarray(due & idle)
