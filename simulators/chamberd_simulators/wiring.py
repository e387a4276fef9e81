"""How power gets from the supplies, through the switches and the units, into the loads."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar, cast

import numpy as np

from chamberd.config.chamber import Bank, Chamber
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.ailments import Ailments
from chamberd_simulators.cores import Core, OutputCore, SourceCore
from chamberd_simulators.settings import Simulation

EFFICIENCY = 0.8
IDLE_SHARE = 0.4  # of the current limit, drawn by a full bank that has no load
STOPPED_SHARE = 0.05  # of its working current, drawn by a unit that delivers nothing
WORKING_SHARE = 0.7  # of the set voltage, below which a unit stops
CONDUCTING_SHARE = 0.1  # of a unit's normal output, below which its load draws nothing
SHORT_V = 0.6
FOLDED_SHARE = 0.3  # of the current limit, which a supply that folds back gives into a short

C = TypeVar("C", bound=Core)


def routes(
    chamber: Chamber, cores: Mapping[str, Core], pick: Callable[[Bank], Sequence[Channel]], _kind: type[C]
) -> Iterator[tuple[C, Indices, Indices]]:
    """For each instrument: the slots that it serves, and its channel for each."""
    pairs: dict[str, list[tuple[int, int]]] = {}
    first = 0
    for bank in chamber.banks:
        channels = pick(bank)
        for offset in range(len(bank.slots) if channels else 0):
            name, number, _ = channels[offset % len(channels)]
            pairs.setdefault(name, []).append((first + offset, number - 1))
        first += len(bank.slots)
    for name, found in pairs.items():
        slots, numbers = np.array(found).T
        yield cast(C, cores[name]), slots, numbers


class Loads:
    """A channel that serves several slots divides its level among them."""

    def __init__(self, chamber: Chamber, cores: Mapping[str, Core]) -> None:
        self.routes = list(routes(chamber, cores, lambda bank: bank.load, SourceCore))
        size = len(chamber.slots)
        self.set_w: Floats = np.zeros(size)
        """What each load is set to take from a normal unit."""
        self.health: Floats = np.ones(size)
        self._exponent = np.zeros(size)
        self._normal_v = 1.0

    def take_settings(self, normal_v: float) -> None:
        self._normal_v = normal_v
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
            self.health[slots], self._exponent[slots] = load.health[numbers], exponent[numbers]

    @property
    def headroom(self) -> Floats:
        """The share of its outputs that a unit keeps under a load that takes too much."""
        return np.where(self.set_w > 0, 1 / np.maximum(self.health, 1.0), 1.0)

    def share(self, output: Floats) -> Floats:
        """`output` is each unit's main voltage over the normal one."""
        return self.health * ((self.set_w > 0) & (output > CONDUCTING_SHARE))

    def draw(self, output: Floats, rise: Floats) -> Floats:
        """Sets the loads' meters, and returns the watts taken from each unit. A load comes in as its unit starts."""
        follows = np.maximum(output, CONDUCTING_SHARE) ** self._exponent
        amps = self.set_w / self._normal_v * follows * self.share(output) * rise
        for load, slots, numbers in self.routes:
            load.current_a[numbers] = np.bincount(numbers, amps[slots], load.channels)[numbers]
        return amps * output * self._normal_v


class Supply:
    """The channels of one instrument that feed one chamber. Arrays that are passed in cover all of its slots."""

    def __init__(self, core: SourceCore, slots: Indices, numbers: Indices, settings: Simulation) -> None:
        self.core, self.slots, self._numbers, self._settings = core, slots, numbers, settings
        self._sharers = np.bincount(numbers)[numbers]
        self._limited = self._tripping = np.zeros(core.channels, dtype=np.bool_)
        self._acts = False

    def _sum(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._numbers, values[self.slots], self.core.channels).astype(np.float64, copy=False)

    @property
    def set_v(self) -> Floats:
        return self.core.levels[Dimension.VOLTAGE][self._numbers]

    def idle_w(self) -> Floats:
        levels = self.core.levels
        return (levels[Dimension.VOLTAGE] * levels[Dimension.CURRENT] * IDLE_SHARE)[self._numbers] / self._sharers

    def feed(
        self, connected: Flags, starting: Flags, shorted: Flags | None, input_w: Floats
    ) -> tuple[Flags, Flags, Floats]:
        """For each of its slots: whether the channel delivers, whether that is enough to run on, and the voltage."""
        core, numbers, settings = self.core, self._numbers, self._settings
        set_v, limit_a = core.levels[Dimension.VOLTAGE], core.levels[Dimension.CURRENT]
        asked_a = self._sum(input_w * connected) / np.maximum(set_v, 1e-9)
        volts = set_v * np.minimum(limit_a / np.maximum(asked_a, 1e-9), 1.0)
        self._limited = (asked_a > limit_a) & (set_v > 0)
        for channel, forced_v in core.forced_v.items():
            volts[channel], self._limited[channel] = forced_v, False
        enough = volts > set_v * WORKING_SHARE
        if shorted is not None:
            short = self._sum(shorted & connected) > 0
            self._limited |= short & (set_v > 0) & (volts > 0)
            volts[short], enough[short] = np.minimum(volts[short], SHORT_V), False
            starting = starting.copy()
            starting[self.slots] &= ~short[numbers]
        if settings.inrush_units:
            core.tripped |= core.delivering & (self._sum(starting & connected) > settings.inrush_units)
        if settings.supply_trips:
            self._tripping = self._limited & core.delivering
            core.tripped |= self._tripping
        self._acts = shorted is not None or settings.supply_trips
        delivering = core.delivering
        core.voltage_v[numbers] = volts = (volts * delivering)[numbers]
        return delivering[numbers], (enough & delivering)[numbers], volts

    def meter(self, input_w: Floats) -> None:
        core = self.core
        set_v, limit_a = core.levels[Dimension.VOLTAGE], core.levels[Dimension.CURRENT]
        amps = np.minimum(self._sum(input_w) / np.maximum(set_v, 1e-9), limit_a) * (set_v > 0)
        amps = np.where(self._limited, limit_a * (FOLDED_SHARE if self._settings.supply_folds_back else 1), amps)
        for channel, forced_a in core.forced_a.items():
            amps[channel] = forced_a
        core.current_a[self._numbers] = (amps * core.delivering)[self._numbers]

    def protect(self) -> None:
        """A device's protection acts on a short at once, and does not wait to be asked something."""
        if self._acts and self._limited.any():
            self.core.on_current_limit(np.flatnonzero(self._tripping).tolist())


class Wiring:
    def __init__(self, chamber: Chamber, cores: Mapping[str, Core], settings: Simulation) -> None:
        self.loads = Loads(chamber, cores)
        self.supplies = [
            Supply(*route, settings) for route in routes(chamber, cores, lambda bank: bank.supply, SourceCore)
        ]
        self.sources = [supply.core for supply in self.supplies] + [core for core, _, _ in self.loads.routes]
        self._switches = list(routes(chamber, cores, lambda bank: bank.switch, OutputCore))
        self._wired = np.array([bool(bank.supply or bank.switch) for bank in chamber.banks for _ in bank.slots])
        bank_of = np.repeat(np.arange(len(chamber.banks)), [len(bank.slots) for bank in chamber.banks])
        self._on_other_supplies = [bank_of == index for index, bank in enumerate(chamber.banks) if not bank.supply]
        size = len(chamber.slots)
        self.fed: Flags = np.zeros(size, dtype=np.bool_)
        self.powered: Flags = np.zeros(size, dtype=np.bool_)
        self.volts: Floats = np.full(size, np.inf)
        self.heat_w = 0.0
        self._input_w, self._extra_w = np.zeros((2, size))

    def connect(self, reachable: Flags, starting: Flags, ailments: Ailments, normal_v: float) -> None:
        """Work out who has power. `reachable` slots hold a unit, in a fixture that conducts."""
        connected, shorted = self._wired & reachable, ailments.shorted if ailments else None
        for core, slots, numbers in self._switches:
            connected[slots] &= (core.on | core.welded)[numbers]
        self.loads.take_settings(normal_v)
        load_w = self.loads.set_w * self.loads.health
        input_w = np.maximum(load_w, self.loads.set_w * STOPPED_SHARE) / EFFICIENCY
        self.fed, self.powered = connected.copy(), connected.copy() if shorted is None else connected & ~shorted
        for bank in self._on_other_supplies if ailments else ():
            self.powered[bank] &= not (connected & ailments.shorted & bank).any()
        for supply in self.supplies:
            slots = supply.slots
            input_w[slots] = np.where(input_w[slots] > 0, input_w[slots], supply.idle_w())
            self._extra_w[slots] = ailments.extra_a[slots] * supply.set_v
            input_w[slots] += self._extra_w[slots]
            delivering, enough, self.volts[slots] = supply.feed(connected, starting, shorted, input_w)
            self.fed[slots] &= delivering
            self.powered[slots] &= enough
        self._input_w = input_w
        self.heat_w = float(((input_w - load_w) * self.powered).sum())

    def meter(self, output: Floats, rise: Floats) -> None:
        """Set the currents that the supplies and the loads show, for the units' present outputs."""
        loaded_w = self.loads.draw(output, rise) / EFFICIENCY
        working_w = loaded_w + self._extra_w * self.powered
        self._meter_supplies(np.where(self.loads.set_w > 0, working_w, self._input_w * self.powered))

    def meter_unloaded(self) -> None:
        for load, _, numbers in self.loads.routes:
            load.current_a[numbers] = 0.0
        self._meter_supplies(self._input_w * self.powered)

    def _meter_supplies(self, working_w: Floats) -> None:
        input_w = np.maximum(working_w, self._input_w * self.fed * STOPPED_SHARE)
        for supply in self.supplies:
            supply.meter(input_w)
