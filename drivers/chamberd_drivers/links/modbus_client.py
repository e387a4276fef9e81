"""Modbus TCP, RTU and RTU over TCP on pymodbus, with the checks that it leaves to its caller."""

import asyncio
import logging
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import ModbusPDU

from chamberd.config.address import Address, Transport
from chamberd.hardware import InstrumentError, RefusedError
from chamberd_drivers.links.bus import Bus, Station
from chamberd_drivers.links.modbus import COIL_OFF, COIL_ON, Table
from chamberd_drivers.links.turns import Priority

_READ_FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}
_ANSWERED_IN_KIND = (5, 6)  # functions whose reply equals the request
_GATEWAY_EXCEPTIONS = (10, 11)
_WORD = np.dtype(">u2")
_SHORTEST_FRAME_GAP_S = 0.00175

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # every failure is reported once, as an InstrumentError


class _Request(ModbusPDU):
    """Every function used here starts with an address and one number. Some relay boards need unusual numbers."""

    def __init__(self, device_id: int, function: int, address: int, number: int, data: bytes = b"") -> None:
        super().__init__(device_id, address=address, count=number)
        self.function_code, self._data = function, data

    def encode(self) -> bytes:
        head = struct.pack(">HH", self.address, self.count)
        return head + bytes([len(self._data)]) + self._data if self._data else head

    def answered_by(self, reply: ModbusPDU) -> bool:
        if reply.function_code != self.function_code:
            return reply.function_code == self.function_code | 0x80
        if isinstance(reply, _Block):
            return len(reply.data) == (-(-self.count // 8) if self.function_code <= 2 else 2 * self.count)
        return reply.address == self.address


class _Block(ModbusPDU):
    """The reply to a read, kept as bytes. pymodbus would unpack it word by word, and format it for its log."""

    rtu_byte_count_pos = 2

    def decode(self, data: bytes) -> None:
        self.data = data[1:] if data[0] == len(data) - 1 else b""

    def __str__(self) -> str:
        return "block"


_BLOCKS = [type(f"_Block{code}", (_Block,), {"function_code": code}) for code in _READ_FUNCTIONS.values()]


class ModbusLink(Bus[Station, _Request]):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._client: ModbusBaseClient | None = None
        self._sent = self._received = b""

    async def close(self) -> None:
        self._drop()

    def _drop(self) -> None:
        if self._client:
            self._losses += self.address.transport is Transport.RTU
            self._client.close()
            self._client = None

    def _trace(self, sending: bool, data: bytes) -> bytes:
        if sending:
            self._sent, self._received = data, b""
        elif not self._received or data.startswith(self._received):
            self._received = data
        return data

    async def _open(self, station: Station) -> None:
        if self._client and self._client.connected:
            return
        self._drop()
        address = self.address
        client: ModbusBaseClient
        if address.transport is Transport.RTU:
            client = AsyncModbusSerialClient(
                address.device,
                baudrate=address.baud,
                parity=address.parity,
                stopbits=address.stop_bits,
                timeout=station.timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_packet=self._trace,
            )
        else:
            client = AsyncModbusTcpClient(
                address.host,
                port=address.port,
                framer=FramerType.RTU if address.transport is Transport.RTU_TCP else FramerType.SOCKET,
                timeout=station.timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_packet=self._trace,
            )
        for block in _BLOCKS:
            client.register(block)
        client.ctx.comm_params.handle_local_echo = address.echo
        self._client = client
        with suppress(Exception):  # pyserial lets termios errors through
            await client.connect()
        _honour_cancellation()
        if not client.connected:
            raise self._unreachable()

    async def _exchange(self, station: Station, message: _Request) -> ModbusPDU:
        assert self._client is not None
        # The client's own `execute` adds a second lock and a task to each request, and can swallow a cancellation.
        context, loop = self._client.ctx, asyncio.get_running_loop()
        context.sent_buffer, message.transaction_id = b"", context.getNextTID()
        context.response_future = answer = loop.create_future()
        timer = loop.call_later(station.timeout_s, _give_up, answer)
        try:
            context.pdu_send(message)
            reply: ModbusPDU = await answer
        finally:
            timer.cancel()
        # pymodbus takes the echo of a block write, or of a request for 17 to 24 coils, for its reply.
        if not message.answered_by(reply) or (
            self._received == self._sent and message.function_code not in _ANSWERED_IN_KIND
        ):
            raise InstrumentError(f"{self.address} sent a reply that does not fit the request")
        if reply.function_code < 0x80:
            return reply
        if (code := reply.exception_code) in _GATEWAY_EXCEPTIONS:
            problem = f"the gateway at {self.address} gets no reply from device {station.id}"
            raise self._silence(problem, f"the device is off, or its device_id is not {station.id}")
        raise RefusedError(
            f"device {station.id} refused a request (exception {code}, {_EXCEPTIONS.get(code, 'unknown')})",
            [f"it has no function {message.function_code} at address {message.address}: addresses here count from 0"],
        )

    def _recover(self, station: Station, message: _Request, error: BaseException) -> InstrumentError:
        address, sent, received = self.address, self._sent, self._received
        self._sent = self._received = b""
        port_is_sound = isinstance(error, ModbusIOException | InstrumentError | asyncio.CancelledError)
        if address.transport is not Transport.RTU or not port_is_sound:
            self._drop()  # a late reply dies with its socket
        if sent and message.function_code not in _ANSWERED_IN_KIND and received.startswith(sent):
            return self._echoing()
        if isinstance(error, InstrumentError):
            return error
        if not isinstance(error, ModbusIOException):
            return InstrumentError(f"the link to {address} failed ({error})")
        causes = [f"its device_id is not {station.id}"]
        if address.host:
            other = Transport.TCP if address.transport is Transport.RTU_TCP else Transport.RTU_TCP
            causes.append(f"it speaks the other framing: try {other}://")
        return self._silence(f"no reply from device {station.id} at {address} within {station.timeout_s:g} s", *causes)


def _give_up(answer: "asyncio.Future[ModbusPDU]") -> None:
    if not answer.done():
        answer.set_exception(ModbusIOException("no reply"))


def _honour_cancellation() -> None:
    """pymodbus can swallow a cancellation on Python 3.11."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError


class ModbusDevice:
    """One device on a link. Addresses are 0-based wire addresses."""

    def __init__(self, link: ModbusLink, device_id: int, timeout_s: float, pause_s: float = 0.0) -> None:
        address = link.address
        if address.transport is Transport.RTU:  # frames are told apart by 3.5 characters of silence
            pause_s = max(pause_s, 3.5 * 11 / address.baud, _SHORTEST_FRAME_GAP_S)
        self._link, self._id = link, device_id
        self._station = Station(device_id, timeout_s, pause_s, outlasts_link=address.transport is not Transport.TCP)
        link.join(self._station)

    async def read(
        self, table: Table, start: int, count: int, most: int = 125, priority: Priority = Priority.POLL
    ) -> list[int]:
        """Registers or bits, in as many requests as `most` at a time needs."""
        return list((await self.read_array(table, start, count, most, priority)).tolist())

    async def read_array(
        self, table: Table, start: int, count: int, most: int = 125, priority: Priority = Priority.POLL
    ) -> NDArray[Any]:
        function, end, parts = _READ_FUNCTIONS[table], start + count, []
        for at in range(start, end, most):
            request = _Request(self._id, function, at, min(most, end - at))
            data = (await self._link.request(self._station, request, priority, query=True)).data
            if function <= 2:
                data = np.unpackbits(np.frombuffer(data, np.uint8), count=request.count, bitorder="little").tobytes()
            parts.append(data)
        return np.frombuffer(b"".join(parts), np.bool_ if function <= 2 else _WORD)

    async def write_registers(self, start: int, words: Sequence[int]) -> None:
        if len(words) == 1:
            await self._write_one(6, start, words[0], Priority.WRITE)
        else:
            request = _Request(self._id, 16, start, len(words), struct.pack(f">{len(words)}H", *words))
            await self._link.request(self._station, request, Priority.WRITE, query=False)

    async def write_coil(self, address: int, value: int, priority: Priority) -> None:
        await self._write_one(5, address, value, priority)

    async def write_coils(self, start: int, states: Sequence[bool], priority: Priority) -> None:
        if len(states) == 1:
            await self._write_one(5, start, COIL_ON if states[0] else COIL_OFF, priority)
        else:
            bits = sum(state << place for place, state in enumerate(states))
            request = _Request(self._id, 15, start, len(states), bits.to_bytes(-(-len(states) // 8), "little"))
            await self._link.request(self._station, request, priority, query=False)

    async def _write_one(self, function: int, address: int, value: int, priority: Priority) -> None:
        await self._link.request(self._station, _Request(self._id, function, address, value), priority, query=False)
        if self._station.losses_seen is None and not self._link.address.echo:
            # The reply to these two functions equals the request, so an echo passes for it. Any answer to a read
            # proves that a device is there.
            with suppress(RefusedError):
                await self.read("coil" if function == 5 else "holding", address, 1, priority=Priority.WRITE)
