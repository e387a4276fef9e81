"""Refuses what a web page on another site could send through an operator's browser, and oversized bodies."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from chamberd.config.address import is_loopback

MOST_BODY_BYTES = 2 * 2**20
_TOO_LARGE = f"the body is larger than the limit of {MOST_BODY_BYTES // 2**20} MiB"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def _objection(method: str, headers: Headers) -> tuple[int, str] | None:
    host = headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        return 400, "the Host header must be localhost or a loopback address"
    foreign = headers.get("origin", f"//{host}").partition("//")[2] != host
    if method not in ("GET", "HEAD") and (foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site")):
        return 403, "requests from other sites are refused"
    if int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
        return 413, _TOO_LARGE
    return None


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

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
            await send(message)

        app = self._app
        if objection := _objection(scope["method"], Headers(scope=scope)):
            app = JSONResponse({"detail": objection[1]}, objection[0])
        await app(scope, receive_bounded, send_with_headers)
