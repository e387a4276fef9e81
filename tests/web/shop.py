"""A daemon with simulated hardware and its real server, on a thread, so that a test can see both sides."""

import asyncio
import math
import sqlite3
import threading
from contextlib import closing
from functools import cache

import httpx

from chamberd.web.access.roles import Role
from chamberd.web.access.users import User, editing, hash_password
from chamberd.web.server import open_server
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests import sites
from tests.processes import PATIENCE_S

PASSWORD = "correct horse"
SLOTS = [f"{row}{number}" for row in "AB" for number in range(1, 5)]
LOT = [{"slot": slot, "serial": f"SN-{slot}"} for slot in SLOTS]
SHORT = '{ ramp = "45 °C", rate = "5 K/min" }, { soak = "12 min", power = "on", max_wait = "20 min" }'


@cache
def _hash():
    return hash_password(PASSWORD)


def add_people(path):
    """A user named after each role. Returns a token for each role."""
    with editing(path) as accounts:
        accounts.users |= {role.value: User(role=role, password_hash=_hash()) for role in Role}
        return {role.value: accounts.add_token(f"{role}-script", role) for role in Role}


class Shop:
    """Time passes as it really does, and leaps only when a test says so."""

    def __init__(self, folder, *, site=None, profile=None, users=False):
        self.folder = folder
        self.users_file = folder / "bench.db.users"
        self.tokens = add_people(self.users_file) if users else {}
        (folder / "short.toml").write_text(profile or sites.profile(SHORT, coverage='target = "0.5 h"'))
        self.loop = SimulatedLoop(1.0)
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self._clients, self.web, self._listen = [], None, "127.0.0.1:0"

        async def open_bench():
            return await Bench(site or sites.site(), folder, commit_every_s=60).__aenter__()

        self.bench = self.leap(open_bench())
        self.serve()

    def call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(PATIENCE_S)

    def leap(self, work):
        async def quickly():
            self.loop.set_speed(math.inf)
            try:
                return await work
            finally:
                self.loop.set_speed(1.0)

        return self.call(quickly())

    def serve(self):
        self.web = open_server(self.bench.site, self._listen, any_port=False)
        self.web.start(self.bench.daemon)
        self.url = self._listen = self.web.url.rstrip("/")

    def stop_serving(self):
        if self.web:
            self.call(self.web.stop())
        self.web = None

    def close(self):
        for client in self._clients:
            client.close()
        self.stop_serving()
        self.leap(self.bench.__aexit__())
        self.call(self.loop.shutdown_default_executor())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    def client(self, role=None, **options):
        headers = {"Authorization": f"Bearer {self.tokens[role]}"} if role else {}
        options = {"verify": False} | options  # without TLS, loading the system's certificates only costs time
        client = httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=PATIENCE_S, **options)
        self._clients.append(client)
        return client

    def start(self, lot=LOT):
        return self.leap(self.bench.start(self.folder / "short.toml", {each["slot"]: each["serial"] for each in lot}))

    def soak(self, lot=LOT):
        run_id = self.start(lot)
        self.until(lambda: self.bench.plant.powered.sum() == len(lot))
        self.advance(61)
        return run_id

    def advance(self, seconds):
        self.leap(self.bench.advance(seconds))

    def until(self, reached, within_s=sites.HOUR):
        self.leap(self.bench.until(reached, within_s))

    def inject(self, *arguments, **options):
        async def inject():
            self.bench.inject(*arguments, **options)

        self.call(inject())

    def finish(self):
        return self.leap(self.bench.finish())

    def rows(self, query, *values):
        with closing(sqlite3.connect(self.bench.site.database)) as database:
            return database.execute(query, values).fetchall()

    def audit(self):
        return self.rows("SELECT actor, kind FROM events WHERE actor IS NOT NULL ORDER BY seq")
