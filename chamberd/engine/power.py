"""Which units are known to be powered, and which are known not to be."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.steps import Stage
from chamberd.engine.signals import PATIENCE_S, Readings, Signal
from chamberd.engine.wiring import Outputs, Wiring
from chamberd.hardware.readings import Flags, Floats, Indices

_MEASURED = Signal.VOLTAGE, Signal.CURRENT


@dataclass(frozen=True)
class Sensed:
    """One kind of output, by channel. An output that could not be read is neither on nor off."""

    on: Flags
    off: Flags
    outcome: Floats


@dataclass(frozen=True)
class Power:
    """What the outputs read. It stays the same object for as long as none of them changes."""

    supplies: Sensed
    switches: Sensed
    loads: Sensed
    obeyed: bool
    sagging: Flags
    """By supply channel: on, but below its voltage."""
    powered: Flags
    unpowered: Flags
    since_s: Floats
    """By slot: when the last of its outputs came on."""
    points: Indices
    """By slot, a row for each kind of output that it needs."""

    @cached_property
    def all_off(self) -> bool:
        return bool(self.unpowered.all())

    def seen_s(self, readings: Readings) -> Floats:
        """By slot: when the oldest of its outputs' readings was taken."""
        return np.asarray(readings.at_s[self.points].min(axis=0))


class Settings:
    """What the supplies and loads are set to in the present step. Each is a new object only when it changes."""

    def __init__(self, profile: Profile, scan_s: float) -> None:
        self._profile, self._grace_s = profile, PATIENCE_S + 3 * scan_s
        self.supply = profile.supply
        self.load = profile.load or next((stage.load for stage in profile.stages if stage.load), None)
        self.changed_s = -math.inf
        self._before_v = 0.0

    def follow(self, stage: Stage, now_s: float) -> None:
        supply, load = self._profile.supply_in(stage), stage.load or self._profile.load or self.load
        if supply != self.supply:
            self._before_v, self.supply, self.changed_s = self.highest_v(now_s), supply, now_s
        if load != self.load:
            self.load, self.changed_s = load, now_s

    def highest_v(self, now_s: float) -> float:
        """A supply takes a moment to come down to a lower setting."""
        before_v = self._before_v if now_s - self.changed_s <= self._grace_s else 0.0
        return max(self.supply.voltage_v if self.supply else 0.0, before_v)


def _sense(outputs: Outputs, readings: Readings) -> Sensed:
    points = outputs.points
    known = readings.good[points[Signal.ON]]
    on = known & (readings.values[points[Signal.ON]] > 0)
    off = known & ~on
    if Signal.TRIPPED in points:
        on &= (readings.values[points[Signal.TRIPPED]] == 0) & (readings.values[points[Signal.AS_SET]] > 0)
    return Sensed(on, off, np.where(known, readings.values[points[Signal.OUTCOME]], 0.0))


class PowerReader:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        kinds = wiring.supplies, wiring.switches, wiring.loads
        spans = [span for kind in kinds for signal, span in kind.points.items() if signal not in _MEASURED]
        self._states = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        self._volts = wiring.supplies.points[Signal.VOLTAGE]
        self._band = wiring.chamber.interlocks.supply_band_pct / 100
        self._known: tuple[object, Power] | None = None

    def read(self, readings: Readings, settings: Settings | None) -> Power:
        low: Flags | np.bool_ = np.False_
        high = low
        if settings and settings.supply and self._wiring.supplies.channels:
            volts, set_v = readings.values[self._volts], settings.supply.voltage_v
            low, high = (
                ~(readings.good[self._volts] & (volts >= set_v * (1 - self._band))),
                volts > set_v * (1 + self._band),
            )
        loaded = bool(settings and settings.load)
        arrays = readings.values[self._states], readings.good[self._states], low, high
        key = loaded, *(array.tobytes() for array in arrays)
        if self._known is None or self._known[0] != key:
            self._known = key, read_power(self._wiring, readings, low, high, loaded)
        return self._known[1]


def read_power(
    wiring: Wiring, readings: Readings, low: Flags | np.bool_, high: Flags | np.bool_, loaded: bool
) -> Power:
    """`low` and `high` are the supply channels whose voltage is not as set."""
    supplies, switches, loads = (_sense(kind, readings) for kind in (wiring.supplies, wiring.switches, wiring.loads))
    sagging = supplies.on & low
    sagging[-1] = False
    chain = [(wiring.supplies, supplies.on & ~(sagging | high)), (wiring.switches, switches.on)]
    chain += [(wiring.loads, loads.on)] if loaded else []
    since_s = [readings.values[outputs.points[Signal.SINCE]][outputs.of_slot] for outputs, _ in chain]
    return Power(
        supplies,
        switches,
        loads,
        obeyed=not (sagging.any() or any(kind.outcome.any() for kind in (supplies, switches, loads))),
        sagging=sagging,
        powered=wiring.can_power & np.all([delivering[outputs.of_slot] for outputs, delivering in chain], axis=0),
        unpowered=supplies.off[wiring.supplies.of_slot] | switches.off[wiring.switches.of_slot] | ~wiring.can_power,
        since_s=np.max(since_s, axis=0),
        points=np.array([outputs.points[Signal.ON].start + outputs.of_slot for outputs, _ in chain]),
    )
