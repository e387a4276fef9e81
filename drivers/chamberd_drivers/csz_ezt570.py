"""Cincinnati Sub-Zero EZT-570i. It acknowledges function 16 and ignores it, so each write is of one register."""

import math
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from chamberd.hardware import ControllerReading, InstrumentError, Quality, RefusedError
from chamberd_drivers.controller_settings import PRODUCT_CONTROL_REMARK, PRODUCT_CONTROL_STAYS, Degrees
from chamberd_drivers.layout import INT16, Flag, Located, Register, Words, bits, named_bits
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_chamber import Humidity, RegisterChamber, RegisterChamberSettings, Switch, switches

OFFLINE = "offline for maintenance"
_ALARMS = {
    0: "heater high limit",
    1: "product safety",
    2: "boiler over-temperature",
    3: "boiler low water",
    5: "motor overload",
    9: "door open",
    12: "emergency stop",
    13: "power failure",
}
_WARNINGS = {0: "water low", 1: "humidity disabled by temperature", 4: "door open warning"}
_SERVICE = range(8, 14)


class EztSettings(RegisterChamberSettings):
    event_numbers = range(1, 16)

    unit: Degrees = Field(
        description='The unit of measure that the controller is set to, `"°C"` or `"°F"`. Read it from the '
        "controller's front panel, because chamberd cannot ask for it."
    )
    pause_s: Annotated[Pause, Field(ge=0.203)] = 0.25


class CszEzt570(RegisterChamber):
    """Cincinnati Sub-Zero EZT-570i."""

    Settings = EztSettings
    checklist = ("an EZT-570i needs parity=E, at 9600 baud",)

    model = "CSZ EZT-570i"
    unit = None
    fixed_decimals = 1
    offline = Flag(0, unless=(1,))
    process_value = Register(61, INT16)
    setpoint = Register(60, INT16)
    sensor_open = Flag(55, bits(0))
    sensor_error = Flag(55, bits(14))
    run_switch = Switch(22, 22, bit=0)
    standby_flags = (run_switch.off,)
    product_control = Switch(22, 22, bit=9)
    event_switches = switches(23, 23, EztSettings.event_numbers, first=1)
    program = Flag(24, unless=(0, 1)), setpoint
    program_end = Register(24), 0
    humidity = Humidity(Register(73, INT16), Register(72, INT16), (Register(72, INT16),), Switch(22, 22, bit=1))
    humidity_limits = Register(77, INT16), Register(76, INT16)
    alarm_flags = (
        named_bits(55, {bit: f"sensor break on input {bit + 1}" for bit in range(13)} | {14: "no link to its loops"})
        | {"input alarm": Flag(56)}
        | named_bits(57, {bit: _ALARMS.get(bit, f"alarm bit {bit}") for bit in range(16)})
        | {"refrigeration alarm": Flag(58)}
        | named_bits(59, {bit: _WARNINGS.get(bit, f"warning bit {bit}") for bit in range(16) if bit not in _SERVICE})
        | {"service due": Flag(59, bits(*_SERVICE))}
    )
    most_read = most_skipped = 60  # messages are slow, so it is read in blocks

    async def connect(self) -> str:
        words = await self.fetch(self.humidity_limits if self._settings.humidity else [self.offline], Priority.WRITE)
        if self._settings.humidity and not all(0 <= limit.decode(words) <= 1000 for limit in self.humidity_limits):
            # Writing to an option that is not fitted can damage the chamber.
            raise InstrumentError("the limits of its loop 2 are not those of a humidity loop; remove humidity")
        return await super().connect()

    def _polled(self) -> list[Located | None]:
        return [*super()._polled(), self.offline, *self.alarm_flags.values()]

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        reading = super()._reading(words, setpoint)
        if self.offline.raised(words):  # every register keeps its last value
            return replace(reading, setpoint_c=math.nan, quality=Quality.STALE, running=False, standby=False)
        if self.program[0].raised(words):  # register 22 may not show what a profile does
            return replace(reading, standby=False)
        if reading.running and not self.product_control.off.raised(words):
            return replace(reading, setpoint_c=math.nan, working_setpoint_c=reading.setpoint_c)
        return reading

    async def _controls_product(self) -> bool:
        return not self.product_control.off.raised(await self.fetch([self.product_control.off], Priority.WRITE))

    async def _write_setpoint(self, temperature_c: float) -> None:
        await super()._write_setpoint(temperature_c)
        if await self._controls_product():
            await self._turn(self.product_control, False)
            if await self._controls_product():
                raise RefusedError(PRODUCT_CONTROL_STAYS)
            await super()._write_setpoint(temperature_c)

    async def _alarms(self, words: Words) -> tuple[str, ...]:
        return (OFFLINE,) if self.offline.raised(words) else await super()._alarms(words)

    async def _word(self, address: int) -> int:
        words = await self.fetch([self.offline, Register(address)], Priority.WRITE)
        if self.offline.raised(words):
            raise RefusedError(f"it is {OFFLINE}, so the other bits of register {address} are not known")
        return words[address]

    async def remarks(self) -> list[str]:
        return [PRODUCT_CONTROL_REMARK] * await self._controls_product() + await super().remarks()
