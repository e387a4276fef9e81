"""Each driver role as the daemon uses it: wanted states go in, readings and outcomes come out."""

import math
from typing import Any

import numpy as np

from chamberd.config.calibration import corrections
from chamberd.config.instrument import Role
from chamberd.daemon.controller import ControllerPort
from chamberd.daemon.instrument import Instrument
from chamberd.daemon.outputs import SwitchPort
from chamberd.daemon.sources import LoadPort, SupplyPort
from chamberd.engine.signals import Signal
from chamberd.hardware.readings import Quality, Resolution
from chamberd.hardware.roles import Inputs


class InputsPort(Instrument[Inputs]):
    signals = (Signal.VALUE,)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        channels = self.settings.channels
        found = corrections(self.settings.calibration, channels, self.settings.dimension)
        self._corrected = bool(found)
        self._gain, self._offset = np.array([found.get(index + 1, (1.0, 0.0)) for index in range(channels)]).T

    def resolution(self, channel: int) -> Resolution:
        grid, gain, offset = self.driver.resolution(channel), self._gain[channel - 1], self._offset[channel - 1]
        return Resolution(float(grid.step * gain), float(grid.offset * gain + offset))

    async def _read(self) -> None:
        readings = await self.driver.read()
        self._values[Signal.VALUE][:] = (
            readings.values * self._gain + self._offset if self._corrected else readings.values
        )
        quality = self._quality[Signal.VALUE]
        quality[:] = readings.quality
        if not math.isfinite(np.add.reduce(readings.values)):
            quality[~np.isfinite(readings.values) & (quality == Quality.GOOD)] = Quality.INVALID


PORTS: dict[Role, type[Instrument[Any]]] = {
    Role.CONTROLLER: ControllerPort,
    Role.INPUTS: InputsPort,
    Role.SWITCHES: SwitchPort,
    Role.SUPPLY: SupplyPort,
    Role.LOAD: LoadPort,
}
