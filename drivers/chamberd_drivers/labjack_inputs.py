"""The analog inputs of a LabJack T7: voltages, and thermocouples against its internal cold junction."""

import re
from contextlib import suppress
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from chamberd.config.problems import quoted
from chamberd.config.quantities import Dimension, Voltage
from chamberd.hardware import InputReadings, Inputs, Links, Quality, RefusedError, Resolution
from chamberd_drivers.labjack import T7Device, T7Settings, Value
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scan_table import ScanSettings
from chamberd_drivers.thermocouples import ThermocoupleType

VOLTS, TEMPERATURE = Value(0, "f"), Value(7000, "f")
RANGE, RANGES_V, THERMOCOUPLE_RANGE_V = Value(40000, "f"), (10, 1, 0.1, 0.01), 0.1
NEGATIVE_INPUT, SINGLE_ENDED = Value(41000, "H"), 199
RESOLUTION_INDEX = Value(41500, "H")
FEATURE, FEATURES = (
    Value(9000, "I"),
    {"volts": 0, "E": 20, "J": 21, "K": 22, "R": 23, "T": 24, "S": 25, "N": 27, "B": 28},
)
THERMOCOUPLE_SET_UP = {
    Value(9300, "I"): 1,  # in °C
    Value(9600, "I"): 60052,  # the cold junction is the internal sensor,
    Value(10200, "f"): 1.0,  # which gives kelvin with this slope
    Value(10500, "f"): 0.0,  # and this offset
}
NO_READING = -9999.0
_ON_THE_DEVICE, _ON_A_MUX80 = range(14), range(16, 128)


class T7InputsSettings(ScanSettings, T7Settings):
    scan: dict[str, ThermocoupleType | Literal["volts"]] = Field(
        min_length=1,
        description='The channel list. It gives each input a thermocouple type or `"volts"`, as in `{ 0 = "K", 4-7 = '
        '"volts" }`. The inputs are 0 to 13, or 16 to 127 on a Mux80. The lowest input is channel 1.',
    )
    range_v: Voltage = Field(
        default=10.0,
        alias="range",
        description='The range of the voltage inputs: `"10 V"`, `"1 V"`, `"100 mV"` or `"10 mV"`. A reading at the '
        "end of the range is an overload.",
    )
    differential: list[int] = Field(
        default_factory=list,
        description="The even inputs that are measured against the next odd input. With `[0]`, input 0 is measured "
        "against input 1.",
    )
    resolution_index: int = Field(
        default=0,
        ge=0,
        le=12,
        description="A higher number gives less noise and a slower reading. With 0, the device chooses. Only a T7-Pro "
        "has 9 to 12.",
    )

    @classmethod
    def numbers(cls, written: str) -> range:
        found = re.fullmatch(r"([0-9]{1,3})(?:\s*-\s*([0-9]{1,3}))?", written.strip())
        numbers = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not numbers or not all(number in _ON_THE_DEVICE or number in _ON_A_MUX80 for number in numbers):
            raise ValueError(f'cannot read {quoted(written)} in scan; write inputs from 0 to 13, as in "0-3"')
        return numbers

    @model_validator(mode="after")
    def _can_be_set_up(self) -> Self:
        if self.range_v not in RANGES_V:
            raise ValueError(f'it has no range of {self.range_v:g} V; write "10 V", "1 V", "100 mV" or "10 mV"')
        scanned = dict(self.inputs)
        for number in self.differential:
            if number % 2 or number not in _ON_THE_DEVICE or number not in scanned:
                raise ValueError(f"input {number} cannot be differential; list even inputs of scan, from 0 to 12")
            if number + 1 in scanned:
                raise ValueError(f"input {number + 1} is the negative side of input {number}; remove it from scan")
        return self


class LabJackT7(Inputs):
    """LabJack T7, its analog inputs.

    A power cut or another client can change the set-up unnoticed, so it is read back with every poll.
    """

    Settings = T7InputsSettings
    checklist = ("its Modbus TCP port is 502",)

    def __init__(self, settings: T7InputsSettings, links: Links) -> None:
        self._settings, self._device = settings, T7Device(settings, links)
        self._values = [(VOLTS if kind == "volts" else TEMPERATURE).of(number) for number, kind in settings.inputs]
        self._set_ups = [self._set_up_of(number, kind) for number, kind in settings.inputs]
        self._whole_set_up = {value: number for each in self._set_ups for value, number in each.items()}

    def _set_up_of(self, number: int, kind: str) -> dict[Value, float]:
        """The feature comes first, because writing it may reset its settings."""
        set_up: dict[Value, float] = {
            FEATURE: FEATURES[kind],
            **({} if kind == "volts" else THERMOCOUPLE_SET_UP),
            RANGE: self._settings.range_v if kind == "volts" else THERMOCOUPLE_RANGE_V,
            NEGATIVE_INPUT: number + 1 if number in self._settings.differential else SINGLE_ENDED,
            RESOLUTION_INDEX: self._settings.resolution_index,
        }
        return {value.of(number): setting for value, setting in set_up.items()}

    def resolution(self, channel: int) -> Resolution:
        return Resolution(1e-6 if self._settings.dimension(channel) is Dimension.VOLTAGE else 1e-3)

    async def connect(self) -> str:
        identity = await self._device.identify()
        await self._set_up()
        return identity

    async def _set_up(self) -> None:
        wrong = await self._device.differing(self._whole_set_up, Priority.WRITE)
        for set_up in self._set_ups:
            for value, number in set_up.items() if wrong.keys() & set_up.keys() else ():
                await self._device.write(value, number)
        if wrong:
            await self._device.confirm(self._whole_set_up, "the set-up of its inputs")

    async def read(self) -> InputReadings:
        with suppress(RefusedError):  # a thermocouple that is not set up
            found = await self._device.read(self._values)
            if not await self._device.differing(self._whole_set_up):
                return self._readings(found)
        await self._set_up()
        return self._readings(await self._device.read(self._values))

    def _readings(self, found: dict[Value, float]) -> InputReadings:
        values = np.array([found[value] for value in self._values])
        volts = np.array([kind == "volts" for _, kind in self._settings.inputs])
        quality = np.select(
            [values == NO_READING, ~np.isfinite(values), volts & (abs(values) >= self._settings.range_v)],
            [np.where(volts, Quality.INVALID, Quality.OPEN), Quality.INVALID, Quality.OVERLOAD],
            Quality.GOOD,
        )
        return InputReadings(values, quality.astype(np.uint8))
