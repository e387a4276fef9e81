"""A receiver whose reply drips, so that no timeout on one read ever ends the send."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from chamberd.integrations import notifier, sending
from tests.integrations.benches import brief_run, integrated, really, site, trip

pytest.importorskip("apprise")


@pytest.fixture
def dripping(monkeypatch):
    """It keeps the `titles`. Its reply to the first does not end until it is `released`."""
    monkeypatch.setattr(notifier, "POLL_S", 0.02)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.titles.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["title"])
            first = len(server.titles) == 1
            self.wfile.write(b"HTTP/1.0 200 OK\r\nX-Slow: ")
            while first and not server.released.wait(0.2):
                self.wfile.write(b"x")
            self.wfile.write(b"\r\nContent-Length: 0\r\n\r\n")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.titles, server.released = [], threading.Event()
        server.site = site(f'[notify.shift]\nurl = "json://127.0.0.1:{server.server_port}/"')
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


@pytest.mark.long
async def test_a_trip_overtakes_a_send_under_way_and_nothing_is_told_twice(make_bench, dripping, monkeypatch):
    monkeypatch.setattr(sending, "SEND_WITHIN_S", 3600.0)
    bench = await make_bench(dripping.site)
    with integrated(bench):
        await brief_run(bench)
        await really(lambda: dripping.titles)
        await trip(bench)
        await really(lambda: len(dripping.titles) == 2)
        dripping.released.set()
    assert [title.split(": ")[1].split(",")[0] for title in dripping.titles] == ["run completed", "critical alarm"]


@pytest.mark.long
async def test_a_send_ends_at_its_deadline_and_a_trip_does_not_wait_for_the_next_try(
    make_bench, dripping, monkeypatch, caplog
):
    monkeypatch.setattr(sending, "SEND_WITHIN_S", 0.5)
    monkeypatch.setattr(notifier, "FIRST_RETRY_S", 300.0)
    bench = await make_bench(dripping.site)
    with integrated(bench):
        await brief_run(bench)
        await really(lambda: dripping.titles and "was not accepted" in caplog.text)
        await trip(bench)
        await really(lambda: len(dripping.titles) > 1)
    assert dripping.titles[1].endswith("critical alarm, stop requested (and 1 more)")


async def test_a_test_message_has_the_same_deadline(make_bench, dripping, monkeypatch):
    monkeypatch.setattr(sending, "SEND_WITHIN_S", 0.5)
    loaded = (await make_bench(dripping.site)).site
    assert notifier.Notifier(loaded, "shift", loaded.notify["shift"]).send_test() is False
