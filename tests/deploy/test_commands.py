"""Backing up, restoring and trying the receivers, as the guide has them."""

import json
import os
import signal

import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.client import Client
from chamberd.store.database import Database
from chamberd.store.queries import find_run
from chamberd.store.samples import read_blocks
from tests import sites
from tests.integrations.benches import FRAIL, site
from tests.integrations.servers import free_port, webhook
from tests.processes import eventually, running

STEPS = '{ soak = "8 min", at = "25 °C", tolerance = "10 K", power = "on" }, { prompt = "Done?" }'


def command(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.long
def test_a_backup_taken_during_a_run_restores_and_the_run_goes_on(tmp_path):
    path, backup = tmp_path / "site.toml", tmp_path / "backup.db"
    path.write_text(site(simulation=FRAIL))
    (tmp_path / "test.toml").write_text(sites.profile(STEPS))
    serve = "serve", path, "--simulate", "--speed", 200, "--listen", "127.0.0.1:0"
    with running(*serve) as daemon, Client(daemon.url) as client:
        run = client.start("test.toml", {f"A{number}": f"SN-{number}" for number in range(1, 5)})["id"]
        failures = eventually(lambda: [unit for unit in client.run(run)["units"] if unit["failure"]])
        command("backup", path, backup)
        assert "stop it first" in command("restore", path, backup, status=2)
        client.abort(run)
        daemon.end(signal.SIGKILL)
    assert (tmp_path / "chamberd.db-wal").stat().st_size > 0

    assert "is not a database" in command("restore", path, path, status=2)
    assert "What was there is now" in command("restore", path, backup)
    (replaced,) = tmp_path.glob("*.replaced")
    assert find_run(Database(replaced), run).state == "aborted"
    with running(*serve, env=os.environ | {"CHAMBERD_LOG_FORMAT": "json"}) as daemon:
        url = daemon.says(r'The panel is at ([^"]+)')[1]
        with Client(url) as client:
            assert client.run(run)["state"] == "interrupted"
            client.resume(run)
            eventually(lambda: client.status()["chambers"][0]["run"]["prompt"])
            client.answer(run)
            result = client.wait(run, poll_s=0.05)
        assert daemon.end() == 0
        assert "run_completed" in [json.loads(line).get("kind") for line in daemon.stderr.splitlines()]
    assert result["state"] == "completed"
    assert all(unit in result["units"] for unit in failures)
    assert next(read_blocks(Database(tmp_path / "chamberd.db"), run)).elapsed_s[0] < 60


def test_each_receiver_can_be_tried(tmp_path, monkeypatch):
    pytest.importorskip("apprise")
    path = tmp_path / "site.toml"
    with webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        path.write_text(site(f'[notify]\nchat.url.env = "HOOK"\ngone.url = "json://127.0.0.1:{free_port()}/t0ken"'))
        said = command("notify", path, status=3)
    assert said.startswith("chat: sent\ngone: NOT ACCEPTED")
    assert "t0ken" not in said
    assert [each["title"] for each in hook.accepted] == ["Line 1: test"]
