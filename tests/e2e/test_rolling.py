"""Rolling runs in real processes that are really killed."""

import signal
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from xml.etree import ElementTree

import pytest

from chamberd.client import Client
from chamberd.store import queries
from chamberd.store.database import Database
from chamberd.store.run_list import RunFilter, find_runs
from tests import sites
from tests.daemon.test_rolling import ROLLING
from tests.e2e import line
from tests.processes import PATIENCE_S, chamberd, chamberd_json, eventually, running
from tests.sites import HOUR, ROOT
from tests.truth import one_part

pytestmark = pytest.mark.long

LOST_S = 5.0
"""What a crash may cost."""


def test_500_units_pass_through_20_slots_across_a_sigkill(tmp_path):
    command, truth = [sys.executable, "-m", "tests.e2e.line", tmp_path], tmp_path / "truth"
    with subprocess.Popen([*command, "400"], cwd=ROOT) as first:
        try:
            eventually(lambda: first.poll() is not None or (truth.exists() and '"loaded": "230"' in truth.read_text()))
        finally:
            first.kill()
    assert first.returncode == -signal.SIGKILL
    before = line.read_truth(tmp_path)
    subprocess.run([*command, "500", "finish"], cwd=ROOT, check=True, timeout=5 * PATIENCE_S)

    database, facts = Database(tmp_path / "bench.db"), line.read_truth(tmp_path)
    [summary] = find_runs(database, RunFilter(), 9).runs
    run = queries.find_run(database, summary.id)
    assert [unit.serial for unit in run.units] == [str(number) for number in range(500)]
    weak = [unit.serial for unit in run.units if line.is_weak(unit.serial)]
    assert (run.state, run.units_total, run.units_failed, run.units_passed) == ("completed", 500, 22, 478)
    assert [unit.serial for unit in run.units if unit.failure] == weak
    assert all(unit.tested and unit.unloaded_at for unit in run.units)
    for slot in line.SLOTS:
        own = [unit for unit in run.units if unit.slot == slot]
        assert [unit.turn for unit in own] == list(range(1, len(own) + 1))
        moments = [hours for unit in own for hours in (unit.loaded_hours, unit.finished_hours, unit.unloaded_hours)]
        assert moments == sorted(moments)

    on_s, alive_s, equivalent_s, died_s = Counter(), Counter(), Counter(), {}
    for fact in facts:
        for serial in fact.get("on", ()):
            on_s[serial] += fact["seconds"]
            alive_s[serial] += fact["seconds"] * (serial not in died_s)
            equivalent_s[serial] += fact["seconds"] * (serial not in died_s) * one_part(fact["air_c"])
        if "died" in fact:
            died_s.setdefault(fact["died"], fact["after_s"])
        elif "loaded" in fact:
            assert run.units[int(fact["loaded"])].slot == fact["slot"]
        elif "out" in fact:
            assert run.units[int(fact["out"])].verdict == fact["verdict"]
    crossed = {serial for fact in before[-40:] for serial in fact.get("on", ())}
    warming = {serial for fact in facts for serial in fact.get("on", ()) if fact["air_c"] < 49}
    assert len(warming) < 60
    assert sum(unit.interruptions for unit in run.units) >= 10
    for unit in run.units:
        powered_s, slack_s = unit.powered_hours * HOUR, line.SCAN_S + (LOST_S + line.SCAN_S) * (unit.serial in crossed)
        if failure := unit.failure:
            assert failure.last_good_hours * HOUR <= died_s[unit.serial] <= failure.first_bad_hours * HOUR + slack_s
            assert failure.first_bad_hours * HOUR <= died_s[unit.serial] + slack_s
            assert powered_s <= on_s[unit.serial] + 1e-3
        else:
            assert max(on_s[unit.serial] - slack_s, line.ON_S) - 1e-3 <= powered_s <= on_s[unit.serial] + 1e-3, unit
        factor = equivalent_s[unit.serial] / alive_s[unit.serial]
        lag = 0.04 * (unit.serial in warming)  # the controller's sensor is behind air that warms quickly
        assert 0.98 - lag <= unit.equivalent_hours / (unit.powered_hours * factor) <= 1.02, unit
    kinds = Counter(event.kind for event in queries.list_events(database, run.id, 0, 10**6))
    assert [kinds[kind] for kind in ("unit_loaded", "unit_taken_out", "unit_failed", "outage")] == [500, 500, 22, 1]


def test_the_run_command_finishes_with_its_lot_also_after_a_sigkill(tmp_path):
    files = {
        "site.toml": sites.site(simulation=sites.quick(), more='[site]\ndatabase = "a.db"'),
        "profile.toml": ROLLING,
        "lot.csv": "slot,serial\nA1,SN-1\nA2,SN-2\nB1,SN-3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    command = "run", tmp_path / "site.toml", tmp_path / "profile.toml", "--lot", tmp_path / "lot.csv", "--simulate"
    with running(*command, "--speed", 1, "--listen", "127.0.0.1:0") as first, Client(first.url) as client:
        first.says("accepts no more units")
        run_id = client.take_out(client.runs()[0]["id"], "A2")["id"]
    done = chamberd(*command, "--speed", "max", "--resume", "--junit", tmp_path / "junit.xml", status=1)
    assert "3 units: 2 passed, 0 failed, 1 incomplete" in done.stdout
    cases = ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase")
    assert [(case.get("name"), case.find("error") is None) for case in cases] == [
        ("SN-1", True),
        ("SN-2", False),
        ("SN-3", True),
    ]

    (tmp_path / "results.csv").write_text("serial,result\nSN-2,fail\nSN-3,pass\n")
    imported = chamberd_json("results", run_id, tmp_path / "results.csv", "--when", "after", "--site", command[1])
    assert (imported["state"], imported["units_failed"]) == ("completed", 1)
    second = chamberd_json(*command, "--speed", "max")
    assert (second["state"], second["units_passed"]) == ("completed", 3)
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        assert database.execute("SELECT run_id, slot, turn FROM failures").fetchall() == [(run_id, "A2", 1)]
