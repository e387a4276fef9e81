"""Simulated time: an event loop whose clock jumps to the next timer once nothing else can run.

The daemon and the simulators share the loop and talk through real sockets. A scan therefore takes no
simulated time, a timeout takes no real time, and a seed gives the same result at any speed.
"""

import asyncio
import math
import secrets
import selectors
import socket
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar, TypeVarTuple

from chamberd.daemon.clock import Clock
from chamberd.engine.signals import Moment
from chamberd.store.snapshot import Uptime

REPEATABLE_START_UTC_S = 1767600000.0  # 2026-01-05T08:00:00Z
_MOST_CATCH_UP_S = 1.0

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
Ready = list[tuple[selectors.SelectorKey, int]]


class _JumpingSelector(selectors.PollSelector):
    """poll() rather than epoll(): it also sees bytes that a pty has not yet passed on."""

    def __init__(self, speed: float) -> None:
        super().__init__()
        self.now_s = 0.0
        self.speed = speed
        self.jobs = 0
        self._real_s = time.monotonic()
        with socket.create_server(("127.0.0.1", 0)) as server:
            self._sender = socket.create_connection(server.getsockname())
            self._receiver = server.accept()[0]
        self._sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def select(self, timeout: float | None = None) -> Ready:
        if (ready := super().select(0)) or timeout == 0:
            return ready
        if self.jobs or timeout is None:  # time stands still while a thread works
            return super().select(None)
        # Loopback delivers in order, so once this byte is through, nothing is still on its way.
        self._sender.send(b".")
        self._receiver.recv(1)
        due_s = self._real_s + timeout / self.speed
        if ready := super().select(max(due_s - time.monotonic(), 0.0)):
            return ready
        self._real_s = max(due_s, time.monotonic() - _MOST_CATCH_UP_S)
        self.now_s += timeout
        return []

    def close(self) -> None:
        self._sender.close()
        self._receiver.close()
        super().close()


class SimulatedLoop(asyncio.SelectorEventLoop):
    def __init__(self, speed: float = math.inf) -> None:
        self._jumper = _JumpingSelector(speed)
        super().__init__(self._jumper)
        self._clock_resolution = 1e-7  # a nanosecond is lost in rounding after some simulated months

    def set_speed(self, speed: float) -> None:
        self._jumper.speed = speed

    def time(self) -> float:
        return self._jumper.now_s

    def run_in_executor(self, executor: Executor | None, func: Callable[[*Ts], T], *args: *Ts) -> "asyncio.Future[T]":
        future = super().run_in_executor(executor, func, *args)
        self._jumper.jobs += 1
        future.add_done_callback(self._job_done)
        return future

    def _job_done(self, _: Any) -> None:
        self._jumper.jobs -= 1


class SimulatedClock(Clock):
    def __init__(self) -> None:
        self.start_utc_s = time.time()
        """Changing this steps the wall clock, as a time sync does."""
        self.reboot()

    def reboot(self) -> None:
        self._boot_id = f"simulated-{secrets.token_hex(8)}"

    def now(self) -> Moment:
        now_s = asyncio.get_running_loop().time()
        return Moment(now_s, self.start_utc_s + now_s)

    def uptime(self) -> Uptime:
        return Uptime(self._boot_id, asyncio.get_running_loop().time())

    def outage_s(self, since_utc_s: float, since: Uptime) -> float | None:
        if since.boot_id != self._boot_id and self.now().utc_s < since_utc_s:
            # An earlier simulation ran ahead of this one's clock: go on from its date.
            self.start_utc_s = since_utc_s
        return super().outage_s(since_utc_s, since)
