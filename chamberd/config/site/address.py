"""Where an instrument is."""

import ipaddress
import re
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Annotated
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import PlainValidator

from chamberd.config.problems import quoted, suggest


class Transport(StrEnum):
    TCP = "tcp"
    RTU_TCP = "rtu-tcp"
    RTU = "rtu"
    SERIAL = "serial"
    VISA = "visa"
    CAN = "can"
    I2C = "i2c"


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
    interface: str = ""
    """The python-can interface of a CAN bus."""
    interface_options: tuple[tuple[str, str], ...] = ()
    """What that interface is opened with, `channel` included."""

    def __str__(self) -> str:
        return self.text

    @property
    def line(self) -> str:
        """The same for all instruments that share a socket, a bus or a resource."""
        if self.interface and not self.host:
            return self.device or f"{self.interface}:{dict(self.interface_options)['channel']}"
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
        return Address(text, Transport(url.scheme), *_socket(url.netloc))
    raise ValueError(f"cannot read {quoted(written)}; {_FORMS}")


def _socket(netloc: str) -> tuple[str, int]:
    return urlsplit(f"//{netloc}").hostname or "", _port(netloc.rpartition("]")[2].partition(":")[2])


def _can(text: str) -> Address:
    """The options belong to python-can. Only slcan's channel is understood here: it is a socket or a serial port."""
    match = re.fullmatch(r"(?i)can://(\w+)/?\?(\w+=[^&]+(?:&\w+=[^&]+)*)", text)
    pairs = [pair.split("=", 1) for pair in match[2].split("&")] if match else []
    options = {key: unquote(value) for key, value in pairs}
    if not match or "channel" not in options or "interface" in options or len(options) < len(pairs):
        raise ValueError(
            f"cannot read {quoted(text)}; name a python-can interface, its channel and each option once, "
            'as in "can://socketcan?channel=can0" or "can://slcan?channel=/dev/ttyACM0&bitrate=500000"'
        )
    if not re.fullmatch("[1-9][0-9]{3,7}", options.get("bitrate", "500000")):
        raise ValueError(f"bitrate is {quoted(options['bitrate'])}; write bits per second, such as 500000")
    address = Address(text, Transport.CAN, interface=match[1].lower(), interface_options=tuple(sorted(options.items())))
    if address.interface != "slcan":
        return address
    if (url := urlsplit(options["channel"])).scheme == "socket" and url.hostname:
        host, port = _socket(url.netloc)
        return replace(address, host=host, port=port)
    return replace(address, device=options["channel"].partition("@")[0])


def _i2c(text: str) -> Address:
    """A socket reaches only chamberd's own simulator of the bus."""
    if match := re.fullmatch(r"(?i)i2c://(/[^?]+)", text):
        return Address(text, Transport.I2C, device=match[1])
    if (match := re.fullmatch(r"(?i)i2c://([^/?]+:\w+)", text)) and is_loopback(_socket(match[1])[0]):
        return Address(text, Transport.I2C, *_socket(match[1]))
    raise ValueError(f'cannot read {quoted(text)}; write "i2c:///dev/i2c-1", or "i2c://127.0.0.1:port" for a simulator')


def parse_address(written: object) -> Address:
    text = written.strip() if isinstance(written, str) and written.isprintable() else ""
    if text.lower().startswith("can://"):
        return _can(text)
    if text.lower().startswith("i2c://"):
        return _i2c(text)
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
