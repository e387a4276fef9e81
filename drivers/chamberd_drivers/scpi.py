"""What SCPI instruments share: their identity, ways to address a channel, and reading replies."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Annotated, ClassVar, TypeVar

from pydantic import BeforeValidator

from chamberd.config.document import Section
from chamberd.hardware import InstrumentError, Links
from chamberd.hardware.roles import Driver
from chamberd_drivers.links.lines import Command, LineDevice, LineSettings
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.spans import spans

NO_READING = 9e37
_STATES = {"1": True, "+1": True, "ON": True, "YES": True, "0": False, "+0": False, "OFF": False, "NO": False}

T = TypeVar("T")


def _as_tuple(written: object) -> tuple[object, ...]:
    return tuple(filter(lambda step: step != "", written if isinstance(written, list | tuple) else [written]))


Steps = Annotated[tuple[Command, ...], BeforeValidator(_as_tuple, json_schema_input_type=str | list[str])]
"""One command or a list of them."""


class Commands(Section):
    """`{channel}` and `{value}` are filled in. An empty command is not sent."""

    identify: Command = "*IDN?"
    select: Command = "INST:NSEL {channel}"


class ScpiSettings(LineSettings):
    """`identity` is text that the reply to `*IDN?` must contain, such as a serial number."""

    identity: Command = ""
    channel_list: bool = False
    commands: Commands = Commands()


def number(reply: str) -> float:
    value = float(reply)
    return value if abs(value) < NO_READING else math.nan


def state(reply: str) -> bool:
    return _STATES[reply.strip().upper()]


def channel_list(numbers: Iterable[int]) -> str:
    return "(@" + ",".join(f"{span[0]}:{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans(numbers)) + ")"


def _identity(reply: str) -> str:
    if not any(letter.isalpha() and letter not in "Ee" for letter in reply) or reply.upper() in _STATES:
        raise ValueError(reply)  # a late reply to some earlier query
    return "".join(filter(str.isprintable, reply))[:200]


def _fields(parse: Callable[[str], T], count: int, reply: str) -> list[T]:
    fields = reply.split(",")
    if len(fields) != count:
        raise ValueError(reply)
    return list(map(parse, fields))


class ScpiInstrument(Driver):
    model: ClassVar[str] = ""
    """A pattern that the identity must match, in any case."""
    always_select: ClassVar[bool] = False
    """Whether it has several channels even if the site uses one."""

    def __init__(self, settings: ScpiSettings, links: Links) -> None:
        self._settings, self._commands = settings, settings.commands
        self._line = LineDevice(settings, links)
        self._all = range(1, settings.channels + 1)
        self._addressed = lru_cache(maxsize=64)(self._address)

    async def connect(self) -> str:
        if not self._commands.identify:
            return ""
        identity = await self._line.ask(self._commands.identify, parse=_identity, priority=Priority.WRITE)
        if not re.search(self.model, identity, re.IGNORECASE):
            raise InstrumentError(f"{identity!r} is no model that {self._settings.driver} drives; check the address")
        if self._settings.identity.lower() not in identity.lower():
            raise InstrumentError(f"{identity!r} is not the {self._settings.identity!r} of the site; check the address")
        return identity

    def _own_number(self, channel: int) -> int:
        return channel

    def _address(self, command: str, channels: tuple[int, ...] | range) -> list[tuple[list[str], int]]:
        """The messages that reach the channels, each with the number of values in its reply."""
        numbers = [self._own_number(channel) for channel in channels]
        if "{channel}" in command:
            return [([command.replace("{channel}", str(each))], 1) for each in numbers]
        if self._settings.channel_list:
            return [([f"{command}{',' if ' ' in command else ' '}{channel_list(numbers)}"], len(numbers))]
        if self._settings.channels == 1 and not self.always_select:
            return [([command], 1)]
        # The selected channel is state inside the device, so the two commands go out as one exchange.
        return [([self._commands.select.replace("{channel}", str(each)), command], 1) for each in numbers]

    async def _send(self, command: str, channels: Sequence[int], priority: Priority = Priority.WRITE) -> None:
        for message, _ in self._address(command, tuple(channels)) if command and channels else ():
            await self._line.send(*message, priority=priority)

    async def _ask(
        self, command: str, channels: Sequence[int], parse: Callable[[str], T], priority: Priority = Priority.POLL
    ) -> list[T]:
        values: list[T] = []
        for message, count in self._addressed(command, channels if isinstance(channels, range) else tuple(channels)):
            values += await self._line.ask(*message, parse=partial(_fields, parse, count), priority=priority)
        return values
