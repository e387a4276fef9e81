"""Three daemons and a hub as processes of their own, with Mosquitto and PostgreSQL."""

import signal
from contextlib import ExitStack, closing

import httpx
import pytest
from sqlalchemy import select

from chamberd.client import Client
from chamberd.store import schema
from chamberd.store.database import Database
from tests import sites
from tests.hub.plant import count, rows
from tests.integrations.benches import FRAIL, site
from tests.integrations.servers import Subscriber
from tests.processes import eventually, running

pytestmark = pytest.mark.long

NAMES = ["North", "South/2", "#3 + more"]
SLOTS = [f"{row}{number}" for row in "AB" for number in range(1, 5)]
STEPS = """
    { soak = "5 min", at = "25 °C", tolerance = "10 K", power = "on" },
    { prompt = "Go on?" },
    { readpoint = "end" },
"""


class Line:
    def __init__(self, name, folder, broker, stack):
        folder.mkdir()
        self.name, self._site, self._stack = name, folder / "site.toml", stack
        self._site.write_text(site(f'[mqtt]\nbroker = "{broker.url}"', name, simulation=FRAIL))
        (folder / "test.toml").write_text(sites.profile(STEPS))
        self.database = Database(folder / "chamberd.db", 10.0)
        self.start()

    def start(self):
        options = "--simulate", "--speed", 120, "--listen", "127.0.0.1:0"
        self.process = self._stack.enter_context(running("serve", self._site, *options))

    def ask(self, action, *arguments):
        with Client(self.process.url) as client:
            return getattr(client, action)(*arguments)

    def begin(self):
        self.run = self.ask("start", "test.toml", {slot: f"{self.name}-{slot}" for slot in SLOTS})["id"]

    def finish(self):
        eventually(lambda: self.ask("status")["chambers"][0]["run"]["prompt"], "the prompt")
        self.ask("answer", self.run)
        eventually(lambda: self.ask("run", self.run)["state"] == "completed", "the end")


def test_the_hub_equals_the_daemons_after_everything_was_killed(broker, server, tmp_path):
    url = server.new_database()
    with ExitStack() as stack:

        def start_hub():
            return stack.enter_context(running("hub", "--broker", broker.url, "--db", url, "--listen", 0, cwd=tmp_path))

        def states():
            return {each["site"]: each["state"] for each in httpx.get(f"{hub.url}api/v1/fleet").json()["sites"]}

        hub, copy = start_hub(), stack.enter_context(closing(Database(url)))
        north, south, third = lines = [Line(name, tmp_path / str(at), broker, stack) for at, name in enumerate(NAMES)]
        for line in lines:
            line.begin()
        eventually(lambda: states() == dict.fromkeys(NAMES, "online") and count(copy, "failures"), "a failure")

        with Subscriber(broker.port) as heard:
            north.process.end(signal.SIGKILL)
            eventually(lambda: states()["North"] == "offline", "the will")
            assert eventually(lambda: [each for each in heard.on("North/@daemon/online") if not each["online"]])
        north.start()

        broker.kill()
        south.finish()
        assert httpx.get(f"{hub.url}healthz").status_code == 503
        broker.start()
        south.begin()
        eventually(lambda: count(copy, "runs") == 4, "the hub to catch up")

        hub.end(signal.SIGKILL)
        third.finish()
        third.ask("import_results", third.run, "after", {f"{third.name}-{slot}": False for slot in SLOTS})
        third.ask("stop", "oven")
        broker.kill()  # and with it all that the hub has missed
        broker.start()
        hub = start_hub()

        for line in (north, south):
            line.finish()
        eventually(lambda: states() == dict.fromkeys(NAMES, "online"), "all to return")
        originals = [line.database for line in lines]
        eventually(lambda: rows(copy) == rows(*originals), "equal records")
        assert [line.process.end() for line in lines] == [0, 0, 0]
        eventually(lambda: states() == dict.fromkeys(NAMES, "offline"), "all to leave")
        assert hub.end() == 0

        assert rows(copy) == rows(*originals)
        assert count(copy, "units") == 32
        assert all(count(copy, table) for table in ("failures", "alarms", "observations"))
        for line in lines:
            order = select(schema.events.c.id).order_by(schema.events.c.seq)
            with copy.reading() as at_hub, line.database.reading() as at_site:
                assert (
                    at_hub.scalars(order.where(schema.events.c.site == line.name)).all() == at_site.scalars(order).all()
                )
        assert "Traceback" not in "".join(each.stderr for each in (hub, *(line.process for line in lines)))
