"""How `safe` and `stop` ask a daemon to trip: each request is a file of its own, beside a file that the daemon holds.

The name says which chamber is meant, so a request needs no room on a full disk. The daemon makes the file one byte
long when it has tripped, writes its answer after that byte, and removes the file once the trip is in the record.
The command keeps the file open and locked meanwhile. So a request outlives a daemon that dies, and none is lost.
"""

import fcntl
import json
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from chamberd.daemon.stopping.copy_places import is_trusted

Answer = dict[str, list[str]]
"""For each chamber that the daemon has tripped, what has not confirmed the safe state."""

STOP, RELOAD = ".stop-", ".reload-"
"""`chamberd reload` asks in the same way, and names its site file in place of a chamber."""
_EVERY_CHAMBER = "@all"


class Sent:
    """A request, as the command that made it sees it."""

    def __init__(self, beside: Path, chamber: str | None, mark: str = STOP) -> None:
        target = _EVERY_CHAMBER if chamber is None else chamber.replace("/", "?")
        self.path = Path(f"{beside}{mark}{secrets.token_hex(4)}-{target}")
        model = (beside if beside.exists() else beside.parent).stat()
        self._file = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        fcntl.flock(self._file, fcntl.LOCK_EX)
        with suppress(OSError):  # the daemon may be another user, and must be able to answer
            os.fchmod(self._file, stat.S_IMODE(model.st_mode) & 0o664 | 0o600)
            os.fchown(self._file, model.st_uid if os.geteuid() == 0 else -1, model.st_gid)

    @property
    def heard(self) -> bool:
        return os.fstat(self._file).st_size > 0

    def answer(self) -> Answer | None:
        try:
            answer: Answer = json.loads(os.pread(self._file, os.fstat(self._file).st_size, 1))
        except ValueError:
            return None
        return answer

    def withdraw(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def make_durable(self) -> None:
        """So that a stop also outlasts a power cut."""
        with suppress(OSError):
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def close(self) -> None:
        os.close(self._file)


@dataclass(frozen=True)
class Received:
    """A request, as the daemon sees it. If it cannot be answered, the command says so."""

    path: Path
    chamber: str | None

    def _open(self) -> int:
        return os.open(self.path, os.O_RDWR | os.O_NOFOLLOW)

    def abandoned(self) -> bool:
        """Whether the command that made it has ended."""
        with suppress(OSError), self.path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            return True
        return False

    def mark_heard(self) -> None:
        with suppress(OSError), os.fdopen(self._open(), "r+b") as file:
            file.truncate(1)

    def answer(self, answer: Answer) -> None:
        with suppress(OSError), os.fdopen(self._open(), "r+b") as file:
            file.write(b"\n" + json.dumps(answer).encode())

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def received(held: Iterable[Path], mark: str = STOP) -> Iterator[Received]:
    for beside in held:
        prefix, names = beside.name + mark, []
        with suppress(OSError):
            names = [name for name in os.listdir(beside.parent) if name.startswith(prefix)]  # noqa: PTH208 (cheaper)
        for name in names:
            target = name.removeprefix(prefix).partition("-")[2]
            with suppress(OSError):
                if is_trusted(path := beside.with_name(name)):
                    yield Received(path, None if target == _EVERY_CHAMBER else target)
