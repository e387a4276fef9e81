"""Numbers in Modbus registers, and the settings that the generic Modbus drivers share."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from chamberd.config.address import Transport
from chamberd.config.quantities import AnyUnit, Dimension, Unit
from chamberd.hardware import InputReadings, InstrumentSettings, Links, Quality, RefusedError, Resolution
from chamberd_drivers.links.modbus import ModbusDevice, ModbusLink

LAST_ADDRESS = 65535


class ModbusSettings(InstrumentSettings):
    transports = (Transport.TCP, Transport.RTU_TCP, Transport.RTU)

    device_id: int = Field(default=1, ge=0, le=255)

    def device(self, links: Links) -> ModbusDevice:
        return ModbusDevice(links.share(ModbusLink, self.address), self.device_id, self.timeout_s)


class NumberSettings(ModbusSettings):
    """A value is `raw * scale + offset`, in `unit`."""

    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    word_order: Literal["high_first", "low_first"] = "high_first"
    scale: float = 1.0
    offset: float = 0.0
    unit: AnyUnit = Unit(Dimension.NUMBER)
    invalid: list[float] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if not 1e-12 <= abs(self.scale) <= 1e12:
            raise ValueError("scale is what one count is worth; write a number such as 0.1")
        return self

    @property
    def words(self) -> int:
        return 1 if self.type.endswith("16") else 2

    @property
    def resolution(self) -> Resolution:
        if self.type == "float32":
            return Resolution(1e-4 if self.unit.dimension is Dimension.TEMPERATURE else 1e-6 * self.unit.scale)
        return Resolution(abs(self.scale) * self.unit.scale, self.unit.to_base(self.offset))

    @property
    def span(self) -> tuple[float, float]:
        limits = np.finfo(np.float32) if self.type == "float32" else np.iinfo(self.type)
        low, high = sorted(self.unit.to_base(float(raw) * self.scale + self.offset) for raw in (limits.min, limits.max))
        return low, high

    def decode(self, words: Sequence[int]) -> InputReadings:
        wire = np.array(words, dtype=">u2")
        if self.words == 2 and self.word_order == "low_first":
            wire = wire.reshape(-1, 2)[:, ::-1].ravel()
        with np.errstate(invalid="ignore"):  # a float register may hold a signalling NaN
            raw = wire.view(np.dtype(self.type).newbyteorder(">")).astype(np.float64)
        quality = np.zeros(len(raw), dtype=np.uint8)
        for marker in self.invalid:
            # Manuals give 0x8000 for -32768, so a marker also matches as an unsigned word.
            quality[raw == (np.float32(marker) if self.type == "float32" else marker)] = Quality.INVALID
            if self.type.startswith("int"):
                quality[raw == marker - 2 ** (16 * self.words)] = Quality.INVALID
        if self.type == "float32":
            quality[abs(raw) >= 9e37] = Quality.OVERLOAD
        return InputReadings((raw * self.scale + self.offset - self.unit.zero) * self.unit.scale, quality)

    def encode(self, value: float) -> list[int]:
        low, high = self.span
        if not low - 1e-9 <= value <= high + 1e-9:
            raise RefusedError(f"{value:g} {self.unit.dimension} does not fit an {self.type} register")
        raw = (self.unit.from_base(value) - self.offset) / self.scale
        number = np.array([raw if self.type == "float32" else round(raw)], np.dtype(self.type).newbyteorder(">"))
        words: list[int] = number.view(">u2").tolist()
        return words[::-1] if self.word_order == "low_first" else words
