"""A bare socket or pty in place of a simulator, so that a test writes the very bytes that a unit would."""

import asyncio
import tomllib
from contextlib import asynccontextmanager
from pathlib import Path

from chamberd.config.document import validate
from chamberd.config.problems import Problems
from chamberd.hardware import Links
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.clock import SimulatedLoop
from chamberd_simulators.lines import Line, Protocol
from tests.drivers.entries import entry


def simulated(test):
    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(test)


def settings_of(text, folder=Path()):
    """The settings, and what is wrong with them."""
    table, problems = tomllib.loads(text), Problems("site.toml")
    settings = validate(DRIVERS.settings_model(table["driver"]), table, "instruments.x", problems, folder)
    return settings, "\n".join(map(str, problems.found))


@asynccontextmanager
async def driven(text, folder=Path()):
    (settings, problems), links = settings_of(text, folder), Links()
    assert not problems
    try:
        yield DRIVERS.driver_type(settings.driver)(settings, links)
    finally:
        await links.close()


class _Mute(Protocol):
    def take(self, buffer):
        return None

    def answer(self, request):
        return None


class Peer:
    def __init__(self, driver, line):
        self.driver, self.line = driver, line

    async def says(self, *packets, gap_s=0.01):
        for packet in packets:
            self.line.sessions[-1].write(packet)
            await asyncio.sleep(gap_s)

    async def values(self):
        return {key: report.value for key, report in (await self.driver.read()).items()}

    def lines(self, channel=1):
        return [text for _, text in self.driver.last_lines(channel)]


@asynccontextmanager
async def peer(driver, address, *keys, folder=Path()):
    """`address` has {port} for a socket, or {pty}."""
    line = Line(_Mute([], None))
    line.traffic = []
    if "{pty}" in address:
        line.open_pty(folder / "port")
        address = address.format(pty=folder / "port")
    else:
        address = address.format(port=await line.listen("127.0.0.1", 0))
    try:
        async with driven(entry(driver, address, *keys), folder) as made:
            await made.connect()
            await asyncio.sleep(0.01)
            yield Peer(made, line)
    finally:
        line.unplug()
        await asyncio.sleep(0.01)
