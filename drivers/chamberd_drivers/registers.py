"""The settings that Modbus drivers share, and numbers in registers as a site file describes them."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from chamberd.config.problems import quoted
from chamberd.config.quantities import AnyUnit, Dimension, Unit
from chamberd.config.site.address import Transport
from chamberd.hardware import (
    InputReadings,
    InstrumentError,
    InstrumentSettings,
    Links,
    Quality,
    RefusedError,
    Resolution,
)
from chamberd_drivers.layout import WordOrder
from chamberd_drivers.links.bus import Pause

if TYPE_CHECKING:
    from chamberd_drivers.links.modbus_client import ModbusDevice
from chamberd_drivers.links.turns import Priority

LAST_ADDRESS = 65535

RegisterAddress = Annotated[int, Field(ge=0, lt=LAST_ADDRESS)]


class ModbusSettings(InstrumentSettings):
    transports: ClassVar[tuple[Transport, ...]] = (Transport.TCP, Transport.RTU_TCP, Transport.RTU)

    device_id: int = Field(
        default=1,
        ge=0,
        le=255,
        description="The device's Modbus address, which manuals also call the slave or unit id. Only a `tcp://` link "
        "allows 0.",
    )
    pause_s: Pause = 0.0

    @model_validator(mode="after")
    def _is_no_broadcast(self) -> Self:
        if self.device_id == 0 and self.address.transport is not Transport.TCP:
            raise ValueError("on a serial line, device_id 0 would write to every device; give the device's own")
        return self

    def device(self, links: Links) -> "ModbusDevice":
        from chamberd_drivers.links.modbus_client import ModbusDevice, ModbusLink

        return ModbusDevice(links.share(ModbusLink, self.address), self.device_id, self.timeout_s, self.pause_s)


class DescribedSettings(ModbusSettings):
    """A model that the site file describes."""

    expect: dict[str, Annotated[int, Field(ge=0, le=0xFFFF)]] = Field(
        default_factory=dict,
        description="Holding registers and the values that they must contain, as in `{ 901 = 1 }`. chamberd refuses "
        "the device if a value differs. Use this to check the model and the unit of measure.",
    )

    @field_validator("expect")
    @classmethod
    def _names_registers(cls, expect: dict[str, int]) -> dict[str, int]:
        for key in expect:
            if not re.fullmatch("0|[1-9][0-9]{0,4}|0x[0-9A-Fa-f]{1,4}", key) or int(key, 0) > LAST_ADDRESS:
                raise ValueError(f"{quoted(key)} is no register address; write, for example, expect = {{ 901 = 1 }}")
        return expect

    async def check(self, device: "ModbusDevice") -> str:
        for key, wanted in self.expect.items():
            (found,) = await device.read("holding", int(key, 0), 1, priority=Priority.WRITE)
            if found != wanted:
                raise InstrumentError(f"register {key} holds {found}, but the site expects {wanted}; check the device")
        return ""


class NumberSettings(DescribedSettings):
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = Field(
        default="int16",
        description="The number format of the registers. The 32-bit formats use two registers for each value.",
    )
    word_order: WordOrder = Field(default="high_first", description="Which half of a 32-bit value comes first.")
    scale: float = Field(
        default=1.0, description="What one count of the register is worth. With `0.1`, the raw value 653 means 65.3."
    )
    offset: float = Field(default=0.0, description="The number that chamberd adds after it has applied `scale`.")
    unit: AnyUnit = Field(
        default=Unit(Dimension.NUMBER),
        description="The unit of measure of the scaled value. Give the unit that the registers use, because the front "
        "panel may show another.",
    )
    invalid: list[float] = Field(
        default_factory=list, description="The raw values that mean that there is no reading, such as `[0x7FFF]`."
    )

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if not 1e-12 <= abs(self.scale) <= 1e12:
            raise ValueError("scale is what one count is worth; write a number such as 0.1")
        return self


class Codec:
    """Between register words and values in base units."""

    def __init__(self, settings: NumberSettings, unit: Unit | None = None) -> None:
        """With a `unit` of its own, only the type and the scale are taken from the settings."""
        self._type, self._layout = settings.type, np.dtype(settings.type).newbyteorder(">")
        self._scale, self._offset = settings.scale, 0.0 if unit else settings.offset
        self._unit = unit or settings.unit
        self._float = settings.type == "float32"
        self.words = self._layout.itemsize // 2
        self._swapped = self.words == 2 and settings.word_order == "low_first"
        self._markers = [float(np.float32(marker)) if self._float else marker for marker in settings.invalid]
        if settings.type.startswith("int"):  # manuals give 0x8000 for -32768
            half = 2 ** (16 * self.words - 1)
            self._markers = [marker - 2 * half if marker >= half else marker for marker in self._markers]

    @cached_property
    def resolution(self) -> Resolution:
        if self._float:
            return Resolution(1e-4 if self._unit.dimension is Dimension.TEMPERATURE else 1e-6 * self._unit.scale)
        return Resolution(abs(self._scale) * self._unit.scale, self._unit.to_base(self._offset))

    @property
    def span(self) -> tuple[float, float]:
        limits = np.finfo(np.float32) if self._float else np.iinfo(self._type)
        ends = (self._unit.to_base(float(raw) * self._scale + self._offset) for raw in (limits.min, limits.max))
        low, high = sorted(ends)
        return low, high

    def decode(self, words: ArrayLike) -> InputReadings:
        wire = np.asarray(words, dtype=">u2")
        if self._swapped:
            wire = wire.reshape(-1, 2)[:, ::-1].ravel()
        quality = np.zeros(len(wire) // self.words, dtype=np.uint8)
        if self._float:
            with np.errstate(invalid="ignore"):  # a float register may hold a signalling NaN
                raw = wire.view(self._layout).astype(np.float64)
            quality[np.isnan(raw)] = Quality.INVALID
            quality[abs(raw) >= 9e37] = Quality.OVERLOAD
        else:
            raw = wire.view(self._layout).astype(np.float64)
        for marker in self._markers:
            quality[raw == marker] = Quality.INVALID
        raw *= self._scale
        if shift := self._offset - self._unit.zero:
            raw += shift
        if self._unit.scale != 1:
            raw *= self._unit.scale
        return InputReadings(raw, quality)

    def encode(self, value: float) -> list[int]:
        low, high = self.span
        if not low - 1e-9 <= value <= high + 1e-9:
            raise RefusedError(f"{value:g} {self._unit.dimension} does not fit an {self._type} register")
        raw = (self._unit.from_base(value) - self._offset) / self._scale
        words: list[int] = np.array([raw if self._float else round(raw)], self._layout).view(">u2").tolist()
        return words[::-1] if self._swapped else words
