"""CTS chambers with an ITC controller."""

import math
import re
from contextlib import suppress
from typing import Self

from pydantic import Field, model_validator

from chamberd.hardware import ControllerReading, InstrumentError, Links, RefusedError, SilenceError
from chamberd_drivers.command_chamber import CommandChamber
from chamberd_drivers.controller_settings import ChamberSettings
from chamberd_drivers.degrees import quality_of
from chamberd_drivers.links.frames import FrameDevice, FrameSettings, readable
from chamberd_drivers.links.itc import Framed, Unframed
from chamberd_drivers.links.turns import Priority

_NUMBER = r" +(-?\d+\.\d)"
REPLIES = {
    "A0": f"A0{_NUMBER}{_NUMBER}",  # temperature: the value, then the setpoint
    "A1": f"A1{_NUMBER}{_NUMBER}",  # humidity
    "U1": f"U1{_NUMBER}{_NUMBER}",  # the rising and the falling gradient; here temperature is channel 1
    "S": "S([01])([01])([01]{6})(.)",  # running, fault, six digital channels, the fault's code
    "F": "F(.*)",
    "P": r"P(\d{3})",
}
FULL_SPEED = 999.9
NOT_PAUSED = 1  # the digital channel that pauses and resumes
NO_FAULT, LAST_WARNING = ("0", "\0"), 6
_CHANNELS_START_AT = 2  # "s1" is running and "s2" the fault, so "s3" is the first digital channel


def _is_paused(running: str, channels: str) -> bool:
    return (running, channels[NOT_PAUSED - 1]) == ("1", "0")


class CtsSettings(ChamberSettings, FrameSettings):
    event_numbers = range(2, 7)

    device_id: int = Field(
        default=1,
        ge=1,
        le=127,
        description="The chamber's address on a serial line. Over Ethernet, leave this key out.",
    )
    humidity_channel: int | None = Field(
        default=None,
        description="The digital channel that switches humidity on, which is often 2. Without this key, chamberd "
        "turns humidity off with a setpoint of 0 %, and the chamber may continue to dry the air.",
    )

    @property
    def reserved_events(self) -> list[int]:
        return [] if self.humidity_channel is None else [self.humidity_channel]

    @model_validator(mode="after")
    def _uses_its_keys(self) -> Self:
        if self.address.host and self.device_id != 1:
            raise ValueError("over Ethernet it has no device_id; remove it")
        if self.humidity_channel and not self.humidity:
            raise ValueError("humidity_channel needs humidity = true; add that, or remove the key")
        return self


class CtsAscii(CommandChamber):
    """CTS chambers (ITC controller)."""

    Settings = CtsSettings
    checklist = ("its TCP port is 1080", "its serial port needs baud=19200&parity=O")

    def __init__(self, settings: CtsSettings, links: Links) -> None:
        super().__init__(settings)
        device_id = settings.device_id if settings.address.device else 0
        self._line = FrameDevice(settings, links, Framed(device_id) if device_id else Unframed(), device_id)
        self._settings, self._shows_gradients = settings, False
        self._was_unpaused = False
        """The first channel has been on while the chamber ran, so it is not simply unused."""

    async def _ask(self, query: str, priority: Priority = Priority.POLL) -> tuple[str, ...]:
        def parse(reply: str) -> tuple[str, ...]:
            if not (found := re.fullmatch(REPLIES[query], reply, re.DOTALL)):
                raise ValueError(reply)
            return found.groups()

        return await self._line.ask(query, parse, priority)

    async def _tell(self, command: str) -> None:
        def check(reply: str) -> None:
            if reply[:1].lower() != command[0]:
                raise RefusedError(f"it answered {command!r} with {reply[:40]!r}")

        try:
            await self._line.tell(command, check)
        except SilenceError as error:  # silence may be how it refuses, and the other writes must still be tried
            await self._ask("S", Priority.WRITE)
            raise RefusedError(f"it answers queries, but not {command!r}") from error

    async def _set_channel(self, channel: int, on: bool) -> None:
        await self._tell(f"s{_CHANNELS_START_AT + channel} {on:d}")

    async def connect(self) -> str:
        await self._ask("A0", Priority.WRITE)
        self._shows_gradients = True
        return "CTS chamber"

    async def read(self) -> ControllerReading:
        settings, humidity_pct, humidity_setpoint_pct = self._settings, math.nan, 0.0
        running, fault, channels, code = await self._ask("S")
        temperature_c, setpoint_c = map(float, await self._ask("A0"))
        if settings.humidity:
            humidity_pct, humidity_setpoint_pct = map(float, await self._ask("A1"))
        enabled = not settings.humidity_channel or channels[settings.humidity_channel - 1] == "1"
        alarms = [await self._fault(code)] if fault == "1" or code not in NO_FAULT else []
        paused = _is_paused(running, channels)
        self._was_unpaused |= running == "1" and not paused
        if paused and self._was_unpaused:
            alarms.append("paused, or its first digital channel was switched off")
        return ControllerReading(
            temperature_c,
            setpoint_c,
            quality_of(temperature_c),
            running == "1",
            humidity_pct,
            humidity_setpoint_pct if enabled and humidity_setpoint_pct else None,
            tuple(channels[channel - 1] == "1" for channel in settings.events),
            standby=running == "0",
            alarms=tuple(alarms),
            paused=paused,
        )

    async def _fault(self, code: str) -> str:
        name = (
            "a fault" if code in NO_FAULT else f"{'warning' if ord(code) <= LAST_WARNING else 'fault'} {ord(code):#04x}"
        )
        text = readable((await self._ask("F"))[0])
        return f"{text} ({name})" if text else name

    async def remarks(self) -> list[str]:
        running, _, channels, _ = await self._ask("S")
        remarks = await super().remarks()
        if _is_paused(running, channels):
            remarks.append("Its first digital channel is off. On some chambers this means that it is paused.")
        if self._settings.humidity and not self._settings.humidity_channel:
            remarks.append("Without humidity_channel, chamberd turns humidity off by a setpoint of 0 %.")
        return remarks

    async def _is_running(self) -> bool:
        return (await self._ask("S", Priority.WRITE))[0] == "1"

    async def _switch(self, *, on: bool) -> None:
        await self._tell(f"s1 {on:d}")

    async def start(self) -> None:
        await super().start()
        if self._auto_start and (await self._ask("S", Priority.WRITE))[2][NOT_PAUSED - 1] == "0":
            await self._set_channel(NOT_PAUSED, True)

    async def _has_program(self, priority: Priority) -> bool:
        return await self._ask("P", priority) != ("000",)

    async def _stop_program(self) -> None:
        await self._tell("p000")

    async def _write_setpoint(self, temperature_c: float) -> None:
        if round(temperature_c, 1) <= -100:
            raise RefusedError(f"{temperature_c:g} °C does not fit five characters")
        await self._tell(f"a0 {temperature_c:z05.1f}")

    async def _own_ramp(self) -> str:
        """How it answers a query that it does not have is not known. It is asked no more after any failure."""
        if self._shows_gradients:
            with suppress(InstrumentError):
                up, down = map(float, await self._ask("U1", Priority.WRITE))
                return f"{up:g} K/min up and {down:g} K/min down" if min(up, down) < FULL_SPEED else ""
        self._shows_gradients = False
        return ""

    async def _end_own_ramp(self) -> None:
        for direction in "ud":
            await self._tell(f"{direction}1 {FULL_SPEED}")

    async def set_humidity(self, humidity_pct: float | None) -> None:
        channel = self._settings.humidity_channel
        if humidity_pct is not None or not channel:
            await self._tell(f"a1 {humidity_pct or 0:05.1f}")
        if channel:
            await self._set_channel(channel, humidity_pct is not None)

    async def set_event(self, number: int, on: bool) -> None:
        await self._set_channel(self._settings.events[number - 1], on)
