"""`chamberd verify` catches every edit of the record, and passes after every honest operation."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.engine.judge.results import Result
from chamberd.store import chain, retention, schema
from chamberd.store.database import Database, StoreError
from chamberd.store.linking import linking
from chamberd.store.verification import verify_record
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests.daemon.test_reload import serving, text_of
from tests.daemon.test_rolling import results, shift
from tests.integrations.benches import trip
from tests.sites import MINUTE, ROOT, profile, site, soaking, verdicts

STEPS = '{ readpoint = "0 h" }, { soak = "6 min", at = "25 °C", tolerance = "10 K", power = "on" }'


def command(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def edit(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def findings(path):
    return verify_record(Database(path)).findings


def altered(path):
    return verify_record(Database(path)).altered_runs


async def note(bench, text="Seen."):
    await bench.daemon.amend(bench.run_id, "quality", lambda _, log: log.add("note", text))


async def with_a_failure(make_bench, **options):
    bench = await soaking(make_bench, profile_text=profile(STEPS), **options)
    bench.inject("unit_dies", "A1")
    await bench.until(lambda: bench.record().units_failed, 3 * MINUTE)
    return bench


async def _play(folder):
    async with Bench(site(), folder, commit_every_s=60) as bench:
        runs = []
        for _ in range(2):
            runs.append(await bench.start(profile(STEPS)))
            bench.inject("unit_dies", "A1", at_s=2 * MINUTE)
            bench.inject("door", at_s=4 * MINUTE, for_s=40)
            await bench.advance(5 * MINUTE)
            if len(runs) == 1:
                await bench.finish()
        await bench.crash()
        return bench.site.database, *runs


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(_play(tmp_path_factory.mktemp("chained")))


@pytest.fixture
def record(played, tmp_path):
    """A copy of a database, its run that has ended, and its run that was cut off."""
    Database(played[0]).back_up(tmp_path / "chamberd.db")
    return tmp_path / "chamberd.db", *played[1:]


def test_every_table_is_covered_or_known_to_show_no_verdict():
    others = {"sample_blocks", "sample_outlines", "deliveries", "chain", "chain_end", "backup_of"}
    at_a_hub = {"fleet_sites", "fleet_chambers", "chamber_minutes"}
    assert set(schema.metadata.tables) - {table.name for table in chain.COVERED} == others | at_a_hub


@pytest.mark.long
@pytest.mark.parametrize("table", chain.COVERED, ids=lambda table: table.name)
def test_an_edit_of_any_column_a_deleted_row_and_an_added_row_name_the_run(record, table, tmp_path):
    path, *runs = record
    name, owner, copy = table.name, "id" if table is schema.runs else "run_id", tmp_path / "copy.db"
    assert findings(path) == []
    for run in runs:
        row = f"rowid = (SELECT max(rowid) FROM {name} WHERE {owner} = '{run}')"
        edits = [f"DELETE FROM {name} WHERE {row}"]
        for column in (each.name for each in table.c):
            other = f"CASE WHEN typeof({column}) IN ('integer', 'real') THEN {column} + 1000 ELSE 'x' END"
            edits.append(f"UPDATE {name} SET {column} = {other} WHERE {row}")
        if key := next((each for each in ("turn", "id") if each in chain.COVERED[table].keys and each != owner), None):
            new = f"{key} = 7" + ", seq = NULL" * ("seq" in table.c)
            twin = f"CREATE TEMP TABLE t AS SELECT * FROM {name} WHERE {row}; UPDATE t SET {new}"
            edits.append(f"{twin}; INSERT INTO {name} SELECT * FROM t")
        for script in edits:
            edit(shutil.copy(path, copy), script)
            assert set(altered(copy)) - {"x"} == {run}, script


def _everywhere(run, *tables):
    return "".join(f"DELETE FROM {each} WHERE {'id' if each == 'runs' else 'run_id'} = '{run}';" for each in tables)


COVERED = [table.name for table in chain.COVERED]
LAST_EVENTS = "(SELECT max(seq) - 2 FROM events)"
FIRST_OF_THEM = f"(SELECT id FROM events WHERE seq = {LAST_EVENTS} + 1)"


@pytest.mark.long
@pytest.mark.parametrize(
    "script",
    [
        _everywhere("RUN", *COVERED),
        _everywhere("RUN", *COVERED, "chain"),
        f"DELETE FROM events WHERE seq > {LAST_EVENTS}",
        f"DELETE FROM chain WHERE seq >= (SELECT seq FROM chain WHERE row_key = {FIRST_OF_THEM});"
        f"DELETE FROM events WHERE seq > {LAST_EVENTS}",
        "UPDATE units SET verdict = CAST(verdict AS BLOB)",
        "UPDATE events SET message = CAST(x'ff' AS TEXT)",
        "UPDATE units SET powered_hours = powered_hours + 1e-12",
        "UPDATE chain SET running = NULL",
        "UPDATE chain SET digest = 1, found = x'00', hash = 'x'",
        "DELETE FROM chain; DELETE FROM chain_end",
        "CREATE TABLE t AS SELECT * FROM units; DROP TABLE units;"
        "CREATE TABLE units AS SELECT * FROM t UNION ALL SELECT * FROM t",
        "UPDATE alembic_version SET version_num = '0003'; UPDATE units SET verdict = 'passed'",
    ],
)
def test_other_ways_to_alter_the_record(record, script):
    path, _, run = record
    edit(path, script.replace("RUN", run))
    assert run in command("verify", "--db", path, status=1)


@pytest.mark.long
@pytest.mark.parametrize(
    "script", ["DROP TABLE chain", "DROP TABLE failures", "DELETE FROM chain_end", "DELETE FROM events WHERE seq = 1"]
)
def test_damage_outside_any_run_fails_too(record, script):
    edit(record[0], script)
    assert "outside any run" in command("verify", "--db", record[0], status=1)


def test_the_command_reads_a_site_and_changes_nothing(record, tmp_path):
    path, run, _ = record
    (tmp_path / "site.toml").write_text(site())
    before = path.read_bytes()
    found = json.loads(command("verify", "--site", tmp_path / "site.toml", "--json"))
    assert (found["intact"], found["findings"], path.read_bytes()) == (True, [], before)
    assert found["head"] in command("verify", "--site", tmp_path / "site.toml")
    edit(path, f"UPDATE units SET verdict = 'passed' WHERE slot = 'A1' AND run_id = '{run}'")
    found = json.loads(command("verify", "--site", tmp_path / "site.toml", "--json", status=1))
    assert found["findings"] == [{"run_id": run, "table": "units", "row": f"{run}/A1/1", "problem": "was edited"}]
    assert "no such database" in command("verify", "--db", tmp_path / "absent.db", status=2)
    assert "64 hexadecimal" in command("verify", "--db", path, "--head", "abc", status=2)
    assert not (tmp_path / "absent.db").exists()


def test_a_head_that_was_kept_elsewhere_exposes_a_forger_who_recomputes_the_hashes(record, tmp_path):
    path, run, _ = record
    head = verify_record(Database(path)).head
    command("verify", "--db", path, "--head", head)

    def forged(table, key, script):
        database = Database(shutil.copy(path, tmp_path / "forged.db"))
        with closing(database), database.writing() as connection, linking(connection, table, [key]):
            connection.exec_driver_sql(f"{script} WHERE slot = 'A1' AND run_id = '{run}'")
        return tmp_path / "forged.db"

    unit = {"run_id": run, "slot": "A1", "turn": 1}
    assert altered(forged(schema.failures, unit, "UPDATE failures SET value = 5")) == [run]
    changed = forged(schema.units, unit, "UPDATE units SET powered_hours = 48")
    assert f"Run {run} has changed since" in command("verify", "--db", changed, "--head", head)
    edit(path, "UPDATE units SET verdict = 'passed'; DELETE FROM chain")
    with closing(Database(path)) as database, database.writing() as connection:
        chain.begin(connection)
    command("verify", "--db", path)
    assert "does not hold the given head" in command("verify", "--db", path, "--head", head, status=1)


@pytest.mark.long
@pytest.mark.parametrize("revision", ["0001", "0002", "0003"])
def test_an_older_record_is_covered_from_its_migration_on(tmp_path, revision):
    path = shutil.copy(ROOT / f"tests/contract/format-{revision}.sqlite", tmp_path)
    assert "NOT CHECKED" in command("verify", "--db", path)
    with closing(Database(path)) as database, database.writing() as connection:
        starters = "SELECT started_by, actor FROM runs JOIN events ON run_id = runs.id AND kind = 'run_started'"
        assert {bool(named) and named == actor for named, actor in connection.exec_driver_sql(starters)} == {True}
    assert "is as chamberd wrote it" in command("verify", "--db", path)
    edit(path, "DELETE FROM failures")
    assert "of failures was deleted" in command("verify", "--db", path, status=1)


@pytest.mark.long
@pytest.mark.parametrize("stopped", [True, False], ids=["stopped", "running"])
@pytest.mark.parametrize(
    "script",
    [
        "UPDATE units SET verdict = 'passed' WHERE slot = 'A1'",
        "UPDATE units SET powered_hours = 48",
        "DELETE FROM failures",
        "UPDATE runs SET units_failed = 0",
        "UPDATE checkpoints SET uptime_s = 0",
        "DELETE FROM events WHERE kind = 'unit_failed'",
        "DELETE FROM chain WHERE seq = (SELECT max(seq) FROM chain);"
        "DELETE FROM events WHERE id NOT IN (SELECT row_key FROM chain)",
    ],
)
async def test_no_later_write_launders_an_edit(make_bench, script, stopped):
    bench = await with_a_failure(make_bench)
    await note(bench)
    if stopped:
        await bench.stop()
    edit(bench.site.database, script)
    if stopped:
        await bench.restart()
    assert verdicts(await bench.finish()) == "fppppppp"
    await note(bench)
    assert altered(bench.site.database) == [bench.run_id]


@pytest.mark.long
async def test_every_commit_of_an_honest_history_verifies(make_bench):
    """A kill leaves the database as one of its commits left it."""
    bench = await with_a_failure(make_bench, commit_every_s=20)
    seen = []

    def watch():
        bench.daemon.recorder.on_commit.append(lambda: seen.append(findings(bench.site.database)))

    watch()
    await bench.advance(MINUTE)
    await bench.crash()
    await bench.restart()
    watch()
    for fault in ("database_full", "database_locked"):
        bench.inject(fault, for_s=30)
        await bench.advance(1)
        with pytest.raises(StoreError):  # it is written later
            await note(bench, "Zero \0 and 部品")
        await bench.advance(MINUTE)
    await bench.finish()
    await results(bench, "after", {"oven-A2": Result(False), "oven-A3": Result(True)})
    await trip(bench)
    await bench.daemon.reload(bench.site, "someone")
    notice = replace(bench.events()[0], id="removed", kind="samples_removed")
    while retention.remove_some_samples(Database(bench.site.database, guest=True), notice):
        pass
    await bench.stop()
    await bench.restart()
    await note(bench)
    assert (verdicts(bench.record()), len(seen) > 10, any(seen)) == ("ffpppppp", True, False)
    assert findings(bench.site.database) == []


@pytest.mark.long
async def test_a_rolling_run_verifies_and_its_departed_units_are_covered(make_bench):
    bench = await shift(make_bench)
    await results(bench, "after", {"one": Result(False)})
    assert findings(bench.site.database) == []
    edit(bench.site.database, "UPDATE units SET verdict = 'passed' WHERE serial = 'two'")
    await bench.finish_rolling()
    assert [each.row for each in findings(bench.site.database)] == [f"{bench.run_id}/A1/2"]


@pytest.mark.long
async def test_a_new_file_after_the_old_one_was_deleted_verifies(make_bench):
    bench = await with_a_failure(make_bench, commit_every_s=2)
    bench.site.database.unlink()
    await bench.advance(MINUTE)
    assert (verdicts(await bench.finish()), findings(bench.site.database)) == ("fppppppp", [])


@pytest.mark.long
async def test_a_quiet_soak_adds_no_link(make_bench):
    bench = await soaking(make_bench, commit_every_s=60)
    before = verify_record(bench.daemon.database)
    await bench.advance(10 * MINUTE)
    assert (verify_record(bench.daemon.database), before.intact) == (before, True)


@pytest.mark.long
async def test_aborting_the_run_of_a_renamed_chamber_verifies(make_bench, tmp_path):
    async with serving(tmp_path, 1) as floor:
        run = await floor.start("oven1")
        await asyncio.sleep(30)
        await floor.daemon.close()
        await floor.boot(text_of(1).replace("oven", "hall"))
        await floor.daemon.abort(run, "someone")
        assert (floor.run(run).state, findings(floor.daemon.database.path)) == ("aborted", [])


@pytest.mark.parametrize("number", ["0004", "0005"])
def test_the_chain_of_a_released_format_verifies_for_ever_also_once_migrated(tmp_path, number):
    database = Database(shutil.copy(ROOT / f"tests/contract/format-{number}.sqlite", tmp_path))
    result = verify_record(database)
    assert (result.intact, result.links > 0) == (True, True)
    with database.writing():
        pass
    database.close()
    assert verify_record(database) == result


async def test_what_a_killed_daemon_left_verifies_and_stays_as_it_is(make_bench, tmp_path):
    bench = await with_a_failure(make_bench)
    left = [Path(shutil.copy(f"{bench.site.database}{end}", tmp_path / f"a ?#%.db{end}")) for end in ("", "-wal")]
    before = [each.read_bytes() for each in left]
    assert json.loads(command("verify", "--db", left[0], "--json"))["links"] > 20
    assert [each.read_bytes() for each in left] == before
