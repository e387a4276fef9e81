"""The server side of SCPI: lines, long and short keywords, channel lists and the error queue."""

import re
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from chamberd.config.document import Table
from chamberd_simulators.lines import Device, Protocol

Handler = Callable[[list[int], str], str | None]
"""Takes the channels, counted from 0, and the argument. Returns the reply to a query."""

_OPTIONAL = {"SOUR", "LEV", "IMM", "AMPL", "SCAL", "DC", "NEXT"}
_UNDEFINED, _BAD_VALUE = '-113,"Undefined header"', '-222,"Data out of range"'


class Lines(Protocol):
    def take(self, buffer: bytearray) -> bytes | None:
        if not (found := re.search(rb"[\r\n]", buffer)):
            return None
        line = bytes(buffer[: found.start()])
        del buffer[: found.start() + 1]
        return line

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        device = self.devices[0]
        reply = device.answer(request.decode("latin-1")) if request and not device.silent else None
        return None if reply is None else (device, (reply + device.ending).encode("latin-1"))


@lru_cache(maxsize=1024)
def short_form(header: str) -> str:
    """The first four letters of each keyword, or three where the fourth is a vowel."""
    words = [
        word[:3] if len(word) > 4 and word[3] in "AEIOU" else word[:4] for word in header.upper().strip(":?").split(":")
    ]
    words = [word for word in words if word not in _OPTIONAL]
    if len(words) > 1 and words[-1] == "STAT":
        words.pop()
    return ":".join(words) + "?" * header.endswith("?")


class ScpiDevice(Device):
    protocol = Lines
    ending = "\n"
    identity = ""

    def __init__(self, core: Any, table: Table) -> None:
        super().__init__(core, table)
        self.errors: deque[str] = deque(maxlen=20)
        self.selected = 0
        self.handlers: dict[str, Handler] = {
            "*IDN?": lambda _, __: self.identity,
            "*OPC?": lambda _, __: "1",
            "*CLS": lambda _, __: self.errors.clear(),
            "SYST:ERR?": lambda _, __: self.errors.popleft() if self.errors else '+0,"No error"',
            "INST:NSEL": self._select,
            "INST:NSEL?": lambda _, __: str(self.selected + 1),
        }

    def _select(self, _: list[int], argument: str) -> None:
        (self.selected,) = self._channels(argument)

    def _channels(self, text: str) -> list[int]:
        channels: list[int] = []
        for item in text.split(","):
            first, _, last = item.partition(":")
            if not 1 <= int(first) <= int(last or first) <= self.core.channels:
                raise ValueError(item)
            channels += range(int(first) - 1, int(last or first))
        return channels

    def answer(self, line: str) -> str | None:
        self.requests.append(line)
        self.core.heard()
        replies = [
            reply for command in self.translate(line).split(";") if (reply := self._perform(command)) is not None
        ]
        return ";".join(replies) if replies else None

    def translate(self, line: str) -> str:
        """A dialect's spelling in standard SCPI."""
        return line

    def _perform(self, command: str) -> str | None:
        command, _, listed = command.partition("(@")
        header, _, argument = command.strip().partition(" ")
        if (handler := self.handlers.get(short_form(header))) is None:
            self.errors.append(_UNDEFINED)
            return None
        try:
            channels = self._channels(listed.rstrip(") ")) if listed else [self.selected]
            return handler(channels, argument.strip(", ").upper())
        except (ValueError, KeyError):
            self.errors.append(_BAD_VALUE)
            return None
