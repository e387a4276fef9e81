"""Any temperature controller with its process value and setpoint in Modbus registers."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from chamberd.config.quantities import Dimension, Unit
from chamberd.hardware import ControllerReading, Links, Quality, Resolution, TemperatureController
from chamberd_drivers.climate import Degrees, LoopSettings
from chamberd_drivers.layout import blocks
from chamberd_drivers.links.modbus import Table
from chamberd_drivers.registers import Codec, NumberSettings, RegisterAddress


class ControllerSettings(LoopSettings, NumberSettings):
    process_value: RegisterAddress
    table: Literal["holding", "input"] = "holding"
    setpoint: RegisterAddress
    unit: Degrees = Field()
    humidity_value: RegisterAddress | None = None
    humidity_setpoint: RegisterAddress | None = None
    events: list[RegisterAddress] = Field(default_factory=list, max_length=64)
    max_read: int = Field(default=32, ge=1, le=125)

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
        return Codec(self).span if dimension is Dimension.TEMPERATURE else super().setting_range(dimension)


class ModbusController(TemperatureController):
    """Any Modbus temperature controller, described in the site file."""

    Settings = ControllerSettings

    def __init__(self, settings: ControllerSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self.ramp_step_k = settings.ramp_step(volatile=True)
        self._degrees, self._percent = Codec(settings), Codec(settings, Unit(Dimension.PERCENT))
        self._temperature = self._places(settings.process_value, settings.setpoint)
        self._humidity = self._places(settings.humidity_value, settings.humidity_setpoint)
        wanted = [*self._temperature, *self._humidity, *(("holding", range(at, at + 1)) for at in settings.events)]
        self._reads = [
            (table, block)
            for table in dict.fromkeys((settings.table, "holding"))
            for block in blocks((span for where, span in wanted if where == table), settings.max_read)
        ]

    def _places(self, value: int | None, setpoint: int | None) -> list[tuple[Table, range]]:
        if value is None or setpoint is None:
            return []
        words = self._degrees.words
        return [(self._settings.table, range(value, value + words)), ("holding", range(setpoint, setpoint + words))]

    def resolution(self, channel: int) -> Resolution:
        return self._degrees.resolution

    async def connect(self) -> str:
        return await self._settings.check(self._device)

    async def read(self) -> ControllerReading:
        words: dict[str, dict[int, int]] = {"holding": {}, "input": {}}
        for table, block in self._reads:
            words[table].update(zip(block, await self._device.read(table, block.start, len(block)), strict=True))
        temperature = self._degrees.decode([words[table][at] for table, span in self._temperature for at in span])
        temperature_c, setpoint_c = temperature.values.tolist()
        humidity_pct, humidity_setpoint_pct = math.nan, 0.0
        if self._humidity:
            humidity = self._percent.decode([words[table][at] for table, span in self._humidity for at in span])
            humidity_pct, humidity_setpoint_pct = humidity.values.tolist()
            humidity_pct = math.nan if humidity.quality[0] else humidity_pct
        return ControllerReading(
            temperature_c,
            setpoint_c,
            Quality(temperature.quality[0]),
            humidity_pct=humidity_pct,
            humidity_setpoint_pct=humidity_setpoint_pct or None,
            events=tuple(bool(words["holding"][at]) for at in self._settings.events),
        )

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._device.write_registers(self._settings.setpoint, self._degrees.encode(temperature_c))

    async def set_humidity(self, humidity_pct: float | None) -> None:
        assert self._settings.humidity_setpoint is not None
        await self._device.write_registers(self._settings.humidity_setpoint, self._percent.encode(humidity_pct or 0.0))

    async def set_event(self, number: int, on: bool) -> None:
        await self._device.write_registers(self._settings.events[number - 1], [int(on)])
