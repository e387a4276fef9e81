"""Modbus TCP, RTU and RTU over TCP on pymodbus, with the checks that it leaves to its caller."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Literal

from chamberd.config.address import Address, Transport
from chamberd.hardware import InstrumentError, RefusedError
from chamberd_drivers.links.turns import Priority, Turns

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseClient
    from pymodbus.pdu import ModbusPDU

Table = Literal["holding", "input", "coil", "discrete"]
Call = Callable[["ModbusBaseClient"], Awaitable["ModbusPDU"]]

MOST_COILS_WRITTEN = 1968
_READ_FUNCTIONS: dict[Table, tuple[int, str]] = {
    "coil": (1, "read_coils"),
    "discrete": (2, "read_discrete_inputs"),
    "holding": (3, "read_holding_registers"),
    "input": (4, "read_input_registers"),
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
}
_GATEWAY_EXCEPTIONS = (10, 11)

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # every failure is reported once, as an InstrumentError


class ModbusLink:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._client: ModbusBaseClient | None = None
        self._turns = Turns()
        self._doubtful: set[int] = set()

    async def close(self) -> None:
        self._drop()

    def _drop(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    async def _connected(self, timeout_s: float) -> "ModbusBaseClient":
        if self._client and self._client.connected:
            return self._client
        from pymodbus import FramerType
        from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

        self._drop()
        address = self._address
        client: ModbusBaseClient
        if address.transport is Transport.RTU:
            client = AsyncModbusSerialClient(
                address.device,
                baudrate=address.baud,
                parity=address.parity,
                stopbits=address.stop_bits,
                timeout=timeout_s,
                retries=0,
                reconnect_delay=0,
            )
        else:
            framer = FramerType.RTU if address.transport is Transport.RTU_TCP else FramerType.SOCKET
            client = AsyncModbusTcpClient(
                address.host,
                port=address.port,
                framer=framer,
                timeout=timeout_s,
                retries=0,
                reconnect_delay=0,
            )
        client.ctx.comm_params.handle_local_echo = address.echo
        self._client = client
        if not await client.connect():
            raise InstrumentError(f"cannot connect to {address}; check the address, the cable and the power")
        return client

    async def request(
        self,
        device_id: int,
        call: Call,
        fits: Callable[["ModbusPDU"], bool],
        timeout_s: float,
        priority: Priority,
    ) -> "ModbusPDU":
        if priority is Priority.POLL and device_id in self._doubtful:
            await self._exchange(device_id, call, fits, timeout_s, Priority.DOUBTFUL)
            if self._address.transport is not Transport.TCP:
                # RTU replies carry no request number, so that may have been an old one. Let the real one pass.
                await asyncio.sleep(timeout_s)
            self._doubtful.discard(device_id)
        return await self._exchange(device_id, call, fits, timeout_s, priority)

    async def _exchange(
        self,
        device_id: int,
        call: Call,
        fits: Callable[["ModbusPDU"], bool],
        timeout_s: float,
        priority: Priority,
    ) -> "ModbusPDU":
        async with self._turns.take(priority):
            try:
                client = await self._connected(timeout_s)
                client.ctx.comm_params.timeout_connect = timeout_s
                reply = await call(client)
                if not (reply.isError() or fits(reply)):
                    raise InstrumentError(f"{self._address} sent a reply that does not fit the request (an echo?)")
            except BaseException as error:
                self._doubtful.add(device_id)
                if self._address.transport is not Transport.RTU:
                    self._drop()  # a late reply dies with its socket
                if isinstance(error, InstrumentError) or not isinstance(error, Exception):
                    raise
                raise InstrumentError(self._explain(error, device_id, timeout_s)) from error
            finally:
                task = asyncio.current_task()
                if task and task.cancelling():  # pymodbus can swallow a cancellation on Python 3.11
                    raise asyncio.CancelledError
        if reply.isError():
            code = reply.exception_code
            if code in _GATEWAY_EXCEPTIONS:
                raise InstrumentError(f"the gateway at {self._address} gets no reply from device {device_id}")
            raise RefusedError(
                f"device {device_id} refused a request (exception {code}, {_EXCEPTIONS.get(code, 'unknown')})"
            )
        return reply

    def _explain(self, error: Exception, device_id: int, timeout_s: float) -> str:
        from pymodbus.exceptions import ModbusIOException

        if isinstance(error, ModbusIOException):
            return f"no reply from device {device_id} at {self._address} within {timeout_s:g} s"
        self._drop()
        return f"the link to {self._address} failed ({error})"


class ModbusDevice:
    """One device on a link. Addresses are 0-based wire addresses."""

    def __init__(self, link: ModbusLink, device_id: int, timeout_s: float) -> None:
        self._link, self._id, self._timeout_s = link, device_id, timeout_s

    async def read(self, table: Table, start: int, count: int, most: int = 125) -> list[int]:
        """Registers or bits, in as many requests as `most` at a time needs."""
        values: list[int] = []
        for at in range(start, start + count, most):
            values += await self._read_block(table, at, min(most, start + count - at))
        return values

    async def _read_block(self, table: Table, start: int, count: int) -> Sequence[int]:
        function, method = _READ_FUNCTIONS[table]
        bits = function <= 2

        def fits(reply: "ModbusPDU") -> bool:
            size = len(reply.bits) == -(-count // 8) * 8 if bits else len(reply.registers) == count
            return reply.function_code == function and size

        reply = await self._link.request(
            self._id,
            lambda client: getattr(client, method)(start, count=count, device_id=self._id),
            fits,
            self._timeout_s,
            Priority.POLL,
        )
        return reply.bits[:count] if bits else reply.registers

    async def write_registers(self, start: int, words: Sequence[int]) -> None:
        if len(words) == 1:
            await self._write(6, start, lambda client: client.write_register(start, words[0], device_id=self._id))
        else:
            await self._write(16, start, lambda client: client.write_registers(start, list(words), device_id=self._id))

    async def write_coils(self, start: int, states: Sequence[bool], priority: Priority) -> None:
        if len(states) == 1:
            await self._write(
                5, start, lambda client: client.write_coil(start, states[0], device_id=self._id), priority
            )
        else:
            await self._write(
                15,
                start,
                lambda client: client.write_coils(start, list(states), device_id=self._id),
                priority,
            )

    async def _write(self, function: int, start: int, call: Call, priority: Priority = Priority.WRITE) -> None:
        def fits(reply: "ModbusPDU") -> bool:
            return reply.function_code == function and reply.address == start

        await self._link.request(self._id, call, fits, self._timeout_s, priority)
