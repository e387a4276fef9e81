"""Chroma 6310 load mainframes."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware import LoadReading, RefusedError
from chamberd_drivers.chroma import Chroma63600Commands, Chroma63600Settings, Mainframe
from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import DEVICE
from chamberd_drivers.scpi_errors import Complaint, standard_events
from chamberd_drivers.scpi_presets import Need, Preset


class Chroma6310Commands(Chroma63600Commands):
    """`{range}` becomes L or H."""

    get_error: Command = "*ESR?"


class Chroma6310Settings(Chroma63600Settings):
    channels: int = Field(default=1, ge=1, le=8)
    channel_numbers: list[Annotated[int, Field(ge=1, le=8)]] = Field(default_factory=list)
    range: Literal["low", "high"] = "high"
    trip_mask: int = Field(default=bits(0, 1, 2, 3, 4), ge=1)
    commands: Chroma6310Commands = Chroma6310Commands()

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        return (0.0, 0.0) if dimension is Dimension.POWER else super().setting_range(dimension)


class Chroma6310(Mainframe):
    """Chroma 6312 and 6314 load mainframes."""

    Settings = Chroma6310Settings
    checklist = ("its panel selects GPIB or RS-232, never both", "RS-232 runs at 9600 baud at most")
    model = r"CHROMA[ ,]*631[24]"
    presets = (
        Preset("CHAN:ACT ON"),
        Preset("LOAD:SHOR OFF", Need.ACCEPTED),  # a short across the unit
        Preset("CONF:VOLT:RANG H", Need.NOTHING),
        Preset("CONF:VOLT:ON 0"),  # it sinks nothing below this voltage
        Preset("CONF:VOLT:LATC OFF"),
        Preset("CONF:AUTO:LOAD OFF", of_device=True),  # or it comes on by itself after a power cut
    )

    async def connect(self) -> str:
        """A socket can only be a serial device server, so it too needs `remote` first."""
        if self._settings.address.host:
            await self._send(self._commands.remote, DEVICE)
        identity, channels = await super().connect(), range(1, self._settings.channels + 1)
        if modules := await self._inquire("*RDT?", DEVICE, lambda reply: reply.split(",")):
            fitted = [number for number, module in enumerate(modules[0], 1) if module.strip() != "0"]
            self._all = tuple(channel for channel in channels if self._own_number(channel) in fitted)
        return identity

    def _complaints(self, reply: str) -> list[Complaint]:
        return standard_events(reply)

    def _absence(self, channel: int) -> str:
        return f"*RDT? shows no module at channel {self._own_number(channel)}; check channel_numbers"

    async def remarks(self) -> Sequence[str]:
        absent = [channel for channel in range(1, self._settings.channels + 1) if channel not in self._all]
        return [*await super().remarks(), *(f"{self._absence(channel)}." for channel in absent)]

    def _spelt(self, command: str, dimension: Dimension) -> str:
        return super()._spelt(command, dimension).replace("RES:STAT:", "RES:")

    async def _switch_off(self, channels: Sequence[int]) -> None:
        """Selecting a channel without a module fails, and the command would go to the one that was selected before."""
        await super()._switch_off([each for each in channels if each in self._all])

    async def read(self) -> Sequence[LoadReading]:
        found = dict(zip(self._all, await super().read(), strict=True))
        return [found.get(index + 1, LoadReading(False, math.nan)) for index in range(self._settings.channels)]

    async def read_voltages(self, channels: Sequence[int]) -> Sequence[float]:
        fitted = [each for each in channels if each in self._all]
        found = dict(zip(fitted, await super().read_voltages(fitted), strict=True))
        return [found.get(each, math.nan) for each in channels]

    async def clear_trip(self, channels: Sequence[int]) -> None:
        await super().clear_trip([each for each in channels if each in self._all])

    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        if level.dimension is Dimension.POWER:
            raise RefusedError("it has no constant power mode")
        if absent := [each for each in channels if each not in self._all]:
            raise RefusedError(self._absence(absent[0]))
        await super().configure(channels, level)
