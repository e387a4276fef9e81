"""Who is logged in. Sessions outlast a restart, so that a wall display comes back by itself."""

import logging
import secrets
import threading
import time
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from chamberd.web.access.users import Accounts, Role, User, digest, write_private

SHIFT_S = 12 * 3600
VIEWING_S = 90 * 86400
MOST_SESSIONS_A_USER = 100

log = logging.getLogger(__name__)


class Session(BaseModel):
    name: str
    password_mark: str
    """A new password ends the sessions that the old one opened."""
    opened_utc_s: float


_SESSIONS = TypeAdapter(dict[str, Session])


def lifetime_s(role: Role) -> int:
    return VIEWING_S if role is Role.VIEWER else SHIFT_S


class Sessions:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._saving = threading.Lock()
        self._open: dict[str, Session] = {}
        with suppress(OSError, ValidationError):  # then everyone logs in again
            self._open = _SESSIONS.validate_json(path.read_bytes())

    def open(self, name: str, user: User) -> str:
        own = [key for key, session in self._open.items() if session.name == name]
        for key in own[: -MOST_SESSIONS_A_USER + 1]:
            del self._open[key]
        secret = secrets.token_urlsafe(32)
        self._open[digest(secret)] = Session(
            name=name, password_mark=digest(user.password_hash), opened_utc_s=time.time()
        )
        return secret

    def name_of(self, secret: str, accounts: Accounts) -> str | None:
        session = self._open.get(digest(secret))
        if session is None or (user := accounts.users.get(session.name)) is None:
            return None
        fresh = time.time() - session.opened_utc_s < lifetime_s(user.role)
        return session.name if fresh and session.password_mark == digest(user.password_hash) else None

    def close(self, secret: str) -> None:
        self._open.pop(digest(secret), None)

    def save(self) -> None:
        """From any thread. A full disk keeps nobody from logging in."""
        with self._saving:
            try:
                write_private(self._path, _SESSIONS.dump_json(self._open.copy()).decode())
            except OSError as error:
                log.warning("%s: cannot be written (%s); sessions end at the next restart", self._path, error.strerror)
                with suppress(OSError):
                    self._path.unlink()  # or a closed session would come back
