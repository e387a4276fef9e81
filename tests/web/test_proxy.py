"""The panel, the hub and /docs behind a reverse proxy that serves them under /plant/ovens/."""

import http.client
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from chamberd.store.database import Database
from tests.hub.test_server import serving
from tests.web.shop import PASSWORD, add_people

pytestmark = pytest.mark.long

PREFIX = "/plant/ovens"


class Server(ThreadingHTTPServer):
    request_queue_size = 64  # a page asks for all its scripts at once


@contextmanager
def proxy(url, *, names_prefix):
    """It strips the prefix and keeps Host. Yields its address. Nothing may be asked for outside the prefix."""
    outside = []

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            if not self.path.startswith(PREFIX):
                outside.append(self.path)
                return self.send_error(404)
            headers = dict(self.headers) | ({"X-Forwarded-Prefix": PREFIX} if names_prefix else {})
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as server, suppress(OSError):
                server.request(self.command, self.path.removeprefix(PREFIX) or "/", body, headers)
                with server.getresponse() as answer:
                    self.send_response_only(answer.status)
                    for name, value in answer.getheaders():
                        if name.lower() != "transfer-encoding":
                            self.send_header(name, value)
                    self.end_headers()
                    while part := answer.read1():
                        self.wfile.write(part)
            return None

        do_GET = do_POST = do_DELETE = relay

    with Server(("127.0.0.1", 0), Relay) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PREFIX}/"
        finally:
            server.shutdown()
    assert outside == []


@pytest.mark.parametrize("names_prefix", [True, False])
def test_the_panel_works_under_a_prefix(open_shop, visit, names_prefix):
    shop = open_shop(users=True)
    shop.soak()
    with proxy(shop.url, names_prefix=names_prefix) as url:
        user = visit(url)
        page = user.page
        user.log_in("operator", "#/chambers/oven")
        page.locator(".plot .scatterlayer path").first.wait_for(state="attached")
        assert [each["path"] for each in user.context.cookies()] == [PREFIX if names_prefix else "/"]
        user.press("Stop to safe: oven")
        user.sees("■ Tripped")
        assert f"{url}api/v1/stream?chamber=oven" in user.requests
        user.press("short")
        assert page.get_by_role("link", name="Report").get_attribute("href").startswith(f"{PREFIX}/api/v1/runs/")
        user.press("API reference")
        user.sees("POST /api/v1/runs")
        page.goto("docs/")
        assert page.url == f"{url}docs"
        user.press("chamberd")
        user.press("Log out")
        user.sees("Password")
        assert user.context.cookies() == []
        page.goto("docs")
        assert page.url == f"{url}login"
        page.close()


@pytest.mark.parametrize("names_prefix", [True, False])
def test_the_hub_works_under_a_prefix(open_shop, visit, tmp_path, names_prefix):
    shop = open_shop()
    shop.soak()
    run = shop.finish()
    add_people(tmp_path / "users")
    with (
        closing(Database(shop.bench.site.database, 10.0)) as database,
        serving(database, tmp_path) as hub,
        proxy(str(hub.base_url), names_prefix=names_prefix) as url,
    ):
        user = visit(url)
        page = user.page
        page.goto(f"runs/{run.id}")
        page.get_by_label("Name").fill("viewer")
        page.get_by_label("Password").fill(PASSWORD)
        user.press("Log in")
        for link in ("Runs", "short", "SN-A1", "short", "API", "chamberd hub", "Log out viewer"):
            user.press(link)
        page.wait_for_url(f"{url}login")
        page.close()


def test_only_a_plain_path_is_taken_for_a_prefix(open_shop):
    client = open_shop().client()
    assert 'src="/ovens/static/' in client.get("/", headers={"X-Forwarded-Prefix": "/ovens/"}).text
    for odd in ("//other", '/a"b', "/..", "ovens", "/a;b"):
        assert 'src="./static/' in client.get("/", headers={"X-Forwarded-Prefix": odd}).text


def test_the_reference_shows_every_route_and_every_shape(open_shop, visit):
    shop = open_shop()
    description = shop.client().get("/openapi.json").json()
    user = visit(shop.url)
    user.page.goto("/docs")
    routes = {f"{method.upper()} {path}" for path, methods in description["paths"].items() for method in methods}
    assert set(user.page.locator("section h3").all_inner_texts()) == routes | set(description["components"]["schemas"])
    targets = "[...document.querySelectorAll('a[href^=\"#\"]')].every((a) => document.getElementById(a.hash.slice(1)))"
    assert user.page.evaluate(targets)
    assert "profile\tstring" in user.page.inner_text("#StartRequest")
