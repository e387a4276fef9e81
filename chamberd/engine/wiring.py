"""A chamber's wiring as index arrays, so that a scan works on all slots at once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chamberd.config.chamber import Bank, Chamber
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel, listed
from chamberd.engine.signals import ABSENT, ABSENT_SINCE, ABSENT_ZERO, Commands, Point, Readings, Signal
from chamberd.hardware.readings import Flags, Indices

Pick = Callable[[Bank], Sequence[Channel]]
_OF_SOURCES = Signal.TRIPPED, Signal.AS_SET, Signal.CURRENT


@dataclass(frozen=True)
class Outputs:
    """All supplies, switches or loads. One more entry follows them, for the slots that have none."""

    channels: tuple[Channel, ...]
    of_slot: Indices
    points: dict[Signal, slice]

    def demand(self, slots: Flags) -> Flags:
        """The channels that serve any of the slots."""
        wanted = np.zeros(len(self.channels) + 1, dtype=np.bool_)
        wanted[self.of_slot[slots]] = True
        return wanted[:-1]


@dataclass(frozen=True)
class Instruments:
    """What the engine must know of a chamber's instruments, beyond how they are wired."""

    lines: Mapping[str, str]
    """Each one's socket or bus: one dead gateway is one alarm."""
    air_steps_k: Sequence[float]
    """One count of each air sensor."""
    dimensions: Mapping[str, Dimension]
    """What each name in `measure` measures."""


class Wiring:
    def __init__(self, chamber: Chamber) -> None:
        self.chamber = chamber
        self.slots = chamber.slots
        self.points: list[Point] = [ABSENT]
        self.temperature = self._add([Point(chamber.controller, Signal.VALUE, 1)]).start
        self.air = self._add(Point(name, Signal.VALUE, number) for name, number in chamber.air)
        self.product = self._add(Point(name, Signal.VALUE, number) for name, number in chamber.product)
        self.setpoint, self.running, self.setpoint_outcome, self.humidity, controller_events = (
            self._add([Point(chamber.controller, signal, 1)]).start
            for signal in (Signal.SETPOINT, Signal.ON, Signal.OUTCOME, Signal.HUMIDITY, Signal.EVENTS)
        )
        self.events = {
            name: (controller_events, number - 1)
            if instrument == chamber.controller
            else (self._add([Point(instrument, Signal.ON, number)]).start, 0)
            for name, (instrument, number) in chamber.events.items()
        }
        """Each event output's point, and its bit there."""
        self.guards = {
            name: self._add([Point(contact.input.instrument, Signal.VALUE, contact.input.number)]).start
            for name, contact in chamber.guards.items()
        }
        self.unit_temperature = self._inputs(lambda bank: bank.temperature)
        self.present = self._inputs(lambda bank: bank.present)
        self.measure = {
            name: self._inputs(lambda bank, name=name: bank.measure.get(name, ()))  # type: ignore[misc]
            for name in dict.fromkeys(name for bank in chamber.banks for name in bank.measure)
        }
        self.supplies = self._outputs(lambda bank: bank.supply, *_OF_SOURCES, Signal.VOLTAGE)
        self.switches = self._outputs(lambda bank: bank.switch)
        self.loads = self._outputs(lambda bank: bank.load, *_OF_SOURCES)
        self.instrument_of = np.array([point.instrument for point in self.points])

        self.banks: list[tuple[Bank, slice]] = []
        for bank in chamber.banks:
            start = self.banks[-1][1].stop if self.banks else 0
            self.banks.append((bank, slice(start, start + len(bank.slots))))
        self.bank_of = np.repeat(np.arange(len(chamber.banks)), [len(bank.slots) for bank in chamber.banks])
        self.ganged = [slots for bank, slots in self.banks if is_ganged(bank)]
        self.has_own_switch: Flags = np.array([not is_ganged(bank) for bank in chamber.banks])[self.bank_of]
        self.has_seat_contact: Flags = self.present != 0
        self.nobody: Flags = np.zeros(len(self.slots), dtype=np.bool_)
        self.nobody.flags.writeable = False
        self._index_of = {slot: index for index, slot in enumerate(self.slots)}
        self.has_own_sensor: Flags = self.unit_temperature != 0
        self.any_own_sensor = bool(self.has_own_sensor.any())
        self.can_power: Flags = np.array([bool(bank.supply or bank.switch) for bank in chamber.banks])[self.bank_of]

    def _add(self, points: Iterable[Point]) -> slice:
        start = len(self.points)
        self.points.extend(points)
        return slice(start, len(self.points))

    def _inputs(self, pick: Pick) -> Indices:
        """Each slot's point, or 0 (ABSENT) where it has none."""
        indices: list[int] = []
        for bank in self.chamber.banks:
            added = self._add(Point(name, Signal.VALUE, number) for name, number in pick(bank))
            indices.extend(range(added.start, added.stop) or [0] * len(bank.slots))
        return np.array(indices, dtype=np.intp)

    def _outputs(self, pick: Pick, *more: Signal) -> Outputs:
        channels = tuple(channel for bank in self.chamber.banks for channel in pick(bank))
        index_of = {channel: index for index, channel in enumerate(channels)}
        of_slot: list[int] = []
        for bank in self.chamber.banks:
            own = [index_of[channel] for channel in pick(bank)] or [len(channels)]
            of_slot.extend(own * (len(bank.slots) // len(own)))
        absent = {Signal.ON: ABSENT, Signal.AS_SET: ABSENT, Signal.SINCE: ABSENT_SINCE}
        points = {
            signal: self._add([*(Point(name, signal, n) for name, n in channels), absent.get(signal, ABSENT_ZERO)])
            for signal in (Signal.ON, Signal.SINCE, Signal.OUTCOME, *more)
        }
        return Outputs(channels, np.array(of_slot, dtype=np.intp), points)

    def safe_commands(self) -> Commands:
        """The safe state: unit power off, loads off, and the chamber at its safe temperature."""
        supplies, switches, loads = (
            np.zeros(len(outputs.channels), dtype=np.bool_) for outputs in (self.supplies, self.switches, self.loads)
        )
        return Commands(self.chamber.safe_temperature_c, supplies, switches, loads, safe=True)

    def event_state(self, name: str, readings: Readings) -> bool | None:
        point, bit = self.events[name]
        return bool(int(readings.values[point]) >> bit & 1) if readings.good[point] else None

    def names(self, slots: Flags) -> tuple[str, ...]:
        return tuple(self.slots[index] for index in np.flatnonzero(slots))

    def among(self, names: Iterable[str]) -> Flags:
        return self.among_indices(self._index_of[name] for name in names if name in self._index_of)

    def among_indices(self, indices: Iterable[int]) -> Flags:
        slots = self.nobody.copy()
        slots[list(indices)] = True
        return slots

    def only(self, slot: int) -> Flags:
        return self.among_indices([slot])

    def points_of(self, names: Sequence[str]) -> Indices:
        """A row for each of these names in `measure`, and a column for each slot."""
        return np.array([self.measure[name] for name in names], np.intp).reshape(len(names), len(self.slots))

    def switched_with(self, slots: Flags) -> Flags:
        """The slots that the smallest switch takes off together with these."""
        return slots | np.isin(self.bank_of, self.bank_of[slots & ~self.has_own_switch])

    def label(self, points: Iterable[int]) -> str:
        return listed(f"{self.points[index].instrument}:{self.points[index].channel}" for index in points)


def is_ganged(bank: Bank) -> bool:
    """Whether the bank's units can only be switched together."""
    return not bank.switch and len(bank.supply) < len(bank.slots)
