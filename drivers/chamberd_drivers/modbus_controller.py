"""Any temperature controller with its process value and setpoint in Modbus registers."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from chamberd.config.quantities import AnyUnit, Dimension, Unit
from chamberd.hardware import ControllerReading, Links, Quality, Resolution, Role, TemperatureController
from chamberd_drivers.registers import LAST_ADDRESS, NumberSettings

RegisterAddress = Annotated[int, Field(ge=0, lt=LAST_ADDRESS)]


class ControllerSettings(NumberSettings):
    role = Role.CONTROLLER

    channels: Literal[1] = 1
    process_value: RegisterAddress
    table: Literal["holding", "input"] = "holding"
    setpoint: RegisterAddress
    unit: AnyUnit = Field()
    humidity_value: RegisterAddress | None = None
    humidity_setpoint: RegisterAddress | None = None
    events: list[RegisterAddress] = Field(default_factory=list, max_length=64)

    @field_validator("unit")
    @classmethod
    def _is_a_temperature(cls, unit: Unit) -> Unit:
        if unit.dimension is not Dimension.TEMPERATURE:
            raise ValueError('write the unit that the registers carry, "°C" or "°F"; the panel may show another')
        return unit

    @model_validator(mode="after")
    def _has_a_whole_humidity_loop(self) -> Self:
        if (self.humidity_value is None) != (self.humidity_setpoint is None):
            raise ValueError("a humidity loop needs both humidity_value and humidity_setpoint; give both or neither")
        return self

    @property
    def has_humidity(self) -> bool:
        return self.humidity_setpoint is not None

    @property
    def event_count(self) -> int:
        return len(self.events)

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return self.span if dimension is Dimension.TEMPERATURE else (0.0, 100.0)


class ModbusController(TemperatureController):
    Settings = ControllerSettings

    def __init__(self, settings: ControllerSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self._percent = settings.model_copy(update={"unit": Unit(Dimension.PERCENT), "offset": 0.0})

    def resolution(self, channel: int) -> Resolution:
        return self._settings.resolution

    async def read(self) -> ControllerReading:
        settings = self._settings
        words = await self._device.read(settings.table, settings.process_value, settings.words)
        words += await self._device.read("holding", settings.setpoint, settings.words)
        readings = settings.decode(words)
        temperature_c, setpoint_c = readings.values.tolist()
        humidity_pct, humidity_setpoint_pct = math.nan, 0.0
        if settings.humidity_value is not None and settings.humidity_setpoint is not None:
            words = await self._device.read(settings.table, settings.humidity_value, settings.words)
            words += await self._device.read("holding", settings.humidity_setpoint, settings.words)
            humidity = self._percent.decode(words)
            humidity_pct, humidity_setpoint_pct = humidity.values.tolist()
            humidity_pct = math.nan if humidity.quality[0] else humidity_pct
        events = [bool((await self._device.read("holding", address, 1))[0]) for address in settings.events]
        return ControllerReading(
            temperature_c,
            setpoint_c,
            Quality(readings.quality[0]),
            humidity_pct=humidity_pct,
            humidity_setpoint_pct=humidity_setpoint_pct or None,
            events=tuple(events),
        )

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._device.write_registers(self._settings.setpoint, self._settings.encode(temperature_c))

    async def set_humidity(self, humidity_pct: float | None) -> None:
        assert self._settings.humidity_setpoint is not None
        await self._device.write_registers(self._settings.humidity_setpoint, self._percent.encode(humidity_pct or 0.0))

    async def set_event(self, number: int, on: bool) -> None:
        await self._device.write_registers(self._settings.events[number - 1], [int(on)])
