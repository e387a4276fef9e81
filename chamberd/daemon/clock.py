"""The daemon's time. Durations come from the event loop, which a simulation can run faster."""

import asyncio
import time
from pathlib import Path

from chamberd.engine.signals import Moment
from chamberd.store.snapshot import Uptime


class Clock:
    def __init__(self) -> None:
        try:
            self._boot_id = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            self._boot_id = ""

    def now(self) -> Moment:
        return Moment(asyncio.get_running_loop().time(), time.time())

    def uptime(self) -> Uptime:
        return Uptime(self._boot_id, time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)))

    def outage_s(self, since_utc_s: float, since: Uptime) -> float | None:
        """The time since a checkpoint, or None if the clocks cannot be believed."""
        uptime = self.uptime()
        if uptime.boot_id and uptime.boot_id == since.boot_id:
            return max(uptime.seconds - since.seconds, 0.0)
        by_wall_s = self.now().utc_s - since_utc_s
        # After a restart, the outage is at least as long as the machine has been up.
        return by_wall_s if by_wall_s >= (uptime.seconds if uptime.boot_id else 0.0) else None
