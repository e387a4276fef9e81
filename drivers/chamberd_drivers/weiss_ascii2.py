"""Weiss and Vötsch chambers, in the ASCII-2 protocol. One message sets everything, so each write reads first."""

import asyncio
import re
from dataclasses import dataclass
from typing import Self

from pydantic import Field

from chamberd.hardware import ControllerReading, Links, Quality, RefusedError, Resolution, TemperatureController
from chamberd_drivers.climate import ChamberSettings
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import LineDevice, LineEnding, LineSettings
from chamberd_drivers.links.turns import Priority

_TEMPERATURE, _HUMIDITY = 0, 1


class Ascii2Settings(ChamberSettings, LineSettings):
    """Digital channels count from 0 at the left, and differ between chambers."""

    event_numbers = range(1, 32)

    line_ending: LineEnding = "CR"
    pause_s: Pause = 0.2
    device_id: int = Field(default=1, ge=0, le=31)
    start_channel: int = 1
    humidity_channel: int = 2
    set_values: int = Field(default=7, ge=3, le=32)
    auto_start: bool = False

    @property
    def reserved_events(self) -> list[int]:
        return [self.start_channel, *[self.humidity_channel] * self.humidity]


@dataclass
class _State:
    setpoints: list[float]
    values: list[float]
    digital: list[bool]

    @classmethod
    def parse(cls, reply: str) -> Self:
        *numbers, digital = reply.split()
        if len(numbers) < 4 or len(numbers) % 2 or not re.fullmatch("[01]{32}", digital):
            raise ValueError(reply)
        return cls([*map(float, numbers[::2])], [*map(float, numbers[1::2])], [digit == "1" for digit in digital])


class WeissAscii2(TemperatureController):
    """Weiss and Vötsch chambers (ASCII-2)."""

    Settings = Ascii2Settings
    checklist = ("the interface is not set to ASCII-2 on the panel", "some chambers need a pause of up to 5 s")

    def __init__(self, settings: Ascii2Settings, links: Links) -> None:
        self._settings, self._prefix = settings, f"${settings.device_id:02}"
        self._line = LineDevice(settings, links, device_id=settings.device_id, unasked="0")  # some answer a write so
        self._changing = asyncio.Lock()
        self.ramp_step_k = settings.ramp_step(volatile=False)

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.1)

    async def _state(self, priority: Priority) -> _State:
        return await self._line.ask(f"{self._prefix}I", parse=_State.parse, priority=priority)

    async def connect(self) -> str:
        return f"ASCII-2 chamber with {len((await self._state(Priority.WRITE)).values)} values"

    async def read(self) -> ControllerReading:
        settings, state = self._settings, await self._state(Priority.POLL)
        temperature_c = state.values[_TEMPERATURE]
        humidifying = settings.humidity and state.digital[settings.humidity_channel]
        return ControllerReading(
            temperature_c,
            state.setpoints[_TEMPERATURE],
            Quality.GOOD if -200 < temperature_c < 500 else Quality.INVALID,
            state.digital[settings.start_channel],
            state.values[_HUMIDITY] if settings.humidity else float("nan"),
            state.setpoints[_HUMIDITY] if humidifying else None,
            tuple(state.digital[channel] for channel in settings.events),
        )

    async def _change(self, setpoints: dict[int, float], digital: dict[int, bool]) -> None:
        if not all(-999.9 <= value <= 9999.9 for value in setpoints.values()):
            raise RefusedError(f"{max(setpoints.values(), key=abs):g} does not fit six characters")
        async with self._changing:
            state, count = await self._state(Priority.WRITE), self._settings.set_values
            values = dict(enumerate(state.setpoints[:count])) | setpoints
            numbers = " ".join(f"{values.get(place, 0.0):z06.1f}" for place in range(count))
            digits = "".join("01"[digital.get(place, on)] for place, on in enumerate(state.digital))
            await self._line.send(f"{self._prefix}E {numbers} {digits}")

    async def set_setpoint(self, temperature_c: float) -> None:
        start = {self._settings.start_channel: True} if self._settings.auto_start else {}
        await self._change({_TEMPERATURE: temperature_c}, start)

    async def set_humidity(self, humidity_pct: float | None) -> None:
        await self._change(
            {_HUMIDITY: humidity_pct or 0.0}, {self._settings.humidity_channel: humidity_pct is not None}
        )

    async def set_event(self, number: int, on: bool) -> None:
        await self._change({}, {self._settings.events[number - 1]: on})
