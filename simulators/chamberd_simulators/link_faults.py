"""Faults of an instrument's link and of how it takes commands. Those that close connections need a socket."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from chamberd.config.quantities import Dimension
from chamberd_simulators.faults import Aim, Target, fault


@contextmanager
def _holding(owner: object, **values: float) -> Iterator[None]:
    vars(owner).update(values)
    try:
        yield
    finally:
        vars(owner).update({name: type(value)() for name, value in values.items()})


def _lapses(target: Target) -> object:
    return target.twin.devices[target.name].lapses


def _count(target: Target) -> int:
    return max(round(target.value), 0)


@fault(Aim.CHANNELS)
async def busy(target: Target) -> AsyncIterator[None]:
    with _holding(_lapses(target), busy=True):
        yield


@fault(Aim.CHANNELS)
async def busy_reads(target: Target) -> AsyncIterator[None]:
    with _holding(_lapses(target), busy=True, busy_reads=True):
        yield


@fault(Aim.CHANNELS, value=Dimension.NUMBER)
async def loses_replies(target: Target) -> AsyncIterator[None]:
    with _holding(_lapses(target), loses_every=_count(target)):
        yield


@fault(Aim.CHANNELS, value=Dimension.NUMBER)
async def drops_commands(target: Target) -> AsyncIterator[None]:
    with _holding(_lapses(target), commands_to_drop=_count(target)):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_commands(target: Target) -> AsyncIterator[None]:
    with _holding(_lapses(target), command_delay_s=target.value):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_readback(target: Target) -> AsyncIterator[None]:
    with _holding(_lapses(target), readback_delay_s=target.value):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def closes_idle(target: Target) -> AsyncIterator[None]:
    line = target.twin.line_of[target.name]
    with _holding(line, idle_limit_s=target.value):
        for session in line.sessions:
            session.restart_idle_time()
        yield


@fault(Aim.CHANNELS)
async def closes_after_reply(target: Target) -> AsyncIterator[None]:
    with _holding(target.twin.line_of[target.name], closes_after_reply=True):
        yield


@fault(Aim.CHANNELS)
async def hangs_up(target: Target) -> AsyncIterator[None]:
    with _holding(target.twin.line_of[target.name], hangs_up=True):
        yield
