"""The server side of Modbus: TCP and RTU framing, and the standard functions."""

import struct
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from chamberd.config.document import Table
from chamberd.config.site.address import Transport
from chamberd_simulators.lines import Device, Protocol

__all__ = ["ModbusDevice", "ModbusError", "RegisterDevice"]

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NOT_NOW = 1, 2, 3, 4
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITES = (5, 6, 15, 16)
_BUSY = 6
_WITHOUT_DATA = (7, 11, 12, 17)


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def _shifted(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_SHIFTED = [_shifted(byte) for byte in range(256)]


def crc16(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = (crc >> 8) ^ _SHIFTED[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


class Modbus(Protocol):
    def take(self, buffer: bytearray) -> bytes | None:
        if len(buffer) < 4:
            return None
        if self.transport is Transport.TCP:
            size = 6 + max(int.from_bytes(buffer[4:6]), 2)
        elif buffer[1] in (15, 16):
            size = 9 + int.from_bytes(buffer[6:7])
        else:
            size = 4 if buffer[1] in _WITHOUT_DATA else 8
        if len(buffer) < size:
            return None
        request = bytes(buffer[:size])
        del buffer[:size]
        if self.transport is not Transport.TCP and crc16(request[:-2]) != request[-2:]:
            buffer.clear()
            return None
        return request

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        message = request[6:] if self.transport is Transport.TCP else request[:-2]
        addressed = [device for device in self.devices if device.device_id == message[0]]
        if len(addressed) > 1:
            addressed.sort(key=lambda device: not device.claims(message[1:]))
        if not addressed or addressed[0].silent or not (reply := _ask(addressed[0], message[1:])):
            return None
        return addressed[0], self._framed(request, message[:1] + reply)

    def _framed(self, request: bytes, reply: bytes) -> bytes:
        if self.transport is Transport.TCP:
            return request[:4] + len(reply).to_bytes(2) + reply
        return reply + crc16(reply)


def _ask(device: "ModbusDevice", pdu: bytes) -> bytes:
    lapses = device.lapses
    if not lapses.affect_commands:
        return device.answer(pdu)
    perform, writes = partial(device.answer, pdu), pdu[0] in _WRITES
    if lapses.busy_reads or (lapses.busy and writes):
        reply = bytes([pdu[0] | 0x80, _BUSY])
    elif not writes:
        return lapses.query(perform)
    elif lapses.withholds(perform):
        reply = pdu[:5]
    else:
        return lapses.carry_out(perform)
    device.requests.append(pdu)
    device.core.heard()
    return reply


class ModbusDevice(Device):
    protocol = Modbus
    most_registers = 125
    functions: Collection[int] = (1, 2, 3, 4, 5, 6, 15, 16)

    def __init__(self, core: Any, table: Table) -> None:
        super().__init__(core, table)
        self.device_id: int = table.get("device_id", 1)

    def holds(self, table: str, start: int) -> bool:
        """Whether an address is this device's, for when several entries of a site describe one box."""
        return True

    def read(self, table: str, start: int, count: int) -> Sequence[int] | Any:
        raise ModbusError(ILLEGAL_FUNCTION)

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        raise ModbusError(ILLEGAL_FUNCTION)

    def claims(self, pdu: bytes) -> bool:
        return self.holds(TABLES.get(pdu[0], "coil" if pdu[0] in (5, 15) else "holding"), int.from_bytes(pdu[1:3]))

    def answer(self, pdu: bytes) -> bytes:
        """Empty for no reply."""
        self.requests.append(pdu)
        self.core.heard()
        try:
            return pdu[:1] + self._perform(pdu)
        except (ModbusError, struct.error) as error:
            return bytes([pdu[0] | 0x80, getattr(error, "code", ILLEGAL_VALUE)])

    def _perform(self, pdu: bytes) -> bytes:
        if pdu[0] not in self.functions:
            raise ModbusError(ILLEGAL_FUNCTION)
        function, start, number = struct.unpack_from(">BHH", pdu)
        if function in TABLES:
            if not 1 <= number <= (2000 if function <= 2 else self.most_registers):
                raise ModbusError(ILLEGAL_VALUE)
            values = self.read(TABLES[function], start, number)
            packed = (
                np.packbits(np.asarray(values, np.uint8), bitorder="little")
                if function <= 2
                else np.asarray(values, ">u2")
            )
            return bytes([packed.nbytes]) + packed.tobytes()
        if function == 5 and number in (0x0000, 0xFF00):
            self.write("coil", start, [bool(number)])
        elif function == 6:
            self.write("holding", start, [number])
        elif function == 15 and len(pdu) == 6 + (number + 7) // 8:
            self.write(
                "coil",
                start,
                np.unpackbits(np.frombuffer(pdu[6:], np.uint8), bitorder="little")[:number].tolist(),
            )
        elif function == 16:
            self.write("holding", start, struct.unpack(f">{number}H", pdu[6:]))
        elif function != 8:  # the loopback test only returns its request
            raise ModbusError(ILLEGAL_VALUE)
        return pdu[1:5]


class RegisterDevice(ModbusDevice):
    """A device that is a table of registers, and perhaps one of coils."""

    functions: Collection[int] = (3, 4, 6, 16)
    unlisted: int | None = None
    """What a register that is not in the table reads as. None refuses the request."""

    def registers(self) -> dict[int, int]:
        """Every register as it stands now. Negative numbers become two's complement."""
        return {}

    def coils(self) -> dict[int, int]:
        return {}

    def read(self, table: str, start: int, count: int) -> list[int]:
        known, values = self.coils() if table in ("coil", "discrete") else self.registers(), []
        for address in range(start, start + count):
            if (value := known.get(address, self.unlisted)) is None:
                raise ModbusError(ILLEGAL_ADDRESS)
            values.append(value & 0xFFFF)
        return values


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def counts(value: float, decimals: int = 0) -> int:
    return max(-0x8000, min(0x7FFF, round(value * 10.0**decimals)))


def float_words(values: dict[int, float], low_first: bool) -> dict[int, int]:
    words = {}
    for address, value in values.items():
        high, low = struct.unpack(">HH", struct.pack(">f", value))
        words[address], words[address + 1] = (low, high) if low_first else (high, low)
    return words


def float_of(words: Sequence[int], low_first: bool) -> float:
    """Half a float is refused."""
    if len(words) != 2:
        raise ModbusError(ILLEGAL_ADDRESS)
    return float(struct.unpack(">f", struct.pack(">HH", *(words[::-1] if low_first else words)))[0])
