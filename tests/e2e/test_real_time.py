"""Real processes on the real clock, against `chamberd sim` in a process of its own."""

import json
import random
import signal
import socket
import sqlite3
import time
from contextlib import closing

import pytest
from pymodbus.client import ModbusTcpClient

from chamberd.cli.inputs import load_inputs
from chamberd.client import Client
from tests.processes import chamberd, chamberd_json, copy_example, eventually, running
from tests.sites import BENCH

pytestmark = pytest.mark.long

LOT = {f"A{number}": f"SN-000{number}" for number in range(1, 5)}


class RealBench:
    def __init__(self, folder, soak, *, scan="0.1 s", http=True):
        self.folder, self.site = folder, copy_example(BENCH, folder)
        text = self.site.read_text().replace('scan = "1 s"', f'scan = "{scan}"')
        text = text if http else text.replace('[http]\nlisten = "127.0.0.1:0"', "")
        self.site.write_text(text + '\n[simulation]\nweak_share = "0 %"\nstart_up = "0 s"\n')
        head = (BENCH / "profile.toml").read_text().partition("[[steps]]")[0].replace('"2 s"', '"0.1 s"')
        (folder / "short.toml").write_text(f'{head}[[steps]]\nat = "23 °C"\ntolerance = "3 K"\n{soak}')
        self.run = "run", self.site, folder / "short.toml", "--lot", folder / "lot.csv", "--json"

    def outputs(self):
        """The relays, the supply and the setpoint, read by clients that are not chamberd's."""
        ports = {
            name: each.address.port for name, each in load_inputs(self.site, None, None, None).site.instruments.items()
        }
        with ModbusTcpClient("127.0.0.1", port=ports["relays"]) as relays:
            closed = relays.read_coils(0, count=4).bits[:4]
        with ModbusTcpClient("127.0.0.1", port=ports["oven"]) as oven:
            (setpoint,) = oven.read_holding_registers(300).registers
        with socket.create_connection(("127.0.0.1", ports["psu"])) as psu:
            psu.sendall(b"OUTP?\n")
            return closed, psu.recv(10) == b"1\n", setpoint / 10

    def query(self, sql):
        with closing(sqlite3.connect(self.folder / "bench.db")) as connection:
            return connection.execute(sql).fetchall()


SAFE, POWERED = ([False] * 4, False, 25.0), ([True] * 4, True, 23.0)
LONG = 'soak = "1 h"\npower = "on"'


def test_the_bench_sample_ramps_in_real_time_as_it_is_written(tmp_path):
    bench = RealBench(tmp_path, LONG, scan="1 s")
    with running("sim", bench.site) as sim:
        sim.says("simulators are ready")
        with running("run", bench.site, tmp_path / "profile.toml", "--lot", tmp_path / "lot.csv", "--json") as run:
            run.says("Step 1: ramp to 65 °C at 2 K/min")
            eventually(lambda: bench.outputs()[2] < 24)
            start_c = bench.outputs()[2]
            eventually(lambda: bench.outputs()[2] >= start_c + 0.15)
            assert run.end() == 3
        assert bench.outputs() == SAFE
    assert bench.query("SELECT state, simulated FROM runs") == [("interrupted", 0)]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_makes_outputs_safe_and_the_result_is_still_printed(tmp_path, how):
    bench = RealBench(tmp_path, LONG, http=False)
    with running("sim", bench.site) as sim:
        sim.says("simulators are ready")
        with running(*bench.run) as run:
            eventually(lambda: bench.outputs() == POWERED)
            assert run.end(how) == 3
            result = json.loads(run.stdout)
        assert (result["state"], result["reason"], bench.outputs()) == ("interrupted", f"Stopped by {how.name}.", SAFE)
        assert {unit["verdict"] for unit in result["units"]} == {"incomplete"}
        assert f"run {result['id']} " in chamberd(*bench.run, status=2).stderr


def test_a_served_site_is_steered_from_the_command_line(tmp_path, monkeypatch):
    bench = RealBench(tmp_path, LONG)
    with running("sim", bench.site) as sim, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        sim.says("simulators are ready")
        monkeypatch.chdir(tmp_path)
        systemd.bind("notify")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", "notify")
        with running("serve", bench.site) as daemon, Client(daemon.url) as client:
            assert {systemd.recv(99) for _ in range(6)} == {b"READY=1", b"WATCHDOG=1"}
            monkeypatch.setenv("CHAMBERD_URL", daemon.url)
            assert "another chamberd" in chamberd("serve", bench.site, status=2).stderr
            assert (
                "example values"
                in chamberd("start", "guard-band", "--lot", "lot.csv", "--set", "hot=70C", status=2).stderr
            )
            run_id = chamberd_json("start", "short.toml", "--lot", "lot.csv")["id"]
            eventually(lambda: bench.outputs() == POWERED)
            assert "4 of 4 powered" in eventually(lambda: (text := chamberd("status").stdout).count("4 of 4") and text)
            assert chamberd_json("hold")["state"] == "held"
            eventually(lambda: bench.outputs() == ([False] * 4, False, 23.0))
            assert chamberd_json("resume", "oven1")["state"] == "running"
            eventually(lambda: bench.outputs() == POWERED)

            chamberd("backup", bench.site, "copy.db")
            with closing(sqlite3.connect("copy.db")) as copy:
                assert copy.execute("SELECT id, state FROM runs").fetchall() == [(run_id, "running")]

            assert chamberd_json("safe", bench.site)["chambers"] == [{"name": "oven1", "safe": True, "problems": []}]
            assert (bench.outputs(), client.run(run_id)["state"]) == (SAFE, "held")
            assert "clear it first" in chamberd("resume", status=2).stderr
            chamberd("clear", "oven1")
            assert chamberd_json("abort", run_id[:8], "--reason", "wrong lot")["reason"] == "wrong lot"
            assert (client.wait(run_id)["state"], daemon.end()) == ("aborted", 0)
            assert "is `chamberd serve` running there?" in chamberd("status", status=2).stderr


def test_safe_needs_no_daemon_and_says_when_it_cannot_confirm(tmp_path):
    bench = RealBench(tmp_path, LONG, http=False)
    with running("sim", bench.site) as sim:
        sim.says("simulators are ready")
        with running(*bench.run):
            eventually(lambda: bench.outputs() == POWERED)
        assert bench.outputs() == POWERED  # no program can act on its own SIGKILL
        chamberd("safe", bench.site)
        assert bench.outputs() == SAFE
    assert "NOT CONFIRMED" in chamberd("safe", bench.site, status=3).stdout


def test_a_functional_test_that_hangs_stalls_no_interlock(tmp_path):
    bench = RealBench(tmp_path, 'test = "hangs"\ncommand = ["sh", "-c", "touch begun; sleep 999"]\ntimeout = "10 min"')
    with running("sim", bench.site) as sim:
        sim.says("simulators are ready")
        with running(*bench.run) as run:
            eventually((tmp_path / "begun").exists)
            port = load_inputs(bench.site, None, None, None).site.instruments["psu"].address.port
            with socket.create_connection(("127.0.0.1", port)) as panel:
                panel.sendall(b"VOLT 30\n")
            assert run.end(None) == 3
            assert "psu:1 gives 30 V" in json.loads(run.stdout)["reason"]
        assert bench.outputs() == SAFE


@pytest.mark.parametrize("seed", range(2))
def test_sigkill_at_25_random_moments_loses_nothing(tmp_path, seed):
    rng = random.Random(seed)
    steps = '{ soak = "0.6 s", power = { on = "0.4 s", off = "0.2 s" } }'
    bench = RealBench(
        tmp_path,
        f'soak = "0.1 s"\n[[steps]]\nrepeat = 20\ntolerance = "3 K"\nsteps = [{steps}]',
        scan="0.05 s",
        http=False,
    )
    (tmp_path / "faults.toml").write_text('faults = [{ kind = "unit_dies", target = "A2" }]')
    told, hours = set(), [0.0]
    with running("sim", bench.site, "--scenario", tmp_path / "faults.toml") as sim:
        sim.says("simulators are ready")
        for kill in range(25):
            with running(*bench.run, "--resume") as run:
                run.says("safe state is confirmed" if kill % 5 == 4 else "Run (started|resumed)")
                time.sleep(rng.uniform(0, 0.35))
                assert run.end(signal.SIGKILL) == -signal.SIGKILL
                told |= {line.partition(": ")[2] for line in run.stderr.splitlines() if " oven1" in line}
            stored = [message for (message,) in bench.query("SELECT message FROM events")]
            assert [line for line in told if not any(line.endswith(message) for message in stored)] == []
            hours += bench.query("SELECT coalesce(equivalent_hours, 0) FROM runs")[0]
        result = json.loads(chamberd(*bench.run, "--resume", status=1).stdout)
        assert bench.outputs() == SAFE
    assert hours == sorted(hours)
    assert (result["state"], result["cycles_completed"], len(bench.query("SELECT id FROM runs"))) == (
        "completed",
        20,
        1,
    )
    assert [unit["verdict"] for unit in result["units"]] == ["passed", "failed", "passed", "passed"]
    assert all(unit["powered_hours"] * 3600 >= 20 * 0.4 - 0.1 for unit in result["units"] if not unit["failure"])
    steps = bench.query("SELECT data ->> 'step' FROM events WHERE kind = 'step_started' ORDER BY seq")
    assert steps == [(number,) for number in range(1, 22)]
    assert bench.query("SELECT count(*) FROM events WHERE kind = 'unit_failed'") == [(1,)]
    assert bench.query("PRAGMA integrity_check") == [("ok",)]
