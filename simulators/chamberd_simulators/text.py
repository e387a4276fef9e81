"""The server side of protocols that are lines of text."""

import re
from abc import abstractmethod
from functools import partial
from typing import Any

from chamberd.config.document import Table
from chamberd.config.site.address import Transport, parse_address
from chamberd_simulators.lines import Device, Protocol

__all__ = ["LineDevice"]

_LINE_END = re.compile(rb"[\r\n]")


class Lines(Protocol):
    def take(self, buffer: bytearray) -> bytes | None:
        if not (found := _LINE_END.search(buffer)):
            return None
        line = bytes(buffer[: found.end()])
        del buffer[: found.end()]
        return line

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        return _ask(self.devices[0], request)


class MultiDrop(Lines):
    """Every device hears every line, and answers only what is meant for it."""

    def __init__(self, devices: list[Any], transport: Transport) -> None:
        super().__init__(devices, transport)
        self.forwarded = True

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        return next(filter(None, [_ask(device, request) for device in self.devices]), None)


def _ask(device: "LineDevice", request: bytes) -> tuple[Device, bytes] | None:
    line = request.decode("latin-1")
    if device.silent or line[-1] not in device.ends or not (line[:-1] or device.hears_empty_lines):
        return None
    if not device.lapses.affect_commands:
        reply = device.answer(line[:-1])
    elif all("?" in part for part in line.split(";")):
        reply = device.lapses.query(partial(device.answer, line[:-1]))
    else:
        reply = device.lapses.hear(partial(device.answer, line[:-1]))
    return None if reply is None else (device, (reply + device.ending).encode("latin-1"))


class LineDevice(Device):
    protocol = Lines
    ending = "\n"
    """What ends its replies."""
    ends = "\r\n"
    """The characters that may come first after a command. With any other, the command is lost."""
    hears_empty_lines = False

    def __init__(self, core: Any, table: Table) -> None:
        super().__init__(core, table)
        self.on_serial_port = bool(parse_address(table["address"]).device)

    def answer(self, line: str) -> str | None:
        self.requests.append(line)
        self.core.heard()
        return self.perform(line)

    @abstractmethod
    def perform(self, line: str) -> str | None:
        """The reply, without its ending, or None for none."""
