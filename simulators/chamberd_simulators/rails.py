"""One rail of each unit, and the supplies that give it."""

from collections.abc import Mapping

import numpy as np

from chamberd.config.electrical import SUPPLY
from chamberd.config.quantities import Dimension
from chamberd.config.site.chamber import Chamber
from chamberd.hardware.readings import Flags, Floats, Indices
from chamberd_simulators.ailments import Ailment, Ailments
from chamberd_simulators.cores import Core, SourceCore
from chamberd_simulators.product import IDLE_SHARE
from chamberd_simulators.routes import routes
from chamberd_simulators.settings import Simulation

STOPPED_SHARE = 0.05  # of its working current, drawn by a unit that delivers nothing
WORKING_SHARE = 0.7  # of the set voltage, below which a unit stops
SHORT_V = 0.6
FOLDED_SHARE = 0.3  # of the current limit, which a supply that folds back gives into a short


class Supply:
    """The channels of one instrument that feed one chamber. Arrays that are passed in cover all of its slots."""

    def __init__(self, core: SourceCore, slots: Indices, numbers: Indices, settings: Simulation) -> None:
        self.core, self.slots, self._numbers, self._settings = core, slots, numbers, settings
        self._sharers = np.bincount(numbers)[numbers]
        self._limited = self._tripping = np.zeros(core.channels, dtype=np.bool_)
        self._acts = False
        self._connected = np.zeros(core.channels)

    def _sum(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._numbers, values[self.slots], self.core.channels).astype(np.float64, copy=False)

    @property
    def set_v(self) -> Floats:
        return self.core.levels[Dimension.VOLTAGE][self._numbers]

    def _levels(self) -> tuple[Floats, Floats]:
        """Each channel's voltage, and the current that its limit and its power setting allow."""
        set_v, limit_a = self.core.levels[Dimension.VOLTAGE], self.core.levels[Dimension.CURRENT]
        return set_v, np.minimum(limit_a, self.core.highest_w / np.maximum(set_v, 1e-9))

    @property
    def tripped(self) -> Flags:
        return self.core.tripped[self._numbers]

    def share_w(self, shown: Floats, dimension: Dimension) -> Floats:
        """Each unit's part of what its channel's meter shows."""
        return shown[self.slots] * (self.set_v if dimension is Dimension.CURRENT else 1.0) / self._sharers

    def idle_w(self) -> Floats:
        levels = self.core.levels
        return (levels[Dimension.VOLTAGE] * levels[Dimension.CURRENT] * IDLE_SHARE)[self._numbers] / self._sharers

    def feed(
        self, connected: Flags, starting: Flags, shorted: Flags | None, input_w: Floats
    ) -> tuple[Flags, Flags, Floats]:
        """For each of its slots: whether the channel delivers, whether that is enough to run on, and the voltage."""
        core, numbers, settings = self.core, self._numbers, self._settings
        set_v, limit_a = self._levels()
        before, self._connected = self._connected, self._sum(connected)
        if closing := np.flatnonzero((self._connected > before) & core.delivering).tolist():
            core.on_relay_closing(closing)
        asked_a = self._sum(input_w * connected) / np.maximum(set_v, 1e-9)
        volts = set_v * np.minimum(limit_a / np.maximum(asked_a, 1e-9), 1.0)
        self._limited = (asked_a > limit_a) & (set_v > 0)
        for channel, forced_v in core.forced_v.items():
            volts[channel], self._limited[channel] = forced_v, False
        enough = volts > set_v * WORKING_SHARE
        if shorted is not None:
            short = self._sum(shorted & connected) > 0
            self._limited |= short & (set_v > 0) & (volts > 0)
            volts[short], enough[short] = np.minimum(volts[short], SHORT_V), False
            starting = starting.copy()
            starting[self.slots] &= ~short[numbers]
        if settings.inrush_units:
            core.tripped |= core.delivering & (self._sum(starting & connected) > settings.inrush_units)
        if settings.supply_trips:
            self._tripping = self._limited & core.delivering
            core.tripped |= self._tripping
        self._acts = shorted is not None or settings.supply_trips
        delivering = core.delivering
        core.voltage_v[numbers] = volts = (volts * delivering)[numbers]
        return delivering[numbers], (enough & delivering)[numbers], volts

    def meter(self, input_w: Floats) -> None:
        core = self.core
        set_v, limit_a = self._levels()
        amps = np.minimum(self._sum(input_w) / np.maximum(set_v, 1e-9), limit_a) * (set_v > 0)
        amps = np.where(self._limited, limit_a * (FOLDED_SHARE if self._settings.supply_folds_back else 1), amps)
        for channel, forced_a in core.forced_a.items():
            amps[channel] = forced_a
        core.current_a[self._numbers] = (amps * core.delivering)[self._numbers]

    def protect(self) -> None:
        """A device's protection acts on a short at once, and does not wait to be asked something."""
        if self._acts and self._limited.any():
            self.core.on_current_limit(np.flatnonzero(self._tripping).tolist())


class Rail:
    """A bank without rails has mains behind its switches, which count as the rail `supply`."""

    def __init__(self, name: str, chamber: Chamber, cores: Mapping[str, Core], settings: Simulation) -> None:
        self.name = name
        found = routes(chamber, cores, lambda bank: bank.all_rails.get(name, ()), SourceCore)
        self.supplies = [Supply(*route, settings) for route in found]
        self.wired: Flags = np.array(
            [name in (bank.all_rails or [SUPPLY]) for bank in chamber.banks for _ in bank.slots]
        )
        self.is_main: Flags = self.wired
        """Where it feeds the unit's loads, and takes the ailments that name no rail."""
        self.draw: tuple[Floats, Dimension] | None = None
        """What the meter of each slot's channel should show with good units, if the profile says."""
        self.up: Flags = np.zeros(len(self.wired), dtype=np.bool_)
        self.volts: Floats = np.full(len(self.wired), np.inf)
        self.input_w, self._extra_w = np.zeros((2, len(self.wired)))

    def set_v(self) -> Floats:
        volts = np.zeros(len(self.wired))
        for supply in self.supplies:
            volts[supply.slots] = supply.set_v
        return volts

    def tripped(self) -> Flags:
        tripped = np.zeros(len(self.wired), dtype=np.bool_)
        for supply in self.supplies:
            tripped[supply.slots] = supply.tripped
        return tripped

    def connect(
        self, connected: Flags, starting: Flags, ailments: Ailments, converted_w: Floats, powered: Flags
    ) -> None:
        """Clears `powered` where this rail is too low to run on."""
        self.up, self.input_w = connected & self.wired, converted_w * self.is_main
        input_w, shorted, extra_a = self.input_w, None, ailments.extra_a
        if ailments:
            shorted = (ailments.shorted & self.is_main) | (ailments.of_part(Ailment.SHORT, self.name) != 0)
            extra_a = extra_a * self.is_main + ailments.of_part(Ailment.EXTRA_A, self.name)
        for supply in self.supplies:
            slots = supply.slots
            own_w = supply.share_w(*self.draw) if self.draw else supply.idle_w()
            input_w[slots] = np.where(input_w[slots] > 0, input_w[slots], own_w)
            self._extra_w[slots] = extra_a[slots] * supply.set_v
            input_w[slots] += self._extra_w[slots]
            delivering, enough, self.volts[slots] = supply.feed(connected, starting, shorted, input_w)
            self.up[slots] &= delivering
            powered[slots] &= enough

    def meter(self, powered: Flags, activity: Floats | None, converting: tuple[Flags, Floats] | None) -> None:
        """`activity` is what each unit takes over the normal. `converting` is which have a load, and their input."""
        working_w = self.input_w * powered
        if activity is not None:
            working_w = ((self.input_w - self._extra_w) * activity + self._extra_w) * powered
        if converting:
            loaded, converted_w = converting
            working_w = np.where(loaded & self.is_main, converted_w + self._extra_w * powered, working_w)
        input_w = np.maximum(working_w, self.input_w * self.up * STOPPED_SHARE)
        for supply in self.supplies:
            supply.meter(input_w)
