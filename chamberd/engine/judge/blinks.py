"""Overloads that end before a search can begin. One proves nothing, but a short can come and go."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from chamberd.engine.judge.scene import Scene
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

RECURRING = 3


class Blinks:
    def __init__(self, wiring: Wiring, inrush_s: float) -> None:
        self._supplies, self._inrush_s = wiring.supplies, inrush_s
        self.under_way: set[int] = set()
        self._ended_s: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=RECURRING))

    def ended(self, scene: Scene, searched: Flags) -> Iterator[int]:
        """The supplies that have recovered by themselves. The inrush of a unit that starts does not count."""
        power, now_s = scene.sensed.power, scene.sensed.now_s
        self.under_way -= set(np.flatnonzero(self._supplies.serving(searched)).tolist())
        for supply in [supply for supply in self.under_way if not power.sagging[supply]]:
            self.under_way.remove(supply)
            if power.supplies.on[supply]:
                self._ended_s[supply].append(now_s)
                yield supply
        for supply in np.flatnonzero(power.overloaded).tolist():
            started_s = power.since_s[scene.wanted & ~searched & self._supplies.slots_of(supply)]
            if len(started_s) and started_s.max() <= now_s - self._inrush_s and not self._is_starting(scene, supply):
                self.under_way.add(supply)

    def _is_starting(self, scene: Scene, supply: int) -> bool:
        return bool((scene.wanted & scene.sensed.power.starting & self._supplies.slots_of(supply)).any())

    def longest_pause_s(self, supply: int) -> float:
        """Between its last overloads, if they recur; else 0."""
        ended_s = self._ended_s[supply]
        return float(np.diff(ended_s).max()) if len(ended_s) == RECURRING else 0.0

    def forget(self, supply: int) -> None:
        self._ended_s.pop(supply, None)
