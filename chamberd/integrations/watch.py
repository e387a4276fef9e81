"""What the integrations' threads may see of a daemon. Its loop does no more for them than count its events."""

import threading
import time
from collections import deque

from chamberd.daemon.actions import Daemon
from chamberd.engine.outcomes import Status
from chamberd.store.database import Database
from chamberd.store.outbox import Outbox
from chamberd.store.records import EventRecord

ENDINGS = tuple(f"run_{status}" for status in Status if status.ended)
STOP_WITHIN_S = 5.0
LOOK_EVERY_S = 10.0
MOST_UNSAVED = 500


class Watch:
    def __init__(self, daemon: Daemon) -> None:
        """Before the daemon starts."""
        self.daemon = daemon
        self.stopping = threading.Event()
        self.told = 0
        self.emergencies = 0
        """How many of those events were trips, or a safe state that is not confirmed."""
        self.unsaved: deque[EventRecord] = deque(maxlen=MOST_UNSAVED)
        """The latest events that were told while the database failed. Copy it before looking."""
        self._first_id: str | None = None
        self._ticket = 0
        daemon.listen(self._tell)

    def _tell(self, event: EventRecord) -> None:
        recorder = self.daemon.recorder
        if self._first_id is None:
            self._ticket = recorder.added if recorder.fault else recorder.saved
            self._first_id = event.id
        if recorder.fault:
            self.unsaved.append(event)
        self.told += 1
        tripped = event.kind in ("alarm_raised", "alarm_changed") and event.data["action"] == "trip"
        self.emergencies += tripped or event.kind == "safe_state_unconfirmed"

    def recorded(self) -> bool:
        """Whether this daemon's first event is on disk. Every start has one: it reports the safe state."""
        return self._first_id is not None and self.daemon.recorder.saved >= self._ticket

    def outbox(self, database: Database, receiver: str) -> Outbox:
        """To be used once `recorded`. A new receiver gets the events from this start on, and no history."""
        return Outbox(database, receiver, lambda: self._first_id)

    def revision(self) -> object:
        """Differs after each commit of events, and every little while for those that others write."""
        return self.daemon.recorder.saved, self.recorded(), time.monotonic() // LOOK_EVERY_S
