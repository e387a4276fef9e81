"""The measured values that supplies and loads give."""

from collections.abc import Callable, Mapping
from functools import partial

from chamberd.config.site.chamber import Chamber
from chamberd.config.site.instrument import Role
from chamberd.hardware.readings import Floats, Indices
from chamberd_simulators.cores import Core, SourceCore
from chamberd_simulators.loads import Load
from chamberd_simulators.measurements import Tap
from chamberd_simulators.routes import named_routes

ByName = Callable[[str], Floats]
"""Gives each slot's value for the name of a load or of a measurement."""


class Meters:
    def __init__(
        self,
        chamber: Chamber,
        taps: Mapping[str, Tap],
        cores: Mapping[str, Core],
        loads: Mapping[str, Load],
        at_load_v: ByName,
        measured: ByName,
    ) -> None:
        def at(slots: Indices, source: ByName, name: str) -> Floats:
            return source(name)[slots]

        for name, load in loads.items():
            for core, slots, numbers in load.routes:
                core.voltmeters.append((numbers, partial(at, slots, at_load_v, name)))
        self._routes: list[tuple[str, SourceCore, str, Indices, Indices]] = []
        for name, tap in taps.items():
            pick = partial(lambda name, bank: bank.measure.get(name, ()), name)
            for meter, value, slots, numbers in named_routes(chamber, cores, pick):
                if isinstance(meter, SourceCore) and tap.is_metered:
                    self._routes.append((name, meter, value, slots, numbers))
                elif isinstance(meter, SourceCore) and tap.role is Role.LOAD and value == "voltage":
                    meter.voltmeters.append((numbers, partial(at, slots, measured, name)))

    def fill_in(self, values: dict[str, Floats]) -> None:
        for name, core, value, slots, numbers in self._routes:
            volts = 1.0 if value == "current" else core.voltage_v[numbers]
            values[name][slots] = volts * (1.0 if value == "voltage" else core.current_a[numbers])
