"""A twin and the real drivers of its site, on simulated time, with no daemon between them."""

import asyncio
import functools
from contextlib import asynccontextmanager

import pytest

from chamberd.config.profile import parse_profile
from chamberd.config.site import parse_site
from chamberd.hardware import Links
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.clock import SimulatedLoop
from chamberd_simulators.twin import Twin
from tests.sites import HOUR, ROOT, profile, site

SLOTS = range(1, 9)
ZERO = pytest.approx(0, abs=0.02)  # volts, with the noise


def rig(simulation="", **options):
    return site(simulation=f'weak_share = "0 %"\n{simulation}', **options)


def slots(flags):
    """The names of those that are set: "A1 B4"."""
    return " ".join(f"{'AB'[index // 4]}{index % 4 + 1}" for index, flag in enumerate(flags) if flag)


def world_test(test):
    @functools.wraps(test)
    def run(**fixtures):
        with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
            runner.run(test(**fixtures))

    return run


class World:
    def __init__(self, twin, drivers):
        self.twin, self.drivers, self.plant = twin, drivers, next(iter(twin.plants.values()))

    async def inject(self, *fault, **options):
        self.twin.inject(*fault, **options)
        await asyncio.sleep(1e-6)

    async def advance(self, seconds):
        await asyncio.sleep(seconds)
        self.twin.sync()

    async def read(self, name):
        return (await self.drivers[name].read()).values.tolist()

    async def switch(self, on, *slots):
        await self.drivers["relays"].switch(dict.fromkeys(slots or SLOTS, on))

    async def power(self, load=None, *, on=True):
        """Both banks at 24 V and at most 5 A, until they have started up."""
        channels = range(1, self.twin.cores["psu"].channels + 1)
        await self.drivers["psu"].configure(channels, 24, 5)
        await self.drivers["psu"].set_output(channels, on)
        if load:
            await self.drivers["loads"].configure(SLOTS, load)
            await self.drivers["loads"].set_output(SLOTS, on)
        await self.switch(on)
        await self.advance(1)

    async def heat(self, setpoint_c):
        await self.drivers["controller"].set_setpoint(setpoint_c)
        await self.advance(HOUR)


@asynccontextmanager
async def _world(folder, site_text, profile_text, seed=0, scenario=None):
    loaded = parse_site(site_text, folder / "site.toml", DRIVERS)
    twin, links = Twin(loaded, seed, scenario), Links()
    addresses = await twin.start()
    try:
        if profile_text:
            twin.load(next(iter(loaded.chambers)), parse_profile(profile_text, folder / "profile.toml"), None)
        drivers = {}
        for name, settings in loaded.instruments.items():
            moved = settings.model_copy(update={"address": addresses[name]})
            drivers[name] = DRIVERS.driver_type(settings.driver)(moved, links)
            await drivers[name].connect()
        yield World(twin, drivers)
    finally:
        await links.close()
        await twin.stop()


def make_world(folder, site_text=None):
    return _world(folder, site_text or site(), profile())


def _edited(path, changes):
    text = path.read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


def example(name, simulation='weak_share = "0 %"', *, in_site=None, in_profile=None, told=True, **options):
    """The world of an example, with some of its text replaced. Unless it is `told`, the twin knows no profile."""
    folder = ROOT / "examples" / name
    site_text = f"{_edited(folder / 'site.toml', in_site or {})}\n[simulation]\n{simulation}"
    return _world(folder, site_text, told and _edited(folder / "profile.toml", in_profile or {}), **options)
