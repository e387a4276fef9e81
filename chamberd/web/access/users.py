"""Users and API tokens, in a file of their own: log-in needs no database, and a backup holds no hash."""

import fcntl
import hashlib
import os
import re
import secrets
import tempfile
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, Field, ValidationError

from chamberd.config.document import join
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.site.http import Http
from chamberd.web.access.roles import Role

if TYPE_CHECKING:
    from argon2 import PasswordHasher

SHORTEST_PASSWORD = 10
LONGEST_PASSWORD = 200
LOCAL_ACTOR = "api"
"""Who acts while there are no users. Nobody may take the name."""


class User(BaseModel):
    role: Role
    password_hash: str


class Token(BaseModel):
    role: Role
    sha256: str
    created_at: str


def digest(secret: str) -> str:
    """Enough for a random secret, which no list of guesses holds."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _normal(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _hasher() -> "PasswordHasher":
    """Argon2id in one lane and 19 MiB, so that a log-in takes neither every core nor much memory from the scans."""
    from argon2 import PasswordHasher

    return PasswordHasher(time_cost=3, memory_cost=19 * 1024, parallelism=1)


@cache
def _decoy_hash() -> str:
    return _hasher().hash(secrets.token_bytes())


def hash_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise refusal("password", f"has {len(password)} characters; use {SHORTEST_PASSWORD} to {LONGEST_PASSWORD}")
    return _hasher().hash(_normal(password))


def password_fits(user: User | None, password: str) -> bool:
    """Takes as long for an unknown name as for a known one."""
    from argon2.exceptions import InvalidHashError, VerificationError

    try:
        return _hasher().verify(user.password_hash if user else _decoy_hash(), _normal(password))
    except (VerificationError, InvalidHashError):
        return False


class Accounts(BaseModel):
    """Users and tokens share one set of names, so that each actor in the record is one of them."""

    users: dict[str, User] = Field(default_factory=dict)
    tokens: dict[str, Token] = Field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.users or self.tokens)

    def new_name(self, written: str) -> str:
        name = written.lower()
        if not re.fullmatch(r"\w[\w.@-]{0,39}", name) or name == LOCAL_ACTOR:
            raise refusal(quoted(written), f"a name is up to 40 letters, digits and _ . @ -, and not {LOCAL_ACTOR!r}")
        if name in self.users or name in self.tokens:
            raise refusal(quoted(written), "is taken by a user or a token; choose another name")
        return name

    def user(self, name: str) -> User:
        if name.lower() not in self.users:
            raise refusal(quoted(name), f"is not a user; {suggest(name, self.users)}")
        return self.users[name.lower()]

    def add_user(self, name: str, role: Role, password: str) -> None:
        self.users[self.new_name(name)] = User(role=role, password_hash=hash_password(password))

    def add_token(self, name: str, role: Role) -> str:
        """Returns the secret, which is not kept."""
        secret, now = f"chamberd_{secrets.token_urlsafe(32)}", time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        self.tokens[self.new_name(name)] = Token(role=role, sha256=digest(secret), created_at=now)
        return secret


def users_path(http: Http | None, folder: Path, database: Path) -> Path:
    """`folder` is that of the file with the `[http]` table."""
    if http and http.users:
        return folder / os.path.expanduser(http.users)  # noqa: PTH111 (Path's raises for an unknown user)
    return database.with_name(f"{database.name}.users")


def read_accounts(path: Path) -> Accounts:
    try:
        return Accounts.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return Accounts()
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror}); give it to the account that runs chamberd") from None
    except ValidationError as error:
        first = error.errors()[0]
        message = f"is damaged ({first['msg']}); restore it, or delete it and add the users again"
        raise refusal(path, message, join("", *first["loc"])) from None


def write_private(path: Path, text: str) -> None:
    """Whole or not at all, and for the owner's eyes only."""
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.")
    try:
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            if os.geteuid() == 0:  # under sudo, the daemon's own account must still be able to read it
                owner = (path if path.exists() else path.parent).stat()
                with suppress(OSError):
                    os.fchown(handle, owner.st_uid, owner.st_gid)
            file.write(text)
            file.flush()
            os.fsync(handle)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


@contextmanager
def editing(path: Path) -> Iterator[Accounts]:
    """One editor at a time."""
    try:
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            accounts = read_accounts(path)
            yield accounts
            write_private(path, accounts.model_dump_json(indent=2) + "\n")
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror}); check its folder and your rights") from None
