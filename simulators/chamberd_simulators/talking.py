"""The server side of units that speak unasked, at their own pace."""

import asyncio
import math
from abc import abstractmethod
from typing import Any

from chamberd.config.document import Table
from chamberd.config.quantities import parse_quantity
from chamberd.config.site.address import Transport
from chamberd_simulators.cores import ReportsCore
from chamberd_simulators.lines import Line
from chamberd_simulators.text import LineDevice, MultiDrop

SLOWEST_PACE_S = 1.5
_OFF_THE_SCAN_S = 0.0137
"""Units speak between two scans, so that the order of the two never depends on this computer's speed."""


class Talk(MultiDrop):
    """Nothing is made up while nobody listens."""

    def __init__(self, devices: list[Any], transport: Transport) -> None:
        super().__init__(devices, transport)
        self.forwarded = False
        self._talking = False

    def connected(self, line: Line) -> None:
        if not self._talking:
            self._talking = True
            asyncio.get_running_loop().call_later(_OFF_THE_SCAN_S, self._speak, line)

    def _speak(self, line: Line) -> None:
        self._talking = bool(line.sessions and self.devices)
        if not self._talking:
            return
        for device in self.devices:
            line.announce(device, device.unasked())
        loop, pace_s = asyncio.get_running_loop(), min(device.pace_s for device in self.devices)
        # All lines keep the same beat, which spares a simulation most of its steps.
        beat = math.floor((loop.time() - _OFF_THE_SCAN_S) / pace_s + 0.01) + 1
        loop.call_at(beat * pace_s + _OFF_THE_SCAN_S, self._speak, line)


class TalkingDevice(LineDevice):
    protocol = Talk
    core: ReportsCore

    def __init__(self, core: ReportsCore, table: Table) -> None:
        super().__init__(core, table)
        silent_after = table.get("silent_after", "never")
        self._slowest_s = SLOWEST_PACE_S if silent_after == "never" else parse_quantity(silent_after).value / 3

    @property
    def pace_s(self) -> float:
        """However slow the scan, a healthy unit speaks often enough not to count as silent."""
        return min(self.core.pace_s, self._slowest_s)

    @abstractmethod
    def unasked(self) -> bytes:
        """What it sends at this beat."""
