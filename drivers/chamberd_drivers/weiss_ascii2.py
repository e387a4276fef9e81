"""Weiss and Vötsch chambers, in the ASCII-2 protocol. One message sets everything, so each write reads first."""

import asyncio
import math
import re
from dataclasses import dataclass
from typing import Self

from pydantic import Field

from chamberd.hardware import ControllerReading, Links, Quality, RefusedError, Resolution, TemperatureController
from chamberd_drivers.approach import Approach
from chamberd_drivers.climate import ChamberSettings
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import LineDevice, LineEnding, LineSettings
from chamberd_drivers.links.turns import Priority

_TEMPERATURE, _HUMIDITY = 0, 1
_FOLLOWS_WITHIN_S = 5.0
_SHOWS_WITHIN_S = 10.0
_GRADIENT_MOVES_WITHIN_S = 60.0


class Ascii2Settings(ChamberSettings, LineSettings):
    """Digital channels count from 0 at the left, and differ between chambers."""

    event_numbers = range(1, 32)

    line_ending: LineEnding = "CR"
    pause_s: Pause = 0.2
    device_id: int = Field(default=1, ge=0, le=31)
    start_channel: int = 1
    humidity_channel: int = 2
    set_values: int = Field(default=7, ge=3, le=32)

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
    """Weiss and Vötsch chambers (ASCII-2).

    A chamber may show a write late. So whatever chamberd has set is sent from memory, and only the rest from the read.
    """

    Settings = Ascii2Settings
    checklist = ("the interface is not set to ASCII-2 on the panel", "some chambers need a pause of up to 5 s")

    def __init__(self, settings: Ascii2Settings, links: Links) -> None:
        self._settings, self._prefix = settings, f"${settings.device_id:02}"
        self._line = LineDevice(settings, links, device_id=settings.device_id, unasked="0")  # some answer a write so
        self._changing = asyncio.Lock()
        self.ramp_step_k = settings.ramp_step(volatile=False)
        self._setpoints: dict[int, float] = {}
        self._digital: dict[int, bool] = {}
        self._read_s = self._starting_until_s = -math.inf
        self._awaited_since_s = math.inf
        """When the setpoint was written that the chamber has yet to show."""
        self._written_s: dict[float, float] = {}
        """When each of the latest setpoints was written. One of them that shows late is no gradient."""
        self._approach = Approach(_GRADIENT_MOVES_WITHIN_S)
        self._nearing = self._program_ended = False

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.1)

    async def _state(self, priority: Priority) -> _State:
        state = await self._line.ask(f"{self._prefix}I", parse=_State.parse, priority=priority)
        if state.digital[self._settings.start_channel]:
            self._starting_until_s = -math.inf  # from here on, a stop is somebody's decision
        self._read_s = _now_s()
        shown_c, target_c = state.setpoints[_TEMPERATURE], self._setpoints.get(_TEMPERATURE, math.nan)
        if shown_c == target_c:
            self._awaited_since_s, self._program_ended = math.inf, False
        self._written_s = {each: at for each, at in self._written_s.items() if self._read_s - at < _SHOWS_WITHIN_S}
        if shown_c in self._written_s:
            self._approach.forget()
        self._nearing = self._approach.nears(shown_c, target_c) and self._awaited_since_s < math.inf
        return state

    async def connect(self) -> str:
        return f"ASCII-2 chamber with {len((await self._state(Priority.WRITE)).values)} values"

    async def read(self) -> ControllerReading:
        settings, state = self._settings, await self._state(Priority.POLL)
        temperature_c = state.values[_TEMPERATURE]
        humidifying = settings.humidity and state.digital[settings.humidity_channel]
        return ControllerReading(
            temperature_c,
            self._setpoints[_TEMPERATURE] if self._nearing else state.setpoints[_TEMPERATURE],
            Quality.GOOD if -200 < temperature_c < 500 else Quality.INVALID,
            state.digital[settings.start_channel],
            state.values[_HUMIDITY] if settings.humidity else float("nan"),
            state.setpoints[_HUMIDITY] if humidifying else None,
            tuple(state.digital[channel] for channel in settings.events),
        )

    async def _change(self, setpoints: dict[int, float], digital: dict[int, bool]) -> None:
        if not all(-999.9 <= value <= 9999.9 for value in setpoints.values()):
            raise RefusedError(f"{max(setpoints.values(), key=abs):g} does not fit six characters")
        self._setpoints |= {place: round(value, 1) for place, value in setpoints.items()}
        self._digital |= digital
        async with self._changing:
            state, count = await self._state(Priority.WRITE), self._settings.set_values
            values = dict(enumerate(state.setpoints[:count])) | self._setpoints
            channels = dict(enumerate(state.digital)) | self._digital
            if _now_s() < self._starting_until_s:
                channels[self._settings.start_channel] = True
            numbers = " ".join(f"{values.get(place, 0.0):z06.1f}" for place in range(count))
            await self._line.send(f"{self._prefix}E {numbers} {''.join('01'[on] for on in channels.values())}")

    async def set_setpoint(self, temperature_c: float) -> None:
        repeated = self._setpoints.get(_TEMPERATURE) == round(temperature_c, 1)
        await self._change({_TEMPERATURE: temperature_c}, {})
        self._written_s[round(temperature_c, 1)] = _now_s()
        self._awaited_since_s = min(self._awaited_since_s, _now_s()) if repeated else _now_s()

    async def start(self) -> None:
        if self._settings.auto_start and not (await self._state(Priority.WRITE)).digital[self._settings.start_channel]:
            self._starting_until_s = _now_s() + _SHOWS_WITHIN_S + 2 * self._settings.pause_s
            await self._change({}, {})

    async def program_running(self) -> bool:
        """No query tells. The sign is a setpoint that does not follow, or one that creeps and may be a program's."""
        if self._nearing:
            return not self._program_ended
        return self._read_s - self._awaited_since_s > _FOLLOWS_WITHIN_S

    async def end_program(self) -> None:
        await self._line.send(f"{self._prefix}P0000")
        self._program_ended, self._nearing = True, False
        self._approach.forget()  # only what moves from now on is a gradient
        if self._awaited_since_s < math.inf:
            self._awaited_since_s = _now_s()

    async def set_humidity(self, humidity_pct: float | None) -> None:
        await self._change(
            {_HUMIDITY: humidity_pct or 0.0}, {self._settings.humidity_channel: humidity_pct is not None}
        )

    async def set_event(self, number: int, on: bool) -> None:
        await self._change({}, {self._settings.events[number - 1]: on})


def _now_s() -> float:
    return asyncio.get_running_loop().time()
