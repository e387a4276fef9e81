"""Where an instrument is."""

import ipaddress
import re
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from pydantic import PlainValidator

from chamberd.config.problems import quoted, suggest


class Transport(StrEnum):
    TCP = "tcp"
    RTU_TCP = "rtu-tcp"
    RTU = "rtu"
    SERIAL = "serial"
    VISA = "visa"


@dataclass(frozen=True)
class Address:
    """`host` and `port` are set for anything on a TCP socket and `device` for a serial port, VISA or not."""

    text: str
    transport: Transport
    host: str = ""
    port: int = 0
    device: str = ""
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1
    echo: bool = False
    flow: str = "none"
    backend: str = ""
    """The VISA library that carries it; empty if none does."""

    def __str__(self) -> str:
        return self.text

    @property
    def line(self) -> str:
        """The same for all instruments that share a socket, a bus or a resource."""
        return f"{self.host}:{self.port}" if self.host else self.device or self.resource

    @property
    def resource(self) -> str:
        """Its name in VISA."""
        if self.host:
            return f"TCPIP::{self.host}::{self.port}::SOCKET"
        return f"ASRL{self.device}::INSTR" if self.device else _split_options(self.text)[0]


_FORMS = (
    'write "tcp://host:port", "rtu-tcp://host:port", "rtu:///dev/ttyUSB0?baud=9600", "serial:///dev/ttyUSB0" '
    'or a VISA resource such as "TCPIP::host::5025::SOCKET"'
)
_OPTIONS = {
    "baud": ("[1-9][0-9]{1,6}", "a number such as 9600"),
    "parity": ("[NEOneo]", "N, E or O"),
    "stop_bits": ("[12]", "1 or 2"),
    "echo": ("true|false", "true or false"),
    "flow": ("none|rtscts|xonxoff", "none, rtscts or xonxoff"),
    "backend": ("py|ivi", "py (pyvisa-py) or ivi (a vendor's VISA library)"),
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _port(text: str) -> int:
    if not re.fullmatch("[0-9]{1,5}", text) or not 1 <= int(text) <= 65535:
        raise ValueError(f"the port is {quoted(text)}; write a number from 1 to 65535")
    return int(text)


def _split_options(text: str) -> tuple[str, str]:
    place, _, query = text.partition("?")
    return place, query


def _options(query: str) -> dict[str, str]:
    options = dict(parse_qsl(query, keep_blank_values=True))
    for key, value in options.items():
        if key not in _OPTIONS:
            raise ValueError(f"unknown option {quoted(key)}; {suggest(key, _OPTIONS)}")
        if not re.fullmatch(_OPTIONS[key][0], value):
            raise ValueError(f"{key} is {quoted(value)}; write {_OPTIONS[key][1]}")
    return options


def _located(text: str, written: object) -> Address:
    place = _split_options(text)[0]
    if match := re.fullmatch(r"(?i)TCPIP\d*::\[?(.+?)\]?::(\w+)::SOCKET", place):
        return Address(text, Transport.VISA, match[1], _port(match[2]))
    if match := re.fullmatch(r"(?i)ASRL(\S+?)(::INSTR)?", place):
        return Address(text, Transport.VISA, device=match[1], backend="py")
    if re.match(r"(?i)(TCPIP|GPIB|USB)\d*::\S", place):
        return Address(text, Transport.VISA, backend="py")
    url = urlsplit(place)
    if url.scheme in (Transport.RTU, Transport.SERIAL) and url.netloc + url.path:
        return Address(text, Transport(url.scheme), device=url.netloc + url.path)
    if url.scheme in (Transport.TCP, Transport.RTU_TCP) and url.hostname and url.path in ("", "/"):
        return Address(
            text, Transport(url.scheme), url.hostname, _port(url.netloc.rpartition("]")[2].partition(":")[2])
        )
    raise ValueError(f"cannot read {quoted(written)}; {_FORMS}")


def parse_address(written: object) -> Address:
    text = written.strip() if isinstance(written, str) and written.isprintable() else ""
    options = _options(_split_options(text)[1])
    address = _located(text, written)
    if "backend" in options and address.transport is not Transport.VISA:
        raise ValueError('backend is for VISA resources; remove it, or write "TCPIP::host::5025::SOCKET?backend=py"')
    if "flow" in options and (address.transport is Transport.RTU or not address.device):
        raise ValueError("flow is for serial:// and ASRL addresses; remove it")
    return replace(
        address,
        baud=int(options.get("baud", 9600)),
        parity=options.get("parity", "N").upper(),
        stop_bits=int(options.get("stop_bits", 1)),
        echo=options.get("echo") == "true",
        flow=options.get("flow", "none"),
        backend=options.get("backend", address.backend),
    )


InstrumentAddress = Annotated[Address, PlainValidator(parse_address)]
