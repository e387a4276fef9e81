"""Any block of analog inputs or contacts at consecutive Modbus addresses."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from chamberd.config.document import Section
from chamberd.config.quantities import Dimension, Temperature
from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.hardware import InputReadings, Inputs, Links, Resolution, Role
from chamberd_drivers.controller_settings import Degrees
from chamberd_drivers.layout import INT16, Register
from chamberd_drivers.links.modbus import MOST_BITS_READ, Table
from chamberd_drivers.registers import LAST_ADDRESS, Codec, NumberSettings, RegisterAddress
from chamberd_drivers.thermocouples import COLD_JUNCTION_RANGE_C, ThermocoupleType, to_celsius

_ANALOG_KEYS = {"type", "scale", "offset", "unit", "invalid", "thermocouple"}


class ColdJunctionSensor(Section):
    address: RegisterAddress = Field(
        description="The address of the sensor. It must be an `int16` register in the same table as the channels."
    )
    scale: float = Field(gt=0, description="The temperature that one count of the register stands for, such as `0.01`.")
    unit: Degrees = Field(description='The unit of measure of that temperature, `"°C"` or `"°F"`.')


class InputsSettings(NumberSettings):
    role = Role.INPUTS

    channels: int = Field(ge=1, le=MOST_IN_RANGE)
    table: Table = Field(
        default="input",
        description='The Modbus table that contains the channels. Channels in `"coil"` or `"discrete"` are contacts, '
        "which read 0 or 1.",
    )
    start: int = Field(
        default=0, ge=0, description="The address of channel 1. The other channels follow it without a gap."
    )
    max_read: int = Field(
        default=125, ge=1, le=125, description="The largest number of registers that chamberd reads in one request."
    )
    thermocouple: ThermocoupleType | None = Field(
        default=None,
        description="The thermocouple type, if the module gives raw voltages. chamberd converts them to temperatures "
        "by ITS-90. Also give `cold_junction` or `cold_junction_sensor`.",
    )
    cold_junction_c: Temperature | None = Field(
        default=None,
        alias="cold_junction",
        ge=COLD_JUNCTION_RANGE_C[0],
        le=COLD_JUNCTION_RANGE_C[1],
        description="The fixed temperature of the terminals to which the thermocouples are connected.",
    )
    cold_junction_sensor: ColdJunctionSensor | None = Field(
        default=None, description="The register that measures the temperature of those terminals."
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        words = Codec(self).words
        if self.start + self.channels * words > LAST_ADDRESS + 1:
            raise ValueError(f"the channels run past address {LAST_ADDRESS}; start is the 0-based wire address")
        if self.has_bits and (extra := self.model_fields_set & _ANALOG_KEYS):
            raise ValueError(f"a {self.table} table holds contacts; remove {', '.join(sorted(extra))}")
        if self.max_read < words:
            raise ValueError(f"a {self.type} takes two registers; raise max_read")
        if self.thermocouple and self.unit.dimension is not Dimension.VOLTAGE:
            raise ValueError('thermocouple is for raw voltages; write unit = "mV", or remove it')
        if (self.cold_junction_c is not None) + bool(self.cold_junction_sensor) != bool(self.thermocouple):
            raise ValueError("give thermocouple together with one of cold_junction and cold_junction_sensor")
        return self

    @property
    def has_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    def dimension(self, channel: int) -> Dimension:
        return Dimension.TEMPERATURE if self.thermocouple else self.unit.dimension


class ModbusInputs(Inputs):
    """Any Modbus analog inputs, contacts or raw thermocouples, described in the site file."""

    Settings = InputsSettings

    def __init__(self, settings: InputsSettings, links: Links) -> None:
        self._settings, self._device, self._codec = settings, settings.device(links), Codec(settings)

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.001) if self._settings.thermocouple else self._codec.resolution

    async def connect(self) -> str:
        return await self._settings.check(self._device)

    async def read(self) -> InputReadings:
        settings, words = self._settings, self._codec.words
        if settings.has_bits:
            bits = await self._device.read_array(settings.table, settings.start, settings.channels, MOST_BITS_READ)
            return InputReadings(np.array(bits, dtype=np.float64), np.zeros(len(bits), dtype=np.uint8))
        most = settings.max_read - settings.max_read % words  # half a float looks like a number
        read = await self._device.read_array(settings.table, settings.start, settings.channels * words, most)
        readings = self._codec.decode(read)
        if settings.thermocouple:
            return to_celsius(readings, settings.thermocouple, await self._cold_junction_c())
        return readings

    async def _cold_junction_c(self) -> float:
        settings = self._settings
        if not (sensor := settings.cold_junction_sensor):
            return settings.cold_junction_c or 0.0
        (word,) = await self._device.read(settings.table, sensor.address, 1)
        return sensor.unit.to_base(Register(0, INT16).decode({0: word}) * sensor.scale)
