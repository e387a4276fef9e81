"""Supplies and loads: set before they are switched on, and their settings read back for as long as they are on."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

import numpy as np

from chamberd.config import electrical
from chamberd.config.quantities import Quantity
from chamberd.daemon.instruments.commands import LEAST_TRIES, CommandTracker
from chamberd.daemon.instruments.outputs import OutputInstrument, numbers
from chamberd.daemon.instruments.overloads import Overloads
from chamberd.engine.signals import Change, Outcome, Signal
from chamberd.hardware.readings import Flags, Floats, Indices, LoadReading, Quality, SupplyReading
from chamberd.hardware.roles import InstrumentError, RefusedError, SilenceError, Source, ask_again

READ_SETTINGS_EVERY_S = 4.0
OFF_WAITS_S = 0.05
"""How long an OFF waits for a setting that is under way."""

S = TypeVar("S", bound=Source)
Setting = electrical.Supply | electrical.Load | None
Difference = tuple[str, Quantity, Quantity]
"""What differs, the value found and the value wanted."""


class SourceInstrument(OutputInstrument[S], Generic[S]):
    signals = (
        *(Signal.ON, Signal.SINCE, Signal.OUTCOME, Signal.TRIPPED, Signal.AS_SET),
        *(Signal.VOLTAGE, Signal.CURRENT, Signal.POWER),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        size = self.settings.channels
        self._settings: list[Setting] = [None] * size
        self._setting, self._clearing = CommandTracker(size), CommandTracker(size)
        self._trackers = (self._switching, self._setting, self._clearing)
        self._misset, self._tripped, self._restarted = np.zeros((3, size), dtype=np.bool_)
        self._settings_read_s = -math.inf
        self._overloads = Overloads(self.settings)
        self._failures: list[str] = []
        """How the latest tries at a setting have ended without an answer."""

    @property
    def refusal(self) -> str | None:
        return "; ".join(filter(None, (self._overloads.reason, super().refusal))) or None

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
        channels = channels[~self._wanted[channels]]
        self._clearing.repeat(channels)
        self._overloads.clear(channels)
        self._at_rest = b""
        self._send_pending()

    @property
    def _should_be_on(self) -> Flags:
        return np.asarray(self._wanted & ~self._misset & ~self._overloads.tripped)

    def _command(self, channels: Indices) -> None:
        super()._command(channels)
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
                await self._letting_offs_pass(self.driver.clear_trip(numbers(clear)))
        elif len(unset):
            await self._write_setting(unset, self._settings[unset[0]])
        elif len(on):
            with self._switching.sending(on):
                await self.driver.set_output(numbers(on), True)

    async def _switch_off(self, channels: Indices) -> None:
        with self._switching.sending(channels):
            await self.driver.set_output(numbers(channels), False)

    async def _letting_offs_pass(self, write: Coroutine[None, None, None]) -> None:
        """A write that reads back can take seconds. It switches nothing on, so an OFF need not wait for it."""
        task = asyncio.create_task(write)
        try:
            while not (await asyncio.wait([task], timeout=OFF_WAITS_S))[0]:
                if len(off := np.flatnonzero(self._unsent()[0])):
                    await self._switch_off(off)
                    self._read_back()
            task.result()
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    async def _configure_or_refuse(self, channels: Sequence[int], setting: Setting) -> None:
        """A good poll does not prove that a write works. A setting that fails between good polls is refused."""
        if self._failures:
            ask_again.set(lambda: False)  # it is no lost reply, and this task ends with the setting
        try:
            await self._configure(channels, setting)
        except RefusedError:
            self._failures.clear()
            raise
        except InstrumentError as error:
            self._failures = [*(each for each in self._failures[-LEAST_TRIES:] if each == str(error)), str(error)]
            if not (isinstance(error, SilenceError) or len(self._failures) > 1):
                raise
            try:
                self._connected = False
                await self._connect()
                await self._read_outputs()
            except InstrumentError:
                self._failures.clear()
                raise
            raise RefusedError(str(error)) from error
        self._failures.clear()

    def _leave_off(self, misset: Flags) -> None:
        self._setting.give_up(misset)
        self._misset |= misset
        self._switching.give(np.flatnonzero(misset))

    async def _write_setting(self, channels: Indices, setting: Setting) -> None:
        tracker, channels = self._setting, channels[[self._settings[index] == setting for index in channels]]
        with tracker.sending(channels):
            await self._letting_offs_pass(self._configure_or_refuse(numbers(channels), setting))  # it reads back
        if len(self._failures) >= LEAST_TRIES:  # each upsets the link, which would renew the patience for ever
            self._leave_off(tracker.open & tracker.said_no)
            self._failures.clear()
        done = channels[(tracker.open & ~tracker.unsent & ~tracker.said_no)[channels]]
        tracker.confirm(done)
        self._values[Signal.SINCE][done], self._values[Signal.AS_SET][done] = self._time(), True

    @abstractmethod
    async def _configure(self, channels: Sequence[int], setting: Setting) -> None: ...

    @abstractmethod
    async def _read_outputs(self) -> Sequence[SupplyReading | LoadReading]: ...

    @abstractmethod
    async def _differences(self, channels: list[int]) -> dict[int, Difference]:
        """Of these channels, counted from 0, those whose settings are not as they were made."""

    async def _read(self) -> None:
        counts = [tracker.count for tracker in self._trackers]
        readings = await self._read_outputs()
        volts = await self._voltages(readings)
        on = np.array([reading.on for reading in readings], dtype=np.bool_)
        tripped = np.array([reading.tripped for reading in readings], dtype=np.bool_)
        amps = [reading.current_a for reading in readings]
        if self._overloads.watching:
            self._cut_overloads(on, np.array(volts), np.array(amps))
            tripped |= self._overloads.tripped
        if np.count_nonzero(self._restarted):
            await self._tell_restarts_from_trips(~on & self._seen_on & self._should_be_on)
        if not self._is_at_rest(state := on.tobytes() + tripped.tobytes()):
            self._judge_commands(on, tripped, *counts)
            self._rest(state)
        self._note_measured(amps, volts)
        if self._time() - self._settings_read_s >= READ_SETTINGS_EVERY_S:
            await self._compare_settings()

    def _cut_overloads(self, on: Flags, volts: Floats, amps: Floats) -> None:
        in_force = [
            (each.voltage_v, each.current_limit_a) if shown and isinstance(each, electrical.Supply) else (math.nan,) * 2
            for each, shown in zip(self._settings, self._setting.shown, strict=True)
        ]
        cut = self._overloads.judge(self._time(), on & self._should_be_on, volts, amps, *np.array(in_force).T)
        self._setting.withdraw(cut)
        self._switching.give(cut)

    async def _tell_restarts_from_trips(self, gone_off: Flags) -> None:
        """Only an output that has lost its settings too is taken to have lost its power, and may come back."""
        channels = np.flatnonzero(self._restarted & gone_off).tolist()
        lost: dict[int, Difference] = {}
        with suppress(RefusedError):
            lost = await self._differences(channels) if channels else {}
        self._restarted[[index for index in channels if index not in lost]] = False

    def _judge_commands(self, on: Flags, tripped: Flags, switched: int, configured: int, cleared: int) -> None:
        self._values[Signal.TRIPPED][:] = self._tripped[:] = tripped
        self._clearing.check(~(tripped | self._clearing.said_no), cleared)
        self._clearing.give_up(self._clearing.refused & self._clearing.open)
        self._setting.check(np.zeros_like(on), configured)
        self._leave_off(self._setting.refused & self._setting.open)
        should_be_on, trip_stands = self._should_be_on, tripped & ~self._clearing.open
        self._switching.give_up(should_be_on & trip_stands & self._switching.open)
        # Each ON may go into a short that has just tripped the output.
        wrong = self._note(on, should_be_on, switched, sparing=should_be_on) | (should_be_on & trip_stands)
        wrong |= self._wanted & self._overloads.tripped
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
        tracker, started_s = self._setting, self._time()
        count, channels = tracker.count, np.flatnonzero(tracker.shown & self._seen_on).tolist()
        try:
            found = await self._differences(channels) if channels else {}
        except RefusedError:  # it has stopped telling a setting, and setting it again raises the alarm for that
            found = {}
            self._set_again(np.flatnonzero(tracker.shown & self._seen_on))
        if count != tracker.count:  # something was set meanwhile
            return
        self._settings_read_s = started_s
        for index, (what, was, wanted) in found.items():
            if tracker.shown[index]:
                message = f"{self.name}:{index + 1} was found with {what} of {was.value:g} {was.dimension}"
                message += f", and is set to {wanted.value:g} {wanted.dimension} again."
                self._note_change(index, Change(message, was.value))
                self._set_again(np.array([index]))
