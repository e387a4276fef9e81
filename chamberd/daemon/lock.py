"""One daemon for each site. The lock file also lets `chamberd safe` reach that daemon."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from chamberd.config.problems import refusal

# The file is one flag, then the holder. The flag is changed in place, which works on a full disk too.
_CALM, _STOP, _SIMULATED = b"-", b"!", b"s"


def _path(database: Path) -> Path:
    database = database.resolve()
    return database.with_name(database.name + ".lock")


class SiteLock:
    """Held until `close`, or until the process dies in any way."""

    def __init__(self, database: Path, *, simulated: bool) -> None:
        try:
            self._file = os.open(_path(database), os.O_RDWR | os.O_CREAT, 0o664)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise refusal(database, f"cannot be created ({reason}); name a file in a writable folder") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            holder = os.pread(self._file, 40, 1).decode(errors="replace").strip()
            self.close()
            raise refusal(database, f"another chamberd ({holder}) is using this site; stop it first") from None
        with suppress(OSError):  # a full disk must not keep the interlocks from starting
            os.pwrite(self._file, (_SIMULATED if simulated else _CALM) + f"process {os.getpid():<12}\n".encode(), 0)

    def stop_requested(self) -> bool:
        return os.pread(self._file, 1, 0) == _STOP

    def confirm_stop(self) -> None:
        os.pwrite(self._file, _CALM, 0)

    def close(self) -> None:
        os.close(self._file)


def request_stop(database: Path) -> bool:
    """Ask the daemon that drives this site's real instruments to trip its chambers. False if there is none."""
    try:
        with _path(database).open("r+b", buffering=0) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return os.pread(file.fileno(), 1, 0) != _SIMULATED and os.pwrite(file.fileno(), _STOP, 0) == 1
    except FileNotFoundError:
        pass
    return False


def stop_pending(database: Path) -> bool:
    return _path(database).read_bytes().startswith(_STOP)
