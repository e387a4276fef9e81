"""Stage 1: what do we know? Which readings are evidence, and whether each unit is really powered and loaded."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.feedback import Demand, Recap, Wanted
from chamberd.engine.flags import some, without
from chamberd.engine.sense.channels import ChannelReader, Channels, Liveness
from chamberd.engine.sense.loads import LoadReader
from chamberd.engine.sense.power import Power, PowerReader, PowerTimes
from chamberd.engine.sense.reports import ReportReader, Reports
from chamberd.engine.sense.temperatures import Climate, Temperatures
from chamberd.engine.sense.unit_temperatures import UnitTemperatures, read_unit_temperatures
from chamberd.engine.sense.values import OVERLOAD, ValueReader, Values
from chamberd.engine.signals import Readings, longest_interval_s
from chamberd.engine.wiring import Instruments, Wiring
from chamberd.hardware.readings import Flags, Floats


class Evidence(NamedTuple):
    """What is known about the units of a run."""

    elapsed_s: float  # since the scan before
    interval_s: float  # the same, or 0 across a gap
    powered: Flags  # wanted on, and read so; a slow output still reads on for a while after its OFF
    on_since_s: Floats
    on_s: Floats  # since the scan before
    off_s: Floats
    channels: Channels
    derived: Mapping[str, Floats]
    loaded: Flags
    load_idle: Flags
    overdrawn: Flags  # a load takes far more than it is set to


class Sensed(NamedTuple):
    now_s: float
    readings: Readings
    usable: Flags
    """By point: good, an overload that is evidence, or a unit's report that is absent on a link that works."""
    climate: Climate
    unit_temperatures: UnitTemperatures | None
    power: Power
    empty: Flags
    contacts: frozenset[str]
    """The door, smoke and emergency stop inputs that are active."""
    last_lines: Callable[[int], tuple[str, ...]]
    """What the unit in a slot has said last."""
    of_a_run: Evidence | None

    @property
    def evidence(self) -> Evidence:
        assert self.of_a_run is not None
        return self.of_a_run

    @property
    def unit_c(self) -> Floats | float:
        """The temperature that is recorded with a finding."""
        named_c = self.unit_temperatures.named_c if self.unit_temperatures else {}
        return next(iter(named_c.values()), self.climate.unit_c)


class _UnitReader:
    def __init__(self, wiring: Wiring, profile: Profile, state: Liveness, instruments: Instruments) -> None:
        self._wiring, self.profile = wiring, profile
        self.values = ValueReader(wiring, profile, instruments)
        self.channels = ChannelReader(wiring, profile, state, self.values)
        self.loads, self._times = LoadReader(wiring, profile), PowerTimes(len(wiring.slots))
        self._last_s: float | None = None

    def read(
        self, readings: Readings, values: Values, power: Power, recap: Recap, wanted: Flags, now_s: float
    ) -> Evidence:
        elapsed_s, self._last_s = 0.0 if self._last_s is None else now_s - self._last_s, now_s
        interval_s = elapsed_s if elapsed_s <= longest_interval_s(self._wiring.chamber.scan_s) else 0.0
        on_s, off_s = self._times.advance(power, wanted, now_s, interval_s)
        powered, since_s, settings = power.powered & wanted, self._times.on_since_s, recap.demand.settings
        off = without(power.unpowered & recap.units.loaded, wanted)
        channels = self.channels.read(values, powered, off, since_s, settings, now_s)
        derived = {name: values.values[self.values.row_of[name]] for name in self.profile.derived}
        loads = self.loads.read(readings, settings, powered, since_s)
        return Evidence(elapsed_s, interval_s, powered, since_s, on_s, off_s, channels, derived, *loads)


class Sense:
    def __init__(self, wiring: Wiring, instruments: Instruments) -> None:
        self._wiring, self._instruments = wiring, instruments
        self._temperatures, self._power = Temperatures(wiring, instruments.air_steps_k), PowerReader(wiring)
        self._reports = ReportReader(wiring, instruments.reporting)
        self._units: _UnitReader | None = None
        self._active_high = {name: contact.active == "high" for name, contact in wiring.chamber.guards.items()}

    def watch(self, profile: Profile, state: Liveness, now_s: float) -> None:
        self._units = _UnitReader(self._wiring, profile, state, self._instruments)
        self._reports.note_loading(~self._wiring.nobody, now_s)

    def renew(self, slot: int, now_s: float) -> None:
        """The slot has another unit, or none."""
        assert self._units is not None
        self._units.channels.renew(slot)
        self._units.loads.renew(slot)
        self._reports.note_loading(self._wiring.only(slot), now_s)

    def scan(
        self, readings: Readings, now_s: float, recap: Recap | None, wanted: Wanted, manual: Demand | None = None
    ) -> Sensed:
        wiring, demand, units = self._wiring, recap.demand if recap else None, self._units if recap else None
        power = self._power.read(readings, demand.settings if demand else None)
        settle_s = units.profile.detection.settle_s if units else 0.0
        readings, reports = self._reports.read(readings, power, wanted.on, settle_s, now_s)
        climate = self._temperatures.read(readings, now_s, demand or manual)
        evidence, values, rows = None, None, {}
        if recap and units:
            values = units.values.read(readings, reports)
            evidence = units.read(readings, values, power, recap, wanted.on, now_s)
            rows = {name: units.values.row_of[name] for name in units.profile.unit_temperatures}
        return Sensed(
            now_s=now_s,
            readings=readings,
            usable=self._usable(readings, reports, units),
            climate=climate,
            unit_temperatures=read_unit_temperatures(wiring, readings, reports, climate, values, rows),
            power=power,
            empty=self._empty(readings),
            contacts=self._contacts(readings),
            last_lines=partial(self._reports.last_lines, readings),
            of_a_run=evidence,
        )

    def _usable(self, readings: Readings, reports: Reports | None, units: _UnitReader | None) -> Flags:
        usable = readings.good | reports.absent if reports else readings.good
        if units and some(readings.quality == OVERLOAD):
            usable = usable.copy()
            usable[units.values.points[units.values.overloads(readings)]] = True
        return usable

    def _empty(self, readings: Readings) -> Flags:
        wiring = self._wiring
        if not some(wiring.has_seat_contact):
            return wiring.nobody
        return np.asarray(readings.good[wiring.present] & (readings.values[wiring.present] == 0))

    def _contacts(self, readings: Readings) -> frozenset[str]:
        return frozenset(
            name
            for name, point in self._wiring.guards.items()
            if readings.good[point] and bool(readings.values[point]) == self._active_high[name]
        )
