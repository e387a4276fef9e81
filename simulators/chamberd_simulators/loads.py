"""One load of each unit, such as the one on its 5 V output."""

from collections.abc import Mapping

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.config.site.chamber import Chamber
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import Core, SourceCore
from chamberd_simulators.routes import routes

CONDUCTING_SHARE = 0.1  # of a unit's normal output, below which its load draws nothing
SHORT_SHARE = 8.0  # of its level, which a load draws that is set to short


class Load:
    """A channel that serves several slots divides its level among them."""

    def __init__(self, name: str, chamber: Chamber, cores: Mapping[str, Core]) -> None:
        self.routes = routes(chamber, cores, lambda bank: bank.all_loads.get(name, ()), SourceCore)
        size = len(chamber.slots)
        self.set_w: Floats = np.zeros(size)
        """What each load is set to take from a normal unit."""
        self.health: Floats = np.ones(size)
        self._exponent = np.zeros(size)
        self.normal_v = 1.0

    def levels(self) -> Floats:
        """What each slot's channel is set to, in the unit of its mode."""
        levels = np.zeros(len(self.set_w))
        for load, slots, numbers in self.routes:
            levels[slots] = [load.levels[load.mode[number]][number] for number in numbers.tolist()]
        return levels

    def take_settings(self) -> None:
        normal_v = self.normal_v
        for load, slots, numbers in self.routes:
            watts, exponent, modes = np.zeros(load.channels), np.zeros(load.channels), set(load.mode)
            for mode in modes:
                chosen = slice(None) if len(modes) == 1 else np.array([each is mode for each in load.mode])
                level = load.levels[mode][chosen]
                if mode is Dimension.CURRENT:
                    watts[chosen] = level * normal_v
                elif mode is Dimension.RESISTANCE:
                    watts[chosen], exponent[chosen] = normal_v**2 / np.maximum(level, 1e-3), 1
                else:
                    watts[chosen], exponent[chosen] = level, -1
            self.set_w[slots] = (watts * load.delivering)[numbers] / np.bincount(numbers)[numbers]
            health = load.health * (load.starting_v < abs(normal_v)) * np.where(load.shorting, SHORT_SHARE, 1)
            self.health[slots], self._exponent[slots] = health[numbers], exponent[numbers]

    @property
    def headroom(self) -> Floats:
        """The share of its outputs that a unit keeps under a load that takes too much."""
        return np.where(self.set_w > 0, 1 / np.maximum(self.health, 1.0), 1.0)

    def share(self, output: Floats) -> Floats:
        """`output` is each unit's voltage over the normal one."""
        return self.health * ((self.set_w > 0) & (output > CONDUCTING_SHARE))

    def draw(self, output: Floats, rise: Floats) -> Floats:
        """Sets the loads' meters, and returns the watts taken from each unit. A load comes in as its unit starts."""
        follows = np.maximum(output, CONDUCTING_SHARE) ** self._exponent
        amps = self.set_w / self.normal_v * follows * self.share(output) * rise
        for load, slots, numbers in self.routes:
            load.current_a[numbers] = np.bincount(numbers, amps[slots], load.channels)[numbers]
        return amps * output * self.normal_v

    def rest(self) -> None:
        for load, _, numbers in self.routes:
            load.current_a[numbers] = 0.0
