"""Units that give their own telemetry by PMBus, on one I2C bus or behind TCA9548A multiplexers."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from chamberd.config.document import Section
from chamberd.config.problems import quoted, suggest
from chamberd.config.quantities import Delay
from chamberd.config.site.address import Transport
from chamberd.hardware import Dimension, InstrumentError, Links, Report, Reports
from chamberd_drivers.links.i2c import I2cLink
from chamberd_drivers.reports import Book, Key, Polls, ReportSettings

PAGE, CLEAR_FAULTS, VOUT_MODE = 0x00, 0x03, 0x20
COMMANDS = {
    "vin": (0x88, Dimension.VOLTAGE),
    "iin": (0x89, Dimension.CURRENT),
    "vout": (0x8B, Dimension.VOLTAGE),
    "iout": (0x8C, Dimension.CURRENT),
    "temperature1": (0x8D, Dimension.TEMPERATURE),
    "temperature2": (0x8E, Dimension.TEMPERATURE),
    "temperature3": (0x8F, Dimension.TEMPERATURE),
    "pout": (0x96, Dimension.POWER),
    "pin": (0x97, Dimension.POWER),
    "status": (0x79, Dimension.NUMBER),
}
BRANCHES = 8

DeviceId = Annotated[int, Field(ge=0x08, le=0x77)]


def _signed(number: int, bits: int) -> int:
    return number - (number >> (bits - 1) << bits)


def _linear11(word: int) -> float:
    return math.ldexp(_signed(word & 0x7FF, 11), _signed(word >> 11, 5))


def _pec(*transfer: int) -> int:
    crc = 0
    for byte in transfer:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ (0x107 if crc & 0x80 else 0)
    return crc


class Direct(Section):
    """The coefficients in the unit's data sheet."""

    m: float = Field(description="The slope m from the unit's data sheet.")
    b: float = Field(default=0.0, description="The offset b from the unit's data sheet.")
    r: int = Field(default=0, alias="R", ge=-16, le=16, description="The exponent R from the unit's data sheet.")

    def value(self, word: int) -> float:
        return float(f"{(_signed(word, 16) * 10.0**-self.r - self.b) / self.m:.14g}")


class PmbusSettings(ReportSettings):
    transports = (Transport.I2C,)

    device_ids: list[DeviceId] = Field(
        min_length=1,
        description="The 7-bit address of each channel, such as `[0x58, 0x59]`. With multiplexers, list the addresses "
        "that are used on every branch.",
    )
    multiplexers: list[Annotated[int, Field(ge=0x70, le=0x77)]] = Field(
        default_factory=list,
        description="The addresses of the TCA9548A multiplexers. The channels count through the eight branches of the "
        "first multiplexer, and then through those of the next.",
    )
    values: list[str] = Field(
        min_length=1,
        description="The values to read. Choose from `vin`, `iin`, `vout`, `iout`, `pin`, `pout`, `temperature1` to "
        "`temperature3`, and `status`. List only values that the unit has.",
    )
    page: int | None = Field(
        default=None,
        ge=0,
        le=31,
        description="The PMBus page to read, on a unit with several outputs. For a second page, add a second "
        "instrument with the same address.",
    )
    pec: bool = Field(
        default=False,
        description="If true, chamberd sends and checks packet error codes. If false, it treats the reply 0xFFFF as "
        "no reply.",
    )
    vout_format: Literal["vout_mode", "linear11"] = Field(
        default="vout_mode",
        description='The number format of `vout`. `"vout_mode"` is LINEAR16 with the exponent that the unit gives in '
        "VOUT_MODE. The VID format is not supported.",
    )
    direct: dict[str, Direct] = Field(
        default_factory=dict,
        description="The coefficients of each value that uses the direct format, as in `direct.iout = { m = 807, b = "
        "20475, R = -1 }`.",
    )
    status_mask: int = Field(
        default=0xFFFF,
        ge=1,
        le=0xFFFF,
        description="The bits of STATUS_WORD that the value `status` shows. Give `status` the pass limit `max = 0`.",
    )
    clear_after_s: Delay = Field(
        default=1.0,
        alias="clear_after",
        le=4,
        description="Switching a unit on can set some of its status bits. This long after each switch-on, chamberd "
        "notes those bits and clears them. It does not clear later faults.",
    )

    @model_validator(mode="after")
    def _reaches_each_unit(self, info: ValidationInfo) -> Self:
        if (info.context or {}).get("folder") and not self.address.host and find_spec("smbus2") is None:
            raise ValueError("pmbus needs smbus2; install chamberd[pmbus]")
        ids, multiplexers = self.device_ids, self.multiplexers
        if len({*ids, *multiplexers}) < len(ids) + len(multiplexers):
            raise ValueError("device_ids and multiplexers have an address twice; give each device its own")
        if not multiplexers and len(ids) != self.channels:
            raise ValueError(f"device_ids has {len(ids)} for {self.channels} channels; correct it, or add multiplexers")
        if multiplexers and self.channels > (most := BRANCHES * len(multiplexers) * len(ids)):
            raise ValueError(f"its multiplexers reach only {most} units; list more of them, or lower channels")
        return self

    @model_validator(mode="after")
    def _knows_each_value(self) -> Self:
        for name in self.values:
            if name not in COMMANDS:
                raise ValueError(f"values: there is no value {quoted(name)}; {suggest(name, COMMANDS)}")
        for name, coefficients in self.direct.items():
            if name not in self.values or name == "status":
                raise ValueError(f"direct: {quoted(name)} is no measurement in values; add it there, or remove it")
            if coefficients.m == 0:
                raise ValueError(f"direct.{name}.m is 0; copy it from the unit's data sheet")
        return self

    @property
    def named_values(self) -> Mapping[str, Dimension]:
        return {name: COMMANDS[name][1] for name in self.values}


class Pmbus(Reports):
    """Units' own telemetry by PMBus."""

    Settings = PmbusSettings
    checklist = ("device_ids are 7-bit addresses: halve one that a data sheet gives with its write bit",)

    def __init__(self, settings: PmbusSettings, links: Links) -> None:
        self._settings, self._book, self._polls = settings, Book(), Polls(settings.period_s)
        self._clear_at_s: dict[int, float] = {}
        self._link = links.share(I2cLink, settings.address)
        self._link.join(settings, links)
        self._link.multiplexers.update(settings.multiplexers)

    def switched_on(self, channel: int) -> None:
        """Status bits latch, and the coming and going of power sets some."""
        self._clear_at_s[channel] = asyncio.get_running_loop().time() + self._settings.clear_after_s

    async def _set_branches(self, multiplexer: int, branches: int) -> None:
        transfer = self._link.transfer
        taken = await transfer(multiplexer, bytes([branches])) is not None
        if not taken or await transfer(multiplexer, b"", 1) != bytes([branches]):
            causes = ["it has no power, or another address", "a unit holds a line low: reset the multiplexer"]
            raise InstrumentError(f"the multiplexer 0x{multiplexer:02X} does not switch its branches", causes)

    async def read(self) -> Mapping[Key, Report]:
        settings, chosen = self._settings, 0
        self._polls.begin(asyncio.get_running_loop().time())
        async with self._link.turn:
            for multiplexer in sorted(self._link.multiplexers):  # two open branches would mix two units' replies
                await self._set_branches(multiplexer, 0)
            for index in range(settings.channels):
                place, member = divmod(index, len(settings.device_ids))
                if settings.multiplexers and not member:
                    multiplexer, branch = settings.multiplexers[place // BRANCHES], place % BRANCHES
                    if chosen and chosen != multiplexer:
                        await self._set_branches(chosen, 0)
                    await self._set_branches(chosen := multiplexer, 1 << branch)
                await self._read_unit(index + 1, settings.device_ids[member])
        return self._book.poll(lambda _: settings.patience_s(self._polls.pace_s))

    async def _write(self, device: int, *data: int) -> bool:
        check = [_pec(device << 1, *data)] if self._settings.pec else []
        return await self._link.transfer(device, bytes([*data, *check])) is not None

    async def _read(self, device: int, code: int, size: int) -> int | None:
        """None is no reading. Without PEC, all ones cannot be told from a bus that nothing drives."""
        pec = self._settings.pec
        if (reply := await self._link.transfer(device, bytes([code]), size + pec)) is None:
            return None
        good = _pec(device << 1, code, device << 1 | 1, *reply) == 0 if pec else reply != b"\xff" * size
        return int.from_bytes(reply[:size], "little") if good else None

    async def _read_unit(self, channel: int, device: int) -> None:
        page = self._settings.page
        if page is not None:
            await self._write(device, PAGE, page)
            if await self._read(device, PAGE, 1) != page:
                return
        for name in self._settings.named_values:
            if (word := await self._read(device, COMMANDS[name][0], 2)) is None:
                continue
            if name == "status":
                value = await self._status(channel, device, word)
            else:
                value = await self._value(channel, device, name, word)
            if value is not None:
                self._book.note((channel, name), value, asyncio.get_running_loop().time())

    async def _status(self, channel: int, device: int, word: int) -> float | None:
        now_s = asyncio.get_running_loop().time()
        if channel in self._clear_at_s:
            if now_s < self._clear_at_s[channel] or not await self._write(device, CLEAR_FAULTS):
                return None
            del self._clear_at_s[channel]
            if word:
                self._book.note_trouble(channel, f"STATUS_WORD was 0x{word:04X} after power-up, and was cleared", now_s)
            if (cleared := await self._read(device, COMMANDS["status"][0], 2)) is None:
                return None
            word = cleared
        if word:
            self._book.note_trouble(channel, f"STATUS_WORD is 0x{word:04X}", now_s)
        return float(word & self._settings.status_mask)

    async def _value(self, channel: int, device: int, name: str, word: int) -> float | None:
        if name in self._settings.direct:
            return self._settings.direct[name].value(word)
        if name != "vout" or self._settings.vout_format == "linear11":
            return _linear11(word)
        if (mode := await self._read(device, VOUT_MODE, 1)) is None:
            return None
        if mode >> 5:
            trouble = f"VOUT_MODE is 0x{mode:02X}, which is not linear; give direct.vout or vout_format"
            self._book.note_trouble(channel, trouble, asyncio.get_running_loop().time())
            return math.nan
        return math.ldexp(word, _signed(mode, 5))

    def last_lines(self, channel: int) -> Sequence[tuple[float, str]]:
        return self._book.lines(channel)
