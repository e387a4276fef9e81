import asyncio

import pytest

from chamberd_simulators.clock import SimulatedLoop

YEAR_S = 365 * 86400.0


def test_timers_still_run_after_simulated_years():
    async def wait():
        loop = asyncio.get_running_loop()
        await asyncio.sleep(10 * YEAR_S)
        for seconds in (0.1, 0.0, 1e-9, 0.7):
            loop.call_later(seconds, (due := asyncio.Event()).set)
            await due.wait()
        return loop.time() - 10 * YEAR_S

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        assert runner.run(wait()) == pytest.approx(0.8, abs=1e-5)
