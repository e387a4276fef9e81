"""Addresses that hold under a reverse proxy's path prefix, whether or not the proxy names it."""

import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

_PREFIX = re.compile(r"(?:/[\w~%+@-][\w.~%+@-]{0,99}){1,10}", re.ASCII)


def prefix_of(scope: Scope) -> str:
    """Such as "/ovens", or empty. Anything but a plain path is ignored, so it is safe in a page or a header."""
    named = Headers(scope=scope).get("x-forwarded-prefix", "").rstrip("/")
    return named if _PREFIX.fullmatch(named) else ""


def root_of(scope: Scope) -> str:
    """The way from the requested page to the front page, ending in a slash.

    A named prefix is preferred, because a relative address misses it when "/ovens" is asked for without its slash.
    """
    if prefix := prefix_of(scope):
        return f"{prefix}/"
    return "../" * (scope["raw_path"].count(b"/") - 1) or "./"


def redirected(scope: Scope, location: str) -> str:
    """One of this server's own addresses, as the client must ask for it. Only a browser is given a relative one."""
    if not prefix_of(scope) and "text/html" not in Headers(scope=scope).get("accept", ""):
        return location
    target = urlsplit(location)
    return root_of(scope) + target.path.lstrip("/") + (f"?{target.query}" if target.query else "")
