"""What SCPI supplies and loads share: ways to address a channel, and reading replies."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, Field

from chamberd.config.address import Transport
from chamberd.config.document import Section
from chamberd.config.quantities import Duration
from chamberd.hardware import InstrumentSettings, Links, RefusedError
from chamberd.hardware.roles import Source
from chamberd_drivers.links.lines import Framing, LineLink
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.spans import spans

NO_READING = 9e37
SETTING_TOLERANCE = 0.01
_ENDINGS = {"LF": "\n", "CRLF": "\r\n", "CR": "\r"}
_STATES = {"1": True, "+1": True, "ON": True, "YES": True, "0": False, "+0": False, "OFF": False, "NO": False}

T = TypeVar("T")


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable() and len(text) <= 200):
        raise ValueError("a command is one line of at most 200 plain ASCII characters")
    return text


Command = Annotated[str, AfterValidator(_one_line)]


class Commands(Section):
    """`{channel}` and `{value}` are filled in. An empty command is not sent."""

    identify: Command = "*IDN?"
    select: Command = "INST:NSEL {channel}"
    on: Command
    off: Command
    get_output: Command
    measure_current: Command = "MEAS:CURR?"
    get_trip: Command = ""
    clear_trip: Command
    watchdog_time: Command = "OUTP:PROT:WDOG:DEL {value}"
    watchdog_on: Command = "OUTP:PROT:WDOG ON"


class ScpiSettings(InstrumentSettings):
    transports = (Transport.VISA, Transport.TCP)

    channel_list: bool = False
    line_ending: Literal["LF", "CRLF", "CR"] = "LF"
    trip_mask: int = Field(default=0xFFFF, ge=1)
    watchdog_s: Duration | None = Field(default=None, alias="watchdog", ge=1, le=3600)
    commands: Commands


def number(reply: str) -> float:
    value = float(reply)
    return value if abs(value) < NO_READING else math.nan


def state(reply: str) -> bool:
    return _STATES[reply.strip().upper()]


def _identity(reply: str) -> str:
    if not any(letter.isalpha() and letter not in "Ee" for letter in reply) or reply.upper() in _STATES:
        raise ValueError(reply)  # a late reply to some earlier query
    return "".join(filter(str.isprintable, reply))[:200]


class ScpiSource(Source):
    def __init__(self, settings: ScpiSettings, links: Links) -> None:
        self._settings, self._commands = settings, settings.commands
        self._link = links.share(LineLink, settings.address)
        self._framing = Framing(settings.timeout_s, _ENDINGS[settings.line_ending])
        self._all = range(1, settings.channels + 1)

    async def connect(self) -> str:
        commands, identity = self._commands, None
        if commands.identify:
            identity = await self._link.exchange([commands.identify], _identity, self._framing, Priority.WRITE)
        if self._settings.watchdog_s:
            arm = [
                commands.watchdog_time.replace("{value}", f"{self._settings.watchdog_s:g}"),
                commands.watchdog_on,
            ]
            await self._link.exchange([command for command in arm if command], None, self._framing, Priority.WRITE)
        return identity or ""

    def _addressed(self, command: str, channels: Sequence[int]) -> list[tuple[list[str], int]]:
        """The messages that reach the channels, each with the number of values in its reply."""
        if "{channel}" in command:
            return [([command.replace("{channel}", str(channel))], 1) for channel in channels]
        if self._settings.channel_list:
            listed = ",".join(f"{span[0]}:{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans(channels))
            return [([f"{command}{',' if ' ' in command else ' '}(@{listed})"], len(channels))]
        if self._settings.channels == 1:
            return [([command], 1)]
        # The selected channel is state inside the device, so the two commands go out as one exchange.
        return [([self._commands.select.replace("{channel}", str(channel)), command], 1) for channel in channels]

    async def _send(self, command: str, channels: Sequence[int], priority: Priority = Priority.WRITE) -> None:
        for message, _ in self._addressed(command, channels) if command else ():
            await self._link.exchange(message, None, self._framing, priority)

    async def _ask(
        self,
        command: str,
        channels: Sequence[int],
        parse: Callable[[str], T],
        priority: Priority = Priority.POLL,
    ) -> list[T]:
        values: list[T] = []
        for message, count in self._addressed(command, channels):

            def parse_all(reply: str, count: int = count) -> list[T]:
                fields = reply.split(",")
                if len(fields) != count:
                    raise ValueError(reply)
                return list(map(parse, fields))

            values += await self._link.exchange(message, parse_all, self._framing, priority) or ()
        return values

    async def _set(self, command: str, query: str, channels: Sequence[int], value: float) -> None:
        await self._send(command.replace("{value}", f"{value:.9g}"), channels)
        for found in await self._ask(query, channels, number, Priority.WRITE) if query else ():
            if not math.isclose(found, value, rel_tol=SETTING_TOLERANCE, abs_tol=1e-3):
                raise RefusedError(f"{query} gives {found:g} after it was set to {value:g}")

    async def _trips(self) -> list[bool]:
        def tripped(reply: str) -> bool:
            return state(reply) if reply.strip().isalpha() else bool(int(float(reply)) & self._settings.trip_mask)

        command = self._commands.get_trip
        return await self._ask(command, self._all, tripped) if command else [False] * len(self._all)

    async def set_output(self, channels: Sequence[int], on: bool) -> None:
        await self._send(
            self._commands.on if on else self._commands.off, channels, Priority.WRITE if on else Priority.OFF
        )

    async def clear_trip(self, channels: Sequence[int]) -> None:
        await self._send(self._commands.clear_trip, channels)
