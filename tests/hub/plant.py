"""A hub's collector on a thread, and how its record is compared with those of the sites."""

import asyncio
import json
import threading
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import select

from chamberd.config.site.integrations import Mqtt
from chamberd.hub.collector import Collector
from chamberd.hub.intake import Intake
from chamberd.integrations.broker import Connector
from chamberd.store import schema
from chamberd.store.database import Database

COMPARED = ("runs", "run_inputs", "units", "failures", "alarms", "events", "observations")


@contextmanager
def collecting(broker, location, sites=()):
    """Yields the hub's database."""
    loop, stopping = asyncio.new_event_loop(), asyncio.Event()
    with closing(loop), closing(Database(location, 10.0)) as database:
        with database.writing():
            pass
        collector = Collector(Connector(Mqtt(broker=broker.url), Path("hub")), Intake(database), sites)
        thread = threading.Thread(target=loop.run_until_complete, args=(collector.run(stopping),))
        thread.start()
        try:
            yield database
        finally:
            loop.call_soon_threadsafe(stopping.set)
            thread.join()


def rows(*databases):
    """Every row and how often it occurs, without what a hub adds: its own numbers, and the site."""
    found = Counter()
    for database in databases:
        with database.reading() as connection:
            for name in COMPARED:
                for row in connection.execute(select(schema.metadata.tables[name])).mappings():
                    kept = {key: row[key] for key in row if key != "seq" and (key, name) not in _ADDED}
                    found[name, json.dumps(kept, sort_keys=True)] += 1
    return found


_ADDED = {("site", "events"), ("site", "alarms")}


def count(database, table):
    return sum(name == table for name, _ in rows(database).elements())
