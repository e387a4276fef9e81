"""Supplies and loads: set before they are switched on, and their settings read back for as long as they are on."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from chamberd.config import electrical
from chamberd.config.quantities import Dimension, Quantity
from chamberd.daemon.orders import Orders
from chamberd.daemon.outputs import OutputPort, numbers
from chamberd.engine.signals import Change, Outcome, Signal
from chamberd.hardware.readings import Flags, Floats, Indices, LoadReading, Quality, SupplyReading
from chamberd.hardware.roles import Load, Source, Supply

READ_SETTINGS_EVERY_S = 4.0
LATER_RAILS_WITHIN_S = 0.2
"""How long an OFF waits for that of a rail which must go off before it."""
SETTING_TOLERANCE = 0.01
MEASURED_TOLERANCE = 0.03
"""For a supply that cannot tell its setting, and is judged on the voltage that it measures."""

S = TypeVar("S", bound=Source)
Setting = electrical.Supply | electrical.Load | None
Difference = tuple[str, Quantity, Quantity]
"""What differs, the value found and the value wanted."""


class SourcePort(OutputPort[S], Generic[S]):
    signals = (
        *(Signal.ON, Signal.SINCE, Signal.OUTCOME, Signal.TRIPPED, Signal.AS_SET),
        *(Signal.VOLTAGE, Signal.CURRENT, Signal.POWER),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        size = self.settings.channels
        self._settings: list[Setting] = [None] * size
        self._setting, self._clearing = Orders(size), Orders(size)
        self._orders = (self._switching, self._setting, self._clearing)
        self._misset, self._tripped, self._restarted = np.zeros((3, size), dtype=np.bool_)
        self._settings_read_s = -math.inf

    def set(self, channels: Indices, settings: Sequence[Setting]) -> None:
        """Only a channel whose setting has changed is set again."""
        changed = channels[[self._settings[index] != new for index, new in zip(channels, settings, strict=True)]]
        for index, setting in zip(channels, settings, strict=True):
            self._settings[index] = setting
        self._set_again(changed[self._should_be_on[changed]])

    def _set_again(self, channels: Indices) -> None:
        self._setting.repeat(channels)
        self._values[Signal.AS_SET][channels], self._at_rest = False, b""

    def clear_trips(self, channels: Indices) -> None:
        self._clearing.repeat(channels[~self._wanted[channels]])
        self._at_rest = b""
        self._send_pending()

    @property
    def _should_be_on(self) -> Flags:
        return np.asarray(self._wanted & ~self._misset)

    def _order(self, channels: Indices) -> None:
        super()._order(channels)
        self._misset[channels] = self._restarted[channels] = False
        self._setting.withdraw(channels)
        self._set_again(channels[self._wanted[channels]])

    def _may_have_restarted(self) -> None:
        """An output that has yet to come on may have lost its settings."""
        super()._may_have_restarted()
        self._restarted |= self._switching.shown & self._seen_on
        self._at_rest = b""
        self._set_again(np.flatnonzero(self._should_be_on & self._switching.open))
        self.doubt_settings()

    def doubt_settings(self) -> None:
        self._settings_read_s = -math.inf

    def _unsent(self) -> tuple[Flags, Flags, Flags, Flags]:
        """In the order in which they go out: off, clear, set, on."""
        on, unsent = self._should_be_on, self._switching.unsent
        # On some devices ON also clears a trip, which is never done in passing.
        ready = ~(self._setting.open | self._clearing.open | self._tripped)
        return unsent & ~on, self._clearing.unsent, self._setting.unsent, unsent & on & ready

    def _has_writes(self) -> bool:
        return not self._at_rest and any(map(np.count_nonzero, self._unsent()))

    async def _write(self) -> None:
        off, clear, unset, on = map(np.flatnonzero, self._unsent())
        if len(off):
            await self._switch_off(off)
        elif len(clear):
            with self._clearing.sending(clear):
                await self.driver.set_output(numbers(clear), False)  # on many devices, clearing restores the output
                await self.driver.clear_trip(numbers(clear))
        elif len(unset):
            await self._write_setting(unset, self._settings[unset[0]])
        elif len(on):
            with self._switching.sending(on):
                await self.driver.set_output(numbers(on), True)

    async def _switch_off(self, channels: Indices) -> None:
        with self._switching.sending(channels):
            await self.driver.set_output(numbers(channels), False)

    async def _write_setting(self, channels: Indices, setting: Setting) -> None:
        orders, channels = self._setting, channels[[self._settings[index] == setting for index in channels]]
        with orders.sending(channels):
            await self._configure(numbers(channels), setting)  # the driver reads it back
        done = channels[(orders.open & ~orders.unsent & ~orders.said_no)[channels]]
        orders.confirm(done)
        self._values[Signal.SINCE][done], self._values[Signal.AS_SET][done] = self._time(), True

    @abstractmethod
    async def _configure(self, channels: Sequence[int], setting: Setting) -> None: ...

    @abstractmethod
    async def _read_outputs(self) -> Sequence[SupplyReading | LoadReading]: ...

    @abstractmethod
    async def _differences(self, channels: list[int]) -> dict[int, Difference]:
        """Of these channels, counted from 0, those whose settings are not as they were made."""

    async def _read(self) -> None:
        counts = [orders.count for orders in self._orders]
        readings = await self._read_outputs()
        volts = await self._voltages(readings)
        on = np.array([reading.on for reading in readings], dtype=np.bool_)
        tripped = np.array([reading.tripped for reading in readings], dtype=np.bool_)
        if np.count_nonzero(self._restarted):
            await self._tell_restarts_from_trips(~on & self._seen_on & self._should_be_on)
        if not self._is_at_rest(state := on.tobytes() + tripped.tobytes()):
            self._judge_orders(on, tripped, *counts)
            self._rest(state)
        self._note_measured([reading.current_a for reading in readings], volts)
        if self._time() - self._settings_read_s >= READ_SETTINGS_EVERY_S:
            await self._compare_settings()

    async def _tell_restarts_from_trips(self, gone_off: Flags) -> None:
        """Only an output that has lost its settings too is taken to have lost its power, and may come back."""
        channels = np.flatnonzero(self._restarted & gone_off).tolist()
        lost = await self._differences(channels) if channels else {}
        self._restarted[[index for index in channels if index not in lost]] = False

    def _judge_orders(self, on: Flags, tripped: Flags, switched: int, configured: int, cleared: int) -> None:
        self._values[Signal.TRIPPED][:] = self._tripped[:] = tripped
        self._clearing.check(~(tripped | self._clearing.said_no), cleared)
        self._clearing.give_up(self._clearing.refused & self._clearing.open)
        self._setting.check(np.zeros_like(on), configured)
        misset = self._setting.refused & self._setting.open
        self._setting.give_up(misset)
        self._misset |= misset
        self._switching.give(np.flatnonzero(misset))
        should_be_on, trip_stands = self._should_be_on, tripped & ~self._clearing.open
        self._switching.give_up(should_be_on & trip_stands & self._switching.open)
        # Each ON may go into a short that has just tripped the output.
        wrong = self._note(on, should_be_on, switched, sparing=should_be_on) | (should_be_on & trip_stands)
        self._restarted &= ~(on | tripped)
        outcome = np.where(self._restarted & should_be_on, Outcome.DROPPED, Outcome.DISOBEYED) * wrong
        self._values[Signal.OUTCOME][:] = np.where(self._misset & ~wrong, Outcome.MISSET, outcome)

    @abstractmethod
    async def _voltages(self, readings: Sequence[Any]) -> Sequence[float]: ...

    def _note_measured(self, amps: Sequence[float], volts: Sequence[float]) -> None:
        self._measured(Signal.CURRENT, amps)
        self._measured(Signal.VOLTAGE, volts)
        self._measured(Signal.POWER, self._values[Signal.CURRENT] * self._values[Signal.VOLTAGE])

    def _measured(self, signal: Signal, values: Sequence[float] | Floats) -> None:
        self._values[signal][:] = values
        self._quality[signal][~np.isfinite(self._values[signal])] = Quality.INVALID

    async def _compare_settings(self) -> None:
        orders, started_s = self._setting, self._time()
        count, channels = orders.count, np.flatnonzero(orders.shown & self._seen_on).tolist()
        found = await self._differences(channels) if channels else {}
        if count != orders.count:  # something was set meanwhile
            return
        self._settings_read_s = started_s
        for index, (what, was, wanted) in found.items():
            if orders.shown[index]:
                message = f"{self.name}:{index + 1} was found with {what} of {was.value:g} {was.dimension}"
                message += f", and is set to {wanted.value:g} {wanted.dimension} again."
                self._note_change(index, Change(message, was.value))
                self._set_again(np.array([index]))


def _differs(found: float, wanted: float, tolerance: float = SETTING_TOLERANCE) -> bool:
    return not (math.isnan(found) or math.isclose(found, wanted, rel_tol=tolerance, abs_tol=1e-3))


def _difference(what: str, found: float, wanted: float, dimension: Dimension) -> Difference:
    return what, Quantity(found, dimension), Quantity(wanted, dimension)


class SupplyPort(SourcePort[Supply]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._odd_v: dict[int, float] = {}
        """Measured voltages that setting again did not mend."""
        self.depths = np.zeros(self.settings.channels, dtype=np.intp)
        """How many of its unit's rails come on before each channel."""
        self.peers: set[SupplyPort] = set()
        """The supplies that give the other rails of its units."""

    def deepest_to_go_off(self) -> int:
        return int(self.depths[self._switching.open & ~self._should_be_on].max(initial=0)) if not self.fault else 0

    async def _switch_off(self, channels: Indices) -> None:
        """Rails that go off together still do so in the reverse of their order, but never wait long for that."""
        depth, until_s = self.depths[channels].max(), self._time() + LATER_RAILS_WITHIN_S
        while any(peer.deepest_to_go_off() > depth for peer in self.peers) and self._time() < until_s:
            await asyncio.sleep(LATER_RAILS_WITHIN_S / 20)
        due = self._unsent()[0][channels] & (self.depths[channels] == depth)
        if due.any():
            await super()._switch_off(channels[due])

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        assert isinstance(setting, electrical.Supply)
        await self.driver.configure(channels, setting.voltage_v, setting.current_limit_a)

    async def _read_outputs(self) -> Sequence[SupplyReading]:
        return await self.driver.read()

    async def _voltages(self, readings: Sequence[SupplyReading]) -> Sequence[float]:
        return [reading.voltage_v for reading in readings]

    async def _differences(self, channels: list[int]) -> dict[int, Difference]:
        found: dict[int, Difference] = {}
        settings = await self.driver.read_settings([index + 1 for index in channels])
        for index, (volts, amps) in zip(channels, settings, strict=True):
            wanted = self._settings[index]
            assert isinstance(wanted, electrical.Supply)
            if _differs(volts, wanted.voltage_v):
                found[index] = _difference("a voltage", volts, wanted.voltage_v, Dimension.VOLTAGE)
            elif _differs(amps, wanted.current_limit_a):
                found[index] = _difference("a current limit", amps, wanted.current_limit_a, Dimension.CURRENT)
            elif math.isnan(volts) and self._measures_odd(index, wanted.voltage_v):
                found[index] = _difference("an output", self._odd_v[index], wanted.voltage_v, Dimension.VOLTAGE)
        return found

    def _measures_odd(self, index: int, wanted_v: float) -> bool:
        volts = float(self._values[Signal.VOLTAGE][index])
        rising = self._time() - self._values[Signal.SINCE][index] < READ_SETTINGS_EVERY_S
        if rising or self._restarted[index]:
            return False
        if not _differs(volts, wanted_v, MEASURED_TOLERANCE):
            self._odd_v.pop(index, None)
            return False
        news = _differs(volts, self._odd_v.get(index, math.inf), MEASURED_TOLERANCE)
        self._odd_v[index] = volts
        return news


class LoadPort(SourcePort[Load]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.voltmeters: set[int] = set()
        """The channels whose voltage some chamber uses. It costs a request of its own."""

    async def _voltages(self, readings: Sequence[LoadReading]) -> Sequence[float]:
        channels = sorted(self.voltmeters)
        found = dict(zip(channels, await self.driver.read_voltages(channels), strict=True)) if channels else {}
        return [found.get(index + 1, math.nan) for index in range(len(readings))]

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        assert isinstance(setting, electrical.Load)
        await self.driver.configure(channels, setting.level)

    async def _read_outputs(self) -> Sequence[LoadReading]:
        return await self.driver.read()

    async def _differences(self, channels: list[int]) -> dict[int, Difference]:
        found: dict[int, Difference] = {}
        levels = await self.driver.read_settings([index + 1 for index in channels])
        for index, level in zip(channels, levels, strict=True):
            setting = self._settings[index]
            assert isinstance(setting, electrical.Load)
            wanted = setting.level
            if level and (level.dimension is not wanted.dimension or _differs(level.value, wanted.value)):
                found[index] = "a level", level, wanted
        return found
