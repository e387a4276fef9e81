"""What is asked of a driver for units that report on themselves."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pytest

from chamberd.hardware import InstrumentError, Report
from chamberd_simulators.contract.common import Make, settle
from chamberd_simulators.contract.recordings import probed_and_replayed
from chamberd_simulators.contract.runs import ShortRun
from chamberd_simulators.hookup import Hookup

POLLS = 6


class ReportsContract(ShortRun):
    values: Mapping[str, tuple[float, float]]
    """Two values that a unit can say under each name. Those of later channels are each higher by 1."""

    def _reported(self) -> tuple[str, tuple[float, float]]:
        return next(iter(self.values.items()))

    def arrange(self, hookup: Hookup, variant: int) -> None:
        for channel in range(hookup.settings.channels):
            hookup.core.forced[channel] = {name: both[variant] + channel for name, both in self.values.items()}

    async def listened(self, hookup: Hookup) -> Mapping[tuple[int, str], Report]:
        """The last of some polls, with the daemon's way of connecting again."""
        for _ in range(POLLS - 1):
            with suppress(InstrumentError):
                await hookup.driver.connect()
                await hookup.driver.read()
            await asyncio.sleep(0.5)
        reports: Mapping[tuple[int, str], Report] = await hookup.driver.read()
        return reports

    def check(self, hookup: Hookup, reports: Mapping[tuple[int, str], Report]) -> None:
        now_s = asyncio.get_running_loop().time()
        for channel, said in hookup.core.forced.items():
            for name, value in (said or {}).items():
                report = reports[channel + 1, name]
                assert report.value == pytest.approx(value, rel=0.002)
                assert now_s - 1 <= report.heard_s <= now_s < report.due_s

    async def test_it_reads_the_truth_and_tells_when_it_changed(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        await settle()
        assert not hookup.line.traffic, "the constructor must do no I/O"
        self.arrange(hookup, 0)
        self.check(hookup, reports := await self.listened(hookup))
        assert all(report.changed_s < 0 for report in reports.values()), "the first report is no change"
        changed_s = asyncio.get_running_loop().time()
        self.arrange(hookup, 1)
        self.check(hookup, reports := await self.listened(hookup))
        assert all(changed_s <= reports[1, name].changed_s <= changed_s + 1 for name in self.values)

    async def test_a_probe_can_be_replayed(self, make_instrument: Make, tmp_path: Path) -> None:
        hookup = await make_instrument(self.entry)
        self.arrange(hookup, 1)
        finding = await probed_and_replayed(hookup, self.entry, tmp_path)
        assert any(each.value is not None for each in finding.readings)

    async def test_a_unit_that_never_spoke_is_left_out_and_is_no_error(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        self.arrange(hookup, 0)
        hookup.core.forced[0] = None
        self.check(hookup, reports := await self.listened(hookup))
        assert all(channel != 1 for channel, _ in reports)

    async def test_a_unit_that_falls_silent_is_no_error_and_is_not_heard_again(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        self.arrange(hookup, 0)
        await self.listened(hookup)
        hookup.core.forced[0], silent_s = None, asyncio.get_running_loop().time()
        self.check(hookup, reports := await self.listened(hookup))
        assert all(reports[1, name].heard_s <= silent_s for name in self.values)

    async def test_a_dead_link_is_an_error_and_it_recovers(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        for variant in (0, 1):
            self.arrange(hookup, variant)
            hookup.line.unplug()
            with pytest.raises(InstrumentError):
                await self.listened(hookup)
            await hookup.line.plug_in()
            self.check(hookup, await self.listened(hookup))
