"""Espec P300 and SCP-220 chamber controllers, in their ASCII protocol."""

import math
from collections.abc import Callable
from typing import TypeVar

from pydantic import Field

from chamberd.hardware import ControllerReading, Links, Quality, RefusedError, Resolution, TemperatureController
from chamberd_drivers.climate import ChamberSettings
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import LineDevice, LineEnding, LineSettings

SETTING_PAUSE_S, PROGRAM_PAUSE_S = 0.5, 1.0
_MODES = ("OFF", "STANDBY", "CONSTANT", "RUN")

T = TypeVar("T")


class P300Settings(ChamberSettings, LineSettings):
    event_numbers = range(1, 13)

    line_ending: LineEnding = "CRLF"
    pause_s: Pause = 0.2
    device_id: int | None = Field(default=None, ge=1, le=16)


class EspecP300(TemperatureController):
    """Espec P300 and SCP-220."""

    Settings = P300Settings
    checklist = ("on RS-485 it needs a device_id; through a TCP forwarder, none", "a P300 is often set to 19200 baud")

    def __init__(self, settings: P300Settings, links: Links) -> None:
        self._settings = settings
        self._line = LineDevice(settings, links, device_id=settings.device_id or 0)  # TCP is a serial forwarder
        self._prefix = f"{settings.device_id}," if settings.device_id else ""
        self.ramp_step_k = settings.ramp_step(volatile=False)
        self._programmed: bool | None = None

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.1)

    async def _ask(self, query: str, parse: Callable[[list[str]], T]) -> T:
        def parse_fields(reply: str) -> T:
            return parse([field.strip() for field in _accepted(reply, query).split(",")])

        return await self._line.ask(self._prefix + query, parse=parse_fields)

    async def _tell(self, command: str, pause_s: float = SETTING_PAUSE_S) -> None:
        def check(reply: str) -> None:
            if not _accepted(reply, command).startswith("OK:"):
                raise ValueError(reply)

        await self._line.tell(self._prefix + command, check, pause_s=pause_s)

    async def connect(self) -> str:
        await self._mode()
        return "Espec P300"

    async def _mode(self) -> str:
        mode = await self._ask("MON?", _mode)
        self._programmed = mode == "RUN"
        return mode

    async def read(self) -> ControllerReading:
        running = await self._mode() in ("CONSTANT", "RUN")
        temperature_c, setpoint_c = await self._ask("TEMP?", _loop)
        humidity_pct, wanted_pct = await self._ask("HUMI?", _loop) if self._settings.humidity else (math.nan, math.nan)
        closed = await self._ask("RELAY?", lambda fields: set(map(int, fields[1:]))) if self._settings.events else ()
        return ControllerReading(
            temperature_c,
            setpoint_c,
            Quality.GOOD if -274 < temperature_c < 1000 else Quality.INVALID,
            running,
            humidity_pct,
            None if math.isnan(wanted_pct) else wanted_pct,
            tuple(number in closed for number in self._settings.events),
        )

    async def set_setpoint(self, temperature_c: float) -> None:
        if not -274 < temperature_c < 1000:
            raise RefusedError(f"{temperature_c:g} °C is no setpoint")
        await self._tell(f"TEMP, S{temperature_c:z.1f}")

    async def start(self) -> None:
        if self._settings.auto_start and await self._mode() != "CONSTANT":
            await self._tell("MODE,CONSTANT")
            self._programmed = None

    async def program_running(self) -> bool:
        return await self._mode() == "RUN" if self._programmed is None else self._programmed

    async def end_program(self) -> None:
        # Not MODE,CONSTANT, which would start a chamber that has stopped since the mode was read.
        if await self._mode() == "RUN":
            await self._tell("PRGM,END,CONST", PROGRAM_PAUSE_S)
            self._programmed = None

    async def set_humidity(self, humidity_pct: float | None) -> None:
        await self._tell("HUMI, SOFF" if humidity_pct is None else f"HUMI, S{humidity_pct:.0f}")

    async def set_event(self, number: int, on: bool) -> None:
        await self._tell(f"RELAY,{'ON' if on else 'OFF'},{self._settings.events[number - 1]}")


def _accepted(reply: str, command: str) -> str:
    if reply.startswith("NA:"):
        raise RefusedError(f"it refused {command!r} with {reply[3:40]!r}")
    return reply


def _mode(fields: list[str]) -> str:
    _, _, mode, _ = fields
    for known in _MODES:
        if mode.removeprefix("RMT ").startswith(known):
            return known
    raise ValueError(mode)


def _loop(fields: list[str]) -> tuple[float, float]:
    """The value and the setpoint, NaN where either is a word such as OFF."""
    value, setpoint, highest, lowest = fields
    if float(highest) < float(lowest):
        raise ValueError(highest)
    return _number(value), _number(setpoint)


def _number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return math.nan
