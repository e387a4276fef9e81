"""One message on its way to a receiver. apprise's timeouts are for each read, so a whole send has none."""

import logging
import threading
import time
from collections.abc import Callable, Iterable

SEND_WITHIN_S = 10.0

log = logging.getLogger(__name__)


class Send:
    """It runs on a thread of its own, which cannot be stopped, and so may still be accepted after its deadline."""

    def __init__(self, deliver: Callable[[], object], event_ids: Iterable[str] = ()) -> None:
        self.event_ids = frozenset(event_ids)
        self.accepted = self.given_up = False
        self._deadline_s = time.monotonic() + SEND_WITHIN_S
        self._thread = threading.Thread(target=self._run, args=(deliver,), name="chamberd-send", daemon=True)
        self._thread.start()

    def _run(self, deliver: Callable[[], object]) -> None:
        try:
            self.accepted = bool(deliver())
        except Exception as error:  # its text may quote the URL, and so a token
            log.warning("a message could not be sent (%s)", type(error).__name__)

    @property
    def ended(self) -> bool:
        return not self._thread.is_alive()

    @property
    def overdue(self) -> bool:
        return time.monotonic() >= self._deadline_s

    def wait(self) -> bool:
        """Whether it was accepted in time."""
        self._thread.join(max(self._deadline_s - time.monotonic(), 0.0))
        return self.accepted
