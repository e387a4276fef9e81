"""Serves the application from a thread. Signals stay with the daemon, which makes outputs safe first."""

import asyncio
import socket
import threading
from dataclasses import replace

import uvicorn

from chamberd.config.address import Listen, parse_listen
from chamberd.config.http import Http
from chamberd.config.problems import InputError, refusal
from chamberd.config.site import Site
from chamberd.daemon.service import Daemon
from chamberd.web.app import create_app

MOST_CONNECTIONS = 200
STOP_WITHIN_S = 2


class WebServer:
    def __init__(self, listen: Listen) -> None:
        """Take the port at once, so that a busy one is refused before any instrument is written to."""
        try:
            family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
            self._socket = socket.create_server((listen.host, listen.port), family=family)
        except OSError as error:
            reason = (error.strerror or "").partition(" (")[0]
            raise refusal(listen, f"cannot listen ({reason}); choose another port with --listen") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://{replace(listen, port=self._socket.getsockname()[1])}/"
        self._running: tuple[uvicorn.Server, threading.Thread] | None = None

    def start(self, daemon: Daemon) -> None:
        config = uvicorn.Config(
            create_app(daemon),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=STOP_WITHIN_S,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([self._socket],), name="chamberd-web", daemon=True)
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


def open_server(site: Site, option: str | None, *, any_port: bool) -> WebServer:
    """`option` is --listen. Without it, and with `any_port`, a free port stands in for one that is busy."""
    try:
        listen = (site.http or Http()).listen if option is None else parse_listen(option)
    except ValueError as error:
        raise refusal("--listen", str(error)) from None
    try:
        return WebServer(listen)
    except InputError:
        if option is not None or not any_port:
            raise
        return WebServer(Listen(listen.host, 0))
