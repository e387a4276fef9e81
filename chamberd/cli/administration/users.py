"""`chamberd users` and `chamberd tokens`. A running server sees each change at once."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json, refusing, table
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.web.access.roles import Role

if TYPE_CHECKING:
    from chamberd.web.access.users import Accounts

users = typer.Typer(
    name="users",
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Manage the users of the panel, and their roles.",
)
tokens = typer.Typer(
    name="tokens", no_args_is_help=True, rich_markup_mode=None, help="Make and revoke API tokens for scripts."
)


Name = Annotated[str, typer.Argument(metavar="NAME", help="The name that the audit trail shows.")]
Granted = Annotated[
    Role, typer.Option("--role", help="Give this role. Each role may do all that the one before it may do.")
]
SiteOption = Annotated[Path | None, typer.Option("--site", metavar="FILE", help="Use the users file of this site.")]
UsersOption = Annotated[
    Path | None, typer.Option("--users", metavar="FILE", help="Use this users file, instead of --site.")
]


def _path(site_path: Path | None, file: Path | None) -> Path:
    from chamberd.cli.inputs import read_site
    from chamberd.web.access.users import users_path

    if file and not site_path:
        return file
    if file or not site_path:
        raise refusal("--site", "name the site file, or else the users file with --users")
    site = read_site(site_path)
    return users_path(site.http, site.path.parent, site.database)


def _read(site: Path | None, file: Path | None) -> "Accounts":
    from chamberd.web.access.users import read_accounts

    return read_accounts(_path(site, file))


@contextmanager
def _changing(site: Path | None, file: Path | None) -> Iterator["Accounts"]:
    from chamberd.web.access.users import editing

    with refusing(), editing(_path(site, file)) as accounts:
        yield accounts


def _ask_password() -> str:
    """Never an argument, which the process list and the shell's history would show."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


def _show(key: str, rows: list[dict[str, str]], as_json: bool) -> None:
    if as_json:
        print_json({key: rows})
    elif rows:
        shown = table(*(heading.replace("_", " ").capitalize() for heading in rows[0]))
        for row in rows:
            shown.add_row(*row.values())
        console().print(shown)
    else:
        print(f"There are no {key}.")


@users.command("add")
def add_user(name: Name, role: Granted, site: SiteOption = None, file: UsersOption = None) -> None:
    """Add a user.

    The command asks for the password, or reads it from standard input.
    """
    with refusing():
        _read(site, file).new_name(name)
    password = _ask_password()
    with _changing(site, file) as accounts:
        first = not accounts
        accounts.add_user(name, role, password)
    print(f"Added {name.lower()} as {role}." + " From now on, everyone needs to log in." * first)


@users.command("password")
def set_password(name: Name, site: SiteOption = None, file: UsersOption = None) -> None:
    """Set a new password, which ends the user's sessions."""
    from chamberd.web.access.users import hash_password

    with refusing():
        _read(site, file).user(name)
    password = _ask_password()
    with _changing(site, file) as accounts:
        accounts.user(name).password_hash = hash_password(password)
    print(f"{name.lower()} has a new password.")


@users.command("change")
def change_role(name: Name, role: Granted, site: SiteOption = None, file: UsersOption = None) -> None:
    """Give a user another role."""
    with _changing(site, file) as accounts:
        accounts.user(name).role = role
    print(f"{name.lower()} is now {role}.")


@users.command("remove")
def remove_user(name: Name, site: SiteOption = None, file: UsersOption = None) -> None:
    """Remove a user.

    The user's actions stay in the record.
    """
    with _changing(site, file) as accounts:
        accounts.user(name)
        del accounts.users[name.lower()]
    print(f"Removed {name.lower()}.")


@users.command("list")
def list_users(site: SiteOption = None, file: UsersOption = None, as_json: Json = False) -> None:
    """Show the users and their roles."""
    with refusing(as_json):
        _show("users", [{"name": name, "role": each.role} for name, each in _read(site, file).users.items()], as_json)


@tokens.command("add")
def add_token(name: Name, role: Granted, site: SiteOption = None, file: UsersOption = None) -> None:
    """Make a token and print it.

    The token cannot be shown again.
    """
    with _changing(site, file) as accounts:
        first = not accounts
        secret = accounts.add_token(name, role)
    print(secret)
    if first:
        print("From now on, everyone needs a token or a log-in; add people with `chamberd users add`.", file=sys.stderr)


@tokens.command("remove")
def remove_token(name: Name, site: SiteOption = None, file: UsersOption = None) -> None:
    """Revoke a token."""
    with _changing(site, file) as accounts:
        if accounts.tokens.pop(name.lower(), None) is None:
            raise refusal(quoted(name), f"is not a token's name; {suggest(name, accounts.tokens)}")
    print(f"Revoked {name.lower()}.")


@tokens.command("list")
def list_tokens(site: SiteOption = None, file: UsersOption = None, as_json: Json = False) -> None:
    """Show the tokens' names and roles."""
    with refusing(as_json):
        found = _read(site, file).tokens.items()
        _show(
            "tokens",
            [{"name": name, "role": each.role, "created_at": each.created_at} for name, each in found],
            as_json,
        )
