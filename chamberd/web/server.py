"""A site's own server: the panel and the API behind the site's `[http]` settings."""

import asyncio

from chamberd.config.problems import refusal
from chamberd.config.site import Site
from chamberd.config.site.http import Http, parse_listen
from chamberd.daemon.actions import Daemon
from chamberd.web.access.gate import Gate
from chamberd.web.access.listener import Listener
from chamberd.web.access.users import users_path
from chamberd.web.app import create_app
from chamberd.web.live_status import Live


class WebServer(Listener):
    def __init__(self, site: Site, http: Http, *, any_port: bool) -> None:
        self._gate = Gate(http, users_path(http, site.path.parent, site.database))
        self._live: Live | None = None
        super().__init__(http, site.path.parent, any_port=any_port)

    def start(self, daemon: Daemon) -> None:
        async def audit(kind: str, message: str, actor: str | None) -> None:
            await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(daemon.audit(kind, message, actor), daemon.loop))

        self._gate.audit, self._gate.stoppable = audit, lambda: list(daemon.scan_loops)
        app = create_app(daemon, self._gate)
        self._live = app.state.live
        self.serve(app)

    async def stop(self) -> None:
        if self._live:
            self._live.closed = True
        await super().stop()


def open_server(site: Site, option: str | None, *, any_port: bool) -> WebServer:
    """`option` is --listen. Without it, and with `any_port`, a free port stands in for one that is busy."""
    http = site.http or Http()
    try:
        http = http if option is None else http.model_copy(update={"listen": parse_listen(option)})
    except ValueError as error:
        raise refusal("--listen", str(error)) from None
    return WebServer(site, http, any_port=any_port and option is None)
