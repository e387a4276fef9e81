"""What Watlow's controllers share: their codes, a second loop for humidity, and event outputs."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from pydantic import Field

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import ControllerReading, Links, RefusedError
from chamberd_drivers.controller_settings import ChamberSettings
from chamberd_drivers.layout import Choice, Flag, Located, Register, WordOrder, Words
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController
from chamberd_drivers.register_format import RegisterSettings

AUTO, MANUAL, NO, NONE, OFF, ON, OPEN = 10, 54, 59, 61, 62, 63, 65
ERROR = 28
PAUSED, TERMINATE, RUNNING, TIMED_START = 146, 148, 149, 1783
UNITS = {15: CELSIUS, 30: FAHRENHEIT}

StatedWordOrder = Annotated[
    WordOrder | None,
    Field(
        description="Which half of a 32-bit number the controller sends first. Without this key, chamberd finds the "
        "order from the controller's setpoint limits."
    ),
]


@dataclass(frozen=True)
class HumidityLoop:
    """It is turned off by its `mode`; without one, by a setpoint below its `lowest`."""

    value: Register
    setpoint: Register
    mode: Register | None = None
    lowest: Register | None = None
    decimals: Choice[int] | None = None
    error: Flag | None = None


class WatlowChamberSettings(ChamberSettings, RegisterSettings):
    event_numbers = range(1, 9)

    run_event: int | None = Field(
        default=None,
        description="The chamber output that powers the chamber. chamberd switches it only if `auto_start` is true.",
    )
    humidity_event: int | None = Field(
        default=None, description="The chamber output that switches the humidity system on."
    )

    @property
    def reserved_events(self) -> list[int]:
        return [number for number in (self.run_event, self.humidity_event) if number is not None]


class WatlowController(RegisterController):
    humidity: HumidityLoop
    exception_meanings: ClassVar = {2: "the register is read-only or not in use", 3: "that is outside its own limits"}
    event_addresses: ClassVar[tuple[int, ...]] = ()
    event_codes: ClassVar[tuple[int, int]] = (OFF, ON)

    def __init__(self, settings: RegisterSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._events: list[Flag] = []
        self._humidity_event: Flag | None = None
        self._run_event: Flag | None = None
        if isinstance(settings, WatlowChamberSettings):
            on = (self.event_codes[1],)
            self._events = [Flag(self.event_addresses[number - 1], when=on) for number in settings.events]
            if settings.humidity_event:
                self._humidity_event = Flag(self.event_addresses[settings.humidity_event - 1], when=on)
            if settings.run_event:
                self._run_event = Flag(self.event_addresses[settings.run_event - 1], when=on)
                self._runs_while(self._run_event.address, *self.event_codes)

    def _runs_while(self, address: int, off: int, on: int) -> None:
        """Only the very code for off counts as standby, because standby counts as safe."""
        self.standby_flags += (Flag(address, when=(off,)),)
        self.stopped += (Flag(address, unless=(off, on)),)

    def _has_modes(self, requested: int, active: int) -> None:
        self._runs_while(active, OFF, AUTO)
        self.manual_flags = (Flag(active, when=(MANUAL,)),)
        self.start_write, self.stop_write = (Register(requested), AUTO), (Register(requested), OFF)

    def _polled(self) -> list[Located | None]:
        polled = [*super()._polled(), *self._events]
        if self._settings.has_humidity:
            polled += [*vars(self.humidity).values(), self._humidity_event]
        return polled

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        events = tuple(event.raised(words) for event in self._events)
        reading = replace(super()._reading(words, setpoint), events=events)
        if not self._settings.has_humidity:
            return reading
        loop = self.humidity
        decimals = loop.decimals.decode(words) if loop.decimals else None
        off = (
            (loop.mode and loop.mode.decode(words) == OFF)
            or (loop.lowest and loop.setpoint.decode(words) < loop.lowest.decode(words))
            or (self._humidity_event and not self._humidity_event.raised(words))
        )
        manual = loop.mode and loop.mode.decode(words) != AUTO  # it is on, and follows no setpoint
        setpoint_pct = math.nan if manual else self._number(loop.setpoint, words, decimals)
        broken = loop.error and loop.error.raised(words)
        return replace(
            reading,
            humidity_pct=math.nan if broken else self._number(loop.value, words, decimals),
            humidity_setpoint_pct=None if off else setpoint_pct,
        )

    async def set_humidity(self, humidity_pct: float | None) -> None:
        await self._learn(Priority.WRITE)
        loop = self.humidity
        words = await self.fetch([loop.decimals, loop.lowest, loop.mode], Priority.WRITE)
        if humidity_pct is not None:
            await self._put_number(loop.setpoint, humidity_pct, loop.decimals.decode(words) if loop.decimals else None)
        if self._humidity_event:
            await self._put_event(self._humidity_event, humidity_pct is not None)
        if loop.mode and loop.mode.decode(words) != (mode := OFF if humidity_pct is None else AUTO):
            await self.put(loop.mode, mode)
        if loop.lowest and humidity_pct is None:
            await self._put_below(loop.setpoint, loop.lowest.decode(words))

    async def _put_below(self, setpoint: Register, lowest: float) -> None:
        try:
            await self.put(setpoint, lowest - 1)
        except RefusedError:
            await self.put(setpoint, lowest)  # the loop stays on, but it adds no more water
            if not self._humidity_event:
                raise

    async def set_event(self, number: int, on: bool) -> None:
        await self._put_event(self._events[number - 1], on)

    async def _switch(self, *, on: bool) -> None:
        if self._run_event:
            await self._put_event(self._run_event, on)
        else:
            await super()._switch(on=on)

    async def _put_event(self, event: Flag, on: bool) -> None:
        await self.put(Register(event.address), self.event_codes[on])
