"""What can be switched by itself, which channels should follow it, and what cannot be checked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.checks import Kind
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import listed
from chamberd.config.site.chamber import Bank
from chamberd.engine.signals import Signal
from chamberd.engine.wiring import Instruments, Wiring
from chamberd.hardware.readings import Flags, Indices

UNIT_TEMPERATURE = "unit temperature"
ELECTRICAL = Dimension.VOLTAGE, Dimension.CURRENT, Dimension.POWER


class Sign(Enum):
    """How a channel shows that its unit has power."""

    LEVEL = auto()
    CHANGE = auto()  # a counter or a heartbeat
    REPORT = auto()  # the unit says it at all


@dataclass(frozen=True)
class Value:
    """One name, as every slot has it."""

    name: str
    dimension: Dimension
    sign: Sign = Sign.LEVEL
    required: bool = False
    """Whether the profile says that it follows power. Any other value may stand still on a good unit."""
    low: float = -math.inf
    high: float = math.inf
    within_s: float = 0.0

    def allows(self, level: float) -> bool:
        return self.low <= level <= self.high


@dataclass(frozen=True)
class Watched:
    """One value of one slot."""

    value: Value
    slot: int
    point: int
    in_lot: bool
    group: int | None


class Plan:
    def __init__(self, wiring: Wiring, instruments: Instruments, profile: Profile, loaded: Flags) -> None:
        self.wiring, self.profile, self.loaded, self._instruments = wiring, profile, loaded, instruments
        self.groups: list[Indices] = []
        """The lot's slots in each."""
        self.notes: list[str] = []
        """What cannot be checked. They name no slot, because a slot that is named is at fault."""
        self._group_of: dict[int, int] = {}
        for number, (bank, slots) in enumerate(wiring.banks, 1):
            self._add_groups(number, bank, np.arange(slots.start, slots.stop))
        self.watched = [*self._measured()]
        self.watched += self._currents({each.point for each in self.watched})
        self.notes = list(dict.fromkeys(self.notes))

    def _add_groups(self, number: int, bank: Bank, slots: Indices) -> None:
        ours = slots[self.loaded[slots]]
        if not bank.is_ganged:
            self._group_of |= {slot: len(self.groups) + index for index, slot in enumerate(ours.tolist())}
            self.groups += list(ours.reshape(-1, 1))
        elif len(ours):
            self._group_of |= dict.fromkeys(slots.tolist(), len(self.groups))
            self.groups.append(ours)
            if len(slots) > 1:
                switch = self.switch_of(len(self.groups) - 1)
                self.notes.append(
                    f"The {len(slots)} slots of bank {number} switch together ({switch}). "
                    "Dead and stuck channels show, and so do crossings with other banks, but crossings within the "
                    "bank do not. To check those, pull one unit at a time."
                )

    def switch_of(self, group: int) -> str:
        wiring, slot = self.wiring, self.groups[group][0]
        bank = wiring.banks[wiring.bank_of[slot]][0]
        outputs = wiring.switches if bank.has_slot_switches or (bank.switch and bank.is_ganged) else wiring.supplies
        return listed(outputs.channels[each] for each in outputs.of_slots[:, slot] if not outputs.absent[each])

    def slots_of(self, pattern: Flags) -> Flags:
        return self.wiring.among_indices(slot for group in np.flatnonzero(pattern) for slot in self.groups[group])

    def _measured(self) -> Iterator[Watched]:
        for name, points in {**self.wiring.measure, UNIT_TEMPERATURE: self.wiring.unit_temperature}.items():
            shared = self._shared(points)
            for slot in np.flatnonzero(points).tolist():
                found = self._value(name, int(points[slot]))
                found = "one channel serves several slots" if points[slot] in shared else found
                if isinstance(found, Value):
                    yield self._watch(found, slot, int(points[slot]))
                elif self.loaded[slot]:
                    self.notes.append(f"{name} was not checked: {found}.")

    def _watch(self, value: Value, slot: int, point: int) -> Watched:
        return Watched(value, slot, point, bool(self.loaded[slot]), self._group_of.get(slot))

    def _shared(self, points: Indices) -> set[int]:
        """The points that serve slots which do not switch together."""
        found, counts = np.unique(points[self.wiring.has_own_switch], return_counts=True)
        return set(found[counts > 1].tolist())

    def _value(self, name: str, point: int) -> Value | str:
        """How the value is checked, or why it is not."""
        profile, source = self.profile, self.wiring.points[point]
        dimension = self._instruments.dimensions.get(name, Dimension.TEMPERATURE)
        checks = [check for check in profile.checks if check.channel == name]
        limits = [limit for check in checks for limit in check.limits]
        within_s = max((limit.changes_within_s or 0.0 for limit in limits), default=0.0)
        if any(limit.follows_power is False for limit in limits):
            return "its limit says follows_power = false"
        if source.instrument in self._instruments.reporting:
            names = [*(check.channel for check in profile.checks), *profile.unit_temperatures]
            if name != UNIT_TEMPERATURE and not any(name in profile.inputs_of(each) for each in names):
                return "the profile does not use this report"
            return Value(name, dimension, Sign.REPORT, required=True, within_s=within_s)
        if within_s:
            return Value(name, dimension, Sign.CHANGE, required=True, within_s=within_s)
        required = any(check.follows_power(dimension) for check in checks)
        if dimension is Dimension.TEMPERATURE and not required:
            return "a temperature does not follow power quickly enough"
        if source.name == "voltage" and any(each[:2] == source[::2] for each in self.wiring.supplies.channels):
            return "a supply's own voltage says nothing about where its leads go"
        ranges = [limit for check in checks if check.kind is Kind.RANGE for limit in check.limits]
        low, high = min((e.low for e in ranges), default=-math.inf), max((e.high for e in ranges), default=math.inf)
        return Value(name, dimension, Sign.LEVEL, required, low, high)

    def _currents(self, taken: set[int]) -> Iterator[Watched]:
        """What the slots' own rails give and their own loads draw, unless `measure` has it already."""
        wiring = self.wiring
        measured = {(each.instrument, each.channel, each.name) for each in (wiring.points[point] for point in taken)}
        for outputs in (wiring.supplies, wiring.loads.named(self.profile.loads)):
            for name, channels, points in zip(
                outputs.names, outputs.of_slots, outputs.points_of(Signal.CURRENT), strict=False
            ):
                value = Value(f"{name} current", Dimension.CURRENT, required=outputs is not wiring.supplies)
                own = (np.bincount(channels)[channels] == 1) & ~outputs.absent[channels]
                for slot in np.flatnonzero(own & self.loaded).tolist():
                    if (*outputs.channels[channels[slot]][:2], "current") not in measured:
                        yield self._watch(value, slot, int(points[slot]))
