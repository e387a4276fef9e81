"""PMBus units on an I2C bus, with TCA9548A multiplexers.

No real bus is involved. Each transfer is a line of text: the 7-bit address, the bytes to write, and how many to read,
as in "40 8b 2?". The reply is "NACK", or "ACK" and the bytes that were read.
"""

import math
from collections.abc import Mapping
from functools import reduce
from operator import and_

from chamberd.config.document import Table
from chamberd_simulators.cores import ReportsCore
from chamberd_simulators.lines import Device
from chamberd_simulators.text import LineDevice, Lines

_NAMES = {0x88: "vin", 0x89: "iin", 0x8B: "vout", 0x8C: "iout", 0x96: "pout", 0x97: "pin", 0x79: "status"} | {
    0x8C + number: f"temperature{number}" for number in (1, 2, 3)
}
_VOUT_EXPONENT = -9
_INPUT_FAULTS = 0x2008


def _crc(data: bytes) -> bytes:
    remainder = int.from_bytes(data, "big") << 8
    while remainder.bit_length() > 8:
        remainder ^= 0x107 << (remainder.bit_length() - 9)
    return bytes([remainder])


def _linear11(value: float) -> int:
    exponent = next((each for each in range(-16, 15) if -1024 <= round(value / 2**each) <= 1023), 15)
    return int(exponent % 32 << 11 | min(max(round(value / 2**exponent), -1024), 1023) % 2048)


class I2cBus(Lines):
    """Every device hears every transfer. If several answer, the wire carries the AND of their bytes."""

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        if any(device.silent for device in self.devices) or not (line := request.decode("latin-1").strip()):
            return None
        replies = [bytes.fromhex(reply[3:]) for device in self.devices if (reply := device.answer(line)) != "NACK"]
        data = bytes(reduce(and_, column) for column in zip(*replies, strict=True))
        return self.devices[0], (f"ACK{data.hex()}\n" if replies else "NACK\n").encode()


class PmbusUnits(LineDevice):
    """A unit comes up with its input faults latched, and answers only on the page that the site describes."""

    protocol = I2cBus
    core: ReportsCore

    def __init__(self, core: ReportsCore, table: Table) -> None:
        super().__init__(core, table)
        self.branches = dict.fromkeys(table.get("multiplexers", ()), 0)
        self.pages: dict[int, int] = {}
        self.cleared: set[int] = set()

    def _reached(self, address: int) -> list[int]:
        ids = self.entry["device_ids"]
        if address not in ids:
            return []
        bytes_set = enumerate(self.branches.values())
        places = [8 * index + bit for index, byte in bytes_set for bit in range(8) if byte >> bit & 1]
        channels = [place * len(ids) + ids.index(address) for place in (places if self.branches else [0])]
        return [channel for channel in channels if channel < self.core.channels]

    def perform(self, line: str) -> str | None:
        try:
            fields = line.removesuffix("?").split()
            address, written, count = int(fields[0], 16), bytes.fromhex(fields[1].strip("-")), min(int(fields[2]), 32)
        except (ValueError, IndexError):
            return "NACK"
        if address in self.branches:
            self.branches[address] = written[-1] if written else self.branches[address]
            return "ACK" + (bytes([self.branches[address]]) * count).hex()
        replies = [self._transfer(channel, address, written, count) for channel in self._reached(address)]
        if not (answers := [reply for reply in replies if reply is not None]):
            return "NACK"
        return "ACK" + bytes(reduce(and_, column) for column in zip(*answers, strict=True)).hex()

    def _transfer(self, channel: int, address: int, written: bytes, count: int) -> bytes | None:
        if (said := self.core.said(channel)) is None or not written:
            self.pages.pop(channel, None)
            self.cleared.discard(channel)
            return None
        if not count:
            return self._obey(channel, address, written)
        if (data := self._register(channel, written[0], said)) is None:
            return None
        check = _crc(bytes([address * 2, written[0], address * 2 + 1]) + data)
        return (data + check).ljust(count, b"\xff")[:count]

    def _obey(self, channel: int, address: int, written: bytes) -> bytes | None:
        size = {0x00: 2, 0x03: 1}.get(written[0], 0)
        if len(written) < size or written[size:] not in (b"", _crc(bytes([address * 2]) + written[:size])) or not size:
            return None
        if written[0] == 0x00:
            self.pages[channel] = written[1]
        elif self._is_on_its_page(channel):
            self.cleared.add(channel)
        return b""

    def _is_on_its_page(self, channel: int) -> bool:
        return self.entry.get("page") in (None, self.pages.get(channel, 0))

    def _register(self, channel: int, code: int, said: Mapping[str, float]) -> bytes | None:
        if code == 0x00:
            return bytes([self.pages.get(channel, 0)])
        if not self._is_on_its_page(channel):
            return None
        if code == 0x20:
            return bytes([0x40 if "vout" in self.entry.get("direct", {}) else _VOUT_EXPONENT % 32])
        if (name := _NAMES.get(code, "")) not in self.entry["values"] or not math.isfinite(said.get(name, 0.0)):
            return None
        return self._word(channel, name, said.get(name, 0.0)).to_bytes(2, "little")

    def _word(self, channel: int, name: str, value: float) -> int:
        if name == "status":
            return round(value) % 2**16 | (0 if channel in self.cleared else _INPUT_FAULTS)
        if direct := self.entry.get("direct", {}).get(name):
            number: int = round((direct["m"] * value + direct.get("b", 0)) * 10 ** direct.get("R", 0))
            return min(max(number, -(2**15)), 2**15 - 1) % 2**16
        if name == "vout" and self.entry.get("vout_format") != "linear11":
            return min(max(round(math.ldexp(value, -_VOUT_EXPONENT)), 0), 2**16 - 2)
        return _linear11(value)
