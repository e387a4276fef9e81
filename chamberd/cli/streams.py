"""Standard output and error that never block and never fail, for a process that is in charge of outputs.

A terminal after Ctrl-S, a pipe that nobody reads and a closed window then cost only text.
"""

import errno
import io
import os
import queue
import select
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

MOST_WAITING_BYTES = 4 * 2**20
PATIENCE_S = 2.0


class _Writer:
    """Writes to one file from a thread."""

    def __init__(self, file: int) -> None:
        self.file = file
        self.given = self.done = 0
        self.error: OSError | None = None
        self._waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._write, name="chamberd-output", daemon=True).start()

    def add(self, data: bytes) -> None:
        self.given += len(data)
        self._waiting.put(data)

    def _write(self) -> None:
        while True:
            data = memoryview(self._waiting.get())
            while data:
                try:
                    count = os.write(self.file, data[: select.PIPE_BUF])
                except BlockingIOError:
                    count = 0
                    time.sleep(0.05)
                except OSError as error:
                    count, self.error = len(data), error
                data = data[count:]
                self.done += count

    def wait_for(self, position: int, patient: Callable[[], bool]) -> None:
        done, moved_s = self.done, time.monotonic()
        while self.done < position and (patient() or time.monotonic() - moved_s < PATIENCE_S):
            time.sleep(0.01)
            if self.done != done:
                done, moved_s = self.done, time.monotonic()


class _Stream(io.RawIOBase):
    def __init__(self, file: int, writer: _Writer, *, may_drop: bool) -> None:
        self._file, self.writer, self._may_drop = file, writer, may_drop
        self.position = 0
        """Where its latest text ends, in all that the writer was given."""

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file

    def isatty(self) -> bool:
        return os.isatty(self._file)

    def write(self, data: Any) -> int:
        if not (self._may_drop and self.writer.given - self.writer.done > MOST_WAITING_BYTES):
            self.writer.add(bytes(data))
            self.position = self.writer.given
        return len(data)


class Streams:
    """Takes the place of `sys.stdout` and `sys.stderr`, for good."""

    def __init__(self) -> None:
        for file in (0, 1, 2):
            try:
                os.fstat(file)
            except OSError:  # or an instrument's socket would get this number, and our text with it
                os.open(os.devnull, os.O_RDWR)
        results = _Writer(1)
        self._out = _Stream(1, results, may_drop=False)
        self._err = _Stream(2, results if os.path.sameopenfile(1, 2) else _Writer(2), may_drop=True)
        sys.stdout, sys.stderr = (
            io.TextIOWrapper(io.BufferedWriter(raw), getattr(old, "encoding", "utf-8"), errors, line_buffering=True)
            for raw, old, errors in ((self._out, sys.stdout, "replace"), (self._err, sys.stderr, "backslashreplace"))
        )

    def finish(self, patient: Callable[[], bool]) -> bool:
        """Wait for a slow reader of the result while `patient`. False if the result is lost to one who wanted it."""
        sys.stdout.flush()
        self._out.writer.wait_for(self._out.position, patient)
        error = self._out.writer.error if self._out.position else None
        lost = error is not None and error.errno not in (errno.EPIPE, errno.EIO)  # there, the reader has left
        if lost:
            print(f"error: standard output cannot be written ({error})", file=sys.stderr)
        sys.stderr.flush()
        self._err.writer.wait_for(self._err.position, lambda: False)
        return not lost
