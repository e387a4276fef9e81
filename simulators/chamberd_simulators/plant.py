"""One simulated chamber: its air, its units, and how the instruments are wired to them. This is the truth."""

import asyncio
import math
from collections.abc import Callable, Mapping

import numpy as np

from chamberd.config.chamber import Chamber
from chamberd.config.profile import Profile
from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.ailments import Ailments
from chamberd_simulators.basket import Basket
from chamberd_simulators.cores import Core
from chamberd_simulators.excursions import Excursions
from chamberd_simulators.population import Output, Population
from chamberd_simulators.sensing import connect_sensors
from chamberd_simulators.settings import Simulation
from chamberd_simulators.thermal import Thermal
from chamberd_simulators.wiring import Wiring

INRUSH_S = 0.01
LONGEST_STEP_S = 30.0

Observer = Callable[["Plant", float], None]
"""Called after each stretch of time, with its length. Within it, no power, hiccup or slow start changed."""


class Plant:
    def __init__(
        self, chamber: Chamber, cores: Mapping[str, Core], settings: Simulation, seed: tuple[int, ...]
    ) -> None:
        self.chamber, self._settings, self._seed = chamber, settings, seed
        size = len(chamber.slots)
        self.thermal = Thermal(settings, size)
        self._cores = cores
        self.basket: Basket | None = None
        self.hot_zone: Thermal | None = None
        self.ailments = Ailments(size, settings.overheat_lag_s)
        self.observers: list[Observer] = []
        self.fixture_dead: Flags = np.zeros(size, dtype=np.bool_)
        self.connector_open: Flags = np.zeros(size, dtype=np.bool_)
        self.contacts = dict.fromkeys(chamber.guards, False)
        self.now_s: float | None = None
        self._wiring = Wiring(chamber, cores, settings)
        self.powered: Flags = self._wiring.powered
        self.fed: Flags = self._wiring.fed
        """Connected to a supply that delivers, even if a short or a sag leaves too little to run on."""
        self.volts: Floats = self._wiring.volts
        self._powered_at_s = np.zeros(size)
        self._started_at_s = -math.inf
        self._off_at_s, self._left_at_off = np.zeros((2, size))
        self._heat_w = 0.0
        self._lots = 0
        self._troubled = False
        shelves = np.repeat(np.arange(len(chamber.banks)), [len(bank.slots) for bank in chamber.banks])
        self._height = shelves / shelves[-1] if shelves[-1] else np.linspace(0.0, 1.0, size)
        self.load(None, None)
        connect_sensors(self, cores, settings.noise_k)

    def load(self, profile: Profile | None, serials: Mapping[str, str] | None) -> None:
        """A new lot. The limits, where they are known, say what a good unit gives."""
        self._fit_basket(profile)
        names = dict.fromkeys(name for bank in self.chamber.banks for name in bank.measure)
        limits = profile.limits if profile else {}
        outputs = {name: Output(name, limits.get(name), self._settings) for name in names}
        seed = (*self._seed, max(self._lots - 1, 0))
        self.units = Population(len(self.powered), outputs, self._settings, seed)
        self._excursions = Excursions(self.units)
        self._ailed: Flags = np.zeros(len(self.powered), dtype=np.bool_)
        self._noise = np.random.default_rng((*seed, 1))
        self._lots += 1
        self._start_up_s = self._settings.start_up_s
        if profile and "start_up_s" not in self._settings.model_fields_set:
            self._start_up_s = min(self._start_up_s, profile.detection.settle_s / 2)
        self.in_lot: Flags = np.array([serials is None or slot in serials for slot in self.chamber.slots])
        self.seated: Flags = self.in_lot.copy()
        self._readings: dict[str, Floats] | None = None

    def put_in(self, slot: int) -> None:
        self.in_lot[slot] = self.seated[slot] = True

    def take_out(self, slot: int) -> None:
        self.in_lot[slot] = self.seated[slot] = False

    def _fit_basket(self, profile: Profile | None) -> None:
        """Unless the settings describe a second zone, the chamber has the one that the profile expects."""
        name, zone_c = self._settings.basket, self._settings.hot_zone_c
        if name and self.basket:
            return
        if not name and (stages := [stage for stage in (profile.stages if profile else ()) if stage.second_zone]):
            name, zone_c = min(stages[0].events), stages[0].to_c or 0.0
        event = self.chamber.events.get(name or "")
        self.basket = Basket(self._cores[event.instrument], event.number - 1) if event else None
        self.hot_zone = Thermal(self._settings, len(self.chamber.slots), zone_c) if event else None

    @property
    def slot_c(self) -> Floats:
        return self.thermal.product_c + self.thermal.gradient_k * self._height + self.ailments.heat_k

    @property
    def shorted(self) -> Flags:
        return self.ailments.shorted & self.seated

    @property
    def faulty(self) -> Flags:
        """Something is wrong with the unit itself, even if that does not show just now."""
        return np.isfinite(self.units.onset_s) | (self.ailments.ailing & self.in_lot)

    @property
    def ever_faulty(self) -> Flags:
        return self.faulty | self._ailed

    @property
    def loaded_share(self) -> Floats:
        """What each slot's load draws, over what it is set to. It is 0 where no load is on."""
        return self._wiring.loads.share(self.units.main_output(self._gain()))

    @property
    def out_of_limits_s(self) -> Floats:
        """Powered time, after each start-up, with an output beyond the profile's limits."""
        return self._excursions.total_s

    @property
    def longest_out_s(self) -> Floats:
        """The longest piece of that time. A loss of power ends a piece."""
        return self._excursions.longest_s

    def true_outputs(self) -> dict[str, Floats]:
        """What each unit gives now, without noise or the faults of sensors and connectors."""
        return self.units.levels(self._share())

    def measured(self, name: str) -> Floats:
        if self._readings is None:
            self._readings = self.true_outputs()
            for each, level in self._readings.items():
                level[self.connector_open] = 0.0
                level += self._noise.normal(0.0, abs(self.units.outputs[each].margin) / 150, len(level))
        return self._readings[name]

    def _gain(self) -> Floats:
        """The share of its outputs that each unit gives once it has started up."""
        running = self.powered & self.units.working(self.slot_c, self.volts) if self.units.limited else self.powered
        return self.ailments.gain * running * self._wiring.loads.headroom

    def _rise(self) -> Floats:
        running_s = (self.now_s or 0.0) - self._powered_at_s
        return np.minimum(running_s / self._start_up_s, 1.0) if self._start_up_s else np.ones(len(running_s))

    def _share(self) -> Floats:
        share = self._gain() if (self.now_s or 0.0) > self._started_at_s else self._gain() * self._rise()
        if not self._settings.decay_s:
            return share
        left = self._left_at_off * np.exp((self._off_at_s - (self.now_s or 0.0)) / self._settings.decay_s)
        return np.where(self.powered & (self._rise() == 1), share, np.maximum(share, left))

    def sync(self) -> None:
        now_s = asyncio.get_running_loop().time()
        if self.now_s is None:
            self.now_s = now_s
        while self.now_s < now_s:
            sources = [core for core in self._wiring.sources if core.watchdog_s < math.inf]
            barks_s = [core.heard_s + core.watchdog_s for core in sources]
            edge_s, from_s = self.ailments.next_edge_s, self.now_s
            until_s = min(now_s, from_s + LONGEST_STEP_S, *(at_s for at_s in (*barks_s, edge_s) if at_s > from_s))
            was_troubled, self.now_s = self._troubled, until_s
            self._advance(until_s - from_s)
            self._readings = None
            if self._wiring.loads.routes and (was_troubled or self._troubled or from_s < self._started_at_s):
                self._meter()
            for observer in self.observers:
                observer(self, until_s - from_s)
            if until_s >= edge_s:
                self.ailments.update(until_s, self.fed, self.powered, self._powered_at_s)
                self.rewire()
            for core, at_s in zip(sources, barks_s, strict=True):
                if at_s == until_s:
                    core.tripped[:] = True
                    self.rewire()

    def _advance(self, seconds: float) -> None:
        before_c = self.slot_c if self.powered.any() else None
        self._move_air(seconds)
        self.ailments.warm(seconds, self.powered)
        if before_c is None:
            self._troubled = False
            return
        units, after_c = self.units, self.slot_c
        units.advance(seconds, self.powered, (before_c + after_c) / 2)
        gain = self.ailments.gain * units.working(after_c, self.volts) if units.limited else self.ailments.gain
        suspects = self.powered & ((gain != 1) | units.suspect)
        was_troubled, self._troubled = self._troubled, bool(suspects.any())
        if was_troubled or self._troubled:
            started_s = (self.now_s or 0.0) - self._powered_at_s - self._start_up_s
            self._excursions.add(seconds, suspects, gain, started_s)

    def _move_air(self, seconds: float) -> None:
        self.thermal.door_open = self.contacts.get("door", False)
        if self.basket is None or self.hot_zone is None:
            self.thermal.advance(seconds, self._heat_w)
            return
        hot, before_c = self.basket.in_hot_zone, self.hot_zone.air_c
        self.hot_zone.advance(seconds, self._heat_w * hot)
        self.thermal.advance(seconds, self._heat_w * (not hot), (before_c, self.hot_zone.air_c) if hot else None)

    def _meter(self) -> None:
        if self._wiring.loads.set_w.any():
            self._wiring.meter(self.units.main_output(self._gain()), self._rise())
        else:
            self._wiring.meter_unloaded()

    def rewire(self) -> None:
        """Work out who has power, after a switch, a setting or a fault has changed."""
        wiring, ailments, now_s = self._wiring, self.ailments, self.now_s or 0.0
        starting = ~self.powered | (now_s - self._powered_at_s < INRUSH_S)
        wiring.connect(self.seated & ~self.fixture_dead, starting, ailments, self.units.normal_v)
        self._note_power(wiring.powered, now_s)
        self.fed, self._readings = wiring.fed, None
        if ailments or ailments.next_edge_s < math.inf:
            ailments.update(now_s, self.fed, self.powered, self._powered_at_s)
            self._ailed = self.ever_faulty
        stated_k_s = self._settings.unit_heat_k_s
        self._heat_w = (
            wiring.heat_w if stated_k_s is None else stated_k_s * self.thermal.capacity_j_k * float(self.powered.mean())
        )
        if self.basket:
            self.basket.follow()
        self._meter()
        for supply in wiring.supplies:
            supply.protect()

    def _note_power(self, powered: Flags, now_s: float) -> None:
        if (changed := powered != self.powered).any():
            if self._settings.decay_s:
                stopped = changed & ~powered
                self._left_at_off[stopped], self._off_at_s[stopped] = self._share()[stopped], now_s
            if (started := changed & powered).any():
                self._powered_at_s[started], self._started_at_s = now_s, now_s + self._start_up_s
            self._excursions.end(changed)
        self._left_at_off *= self.seated
        self.powered = powered
