"""The hub as a process: its database, its server and its collector, until a signal stops it."""

import asyncio
import logging
import signal
from contextlib import ExitStack, closing
from pathlib import Path

from prometheus_client import Gauge
from sqlalchemy import select

from chamberd.config.hub import HubSettings
from chamberd.config.problems import refusal
from chamberd.daemon import systemd
from chamberd.daemon.lock import SiteLock
from chamberd.hub.app import Hub, create_app
from chamberd.hub.collector import Collector
from chamberd.hub.intake import Intake
from chamberd.integrations.broker import Connector
from chamberd.store import schema
from chamberd.store.database import Database, StoreError
from chamberd.web.access.gate import Gate
from chamberd.web.access.listener import Listener
from chamberd.web.access.users import users_path

BUSY_TIMEOUT_S = 10.0
STOP_WITHIN_S = 2.0

log = logging.getLogger(__name__)

_healthy = Gauge("chamberd_hub_healthy", "1 while the broker is connected and the database can be written.")


def _open(settings: HubSettings, resources: ExitStack) -> Database:
    try:
        database = resources.enter_context(closing(Database(settings.database, BUSY_TIMEOUT_S)))
        if database.is_file:
            resources.enter_context(closing(SiteLock(database.path, simulated=True)))
        with database.writing() as connection:
            if connection.scalar(select(schema.events.c.site.is_(None)).order_by(schema.events.c.seq).limit(1)):
                raise StoreError(f"{database}: is a site's own database; give the hub a new one")
    except StoreError as error:
        raise refusal("", str(error)) from None
    return database


def serve_hub(settings: HubSettings) -> None:
    connector, folder = Connector(settings.mqtt, settings.path), settings.path.parent
    beside = settings.database if isinstance(settings.database, Path) else folder / "hub.db"
    gate = Gate(settings.http, users_path(settings.http, folder, beside))
    with ExitStack() as resources:
        listener = resources.enter_context(closing(Listener(settings.http, folder)))
        database = _open(settings, resources)
        intake = Intake(database, settings.keep_minutes_s)
        collector = Collector(connector, intake, settings.sites)
        hub = Hub(database, lambda: {"connected": collector.connected, "recording": intake.fault is None})
        _healthy.set_function(lambda: all(hub.checks().values()))

        async def serve() -> None:
            stopping = asyncio.Event()
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, stopping.set)
            listener.serve(create_app(hub, gate))
            log.info("Collecting from %s into %s. The panel is at %s", connector.broker, database, listener.url)
            systemd.notify("READY=1")
            collecting = asyncio.create_task(collector.run(stopping))
            await stopping.wait()
            await asyncio.wait([collecting], timeout=STOP_WITHIN_S)
            await listener.stop()

        asyncio.run(serve())
