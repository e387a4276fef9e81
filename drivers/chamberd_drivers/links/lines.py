"""Commands and replies as lines of text: on a raw socket, or on any other VISA resource through pyvisa."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from chamberd.config.address import Address
from chamberd.hardware import InstrumentError
from chamberd_drivers.links.turns import Priority, Turns

MOST_REPLY_BYTES = 2**20

T = TypeVar("T")


@dataclass(frozen=True)
class Framing:
    timeout_s: float
    ending: str = "\n"


class _Wire(Protocol):
    async def open(self, framing: Framing) -> None: ...
    async def send(self, text: str) -> None: ...
    async def receive(self, framing: Framing) -> str: ...
    def drop(self) -> None: ...


class _Socket:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._writer: asyncio.StreamWriter | None = None

    async def open(self, framing: Framing) -> None:
        async with asyncio.timeout(framing.timeout_s):
            self._reader, self._writer = await asyncio.open_connection(
                self._address.host, self._address.port, limit=MOST_REPLY_BYTES
            )

    async def send(self, text: str) -> None:
        assert self._writer is not None
        self._writer.write(text.encode("ascii"))

    async def receive(self, framing: Framing) -> str:
        async with asyncio.timeout(framing.timeout_s):
            return (await self._reader.readuntil(framing.ending[-1].encode())).decode("latin-1")

    def drop(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None


class _Visa:
    """pyvisa is not thread-safe, so each resource has one thread that owns it."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._thread = ThreadPoolExecutor(1, "chamberd-visa")
        self._resource: Any = None

    async def _call(self, function: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function)

    async def open(self, framing: Framing) -> None:
        def open_resource() -> None:
            import pyvisa

            self._resource = pyvisa.ResourceManager("@py").open_resource(
                self._address.text,
                open_timeout=round(framing.timeout_s * 1000),
                timeout=round(framing.timeout_s * 1000),
                read_termination=framing.ending[-1],
                write_termination="",
                encoding="latin-1",
            )

        await self._call(open_resource)

    async def send(self, text: str) -> None:
        await self._call(lambda: self._resource.write(text))

    async def receive(self, framing: Framing) -> str:
        return await self._call(lambda: str(self._resource.read()))

    def drop(self) -> None:
        def close() -> None:
            resource, self._resource = self._resource, None
            with suppress(Exception):  # a resource that has failed may fail to close, too
                resource.close()

        self._thread.submit(close)


class LineLink:
    """After any failure the link is closed and opened again: otherwise every later reply could be one behind."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._wire: _Wire = _Socket(address) if address.host else _Visa(address)
        self._open = False
        self._turns = Turns()

    async def close(self) -> None:
        self._drop()

    def _drop(self) -> None:
        if self._open:
            self._open = False
            self._wire.drop()

    async def exchange(
        self, commands: Sequence[str], parse: Callable[[str], T] | None, framing: Framing, priority: Priority
    ) -> T | None:
        """Send commands with nothing in between, then read and parse one reply if `parse` is given."""
        async with self._turns.take(priority):
            try:
                if not self._open:
                    await self._wire.open(framing)
                    self._open = True
                for command in commands:
                    await self._wire.send(command + framing.ending)
                if parse is None:
                    return None
                return self._parsed((await self._wire.receive(framing)).strip(), commands, parse)
            except BaseException as error:
                was_open = self._open
                self._drop()
                if isinstance(error, InstrumentError) or not isinstance(error, Exception):
                    raise
                if not was_open:
                    raise InstrumentError(
                        f"cannot connect to {self._address}; check the address, the cable and the power"
                    ) from error
                if isinstance(error, TimeoutError) or "VI_ERROR_TMO" in str(error):
                    raise InstrumentError(f"no reply to {commands[-1]!r} within {framing.timeout_s:g} s") from error
                raise InstrumentError(f"the link to {self._address} failed ({error})") from error

    def _parsed(self, reply: str, commands: Sequence[str], parse: Callable[[str], T]) -> T:
        if reply in commands:
            raise InstrumentError(f"{self._address} echoes what it is sent")
        try:
            return parse(reply)
        except (ValueError, KeyError, IndexError):
            raise InstrumentError(f"cannot understand {reply[:60]!r} as the reply to {commands[-1]!r}") from None
