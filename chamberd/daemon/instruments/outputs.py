"""Outputs that are on or off. One is switched on only when its wanted state goes from off to on."""

from typing import Any

import numpy as np

from chamberd.config.ranges import listed
from chamberd.daemon.instruments.commands import CommandTracker
from chamberd.daemon.instruments.instrument import D, Instrument
from chamberd.engine.signals import Change, Outcome, Signal
from chamberd.hardware.readings import Flags, Indices
from chamberd.hardware.roles import SwitchBank


class OutputInstrument(Instrument[D]):
    """Channels that no chamber of this daemon owns are never written."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._owned, self._wanted, self._seen_on = np.zeros((3, self.settings.channels), dtype=np.bool_)
        self._switching = CommandTracker(self.settings.channels)
        self._trackers = (self._switching,)
        self._at_rest = b""
        """The reading that found every command shown. Another like it has nothing to add."""

    def want(self, channels: Indices, on: Flags, *, resend: bool = False) -> None:
        """`channels` count from 0 here."""
        differs = (self._wanted[channels] != on) | ~self._owned[channels]
        if np.count_nonzero(differs) or resend:
            self._owned[channels], self._wanted[channels], self._at_rest = True, on, b""
            self._values[Signal.OUTCOME][channels[differs]] = Outcome.OBEYED
            self._command(channels[differs])
            if resend:
                self._switching.repeat(channels[~differs])
        self._send_pending()

    def _command(self, channels: Indices) -> None:
        self._switching.give(channels)

    def unsafe(self, channels: Indices) -> str | None:
        doubtful = channels[self._switching.open[channels]]
        if len(on := doubtful[self._seen_on[doubtful]]):
            return f"channel {listed(numbers(on))} is still on"
        return "it has not confirmed that its outputs are off" if len(doubtful) else None

    def confirm_again(self, channels: Indices) -> None:
        self._switching.verify(channels)
        self._at_rest = b""

    def _is_at_rest(self, state: bytes) -> bool:
        self._accept()
        return state == self._at_rest

    def _note(self, on: Flags, should_be_on: Flags, count: int, sparing: Flags | bool = False) -> Flags:
        """Record what was read, and return the channels that disobey."""
        tracker = self._switching
        self._values[Signal.ON][:] = on
        self._values[Signal.SINCE][on & ~self._seen_on] = self._time()
        for index in np.flatnonzero(tracker.shown & self._seen_on & should_be_on & ~on).tolist():
            self._note_change(index, Change(f"{self.name}:{index + 1} was found off.", 0))
        self._seen_on[:] = on
        switched_on = np.flatnonzero(tracker.shown & on & ~should_be_on)
        tracker.check(on == should_be_on, count, sparing)
        tracker.repeat(switched_on)
        for index in switched_on.tolist():
            self._note_change(index, Change(f"{self.name}:{index + 1} was found on, and is switched off again.", 1))
        return np.asarray((on != should_be_on) & (tracker.shown | tracker.refused))

    def _rest(self, state: bytes) -> None:
        settled = not any(tracker.any_open for tracker in self._trackers)
        self._at_rest = state if settled else b""


class SwitchInstrument(OutputInstrument[SwitchBank]):
    signals = (Signal.ON, Signal.SINCE, Signal.OUTCOME)

    def _has_writes(self) -> bool:
        return bool(np.count_nonzero(self._switching.unsent))

    async def _write(self) -> None:
        unsent = self._switching.unsent
        closing = not (unsent & ~self._wanted).any()
        channels = np.flatnonzero(unsent & (self._wanted == closing))
        if len(channels):
            with self._switching.sending(channels):
                await self.driver.switch(dict.fromkeys(numbers(channels), closing))

    async def _read(self) -> None:
        count = self._switching.count
        on = np.array(await self.driver.read(), dtype=np.bool_)
        if not self._is_at_rest(on.tobytes()):
            self._values[Signal.OUTCOME][:] = self._note(on, self._wanted, count) * int(Outcome.DISOBEYED)
            self._rest(on.tobytes())


def numbers(channels: Indices) -> list[int]:
    return [int(index) + 1 for index in channels]
