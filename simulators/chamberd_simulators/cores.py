"""What each kind of instrument is inside, apart from the protocol that it speaks. Channels count from 0."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.thermal import Thermal

__all__ = ["ControllerCore", "OutputCore", "Sensing", "SourceCore"]

OVERLOAD = 9.9e37
"""Beyond every range. Each device turns it into its own code, or its full scale."""
QUICKEST_PACE_S = 0.2


class Leads:
    """The wiring to an instrument's channels. It is no part of the instrument's own state."""

    def __init__(self) -> None:
        self._plugged: list[Indices] = []

    def plug(self, channels: Indices) -> Indices:
        """The array changes in place when leads are crossed."""
        self._plugged.append(channels)
        return channels

    def cross(self, one: int, other: int) -> None:
        for channels in self._plugged:
            channels[:] = np.select([channels == one, channels == other], [other, one], channels)


class Core:
    def __init__(self, channels: int) -> None:
        self.channels = channels
        self.request_count = 0
        self.sync: Callable[[], None] = lambda: None
        """Brings the plant up to now. Call it before a read or a change."""
        self.changed: Callable[[], None] = lambda: None
        """Call it after a change that can affect the units' power."""
        self.on_power_cycle: Callable[[], None] = lambda: None
        """How the device in front of this core loses its volatile state."""
        self.leads = Leads()
        self.refusal: str | None = None
        """The device notes here what it said when it last answered no, so that tests can look for those words."""

    def heard(self) -> None:
        """A request has arrived."""
        self.request_count += 1
        self.sync()

    def power_cycle(self) -> None:
        """Come back as after a power cut."""
        self.on_power_cycle()


class Sensing(Core):
    """Faults between the truth and the reading. NaN is an open sensor."""

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.offset: Floats = np.zeros(channels)
        self.forced: dict[int, float] = {}
        self.distortions: list[Callable[[Floats], None]] = []
        self.last: Floats | None = None
        self._sources: list[tuple[Indices, Callable[[], Floats], float]] = []
        self._random = np.random.default_rng(0)

    def seed(self, seed: tuple[int, ...]) -> None:
        self._random = np.random.default_rng(seed)

    def connect(self, channels: Indices, source: Callable[[], Floats], noise: float = 0.0) -> None:
        self._sources.append((channels, source, noise))

    def read(self) -> Floats:
        values = self.offset.copy()
        for channels, source, noise in self._sources:
            values[channels] += source() + (self._random.normal(0.0, noise, len(channels)) if noise else 0.0)
        for channel, value in self.forced.items():
            values[channel] = value
        for distort in self.distortions:
            distort(values)
        self.last = values
        return values


class ControllerCore(Sensing):
    thermal: Thermal

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.locked = False
        self.setpoint_writes = self.stored_writes = 0
        self.events: dict[int, bool] = {}
        self.alarm = False
        """While this is true, a device that has alarms shows one of them."""

    def set_setpoint(self, setpoint_c: float, *, stored: bool = True) -> None:
        """A locked panel takes the write and ignores it. A stored one wears the EEPROM."""
        self.setpoint_writes += 1
        self.stored_writes += stored
        if not self.locked:
            self.thermal.setpoint_c = setpoint_c

    def set_humidity(self, humidity_pct: float | None) -> None:
        if not self.locked:
            self.thermal.humidity_setpoint_pct = humidity_pct

    def set_event(self, index: int, on: bool) -> None:
        if not self.locked:
            self.events[index] = on
            self.changed()


class ReportsCore(Core):
    """Units that report on themselves, one on each channel."""

    settings: InstrumentSettings

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.pace_s = QUICKEST_PACE_S
        """How often a unit sends. It can change when a run starts."""
        self.random = np.random.default_rng(0)
        self.forced: dict[int, Mapping[str, float] | None] = {}
        """What a channel says, whatever is wired to it."""
        self._sources: list[tuple[str, Indices, Callable[[], Floats], float]] = []
        self._speakers: list[tuple[Indices, Callable[[], Flags]]] = []

    def connect(self, name: str, channels: Indices, source: Callable[[], Floats], noise: float = 0.0) -> None:
        self._sources.append((name, channels, source, noise))

    def connect_units(self, channels: Indices, speaking: Callable[[], Flags]) -> None:
        """A channel without a unit belongs to the rig, and always speaks."""
        self._speakers.append((channels, speaking))

    def said(self, channel: int) -> Mapping[str, float] | None:
        """The values that the site uses, in base units. None while the unit is off, booting or silent."""
        self.sync()
        if channel in self.forced:
            return self.forced[channel]
        if any(channel in channels and not speaking()[channels == channel][0] for channels, speaking in self._speakers):
            return None
        values = {
            name: float(source()[channels == channel][0]) + (self.random.normal(0.0, noise) if noise else 0.0)
            for name, channels, source, noise in self._sources
            if channel in channels
        }
        return values or None


class OutputCore(Core):
    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.on: Flags = np.zeros(channels, dtype=np.bool_)
        self.stuck: dict[int, bool] = {}
        self.welded: Flags = np.zeros(channels, dtype=np.bool_)
        """Contacts that conduct, whatever their coils say."""
        self.switch_ons = np.zeros(channels, dtype=np.int64)

    def switch(self, channels: Indices | list[int], on: Flags | bool) -> None:
        before = self.on.copy()
        self.on[channels] = on
        for channel, state in self.stuck.items():
            self.on[channel] = state
        self.switch_ons += self.on & ~before
        self.changed()

    def power_cycle(self) -> None:
        self.switch(list(range(self.channels)), False)
        super().power_cycle()


class SourceCore(OutputCore):
    """A supply or a load. A trip latches: the output stays dead until the trip is cleared."""

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.tripped: Flags = np.zeros(channels, dtype=np.bool_)
        self.levels = {dimension: np.zeros(channels) for dimension in Dimension}
        self.mode = [Dimension.CURRENT] * channels
        self.locked = False
        self._voltage_v: Floats = np.zeros(channels)
        self.voltmeters: list[tuple[Indices, Callable[[], Floats]]] = []
        """What a load's terminals are connected to."""
        self.current_a: Floats = np.zeros(channels)
        self.forced_v: dict[int, float] = {}
        self.forced_a: dict[int, float] = {}
        self.health: Floats = np.ones(channels)
        """The share of its set level that a load really draws."""
        self.starting_v: Floats = np.zeros(channels)
        """A load sinks nothing from a unit that gives less."""
        self.shorting: Floats = np.zeros(channels)
        """1 where a load is set to short its unit."""
        self.highest_w: Floats = np.full(channels, np.inf)
        """A supply's power setting."""
        self.inrush_s: Floats = np.zeros(channels)
        """How long units hold a supply at its current limit when they get power."""
        self.on_relay_closing: Callable[[list[int]], None] = lambda channels: None
        self.watchdog_s = math.inf
        self.heard_s = 0.0
        self.now: Callable[[], float] = lambda: 0.0
        self.on_settings_lost: Callable[[], None] = lambda: self.on_power_cycle()
        self.on_current_limit: Callable[[list[int]], None] = lambda tripped: None
        """Lets the device's own protection act. It is given the channels that have already tripped."""

    @property
    def voltage_v(self) -> Floats:
        """A load shows its unit's output, also while it is off."""
        shown = self._voltage_v.copy() if self.voltmeters else self._voltage_v  # a reading changes no state
        for channels, source in self.voltmeters:
            volts = source()
            rising = abs(volts).argsort()  # so that a shared channel shows the highest of its units
            shown[channels[rising]] = volts[rising]
        return shown

    @voltage_v.setter
    def voltage_v(self, volts: Floats) -> None:
        self._voltage_v = volts

    @property
    def delivering(self) -> Flags:
        return self.on & ~self.tripped

    def heard(self) -> None:
        super().heard()
        self.heard_s = self.now()

    def set_level(self, channels: list[int], dimension: Dimension, value: float) -> None:
        if not self.locked:
            self.levels[dimension][channels] = value
            self.changed()

    def trip(self, channels: Indices | list[int] | slice, tripped: bool = True) -> None:
        """Clearing restores the programmed state, as on the N6700: a driver must switch off first."""
        self.tripped[channels] = tripped
        self.changed()

    def power_cycle(self) -> None:
        self.tripped[:], self.watchdog_s = False, math.inf
        for level in self.levels.values():
            level[:] = 0.0
        super().power_cycle()


def core_for(settings: InstrumentSettings) -> Core:
    kinds: dict[Role, type[Core]] = {
        Role.CONTROLLER: ControllerCore,
        Role.INPUTS: Sensing,
        Role.SWITCHES: OutputCore,
        Role.REPORTS: ReportsCore,
    }
    core = kinds.get(settings.role, SourceCore)(settings.channels)
    if isinstance(core, ReportsCore):
        core.settings = settings
    return core
