"""What is asked of every output: the safe state is true, and a watchdog acts."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import numpy as np
import pytest

from chamberd.daemon.instruments.latest_readings import LatestReadings
from chamberd.daemon.instruments.roles import BY_ROLE
from chamberd_simulators.contract.common import Contract, Make, settle
from chamberd_simulators.contract.runs import leave_settings
from chamberd_simulators.hookup import Hookup


@asynccontextmanager
async def in_the_daemon(hookup: Hookup) -> AsyncIterator[Any]:
    kind, settings = BY_ROLE[hookup.settings.role], hookup.settings
    latest = LatestReadings(len(kind.rows(settings)) * settings.channels)
    latest.add("it", kind.rows(settings), settings.channels)
    port = kind("it", settings, hookup.driver, latest)
    try:
        yield port
    finally:
        await port.close()


async def keep_polling(port: Any, seconds: int) -> None:
    for _ in range(seconds):
        if poll := port.refresh(asyncio.get_running_loop().time(), 0.5, hurry=True):
            await poll
        await asyncio.sleep(1)


async def make_safe(hookup: Hookup) -> str | None:
    """As `chamberd safe` does it. Returns why it is not confirmed."""
    channels = np.arange(hookup.settings.channels)
    async with in_the_daemon(hookup) as port:
        port.want(channels, np.zeros(len(channels), dtype=np.bool_), resend=True)
        await port.insist(lambda: not port.unsafe(channels))
    if not (problem := port.unsafe(channels)):
        await port.release()
    await settle()
    return str(problem) if problem else None


class OutputContract(Contract):
    @abstractmethod
    async def _switch_on(self, hookup: Hookup) -> None:
        """Every channel, through the driver."""

    @pytest.mark.parametrize("variant", [0, 1])
    async def test_safe_switches_all_off_and_nothing_on(self, make_instrument: Make, variant: int) -> None:
        hookup = await make_instrument(self.entry)
        self.arrange(hookup, variant)
        leave_settings(hookup.device)
        before = hookup.core.switch_ons.tolist()
        assert await make_safe(hookup) is None
        assert (hookup.core.on.any(), hookup.core.switch_ons.tolist()) == (False, before)

    async def test_safe_is_not_confirmed_while_an_output_stays_on(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        await self._switch_on(hookup)
        hookup.core.stuck[0] = True
        assert await make_safe(hookup)

    async def test_a_watchdog_that_it_declares_is_in_force_and_is_fed_by_polls(self, make_instrument: Make) -> None:
        hookup = await self.connected(make_instrument)
        await self._switch_on(hookup)
        if (fed_within_s := hookup.settings.fed_within_s) == math.inf:
            return
        for _ in range(4):
            await asyncio.sleep(fed_within_s)
            await hookup.driver.read()
            assert delivering(hookup).all()
        if getattr(hookup.device, "has_watchdog", False):
            await asyncio.sleep(4 * fed_within_s)
            assert not delivering(hookup).any()


def delivering(hookup: Hookup) -> Any:
    hookup.core.sync()
    return getattr(hookup.core, "delivering", hookup.core.on)
