"""One daemon for each site. Its lock also tells `chamberd safe` that there is a daemon to ask."""

import errno
import fcntl
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from chamberd.config.problems import InputError, refusal

KEEP_EVERY_S = 0.2
RETAKEN_WITHIN_S = 0.8
"""A daemon whose lock file was deleted or replaced has a new one by then."""

# The file is one flag, then the holder. The flag is changed in place, which works where no file can be created.
_CALM, _STOP, _SIMULATED = b"-", b"!", b"s"

log = logging.getLogger(__name__)


def lock_path(database: Path) -> Path:
    return Path(os.path.realpath(database) + ".lock")


def _is_at(file: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file), path.stat())
    except OSError:
        return False


def open_locked(path: Path, mode: int) -> int:
    """Raises BlockingIOError if another process holds the file."""
    for _ in range(10):  # a command that only looks at the lock holds it for a moment
        file = os.open(path, os.O_RDWR | os.O_CREAT, mode)
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _is_at(file, path):
                return file
        os.close(file)
        time.sleep(0.02)
    raise BlockingIOError(errno.EAGAIN, "another process holds it")


class HeldFile:
    """A locked file. The lock ends with `close`, or when the process dies in any way."""

    def __init__(self, path: Path, take: Callable[[], int]) -> None:
        self.path, self._take = path, take
        self.file = take()
        self._lost = False
        self._changing = threading.Lock()

    def replace(self, put: Callable[[], int]) -> None:
        """`put` returns the file that it has put in this one's place, already locked."""
        with self._changing:
            old, self.file = self.file, put()
            os.close(old)

    def keep(self) -> None:
        with self._changing:
            self._keep()

    def _keep(self) -> None:
        if _is_at(self.file, self.path):
            return
        if not self._lost:
            log.warning("%s was deleted or replaced, and is taken again", self.path)
        try:
            old, self.file, self._lost = self.file, self._take(), False
            os.close(old)
        except OSError as error:
            if not self._lost:
                log.error("%s cannot be taken yet (%s)", self.path, error.strerror)
            self._lost = True

    def close(self) -> None:
        os.close(self.file)


class SiteLock:
    def __init__(self, database: Path, *, simulated: bool) -> None:
        """`simulated` says that the holder drives no real output, so that nobody asks it to stop."""
        check_lockable(database)
        path = lock_path(database)

        def take() -> int:
            file = open_locked(path, 0o664)
            with suppress(OSError):  # a full disk must not keep the interlocks from starting
                os.pwrite(file, (_SIMULATED if simulated else _CALM) + f"process {os.getpid():<12}\n".encode(), 0)
            return file

        if not path.exists() and Path(f"{path.with_suffix('')}-wal").exists():
            time.sleep(RETAKEN_WITHIN_S)  # the database may be open in a daemon that has just lost its lock file
        try:
            self.held = [HeldFile(path, take)]
        except BlockingIOError:
            raise in_use(database) from None
        except OSError as error:
            raise _unwritable(database, error.strerror) from None
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="chamberd-lock", daemon=True)

    def start_keeping(self) -> None:
        """From a thread, in real time, so that neither a busy loop nor a simulated clock delays it."""
        self._keeper.start()

    def _keep(self) -> None:
        while not self._closing.wait(KEEP_EVERY_S):
            for each in self.held:
                each.keep()

    def stop_flagged(self) -> bool:
        return os.pread(self.held[0].file, 1, 0) == _STOP

    def lower_flag(self) -> None:
        os.pwrite(self.held[0].file, _CALM, 0)

    def close(self) -> None:
        self._closing.set()
        if self._keeper.is_alive():
            self._keeper.join(5.0)
        for each in self.held:
            each.close()


def _unwritable(database: Path, reason: object) -> InputError:
    return refusal(database, f"cannot be created ({reason}); name a file in a writable folder")


def in_use(database: Path) -> InputError:
    holder = ""
    with suppress(OSError):
        holder = lock_path(database).read_bytes()[1:41].decode(errors="replace").strip()
    return refusal(database, f"another chamberd{f' ({holder})' * bool(holder)} is using this site; stop it first")


def check_lockable(database: Path) -> None:
    """What would keep any user from taking the lock."""
    try:
        path = lock_path(database)
        os.stat(f"{path.parent}/")  # noqa: PTH116 (the slash demands a folder)
        if path.is_dir():
            raise _unwritable(database, f"{path.name} is a folder")
    except (OSError, ValueError) as error:
        raise _unwritable(database, getattr(error, "strerror", error)) from None


def is_held(path: Path, *, simulated_too: bool = False) -> bool:
    """Whether a daemon that drives real instruments holds the file. Raises OSError if that cannot be told."""
    try:
        with path.open("rb", buffering=0) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return simulated_too or file.read(1) != _SIMULATED
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        pass
    return False


def flag_stop(path: Path) -> None:
    """Ask the holder of a database's lock to trip all its chambers, without creating a file."""
    with path.open("r+b", buffering=0) as file:
        if file.read(1) == _CALM:
            os.pwrite(file.fileno(), _STOP, 0)
