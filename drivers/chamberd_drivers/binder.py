"""Binder MB1 and MB2. They share their framing and their floats, and no address."""

import math
from typing import ClassVar

from pydantic import Field

from chamberd.config.quantities import CELSIUS
from chamberd.hardware import Links, Quality
from chamberd_drivers.controller_settings import Degrees
from chamberd_drivers.degrees import quality_of
from chamberd_drivers.layout import FLOAT32, Flag, Register, Words, named_bits
from chamberd_drivers.links.frames import readable
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_chamber import Humidity, RegisterChamber, RegisterChamberSettings, Switch, switches

IDLE, PROGRAM, MANUAL = 0x0000, 0x0400, 0x0800


def _float(address: int) -> Register:
    return Register(address, FLOAT32)


class Mb1Settings(RegisterChamberSettings):
    event_numbers = range(8)

    unit: Degrees = Field(
        default=CELSIUS,
        description="The unit of measure in which the controller sends temperatures. chamberd cannot ask the "
        "controller, so compare a reading with the controller's front panel.",
    )


class Mb2Settings(Mb1Settings):
    event_numbers = range(2, 7)


class _Binder(RegisterChamber):
    checklist = ("over Ethernet it needs rtu-tcp:// and port 10001", "its serial port is RS-422, at 9600 baud")

    unit = None
    exception_meanings: ClassVar = {
        3: "the value is out of range",
        4: "it is not ready",
        5: "write access denied",
    }
    setpoints: ClassVar[tuple[Register, ...]]
    """Those that are written. `setpoint` is the one in force."""

    def __init__(self, settings: Mb1Settings, links: Links) -> None:
        super().__init__(settings, links)
        self._declared_order = self._order = "low_first"

    async def connect(self) -> str:
        await self.fetch([self.process_value], Priority.WRITE)
        return await super().connect()

    def _quality(self, temperature_c: float, words: Words) -> Quality:
        return quality_of(temperature_c)

    async def _write_setpoint(self, temperature_c: float) -> None:
        for register in self.setpoints:
            await self._put_celsius(register, temperature_c)

    async def remarks(self) -> list[str]:
        remarks = await super().remarks()
        if "unit" not in self._settings.model_fields_set:
            remarks.append("Its values are taken to be in °C. Compare them with its panel, and then add unit.")
        if self._settings.humidity and not self.humidity.switch:
            remarks.append("chamberd turns humidity off by a setpoint of 0 %, so the chamber may go on drying.")
        return remarks


class BinderMb1(_Binder):
    """Binder chambers with the MB1 controller."""

    Settings = Mb1Settings

    model = "Binder MB1"
    process_value = _float(0x11A9)
    setpoint = _float(0x1077)
    setpoints = _float(0x1581), _float(0x156F)  # for manual and basic mode; sources disagree on which is which
    humidity = Humidity(_float(0x11CD), _float(0x1079), (_float(0x1571), _float(0x1583)))
    mode = Register(0x1A22)
    standby_flags = (Flag(0x1A22, when=(IDLE,)),)
    stopped = (Flag(0x1A22, MANUAL | PROGRAM, when=(0,)),)  # sources disagree on whether basic mode heats
    start_write, stop_write = (mode, MANUAL), (mode, IDLE)
    program = Flag(0x1A22, PROGRAM), setpoint
    event_switches = switches(0x1081, 0x158B, Mb1Settings.event_numbers)
    alarm_flags = {"alarm": Flag(0x123D), "note": Flag(0x123E)} | named_bits(0x1007, {0: "door may be open"})
    alarm_text = tuple(map(Register, range(0x1228, 0x1228 + 20)))

    _written_c = math.nan

    async def _alarms(self, words: Words) -> tuple[str, ...]:
        alarms = await super()._alarms(words)
        letters = await self._fetch_optional(self.alarm_text) if {"alarm", "note"} & {*alarms} else {}
        text = readable("".join(chr(word & 0xFF) for word in letters.values()))
        return (f"{alarms[0]}: {text}", *alarms[1:]) if text else alarms

    async def set_setpoint(self, temperature_c: float) -> None:
        await super().set_setpoint(temperature_c)
        self._written_c = temperature_c

    async def _prepare_manual_mode(self) -> None:
        """Its setpoint for manual mode does not show in any other mode, and may be hot."""
        shown_c = self._celsius(self.setpoint, await self.fetch([self.setpoint], Priority.WRITE))
        await self._write_setpoint(shown_c if math.isnan(self._written_c) else self._written_c)

    async def start(self) -> None:
        if self._auto_start and await self._raised(self.stopped[0], Priority.WRITE):
            await self._prepare_manual_mode()
            await self._switch(on=True)

    async def end_program(self) -> None:
        """A program is ended by another mode. In manual mode the chamber goes on running, and so can cool."""
        if await self._raised(self.program[0], Priority.WRITE):
            await self._prepare_manual_mode()
            if await self._raised(self.program[0], Priority.WRITE):  # or this would start a chamber that has stopped
                await self.put(self.mode, MANUAL)
        self._programmed = None


class _Count(Flag):
    """Raised while a number of 32 bits is not 0."""

    @property
    def span(self) -> range:
        return range(self.address, self.address + 2)

    def raised(self, words: Words) -> bool:
        return any(words[address] for address in self.span)


class BinderMb2(_Binder):
    """Binder chambers with the MB2 controller."""

    Settings = Mb2Settings

    model = "Binder MB2"
    process_value = _float(0x1004)
    setpoint = _float(0x10B2)
    setpoints = (_float(0x114C),)
    humidity = Humidity(_float(0x100A), _float(0x10B4), (_float(0x114E),), Switch(0x1292, 0x1158, 0, inverted=True))
    run_switch = Switch(0x1292, 0x1158, 1, inverted=True)
    standby_flags = (run_switch.off,)
    program = _Count(0x10A6), setpoint  # its elapsed seconds
    program_end = Register(0x114A), 1
    event_switches = switches(0x1292, 0x1158, Mb2Settings.event_numbers)
