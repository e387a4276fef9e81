"""Any temperature controller with its process value and setpoint in Modbus registers."""

from typing import Literal

from pydantic import Field, field_validator

from chamberd.config.quantities import AnyUnit, Dimension, Unit
from chamberd.hardware import ControllerReading, Links, Quality, Resolution, Role, TemperatureController
from chamberd_drivers.registers import LAST_ADDRESS, NumberSettings


class ControllerSettings(NumberSettings):
    role = Role.CONTROLLER

    channels: Literal[1] = 1
    process_value: int = Field(ge=0, lt=LAST_ADDRESS)
    table: Literal["holding", "input"] = "holding"
    setpoint: int = Field(ge=0, lt=LAST_ADDRESS)
    unit: AnyUnit = Field()

    @field_validator("unit")
    @classmethod
    def _is_a_temperature(cls, unit: Unit) -> Unit:
        if unit.dimension is not Dimension.TEMPERATURE:
            raise ValueError('write the unit that the registers carry, "°C" or "°F"; the panel may show another')
        return unit

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return self.span


class ModbusController(TemperatureController):
    Settings = ControllerSettings

    def __init__(self, settings: ControllerSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)

    def resolution(self, channel: int) -> Resolution:
        return self._settings.resolution

    async def read(self) -> ControllerReading:
        settings = self._settings
        words = await self._device.read(settings.table, settings.process_value, settings.words)
        words += await self._device.read("holding", settings.setpoint, settings.words)
        readings = settings.decode(words)
        temperature_c, setpoint_c = readings.values.tolist()
        return ControllerReading(temperature_c, setpoint_c, Quality(readings.quality[0]))

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._device.write_registers(self._settings.setpoint, self._settings.encode(temperature_c))
