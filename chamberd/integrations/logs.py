"""Log lines for a collector: one JSON object each on standard error. A thread writes them, so none stalls a scan."""

import json
import logging
import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Self

from chamberd.config.problems import quoted, refusal
from chamberd.daemon.actions import Daemon
from chamberd.store.records import EventRecord, stamp

VARIABLE = "CHAMBERD_LOG_FORMAT"
MOST_WAITING_LINES = 10_000
FLUSH_S = 0.1

_WARNINGS = ("alarm_raised", "alarm_changed", "unit_failed", "run_faulted", "run_interrupted", "record_gap")


def json_wanted() -> bool:
    written = os.environ.get(VARIABLE) or "text"
    if written not in ("text", "json"):
        raise refusal(VARIABLE, f"is {quoted(written)}; set it to text or json")
    return written == "json"


class JsonLog(logging.Handler):
    """Stands in for the terminal's display of progress."""

    def __init__(self, site: str | None = None) -> None:
        super().__init__()
        self._common = {"site": site} if site else {}
        self._lines: deque[dict[str, object]] = deque()
        self._dropped = 0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._write, name="chamberd-log", daemon=True)

    def __enter__(self) -> Self:
        logging.getLogger().addHandler(self)
        logging.getLogger("chamberd").setLevel(logging.INFO)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("chamberd").setLevel(logging.NOTSET)
        logging.getLogger().removeHandler(self)
        self.finish()

    def finish(self) -> None:
        self._done.set()
        self._thread.join(2.0)

    def _add(self, level: str, logger: str, message: str, /, **more: object) -> None:
        if len(self._lines) >= MOST_WAITING_LINES:
            self._dropped += 1
            return
        line = {"time": stamp(time.time()), "level": level, "logger": logger, "message": message}
        self._lines.append({**line, **self._common, **more})

    def emit(self, record: logging.LogRecord) -> None:
        more = {"exception": logging.Formatter().formatException(record.exc_info)} if record.exc_info else {}
        self._add(record.levelname.lower(), record.name, record.getMessage(), **more)

    def say(self, text: str, style: str = "") -> None:
        self._add("info", "chamberd", text)

    def follow(self, daemon: Daemon) -> None:
        daemon.listen(self.tell)

    def tell(self, event: EventRecord) -> None:
        warned = event.kind in _WARNINGS
        grave = event.kind == "safe_state_unconfirmed" or (warned and event.data.get("action") == "trip")
        self._add("error" if grave else "warning" if warned else "info", "chamberd.event", event.message, **vars(event))

    def _write(self) -> None:
        done = False
        while not done:
            done = self._done.wait(FLUSH_S)
            while self._lines:
                line = json.dumps(self._lines.popleft(), default=str).encode() + b"\n"
                # Past the stream's buffer: a thread that is blocked while it holds that lock aborts the exit.
                with suppress(OSError):
                    while line:
                        line = line[os.write(sys.stderr.fileno(), line) :]
                if self._dropped and not self._lines:
                    dropped, self._dropped = self._dropped, 0
                    self._add("warning", __name__, f"{dropped} log lines were dropped; the record has every event")
