"""What is asked of analog inputs and contacts."""

import math
from typing import Any

import pytest

from chamberd.config.quantities import Dimension
from chamberd.hardware import Quality
from chamberd_simulators.contract.common import Contract, Make
from chamberd_simulators.hookup import Hookup


class InputsContract(Contract):
    tolerance = 0.0
    """How far a reading may be off, besides half of the driver's resolution."""

    def value(self, dimension: Dimension, channel: int, variant: int) -> float:
        """What a channel, counted from 0, is given to measure."""
        if dimension is Dimension.NUMBER:
            return float((channel + variant) % 2)
        return ((-12.3, 85.0) if dimension is Dimension.TEMPERATURE else (1.25, 4.75))[variant] + channel % 16 / 4

    def arrange(self, hookup: Hookup, variant: int) -> None:
        for channel in range(hookup.settings.channels):
            hookup.core.forced[channel] = self.value(hookup.settings.dimension(channel + 1), channel, variant)

    def check(self, hookup: Hookup, reading: Any, variant: int) -> None:
        assert reading.quality.tolist() == [Quality.GOOD] * hookup.settings.channels
        for channel, value in enumerate(reading.values.tolist()):
            grid = hookup.driver.resolution(channel + 1)
            assert value == pytest.approx(hookup.core.forced[channel], abs=grid.step / 2 + self.tolerance + 1e-9)

    def outputs(self, hookup: Hookup) -> object:
        return None

    async def test_an_open_sensor_is_no_reading_and_spoils_no_other(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        self.arrange(hookup, 1)
        hookup.core.forced[0] = math.nan
        reading = await hookup.driver.read()
        assert reading.quality[1:].tolist() == [Quality.GOOD] * (hookup.settings.channels - 1)
        if hookup.settings.dimension(1) is not Dimension.NUMBER:  # a contact with a broken wire is an open contact
            assert reading.quality[0] != Quality.GOOD or not math.isfinite(reading.values[0])
