"""Which units are known to be powered, which are known not to be, and since when."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chamberd.config.electrical import Supply
from chamberd.engine.signals import Outcome, Readings, Signal
from chamberd.engine.wiring import Outputs, Wiring
from chamberd.hardware.readings import Flags, Floats, Indices

AT_LIMIT = 0.9
"""A supply that sags while it gives this share of its current limit is overloaded."""
LIMITING, LIMITING_SAG = 0.98, 0.03
"""So near to its current limit, this much less voltage is a sag, even within `supply_band`."""
_MEASURED = Signal.VOLTAGE, Signal.CURRENT


@dataclass(frozen=True)
class OutputStates:
    """One kind of output, by channel. An output that could not be read is neither on nor off."""

    on: Flags
    off: Flags
    outcome: Floats


@dataclass(frozen=True)
class Power:
    """What the outputs read. It stays the same object for as long as none of them changes."""

    supplies: OutputStates
    switches: OutputStates
    loads: OutputStates
    obeyed: bool
    sagging: Flags
    """By supply channel: on, but below its voltage."""
    overloaded: Flags
    """By supply channel: sagging at its current limit."""
    powered: Flags
    unpowered: Flags
    starting: Flags
    """By slot: one of its outputs is off, and has not refused to come on."""
    known: Flags
    """By slot: all of its outputs could be read."""
    since_s: Floats
    """By slot: when the last of its outputs came on, or got its present settings."""
    points: Indices
    """By slot, a row for each kind of output that it needs, and one for its `present` contact."""

    @cached_property
    def all_off(self) -> bool:
        return bool(self.unpowered.all())

    def seen_s(self, readings: Readings) -> Floats:
        """By slot: when the oldest of its outputs' readings was taken."""
        return np.asarray(readings.at_s[self.points].min(axis=0))


def _states(outputs: Outputs, readings: Readings) -> OutputStates:
    points = outputs.points
    known = readings.good[points[Signal.ON]]
    on = known & (readings.values[points[Signal.ON]] > 0)
    off = known & ~on
    if Signal.TRIPPED in points:
        on &= (readings.values[points[Signal.TRIPPED]] == 0) & (readings.values[points[Signal.AS_SET]] > 0)
    return OutputStates(on, off, np.where(known, readings.values[points[Signal.OUTCOME]], 0.0))


class PowerReader:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        kinds = wiring.supplies, wiring.switches, wiring.loads
        spans = [span for kind in kinds for signal, span in kind.points.items() if signal not in _MEASURED]
        seats = wiring.present[wiring.has_seat_contact]
        self._states = np.concatenate([*(np.arange(span.start, span.stop) for span in spans), seats])
        self._volts, self._amps = (wiring.supplies.points[signal] for signal in _MEASURED)
        self._band = wiring.chamber.interlocks.supply_band_pct / 100
        self._known: tuple[object, Power] | None = None

    def read(self, readings: Readings, supply: Supply | None, loaded: bool) -> Power:
        low = high = at_limit = np.zeros(1, dtype=np.bool_)
        if supply and self._wiring.supplies.channels:
            volts, amps, set_v = readings.values[self._volts], readings.values[self._amps], supply.voltage_v
            low = ~(readings.good[self._volts] & (volts >= set_v * (1 - self._band)))
            low |= (amps >= supply.current_limit_a * LIMITING) & (volts < set_v * (1 - LIMITING_SAG))
            high = volts > set_v * (1 + self._band)
            at_limit = low & (amps >= supply.current_limit_a * AT_LIMIT)
        arrays = readings.values[self._states], readings.good[self._states], low, high, at_limit
        key = loaded, *(array.tobytes() for array in arrays)
        if self._known is None or self._known[0] != key:
            self._known = key, read_power(self._wiring, readings, low, high, at_limit, loaded)
        return self._known[1]


def read_power(wiring: Wiring, readings: Readings, low: Flags, high: Flags, at_limit: Flags, loaded: bool) -> Power:
    """`low` and `high` are the supply channels whose voltage is not as set. An empty slot is not powered."""
    supplies, switches, loads = (_states(kind, readings) for kind in (wiring.supplies, wiring.switches, wiring.loads))
    sagging = supplies.on & low
    sagging[-1] = False
    chain = [(wiring.supplies, supplies.on & ~(sagging | high)), (wiring.switches, switches.on)]
    chain += [(wiring.loads, loads.on)] if loaded else []
    points = np.array([*(outputs.points[Signal.ON].start + outputs.of_slot for outputs, _ in chain), wiring.present])
    seated = readings.good[wiring.present] & (readings.values[wiring.present] > 0)
    delivering = np.all([on[outputs.of_slot] for outputs, on in chain], axis=0)
    kinds = zip(chain, (supplies, switches, loads), strict=False)
    waiting = [(states.off & (states.outcome == Outcome.OBEYED))[outputs.of_slot] for (outputs, _), states in kinds]
    return Power(
        supplies,
        switches,
        loads,
        obeyed=not any(kind.outcome.any() for kind in (supplies, switches, loads)),
        sagging=sagging,
        overloaded=sagging & at_limit,
        powered=wiring.can_power & delivering & seated,
        unpowered=supplies.off[wiring.supplies.of_slot] | switches.off[wiring.switches.of_slot] | ~wiring.can_power,
        starting=np.asarray(np.any(waiting, axis=0)),
        known=np.asarray(readings.good[points].all(axis=0)),
        since_s=np.max([readings.values[each.points[Signal.SINCE]][each.of_slot] for each, _ in chain], axis=0),
        points=points,
    )


class PowerTimes:
    """An output that reads on before and after a gap in the evidence has stayed on, but the gap earns nothing."""

    def __init__(self, size: int) -> None:
        self.on_since_s: Floats = np.full(size, np.inf)
        self._seen_since_s, self._read_since_s = np.full((2, size), np.inf)
        self._was_powered = self._was_unpowered = np.zeros(size, dtype=np.bool_)
        self._broken: Flags = ~self._was_powered
        self._power: Power | None = None
        self._steady = False

    def advance(self, power: Power, wanted: Flags, now_s: float, interval_s: float) -> tuple[Floats, Floats]:
        """Each slot's seconds with power and without it, since the scan before."""
        if not (power is self._power and interval_s > 0 and self._steady):
            self._follow(power, now_s, interval_s)
        on_s = np.minimum(np.maximum(now_s - self._seen_since_s, 0.0), interval_s) * (power.powered & wanted)
        off_s = (power.unpowered & (self._was_unpowered | ~wanted)) * np.float64(interval_s)
        self._was_unpowered = power.unpowered
        return on_s, off_s

    def _follow(self, power: Power, now_s: float, interval_s: float) -> None:
        """An output switched on since the last scan counts from its read-back; anything else from now."""
        self._power, self._steady = power, power is self._power
        fresh = power.since_s >= now_s - interval_s - 1e-9
        continuing = np.where(self._was_powered, self._seen_since_s, now_s) if interval_s > 0 else now_s
        self._seen_since_s = np.where(fresh, power.since_s, continuing)
        anew = power.powered & (self._broken | (power.since_s != self._read_since_s))
        self.on_since_s = np.where(anew, self._seen_since_s, self.on_since_s)
        self._read_since_s = np.where(power.powered, power.since_s, self._read_since_s)
        self._broken = ~power.powered & (self._broken | power.known)
        self._was_powered = power.powered
