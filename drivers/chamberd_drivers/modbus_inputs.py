"""Any block of analog inputs or contacts at consecutive Modbus addresses."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from chamberd.config.quantities import Dimension
from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.hardware import InputReadings, Inputs, Links, Resolution, Role
from chamberd_drivers.links.modbus import Table
from chamberd_drivers.registers import LAST_ADDRESS, NumberSettings

MOST_BITS_READ = 2000


class InputsSettings(NumberSettings):
    role = Role.INPUTS

    channels: int = Field(ge=1, le=MOST_IN_RANGE)
    table: Table = "input"
    start: int = Field(default=0, ge=0)
    max_read: int = Field(default=125, ge=2, le=125)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.start + self.channels * self.words > LAST_ADDRESS + 1:
            raise ValueError(f"the channels run past address {LAST_ADDRESS}; start is the 0-based wire address")
        if self.has_bits and (extra := self.model_fields_set & {"type", "scale", "offset", "unit", "invalid"}):
            raise ValueError(f"a {self.table} table holds contacts; remove {', '.join(sorted(extra))}")
        return self

    @property
    def has_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    def dimension(self, channel: int) -> Dimension:
        return self.unit.dimension


class ModbusInputs(Inputs):
    Settings = InputsSettings

    def __init__(self, settings: InputsSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)

    def resolution(self, channel: int) -> Resolution:
        return self._settings.resolution

    async def read(self) -> InputReadings:
        settings = self._settings
        if settings.has_bits:
            bits = await self._device.read(settings.table, settings.start, settings.channels, MOST_BITS_READ)
            return InputReadings(np.array(bits, dtype=np.float64), np.zeros(len(bits), dtype=np.uint8))
        most = settings.max_read - settings.max_read % settings.words  # half a float looks like a number
        count = settings.channels * settings.words
        return settings.decode(await self._device.read(settings.table, settings.start, count, most))
