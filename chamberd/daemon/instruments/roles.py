"""Each driver role as the daemon uses it: wanted states go in, readings and outcomes come out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from chamberd.config.site.calibration import corrections
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.daemon.instruments.controller import ControllerInstrument
from chamberd.daemon.instruments.instrument import Instrument
from chamberd.daemon.instruments.latest_readings import Row
from chamberd.daemon.instruments.outputs import SwitchInstrument
from chamberd.daemon.instruments.supplies_and_loads import LoadInstrument, SupplyInstrument
from chamberd.engine.signals import Signal
from chamberd.hardware.readings import Quality, Report, Resolution
from chamberd.hardware.roles import Inputs, Reports


class InputsInstrument(Instrument[Inputs]):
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


class ReportsInstrument(Instrument[Reports]):
    """The times are good for as long as the link works. A value is good only until it is overdue."""

    signals = (Signal.VALUE, Signal.HEARD, Signal.CHANGED, Signal.DUE)

    @classmethod
    def rows(cls, settings: InstrumentSettings) -> Sequence[Row]:
        return [(signal, name) for name in settings.named_values for signal in cls.signals]

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.names = set[str]()
        """Of the values that some chamber uses. A bus can carry thousands."""
        self.lines: dict[tuple[str, int], Sequence[tuple[float, str]]] = {}

    async def _read(self) -> None:
        started_s, reports, channels = self._time(), await self.driver.read(), range(1, self.settings.channels + 1)
        self._accept()
        for name in self.names:
            told = [reports.get((channel, name), _NEVER) for channel in channels]
            columns = np.array([(each.value, each.heard_s, each.changed_s, each.due_s) for each in told]).T
            for signal, column in zip(self.signals, columns, strict=True):
                self._values[signal, name][:] = column
            quality = self._quality[Signal.VALUE, name]
            quality[~np.isfinite(columns[0])] = Quality.INVALID
            quality[np.isinf(columns[1]) | (started_s > columns[3])] = Quality.MISSING
        self.lines = {(self.name, each): tuple(lines) for each in channels if (lines := self.driver.last_lines(each))}


_NEVER = Report(math.nan, -math.inf, -math.inf)

BY_ROLE: dict[Role, type[Instrument[Any]]] = {
    Role.CONTROLLER: ControllerInstrument,
    Role.INPUTS: InputsInstrument,
    Role.SWITCHES: SwitchInstrument,
    Role.SUPPLY: SupplyInstrument,
    Role.LOAD: LoadInstrument,
    Role.REPORTS: ReportsInstrument,
}
