"""Warns before the disk fills, and removes samples that have passed their retention."""

import logging
import shutil
import time
from contextlib import suppress

from chamberd.config.quantities import format_duration
from chamberd.config.site import Site
from chamberd.daemon.actions import Daemon
from chamberd.daemon.record.log_entries import LogEntries, Origin
from chamberd.engine.events import EventLog
from chamberd.engine.protect.rules import Condition
from chamberd.engine.signals import Moment
from chamberd.integrations.watch import Watch
from chamberd.store import retention
from chamberd.store.database import Database, StoreError
from chamberd.store.records import stamp

DISK_EVERY_S = 10.0
CLEARS_ABOVE = 1.1
PRUNE_EVERY_S = 3600.0
TURN_S = 0.15
"""Longer than SQLite's longest sleep between two tries, so a waiting recorder always gets the lock."""

log = logging.getLogger(__name__)


class Housekeeper:
    def __init__(self, site: Site) -> None:
        self._site, self._settings = site, site.retention

    def watch_disk(self, watch: Watch) -> None:
        folder, low = self._site.database.resolve().parent, False
        while True:
            with suppress(OSError, RuntimeError):  # the folder has gone, or the daemon's loop has
                free = shutil.disk_usage(folder).free
                was_low, low = low, free < self._settings.warn_below_bytes * (CLEARS_ABOVE if low else 1)
                if low or was_low:  # again and again, because a reload may bring new chambers
                    message = f"Only {free / 1e6:,.0f} MB are free for the record. Make room, or set retention.samples."
                    watch.daemon.loop.call_soon_threadsafe(_warn, watch.daemon, message if low else None)
            if watch.stopping.wait(DISK_EVERY_S):
                return

    def keep_pruning(self, watch: Watch) -> None:
        database, wait_s = Database(self._site.database, guest=True), 0.0
        while not watch.stopping.wait(wait_s):
            wait_s = PRUNE_EVERY_S if watch.recorded() else TURN_S
            try:
                if wait_s == PRUNE_EVERY_S:
                    self._prune(database, watch)
            except StoreError as error:
                log.warning("old samples were not removed: %s", error)

    def _prune(self, database: Database, watch: Watch) -> None:
        keep_s, log_entries = self._settings.samples_s, LogEntries()
        assert keep_s is not None
        kept = f"{keep_s / 86400:g} d" if keep_s % 86400 == 0 else format_duration(keep_s)
        for run_id, chamber, simulated in retention.runs_with_old_samples(
            database, stamp(max(time.time() - keep_s, 0))
        ):
            if watch.daemon.simulated and not simulated:  # trying out a site file must cost no real record
                continue
            events = EventLog()
            events.now = Moment(0.0, time.time())
            events.add("samples_removed", f"The samples were removed, having been kept for {kept}.")
            (notice,), _ = log_entries.transcribe(events, Origin(chamber, simulated, run_id, None, "retention"))
            left = True
            while left and not watch.stopping.wait(TURN_S):
                left = retention.remove_some_samples(database, notice)
        while not watch.stopping.wait(TURN_S) and retention.release_some_space(database):
            pass


def _warn(daemon: Daemon, message: str | None) -> None:
    for scan_loop in daemon.scan_loops.values():
        if message:
            scan_loop.warnings["disk"] = Condition("disk", "disk_low", message)
        else:
            scan_loop.warnings.pop("disk", None)
