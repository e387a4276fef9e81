"""The server side of SCPI: long and short keywords, channel lists and the error queue."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, Literal

from chamberd.config.document import Table
from chamberd_simulators.text import LineDevice

__all__ = ["ScpiDevice"]

Handler = Callable[[list[int], str], str | None]
"""Takes the channels, counted from 0, and the argument. Returns the reply to a query."""

SWITCH = {"ON": True, "1": True, "OFF": False, "0": False}
_OPTIONAL = {"SOUR", "SENS", "LEV", "IMM", "AMPL", "SCAL", "DC", "NEXT"}
BAD_VALUE = '-222,"Data out of range"'
_OF_THE_WHOLE_DEVICE = ("*", "SYST", "OUTP:PROT:WDOG", "OUTP:PROT:COUP")


@lru_cache(maxsize=1024)
def short_form(header: str) -> str:
    """The first four letters of each keyword, or three where the fourth is a vowel."""
    words = [
        word[:3] if len(word) > 4 and word[3] in "AEIOU" else word[:4] for word in header.upper().strip(":?").split(":")
    ]
    words = [word for word in words if word not in _OPTIONAL]
    if words in (["OUTP", "STAT"], ["INP", "STAT"]):
        words.pop()
    return ":".join(words) + "?" * header.endswith("?")


def ignore(channels: list[int], argument: str) -> None:
    """For a command that is accepted and changes nothing that is simulated."""


class RefusalError(ValueError):
    """A handler says no, with this entry for the error queue."""


class ScpiDevice(LineDevice):
    identity = ""
    no_error = '+0,"No error"'
    undefined = '-113,"Undefined header"'
    channel_lists: Literal["optional", "required", "unknown"] = "optional"

    def __init__(self, core: Any, table: Table) -> None:
        super().__init__(core, table)
        self.errors: deque[str] = deque(maxlen=20)
        self.selected = 0
        if (wanted := table.get("identity", "")).lower() not in self.identity.lower():
            self.identity += f",{wanted}"
        self._parsed = lru_cache(maxsize=256)(self._parse)
        self.handlers: dict[str, Handler] = {
            "*IDN?": lambda _, __: self.identity,
            "*OPC?": lambda _, __: "1",
            "*CLS": lambda _, __: self.errors.clear(),
            "SYST:ERR?": lambda _, __: self.errors.popleft() if self.errors else self.no_error,
            "INST:NSEL": self._select,
            "INST:NSEL?": lambda _, __: str(self.selected + 1),
        }

    def knows(self, handlers: Mapping[str, Handler]) -> None:
        """Add commands, spelt as in the manual."""
        self.handlers |= {short_form(header): handler for header, handler in handlers.items()}

    def complain(self, error: str) -> None:
        self.errors.append(error)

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

    def perform(self, line: str) -> str | None:
        replies = [
            reply for command in self.translate(line).split(";") if (reply := self._perform(command)) is not None
        ]
        return ";".join(replies) if replies else None

    def translate(self, line: str) -> str:
        """A dialect's spelling in standard SCPI."""
        return line

    def locate(self, command: str) -> tuple[str, str]:
        """The command without its channels, and those."""
        command, _, listed = command.partition("(@")
        if listed and self.channel_lists == "unknown":
            raise ValueError(listed)
        return command, listed.rstrip(") ")

    def _parse(self, command: str) -> tuple[str, str, list[int] | None]:
        command, listed = self.locate(command)
        header, _, argument = command.strip().partition(" ")
        header = short_form(header)
        if self.channel_lists == "required" and bool(listed) == header.startswith(_OF_THE_WHOLE_DEVICE):
            raise ValueError(command)
        return header, argument.strip(", ").upper(), self._channels(listed) if listed else None

    def _perform(self, command: str) -> str | None:
        try:
            header, argument, channels = self._parsed(command)
            if handler := self.handlers.get(header):
                return handler([self.selected] if channels is None else channels, argument)
            self.complain(self.undefined)
        except RefusalError as refusal:
            self.complain(str(refusal))
        except (ValueError, LookupError):
            self.complain(BAD_VALUE)
        return None
