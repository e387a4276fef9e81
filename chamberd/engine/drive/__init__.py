"""Stage 6: what should each output be now? Protection comes first, then experiments, then the profile."""

import numpy as np

from chamberd.engine.drive.stagger import Stagger
from chamberd.engine.feedback import Demand, Wanted
from chamberd.engine.judge import Experiments
from chamberd.engine.protect import Protection
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence import Sequenced
from chamberd.engine.signals import Commands
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


class Drive:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._stagger = wiring, Stagger(wiring)
        self._events: frozenset[str] = frozenset()
        self._clear_trips = False
        self._clear_supplies: Flags | None = None
        self._outputs: tuple[object, object, tuple[Flags, Flags, Flags]] | None = None

    @property
    def wanted(self) -> Wanted:
        return Wanted(self._stagger.wanted, self._stagger.fed, self._stagger.stuck_open, self._events)

    def scan(self, sensed: Sensed, protection: Protection, experiments: Experiments, sequenced: Sequenced) -> None:
        search = experiments.search
        on = ((sequenced.demand.on | experiments.on) & ~experiments.off) | search.tried
        if self._wiring.ganged:
            on = self._in_gangs(on, experiments, sequenced)
        self._stagger.step(on & ~protection.cut, search.fed & ~protection.cut, sensed.power, sensed.now_s)
        self._clear_supplies = search.to_clear[:-1] if np.count_nonzero(search.to_clear) else None

    def _in_gangs(self, on: Flags, experiments: Experiments, sequenced: Sequenced) -> Flags:
        """Units without their own switch wait for each other, both to switch off and to switch on."""
        demand, wanted, on = sequenced.demand, self._stagger.wanted, on.copy()
        units = demand.units | on
        for slots in self._wiring.ganged:
            voters = (units & ~sequenced.troubled & (on | demand.stressed | demand.resting))[slots]
            voters = voters if voters.any() else units[slots]
            may_start = wanted[slots].any() or not (voters & demand.resting[slots] & ~on[slots]).any()
            forbidden = (experiments.bank_off & units & ~experiments.search.tried)[slots].any()
            on[slots] = units[slots] & bool(may_start and (voters & on[slots]).any() and not forbidden)
        return on

    def take_off(self, slots: Flags) -> None:
        self._stagger.take_off(slots)

    def clear_trips(self) -> None:
        self._clear_trips = True

    def commands(self, demand: Demand | None, *, running: bool) -> Commands:
        """The whole wanted state. Without a `demand`, that is the safe state."""
        wiring, stagger = self._wiring, self._stagger
        if not (demand and running):
            stagger.all_off()
        self._events = demand.events if demand else frozenset()
        if demand is None:
            return wiring.safe_commands()
        if self._outputs is None or self._outputs[0] is not stagger.wanted or self._outputs[1] is not stagger.fed:
            loads = wiring.loads.demand(stagger.wanted & bool(demand.load))
            outputs = wiring.supplies.demand(stagger.fed), wiring.switches.demand(stagger.wanted), loads
            self._outputs = stagger.wanted, stagger.fed, outputs
        clear_trips, clear_supplies = self._clear_trips, self._clear_supplies
        self._clear_trips, self._clear_supplies = False, None
        return Commands(
            wiring.chamber.safe_temperature_c if demand.setpoint_c is None else demand.setpoint_c,
            *self._outputs[2],
            supply=demand.supply,
            load=demand.load,
            humidity_pct=demand.humidity_pct,
            events=demand.events,
            clear_trips=clear_trips,
            clear_supplies=clear_supplies,
        )
