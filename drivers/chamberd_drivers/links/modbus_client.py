"""Modbus TCP, RTU and RTU over TCP: pymodbus's framers, on the same wires as every other link.

Its clients cannot send the coil values that some relay boards need, wait out a timeout on a closed connection, and take
echoes and late replies for answers.
"""

import asyncio
import itertools
import logging
import struct
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from chamberd.config.site.address import Address, Transport
from chamberd.hardware import InstrumentError, RefusedError
from chamberd_drivers.links.bus import Bus, Station
from chamberd_drivers.links.causes import broken, echoing, silence
from chamberd_drivers.links.modbus import COIL_OFF, COIL_ON, Table, explain_exception
from chamberd_drivers.links.turns import Priority, without_repeats
from chamberd_drivers.links.wires import ByteWire, byte_wire

_READ_FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_ANSWERED_IN_KIND = (5, 6)  # functions whose reply equals the request
_EXCEPTION = 0x80
_WORD = np.dtype(">u2")
_SHORTEST_FRAME_GAP_S = 0.00175
_MOST_RECEIVED_BYTES = 2048

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # every failure is reported once, as an InstrumentError


class _Request(NamedTuple):
    """Every function used here starts with an address and one number. Some relay boards need unusual numbers."""

    function: int
    address: int
    number: int
    data: bytes = b""
    momentary: bool = False
    """It is a key press, which a second sending would undo."""

    def encode(self) -> bytes:
        head = struct.pack(">BHH", self.function, self.address, self.number)
        return head + bytes([len(self.data)]) + self.data if self.data else head

    @property
    def reply_start(self) -> bytes:
        """All that ties a reply to its request: a read's count of bytes, or a write's address."""
        if self.function > 4:
            return struct.pack(">BH", self.function, self.address)
        return bytes([self.function, -(-self.number // 8) if self.function <= 2 else 2 * self.number])

    def answered_by(self, reply: bytes) -> bool:
        if reply[0] == self.function | _EXCEPTION:
            return len(reply) >= 2
        return reply.startswith(self.reply_start) and len(reply) == (5 if self.function > 4 else 2 + reply[1])


class ModbusLink(Bus[Station, _Request, ByteWire]):
    repeats_writes = True
    doubts_new_sockets = False

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._numbered = address.transport is Transport.TCP
        self._framer = (FramerSocket if self._numbered else FramerRTU)(DecodePDU(False))
        self._number = 0
        self._sent = b""
        self._owed: defaultdict[int, set[bytes]] = defaultdict(set)
        """For each device, how the replies start that it may still send late."""

    def _new_wire(self) -> ByteWire:
        return byte_wire(self.address)

    async def _exchange(self, station: Station, message: _Request) -> bytes:
        """Every other write sets a state, so sending it twice does no harm."""
        talk = partial(self._talk, station, message)
        reply = await self._converse(
            station, _once(talk) if message.momentary else talk, repeatable=not message.momentary
        )
        if reply[0] & _EXCEPTION:
            raise explain_exception(self.address, station.id, reply[1], message.function, message.address)
        return reply

    async def _talk(self, station: Station, request: _Request, wire: ByteWire) -> bytes:
        self._number = self._number % 0xFFFF + 1
        self._sent = sent = self._framer.encode(request.encode(), station.id, self._number)
        await wire.send(sent)
        deadline_s = wire.time() + station.timeout_s
        echo_due = self.address.echo
        used = len(sent) if echo_due else 0
        while len(wire.received) <= _MOST_RECEIVED_BYTES:
            if echo_due and not sent.startswith(wire.received[: len(sent)]):
                echo_due, used = False, 0  # the echo is missing, or damaged
            unused = bytes(wire.received[used:])
            size, device_id, number, reply = self._framer.decode(unused) if unused else (0, 0, 0, b"")
            used += size
            if not size:
                await wire.more(deadline_s)
            elif reply and not self._is_for_another(station, request, device_id, number, reply):
                # The echo of a request for 17 to 24 coils can have the form of its reply.
                if not request.answered_by(reply) or (unused == sent and request.function not in _ANSWERED_IN_KIND):
                    break
                self._count_reply(wire)
                return reply
        raise InstrumentError(f"{self.address} sent a reply that does not fit the request")

    def _is_for_another(self, station: Station, request: _Request, device_id: int, number: int, reply: bytes) -> bool:
        if station.id and device_id != station.id:
            return True
        if self._numbered:
            return number not in (self._number, 0)  # some devices do not copy the number
        return not request.answered_by(reply) and reply.startswith(tuple(self._owed.get(station.id, ())))

    def _unmistakable(self, station: Station, message: _Request) -> _Request | None:
        for fewer in (0, 2, 1) if message.function > 2 else (0, 8):  # two first, which cuts no float in half
            shorter = message._replace(number=message.number - fewer)
            if shorter.number > 0 and shorter.reply_start not in self._owed[station.id]:
                return shorter
        return None

    def _in_step(self, station: Station) -> None:
        super()._in_step(station)
        self._owed.pop(station.id, None)

    def _recover(self, station: Station, message: _Request, error: BaseException) -> InstrumentError:
        address, sent, self._sent = self.address, self._sent, b""
        echoed = sent and self._wire and not address.echo and self._wire.received.startswith(sent)
        self._owed[station.id].add(message.reply_start)
        port_is_sound = isinstance(error, TimeoutError | InstrumentError | asyncio.CancelledError)
        if address.host or not port_is_sound:
            self._drop(lost=True)  # a late reply dies with its socket
        if echoed and message.function not in _ANSWERED_IN_KIND:
            return echoing(address)
        if isinstance(error, InstrumentError):
            return error
        other = Transport.TCP if address.transport is Transport.RTU_TCP else Transport.RTU_TCP
        causes = [f"its device_id is not {station.id}"]
        causes += [f"it speaks the other framing: try {other}://"] if address.host else []
        if not isinstance(error, TimeoutError):
            return broken(address, error, *causes)
        return silence(
            address, f"no reply from device {station.id} at {address} within {station.timeout_s:g} s", *causes
        )


def _once(talk: Callable[[ByteWire], Awaitable[bytes]]) -> Callable[[ByteWire], Awaitable[bytes]]:
    sendings = itertools.count()

    async def talk_once(wire: ByteWire) -> bytes:
        if next(sendings):
            raise InstrumentError("the connection closed during a key press, which is not repeated")
        return await talk(wire)

    return talk_once


class ModbusDevice:
    """One device on a link. Addresses are 0-based wire addresses."""

    def __init__(self, link: ModbusLink, device_id: int, timeout_s: float, pause_s: float = 0.0) -> None:
        address = link.address
        if address.transport is Transport.RTU:  # frames are told apart by 3.5 characters of silence
            pause_s = max(pause_s, 3.5 * 11 / address.baud, _SHORTEST_FRAME_GAP_S)
        self._link = link
        self._station = Station(device_id, timeout_s, pause_s, outlasts_link=address.transport is not Transport.TCP)
        link.join(self._station)

    async def read(
        self, table: Table, start: int, count: int, most: int = 125, priority: Priority = Priority.POLL
    ) -> list[int]:
        """Registers or bits, in as many requests as `most` at a time needs."""
        found: list[int] = (await self.read_array(table, start, count, most, priority)).tolist()
        return found

    async def read_array(
        self, table: Table, start: int, count: int, most: int = 125, priority: Priority = Priority.POLL
    ) -> NDArray[Any]:
        function, end, parts = _READ_FUNCTIONS[table], start + count, []
        for at in range(start, end, most):
            request = _Request(function, at, min(most, end - at))
            data = (await self._link.request(self._station, request, priority, query=True))[2:]
            if function <= 2:
                data = np.unpackbits(np.frombuffer(data, np.uint8), count=request.number, bitorder="little").tobytes()
            parts.append(data)
        return np.frombuffer(b"".join(parts), np.bool_ if function <= 2 else _WORD)

    async def write_registers(self, start: int, words: Sequence[int]) -> None:
        if len(words) == 1:
            await self._write_one(6, start, words[0], Priority.WRITE)
        else:
            await self.write_block(start, words)

    async def write_block(self, start: int, words: Sequence[int], priority: Priority = Priority.WRITE) -> None:
        """With function 16, also for a single register."""
        request = _Request(16, start, len(words), struct.pack(f">{len(words)}H", *words))
        await self._link.request(self._station, request, priority, query=False)

    async def press(self, address: int, value: int) -> None:
        """Write to a momentary key. It is sent once, whatever becomes of the reply."""
        with without_repeats():
            request = _Request(6, address, value, momentary=True)
            await self._link.request(self._station, request, Priority.WRITE, query=False)

    async def write_coil(self, address: int, value: int, priority: Priority) -> None:
        await self._write_one(5, address, value, priority)

    async def write_coils(self, start: int, states: Sequence[bool], priority: Priority) -> None:
        if len(states) == 1:
            await self._write_one(5, start, COIL_ON if states[0] else COIL_OFF, priority)
        else:
            bits = sum(state << place for place, state in enumerate(states))
            request = _Request(15, start, len(states), bits.to_bytes(-(-len(states) // 8), "little"))
            await self._link.request(self._station, request, priority, query=False)

    async def _write_one(self, function: int, address: int, value: int, priority: Priority) -> None:
        await self._link.request(self._station, _Request(function, address, value), priority, query=False)
        if self._station.losses_seen is None and not self._link.address.echo:
            # The reply to these two functions equals the request, so an echo passes for it. Any answer to a read
            # proves that a device is there.
            with suppress(RefusedError):
                await self.read("coil" if function == 5 else "holding", address, 1, priority=Priority.WRITE)
