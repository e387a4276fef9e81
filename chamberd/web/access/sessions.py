"""Who is logged in. Sessions outlast a restart, so that a wall display comes back by itself."""

import logging
import secrets
import threading
import time
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from chamberd.web.access.roles import Role
from chamberd.web.access.users import Accounts, User, digest, write_private

SHIFT_S = 12 * 3600
VIEWING_S = 90 * 86400
"""How long a session lasts without being used."""
COOKIE_S = 400 * 86400
"""The most that browsers allow. The server decides when a session ends."""
SAVE_EVERY_S = 300
MOST_SESSIONS_A_USER = 100

log = logging.getLogger(__name__)


class Session(BaseModel):
    name: str
    password_mark: str
    """A new password ends the sessions that the old one opened."""
    opened_utc_s: float
    used_utc_s: float = 0.0


_SESSIONS = TypeAdapter(dict[str, Session])


def lifetime_s(role: Role) -> int:
    return VIEWING_S if role is Role.VIEWER else SHIFT_S


class Sessions:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._saving = threading.Lock()
        self._open: dict[str, Session] = {}
        self._saved_utc_s = 0.0
        with suppress(OSError, ValidationError):  # then everyone logs in again
            self._open = _SESSIONS.validate_json(path.read_bytes())

    def open(self, name: str, user: User) -> str:
        own = [key for key, session in self._open.items() if session.name == name]
        own.sort(key=lambda key: self._open[key].used_utc_s)
        for key in own[: -MOST_SESSIONS_A_USER + 1]:
            del self._open[key]
        secret = secrets.token_urlsafe(32)
        self._saved_utc_s = now_s = time.time()
        self._open[digest(secret)] = Session(
            name=name, password_mark=digest(user.password_hash), opened_utc_s=now_s, used_utc_s=now_s
        )
        return secret

    def name_of(self, secret: str, accounts: Accounts, *, lapsed_too: bool = False) -> str | None:
        """Each use of a session that has not lapsed starts its lifetime again."""
        session = self._open.get(digest(secret))
        if session is None or (user := accounts.users.get(session.name)) is None:
            return None
        if session.password_mark != digest(user.password_hash):
            return None
        now_s = time.time()
        if now_s - max(session.opened_utc_s, session.used_utc_s) >= lifetime_s(user.role):
            return session.name if lapsed_too else None
        session.used_utc_s = now_s
        if abs(now_s - self._saved_utc_s) >= SAVE_EVERY_S:
            self._saved_utc_s = now_s
            threading.Thread(target=self.save, name="chamberd-sessions", daemon=True).start()
        return session.name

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
