"""Refuses what a web page on another site could send through an operator's browser, and oversized bodies."""

import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from chamberd.config.site.address import is_loopback
from chamberd.config.site.http import Http
from chamberd.web.access.prefix import redirected

MOST_BODY_BYTES = 2 * 2**20
_TOO_LARGE = f"the body is larger than the limit of {MOST_BODY_BYTES // 2**20} MiB"
_HEADERS = {
    # The chart library sets styles inline. No script runs unless it is one of this server's files.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


class Guard:
    def __init__(self, app: ASGIApp, http: Http) -> None:
        self._app = app
        self._names = set(http.hosts)
        if not is_loopback(http.listen.host):
            self._names |= {http.listen.host.lower(), socket.gethostname().lower()}

    def _knows(self, host: str, own_address: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return "@" not in host and (is_loopback(name) or name in self._names or name == own_address)

    def _objection(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not self._knows(host, scope["server"][0]):
            return 400, "the Host header is not a name of this server; use localhost, or add the name to http.hosts"
        foreign = headers.get("origin", f"//{host}").partition("//")[2] != host
        foreign |= headers.get("sec-fetch-site") in ("cross-site", "same-site")
        # A link from elsewhere may open a page, but may not set the API to work.
        link = scope["method"] == "GET" and headers.get("sec-fetch-mode") == "navigate"
        if foreign and not (link and not scope["path"].startswith("/api/")):
            return 403, "requests from other sites are refused"
        if int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
            return 413, _TOO_LARGE
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_bounded() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > MOST_BODY_BYTES:
                raise HTTPException(413, _TOO_LARGE)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if message["status"] // 100 == 3 and "location" in headers:
                    headers["location"] = redirected(scope, headers["location"])
            await send(message)

        app = self._app
        if objection := self._objection(scope):
            app = JSONResponse({"detail": objection[1]}, objection[0])
        await app(scope, receive_bounded, send_with_headers)
