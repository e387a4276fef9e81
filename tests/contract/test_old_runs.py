"""Runs of format 0001 keep their verdicts and get true grounds, and those that were interrupted finish."""

import json
import lzma
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest

from chamberd.store import history, queries
from chamberd.store.database import Database
from chamberd.store.records import EventRecord, stamp
from chamberd.store.restore import restore
from tests.analysis.commands import answer, shown
from tests.contract.old_runs import ENDED, INTERRUPTED, SITE
from tests.sites import HOUR, SCAN, is_safe, verdicts

TESTED = {
    "watched": "TTTTTTTT",
    "no limits": "--------",
    "tested afterwards": "TT------",
    "baked last": "--------",
    "read last": "TTTTTTTT",
    "dead together": "sssTTTTT",
    "lost sensor": "TTTT-TTT",
    "aborted": "--------",
    "aborted in doubt": "sss-----",
}
"""T is tested, and s is suspect."""


@cache
def _script():
    return lzma.decompress(Path(__file__).with_name("runs-0001.sql.xz").read_bytes()).decode()


def old_database(path, *runs):
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_script())
        kept = ",".join("?" * len(runs))
        for table in ("run_inputs", "checkpoints", "failures", "units", "events", "observations", "alarms", "runs"):
            database.execute(f"DELETE FROM {table} WHERE {'id' if table == 'runs' else 'run_id'} NOT IN ({kept})", runs)
    return path


def marks(run):
    return "".join("T" if unit.tested else "s" if unit.suspect else "-" for unit in run.units)


def check_ended(database):
    for name, case in ENDED.items():
        run = queries.find_run(database, name)
        assert (name, verdicts(run), marks(run)) == (name, case.verdicts, TESTED[name])
        assert all(unit.reason for unit in run.units)


def test_ended_runs_read_the_same_before_and_after_the_migration(tmp_path):
    path = old_database(tmp_path / "old.db", *ENDED)
    with closing(Database(path)) as database:
        for _ in ("as it was", "migrated"):
            check_ended(database)
            for name in ENDED:
                assert queries.find_snapshot(database, name).units() == queries.find_run(database, name).units
            suspect = {each.run_id for each in history.search_serials(database, "A1", 99) if each.suspect}
            assert suspect == {"dead together", "aborted in doubt"}
            with database.writing():
                pass
    with closing(sqlite3.connect(path)) as plain:
        assert plain.execute("SELECT count(*) FROM units WHERE suspect").fetchall() == [(6,)]


@pytest.mark.long
def test_commands_that_read_leave_it_alone_also_while_it_is_being_written(tmp_path):
    path = old_database(tmp_path / "old.db", *ENDED)
    with closing(sqlite3.connect(path, isolation_level=None)) as old_daemon:
        old_daemon.execute("PRAGMA journal_mode=WAL")
        old_daemon.execute("BEGIN IMMEDIATE")
        before = path.read_bytes()
        page = shown("report 'baked last' --certificates -o - --db {}", path)
        assert (page.count("NOT TESTED"), page.count("PASSED")) == (8, 0)
        assert "Incomplete, suspect: A1, A2, A3." in shown("report 'dead together' -o - --db {}", path)
        units = json.loads(shown("export 'dead together' --format json --db {}", path))["units"]
        assert [unit["suspect"] for unit in units] == [True] * 3 + [False] * 5
        found = answer("analyze --run 'aborted in doubt' --simulated --db {}", path)
        assert "3 units left out as suspect: oven-A1, oven-A2, oven-A3." in json.dumps(found)
        assert "oven-A3" in shown("review --simulated --db {}", old_database(tmp_path / "one.db", "dead together"))
        assert path.read_bytes() == before


def test_a_backup_is_restored_and_its_run_waits_for_a_person(tmp_path):
    backup = Database(old_database(tmp_path / "backup.db", *ENDED, "failed and excused, crash"))
    notice = EventRecord("e1", stamp(0), "", False, None, None, "restored", None, "Restored.", None, {})
    restore(backup, tmp_path / "site.db", notice)
    check_ended(database := Database(tmp_path / "site.db"))
    saved = queries.find_snapshot(database, "failed and excused, crash")
    assert saved.state.needs_person
    assert [unit.slot for unit in saved.units() if unit.reason] == ["A2", "B1"]


@pytest.mark.long
@pytest.mark.parametrize("how", ["stop", "crash"])
@pytest.mark.parametrize("name", INTERRUPTED)
async def test_an_interrupted_run_resumes_and_finishes(make_bench, name, how):
    case, bench = INTERRUPTED[name], await make_bench(SITE, commit_every_s=600)
    await bench.stop()
    bench.site.database.unlink()
    bench.run_id = f"{name}, {how}"
    saved = queries.find_snapshot(Database(old_database(bench.site.database, bench.run_id)), bench.run_id)
    bench.twin.load("oven", saved.header.profile, dict(saved.header.units.values()))
    for fault in case.then:
        if isinstance(fault, tuple):
            bench.inject(*fault)
    powered_s = [0.0]
    bench.plant.observers.append(lambda plant, seconds: powered_s.append(seconds * plant.powered[0]))

    await bench.restart()
    if name == "tripped":
        await bench.advance(4 * SCAN)
        await bench.daemon.clear("oven", "someone")
    if bench.status().run.state != "running":
        await bench.daemon.resume(bench.run_id, "someone")
    while True:
        await bench.until(lambda: not bench.status().run or bench.status().run.prompt, 2 * HOUR)
        if not (run := bench.status().run):
            break
        if run.prompt.channels:
            assert run.prompt.slots == ["B1", "B2", "B3", "B4"]
            await bench.daemon.enter_readings(run.id, "someone", {slot: {"leak": 0.0} for slot in range(4, 8)})
        else:
            await bench.daemon.answer(run.id, "someone")
    run = await bench.finish()

    assert (run.state, verdicts(run), is_safe(bench)) == ("completed", case.verdicts, True)
    assert {unit.tested for unit in run.units if unit.verdict == "passed"} == {name != "unpowered"}
    before_s, after_s = (each.units[0].powered_hours * HOUR for each in (saved.record(), run))
    assert after_s - before_s <= sum(powered_s) + 1e-3, "more was credited than the unit had"
    assert case.powered_min * 60 - 1e-3 <= after_s <= case.powered_min * 60 + 3 * SCAN
    if name in ("cool-down", "last prompt"):
        assert sum(powered_s) == 0, "it had been seen good, and may have been unloaded"
