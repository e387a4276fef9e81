"""The server side of Modbus: TCP and RTU framing, and the standard functions."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from chamberd.config.address import Transport
from chamberd.config.document import Table
from chamberd_simulators.lines import Device, Protocol

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def crc16(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


class Modbus(Protocol):
    def take(self, buffer: bytearray) -> bytes | None:
        if len(buffer) < 8:
            return None
        if self.transport is Transport.TCP:
            size = 6 + max(int.from_bytes(buffer[4:6]), 2)
        else:
            size = 9 + buffer[6] if buffer[1] in (15, 16) else 8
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
        device = max(addressed, key=lambda device: device.claims(message[1:]), default=None)
        if device is None or device.silent:
            return None
        return device, self._framed(request, message[:1] + device.answer(message[1:]))

    def _framed(self, request: bytes, reply: bytes) -> bytes:
        if self.transport is Transport.TCP:
            return request[:4] + len(reply).to_bytes(2) + reply
        return reply + crc16(reply)


class ModbusDevice(Device):
    protocol = Modbus
    most_registers = 125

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
        self.requests.append(pdu)
        self.core.heard()
        try:
            return pdu[:1] + self._perform(pdu)
        except (ModbusError, struct.error) as error:
            return bytes([pdu[0] | 0x80, getattr(error, "code", ILLEGAL_VALUE)])

    def _perform(self, pdu: bytes) -> bytes:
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
        else:
            raise ModbusError(ILLEGAL_VALUE if function in (5, 15) else ILLEGAL_FUNCTION)
        return pdu[1:5]
