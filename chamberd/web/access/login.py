"""Routes to log in and out."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from chamberd.web.access.gate import Person, cookie_name, gate_of
from chamberd.web.access.prefix import prefix_of
from chamberd.web.access.roles import Role
from chamberd.web.access.sessions import COOKIE_S
from chamberd.web.access.users import LONGEST_PASSWORD, password_fits

router = APIRouter(prefix="/api/v1/session", tags=["session"])

_hashing = ThreadPoolExecutor(1, "chamberd-login")  # one at a time, which bounds memory and processor time


class Credentials(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(max_length=100)
    password: str = Field(max_length=LONGEST_PASSWORD)


@dataclass(frozen=True)
class SessionStatus:
    login_required: bool
    user: Person | None
    may_stop: list[str] | None = None
    """Only for an operator's session that has lapsed: the chambers that it can still stop."""


@router.get("", response_model_exclude_defaults=True)
async def session(request: Request, response: Response) -> SessionStatus:
    """Says who is asking, and whether a log-in is required. `user` is null for a caller who is not known.

    For an operator whose session has expired, `may_stop` lists the chambers that the operator can still stop.
    """
    gate, secret = gate_of(request), request.cookies.get(cookie_name(request), "")
    if gate.sessions.name_of(secret, gate.accounts()):
        _set_cookie(request, response, secret)
    person, lapsed = gate.identify(request), gate.identify(request, lapsed_too=True)
    may_stop = not person and lapsed and lapsed.role.includes(Role.OPERATOR)
    return SessionStatus(gate.required, person, gate.stoppable() if may_stop else None)


def _set_cookie(request: Request, response: Response, secret: str) -> None:
    proxied = (request.headers.get(name, "") for name in ("origin", "referer", "x-forwarded-proto"))
    secure = request.url.scheme == "https" or any(text.startswith("https") for text in proxied)
    name, path = cookie_name(request), _cookie_path(request)
    response.set_cookie(name, secret, COOKIE_S, path=path, secure=secure, httponly=True, samesite="strict")


def _cookie_path(request: Request) -> str:
    """Whatever else a proxy serves under the same name must not get the session."""
    return prefix_of(request.scope) or "/"


@router.post("", response_model_exclude_defaults=True)
async def log_in(request: Request, response: Response, credentials: Credentials) -> SessionStatus:
    """Logs in, and sets the session's cookie."""
    gate, name = gate_of(request), credentials.name.strip().lower()
    address = request.client.host if request.client else ""
    if wait_s := gate.attempts.admit(name, address):
        raise HTTPException(429, f"too many wrong attempts; try again in {wait_s} s", {"Retry-After": str(wait_s)})
    user = gate.accounts().users.get(name)
    fits = await asyncio.get_running_loop().run_in_executor(_hashing, password_fits, user, credentials.password)
    if not (user and fits):
        # An unknown name is not recorded: it is often a password in the wrong box.
        await gate.record("login_failed", f"A log-in from {address} was refused.", name if user else "unknown name")
        raise HTTPException(401, "the name or the password is wrong", {"WWW-Authenticate": "Bearer"})
    gate.attempts.forgive(name, address)
    gate.sessions.close(request.cookies.get(cookie_name(request), ""))
    _set_cookie(request, response, gate.sessions.open(name, user))
    await _keep(request, "login", f"Logged in from {address} as {user.role}.", name)
    return SessionStatus(True, Person(name, user.role))


@router.delete("", status_code=204)
async def log_out(request: Request, response: Response) -> None:
    """Logs out."""
    gate, secret = gate_of(request), request.cookies.get(cookie_name(request), "")
    response.delete_cookie(cookie_name(request), _cookie_path(request), httponly=True, samesite="strict")
    if name := gate.sessions.name_of(secret, gate.accounts(), lapsed_too=True):
        gate.sessions.close(secret)
        await _keep(request, "logout", "Logged out.", name)


async def _keep(request: Request, kind: str, message: str, name: str) -> None:
    """Waits for the disk, but not for one that hangs."""
    gate = gate_of(request)
    saving = asyncio.get_running_loop().run_in_executor(None, gate.sessions.save)
    await gate.record(kind, message, name)
    await asyncio.wait([saving], timeout=1.0)
