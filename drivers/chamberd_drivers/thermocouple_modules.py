"""Eight-channel thermocouple modules on RS-485: Advantech ADAM-4118 and ICP DAS M-7018."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from chamberd.config.quantities import Dimension
from chamberd.hardware import InputReadings, Inputs, InstrumentError, Links, Quality, Resolution, Role
from chamberd_drivers.links.modbus import Table
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.registers import ModbusSettings, RegisterAddress


class ModuleSettings(ModbusSettings):
    role = Role.INPUTS

    channels: int = Field(default=8, ge=1, le=8)

    def dimension(self, channel: int) -> Dimension:
        return Dimension.TEMPERATURE


class _Module(Inputs):
    """Types and scales are set in the module with its maker's tool, and read on connect."""

    ranges_c: ClassVar[dict[int, tuple[float, float]]]

    def __init__(self, settings: ModuleSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self._step_k, self._zero_c = np.full(settings.channels, 0.001), np.zeros(settings.channels)
        self._disabled = np.zeros(settings.channels, dtype=np.bool_)

    def resolution(self, channel: int) -> Resolution:
        return Resolution(float(self._step_k[channel - 1]), float(self._zero_c[channel - 1]))

    async def _setting(self, table: Table, address: int) -> int:
        return (await self._device.read(table, address, 1, priority=Priority.WRITE))[0]

    def _enable(self, mask: int) -> None:
        self._disabled[:] = [not mask >> channel & 1 for channel in range(self._settings.channels)]


class Adam4118Settings(ModuleSettings):
    max_read: int = Field(
        default=1, ge=1, le=8, description="The largest number of registers that chamberd reads in one request."
    )
    open_flags: RegisterAddress = Field(
        default=200,
        description="The address of the first coil that reports an open thermocouple. If the module refuses 200, try "
        "0.",
    )


class Adam4118(_Module):
    """Advantech ADAM-4118."""

    Settings = Adam4118Settings
    _settings: Adam4118Settings
    checklist = ("an ADAM module ships speaking its own ASCII: switch it to Modbus with Advantech's utility",)

    ranges_c: ClassVar = {
        0x0E: (0, 760),
        0x0F: (0, 1370),
        0x10: (-100, 400),
        0x11: (0, 1000),
        0x12: (500, 1750),
        0x13: (500, 1750),
        0x14: (500, 1800),
    }
    _remarks: tuple[str, ...] = ()

    async def connect(self) -> str:
        if (model := await self._setting("holding", 210)) != 0x4118:
            raise InstrumentError(f"it calls itself {model:04X}, not 4118; check the device_id and the driver")
        self._enable(await self._setting("holding", 220))
        self._remarks = ()
        for channel in np.flatnonzero(~self._disabled).tolist():
            if (code := await self._setting("holding", 200 + channel)) in self.ranges_c:
                low, high = self.ranges_c[code]
                self._zero_c[channel], self._step_k[channel] = low, (high - low) / 0xFFFF
            else:
                self._disabled[channel] = True
                problem = f"its range code 0x{code:02X} is no thermocouple type"
                self._remarks += (f"Channel {channel + 1} gives no reading, because {problem}.",)
        return "ADAM-4118"

    async def remarks(self) -> Sequence[str]:
        return self._remarks

    async def read(self) -> InputReadings:
        settings = self._settings
        raw = np.array(await self._device.read("holding", 0, settings.channels, settings.max_read))
        broken = np.array(await self._device.read("coil", settings.open_flags, settings.channels), dtype=np.bool_)
        faults = [self._disabled, broken, (raw == 0) | (raw == 0xFFFF)]
        quality = np.select(faults, [Quality.MISSING, Quality.OPEN, Quality.OVERLOAD], Quality.GOOD)
        return InputReadings(self._zero_c + raw * self._step_k, quality.astype(np.uint8))


class IcpDasM7018(_Module):
    """ICP DAS M-7018."""

    Settings = ModuleSettings
    checklist = ("it is set to the DCON protocol: switch it to Modbus RTU with ICP DAS's utility",)

    ranges_c: ClassVar = {
        0x0E: (-210, 760),
        0x0F: (-270, 1372),
        0x10: (-270, 400),
        0x11: (-270, 1000),
        0x15: (-270, 1300),
    }
    _span_c = (0.0, 0.0)

    async def connect(self) -> str:
        engineering = await self._setting("coil", 268)
        if (code := await self._setting("holding", 486)) not in self.ranges_c:
            raise InstrumentError(f"the module has range code 0x{code:02X}; set it to a thermocouple type")
        self._span_c = self.ranges_c[code]
        if not await self._setting("coil", 267):
            raise InstrumentError("its cold-junction compensation is off; switch it on")
        self._enable(await self._setting("holding", 489))
        self._step_k[:] = 0.1 if engineering else self._span_c[1] / 32767
        return "M-7018"

    async def read(self) -> InputReadings:
        raw = np.array(await self._device.read("input", 0, self._settings.channels), dtype=np.uint16).view(np.int16)
        values, (low, high) = raw * self._step_k, self._span_c
        faults = [self._disabled, (values <= low + 1e-6) | (values >= high - 1e-6)]
        quality = np.select(faults, [Quality.MISSING, Quality.OVERLOAD], Quality.GOOD)
        return InputReadings(values, quality.astype(np.uint8))
