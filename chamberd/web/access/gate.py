"""Tells who sent a request, and holds routes to their roles. It uses no worker thread, so nothing can starve it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Request
from fastapi.requests import HTTPConnection
from fastapi.security import HTTPBearer

from chamberd.config.problems import InputError
from chamberd.config.site.http import Http
from chamberd.web.access.attempts import Attempts
from chamberd.web.access.preconditions import starting_accounts
from chamberd.web.access.roles import Role
from chamberd.web.access.sessions import Sessions
from chamberd.web.access.users import LOCAL_ACTOR, Accounts, digest, read_accounts

AUDIT_WAIT_S = 2.0

Audit = Callable[[str, str, str | None], Awaitable[None]]
"""Records a kind, a message and an actor. It may fail or hang; log-in goes on."""

F = TypeVar("F")

log = logging.getLogger(__name__)

_for_lapsed_sessions: set[object] = set()


@dataclass(frozen=True)
class Person:
    name: str
    role: Role


class Gate:
    """Used from the server's event loop only."""

    def __init__(self, http: Http, users: Path, audit: Audit | None = None) -> None:
        self.http, self.audit = http, audit
        self._path = users
        self._mark = self._file_mark()
        self._accounts = starting_accounts(http, users)
        self.required = bool(self._accounts)
        """Once true, it stays so: losing the file must not open the door."""
        self.stoppable: Callable[[], list[str]] = list
        """The chambers behind this gate."""
        self.sessions = Sessions(users.with_name(f"{users.name}.sessions"))
        self.attempts = Attempts()
        self._recording: set[asyncio.Task[None]] = set()

    def _file_mark(self) -> tuple[int, int, int] | None:
        try:
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_ctime_ns, found.st_size

    def accounts(self) -> Accounts:
        """As the file is now. While it is damaged, the last good copy serves."""
        if (mark := self._file_mark()) != self._mark:
            self._mark, before = mark, self._accounts
            try:
                self._accounts = read_accounts(self._path)
            except InputError as error:
                log.error("%s", error)
            self.required |= bool(self._accounts)
            if changes := "; ".join(_changes(before, self._accounts)):
                self._start_recording("users_changed", f"The users file changed: {changes}.", "command line")
        return self._accounts

    def identify(self, request: HTTPConnection, *, lapsed_too: bool = False) -> Person | None:
        accounts = self.accounts()
        if not self.required:
            return Person(LOCAL_ACTOR, Role.ENGINEER)
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            given = digest(secret.strip())
            return next(
                (Person(name, each.role) for name, each in accounts.tokens.items() if each.sha256 == given), None
            )
        name = self.sessions.name_of(request.cookies.get(cookie_name(request), ""), accounts, lapsed_too=lapsed_too)
        return Person(name, accounts.users[name].role) if name else None

    async def record(self, kind: str, message: str, actor: str | None) -> None:
        await asyncio.wait([self._start_recording(kind, message, actor)], timeout=AUDIT_WAIT_S)

    def _start_recording(self, kind: str, message: str, actor: str | None) -> "asyncio.Task[None]":
        async def write() -> None:
            log.info("%s: %s", actor or "unknown", message)
            try:
                if self.audit:
                    await self.audit(kind, message, actor)
            except Exception as error:  # whoever comes to stop a chamber must get in, whatever the record does
                log.warning("not in the audit trail yet (%s): %s", error, message)

        task = asyncio.create_task(write())
        self._recording.add(task)
        task.add_done_callback(self._recording.discard)
        return task


def _changes(before: Accounts, after: Accounts) -> Iterator[str]:
    old, new = before.users | before.tokens, after.users | after.tokens
    yield from (f"{name} removed" for name in old if name not in new)
    for name, entry in new.items():
        if name not in old:
            yield f"{name} added as {entry.role}"
        elif entry.role != old[name].role:
            yield f"{name} is now {entry.role}"
        elif entry != old[name]:
            yield f"{name} has a new secret"


def cookie_name(request: HTTPConnection) -> str:
    """Browsers share cookies between ports, and one machine may have several servers."""
    return f"chamberd_{request.scope['server'][1]}"


def gate_of(request: HTTPConnection) -> Gate:
    gate: Gate = request.app.state.gate
    return gate


def never_lapses(route: F) -> F:
    """Opens a route to a session that has lapsed, with the role that its user has. Stopping must not need a log-in."""
    _for_lapsed_sessions.add(route)
    return route


class _Needs(HTTPBearer):
    def __init__(self, role: Role) -> None:
        super().__init__(scheme_name="token", description="From `chamberd tokens add`. A session's cookie serves too.")
        self._role = role

    async def __call__(self, request: HTTPConnection) -> None:
        person = gate_of(request).identify(request, lapsed_too=request.scope["endpoint"] in _for_lapsed_sessions)
        if person is None:
            message = "log in, or send a valid API token (`chamberd tokens add` makes one)"
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        if not person.role.includes(self._role):
            raise HTTPException(403, f"this needs the {self._role} role, and {person.name} has the {person.role} role")
        request.state.person = person


async def _caller(request: Request) -> Person:
    person: Person = request.state.person
    return person


VIEWER = Depends(_Needs(Role.VIEWER))
OPERATOR = Depends(_Needs(Role.OPERATOR))
ENGINEER = Depends(_Needs(Role.ENGINEER))
"""For the `dependencies` of a route or a router."""

Caller = Annotated[Person, Depends(_caller)]
"""In a route that has one of the roles."""
