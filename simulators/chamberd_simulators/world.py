"""All that is simulated of a site: a plant for each chamber, and each instrument. Faults act on this."""

import asyncio
from functools import partial

import numpy as np

from chamberd.config.site import Site
from chamberd.config.site.instrument import Role
from chamberd_simulators.clock import SimulatedClock
from chamberd_simulators.cores import ControllerCore, Core, ReportsCore, Sensing, SourceCore, core_for
from chamberd_simulators.lines import Device, Line
from chamberd_simulators.plant import Plant
from chamberd_simulators.sensing import connect_sensors, limit_range
from chamberd_simulators.settings import Simulation
from chamberd_simulators.thermal import Thermal


class World:
    """`devices` and `line_of` are empty until a twin serves the instruments."""

    def __init__(self, site: Site, settings: Simulation, seed: int) -> None:
        self.site, self.settings, self.clock = site, settings, SimulatedClock()
        self.devices: dict[str, Device] = {}
        self.line_of: dict[str, Line] = {}
        self.cores = {name: core_for(settings) for name, settings in site.instruments.items()}
        self.plants = {
            name: Plant(chamber, site.instruments, self.cores, self.settings, (seed, 0, index))
            for index, (name, chamber) in enumerate(site.chambers.items())
        }
        for plant in self.plants.values():
            connect_sensors(plant, self.cores, settings.noise_k)
        for index, (name, core) in enumerate(self.cores.items()):
            self._attach(core, [plant for plant in self.plants.values() if name in plant.chamber.instruments])
            if isinstance(core, Sensing):
                core.seed((seed, 1, index))
                if self.settings.meter_range_v and site.instruments[name].role is Role.INPUTS:
                    limit_range(core, site.instruments[name], self.settings.meter_range_v)
            elif isinstance(core, ReportsCore):
                core.random = np.random.default_rng((seed, 1, index))
        self._set_paces()

    def _attach(self, core: Core, plants: list[Plant]) -> None:
        core.sync, core.changed = partial(self.sync, plants), partial(self.rewire, plants)
        if isinstance(core, SourceCore):
            core.now = lambda: asyncio.get_running_loop().time()
        if isinstance(core, ControllerCore) and not plants:
            core.thermal = Thermal(self.settings, 0)

    def _set_paces(self) -> None:
        for name, core in self.cores.items():
            paces_s = [plant.values.pace_s for plant in self.plants.values() if name in plant.chamber.instruments]
            if isinstance(core, ReportsCore) and paces_s:
                core.pace_s = min(paces_s)

    def sync(self, plants: list[Plant] | None = None) -> None:
        for plant in self.plants.values() if plants is None else plants:
            plant.sync()

    def rewire(self, plants: list[Plant] | None = None) -> None:
        for plant in self.plants.values() if plants is None else plants:
            plant.rewire()
