"""The SimServ protocol of Weiss and Vötsch: numbered commands, their reply codes, and the list of messages."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from chamberd.hardware import Links, RefusedError
from chamberd_drivers.links.frames import FrameDevice, FrameSettings, Lines, readable
from chamberd_drivers.links.turns import Priority

SEPARATOR, CHAMBER, ACCEPTED = "\xb6", 1, "1"
REFUSALS = {
    **dict.fromkeys(("-1", "-2", "-3", "-4"), "an empty request or a wrong chamber"),
    "-5": "unknown command",
    "-6": "wrong arguments, such as a value beyond its limits",
    "-8": "no such value",
    **dict.fromkeys(("-9", "-10"), "it could not be carried out; the panel may not permit remote control"),
    **dict.fromkeys(("-11", "-12", "-13"), "a log-in fault"),
}
NOT_FITTED = ("-5", "-6", "-8")
COUNT_MESSAGES, MESSAGE_KIND, MESSAGE_TEXT, MESSAGE_ACTIVE = 17002, 17005, 17007, 17009  # never 17012, which resets
INFORMATION = 4
MOST_MESSAGES = 2000
WALK_FOR_S, WALK_EVERY_S, LONGEST_WALK_S = 1.0, 60.0, 30.0

T = TypeVar("T")


class NotFittedError(RefusedError):
    """The chamber does not have this command or value. Any other refusal may pass."""


class SimServDevice:
    def __init__(self, settings: FrameSettings, links: Links) -> None:
        self._line = FrameDevice(settings, links, Lines("\r"))

    async def ask(
        self, parse: Callable[[str], T], command: int, *arguments: object, priority: Priority = Priority.POLL
    ) -> T:
        request = _request(command, arguments)
        return await self._line.ask(request, lambda reply: parse(_values(request, reply)[0]), priority)

    async def text(self, command: int, *arguments: object, priority: Priority = Priority.POLL) -> str:
        """Empty if the chamber does not give it."""
        try:
            return await self.ask(readable, command, *arguments, priority=priority)
        except NotFittedError:
            return ""

    async def tell(self, command: int, *arguments: object) -> None:
        request = _request(command, arguments)
        await self._line.tell(request, partial(_values, request))


def whole(text: str) -> int:
    return round(float(text))


def _request(command: int, arguments: tuple[object, ...]) -> str:
    return SEPARATOR.join(map(str, (command, CHAMBER, *arguments)))


def _values(request: str, reply: str) -> list[str]:
    code, *values = reply.split(SEPARATOR)
    if code == ACCEPTED:
        return values
    if "read failed" in reply or (code.startswith("-") and code[1:].isdecimal()):
        reason = f"{code} ({REFUSALS[code]})" if code in REFUSALS else repr(reply[:40])
        error = NotFittedError if code in NOT_FITTED else RefusedError
        raise error(f"it refused {request.replace(SEPARATOR, ' ')!r} with {reason}")
    raise ValueError(reply)


class Messages:
    """The active alarms and warnings. Every possible one must be asked for, so a long list takes several polls."""

    def __init__(self, device: SimServDevice) -> None:
        self._device = device
        self._signs: tuple[str, ...] = ()
        self._texts: dict[int, str] = {}
        self._unasked: list[int] = []
        self._begun_s = -math.inf

    async def active(self, signs: tuple[str, ...]) -> tuple[str, ...]:
        """`signs` are what the chamber's state shows. They stand in for texts that have not been found."""
        if signs != self._signs:
            self._signs, self._texts, self._unasked, self._begun_s = signs, {}, [], -math.inf
        if signs:
            with suppress(RefusedError):
                await self._walk(WALK_FOR_S)
        return tuple(self._texts.values()) or signs

    async def remaining(self) -> list[str]:
        """The texts in the part of the list that the polls have not reached."""
        known = set(self._texts)
        if self._unasked:
            await self._walk(LONGEST_WALK_S)
        return [text for number, text in self._texts.items() if number not in known]

    async def _walk(self, for_s: float) -> None:
        time = asyncio.get_running_loop().time
        started_s = time()
        if not self._unasked and started_s - self._begun_s > WALK_EVERY_S:
            self._begun_s = started_s
            self._unasked = list(range(min(await self._device.ask(whole, COUNT_MESSAGES), MOST_MESSAGES), 0, -1))
        while self._unasked and time() - started_s < for_s:
            with suppress(RefusedError):
                await self._look_at(self._unasked[-1])
            self._unasked.pop()

    async def _look_at(self, number: int) -> None:
        ask = partial(self._device.ask, whole)
        if await ask(MESSAGE_ACTIVE, number) and await ask(MESSAGE_KIND, number) != INFORMATION:
            self._texts[number] = await self._device.text(MESSAGE_TEXT, number) or f"message {number}"
        else:
            self._texts.pop(number, None)
