"""Serves an application from a thread. Signals stay with the main thread, which makes outputs safe first."""

import asyncio
import logging
import socket
import threading
import time
from dataclasses import replace
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from chamberd.config.site.address import is_loopback
from chamberd.config.site.http import Http
from chamberd.web.access.connections import ListeningSocket
from chamberd.web.access.preconditions import cannot_listen, family_of, tls_files

MOST_CONNECTIONS = 500
REQUEST_WITHIN_S = 30.0
STOP_WITHIN_S = 2
_LOOK_EVERY_S = STOP_WITHIN_S / 4

log = logging.getLogger(__name__)


async def _serve(server: uvicorn.Server, listening: ListeningSocket) -> None:
    """Enough clients that send no request would keep operators out, and one that does not let go would delay a stop."""
    serving = asyncio.create_task(server.serve([listening]))
    swept_s = time.monotonic()
    while not (server.should_exit or serving.done()):
        await asyncio.wait([serving], timeout=_LOOK_EVERY_S)
        if time.monotonic() - swept_s >= REQUEST_WITHIN_S:
            listening.cut_off_idle()
            swept_s = time.monotonic()
    await asyncio.wait([serving], timeout=STOP_WITHIN_S / 2)
    listening.cut_off_all()
    await serving


class Listener:
    def __init__(self, http: Http, folder: Path, *, any_port: bool = False) -> None:
        """Take the port at once, so that a busy one is refused before anything else starts.

        With `any_port`, a free port stands in for a busy one. The certificate's path is relative to `folder`.
        """
        self._certificate, self._key = tls_files(http, folder)
        listen = http.listen
        for port in (listen.port, 0) if any_port else (listen.port,):
            try:
                self._socket = ListeningSocket(socket.create_server((listen.host, port), family=family_of(listen)))
                break
            except (OSError, TypeError) as error:  # a name that cannot be encoded is a TypeError
                refused = cannot_listen(listen, error)
        else:
            raise refused
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not (self._certificate or is_loopback(listen.host)):
            log.warning("passwords cross the network unencrypted; set http.tls_certificate and http.tls_key")
        if listen.host in ("0.0.0.0", "::"):
            listen = replace(listen, host=http.hosts[0] if http.hosts else socket.gethostname())
        self.url = f"http{'s' * bool(self._certificate)}://{replace(listen, port=self._socket.getsockname()[1])}/"
        self._running: tuple[uvicorn.Server, threading.Thread] | None = None

    def serve(self, app: ASGIApp) -> None:
        config = uvicorn.Config(
            self._socket.watching(app),
            http="h11",  # and not whichever other parser is installed
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=STOP_WITHIN_S,
            ssl_certfile=self._certificate,
            ssl_keyfile=self._key,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(
            target=lambda: asyncio.run(_serve(server, self._socket)), name="chamberd-web", daemon=True
        )
        thread.start()
        self._running = server, thread

    async def stop(self) -> None:
        if self._running:
            server, thread = self._running
            server.should_exit = True
            await asyncio.to_thread(thread.join, STOP_WITHIN_S + 1)
        self.close()

    def close(self) -> None:
        self._socket.close()
