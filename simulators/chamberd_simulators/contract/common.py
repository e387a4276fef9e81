"""What is asked of a driver whatever its role: it changes nothing unasked, and never passes off a stale answer."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

from chamberd.hardware import InstrumentError
from chamberd_simulators.contract.recordings import probed_and_replayed
from chamberd_simulators.contract.runs import ShortRun, leave_settings
from chamberd_simulators.hookup import Hookup

Make = Callable[[str], Awaitable[Hookup]]

RETRIES = 5


async def settle() -> None:
    """Long enough for commands that get no reply to arrive."""
    await asyncio.sleep(0.01)


class Contract(ShortRun, ABC):
    @abstractmethod
    def arrange(self, hookup: Hookup, variant: int) -> None:
        """Put the simulated hardware into one of two states that read differently."""

    @abstractmethod
    def check(self, hookup: Hookup, reading: Any, variant: int) -> None:
        """Assert that a reading shows that state."""

    @abstractmethod
    def outputs(self, hookup: Hookup) -> object:
        """Everything that a write could change."""

    async def connected(self, make_instrument: Make) -> Hookup:
        hookup = await make_instrument(self.entry)
        await hookup.driver.connect()
        return hookup

    async def recovered(self, hookup: Hookup) -> Any:
        """The first reading that the daemon would get after a failure."""
        for _ in range(RETRIES):
            await asyncio.sleep(0.1)
            with suppress(InstrumentError):
                await hookup.driver.connect()
                return await hookup.driver.read()
        pytest.fail(f"no reading after {RETRIES} attempts to connect again")

    async def test_it_reads_the_truth_and_changes_nothing(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        await settle()
        assert not hookup.line.traffic, "the constructor must do no I/O"
        identities = set()
        for variant in (0, 1):
            self.arrange(hookup, variant)
            before = self.outputs(hookup)
            identities.add(await hookup.driver.connect())
            self.check(hookup, await hookup.driver.read(), variant)
            await settle()
            assert self.outputs(hookup) == before
        assert len(identities) == 1, "the identity must not vary"
        assert not getattr(hookup.device, "errors", None)

    async def test_a_probe_changes_no_output_and_can_be_replayed(self, make_instrument: Make, tmp_path: Path) -> None:
        hookup = await make_instrument(self.entry)
        leave_settings(hookup.device)
        self.arrange(hookup, 1)
        before = self.outputs(hookup)
        await probed_and_replayed(hookup, self.entry, tmp_path)
        await settle()
        assert self.outputs(hookup) == before

    async def test_silence_is_an_error_and_it_recovers(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        hookup.device.silent = True
        with pytest.raises(InstrumentError):
            await hookup.driver.read()
        hookup.device.silent = False
        self.arrange(hookup, 1)
        self.check(hookup, await self.recovered(hookup), 1)

    async def test_it_comes_back_after_being_absent_and_after_being_unplugged(self, make_instrument: Make) -> None:
        hookup = await make_instrument(self.entry)
        for variant in (0, 1):
            hookup.line.unplug()
            await settle()
            with pytest.raises(InstrumentError):
                await _connect_and_read(hookup)
            await hookup.line.plug_in()
            self.arrange(hookup, variant)
            self.check(hookup, await self.recovered(hookup), variant)

    async def test_a_late_reply_is_not_taken_for_a_later_one(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        self.arrange(hookup, 0)
        hookup.device.delay_s = hookup.settings.timeout_s * 1.5
        with pytest.raises(InstrumentError):
            await hookup.driver.read()
        hookup.device.delay_s = 0.0
        self.arrange(hookup, 1)
        self.check(hookup, await self.recovered(hookup), 1)
        self.arrange(hookup, 0)
        self.check(hookup, await hookup.driver.read(), 0)

    async def test_an_echo_is_no_reading(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        hookup.line.echo = hookup.device.silent = True
        with pytest.raises(InstrumentError):
            await hookup.driver.read()

    async def test_a_cancelled_read_ends_and_spoils_no_other(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        self.arrange(hookup, 0)
        hookup.device.delay_s = hookup.settings.timeout_s / 2
        asked = len(hookup.device.requests)
        reading = asyncio.create_task(hookup.driver.read())
        while len(hookup.device.requests) == asked and not reading.done():
            await asyncio.sleep(0 if hookup.line.instant else 0.01)
        reading.cancel()
        with pytest.raises(asyncio.CancelledError):
            await reading
        hookup.device.delay_s = 0.0
        self.arrange(hookup, 1)
        self.check(hookup, await self.recovered(hookup), 1)


async def _connect_and_read(hookup: Hookup) -> None:
    await hookup.driver.connect()
    await hookup.driver.read()
