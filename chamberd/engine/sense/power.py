"""Which units are known to be powered, which are known not to be, and since when."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chamberd.engine.feedback import Settings
from chamberd.engine.flags import some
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
    """By slot, a row for each output that it needs, and one for its `present` contact."""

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

    def read(self, readings: Readings, settings: Settings | None) -> Power:
        low = high = at_limit = np.zeros(1, dtype=np.bool_)
        if settings and self._wiring.supplies.channels:
            volts, amps, set_v = readings.values[self._volts], readings.values[self._amps], settings.voltage_v
            low = ~(readings.good[self._volts] & (volts >= set_v * (1 - self._band))) & (set_v > 0)
            low |= (amps >= settings.current_limit_a * LIMITING) & (volts < set_v * (1 - LIMITING_SAG))
            high = volts > set_v * (1 + self._band)
            at_limit = low & (amps >= settings.current_limit_a * AT_LIMIT)
        arrays = readings.values[self._states], readings.good[self._states], low, high, at_limit
        names = settings.load_names if settings else ()
        key = names, *map(np.ndarray.tobytes, arrays)
        if self._known is None or self._known[0] != key:
            self._known = key, read_power(self._wiring, readings, low, high, at_limit, self._wiring.loads.named(names))
        return self._known[1]


def read_power(wiring: Wiring, readings: Readings, low: Flags, high: Flags, at_limit: Flags, used: Outputs) -> Power:
    """`low` and `high` are the supply channels whose voltage is not as set, and `used` the profile's loads.

    A unit is powered when all of its rails and loads are, and unpowered when all of its rails are off.
    """
    kinds = wiring.supplies, wiring.switches, used
    supplies, switches, loads = states = [_states(kind, readings) for kind in kinds]
    sagging, chain = supplies.on & low, list(zip(kinds, states, strict=True))
    points = np.vstack([*(outputs.points_of(Signal.ON) for outputs in kinds), wiring.present])
    seated = readings.good[wiring.present] & (readings.values[wiring.present] > 0)
    delivering = np.all([outputs.all_of(each.on) for outputs, each in chain], axis=0)
    rails_off = wiring.has_rails & wiring.supplies.all_of(supplies.off | wiring.supplies.absent)
    waiting = [outputs.any_of(each.off & (each.outcome == Outcome.OBEYED)) for outputs, each in chain]
    return Power(
        supplies,
        switches,
        loads,
        obeyed=not any(each.outcome.any() for each in states),
        sagging=sagging,
        overloaded=sagging & at_limit,
        powered=wiring.can_power & delivering & seated & ~wiring.supplies.any_of(sagging | high),
        unpowered=rails_off | switches.off[wiring.switch_of] | ~wiring.can_power,
        starting=np.asarray(np.any(waiting, axis=0)),
        known=np.asarray(readings.good[points].all(axis=0)),
        since_s=readings.values[np.vstack([outputs.points_of(Signal.SINCE) for outputs in kinds])].max(axis=0),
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
        off_s = np.zeros(len(wanted))
        if some(power.unpowered):
            off_s[power.unpowered & (self._was_unpowered | ~wanted)] = interval_s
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
