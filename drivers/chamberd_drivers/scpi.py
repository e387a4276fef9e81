"""What SCPI instruments share: their identity, ways to address a channel, and reading replies."""

import asyncio
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Annotated, ClassVar, TypeVar

from pydantic import BeforeValidator, Field

from chamberd.config.document import Section, Written
from chamberd.config.quantities import Dimension, find_unit
from chamberd.hardware import InstrumentError, Links, RefusedError
from chamberd.hardware.roles import Driver
from chamberd_drivers.links.lines import Command, LineDevice, LineSettings, Marker
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.spans import spans

NO_READING = 9e37
DEVICE = (0,)
"""In place of channels, for a command that belongs to none."""
ANSWERS_WITHIN_S = 0.3
"""How much longer than usual a device may take over a query, before chamberd checks that it still answers."""
UNKNOWN_AFTER = 2
STATES = {"1": True, "+1": True, "ON": True, "YES": True, "0": False, "+0": False, "OFF": False, "NO": False}

_WITH_UNIT = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([A-Za-z]*?)(?:DC|AC)?\s*")

T = TypeVar("T")


class UnansweredError(RefusedError):
    """The device answers, but not this query."""


def _as_tuple(written: object) -> tuple[object, ...]:
    return tuple(filter(lambda step: step != "", written if isinstance(written, list | tuple) else [written]))


Steps = Annotated[
    tuple[Command, ...],
    BeforeValidator(_as_tuple, json_schema_input_type=str | list[str]),
    Written(kind="text, or a list of texts"),
]


class Commands(Section):
    """`{channel}` and `{value}` are filled in. An empty command is not sent."""

    identify: Command = Field(default="*IDN?", description="The query for the device's identity.")
    select: Command = Field(
        default="INST:NSEL {channel}",
        description="The command that selects a channel. chamberd sends it before each command that has no "
        "`{channel}`, unless `channel_list` is true.",
    )


class ScpiSettings(LineSettings):
    identity: Command = Field(
        default="",
        description="Text that the device's identity must contain, such as its serial number. chamberd refuses any "
        "other device at this address.",
    )
    channel_list: bool = Field(
        default=False,
        description="If true, a command names its channels in a list such as `(@1,2)`. If false, chamberd selects "
        "each channel first.",
    )
    commands: Commands = Field(
        default=Commands(),
        description="Commands that replace the driver's own. chamberd fills in `{channel}` and `{value}`, and does "
        "not send an empty command.",
    )


def number(reply: str, dimension: Dimension | None = None) -> float:
    """In the base unit. A unit may follow, as in `24.00V` or `500 mA`, and must then be one of `dimension`."""
    try:
        value, unit = float(reply), None
    except ValueError:
        found = _WITH_UNIT.fullmatch(re.sub(r"[^ -~]+$", "ohm", reply))  # the only sign beyond ASCII
        unit = find_unit(found[2]) if found and found[2] else None
        # To SCPI, MA is milliamperes; to everyone else it is megamperes.
        if not (found and unit) or found[2].startswith("M") or dimension not in (None, unit.dimension):
            raise
        value = float(found[1])
    if not abs(value) < NO_READING:
        return math.nan
    return unit.to_base(value) if unit else value


def state(reply: str) -> bool:
    return STATES[reply.strip().upper()]


def channel_list(numbers: Iterable[int]) -> str:
    return "(@" + ",".join(f"{span[0]}:{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans(numbers)) + ")"


def _identity(reply: str) -> str:
    if not any(letter.isalpha() and letter not in "Ee" for letter in reply) or reply.upper() in STATES:
        raise ValueError(reply)  # a late reply to some earlier query
    return reply


def _fields(parse: Callable[[str], T], count: int, reply: str) -> list[T]:
    fields = reply.split(",") if count > 1 else [reply]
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
        self._line = LineDevice(settings, links, device_id=getattr(settings, "device_id", None))
        self._all: Sequence[int] = range(1, settings.channels + 1)
        self._addressed = lru_cache(maxsize=64)(self._address)
        self._marker: Marker | None = None
        self._usual_s = 0.0
        self._answered: set[str] = set()
        self._silences = Counter[str]()

    async def connect(self) -> str:
        if not self._commands.identify:
            return ""
        (reply,) = await self._ask(self._commands.identify, DEVICE, _identity, Priority.WRITE)
        self._marker = Marker(self._commands.identify, reply, ANSWERS_WITHIN_S)
        identity = "".join(filter(str.isprintable, reply))[:200]
        if not re.search(self.model, identity, re.IGNORECASE):
            raise InstrumentError(f"{identity!r} is no model that {self._settings.driver} drives; check the address")
        if self._settings.identity.lower() not in identity.lower():
            raise InstrumentError(f"{identity!r} is not the {self._settings.identity!r} of the site; check the address")
        return identity

    def _own_number(self, channel: int) -> int:
        return channel

    def _address(self, command: str, channels: tuple[int, ...] | range) -> list[tuple[list[str], int]]:
        """The messages that reach the channels, each with the number of values in its reply."""
        if not channels:
            return []
        if channels == DEVICE:
            return [([command], 1)]
        numbers = [self._own_number(channel) for channel in channels]
        if "{channel}" in command:
            return [([command.replace("{channel}", str(each))], 1) for each in numbers]
        if self._settings.channel_list:
            return [([f"{command}{',' if ' ' in command else ' '}{channel_list(numbers)}"], len(numbers))]
        if self._settings.channels == 1 and not self.always_select:
            return [([command], 1)]
        # The selected channel is state inside the device, so the two commands go out as one exchange.
        return [([self._commands.select.replace("{channel}", str(each)), command], 1) for each in numbers]

    def _named(self, command: str, channels: Sequence[int]) -> str:
        """The command as it goes to the first of the channels, for a message."""
        return repr("; ".join(self._address(command, tuple(channels))[0][0]))

    async def _send(self, command: str, channels: Sequence[int], priority: Priority = Priority.WRITE) -> None:
        for message, _ in self._address(command, tuple(channels)) if command else ():
            await self._line.send(*message, priority=priority)

    async def _ask(
        self, command: str, channels: Sequence[int], parse: Callable[[str], T], priority: Priority = Priority.POLL
    ) -> list[T]:
        values, time = list[T](), asyncio.get_running_loop().time
        for message, count in self._addressed(command, channels if isinstance(channels, range) else tuple(channels)):
            asked_s = time()
            values += await self._line.ask(*message, parse=partial(_fields, parse, count), priority=priority)
            self._usual_s = min(time() - asked_s, self._usual_s + ANSWERS_WITHIN_S)  # one may have waited its turn
        return values

    def _may_know(self, query: str) -> bool:
        return bool(query and self._marker) and (query in self._answered or self._silences[query] < UNKNOWN_AFTER)

    async def _inquire(
        self,
        query: str,
        channels: Sequence[int],
        parse: Callable[[str], T],
        priority: Priority = Priority.WRITE,
        *,
        needed: bool = False,
    ) -> list[T] | None:
        """Ask what the device may not know. SCPI answers that with silence, which gives None and is no dead link.

        For a query that is `needed`, or has been answered before, it raises UnansweredError.
        """
        if not (query and channels and (needed or self._may_know(query))):
            return None
        if self._marker is None:
            return await self._ask(query, channels, parse, priority)
        values, needed = list[T](), needed or query in self._answered
        marker = self._marker._replace(after_s=ANSWERS_WITHIN_S + self._usual_s)
        for message, count in self._addressed(query, tuple(channels)):
            fields = partial(_fields, parse, count)
            ask = partial(self._line.ask_if_known, *message, parse=fields, priority=priority)
            if (found := await ask(marker=marker)) is None and not needed:
                self._silences[query] += 1
                return None
            if not (found := found or await ask(marker=marker._replace(repeats=True))):
                raise UnansweredError(f"{'; '.join(message)!r} gets no reply")
            values += found
        self._answered.add(query)
        return values
