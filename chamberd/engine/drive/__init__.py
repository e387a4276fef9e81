"""Stage 6: what should each output be now? Protection comes first, then experiments, then the profile."""

from chamberd.engine.drive.rails import Rails
from chamberd.engine.drive.stagger import Stagger
from chamberd.engine.feedback import Demand, Settings, Wanted
from chamberd.engine.flags import either, some, without
from chamberd.engine.judge import Experiments
from chamberd.engine.protect import Protection
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence.sequencer import Sequenced
from chamberd.engine.signals import Commands
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


class Drive:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._stagger, self._rails = wiring, Stagger(wiring), Rails(wiring)
        self._events: frozenset[str] = frozenset()
        self._clear_trips = False
        self._clear_supplies: Flags | None = None
        self._sensed: Sensed | None = None
        self._urgent: Flags = wiring.nobody
        self._loads: Flags = wiring.loads.serving(wiring.nobody)
        self._outputs: tuple[object, object, tuple[Flags, Flags, Flags]] | None = None

    @property
    def wanted(self) -> Wanted:
        stagger, rails = self._stagger, self._rails
        return Wanted(stagger.wanted, rails.on, self._loads, rails.up, stagger.stuck_open, self._events)

    def scan(self, sensed: Sensed, protection: Protection, experiments: Experiments, sequenced: Sequenced) -> None:
        search = experiments.search
        on = either(without(either(sequenced.demand.on, experiments.on), experiments.off), search.tried)
        if self._wiring.ganged:
            on = self._in_gangs(on, experiments, sequenced)
        self._sensed, on, fed = sensed, without(on, protection.cut), without(search.fed, protection.cut)
        self._urgent = either(protection.tripped, protection.overheated, search.held)
        self._stagger.step(on, fed, experiments.gently, sensed.power, sensed.now_s)
        self._clear_supplies = search.to_clear[:-1] if some(search.to_clear) else None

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
            self._rails.all_off()
            self._loads, self._outputs = wiring.loads.serving(wiring.nobody), None
            return wiring.safe_commands()
        clear_trips, clear_supplies = self._clear_trips, self._clear_supplies
        self._clear_trips, self._clear_supplies = False, None
        return Commands(
            wiring.chamber.safe_temperature_c if demand.setpoint_c is None else demand.setpoint_c,
            *self._wanted_outputs(demand.settings),
            supply_settings=demand.settings.supplies,
            load_settings=demand.settings.loads,
            depths=demand.settings.depths,
            heater=demand.heat,
            humidity_pct=demand.humidity_pct,
            events=demand.events,
            clear_trips=clear_trips,
            clear_supplies=clear_supplies,
        )

    def _wanted_outputs(self, settings: Settings) -> tuple[Flags, Flags, Flags]:
        """A unit's switch stays closed while its rails go down. The arrays are new only if they may have changed."""
        wiring, stagger, rails, known = self._wiring, self._stagger, self._rails, self._outputs
        if known and known[0] is stagger.wanted and known[1] is stagger.fed and not (settings.order or some(rails.up)):
            return known[2]
        rails.step(stagger.wanted, stagger.fed, self._urgent, settings, self._sensed)
        self._loads = wiring.loads.named(settings.load_names).serving(stagger.wanted)
        outputs = rails.on[:-1], wiring.switches.serving(stagger.wanted | rails.up)[:-1], self._loads[:-1]
        self._outputs = stagger.wanted, stagger.fed, outputs
        return outputs
