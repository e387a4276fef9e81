"""Stream clients and slow readers, which must never stand between a chamber and its safe state or its record."""

import json
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from itertools import islice
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest

from chamberd.daemon.status.view import ChamberView
from chamberd.store import queries
from chamberd.store.database import WAL_LIMIT_BYTES
from chamberd.store.samples import read_blocks
from chamberd.web import jobs
from chamberd.web.access import listener
from chamberd.web.access.users import editing
from chamberd.web.routes import chambers
from tests import sites
from tests.e2e.test_real_time import LONG, POWERED, SAFE, RealBench
from tests.processes import PATIENCE_S, eventually, running
from tests.reports.records import pad_samples

pytestmark = pytest.mark.long


def events(response):
    for line in response.iter_lines():
        if line.startswith("event: "):
            kind = line.removeprefix("event: ")
        elif line:
            yield kind, json.loads(line.removeprefix("data: "))


@contextmanager
def stalled(url, path):
    """A client that reads the start of an answer, and then nothing."""
    place = urlsplit(url)
    with socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.settimeout(PATIENCE_S)
        client.connect((place.hostname, place.port))
        client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert client.recv(12) == b"HTTP/1.1 200"
        yield client


def test_an_update_is_made_once_for_all_clients_and_their_number_is_limited(open_shop, monkeypatch):
    shop = open_shop(users=True)
    shop.soak()
    made, slots = [], ChamberView.slots
    monkeypatch.setattr(ChamberView, "slots", lambda view: made.append(view) or slots(view))
    monkeypatch.setattr(chambers, "MOST_STREAMS", 10)
    client, path = shop.client("viewer"), "/api/v1/stream?chamber=oven"
    with ExitStack() as stack:
        streams = [events(stack.enter_context(client.stream("GET", path))) for _ in range(10)]
        refused = client.get(path)
        assert (refused.status_code, "limit of 10 live clients" in refused.text) == (429, True)
        shop.inject("unit_dies", "B4")
        shop.advance(90)
        for stream in streams:
            assert any(kind == "slots" and data["slots"][7]["activity"] == "failed" for kind, data in stream)
        assert len(made) == len(set(map(id, made)))
        assert next(data for kind, data in streams[0] if kind == "status")["chambers"][0]["run"]["units_failed"] == 1
        with editing(shop.users_file) as accounts:
            del accounts.tokens["viewer-script"]
        assert all(kind in ("status", "slots") for stream in streams for kind, _ in stream)  # each one ends
    with shop.client("operator").stream("GET", path) as again:
        assert again.status_code == 200


def test_sigterm_with_clients_attached_makes_outputs_safe_first_and_exits(tmp_path):
    bench = RealBench(tmp_path, LONG, scan="0.5 s")
    with running("sim", bench.site) as sim:
        sim.says("simulators are ready")
        with (
            running("serve", bench.site) as daemon,
            httpx.Client(base_url=daemon.url, trust_env=False, timeout=PATIENCE_S) as client,
        ):
            assert client.post("/api/v1/runs", json={"profile": "short.toml", "lot": "lot.csv"}).status_code == 201
            eventually(lambda: bench.outputs() == POWERED)
            with stalled(daemon.url, "/plotly.js"), client.stream("GET", "/api/v1/stream?chamber=oven1") as answer:
                stream = events(answer)
                assert next(stream)[1]["chambers"][0]["run"]["state"] == "running"
                daemon.popen.send_signal(signal.SIGTERM)
                list(stream)
                assert bench.outputs() == SAFE
                assert daemon.end(None) == 0
            assert "Traceback" not in daemon.stderr
    assert bench.query("SELECT kind FROM events ORDER BY seq")[-2:] == [("run_interrupted",), ("safe_state",)]


def test_a_stalled_export_delays_no_control_loses_no_sample_and_lets_the_log_shrink(open_shop, monkeypatch):
    monkeypatch.setattr(jobs, "MOST_JOBS", 1)
    shop = open_shop()
    old = shop.soak()
    shop.finish()
    pad_samples(shop.bench.site.database, old, blocks=400, scans=600)
    database, client = shop.bench.daemon.database, shop.client()
    with stalled(shop.url, f"/api/v1/runs/{old}/export?what=samples"):
        run_id = shop.soak()
        assert client.post("/api/v1/chambers/oven/stop").status_code == 200
        assert sites.is_safe(shop.bench)
        shop.advance(120)
        scanned_s = shop.bench.status().run.elapsed_hours * 3600
        assert client.post("/api/v1/chambers/oven/clear").status_code == 200  # an action commits all before it
        times_s = np.concatenate([block.elapsed_s for block in read_blocks(database, run_id)])
        assert times_s[0] == 0
        assert times_s[-1] >= round(scanned_s) > 120
        assert np.allclose(np.diff(times_s), sites.SCAN)
        assert shop.rows("PRAGMA wal_checkpoint(TRUNCATE)") == [(0, 0, 0)]  # no reader holds it
        assert database.path.with_name("bench.db-wal").stat().st_size < WAL_LIMIT_BYTES
        with monkeypatch.context() as patch:
            patch.setattr(jobs, "TURN_WITHIN_S", 0.1)
            assert client.get(f"/api/v1/runs/{old}/export").status_code == 429
    units = client.get(f"/api/v1/runs/{old}/export")
    assert (units.status_code, len(units.text.splitlines())) == (200, 9)
    assert units.headers["content-disposition"] == f'attachment; filename="units-{old[:8]}.csv"'


def test_the_stop_and_the_status_work_while_every_worker_waits_for_the_database(open_shop, monkeypatch):
    shop = open_shop()
    shop.soak()
    waiting, release = [], threading.Event()
    monkeypatch.setattr(queries, "list_alarms", lambda *_: waiting.append(1) or (release.wait(PATIENCE_S) and []))
    place = urlsplit(shop.url)
    with ExitStack() as stack:
        stack.callback(release.set)
        for _ in range(45):
            asking = stack.enter_context(socket.create_connection((place.hostname, place.port)))
            asking.sendall(b"GET /api/v1/alarms HTTP/1.1\r\nHost: localhost\r\n\r\n")
        eventually(lambda: len(waiting) == 40)
        client = shop.client()
        assert client.post("/api/v1/chambers/oven/stop").status_code == 200
        assert client.get("/api/v1/status").json()["chambers"][0]["run"]["state"] == "held"
        assert (sites.is_safe(shop.bench), len(waiting)) == (True, 40)


def test_a_connection_that_never_finishes_its_request_is_cut_and_a_stream_is_not(open_shop, monkeypatch):
    shop = open_shop()
    place = urlsplit(shop.url)
    with shop.client().stream("GET", "/api/v1/stream") as answer:
        monkeypatch.setattr(listener, "REQUEST_WITHIN_S", 0.1)
        half = b"POST /api/v1/runs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"
        for begun in (b"", half[:20], half):
            with socket.create_connection((place.hostname, place.port), PATIENCE_S) as silent:
                silent.sendall(begun)
                assert silent.recv(1) == b""
        assert len(list(islice(events(answer), 3))) == 3


def test_the_server_loads_no_heavy_library():
    heavy = "{'scipy', 'matplotlib', 'plotly', 'openpyxl', 'jinja2'}"
    code = f"import sys, chamberd.web.server; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
