"""Weiss and Vötsch chambers with a S!MPAC controller, in the SimServ protocol."""

import math
import re
from contextlib import suppress
from typing import Self

from pydantic import Field, model_validator

from chamberd.config.site.address import Transport
from chamberd.hardware import ControllerReading, InstrumentError, Links
from chamberd_drivers.command_chamber import CommandChamber
from chamberd_drivers.controller_settings import ChamberSettings, WireDegrees
from chamberd_drivers.degrees import agreed_unit, degrees_in, quality_of
from chamberd_drivers.links.frames import FrameSettings
from chamberd_drivers.links.simserv import Messages, NotFittedError, SimServDevice, whole
from chamberd_drivers.links.turns import Priority

IDENTITY, MODEL, SERIAL_NUMBER = 99997, 1, 3
STATE, RUNNING, SIGNS = 10012, 2, {8: "an alarm on its panel", 4: "a warning on its panel"}
COUNT_LOOPS, LOOP_NAME, LOOP_UNIT, TEMPERATURE = 11018, 11026, 11023, 1
SET_SETPOINT, SETPOINT, VALUE, LIMITS = 11001, 11002, 11004, (11007, 11009)
GRADIENTS, SET_GRADIENTS = (11066, 11070), (11068, 11072)
SET_OUTPUT, OUTPUT, START = 14001, 14003, 1
COUNT_OUTPUTS, OUTPUT_NAME = 14007, 14010  # the names are numbered one lower than the outputs
PROGRAM, PROGRAM_BITS, STOP_PROGRAM = 19210, 1 | 2 | 16, 19015  # running, paused, waiting to start

_HUMIDITY = re.compile(r"(?i)\b(humid|(luft)?feucht|r\.? ?[hf]\b)")
_MOST_NUMBER = 99


class SimServSettings(ChamberSettings, FrameSettings):
    transports = (Transport.TCP,)
    event_numbers = range(START + 1, _MOST_NUMBER + 1)

    unit: WireDegrees = None
    humidity_loop: int | None = Field(
        default=None,
        gt=TEMPERATURE,
        le=_MOST_NUMBER,
        description="The number of the humidity loop. Without this key, chamberd looks for its English or German name.",
    )
    humidity_output: int | None = Field(
        default=None,
        description="The number of the output that switches humidity on. Without this key, chamberd looks for its "
        "English or German name.",
    )

    @property
    def reserved_events(self) -> list[int]:
        return [] if self.humidity_output is None else [self.humidity_output]

    @model_validator(mode="after")
    def _uses_its_keys(self) -> Self:
        if (self.humidity_loop or self.humidity_output) and not self.humidity:
            raise ValueError("humidity_loop and humidity_output need humidity = true; add that, or remove them")
        return self


class WeissSimServ(CommandChamber):
    """Weiss and Vötsch chambers (SimServ)."""

    Settings = SimServSettings
    checklist = ("its TCP port is 2049", "the panel does not permit remote control")

    def __init__(self, settings: SimServSettings, links: Links) -> None:
        super().__init__(settings)
        self._settings, self._device = settings, SimServDevice(settings, links)
        self._messages = Messages(self._device)
        self._humidity_loop = self._humidity_output = 0

    async def _learn_unit(self, priority: Priority) -> None:
        shown = await self._device.text(LOOP_UNIT, TEMPERATURE, priority=priority)
        self._unit = agreed_unit(degrees_in(shown), self._settings.unit)

    async def connect(self) -> str:
        identity = [await self._device.text(IDENTITY, item, priority=Priority.WRITE) for item in (MODEL, SERIAL_NUMBER)]
        await self._learn_unit(Priority.WRITE)
        settings = self._settings
        if settings.humidity:
            self._humidity_loop = settings.humidity_loop or await self._find("loop", COUNT_LOOPS, LOOP_NAME)
            self._humidity_output = settings.humidity_output or 1 + await self._find(
                "output", COUNT_OUTPUTS, OUTPUT_NAME
            )
            if self._humidity_output in settings.events:
                raise InstrumentError(f"its output {self._humidity_output} enables humidity; remove it from events")
        return ", ".join(filter(None, identity)) or "SimServ chamber"

    async def _find(self, what: str, count: int, name: int) -> int:
        names = []
        with suppress(NotFittedError):
            for number in range(1, min(await self._device.ask(whole, count), _MOST_NUMBER) + 1):
                names.append(await self._device.text(name, number))
                if _HUMIDITY.search(names[-1]):
                    return number
        raise InstrumentError(f"no {what} is named for humidity in {names}; add humidity_{what}, or remove humidity")

    async def read(self) -> ControllerReading:
        ask, humidity_pct, humidity_setpoint_pct = self._device.ask, math.nan, None
        await self._learn_unit(Priority.POLL)
        state = await ask(whole, STATE)
        alarms = await self._messages.active(tuple(sign for bit, sign in SIGNS.items() if state & bit))
        temperature_c = self._unit.to_base(await ask(float, VALUE, TEMPERATURE))
        if self._settings.humidity:
            humidity_pct = await ask(float, VALUE, self._humidity_loop)
            if await ask(whole, OUTPUT, self._humidity_output):
                humidity_setpoint_pct = await ask(float, SETPOINT, self._humidity_loop)
        return ControllerReading(
            temperature_c,
            self._unit.to_base(await ask(float, SETPOINT, TEMPERATURE)),
            quality_of(temperature_c),
            bool(state & RUNNING),
            humidity_pct,
            humidity_setpoint_pct,
            tuple([bool(await ask(whole, OUTPUT, number)) for number in self._settings.events]),
            standby=not state & RUNNING,
            alarms=alarms,
        )

    async def remarks(self) -> list[str]:
        remarks = [f"Its panel shows {text!r}." for text in await self._messages.remaining()]
        remarks += await super().remarks()
        with suppress(NotFittedError):
            low_c, high_c = [self._unit.to_base(await self._device.ask(float, each, TEMPERATURE)) for each in LIMITS]
            remarks.append(f"It takes setpoints from {low_c:.4g} to {high_c:.4g} °C.")
        if self._settings.humidity:
            remarks.append(f"Humidity is its loop {self._humidity_loop}, enabled by output {self._humidity_output}.")
        for number in self._settings.events:
            if name := await self._device.text(OUTPUT_NAME, number - 1):
                remarks.append(f"Its output {number} is named {name!r}.")
        return remarks

    async def _is_running(self) -> bool:
        return bool(await self._device.ask(whole, STATE, priority=Priority.WRITE) & RUNNING)

    async def _switch(self, *, on: bool) -> None:
        await self._device.tell(SET_OUTPUT, START, int(on))

    async def _has_program(self, priority: Priority) -> bool:
        with suppress(NotFittedError):  # the setpoint in force still shows a program
            return bool(await self._device.ask(whole, PROGRAM, priority=priority) & PROGRAM_BITS)
        return False

    async def _stop_program(self) -> None:
        await self._device.tell(STOP_PROGRAM)

    async def _write_setpoint(self, temperature_c: float) -> None:
        await self._learn_unit(Priority.WRITE)
        await self._device.tell(SET_SETPOINT, TEMPERATURE, f"{self._unit.from_base(temperature_c):z.1f}")

    async def _own_ramp(self) -> str:
        up, down = [await self._device.ask(float, each, TEMPERATURE, priority=Priority.WRITE) for each in GRADIENTS]
        return f"{up:g} K/min up and {down:g} K/min down" if up or down else ""

    async def _end_own_ramp(self) -> None:
        for command in SET_GRADIENTS:
            await self._device.tell(command, TEMPERATURE, "0.0")

    async def set_humidity(self, humidity_pct: float | None) -> None:
        if humidity_pct is not None:
            await self._device.tell(SET_SETPOINT, self._humidity_loop, f"{humidity_pct:.1f}")
        await self._device.tell(SET_OUTPUT, self._humidity_output, int(humidity_pct is not None))

    async def set_event(self, number: int, on: bool) -> None:
        await self._device.tell(SET_OUTPUT, self._settings.events[number - 1], int(on))
