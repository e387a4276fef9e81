"""Each driver role as the daemon uses it: wanted states go in, readings and outcomes come out.

An output is switched on only when its wanted state goes from off to on. Finding one off never does that.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

import numpy as np

from chamberd.config import electrical
from chamberd.config.calibration import corrections
from chamberd.config.instrument import Role
from chamberd.daemon.controller import ControllerPort
from chamberd.daemon.instrument import D, Instrument
from chamberd.engine.signals import Outcome, Signal
from chamberd.hardware.readings import Flags, Floats, Indices, LoadReading, Quality, Resolution, SupplyReading
from chamberd.hardware.roles import (
    Inputs,
    Load,
    RefusedError,
    Source,
    Supply,
    SwitchBank,
)

_UNKNOWN, _OFF, _ON = -1, 0, 1

S = TypeVar("S", bound=Source)
Setting = electrical.Supply | electrical.Load | None


class InputsPort(Instrument[Inputs]):
    signals = (Signal.VALUE,)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        channels = self.settings.channels
        found = corrections(self.settings.calibration, channels, self.settings.dimension)
        self._corrected = bool(found)
        self._gain, self._offset = np.array([found.get(index + 1, (1.0, 0.0)) for index in range(channels)]).T

    def resolution(self, channel: int) -> Resolution:
        grid, gain, offset = self.driver.resolution(channel), self._gain[channel - 1], self._offset[channel - 1]
        return Resolution(float(grid.step * gain), float(grid.offset * gain + offset))

    async def _read(self, *, reassert: bool) -> None:
        readings = await self.driver.read()
        self._values[Signal.VALUE][:] = (
            readings.values * self._gain + self._offset if self._corrected else readings.values
        )
        quality = self._quality[Signal.VALUE]
        quality[:] = readings.quality
        if not math.isfinite(np.add.reduce(readings.values)):
            quality[~np.isfinite(readings.values) & (quality == Quality.GOOD)] = Quality.INVALID


class OutputPort(Instrument[D]):
    """Channels that no chamber of this daemon owns are never written."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wanted = np.full(self.settings.channels, _UNKNOWN, dtype=np.int8)
        self._sent = self._wanted.copy()
        self._seen_on: Flags = np.zeros(self.settings.channels, dtype=np.bool_)

    def want(self, channels: Indices, on: Flags, *, resend: bool = False) -> None:
        """`channels` count from 0 here."""
        changed = channels[self._wanted[channels] != on]
        if len(changed) or resend:
            self._wanted[channels] = on
            self._values[Signal.OUTCOME][changed] = Outcome.OBEYED
            self._sent[channels if resend else changed] = _UNKNOWN
        self._send_pending()

    def still_on(self, channels: Indices) -> list[int]:
        return [int(index) + 1 for index in channels if self._values[Signal.ON][index] or self._sent[index] == _ON]

    def _pending(self, state: int) -> Indices:
        return np.flatnonzero((self._wanted == state) & (self._sent != state))

    def _has_writes(self) -> bool:
        return self._wanted.tobytes() != self._sent.tobytes()

    def _lost(self) -> None:
        self._seen_on[:] = False

    def _note(self, on: Flags, sent_before: Any, if_wanted_on: Any, *, reassert: bool) -> None:
        """Record what was read. `if_wanted_on` is each channel's outcome if it should be on."""
        self._accept()
        self._values[Signal.ON][:] = on
        self._values[Signal.SINCE][on & ~self._seen_on] = self._time()
        self._seen_on = on.copy()
        settled = (sent_before == self._sent) & (self._sent == self._wanted) & (self._sent != _UNKNOWN)
        outcome = np.where(self._sent == _ON, if_wanted_on, on * int(Outcome.DISOBEYED))
        np.copyto(self._values[Signal.OUTCOME], outcome, where=settled)
        if reassert:
            self._sent[settled & on & (self._sent == _OFF)] = _UNKNOWN


class SwitchPort(OutputPort[SwitchBank]):
    signals = (Signal.ON, Signal.SINCE, Signal.OUTCOME)
    _agreed = False
    """The last read found every channel as it was, and as wanted. Another such read has nothing to add."""

    async def _write(self) -> None:
        state = _OFF if len(self._pending(_OFF)) else _ON
        channels = self._pending(state)
        with suppress(RefusedError):
            await self.driver.switch({int(index) + 1: state == _ON for index in channels})
        self._sent[channels] = state

    async def _read(self, *, reassert: bool) -> None:
        sent = self._sent.copy()
        on = np.array(await self.driver.read(), dtype=np.bool_)
        seen = on.tobytes(), sent.tobytes(), self._sent.tobytes(), self._wanted.tobytes(), self._seen_on.tobytes()
        if self._agreed and len(set(seen)) == 1:
            self._accept()
        else:
            self._note(on, sent, ~on * int(Outcome.DISOBEYED), reassert=reassert)
        self._agreed = len(set(seen)) == 1


class SourcePort(OutputPort[S], Generic[S]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._settings: list[Setting] = [None] * self.settings.channels
        self._to_clear: Flags = np.zeros(self.settings.channels, dtype=np.bool_)
        self._if_off = np.full(self.settings.channels, Outcome.DISOBEYED)
        """What it means if a channel that was switched on reads off."""

    def set(self, channels: Indices, setting: Setting) -> None:
        for index in channels:
            self._settings[index] = setting
        self._sent[channels[self._sent[channels] == _ON]] = _UNKNOWN

    def clear_trips(self, channels: Indices) -> None:
        self._to_clear[channels[self._sent[channels] != _ON]] = True

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        raise NotImplementedError

    def _has_writes(self) -> bool:
        return super()._has_writes() or bool(np.count_nonzero(self._to_clear))

    async def _write(self) -> None:
        if len(channels := self._pending(_OFF)):
            await self._switch(channels, _OFF)
        elif len(channels := np.flatnonzero(self._to_clear)):
            await self._switch(channels, _OFF)  # on many devices, clearing a trip restores the output
            with suppress(RefusedError):
                await self.driver.clear_trip(_numbers(channels))
            self._to_clear[channels] = self._values[Signal.TRIPPED][channels] = False
        elif len(channels := self._pending(_ON)):
            setting = self._settings[channels[0]]
            await self._start(channels[[self._settings[index] is setting for index in channels]], setting)

    async def _start(self, channels: Indices, setting: Setting) -> None:
        try:
            await self._configure(_numbers(channels), setting)
        except RefusedError:
            await self._switch(channels, _OFF)
            self._sent[channels], self._if_off[channels] = _ON, Outcome.MISSET
            return
        channels = channels[self._wanted[channels] == _ON]
        self._if_off[channels] = Outcome.DISOBEYED
        # On some devices ON also clears a trip, and only a person may do that.
        await self._switch(channels[self._values[Signal.TRIPPED][channels] == 0], _ON)
        self._sent[channels] = _ON

    async def _switch(self, channels: Indices, state: int) -> None:
        if len(channels):
            with suppress(RefusedError):
                await self.driver.set_output(_numbers(channels), state == _ON)
            self._sent[channels] = state

    def _lost(self) -> None:
        self._if_off[self._if_off == Outcome.DISOBEYED] = Outcome.DROPPED
        super()._lost()

    def _note_source(self, readings: Sequence[SupplyReading | LoadReading], sent: Any, *, reassert: bool) -> None:
        on = np.array([reading.on for reading in readings], dtype=np.bool_)
        tripped = np.array([reading.tripped for reading in readings], dtype=np.bool_)
        self._if_off[(on | tripped) & (self._if_off == Outcome.DROPPED)] = Outcome.DISOBEYED
        self._note(on, sent, np.where(on & ~tripped, Outcome.OBEYED, self._if_off), reassert=reassert)
        self._values[Signal.TRIPPED][:] = tripped
        self._measured(Signal.CURRENT, [reading.current_a for reading in readings])

    def _measured(self, signal: Signal, values: Sequence[float] | Floats) -> None:
        self._values[signal][:] = values
        self._quality[signal][~np.isfinite(self._values[signal])] = Quality.INVALID


class SupplyPort(SourcePort[Supply]):
    signals = (Signal.ON, Signal.SINCE, Signal.OUTCOME, Signal.TRIPPED, Signal.VOLTAGE, Signal.CURRENT)

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        assert isinstance(setting, electrical.Supply)
        await self.driver.configure(channels, setting.voltage_v, setting.current_limit_a)

    async def _read(self, *, reassert: bool) -> None:
        sent = self._sent.copy()
        readings = await self.driver.read()
        self._note_source(readings, sent, reassert=reassert)
        self._measured(Signal.VOLTAGE, [reading.voltage_v for reading in readings])


class LoadPort(SourcePort[Load]):
    signals = (Signal.ON, Signal.SINCE, Signal.OUTCOME, Signal.TRIPPED, Signal.CURRENT)

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        assert isinstance(setting, electrical.Load)
        await self.driver.configure(channels, setting.level)

    async def _read(self, *, reassert: bool) -> None:
        sent = self._sent.copy()
        self._note_source(await self.driver.read(), sent, reassert=reassert)


def _numbers(channels: Indices) -> list[int]:
    return [int(index) + 1 for index in channels]


PORTS: dict[Role, type[Instrument[Any]]] = {
    Role.CONTROLLER: ControllerPort,
    Role.INPUTS: InputsPort,
    Role.SWITCHES: SwitchPort,
    Role.SUPPLY: SupplyPort,
    Role.LOAD: LoadPort,
}
