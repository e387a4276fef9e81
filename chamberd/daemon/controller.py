"""A temperature controller as the daemon uses it. What already reads right is not written, to spare its EEPROM."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from chamberd.daemon.instrument import Instrument
from chamberd.engine.signals import Outcome, Signal
from chamberd.hardware.readings import ControllerReading, Quality
from chamberd.hardware.roles import RefusedError, TemperatureController

REASSERT_S = 10.0
SETPOINT_MATCH_K = 0.06
HUMIDITY_MATCH_PCT = 0.51
SETPOINT, HUMIDITY = -1, 0
"""The keys of the two loops. An event output's key is its number."""


class ControllerPort(Instrument[TemperatureController]):
    signals = (Signal.VALUE, Signal.SETPOINT, Signal.ON, Signal.OUTCOME, Signal.HUMIDITY, Signal.EVENTS)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wanted: dict[int, float] = {}
        """A humidity of 0 stands for a loop that is off."""
        self._sent: dict[int, float] = {}
        self._found: dict[int, float] = {}
        self._asked_c = self._reasserted_s = -math.inf

    def want(
        self, setpoint_c: float, humidity_pct: float | None, events: Mapping[int, bool], *, resend: bool = False
    ) -> None:
        ramping, self._asked_c = setpoint_c != self._asked_c and not resend, setpoint_c
        grid, written_c = self.driver.resolution(1), self._wanted.get(SETPOINT, math.inf)
        step_k = max(grid.step, 0.01)
        moved = round((setpoint_c - grid.offset) / step_k) != round((min(written_c, 1e6) - grid.offset) / step_k)
        if moved and not (ramping and abs(setpoint_c - written_c) < self.driver.ramp_step_k):
            self._wanted[SETPOINT] = setpoint_c
        if self.settings.has_humidity:
            self._wanted[HUMIDITY] = humidity_pct or 0.0
        self._wanted.update(events)
        for key in self._wanted if resend else ():
            if self.fault or not self._matches(key, self._wanted[key]):
                self._sent.pop(key, None)
        self._send_pending()

    def _matches(self, key: int, value: float) -> bool:
        near = HUMIDITY_MATCH_PCT if key != SETPOINT else max(self.driver.resolution(1).step * 0.51, SETPOINT_MATCH_K)
        return abs(self._found.get(key, math.nan) - value) <= near

    def _has_writes(self) -> bool:
        return self._wanted != self._sent

    async def _write(self) -> None:
        key, value = next(item for item in self._wanted.items() if item not in self._sent.items())
        self._sent.pop(key, None)
        with suppress(RefusedError):  # the read-back will show it
            if key == SETPOINT:
                await self.driver.set_setpoint(value)
            elif key == HUMIDITY:
                await self.driver.set_humidity(value or None)
            else:
                await self.driver.set_event(key, bool(value))
        self._sent[key] = value

    async def _read(self, *, reassert: bool) -> None:
        sent = self._sent.copy()
        self._note(await self.driver.read())
        if sent and sent == self._sent:
            wrong = [key for key, value in sent.items() if not self._matches(key, value)]
            self._values[Signal.OUTCOME][0] = Outcome.DISOBEYED if min(wrong, default=1) <= HUMIDITY else Outcome.OBEYED
            if wrong and reassert and self._time() - self._reasserted_s >= REASSERT_S:
                self._sent = {key: value for key, value in sent.items() if key not in wrong}
                self._reasserted_s = self._time()

    def _note(self, reading: ControllerReading) -> None:
        self._accept()
        self._found = {SETPOINT: reading.setpoint_c, HUMIDITY: reading.humidity_setpoint_pct or 0.0}
        self._found.update(enumerate(reading.events, 1))
        bits = sum(on << index for index, on in enumerate(reading.events[:52]))
        outcome = self._values[Signal.OUTCOME][0]
        values = reading.temperature_c, reading.setpoint_c, reading.running, outcome, reading.humidity_pct, bits
        self._board.values[self._block] = values
        finite = math.isfinite(reading.temperature_c)
        self._quality[Signal.VALUE][0] = reading.quality or (Quality.GOOD if finite else Quality.INVALID)
        if not math.isfinite(reading.humidity_pct):
            self._quality[Signal.HUMIDITY][0] = Quality.INVALID

    def disobeys(self) -> str | None:
        """The first thing that does not read as it is wanted."""
        for key, value in self._wanted.items():
            if not self._matches(key, value):
                names = {SETPOINT: f"its setpoint is not {value:g} °C", HUMIDITY: "its humidity loop is still on"}
                return names.get(key, f"its event output {key} is still on")
        return None
