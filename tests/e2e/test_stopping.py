"""`chamberd safe` and `chamberd stop`, whatever has become of the site file, the lock and the daemon."""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from chamberd.client import Client
from tests.e2e.pair import POWERED, SAFE, Pair
from tests.processes import chamberd, chamberd_json, eventually, running

pytestmark = pytest.mark.long

NO_TOML = "[chambers.oven1]", "[chambers.oven1"
OTHER_DATABASE = "pair.db", "other.db"


@pytest.fixture
def pair(tmp_path):
    pair = Pair(tmp_path)
    with pair.simulators():
        yield pair


def test_mistakes_are_named_and_all_that_can_be_understood_is_made_safe(pair):
    pair.switch_on_by_hand()
    typos = ("[http]", '[mqtt]\nbrokr = "mqtt://127.0.0.1"\n[http]'), ("switch", "swich"), ('"80 °C"', '"80 °C')
    pair.edit(*typos)
    assert "has no chamber 'oven3'" in chamberd("stop", "oven3", "--site", pair.site, status=2).stderr
    assert (pair.both(), list(pair.folder.glob("*stop*"))) == ((POWERED, POWERED), [])
    assert "not valid TOML" in chamberd("stop", "oven1", "--site", pair.site).stderr
    assert pair.both() == (SAFE, POWERED)

    pair.switch_on_by_hand()
    pair.edit(*typos[:2], ('controller = "c2"', 'controller = "c22"'))
    result = chamberd_json("safe", pair.site, status=3)
    assert [each["problems"] for each in result["chambers"]] == [[], ["controller: there is no instrument 'c22'"]]
    assert "mqtt.brokr" in [each["place"] for each in result["warnings"]]
    assert pair.both() == (SAFE, ([False, False], False, 23.0))
    assert not (pair.folder / "pair.db").exists()


def test_a_running_daemon_is_tripped_whatever_the_file_says(pair):
    with pair.serving_two_runs() as daemon:
        pair.edit(NO_TOML)
        assert chamberd_json("stop", "oven2", "--site", pair.site)["chambers"] == [
            {"name": "oven2", "safe": True, "problems": []}
        ]
        assert (pair.both(), pair.states()) == ((POWERED, SAFE), ["running", "held"])
        assert pair.query("SELECT chamber, actor FROM events WHERE kind = 'alarm_raised'") == [
            ("oven2", "chamberd stop")
        ]
        pair.edit(OTHER_DATABASE, ("max_temperature", "max_temprature"))
        assert "max_temprature: unknown key" in chamberd("safe", pair.site).stderr
        assert (pair.both(), pair.states()) == ((SAFE, SAFE), ["held", "held"])
        pair.edit(OTHER_DATABASE)
        assert "another chamberd" in chamberd("serve", pair.site, status=2).stderr
        assert daemon.end() == 0
    assert list(pair.folder.glob("*stop*")) == []


def safe_without(pair, *modules):
    code = f"import sys; sys.modules.update(dict.fromkeys({modules})); from chamberd.cli import main; main()"
    return subprocess.run([sys.executable, "-c", code, "safe", pair.site], capture_output=True, check=False).returncode


def test_a_daemon_is_asked_before_any_slow_import(pair):
    with pair.serving_two_runs():
        assert safe_without(pair, "typer", "pydantic", "numpy", "asyncio") == 3
        eventually(lambda: (pair.both(), pair.states()) == ((SAFE, SAFE), ["held", "held"]))


def test_safe_imports_no_profile_no_database_and_no_other_command(pair):
    pair.switch_on_by_hand()
    assert safe_without(pair, "chamberd.config.profile", "chamberd.store", "chamberd.cli.app") == 0
    assert pair.both() == (SAFE, SAFE)


@pytest.mark.parametrize("writable", [True, False])
def test_what_a_killed_daemon_was_driving_is_made_safe(pair, writable):
    home = {"env": os.environ | {"HOME": str(pair.folder / "home")}}
    if not writable:  # root may write anywhere, but not over a folder
        (pair.folder / ".site.toml.last").mkdir()
    with pair.serving_two_runs(**home):
        pass
    pair.edit(("relays:1-2", "relays:1"), ('supply = "psu:1"', ""))
    chamberd("stop", "oven1", "--site", pair.site, **home)
    assert pair.both() == (SAFE, POWERED)
    pair.site.unlink()
    assert "cannot be read" in chamberd("safe", pair.site, status=3, **home).stderr
    assert pair.both() == (SAFE, SAFE)


def test_a_stop_without_a_daemon_outlasts_safe_and_the_other_run_resumes(pair):
    with pair.serving_two_runs():
        pass
    chamberd("stop", "oven1", "--site", pair.site)
    assert pair.both() == (SAFE, POWERED)
    chamberd("safe", pair.site)
    with running("serve", pair.site) as daemon, Client(daemon.url) as client:
        eventually(lambda: pair.outputs(2) == POWERED and not list(pair.folder.glob("*stop*")))
        assert (pair.outputs(1), pair.states()) == (SAFE, ["interrupted", "running"])
        client.clear("oven1")
        client.resume(client.status()["chambers"][0]["run"]["id"])
        eventually(lambda: pair.outputs(1) == POWERED)


def test_deleted_locks_are_taken_again_and_two_stops_at_once_lose_neither(pair):
    with pair.serving_two_runs(), ExitStack() as stack:
        files = [pair.folder / "pair.db.lock", pair.folder / ".site.toml.last"]
        for file in files:
            file.unlink()
        eventually(lambda: all(file.exists() for file in files))
        (pair.folder / "new").touch()
        (pair.folder / "new").replace(files[0])
        eventually(lambda: b"process" in files[0].read_bytes())
        stops = [stack.enter_context(running("stop", name, "--site", pair.site)) for name in ("oven1", "oven2")]
        assert [each.end(None) for each in stops] == [0, 0]
        assert (pair.both(), pair.states()) == ((SAFE, SAFE), ["held", "held"])


def test_a_frozen_daemon_is_not_taken_for_a_dead_one(pair):
    with pair.serving_two_runs() as daemon:
        daemon.popen.send_signal(signal.SIGSTOP)
        (pair.folder / "pair.db.lock").unlink()
        assert "another chamberd" in chamberd("serve", pair.site, status=2).stderr
        with running("safe", pair.site) as safe:
            eventually(lambda: list(pair.folder.glob("*stop*")))
            while safe.popen.poll() is None:
                safe.popen.send_signal(signal.SIGINT)
                time.sleep(0.02)
            assert (safe.popen.returncode, "does not respond" in safe.stdout, pair.both()) == (3, True, (SAFE, SAFE))
        daemon.popen.send_signal(signal.SIGCONT)
        eventually(lambda: pair.states() == ["held", "held"] and pair.both() == (SAFE, SAFE))


@contextmanager
def one_client_only(port):
    """A gateway that serves its first client, and leaves all others waiting."""

    def serve():
        with suppress(OSError), server.accept()[0] as near, socket.create_connection(("127.0.0.1", port)) as far:
            while data := (source := select.select([near, far], [], [])[0][0]).recv(4096):
                (far if source is near else near).sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield server.getsockname()[1]


def test_the_daemon_confirms_for_an_instrument_that_takes_one_client(pair):
    with one_client_only(pair.ports["relays"]) as port:
        pair.edit((f":{pair.ports['relays']}", f":{port}"))
        with running(*pair.run) as run:
            eventually(lambda: pair.outputs(1) == POWERED)
            chamberd("stop", "oven1", "--site", pair.site)
            assert (pair.outputs(1), run.end(None), pair.states()) == (SAFE, 3, ["faulted"])


def test_a_simulation_is_not_tripped_and_hides_no_real_output(pair):
    pair.switch_on_by_hand()
    with running("serve", pair.site, "--simulate") as daemon, Client(daemon.url) as client:
        chamberd("stop", "oven1", "--site", pair.site)
        chamberd("safe", pair.site)
        assert pair.both() == (SAFE, SAFE)
        assert [each["alarms"] for each in client.status()["chambers"]] == [[], []]
