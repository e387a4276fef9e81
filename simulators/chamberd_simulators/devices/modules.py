"""Small RS-485 modules: ADAM-4118 and M-7018 thermocouple inputs, and Waveshare relay boards."""

import asyncio
import struct
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from chamberd.config.document import Table
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import OutputCore, Sensing
from chamberd_simulators.devices.thermocouple import TERMINALS_C
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusError, RegisterDevice, counts


class _Module(RegisterDevice):
    core: Sensing
    enabled = 0xFF

    def _inputs_c(self) -> Floats:
        """Inputs that the site does not use have nothing connected."""
        return np.concatenate([self.core.read(), np.full(8 - self.core.channels, np.nan)])


class Adam4118(_Module):
    """An open input keeps a credible value: only its flag tells."""

    functions = (1, 3, 6)
    spans_c: ClassVar = {
        0x0E: (0, 760),
        0x0F: (0, 1370),
        0x10: (-100, 400),
        0x11: (0, 1000),
        0x12: (500, 1750),
        0x13: (500, 1750),
        0x14: (500, 1800),
    }
    model = 0x4118

    def __init__(self, core: Sensing, table: Table) -> None:
        super().__init__(core, table)
        self.range_codes = [0x10] * 8
        self._flags_at = table.get("open_flags", 200)

    def registers(self) -> dict[int, int]:
        words = {210: self.model, 212: 0x0106, 220: self.enabled}
        for channel, value_c in enumerate(np.nan_to_num(self._inputs_c(), nan=TERMINALS_C).tolist()):
            low, high = self.spans_c.get(self.range_codes[channel], (-10, 10))
            words[channel] = min(max(round((value_c - low) / (high - low) * 65535), 0), 65535)
            words[200 + channel] = self.range_codes[channel]
        return words

    def coils(self) -> dict[int, int]:
        return dict(enumerate(np.isnan(self._inputs_c()).tolist(), self._flags_at))


class M7018(_Module):
    functions = (1, 3, 4)
    spans_c: ClassVar = {
        0x0E: (-210, 760),
        0x0F: (-270, 1372),
        0x10: (-270, 400),
        0x11: (-270, 1000),
        0x15: (-270, 1300),
    }
    type_code = 0x0F
    engineering = compensating = True

    def registers(self) -> dict[int, int]:
        low, high = self.spans_c.get(self.type_code, (-15, 15))
        words = {128: counts(TERMINALS_C, 2), 484: self.device_id, 485: 6, 486: self.type_code, 489: self.enabled}
        for channel, value_c in enumerate((self._inputs_c() - (0 if self.compensating else TERMINALS_C)).tolist()):
            if low <= value_c <= high:
                words[channel] = counts(value_c, 1) if self.engineering else counts(value_c / high * 32767)
            else:
                words[channel] = 0x8000 if value_c < low else 0x7FFF
        return words

    def coils(self) -> dict[int, int]:
        return {256: 1, 258: 0, 260: 0, 267: self.compensating, 268: self.engineering}


class WaveshareRelay(RegisterDevice):
    """Function 5 also switches all relays at once, toggles them, and closes or opens them for a time."""

    core: OutputCore
    functions = (1, 3, 5, 15)
    has_watchdog = True

    def __init__(self, core: OutputCore, table: Table) -> None:
        super().__init__(core, table)
        self._timers: dict[int, asyncio.TimerHandle] = {}

    def registers(self) -> dict[int, int]:
        return {0x2000: 1, 0x4000: self.device_id, 0x8000: 200}

    def coils(self) -> dict[int, int]:
        return dict(enumerate(self.core.on.tolist()))

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        if start + len(values) > self.core.channels:
            raise ModbusError(ILLEGAL_ADDRESS)
        self.core.switch(list(range(start, start + len(values))), np.array(values, dtype=np.bool_))

    def _perform(self, pdu: bytes) -> bytes:
        if pdu[0] != 5:
            return super()._perform(pdu)
        action, relay, value = struct.unpack(">BBH", pdu[1:])
        relays = list(range(self.core.channels)) if relay == 0xFF and action < 2 else [relay]
        if relays[-1] >= self.core.channels or action not in (0, 1, 2, 4):
            raise ModbusError(ILLEGAL_ADDRESS)
        if (action, value) in ((0, 0x5500), (1, 0xFF00)):
            self.core.switch(relays, ~self.core.on[relays])
        elif action == 0 and value in (0x0000, 0xFF00):
            self.core.switch(relays, bool(value))
        elif action > 1 and 1 <= value <= 0x7FFF:
            self.core.switch(relays, action == 2)
            if relay in self._timers:
                self._timers[relay].cancel()
            self._timers[relay] = asyncio.get_running_loop().call_later(value / 10, self._end_flash, relay, action == 4)
        else:
            raise ModbusError(ILLEGAL_VALUE)
        return pdu[1:]

    def _end_flash(self, relay: int, on: bool) -> None:
        self.core.sync()
        self.core.switch([relay], on)
