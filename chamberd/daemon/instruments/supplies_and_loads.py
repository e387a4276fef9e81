"""What differs between supplies and loads: their settings, their meters, and the order of rails."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from chamberd.config import electrical
from chamberd.config.quantities import Dimension, Quantity
from chamberd.daemon.instruments.source_settings import READ_SETTINGS_EVERY_S, Difference, Setting, SourceInstrument
from chamberd.engine.signals import Signal
from chamberd.hardware.readings import Indices, LoadReading, SupplyReading
from chamberd.hardware.roles import Load, Supply

LATER_RAILS_WITHIN_S = 0.2
"""How long an OFF waits for that of a rail which must go off before it."""
SETTING_TOLERANCE = 0.01
MEASURED_TOLERANCE = 0.03
"""For a supply that cannot tell its setting, and is judged on the voltage that it measures."""


def _differs(found: float, wanted: float, tolerance: float = SETTING_TOLERANCE) -> bool:
    return not (math.isnan(found) or math.isclose(found, wanted, rel_tol=tolerance, abs_tol=1e-3))


def _difference(what: str, found: float, wanted: float, dimension: Dimension) -> Difference:
    return what, Quantity(found, dimension), Quantity(wanted, dimension)


class SupplyInstrument(SourceInstrument[Supply]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._odd_v: dict[int, float] = {}
        """Measured voltages that setting again did not mend."""
        self.depths = np.zeros(self.settings.channels, dtype=np.intp)
        """How many of its unit's rails come on before each channel."""
        self.peers: set[SupplyInstrument] = set()
        """The supplies that give the other rails of its units."""

    def deepest_to_go_off(self) -> int:
        return int(self.depths[self._switching.open & ~self._should_be_on].max(initial=0)) if not self.fault else 0

    async def _switch_off(self, channels: Indices) -> None:
        """Rails that go off together still do so in the reverse of their order, but never wait long for that."""
        depth, until_s = self.depths[channels].max(), self._time() + LATER_RAILS_WITHIN_S
        while any(peer.deepest_to_go_off() > depth for peer in self.peers) and self._time() < until_s:
            await asyncio.sleep(LATER_RAILS_WITHIN_S / 20)
        due = self._unsent()[0][channels] & (self.depths[channels] == depth)
        if due.any():
            await super()._switch_off(channels[due])

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        assert isinstance(setting, electrical.Supply)
        await self.driver.configure(channels, setting.voltage_v, setting.current_limit_a)

    async def _read_outputs(self) -> Sequence[SupplyReading]:
        return await self.driver.read()

    async def _voltages(self, readings: Sequence[SupplyReading]) -> Sequence[float]:
        return [reading.voltage_v for reading in readings]

    async def _differences(self, channels: list[int]) -> dict[int, Difference]:
        found: dict[int, Difference] = {}
        settings = await self.driver.read_settings([index + 1 for index in channels])
        for index, (volts, amps) in zip(channels, settings, strict=True):
            wanted = self._settings[index]
            assert isinstance(wanted, electrical.Supply)
            if _differs(volts, wanted.voltage_v):
                found[index] = _difference("a voltage", volts, wanted.voltage_v, Dimension.VOLTAGE)
            elif _differs(amps, wanted.current_limit_a):
                found[index] = _difference("a current limit", amps, wanted.current_limit_a, Dimension.CURRENT)
            elif math.isnan(volts) and self._measures_odd(index, wanted.voltage_v):
                found[index] = _difference("an output", self._odd_v[index], wanted.voltage_v, Dimension.VOLTAGE)
        return found

    def _measures_odd(self, index: int, wanted_v: float) -> bool:
        volts = float(self._values[Signal.VOLTAGE][index])
        rising = self._time() - self._values[Signal.SINCE][index] < READ_SETTINGS_EVERY_S
        if rising or self._restarted[index]:
            return False
        if not _differs(volts, wanted_v, MEASURED_TOLERANCE):
            self._odd_v.pop(index, None)
            return False
        news = _differs(volts, self._odd_v.get(index, math.inf), MEASURED_TOLERANCE)
        self._odd_v[index] = volts
        return news


class LoadInstrument(SourceInstrument[Load]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.voltmeters: set[int] = set()
        """The channels whose voltage some chamber uses. It costs a request of its own."""

    async def _voltages(self, readings: Sequence[LoadReading]) -> Sequence[float]:
        channels = sorted(self.voltmeters)
        if Dimension.POWER in self.settings.trip_levels and "voltage" in self.settings.named_values:
            channels = sorted({*channels, *(index + 1 for index, each in enumerate(readings) if each.on)})
        found = dict(zip(channels, await self.driver.read_voltages(channels), strict=True)) if channels else {}
        return [found.get(index + 1, math.nan) for index in range(len(readings))]

    async def _configure(self, channels: Sequence[int], setting: Setting) -> None:
        assert isinstance(setting, electrical.Load)
        await self.driver.configure(channels, setting.level)

    async def _read_outputs(self) -> Sequence[LoadReading]:
        return await self.driver.read()

    async def _differences(self, channels: list[int]) -> dict[int, Difference]:
        found: dict[int, Difference] = {}
        levels = await self.driver.read_settings([index + 1 for index in channels])
        for index, level in zip(channels, levels, strict=True):
            setting = self._settings[index]
            assert isinstance(setting, electrical.Load)
            wanted = setting.level
            if level and (level.dimension is not wanted.dimension or _differs(level.value, wanted.value)):
                found[index] = "a level", level, wanted
        return found
