"""Faults of an instrument's link and of how it takes commands. Those that close connections need a socket."""

from collections.abc import AsyncIterator

from chamberd.config.quantities import Dimension
from chamberd_simulators.faults.kinds import Aim, Target, fault, temporary_value


def _count(target: Target) -> int:
    return max(round(target.value), 0)


@fault(Aim.CHANNELS)
async def silent(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device, "silent", True, False):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_replies(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device, "delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS)
async def echo(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.line, "echo", True, False):
        yield


@fault(Aim.CHANNELS)
async def unplugged(target: Target) -> AsyncIterator[None]:
    line = target.line
    line.unplug()
    with line.keeping_its_port():
        yield
    await line.plug_in()


@fault(Aim.CHANNELS)
async def power_off(target: Target) -> AsyncIterator[None]:
    target.core.power_cycle()
    async with unplugged(target):
        yield


@fault(Aim.CHANNELS)
async def busy(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device.lapses, "busy", True, False):
        yield


@fault(Aim.CHANNELS)
async def busy_reads(target: Target) -> AsyncIterator[None]:
    with (
        temporary_value(target.device.lapses, "busy", True, False),
        temporary_value(target.device.lapses, "busy_reads", True, False),
    ):
        yield


@fault(Aim.CHANNELS, value=Dimension.NUMBER)
async def loses_replies(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device.lapses, "loses_every", _count(target), 0):
        yield


@fault(Aim.CHANNELS, value=Dimension.NUMBER)
async def drops_commands(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device.lapses, "commands_to_drop", _count(target), 0):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_commands(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device.lapses, "command_delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_readback(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.device.lapses, "readback_delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def closes_idle(target: Target) -> AsyncIterator[None]:
    line = target.line
    with temporary_value(line, "idle_limit_s", target.value, 0.0):
        for session in line.sessions:
            session.restart_idle_time()
        yield


@fault(Aim.CHANNELS)
async def closes_after_reply(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.line, "closes_after_reply", True, False):
        yield


@fault(Aim.CHANNELS)
async def hangs_up(target: Target) -> AsyncIterator[None]:
    with temporary_value(target.line, "hangs_up", True, False):
        yield
