"""Links.

These faults act on the whole instrument. A fault of the line also affects the other instruments that have the same
address.
"""

from collections.abc import AsyncIterator

from chamberd.config.quantities import Dimension
from chamberd_simulators.faults.kinds import Aim, Target, fault, temporary_value


def _count(target: Target) -> int:
    return max(round(target.value), 0)


@fault(Aim.CHANNELS)
async def silent(target: Target) -> AsyncIterator[None]:
    """The instrument does not answer."""
    with temporary_value(target.device, "silent", True, False):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_replies(target: Target) -> AsyncIterator[None]:
    """Each reply comes late by the time in `value`."""
    with temporary_value(target.device, "delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS)
async def echo(target: Target) -> AsyncIterator[None]:
    """The line sends each request back before the reply, as some RS-485 adapters do."""
    always = target.world.site.instruments[target.name].address.echo
    with temporary_value(target.line, "echo", True, always):
        yield


@fault(Aim.CHANNELS)
async def unplugged(target: Target) -> AsyncIterator[None]:
    """The line is gone: the socket refuses connections, or the serial port disappears."""
    line = target.line
    line.unplug()
    with line.keeping_its_port():
        yield
    await line.plug_in()


@fault(Aim.CHANNELS)
async def power_off(target: Target) -> AsyncIterator[None]:
    """The instrument loses its power and its line. When the fault ends, the instrument starts as after a power cut."""
    target.core.power_cycle()
    async with unplugged(target):
        yield


@fault(Aim.CHANNELS)
async def busy(target: Target) -> AsyncIterator[None]:
    """The instrument carries out no command. A Modbus device answers each write with exception 06."""
    with temporary_value(target.device.lapses, "busy", True, False):
        yield


@fault(Aim.CHANNELS)
async def busy_reads(target: Target) -> AsyncIterator[None]:
    """The instrument carries out no command, and a Modbus device refuses reads too."""
    with (
        temporary_value(target.device.lapses, "busy", True, False),
        temporary_value(target.device.lapses, "busy_reads", True, False),
    ):
        yield


@fault(Aim.CHANNELS, value=Dimension.NUMBER)
async def loses_replies(target: Target) -> AsyncIterator[None]:
    """Some replies are lost. With a `value` of `3`, every third reply is lost."""
    with temporary_value(target.device.lapses, "loses_every", _count(target), 0):
        yield


@fault(Aim.CHANNELS, value=Dimension.NUMBER)
async def drops_commands(target: Target) -> AsyncIterator[None]:
    """The instrument ignores its next commands. `value` is the number of commands that it ignores."""
    with temporary_value(target.device.lapses, "commands_to_drop", _count(target), 0):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_commands(target: Target) -> AsyncIterator[None]:
    """The instrument carries out each command late by the time in `value`."""
    with temporary_value(target.device.lapses, "command_delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_readback(target: Target) -> AsyncIterator[None]:
    """The instrument carries out each command at once, but it reports the old state for the time in `value`."""
    with temporary_value(target.device.lapses, "readback_delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def closes_idle(target: Target) -> AsyncIterator[None]:
    """The instrument closes a connection that has been idle for the time in `value`.

    This has no effect on a serial port.
    """
    line = target.line
    with temporary_value(line, "idle_limit_s", target.value, 0.0):
        for session in line.sessions:
            session.restart_idle_time()
        yield


@fault(Aim.CHANNELS)
async def closes_after_reply(target: Target) -> AsyncIterator[None]:
    """The instrument closes the connection after each reply. This has no effect on a serial port."""
    with temporary_value(target.line, "closes_after_reply", True, False):
        yield


@fault(Aim.CHANNELS)
async def hangs_up(target: Target) -> AsyncIterator[None]:
    """The instrument closes the connection and sends no reply. This has no effect on a serial port."""
    with temporary_value(target.line, "hangs_up", True, False):
        yield
