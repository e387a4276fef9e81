"""A chamber's wiring as index arrays, so that a scan works on all slots at once."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel, listed
from chamberd.config.site.chamber import Bank, Chamber
from chamberd.engine.signals import ABSENT, ABSENT_SINCE, ABSENT_ZERO, Commands, Point, Readings, Signal
from chamberd.hardware.readings import Flags, Indices

if TYPE_CHECKING:  # `chamberd safe` needs the wiring, and must not wait for the profile's imports
    from chamberd.config.profile import Profile

_OF_SOURCES = Signal.TRIPPED, Signal.AS_SET, Signal.CURRENT
_TIMES_OF_A_REPORT = Signal.HEARD, Signal.CHANGED, Signal.DUE


@dataclass(frozen=True)
class Outputs:
    """All supplies, switches or loads. Arrays by channel have one more entry, for the slots that have none."""

    channels: tuple[Channel, ...]
    names: tuple[str, ...]
    of_slots: Indices
    """A row for each of the `names`, but at least one, and a column for each slot."""
    points: dict[Signal, slice]

    @cached_property
    def absent(self) -> Flags:
        return np.append(np.zeros(len(self.channels), dtype=np.bool_), True)

    def serving(self, slots: Flags) -> Flags:
        """The channels that serve any of the slots."""
        wanted = np.zeros(len(self.channels) + 1, dtype=np.bool_)
        wanted[self.of_slots[:, slots]] = True
        wanted[-1] = False
        return wanted

    def slots_of(self, channel: int) -> Flags:
        return np.asarray((self.of_slots == channel).any(axis=0))

    def any_of(self, channels: Flags) -> Flags:
        """The slots that have one of these channels."""
        return np.asarray(np.logical_or.reduce(channels[self.of_slots]))

    def all_of(self, channels: Flags) -> Flags:
        """The slots that have only these channels."""
        return np.asarray(np.logical_and.reduce(channels[self.of_slots]))

    def points_of(self, signal: Signal) -> Indices:
        return self.of_slots + int(self.points[signal].start)

    def named(self, names: Collection[str]) -> "Outputs":
        """As if the slots had only the outputs with these names."""
        rows = [row for row, name in enumerate(self.names) if name in names]
        of_slots = self.of_slots[rows] if rows else np.full_like(self.of_slots[:1], len(self.channels))
        return replace(self, names=tuple(self.names[row] for row in rows), of_slots=of_slots)


@dataclass(frozen=True)
class Instruments:
    """What the engine must know of a chamber's instruments, beyond how they are wired."""

    lines: Mapping[str, str]
    """Each one's socket or bus: one dead gateway is one alarm."""
    air_steps_k: Sequence[float]
    """One count of each air sensor."""
    dimensions: Mapping[str, Dimension]
    """What each name in `measure` measures."""
    resolutions: Mapping[str, float]
    """One count of each of those names, on the coarsest of its channels."""
    reporting: Mapping[str, float]
    """Those through which units report on themselves, each with its `reports_within_s`."""


class Wiring:
    def __init__(self, chamber: Chamber) -> None:
        self.chamber = chamber
        self.slots = chamber.slots
        self.points: list[Point] = [ABSENT]
        self.temperature = self._of_controller(Signal.VALUE)
        self.air, self.product = (self._add(map(_input, sensors)) for sensors in (chamber.air, chamber.product))
        self.setpoint, self.running, self.setpoint_outcome, self.humidity, controller_events = map(
            self._of_controller, (Signal.SETPOINT, Signal.ON, Signal.OUTCOME, Signal.HUMIDITY, Signal.EVENTS)
        )
        self.other_temperature = self._of_controller(Signal.OTHER_TEMPERATURE)
        self.events = {
            name: (controller_events, number - 1)
            if instrument == chamber.controller
            else (self._add([Point(instrument, Signal.ON, number)]).start, 0)
            for name, (instrument, number, _) in chamber.events.items()
        }
        """Each event output's point, and its bit there."""
        heater = chamber.heater
        self.heater = self._add(
            [Point(heater.instrument, Signal.OUTCOME, heater.number) if heater else ABSENT_ZERO]
        ).start
        self.guards = {name: self._add([_input(contact.input)]).start for name, contact in chamber.guards.items()}
        self.unit_temperature = self._inputs(lambda bank: bank.temperature)
        self.present = self._inputs(lambda bank: bank.present)
        self.measure = {
            name: self._inputs(lambda bank, name=name: bank.measure.get(name, ()))  # type: ignore[misc]
            for name in dict.fromkeys(name for bank in chamber.banks for name in bank.measure)
        }
        named = [index for index, point in enumerate(self.points) if point.name]
        self.times_of = {
            index: self._add(self.points[index]._replace(signal=each) for each in _TIMES_OF_A_REPORT).start
            for index in named
        }
        """For each point of a named value: the first of three more, which say when it was heard, changed and is due."""
        self.supplies = self._outputs(lambda bank: bank.all_rails, *_OF_SOURCES, Signal.VOLTAGE)
        self.switches = self._outputs(lambda bank: {"switch": bank.switch})
        self.loads = self._outputs(lambda bank: bank.all_loads, *_OF_SOURCES)
        self.switch_of: Indices = self.switches.of_slots[0]
        self.instrument_of = np.array([point.instrument for point in self.points])

        self.banks: list[tuple[Bank, slice]] = []
        for bank in chamber.banks:
            start = self.banks[-1][1].stop if self.banks else 0
            self.banks.append((bank, slice(start, start + len(bank.slots))))
        self.bank_of = np.repeat(np.arange(len(chamber.banks)), [len(bank.slots) for bank in chamber.banks])
        self.ganged = [slots for bank, slots in self.banks if bank.is_ganged]
        self.has_own_switch = self.where(lambda bank: not bank.is_ganged)
        self.has_rails = self.where(lambda bank: bank.all_rails)
        self.can_power = self.where(lambda bank: bank.all_rails or bank.switch)
        self.has_seat_contact: Flags = self.present != 0
        self.nobody: Flags = np.zeros(len(self.slots), dtype=np.bool_)
        self.nobody.flags.writeable = False
        self._index_of = {slot: index for index, slot in enumerate(self.slots)}
        self.has_own_sensor: Flags = self.unit_temperature != 0
        self.any_own_sensor = bool(self.has_own_sensor.any())

    def _add(self, points: Iterable[Point]) -> slice:
        start = len(self.points)
        self.points.extend(points)
        return slice(start, len(self.points))

    def _of_controller(self, signal: Signal) -> int:
        controller = self.chamber.controller
        return int(self._add([Point(controller, signal, 1) if controller else ABSENT_ZERO]).start)

    def _inputs(self, pick: Callable[[Bank], Sequence[Channel]]) -> Indices:
        """Each slot's point, or 0 (ABSENT) where it has none."""
        indices: list[int] = []
        for bank in self.chamber.banks:
            added = self._add(map(_input, pick(bank)))
            indices.extend(_for_each_slot(list(range(added.start, added.stop)) or [0], bank))
        return np.array(indices, dtype=np.intp)

    def _outputs(self, pick: Callable[[Bank], Mapping[str, Sequence[Channel]]], *more: Signal) -> Outputs:
        banks = self.chamber.banks
        channels = tuple(channel for bank in banks for named in pick(bank).values() for channel in named)
        names = tuple(dict.fromkeys(name for bank in banks for name in pick(bank)))
        index_of = {channel: index for index, channel in enumerate(channels)}

        def row(name: str) -> list[int]:
            own = ([index_of[channel] for channel in pick(bank).get(name, ())] or [len(channels)] for bank in banks)
            return [index for indices, bank in zip(own, banks, strict=True) for index in _for_each_slot(indices, bank)]

        absent = {Signal.ON: ABSENT, Signal.AS_SET: ABSENT, Signal.SINCE: ABSENT_SINCE}
        points = {
            signal: self._add([*(Point(name, signal, n) for name, n, _ in channels), absent.get(signal, ABSENT_ZERO)])
            for signal in (Signal.ON, Signal.SINCE, Signal.OUTCOME, *more)
        }
        return Outputs(channels, names, np.array([row(name) for name in names or [""]], dtype=np.intp), points)

    def safe_commands(self) -> Commands:
        """The safe state: unit power off, loads off, the heater's permit open, and the safe temperature."""
        supplies, switches, loads = (
            np.zeros(len(outputs.channels), dtype=np.bool_) for outputs in (self.supplies, self.switches, self.loads)
        )
        return Commands(self.chamber.safe_temperature_c, supplies, switches, loads, safe=True)

    def event_state(self, name: str, readings: Readings) -> bool | None:
        point, bit = self.events[name]
        return bool(int(readings.values[point]) >> bit & 1) if readings.good[point] else None

    def where(self, holds: Callable[[Bank], object]) -> Flags:
        """The slots of the banks for which it holds."""
        return np.array([bool(holds(bank)) for bank in self.chamber.banks])[self.bank_of]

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
        """A row for each name, and a column for each slot. A name that is not in `measure` is ABSENT."""
        rows = [self.measure.get(name, self.nobody) for name in names]
        return np.array(rows, np.intp).reshape(len(names), len(self.slots))

    def switched_with(self, slots: Flags) -> Flags:
        """The slots that the smallest switch takes off together with these."""
        return slots | np.isin(self.bank_of, self.bank_of[slots & ~self.has_own_switch])

    def label(self, points: Iterable[int]) -> str:
        return listed(Channel(name, number, value) for name, _, number, value in (self.points[at] for at in points))


def power_up_s(wiring: Wiring, profile: "Profile") -> float:
    """How much longer a unit takes to start, because its rails wait for each other."""
    later_rails = max((len(each.rails_before(name)) for each in profile.setups for name in each.rails), default=0)
    return max(setup.power_up_s for setup in profile.setups) + 2 * later_rails * wiring.chamber.scan_s


def _input(channel: Channel) -> Point:
    return Point(channel.instrument, Signal.VALUE, channel.number, channel.value)


def _for_each_slot(indices: list[int], bank: Bank) -> list[int]:
    """There is one for each slot, or one for all."""
    return indices * (len(bank.slots) // len(indices))
