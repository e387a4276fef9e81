"""Where an instrument is, and where the daemon listens."""

import ipaddress
import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from pydantic import PlainValidator

from chamberd.config.problems import quoted, suggest


class Transport(StrEnum):
    TCP = "tcp"
    RTU_TCP = "rtu-tcp"
    RTU = "rtu"
    VISA = "visa"


@dataclass(frozen=True)
class Address:
    """`host` and `port` are set for anything on a TCP socket, a VISA SOCKET resource included."""

    text: str
    transport: Transport
    host: str = ""
    port: int = 0
    device: str = ""
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1
    echo: bool = False

    def __str__(self) -> str:
        return self.text

    @property
    def line(self) -> str:
        """The same for all instruments that share a socket, a bus or a resource."""
        return f"{self.host}:{self.port}" if self.host else self.device or self.text


@dataclass(frozen=True)
class Listen:
    host: str = "127.0.0.1"
    port: int = 8080

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


_FORMS = (
    'write "tcp://host:port", "rtu-tcp://host:port", "rtu:///dev/ttyUSB0?baud=9600" '
    'or a VISA resource such as "TCPIP::host::5025::SOCKET"'
)
_OPTIONS = {
    "baud": ("[1-9][0-9]{1,6}", "a number such as 9600"),
    "parity": ("[NEOneo]", "N, E or O"),
    "stop_bits": ("[12]", "1 or 2"),
    "echo": ("true|false", "true or false"),
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _port(text: str, lowest: int = 1) -> int:
    if not re.fullmatch("[0-9]{1,5}", text) or not lowest <= int(text) <= 65535:
        raise ValueError(f"the port is {quoted(text)}; write a number from {lowest} to 65535")
    return int(text)


def parse_address(written: object) -> Address:
    text = written.strip() if isinstance(written, str) and written.isprintable() else ""
    if match := re.fullmatch(r"(?i)TCPIP\d*::\[?(.+?)\]?::(\w+)::SOCKET", text):
        return Address(text, Transport.VISA, match[1], _port(match[2]))
    if re.match(r"(?i)(TCPIP|GPIB|USB)\d*::\S|ASRL\S", text):
        return Address(text, Transport.VISA)
    url = urlsplit(text)
    options = dict(parse_qsl(url.query, keep_blank_values=True))
    for key, value in options.items():
        if key not in _OPTIONS:
            raise ValueError(f"unknown option {quoted(key)}; {suggest(key, _OPTIONS)}")
        if not re.fullmatch(_OPTIONS[key][0], value):
            raise ValueError(f"{key} is {quoted(value)}; write {_OPTIONS[key][1]}")
    host, port, device = "", 0, ""
    if url.scheme == Transport.RTU and url.netloc + url.path:
        device = url.netloc + url.path
    elif url.scheme in (Transport.TCP, Transport.RTU_TCP) and url.hostname and url.path in ("", "/"):
        host, port = url.hostname, _port(url.netloc.rpartition("]")[2].partition(":")[2])
    else:
        raise ValueError(f"cannot read {quoted(written)}; {_FORMS}")
    return Address(
        text,
        Transport(url.scheme),
        host,
        port,
        device,
        baud=int(options.get("baud", 9600)),
        parity=options.get("parity", "N").upper(),
        stop_bits=int(options.get("stop_bits", 1)),
        echo=options.get("echo") == "true",
    )


def parse_listen(written: object) -> Listen:
    host, _, port = str(written).strip().removeprefix("http://").rstrip("/").rpartition(":")
    listen = Listen(host.strip("[]") or Listen.host, _port(port, lowest=0))
    if not is_loopback(listen.host):
        raise ValueError(
            f'{quoted(written)} is not a loopback address, and the panel has no log-in; write "127.0.0.1:{listen.port}"'
        )
    return listen


InstrumentAddress = Annotated[Address, PlainValidator(parse_address)]
ListenAddress = Annotated[Listen, PlainValidator(parse_listen)]
