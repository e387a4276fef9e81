"""Waveshare Modbus RTU relay boards, and their Ethernet siblings, which send RTU frames over TCP."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, model_validator

from chamberd.config.quantities import Duration
from chamberd.hardware import Links, Role, SwitchBank
from chamberd_drivers.links.modbus import COIL_OFF, COIL_ON
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.registers import ModbusSettings
from chamberd_drivers.relays import try_each

_ALL, _FLASH_ON, _FIRMWARE = 0x00FF, 0x0200, 0x8000
_FLASH_STEP_S, _LONGEST_FLASH = 0.1, 0x7FFF


class WaveshareSettings(ModbusSettings):
    role = Role.SWITCHES

    channels: int = Field(
        default=8,
        ge=4,
        le=32,
        description="The number of relays on the board. Give the real number, because the command for all relays "
        "opens every one of them.",
    )
    hold_s: Duration | None = Field(
        default=None,
        alias="hold",
        ge=1,
        le=_LONGEST_FLASH * _FLASH_STEP_S,
        description="With this key, a relay closes only for this long, and each reading renews the time. The relays "
        "then open if the computer fails. The time must be at least three measuring cycles.",
    )

    @property
    def fed_within_s(self) -> float:
        return (self.hold_s or float("inf")) / 3

    @model_validator(mode="after")
    def _is_renewed_in_time(self) -> Self:
        if self.period_s and self.period_s > self.fed_within_s:
            raise ValueError("the relays would drop between two polls; make hold at least three times period")
        return self


class WaveshareRelay(SwitchBank):
    """Waveshare Modbus RTU Relay."""

    Settings = WaveshareSettings
    checklist = (
        "Ethernet boards ship with rtu-tcp:// on port 4196",
        "boards from before September 2021 are not Modbus",
    )

    def __init__(self, settings: WaveshareSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self._flash = round((settings.hold_s or 0.0) / _FLASH_STEP_S)
        self._held: set[int] = set()

    async def connect(self) -> str:
        (firmware,) = await self._device.read("holding", _FIRMWARE, 1, priority=Priority.WRITE)
        return f"Waveshare relay board, firmware {firmware}"

    async def read(self) -> Sequence[bool]:
        held = sorted(self._held)
        closed = list(map(bool, await self._device.read("coil", 0, self._settings.channels)))
        for channel in held:
            if not closed[channel - 1]:
                self._held.discard(channel)  # once it has dropped, only a new command closes it
            elif channel in self._held:
                # At the priority of an OFF, so that one that comes later also lands later.
                await self._device.write_coil(_FLASH_ON + channel - 1, self._flash, Priority.OFF)
        return closed

    async def switch(self, closed: Mapping[int, bool]) -> None:
        self._held.difference_update(closed)
        if len(closed) == self._settings.channels and not any(closed.values()):
            await self._device.write_coil(_ALL, COIL_OFF, Priority.OFF)
            return
        await try_each(lambda channel: self._switch(channel, closed[channel]), sorted(closed, key=closed.__getitem__))

    async def _switch(self, channel: int, close: bool) -> None:
        if not close:
            await self._device.write_coil(channel - 1, COIL_OFF, Priority.OFF)
        elif self._flash:
            await self._device.write_coil(_FLASH_ON + channel - 1, self._flash, Priority.WRITE)
            self._held.add(channel)
        else:
            await self._device.write_coil(channel - 1, COIL_ON, Priority.WRITE)
