"""What a server refuses to start without. It opens no socket and loads no web library, so `check` can ask too."""

import os
import socket
import ssl
from pathlib import Path

from chamberd.config.problems import InputError, refusal
from chamberd.config.site.address import is_loopback
from chamberd.config.site.http import Http, Listen
from chamberd.web.access.users import Accounts, read_accounts


def starting_accounts(http: Http, users: Path) -> Accounts:
    accounts = read_accounts(users)
    if not accounts and (http.hosts or not is_loopback(http.listen.host)):
        place, what = (http.listen, "is not a loopback address") if not http.hosts else ("http.hosts", "is set")
        fix = f'add one with `chamberd users add`, or listen on "127.0.0.1:{http.listen.port}" with no hosts'
        raise refusal(place, f"{what}, so others could connect, and {users} has no users; {fix}")
    return accounts


def tls_files(http: Http, folder: Path) -> tuple[Path | None, Path | None]:
    """The certificate and its key, once they have been shown to load."""
    certificate, key = (
        folder / os.path.expanduser(name) if name else None  # noqa: PTH111 (Path's raises for an unknown user)
        for name in (http.tls_certificate, http.tls_key)
    )
    if certificate:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
        except OSError as error:
            fix = "name a PEM certificate, and in http.tls_key its PEM key with no passphrase"
            raise refusal(certificate, f"cannot be used ({error.strerror}); {fix}", "http.tls_certificate") from None
    return certificate, key


def family_of(listen: Listen) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in listen.host else socket.AF_INET


def cannot_listen(listen: Listen, error: Exception) -> InputError:
    reason = str(getattr(error, "strerror", error)).partition(" (")[0]
    return refusal(listen, f"cannot listen ({reason}); choose another port with --listen, or correct http.listen")


def check_address(listen: Listen) -> None:
    """Whether the address is this machine's. Any free port serves for that, and nothing listens on it."""
    try:
        with socket.socket(family_of(listen)) as trial:
            trial.bind((listen.host, 0))
    except (OSError, TypeError) as error:  # a name that cannot be encoded is a TypeError
        raise cannot_listen(listen, error) from None
