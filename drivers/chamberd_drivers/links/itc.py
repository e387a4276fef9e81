"""The two framings of a CTS ITC controller: bare text on a socket, and frames with a check byte on a serial line."""

import re
from functools import reduce
from operator import xor

from chamberd_drivers.links.frames import Framing

REPLY_LENGTHS = {"A": 14, "a": 1, "S": 10, "s": 2, "F": 33, "P": 4, "p": 4, "U": 14, "u": 1, "d": 1}
STX, ETX, TOP = b"\x02", b"\x03", 0x80
_FRAME = re.compile(rb"\x02([^\x02\x03]*)\x03")


class Unframed(Framing):
    """Nothing ends a reply, so its length goes by the command's letter."""

    def wrap(self, command: str) -> bytes:
        return command.encode("ascii")

    def cut(self, received: bytearray, command: str) -> str | None:
        text, length = received.lstrip(b"\r\n\0").decode("latin-1"), REPLY_LENGTHS[command[0]]
        if not text or (len(text) < length and text[0].lower() == command[0].lower()):
            return None
        received.clear()
        return text[:length] if text[0].lower() == command[0].lower() else text


class Framed(Framing):
    def __init__(self, device_id: int) -> None:
        self._address = device_id | TOP

    def wrap(self, command: str) -> bytes:
        body = bytes([self._address, *(byte | TOP for byte in command.encode("ascii"))])
        return STX + body + bytes([_check(body)]) + ETX

    def cut(self, received: bytearray, command: str) -> str | None:
        while found := _FRAME.search(bytes(received)):
            del received[: found.end()]
            body = found[1][:-1]
            if not body or _check(body) != found[1][-1]:
                raise ValueError(f"a frame with a wrong check byte, {found[0].hex(' ')}")
            if body[0] == self._address:
                return bytes(byte & ~TOP for byte in body[1:]).decode("ascii")
        return None


def _check(body: bytes) -> int:
    return reduce(xor, body) | TOP
