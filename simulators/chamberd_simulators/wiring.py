"""How power gets from the supplies, through the switches and the units, into the loads."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from chamberd.config.electrical import SUPPLY
from chamberd.config.site.chamber import Chamber
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.ailments import Ailment, Ailments
from chamberd_simulators.cores import Core, OutputCore
from chamberd_simulators.duties import nearest
from chamberd_simulators.loads import Load
from chamberd_simulators.product import Product, efficiency_at
from chamberd_simulators.rails import STOPPED_SHARE, Rail
from chamberd_simulators.routes import routes
from chamberd_simulators.settings import Simulation

UNMEASURED_EFFICIENCY = 0.8


class Wiring:
    _product: Product

    def __init__(self, chamber: Chamber, cores: Mapping[str, Core], settings: Simulation) -> None:
        banks, size = chamber.banks, len(chamber.slots)
        self._banks = banks
        self.loads = {name: Load(name, chamber, cores) for name in dict.fromkeys(n for b in banks for n in b.all_loads)}
        names = dict.fromkeys(name for bank in banks for name in bank.all_rails or [SUPPLY])
        self.rails = {name: Rail(name, chamber, cores, settings) for name in names}
        self.supplies = [supply for rail in self.rails.values() for supply in rail.supplies]
        self.sources = [supply.core for supply in self.supplies]
        self.sources += [core for load in self.loads.values() for core, _, _ in load.routes]
        self._switches = routes(chamber, cores, lambda bank: bank.switch, OutputCore)
        self._wired = np.array([bool(bank.all_rails or bank.switch) for bank in banks for _ in bank.slots])
        bank_of = np.repeat(np.arange(len(banks)), [len(bank.slots) for bank in banks])
        self._on_other_supplies = [bank_of == index for index, bank in enumerate(banks) if not bank.all_rails]
        self.back_feeds: list[tuple[int, int]] = []
        """Pairs of slots. The second unit runs whenever the first does."""
        self.fed: Flags = np.zeros(size, dtype=np.bool_)
        self.powered: Flags = np.zeros(size, dtype=np.bool_)
        self.volts: Floats = np.full(size, np.inf)
        self.heat_w = 0.0
        self.headroom: Floats | float = 1.0
        """The share of its outputs that a unit keeps under loads that take too much."""
        self.duty_of: Indices = np.zeros(size, dtype=np.intp)
        self._set_w, self._full_w = np.zeros((2, size))
        self._efficiency: Floats | float = UNMEASURED_EFFICIENCY
        self._shows_efficiency = False

    def fit(self, product: Product) -> None:
        self._product = product
        self._shows_efficiency = any(tap.rail for tap in product.taps.values())
        self.duty_of[:], self._full_w[:] = 0, 0.0
        for name, load in self.loads.items():
            load.normal_v = product.load_v(name)
        mains = [
            product.main_rail if product.main_rail in bank.all_rails else next(iter(bank.all_rails), SUPPLY)
            for bank in self._banks
            for _ in bank.slots
        ]
        for name, rail in self.rails.items():
            rail.is_main, rail.draw = np.array([main == name for main in mains]), None
        self._take_draws()

    def _take_draws(self) -> None:
        product = self._product
        for rail, name in product.draws.items() if product.profile else ():
            normals = np.array([outputs[name].normal for outputs in product.outputs])
            self.rails[rail].draw = normals[self.duty_of], product.taps[name].dimension

    def follow_duties(self) -> bool:
        """Whether the settings have put any unit into another duty."""
        product = self._product
        if len(product.duties) == 1 or not (product.varies or self._shows_efficiency or product.derived):
            return False
        volts = {name: rail.set_v() for name, rail in self.rails.items()}
        levels = {name: load.levels() for name, load in self.loads.items()}
        before, self.duty_of = self.duty_of, nearest(product.duties, volts, levels, len(self.duty_of))
        self._take_draws()
        return bool((before != self.duty_of).any())

    def connect(self, reachable: Flags, starting: Flags, ailments: Ailments) -> None:
        """Work out who has power. `reachable` slots hold a unit, in a fixture that conducts."""
        connected = self._wired & reachable
        for core, slots, numbers in self._switches:
            connected[slots] &= (core.on | core.welded)[numbers]
        load_w = self._take_loads(ailments)
        converted_w = np.maximum(load_w, self._set_w * STOPPED_SHARE) / self._efficiency
        self.powered = connected & ~ailments.shorted if ailments else connected.copy()
        for bank in self._on_other_supplies if ailments else ():
            self.powered[bank] &= not (connected & ailments.shorted & bank).any()
        for rail in self.rails.values():
            rail.connect(connected, starting, ailments, converted_w, self.powered)
            np.copyto(self.volts, rail.volts, where=rail.is_main)
        self.fed = reduce(np.logical_or, [rail.up for rail in self.rails.values()])
        for giver, taker in self.back_feeds:
            if self.powered[giver] and reachable[taker] and not self.fed[taker]:
                self.fed = self.fed.copy()
                self.fed[taker] = self.powered[taker] = True
                self.volts[taker] = self.volts[giver]
        input_w = reduce(np.add, [rail.input_w for rail in self.rails.values()])
        self.heat_w = float(((input_w - load_w) * self.powered).sum())

    def _take_loads(self, ailments: Ailments) -> Floats:
        """Returns what the loads would take from each normal unit."""
        if not (loads := self.loads.values()):
            return self._set_w
        for load in loads:
            load.take_settings()
        self._set_w = reduce(np.add, [load.set_w for load in loads])
        self.headroom = reduce(np.multiply, [load.headroom for load in loads])
        if not self._shows_efficiency:
            self._efficiency = UNMEASURED_EFFICIENCY
        elif self._product.profile:
            self._efficiency = np.array(self._product.efficiencies)[self.duty_of]
        else:
            self._full_w = np.maximum(self._full_w, self._set_w)
            self._efficiency = efficiency_at(self._set_w, self._full_w)
        if ailments:
            self._efficiency = self._efficiency * (1 - ailments.size(Ailment.LOSS_PCT) / 100)
        return reduce(np.add, [load.set_w * load.health for load in loads])

    def meter(
        self, output: Callable[[str], Floats], rise: Callable[[], Floats], activities: Mapping[str, Floats]
    ) -> None:
        """Set the currents that the supplies and the loads show. `output` is the voltage at a load, over the normal."""
        converting = None
        if self._set_w.any():
            risen = rise()
            drawn_w = reduce(np.add, [load.draw(output(name), risen) for name, load in self.loads.items()])
            converting = self._set_w > 0, drawn_w / self._efficiency
        else:
            for load in self.loads.values():
                load.rest()
        for name, rail in self.rails.items():
            rail.meter(self.powered, activities.get(name), converting)
