"""The hub's pages, its access rules and its settings."""

import asyncio
from contextlib import closing, contextmanager

import httpx
import pytest

from chamberd.config.hub import load_hub
from chamberd.config.problems import InputError
from chamberd.config.site.http import Http
from chamberd.hub import fleet
from chamberd.hub.app import Hub, create_app
from chamberd.hub.service import serve_hub
from chamberd.web.access.gate import Gate
from chamberd.web.access.listener import Listener
from chamberd.web.access.roles import Role
from chamberd.web.access.users import editing
from tests import sites
from tests.hub.plant import collecting, rows
from tests.integrations.benches import FRAIL, brief_run, integrated, really, site
from tests.integrations.servers import free_port

MARKUP = "<img src=x>"


@contextmanager
def serving(database, folder):
    http, checks = Http(listen="0"), {"connected": True, "recording": True}
    with closing(Listener(http, folder)) as listener, httpx.Client(base_url=listener.url) as client:
        listener.serve(create_app(Hub(database, lambda: checks), Gate(http, folder / "users")))
        try:
            yield client
        finally:
            server, thread = listener._running
            server.should_exit = True
            thread.join()


@pytest.mark.long
async def test_the_pages_show_a_run_as_text_and_only_to_those_who_may_see_it(make_bench, broker, tmp_path):
    bench = await make_bench(site(f'[mqtt]\nbroker = "{broker.url}"', MARKUP, simulation=FRAIL))
    run = await brief_run(bench, {f"A{number}": f"{MARKUP}{number}" for number in range(1, 5)})
    await bench.daemon.stop_to_safe("oven", "test")
    with collecting(broker, tmp_path / "hub.db") as hub, integrated(bench), serving(hub, tmp_path) as client:
        await really(lambda: rows(hub) == rows(bench.daemon.database) and fleet.list_sites(hub)[0].chambers)
        pages = {
            "/": "Stopped to the safe state",
            "/runs": run.id,
            f"/runs/{run.id}": "Run completed.",
            f"/search?serial={MARKUP}1": run.id,
        }
        for path, text in pages.items():
            page = client.get(path).text
            assert (text in page, "&lt;img src=x&gt;" in page, MARKUP in page) == (True, True, False)
        (found,) = client.get("/api/v1/units", params={"serial": f"{MARKUP}1"}).json()["units"]
        assert (found["run"]["site"], found["unit"]["verdict"]) == (MARKUP, run.units[0].verdict)
        assert [client.get(path).status_code for path in ("/runs/%00", "/search?serial=%00")] == [404, 422]

        routes = client.get("/openapi.json").json()["paths"]
        assert {path for path, methods in routes.items() if set(methods) != {"get"}} == {"/api/v1/session"}
        with editing(tmp_path / "users") as accounts:
            viewer = {"Authorization": f"Bearer {accounts.add_token('wall', Role.VIEWER)}"}
        guarded = [path.format(run_id=run.id) for path in routes if path not in ("/healthz", "/api/v1/session")]
        assert {client.get(path).status_code for path in guarded} == {401}
        assert {client.get(path).headers["location"] for path in pages} == {"/login"}
        assert {client.get(path, params={"serial": "1"}, headers=viewer).status_code for path in guarded} == {200}
        assert client.get("/healthz").status_code == 200


def test_options_override_the_file(tmp_path):
    settings = load_hub(sites.ROOT / "deploy" / "hub.toml", broker="mqtts://127.0.0.1", sites=["A"])
    assert (str(settings.mqtt.broker), settings.mqtt.username) == ("mqtts://127.0.0.1:8883", "hub")
    assert (settings.database, settings.sites) == ("postgresql:///chamberd", ["A"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"broker": "tcp://u:s3cr3t@127.0.0.1"}, 'mqtt.broker: write "mqtt://host:1883"'),
        ({"database": "mysql://u:s3cr3t@127.0.0.1/plant"}, "write postgresql://user@host/name"),
        ({"database": "postgresql://u:s3cr3t@127.0.0.1:PORT/plant"}, "Connection refused"),
        ({"database": "absent/hub.db"}, "name a file in a writable folder"),
        ({"listen": "0.0.0.0:0"}, "has no users"),
    ],
)
def test_a_mistake_is_refused_without_the_secret(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    port = str(free_port())
    options = {"listen": "0", "broker": "mqtt://127.0.0.1:PORT"} | options
    with pytest.raises(InputError) as raised:
        serve_hub(load_hub(None, **{key: value.replace("PORT", port) for key, value in options.items()}))
    assert message in str(raised.value)
    assert "s3cr3t" not in str(raised.value)


async def test_a_sites_own_database_is_refused(make_bench, broker, tmp_path):
    bench = await make_bench(site())
    await brief_run(bench)
    bench.daemon.database.back_up(tmp_path / "copy.db")
    with pytest.raises(InputError, match="is a site's own database"):
        await asyncio.to_thread(
            serve_hub, load_hub(None, broker=broker.url, database=f"{tmp_path}/copy.db", listen="0")
        )
