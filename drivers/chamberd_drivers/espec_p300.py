"""Espec P300 and SCP-220 chamber controllers, in their ASCII protocol."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

from pydantic import Field

from chamberd.hardware import ControllerReading, Links, Quality, RefusedError, Resolution, TemperatureController
from chamberd_drivers.controller_settings import ChamberSettings
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import LineDevice, LineEnding, LineSettings

SETTING_PAUSE_S, PROGRAM_PAUSE_S = 0.5, 1.0
_STOPPED, _RUNNING = ("OFF", "STANDBY"), ("CONSTANT", "RUN")
_REFUSALS = {
    "PROTECT ON": "it is locked against remote commands at its panel",
    "DATA OUT OF RANGE": "the value is beyond the limits that are set at its panel",
    "CHB NOT READY": "the chamber cannot do that now; look for an alarm at its panel",
    "CONT NOT READY-1": "the chamber does not have that option",
    "CONT NOT READY-2": "no program is running",
    "CMD ERR": "it does not know the command",
}

T = TypeVar("T")


class P300Settings(ChamberSettings, LineSettings):
    event_numbers = range(1, 13)

    line_ending: LineEnding = "CRLF"
    pause_s: Pause = 0.2
    device_id: int | None = Field(
        default=None,
        ge=1,
        le=16,
        description="The controller's address on an RS-485 line. On any other link, leave this key out.",
    )


class _Status(NamedTuple):
    mode: str
    alarm_count: int


class _Temperatures(NamedTuple):
    controlled_c: float
    setpoint_c: float
    other_c: float = math.nan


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
        self._has_product_control = False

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
        await self._status()
        self._has_product_control = False
        with suppress(RefusedError):  # it is an option
            await self._ask("TEMP PTC?", _product_loop)
            self._has_product_control = True
        return "Espec P300"

    async def _status(self) -> _Status:
        status = await self._ask("MON?", _status)
        self._programmed = status.mode == "RUN"
        return status

    async def _product(self) -> _Temperatures | None:
        return await self._ask("TEMP PTC?", _product_loop) if self._has_product_control else None

    async def _alarms(self) -> tuple[str, ...]:
        """What the numbers mean is in each chamber's own manual. There is an alarm 0."""
        numbers: list[int] = []
        with suppress(RefusedError):
            numbers = await self._ask("ALARM?", _numbers)
        return tuple(f"alarm {number}" for number in numbers) or ("an alarm that it gives no number for",)

    async def remarks(self) -> Sequence[str]:
        remarks = []
        if await self._product():
            remarks.append("Product temperature control is on, so the temperature is the product's.")
        if await self.program_running():
            with suppress(RefusedError):
                constant_c = await self._ask("CONSTANT SET?,TEMP", lambda fields: float(fields[0]))
                remarks.append(f"Without its program it would control to {constant_c:g} °C.")
            with suppress(RefusedError):  # an SCP-220 does not tell
                remarks.append(f"Its mode is {await self._ask('MODE?,DETAIL', lambda fields: fields[0][:30])!r}.")
        return remarks

    async def read(self) -> ControllerReading:
        mode, alarm_count = await self._status()
        temperature_c, setpoint_c, other_c = await self._product() or _Temperatures(*await self._ask("TEMP?", _loop))
        humidity_pct, wanted_pct = await self._ask("HUMI?", _loop) if self._settings.humidity else (math.nan, math.nan)
        closed = await self._ask("RELAY?", _numbers) if self._settings.events else ()
        return ControllerReading(
            temperature_c,
            setpoint_c,
            Quality.GOOD if -274 < temperature_c < 999 else Quality.INVALID,
            mode in _RUNNING,
            humidity_pct,
            None if math.isnan(wanted_pct) else wanted_pct,
            tuple(number in closed for number in self._settings.events),
            standby=mode in _STOPPED,
            alarms=await self._alarms() if alarm_count else (),
            other_temperature_c=other_c if -274 < other_c < 999 else math.nan,
        )

    async def set_setpoint(self, temperature_c: float) -> None:
        if not -274 < temperature_c < 1000:
            raise RefusedError(f"{temperature_c:g} °C is no setpoint")
        await self._tell(f"TEMP, S{temperature_c:z.1f}")

    async def start(self) -> None:
        if self._settings.auto_start and (await self._status()).mode in _STOPPED:
            await self._tell("MODE,CONSTANT")

    async def stop(self) -> None:
        if self._settings.auto_start and (await self._status()).mode in _RUNNING:
            await self._tell("MODE,STANDBY")  # MODE,OFF would turn its panel off too
            self._programmed = None

    async def program_running(self) -> bool:
        return (await self._status()).mode == "RUN" if self._programmed is None else self._programmed

    async def end_program(self) -> None:
        # Not MODE,CONSTANT, which would start a chamber that has stopped since the mode was read.
        if (await self._status()).mode == "RUN":
            await self._tell("PRGM,END,CONST", PROGRAM_PAUSE_S)
            self._programmed = None

    async def set_humidity(self, humidity_pct: float | None) -> None:
        await self._tell("HUMI, SOFF" if humidity_pct is None else f"HUMI, S{humidity_pct:.0f}")

    async def set_event(self, number: int, on: bool) -> None:
        await self._tell(f"RELAY,{'ON' if on else 'OFF'},{self._settings.events[number - 1]}")


def _accepted(reply: str, command: str) -> str:
    if reply.startswith("NA:"):
        reason = reply[3:40].strip()
        meaning = f": {_REFUSALS[reason]}" if reason in _REFUSALS else ""
        raise RefusedError(f"it refused {command!r} with {reason!r}{meaning}")
    return reply


def _status(fields: list[str]) -> _Status:
    _, _, mode, alarm_count = fields
    for known in _STOPPED + _RUNNING:
        if mode.removeprefix("RMT ").startswith(known):
            return _Status(known, int(alarm_count))
    raise ValueError(mode)


def _numbers(fields: list[str]) -> list[int]:
    return [int(field) for field in fields[1:]]


def _product_loop(fields: list[str]) -> _Temperatures | None:
    """None while the air is controlled."""
    state, product, air, _, product_setpoint, _, _ = fields
    return {"ON": _Temperatures(_number(product), _number(product_setpoint), _number(air)), "OFF": None}[state]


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
