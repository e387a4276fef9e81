"""Stage 1: what do we know? Which readings are evidence, and whether each unit is really powered and loaded."""

from dataclasses import dataclass

from chamberd.config.profile import Profile
from chamberd.engine.feedback import Recap, Wanted
from chamberd.engine.sense.channels import ChannelReader, Channels, Liveness
from chamberd.engine.sense.loads import LoadReader
from chamberd.engine.sense.power import Power, PowerReader, PowerTimes
from chamberd.engine.sense.temperatures import Climate, Temperatures
from chamberd.engine.signals import Readings, longest_interval_s
from chamberd.engine.wiring import Instruments, Wiring
from chamberd.hardware.readings import Flags, Floats


@dataclass(frozen=True)
class Evidence:
    """What is known about the units of a run."""

    elapsed_s: float  # since the scan before
    interval_s: float  # the same, or 0 across a gap
    powered: Flags  # wanted on, and read so; a slow output still reads on for a while after its OFF
    on_since_s: Floats
    on_s: Floats  # since the scan before
    off_s: Floats
    channels: Channels
    loaded: Flags
    load_idle: Flags
    overdrawn: Flags  # its load takes far more than it is set to


@dataclass(frozen=True)
class Sensed:
    now_s: float
    readings: Readings
    usable: Flags
    """By point: good, or an overload that is evidence."""
    climate: Climate
    power: Power
    empty: Flags
    contacts: frozenset[str]
    """The door, smoke and emergency stop inputs that are active."""
    of_a_run: Evidence | None

    @property
    def evidence(self) -> Evidence:
        assert self.of_a_run is not None
        return self.of_a_run


class _UnitReader:
    def __init__(self, wiring: Wiring, profile: Profile, state: Liveness, instruments: Instruments) -> None:
        self._wiring = wiring
        dimensions = [instruments.dimensions[check.channel] for check in profile.checks]
        self.channels = ChannelReader(wiring, profile, state, dimensions)
        self._loads, self._times = LoadReader(wiring, profile), PowerTimes(len(wiring.slots))
        self._last_s: float | None = None

    def read(self, readings: Readings, power: Power, recap: Recap, wanted: Flags, now_s: float) -> Evidence:
        elapsed_s, self._last_s = 0.0 if self._last_s is None else now_s - self._last_s, now_s
        interval_s = elapsed_s if elapsed_s <= longest_interval_s(self._wiring.chamber.scan_s) else 0.0
        on_s, off_s = self._times.advance(power, wanted, now_s, interval_s)
        powered, since_s, load = power.powered & wanted, self._times.on_since_s, recap.demand.load
        off = power.unpowered & ~wanted & recap.units.loaded
        channels = self.channels.read(readings, powered, off, since_s, now_s)
        loaded, idle = self._loads.read(readings, load, powered, since_s) if load else (powered, self._wiring.nobody)
        overdrawn = self._loads.overdraws(readings, load) if load else self._wiring.nobody
        return Evidence(elapsed_s, interval_s, powered, since_s, on_s, off_s, channels, loaded, idle, overdrawn)


class Sense:
    def __init__(self, wiring: Wiring, instruments: Instruments) -> None:
        self._wiring, self._instruments = wiring, instruments
        self._temperatures, self._power = Temperatures(wiring, instruments.air_steps_k), PowerReader(wiring)
        self._units: _UnitReader | None = None

    def watch(self, profile: Profile, state: Liveness) -> None:
        self._units = _UnitReader(self._wiring, profile, state, self._instruments)

    def scan(self, readings: Readings, now_s: float, recap: Recap | None, wanted: Wanted) -> Sensed:
        wiring, demand = self._wiring, recap.demand if recap else None
        climate = self._temperatures.read(readings, now_s, demand)
        power = self._power.read(readings, demand.supply if demand else None, bool(demand and demand.load))
        units, usable = None, readings.good
        if recap and self._units:
            units = self._units.read(readings, power, recap, wanted.on, now_s)
            if not units.channels.monitored.all():
                usable = usable.copy()
                usable[self._units.channels.points[self._units.channels.overloads(readings)]] = True
        empty = readings.good[wiring.present] & (readings.values[wiring.present] == 0)
        contacts = frozenset(
            name
            for name, point in wiring.guards.items()
            if readings.good[point] and bool(readings.values[point]) == (wiring.chamber.guards[name].active == "high")
        )
        return Sensed(now_s, readings, usable, climate, power, empty, contacts, units)
