"""One simulated chamber: its air, its units, and how the instruments are wired to them. This is the truth."""

import asyncio
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar, cast

import numpy as np

from chamberd.config.chamber import Bank, Chamber
from chamberd.config.profile import Profile
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.cores import ControllerCore, Core, OutputCore, Sensing, SourceCore
from chamberd_simulators.population import Output, Population
from chamberd_simulators.settings import Simulation
from chamberd_simulators.thermal import Thermal

EFFICIENCY = 0.8
IDLE_SHARE = 0.4  # of the current limit, drawn by a full bank that has no load
WORKING_SHARE = 0.7  # of the set voltage, below which a unit stops
INRUSH_S = 0.01
LONGEST_STEP_S = 30.0

C = TypeVar("C", bound=Core)
Observer = Callable[["Plant", float], None]
"""Called after each stretch of time, with its length. Power did not change within it."""


class Plant:
    def __init__(
        self, chamber: Chamber, cores: Mapping[str, Core], settings: Simulation, seed: tuple[int, ...]
    ) -> None:
        self.chamber, self._cores, self._settings, self._seed = chamber, cores, settings, seed
        size = len(chamber.slots)
        self.thermal = Thermal(settings, size)
        self._controller = cast(ControllerCore, cores[chamber.controller])
        self.observers: list[Observer] = []
        self.powered: Flags = np.zeros(size, dtype=np.bool_)
        self.seated: Flags = np.ones(size, dtype=np.bool_)
        self.fixture_dead: Flags = np.zeros(size, dtype=np.bool_)
        self.extra_heat_k: Floats = np.zeros(size)
        self.volts: Floats = np.full(size, np.inf)
        self.contacts = dict.fromkeys(chamber.guards, False)
        self.now_s: float | None = None
        self._powered_at_s = np.zeros(size)
        self._heat_w = 0.0
        self._lots = 0
        self._levels: dict[str, Floats] | None = None
        shelves = np.repeat(np.arange(len(chamber.banks)), [len(bank.slots) for bank in chamber.banks])
        self._height = shelves / shelves[-1] if shelves[-1] else np.linspace(0.0, 1.0, size)
        self._supplies = list(self._routes(lambda bank: bank.supply, SourceCore))
        self._switches = list(self._routes(lambda bank: bank.switch, OutputCore))
        self._loads = list(self._routes(lambda bank: bank.load, SourceCore))
        self._wired = np.array([bool(bank.supply or bank.switch) for bank in chamber.banks])[shelves]
        self.load(None, None)
        self._connect_sensors()

    def _routes(self, pick: Callable[[Bank], Sequence[Channel]], _: type[C]) -> Iterator[tuple[C, Indices, Indices]]:
        """For each instrument: the slots that it serves, and its channel for each."""
        pairs: dict[str, list[tuple[int, int]]] = {}
        first = 0
        for bank in self.chamber.banks:
            channels = pick(bank)
            for offset in range(len(bank.slots) if channels else 0):
                name, number = channels[offset % len(channels)]
                pairs.setdefault(name, []).append((first + offset, number - 1))
            first += len(bank.slots)
        for name, found in pairs.items():
            slots, numbers = np.array(found).T
            yield cast(C, self._cores[name]), slots, numbers

    def _connect_sensors(self) -> None:
        chamber, thermal, noise_k = self.chamber, self.thermal, self._settings.noise_k

        def connect(channel: Channel, source: Callable[[], float], noise: float = 0.0) -> None:
            core = cast(Sensing, self._cores[channel.instrument])
            core.connect(np.array([channel.number - 1]), lambda: np.array([source()]), noise)

        def connect_slots(
            pick: Callable[[Bank], Sequence[Channel]], source: Callable[[], Floats], noise: float
        ) -> None:
            for core, slots, numbers in self._routes(pick, Sensing):
                core.connect(numbers, partial(lambda slots: source()[slots], slots), noise)

        self._controller.thermal = thermal
        connect(Channel(chamber.controller, 1), lambda: thermal.sensed_c, noise_k)
        for channel, height in zip(chamber.air, np.linspace(0.0, 1.0, len(chamber.air)).tolist(), strict=True):
            connect(channel, partial(lambda height: thermal.air_c + thermal.gradient_k * height, height), noise_k)
        for channel in chamber.product:
            connect(channel, lambda: thermal.product_c, noise_k)
        for name, contact in chamber.guards.items():
            connect(
                contact.input,
                partial(lambda name, high: self.contacts[name] == high, name, contact.active == "high"),
            )
        connect_slots(lambda bank: bank.temperature, lambda: self.slot_c, noise_k)
        connect_slots(lambda bank: bank.present, lambda: self.seated.astype(np.float64), 0.0)
        for name in self.units.outputs:
            connect_slots(
                partial(lambda name, bank: bank.measure.get(name, ()), name),
                partial(self._measured, name),
                0.0,
            )

    def load(self, profile: Profile | None, serials: Mapping[str, str] | None) -> None:
        """A new lot. The limits, where they are known, say what a good unit gives."""
        names = dict.fromkeys(name for bank in self.chamber.banks for name in bank.measure)
        limits = profile.limits if profile else {}
        outputs = {name: Output(name, limits.get(name), self._settings) for name in names}
        seed = (*self._seed, max(self._lots - 1, 0))
        self.units = Population(len(self.powered), outputs, self._settings, seed)
        self._noise = np.random.default_rng((*seed, 1))
        self._lots += 1
        self._start_up_s = self._settings.start_up_s
        if profile and "start_up_s" not in self._settings.model_fields_set:
            self._start_up_s = min(self._start_up_s, profile.detection.settle_s / 2)
        self.seated = np.array([serials is None or slot in serials for slot in self.chamber.slots])
        self._levels = None

    @property
    def slot_c(self) -> Floats:
        return self.thermal.product_c + self.thermal.gradient_k * self._height + self.extra_heat_k * self.powered

    def _measured(self, name: str) -> Floats:
        if self._levels is None:
            running_s = (self.now_s or 0.0) - self._powered_at_s
            rise = np.minimum(running_s / self._start_up_s, 1.0) if self._start_up_s else 1.0
            working = self.units.working(self.slot_c, self.volts) if self.units.limited else True
            self._levels = self.units.levels(np.where(self.powered & working, rise, 0.0))
            for each, level in self._levels.items():
                level += self._noise.normal(0.0, abs(self.units.outputs[each].margin) / 150, len(level))
        return self._levels[name]

    def sync(self) -> None:
        now_s = asyncio.get_running_loop().time()
        if self.now_s is None:
            self.now_s = now_s
        while self.now_s < now_s:
            sources = [core for core, _, _ in self._supplies + self._loads if core.watchdog_s < math.inf]
            barks_s = [core.heard_s + core.watchdog_s for core in sources]
            until_s = min(now_s, self.now_s + LONGEST_STEP_S, *(at_s for at_s in barks_s if at_s > self.now_s))
            seconds, before_c = until_s - self.now_s, self.slot_c
            self.thermal.advance(seconds, self._heat_w, float(self._controller.offset[0]))
            self.units.advance(seconds, self.powered, (before_c + self.slot_c) / 2)
            self.now_s, self._levels = until_s, None
            for observer in self.observers:
                observer(self, seconds)
            for core, at_s in zip(sources, barks_s, strict=True):
                if at_s == until_s:
                    core.tripped[:] = True
                    self.rewire()

    def rewire(self) -> None:
        """Work out who has power, after a switch, a setting or a fault has changed."""
        connected = self._wired & self.seated & ~self.fixture_dead
        for core, slots, numbers in self._switches:
            connected[slots] &= core.on[numbers]
        load_w = self._load_power()
        powered, input_w = connected.copy(), load_w / EFFICIENCY
        for supply, slots, numbers in self._supplies:
            live = connected[slots] & supply.delivering[numbers]
            starting = live & (~self.powered[slots] | ((self.now_s or 0.0) - self._powered_at_s[slots] < INRUSH_S))
            if self._settings.inrush_units:
                supply.tripped |= np.bincount(numbers, starting, supply.channels) > self._settings.inrush_units
            powered[slots], input_w[slots] = self._feed(supply, numbers, connected[slots], input_w[slots])
            self.volts[slots] = supply.voltage_v[numbers]
        for load, slots, numbers in self._loads:
            drawn_w = np.bincount(numbers, (load_w * powered)[slots], load.channels)
            load.current_a[numbers] = drawn_w[numbers] / self._main_output_v
        self._heat_w = float(((input_w - load_w) * powered).sum())
        self._powered_at_s[powered & ~self.powered] = self.now_s or 0.0
        self.powered, self._levels = powered, None

    @property
    def _main_output_v(self) -> float:
        return abs(next((output.normal for output in self.units.outputs.values()), 0.0)) or 12.0

    def _load_power(self) -> Floats:
        load_w, volts = np.zeros(len(self.powered)), self._main_output_v
        for load, slots, numbers in self._loads:
            level = np.array([load.levels[mode][channel] for channel, mode in enumerate(load.mode)])
            modes = np.array(load.mode)
            watts = np.where(modes == Dimension.CURRENT, level * volts, level)
            watts = np.where(modes == Dimension.RESISTANCE, volts**2 / np.maximum(level, 1e-3), watts)
            load_w[slots] = (watts * load.delivering)[numbers] / np.bincount(numbers)[numbers]
        return load_w

    def _feed(self, supply: SourceCore, numbers: Indices, connected: Flags, input_w: Floats) -> tuple[Flags, Floats]:
        set_v, limit_a = supply.levels[Dimension.VOLTAGE], supply.levels[Dimension.CURRENT]
        idle_w = (set_v * limit_a * IDLE_SHARE)[numbers] / np.bincount(numbers)[numbers]
        input_w = np.where(input_w > 0, input_w, idle_w)
        asked_a = np.bincount(numbers, input_w * connected, supply.channels) / np.maximum(set_v, 1e-9)
        volts = set_v * np.minimum(limit_a / np.maximum(asked_a, 1e-9), 1.0)
        amps = np.minimum(asked_a, limit_a)
        for values, forced in ((volts, supply.forced_v), (amps, supply.forced_a)):
            values[list(forced)] = list(forced.values())
        supply.voltage_v[numbers] = (volts * supply.delivering)[numbers]
        supply.current_a[numbers] = (amps * supply.delivering)[numbers]
        return connected & (supply.voltage_v > set_v * WORKING_SHARE)[numbers], input_w
