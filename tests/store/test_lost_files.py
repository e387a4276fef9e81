"""A database's -wal and -shm files, deleted or replaced while the daemon has them open."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from chamberd.store.database import Database, StoreError
from tests.sites import alarm_kinds, profile, site, soaking

SHORT = profile('{ soak = "5 min", at = "25 °C", power = "on" }')


def after_a_kill(path, query):
    """What the files on disk hold now, without the checkpoint that closing the database would make."""
    folder = path.parent / "killed"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for file in filter(Path.exists, (path, Path(f"{path}-wal"))):
        shutil.copy(file, folder)
    with closing(sqlite3.connect(folder / path.name)) as connection:
        return connection.execute(query).fetchall()


def lose(path, suffixes, *, replaced=False):
    for suffix in suffixes:
        Path(f"{path}{suffix}").unlink()
        if replaced:
            Path(f"{path}{suffix}").write_bytes(b"other" * 999)


@pytest.mark.long
@pytest.mark.parametrize(
    ("suffixes", "replaced"), [(["-wal"], False), (["-shm"], False), (["-wal", "-shm"], False), (["-wal"], True)]
)
async def test_earlier_runs_and_new_failures_are_on_disk(make_bench, suffixes, replaced):
    bench = await soaking(make_bench, site(scan=1), SHORT, commit_every_s=2)
    await bench.daemon.abort(bench.run_id, "someone")
    await bench.start(SHORT)
    await bench.advance(60)
    lose(bench.site.database, suffixes, replaced=replaced)
    bench.inject("unit_dies", "A1")
    await bench.advance(15)
    query = "SELECT state, units_failed FROM runs ORDER BY started_at"
    assert after_a_kill(bench.site.database, query) == [("aborted", 0), ("running", 1)]
    assert after_a_kill(bench.site.database, "PRAGMA integrity_check") == [("ok",)]
    assert (alarm_kinds(bench), bench.status().alarms) == (["record_failed"], [])


@pytest.mark.long
@pytest.mark.parametrize(("suffix", "data"), [("-wal", b""), ("-wal", b"other" * 200_000), ("", None)], ids=range(3))
async def test_what_cannot_be_rescued_is_rebuilt_from_the_run(make_bench, suffix, data):
    bench = await soaking(make_bench, site(scan=1), SHORT, commit_every_s=2)
    file = Path(f"{bench.site.database}{suffix}")
    file.unlink() if data is None else file.write_bytes(data)
    await bench.advance(5)
    bench.inject("unit_dies", "A1")
    await bench.advance(15)
    assert after_a_kill(bench.site.database, "SELECT state, units_failed FROM runs") == [("running", 1)]
    assert after_a_kill(bench.site.database, "PRAGMA integrity_check") == [("ok",)]
    assert alarm_kinds(bench) == ["record_failed"]


@pytest.mark.long
async def test_an_idle_daemon_notices_too(make_bench):
    bench = await soaking(make_bench, profile_text=SHORT, commit_every_s=2)
    await bench.finish()
    await bench.advance(60)
    assert alarm_kinds(bench) == []
    lose(bench.site.database, ["-wal"])
    await bench.advance(5)
    assert after_a_kill(bench.site.database, "SELECT state FROM runs") == [("completed",)]


def test_the_rescue_waits_for_a_reader_and_no_guest_writes_meanwhile(tmp_path):
    path = tmp_path / "site.db"

    def write(database, statement):
        with database.writing() as connection:
            connection.exec_driver_sql(statement)

    with closing(Database(path, 0.01)) as database:
        write(database, "CREATE TABLE notes (text)")
        with database.reading() as reader:
            reader.exec_driver_sql("SELECT * FROM notes").all()
            write(database, "INSERT INTO notes VALUES ('kept')")
            lose(path, ["-wal"])
            for each in (database, Database(path, guest=True), database):
                with pytest.raises(StoreError, match="-wal file was deleted"):
                    write(each, "INSERT INTO notes VALUES ('refused')")
    assert after_a_kill(path, "SELECT * FROM notes") == [("kept",)]


def test_a_log_that_goes_during_a_commit_does_not_take_it_along(tmp_path):
    path = tmp_path / "site.db"
    with closing(Database(path)) as database:
        with database.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE notes AS SELECT 'kept'")
            lose(path, ["-wal"])
        assert after_a_kill(path, "SELECT * FROM notes") == [("kept",)]
