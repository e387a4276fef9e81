"""Which units are known to be powered, and which are known not to be."""

import math
from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.steps import Stage
from chamberd.engine.signals import Readings, Signal
from chamberd.engine.wiring import Outputs, Wiring
from chamberd.hardware.readings import Flags, Floats


@dataclass(frozen=True)
class Sensed:
    """One kind of output, by channel. An output that could not be read is neither on nor off."""

    on: Flags
    off: Flags
    outcome: Floats


@dataclass(frozen=True)
class Power:
    supplies: Sensed
    switches: Sensed
    loads: Sensed
    sagging: Flags
    """By supply channel: on, but below its voltage."""
    volts: Floats
    powered: Flags
    unpowered: Flags
    since_s: Floats
    """By slot: when the last of its outputs came on."""
    at_s: Floats
    """By slot: when the oldest of these readings was taken."""


class Settings:
    """What the supplies and loads are set to in the present step. Each is a new object only when it changes."""

    def __init__(self, profile: Profile, scan_s: float) -> None:
        self._profile, self._grace_s = profile, max(3 * scan_s, 5.0)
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
        on &= readings.values[points[Signal.TRIPPED]] == 0
    return Sensed(on, off, np.where(known, readings.values[points[Signal.OUTCOME]], 0.0))


def read_power(wiring: Wiring, readings: Readings, settings: Settings | None) -> Power:
    supplies, switches, loads = (_sense(kind, readings) for kind in (wiring.supplies, wiring.switches, wiring.loads))
    sagging = np.zeros_like(supplies.on)
    volts = wiring.supplies.points[Signal.VOLTAGE]
    as_set = supplies.on
    if settings and settings.supply:
        set_v, band = settings.supply.voltage_v, wiring.chamber.interlocks.supply_band_pct / 100
        sagging = supplies.on & ~(readings.good[volts] & (readings.values[volts] >= set_v * (1 - band)))
        sagging[-1] = False
        as_set = supplies.on & ~sagging & (readings.values[volts] <= set_v * (1 + band))
    chain = [(wiring.supplies, as_set), (wiring.switches, switches.on)]
    if settings and settings.load:
        chain.append((wiring.loads, loads.on))
    powered = wiring.can_power
    since_s: Floats | float = -np.inf
    at_s: Floats | float = np.inf
    for outputs, delivering in chain:
        powered = powered & delivering[outputs.of_slot]
        since_s = np.maximum(since_s, readings.values[outputs.points[Signal.SINCE]][outputs.of_slot])
        at_s = np.minimum(at_s, readings.at_s[outputs.points[Signal.ON]][outputs.of_slot])
    unpowered = supplies.off[wiring.supplies.of_slot] | switches.off[wiring.switches.of_slot] | ~wiring.can_power
    moments_s = np.asarray(since_s), np.asarray(at_s)
    return Power(supplies, switches, loads, sagging, readings.values[volts], powered, unpowered, *moments_s)
