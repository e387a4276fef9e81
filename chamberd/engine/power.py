"""Which units are known to be powered, and which are known not to be."""

from dataclasses import dataclass

import numpy as np

from chamberd.config.profile import Profile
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
    powered: Flags
    unpowered: Flags
    since_s: Floats
    """By slot: when the last of its outputs came on."""
    at_s: Floats
    """By slot: when the oldest of these readings was taken."""


def _sense(outputs: Outputs, readings: Readings) -> Sensed:
    points = outputs.points
    known = readings.good[points[Signal.ON]]
    on = known & (readings.values[points[Signal.ON]] > 0)
    off = known & ~on
    if Signal.TRIPPED in points:
        on &= readings.values[points[Signal.TRIPPED]] == 0
    return Sensed(on, off, np.where(known, readings.values[points[Signal.OUTCOME]], 0.0))


def read_power(wiring: Wiring, readings: Readings, profile: Profile | None) -> Power:
    supplies, switches, loads = (_sense(kind, readings) for kind in (wiring.supplies, wiring.switches, wiring.loads))
    sagging = np.zeros_like(supplies.on)
    if profile and profile.supply:
        lowest_v = profile.supply.voltage_v * (1 - wiring.chamber.interlocks.supply_band_pct / 100)
        volts = wiring.supplies.points[Signal.VOLTAGE]
        sagging = supplies.on & ~(readings.good[volts] & (readings.values[volts] >= lowest_v))
        sagging[-1] = False
    chain = [(wiring.supplies, supplies.on & ~sagging), (wiring.switches, switches.on)]
    if profile and profile.load:
        chain.append((wiring.loads, loads.on))
    powered = wiring.can_power
    since_s: Floats | float = -np.inf
    at_s: Floats | float = np.inf
    for outputs, delivering in chain:
        powered = powered & delivering[outputs.of_slot]
        since_s = np.maximum(since_s, readings.values[outputs.points[Signal.SINCE]][outputs.of_slot])
        at_s = np.minimum(at_s, readings.at_s[outputs.points[Signal.ON]][outputs.of_slot])
    unpowered = supplies.off[wiring.supplies.of_slot] | switches.off[wiring.switches.of_slot] | ~wiring.can_power
    return Power(supplies, switches, loads, sagging, powered, unpowered, np.asarray(since_s), np.asarray(at_s))
