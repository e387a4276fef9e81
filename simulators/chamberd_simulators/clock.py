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
_OLDER_JOB_WAIT_S = 0.5
_TICK_S = time.get_clock_info("monotonic").resolution

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
Ready = list[tuple[selectors.SelectorKey, int]]


class _JumpingSelector(selectors.PollSelector):
    """poll() rather than epoll(): it also sees bytes that a pty has not yet passed on."""

    def __init__(self, speed: float) -> None:
        super().__init__()
        self.now_s = 0.0
        self.speed = speed
        self.jobs: list[tuple[asyncio.Future[Any], asyncio.Future[Any]]] = []
        """Each thread's own future, and the one that its caller awaits."""
        self._real_s = time.monotonic()
        with socket.create_server(("127.0.0.1", 0)) as server:
            self._sender = socket.create_connection(server.getsockname())
            self._receiver = server.accept()[0]
        self._sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def select(self, timeout: float | None = None) -> Ready:
        if timeout == 0 and self.now_s + _TICK_S == self.now_s:
            # After some simulated months a tick is lost in rounding, and a timer that is due now would never run.
            self.now_s = math.nextafter(self.now_s, math.inf)
        if (ready := super().select(0)) or timeout == 0:
            return ready
        # Loopback delivers in order, so once this byte is through, nothing is still on its way.
        self._sender.send(b".")
        self._receiver.recv(1)
        if self.jobs:  # time stands still while a thread works
            return super().select(0) or self._finish_job()
        if timeout is None:
            return super().select(None)
        due_s = self._real_s + timeout / self.speed
        if ready := super().select(max(due_s - time.monotonic(), 0.0)):
            return ready
        self._real_s = max(due_s, time.monotonic() - _MOST_CATCH_UP_S)
        self.now_s += timeout
        return []

    def _finish_job(self) -> Ready:
        """Results are handed over only when all else is quiet, and in order, so that threads' speed changes nothing."""
        done = [job for job in self.jobs if job[0].done()]
        in_order = done and done[0] is self.jobs[0]
        if not in_order and (ready := super().select(_OLDER_JOB_WAIT_S if done else None)):
            return ready
        for own, awaited in done[:1]:
            self.jobs.remove((own, awaited))
            error = None if own.cancelled() else own.exception()
            if own.cancelled() or awaited.done():
                awaited.cancel()
            elif error:
                awaited.set_exception(error)
            else:
                awaited.set_result(own.result())
        return []

    def close(self) -> None:
        self._sender.close()
        self._receiver.close()
        super().close()


class SimulatedLoop(asyncio.SelectorEventLoop):
    def __init__(self, speed: float = math.inf) -> None:
        self._jumper = _JumpingSelector(speed)
        super().__init__(self._jumper)

    def set_speed(self, speed: float) -> None:
        self._jumper.speed = speed

    def time(self) -> float:
        return self._jumper.now_s

    def run_in_executor(self, executor: Executor | None, func: Callable[[*Ts], T], *args: *Ts) -> "asyncio.Future[T]":
        own, awaited = super().run_in_executor(executor, func, *args), self.create_future()
        awaited.add_done_callback(lambda _: own.cancel())
        self._jumper.jobs.append((own, awaited))
        return awaited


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
