"""One simulated chamber: its air, its units, and how the instruments are wired to them. This is the truth."""

import asyncio
import math
from collections.abc import Callable, Mapping

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.site.chamber import Chamber
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.ailments import Ailment, Ailments
from chamberd_simulators.cores import Core
from chamberd_simulators.excursions import Excursions
from chamberd_simulators.fitting import with_derived
from chamberd_simulators.measurements import taps_of
from chamberd_simulators.meters import Meters
from chamberd_simulators.oven import Oven
from chamberd_simulators.population import Population
from chamberd_simulators.product import Product
from chamberd_simulators.rail_log import RailLog
from chamberd_simulators.rolling import Turns, UnitTruth
from chamberd_simulators.settings import Simulation
from chamberd_simulators.values import Values
from chamberd_simulators.wiring import Wiring

INRUSH_S = 0.01
LONGEST_STEP_S = 30.0

Observer = Callable[["Plant", float], None]
"""Called after each stretch of time, with its length. Within it, no power, hiccup or slow start changed."""


class Plant:
    def __init__(
        self,
        chamber: Chamber,
        instruments: Mapping[str, InstrumentSettings],
        cores: Mapping[str, Core],
        settings: Simulation,
        seed: tuple[int, ...],
    ) -> None:
        self.chamber, self._settings, self._seed = chamber, settings, seed
        size = len(chamber.slots)
        self.oven = Oven(chamber, cores, settings)
        self.thermal = self.oven.thermal
        self.taps = taps_of(chamber, instruments)
        self.ailments = Ailments(size, settings.overheat_lag_s)
        self.observers: list[Observer] = []
        self.fixture_dead: Flags = np.zeros(size, dtype=np.bool_)
        self.connector_open: Flags = np.zeros(size, dtype=np.bool_)
        self.contacts = dict.fromkeys(chamber.guards, False)
        self.now_s: float | None = None
        self.wiring = Wiring(chamber, cores, settings)
        self.powered: Flags = self.wiring.powered
        self.fed: Flags = self.wiring.fed
        """Connected to some rail that delivers, even if a short or a sag leaves too little to run on."""
        self.volts: Floats = self.wiring.volts
        self._powered_at_s = np.zeros(size)
        self._started_at_s = -math.inf
        self._off_at_s, self._left_at_off = np.zeros((2, size))
        self._heat_w = 0.0
        self._lots = 0
        self._troubled = False
        shelves = np.repeat(np.arange(len(chamber.banks)), [len(bank.slots) for bank in chamber.banks])
        self._height = shelves / shelves[-1] if shelves[-1] else np.linspace(0.0, 1.0, size)
        self.load(None, None)
        self._meters = Meters(chamber, self.taps, cores, self.wiring.loads, self.at_load_v, self.measured)

    def load(self, profile: Profile | None, serials: Mapping[str, str] | None) -> None:
        """A new lot. The limits, where they are known, say what a good unit gives."""
        size = len(self.powered)
        self.oven.prepare(profile)
        self.product = product = Product(self.chamber, self.taps, profile, self._settings)
        self.wiring.fit(product)
        self._lot_seed = seed = (*self._seed, max(self._lots - 1, 0))
        self.units = Population(size, product.outputs, self._settings, seed, drift_shows=product.drift_shows)
        self.values = Values(product, self.ailments, size, self.chamber.scan_s)
        self.rails = RailLog(self.chamber, self.wiring.rails, profile)
        self._noises = {name: each.noise for name, each in self.units.outputs.items()}
        self._noises |= dict.fromkeys(self.values.temperatures, self._settings.noise_k)
        self._excursions = Excursions(self.units)
        self._ailed: Flags = np.zeros(len(self.powered), dtype=np.bool_)
        self._noise = np.random.default_rng((*seed, 1))
        self._lots += 1
        self._start_up_s = self._settings.start_up_s
        if profile and "start_up_s" not in self._settings.model_fields_set:
            self._start_up_s = min(self._start_up_s, profile.detection.settle_s / 2)
        self.in_lot: Flags = np.array([serials is None or slot in serials for slot in self.chamber.slots])
        self.seated: Flags = self.in_lot.copy()
        self._turns = Turns(self.in_lot, self._settings)
        self._readings: dict[str, Floats] | None = None

    def put_in(self, slot: int) -> None:
        """A new unit, with a life of its own, at the temperature of the room."""
        self.take_out(slot)
        self.rewire()
        self.ailments.renew(slot)
        turn = self._turns.begin(slot, self._settings.room_c - self.thermal.product_c)
        self.units.renew(slot, (*self._lot_seed, 2, slot, turn))
        self._excursions.renew(slot)
        self._ailed[slot], self.in_lot[slot], self.seated[slot] = False, True, True

    def take_out(self, slot: int) -> None:
        if self.in_lot[slot]:
            self._turns.gone.append(self._truth_of(slot))
        self.in_lot[slot] = self.seated[slot] = False

    def history(self) -> dict[tuple[str, int], UnitTruth]:
        """Every unit that has been in this lot, by its slot and its turn there."""
        present = map(self._truth_of, np.flatnonzero(self.in_lot).tolist())
        return {(unit.slot, unit.turn): unit for unit in (*self._turns.gone, *present)}

    def _truth_of(self, slot: int) -> UnitTruth:
        times_s = (self.units.powered_s, self.units.onset_s, self.out_of_limits_s, self.longest_out_s)
        name, turn = self.chamber.slots[slot], int(self._turns.number[slot])
        return UnitTruth(name, turn, bool(self.ever_faulty[slot]), *(float(each_s[slot]) for each_s in times_s))

    @property
    def slot_c(self) -> Floats:
        slot_c = self.thermal.product_c + self.thermal.gradient_k * self._height + self.ailments.heat_k
        return slot_c if self._turns.chill_k is None else slot_c + self._turns.chill_k

    @property
    def shorted(self) -> Flags:
        return self.ailments.any_short & self.seated

    @property
    def working(self) -> Flags:
        """The unit is powered, and has not stopped."""
        return (self._gain() > 0) & ~self.units.dead

    @property
    def speaking(self) -> Flags:
        """The unit has booted, and its reports get through."""
        cut_off = self.ailments.has(Ailment.SILENT) | self.connector_open
        return self.working & (self._rise() >= 1) & ~cut_off

    @property
    def faulty(self) -> Flags:
        """Something is wrong with the unit itself, even if that does not show just now."""
        return np.isfinite(self.units.onset_s) | (self.ailments.ailing & self.in_lot)

    @property
    def ever_faulty(self) -> Flags:
        return self.faulty | self._ailed

    @property
    def loaded_share(self) -> Floats:
        """What each slot's load draws, over what it is set to: the least, if it has several. 0 where one is off."""
        shares = [load.share(self._at_load(name)) for name, load in self.wiring.loads.items()]
        return np.asarray(np.min(shares or [np.zeros(len(self.powered))], axis=0))

    @property
    def out_of_limits_s(self) -> Floats:
        """Powered time, after each start-up, with an output beyond the profile's limits."""
        return self._excursions.total_s

    @property
    def longest_out_s(self) -> Floats:
        """The longest piece of that time. A loss of power ends a piece."""
        return self._excursions.longest_s

    def true_outputs(self) -> dict[str, Floats]:
        """Each measured and derived value now, without noise or the faults of sensors and connectors."""
        values = self._levels()
        self._meters.fill_in(values)
        return with_derived(values, self.product.derived)

    def _levels(self) -> dict[str, Floats]:
        levels = self.units.levels(self._share())
        if self.values:
            self.values.amend(levels, self.powered, self.slot_c)
        return levels

    def measured(self, name: str) -> Floats:
        if self._readings is None:
            self._readings = self._levels()
            for each, level in self._readings.items():
                if each not in self.values.temperatures:
                    level[self.connector_open] = 0.0
                level += self._noise.normal(0.0, self._noises[each], len(level))
        return self._readings[name]

    def _at_load(self, load: str) -> Floats:
        """The voltage that each unit gives a load once it has started up, over the normal one."""
        name = self.product.load_outputs[load]
        output = self.units.relative(name, self._gain())
        if name and self.ailments.parts:
            normal = self.units.outputs[name].normal
            return self.values.ailed(name, output * normal, self.powered) / normal
        return output

    def at_load_v(self, load: str) -> Floats:
        name = self.product.load_outputs[load]
        return self._levels()[name] if name else self.units.relative(None, self._share()) * self.product.load_v(load)

    def _gain(self) -> Floats:
        """The share of its outputs that each unit gives once it has started up."""
        running = self.powered & self.units.working(self.slot_c, self.volts) if self.units.limited else self.powered
        return self.ailments.gain * running * self.wiring.headroom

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
            sources = [core for core in self.wiring.sources if core.watchdog_s < math.inf]
            barks_s = [core.heard_s + core.watchdog_s for core in sources]
            edge_s, from_s = self.ailments.next_edge_s, self.now_s
            until_s = min(now_s, from_s + LONGEST_STEP_S, *(at_s for at_s in (*barks_s, edge_s) if at_s > from_s))
            was_troubled, self.now_s = self._troubled, until_s
            self._advance(until_s - from_s)
            self._readings = None
            follows_units = self.wiring.loads or self.product.draws
            if follows_units and (was_troubled or self._troubled or from_s < self._started_at_s):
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
        self.oven.advance(seconds, self._heat_w, door_open=self.contacts.get("door", False))
        self.ailments.warm(seconds, self.powered)
        self._turns.warm(seconds)
        if self.values.counters:
            self.values.count(seconds, self.powered, self.working)
        if before_c is None:
            self._troubled = False
            return
        units, after_c = self.units, self.slot_c
        units.advance(seconds, self.powered, (before_c + after_c) / 2)
        gain = self.ailments.gain * units.working(after_c, self.volts) if units.limited else self.ailments.gain
        suspects = self.powered & ((gain != 1) | units.suspect)
        known: Flags | bool = False
        if (self.product.follows_rules or self.ailments.parts) and (
            ill := self.powered & (suspects | self.faulty)
        ).any():
            known = ill & self.values.outside(self.true_outputs(), self.wiring.duty_of, self.working)
            suspects = ill
        was_troubled, self._troubled = self._troubled, bool(suspects.any())
        if was_troubled or self._troubled:
            started_s = (self.now_s or 0.0) - self._powered_at_s - self._start_up_s
            self._excursions.add(seconds, suspects, gain, started_s, known)

    def _meter(self) -> None:
        draws, normal = self.product.draws, self.units.normal
        levels = self._levels() if draws else {}
        activities = {rail: levels[name] / np.where(normal[name], normal[name], 1.0) for rail, name in draws.items()}
        self.wiring.meter(self._at_load, self._rise, activities)

    def rewire(self) -> None:
        """Work out who has power, after a switch, a setting or a fault has changed."""
        wiring, ailments, now_s = self.wiring, self.ailments, self.now_s or 0.0
        starting = ~self.powered | (now_s - self._powered_at_s < INRUSH_S)
        if wiring.follow_duties():
            self.units.take_duties(wiring.duty_of)
        wiring.connect(self.seated & ~self.fixture_dead, starting, ailments)
        self.rails.note(now_s)
        self._note_power(wiring.powered, now_s)
        self.fed, self._readings = wiring.fed, None
        if ailments or ailments.next_edge_s < math.inf:
            ailments.update(now_s, self.fed, self.powered, self._powered_at_s)
            self._ailed = self.ever_faulty
        stated_k_s = self._settings.unit_heat_k_s
        self._heat_w = (
            wiring.heat_w if stated_k_s is None else stated_k_s * self.thermal.capacity_j_k * float(self.powered.mean())
        )
        self.oven.follow_relays()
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
