"""A CAN bus through python-can. Frames are taken on the event loop, so its clock gives their times."""

import asyncio
import math
import os
import re
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError
from chamberd.hardware.traffic import tap
from chamberd_drivers.links.causes import unreachable
from chamberd_drivers.links.listening import ListeningLink, keep_alive

if TYPE_CHECKING:
    from can import BusABC, Message

MOST_FRAMES_A_TURN = 32
REST_OF_FRAME_S = 0.002
LOOK_EVERY_S = 0.01
"""For an interface that has no file descriptor to wait on."""
ERROR_FRAMES, ERRORS_WITHIN_S = 10, 1.0


def _typed(text: str) -> object:
    if re.fullmatch(r"-?\d{1,18}(\.\d+)?", text):
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _open_bus(address: Address) -> "BusABC":
    import can

    options: dict[str, Any] = {key: _typed(value) for key, value in address.interface_options}
    if address.interface == "slcan":
        # Some adapters restart when their serial port is opened, and so keep python-can's pause. A socket needs none.
        options = ({"sleep_after_open": 0} if address.host else {}) | options | {"timeout": 0}
        options["channel"] = dict(address.interface_options)["channel"]
    bus = can.Bus(interface=address.interface, ignore_config=True, **options)
    if address.host:
        with suppress(OSError), socket.socket(fileno=os.dup(bus.fileno())) as stream:
            keep_alive(stream)
    return bus


def _as_slcan(frame: "Message") -> bytes:
    """A recording has every adapter's frames in this one form. CAN FD counts its longer lengths in steps."""
    from can.util import len2dlc

    kind, digits = ("d" if frame.is_fd else "t"), 8 if frame.is_extended_id else 3
    head = f"{kind.upper() if frame.is_extended_id else kind}{frame.arbitration_id:0{digits}X}"
    return f"{head}{len2dlc(len(frame.data)):X}{frame.data.hex().upper()}\r".encode()


def _shut_down(buses: list["BusABC"], lost_socket: bool) -> None:
    """The bus comes in a list so that its last reference ends in this thread: pyserial sleeps as it closes."""
    bus, (ours, theirs) = buses.pop(), socket.socketpair()
    with ours, theirs, suppress(Exception):  # an adapter that has gone may fail to close, too
        if lost_socket:  # neither library closes a socket that fails on the way, so they get one that works
            os.dup2(ours.fileno(), bus.fileno(), inheritable=False)
        bus.shutdown()


class CanLink(ListeningLink):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._tap = tap(address)
        self.listeners: list[Callable[[Message, float], None]] = []
        self._bus: BusABC | None = None
        self._descriptor = -1
        self._waiting = select.poll()
        self._timer: asyncio.TimerHandle | None = None
        self._closing: asyncio.Future[None] | None = None
        self._errors, self._error_s, self._frame_s = 0, -math.inf, -math.inf

    async def _open(self, timeout_s: float) -> None:
        loop = asyncio.get_running_loop()
        await self._closed()
        try:
            self._bus = bus = await loop.run_in_executor(None, _open_bus, self.address)
        except Exception as error:  # each of python-can's interfaces fails in its own way
            causes = unreachable(self.address).causes or ("the adapter is unplugged, or its own driver is missing",)
            raise InstrumentError(f"cannot open {self.address} ({error}); check the adapter", causes) from None
        self._descriptor, self._waiting, self._errors = -1, select.poll(), 0
        with suppress(Exception):  # NotImplementedError, or an error of the interface's own
            self._descriptor = bus.fileno()
        if self._descriptor < 0:
            self._timer = loop.call_later(0, self._look)
        else:
            self._waiting.register(self._descriptor, select.POLLIN)
            loop.add_reader(self._descriptor, self._take)

    def _look(self) -> None:
        behind = self._take()
        if self._bus is not None:
            self._timer = asyncio.get_running_loop().call_later(0 if behind else LOOK_EVERY_S, self._look)

    async def catch_up(self) -> None:
        """A unit whose frames came while the loop was busy must not look silent."""
        while self._bus is not None and self._take():
            await asyncio.sleep(0)

    def _take(self) -> bool:
        """Returns whether more may be waiting."""
        now_s, behind = asyncio.get_running_loop().time(), True
        for _ in range(MOST_FRAMES_A_TURN):
            assert self._bus is not None
            waiting = bool(self._waiting.poll(0))
            try:
                frame = self._bus.recv(REST_OF_FRAME_S if waiting else 0)
            except (ValueError, LookupError):  # a garbled line from a serial adapter
                continue
            except Exception as error:
                reason = error.__cause__ or error
                self._lose(InstrumentError(f"the link to {self.address} failed ({reason})"))
                return False
            if frame is not None:
                self._deliver(frame, now_s)
            elif not waiting:
                behind = False
                break
        behind = behind and (self._descriptor < 0 or bool(self._waiting.poll(0)))
        self._note_backlog(behind, now_s, "use a socketcan adapter, or let the units send less")
        return behind

    def _deliver(self, frame: "Message", now_s: float) -> None:
        if frame.is_error_frame:
            self._errors = 1 + (self._errors if now_s - self._error_s <= ERRORS_WITHIN_S else 0)
            self._error_s = now_s
        elif not frame.is_remote_frame:
            self._errors, self._frame_s = 0, now_s
            if self._tap.on:
                self._tap.received(_as_slcan(frame))
            for listener in self.listeners:
                listener(frame, now_s)

    def check(self) -> None:
        """A unit that loses power spoils a frame or two. A bus with nothing but errors is broken."""
        super().check()
        recent_s = asyncio.get_running_loop().time() - ERRORS_WITHIN_S
        if self._errors >= ERROR_FRAMES and self._frame_s < recent_s < self._error_s:
            causes = ["the bitrate is not that of the units", "a terminating resistor is missing, or a wire is broken"]
            raise InstrumentError(f"{self.address} carries only error frames; check the bitrate and wiring", causes)

    def _drop(self) -> None:
        if self._bus is None:
            return
        loop, buses, self._bus = asyncio.get_running_loop(), [self._bus], None
        if self._timer:
            self._timer.cancel()
        if self._descriptor >= 0:
            loop.remove_reader(self._descriptor)
        self._closing = loop.run_in_executor(None, _shut_down, buses, bool(self.address.host and self._loss))

    async def _closed(self) -> None:
        if self._closing:
            await asyncio.wait([self._closing])

    async def close(self) -> None:
        await super().close()
        await self._closed()
