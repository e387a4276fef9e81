"""A bench with its integrations running. They keep real time, and simulated time stands still for a wait."""

import asyncio
from contextlib import contextmanager

from chamberd.integrations.services import Services
from tests import sites
from tests.processes import eventually

BRIEF = sites.profile('{ soak = "5 min", at = "25 °C", tolerance = "10 K", power = "on" }')
FRAIL = "weak_share = '50 %'\nweak_life = '2 min'\nweak_shape = 3.0"
"""Some units fail within BRIEF."""


def site(tables="", name="Line 1", **options):
    return f'[site]\nname = "{name}"\n{sites.site(**options)}\n{tables}'


@contextmanager
def integrated(bench):
    services = Services(bench.site, simulated=True)
    services.follow(bench.daemon)
    services.start()
    try:
        yield
    finally:
        services.close()


async def really(condition, what="the condition"):
    return await asyncio.to_thread(eventually, condition, what)


async def brief_run(bench, lot=None):
    await bench.start(BRIEF, lot)
    return await bench.finish()


async def trip(bench):
    """One alarm, raised and cleared."""
    await bench.daemon.stop_to_safe("oven", "test")
    await bench.daemon.clear("oven", "test")
