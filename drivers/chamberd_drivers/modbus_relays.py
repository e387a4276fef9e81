"""Any bank of relays at consecutive Modbus coils."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, model_validator

from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.hardware import Links, Role, SwitchBank
from chamberd_drivers.links.modbus import MOST_BITS_READ, MOST_COILS_WRITTEN
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.registers import LAST_ADDRESS, DescribedSettings
from chamberd_drivers.relays import try_each
from chamberd_drivers.spans import spans


class RelaysSettings(DescribedSettings):
    role = Role.SWITCHES

    channels: int = Field(ge=1, le=MOST_IN_RANGE)
    start: int = Field(
        default=0, ge=0, description="The address of the coil of channel 1. The other channels follow it without a gap."
    )
    max_write: int = Field(
        default=MOST_COILS_WRITTEN,
        ge=1,
        le=MOST_COILS_WRITTEN,
        description="The largest number of coils that chamberd writes in one request. With 1, it uses only Modbus "
        "function 5.",
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.start + self.channels > LAST_ADDRESS + 1:
            raise ValueError(f"the channels run past coil {LAST_ADDRESS}; start is the 0-based wire address")
        return self


class ModbusRelays(SwitchBank):
    """Any Modbus relay bank, described in the site file."""

    Settings = RelaysSettings

    def __init__(self, settings: RelaysSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)

    async def connect(self) -> str:
        return await self._settings.check(self._device)

    async def read(self) -> Sequence[bool]:
        coils = await self._device.read_array("coil", self._settings.start, self._settings.channels, MOST_BITS_READ)
        closed: list[bool] = coils.tolist()
        return closed

    async def switch(self, closed: Mapping[int, bool]) -> None:
        async def write(span: range) -> None:
            states = [closed[channel] for channel in span]
            priority = Priority.WRITE if any(states) else Priority.OFF
            await self._device.write_coils(self._settings.start + span.start - 1, states, priority)

        await try_each(write, spans(closed, self._settings.max_write))
