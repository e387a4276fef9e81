"""A restore loses no failure in silence, and takes no other site's backup."""

import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from chamberd.engine.judge.results import Result
from chamberd.store import history, queries
from chamberd.store.database import Database
from chamberd.store.records import EventRecord, stamp
from chamberd.store.restore import restore
from tests.daemon.test_rolling import done, load, results, rolling, take_out
from tests.integrations.benches import BRIEF, brief_run, site
from tests.sites import ROOT, verdicts
from tests.store.test_verify import command, edit, findings

NOTICE = EventRecord("restored", stamp(0), "", False, None, None, "database_restored", None, "Restored.", "me", {})


async def restored(bench, backup, run_id, *, resume=True):
    """Returns each failure that was named, and whether it was carried over."""
    told = {}
    await bench.stop()
    restore(
        Database(backup),
        bench.site.database,
        NOTICE,
        lambda found, _: told.update({each.unit.serial: each.carried for each in found}),
    )
    assert findings(bench.site.database) == []
    await bench.restart()
    bench.run_id = run_id
    if resume:
        await bench.daemon.resume(run_id, "someone")
    return told


async def backed_up_and_failed(make_bench, backup):
    bench = await make_bench(site(), commit_every_s=600)
    await bench.start(BRIEF)
    await bench.advance(60)
    bench.daemon.database.back_up(backup)
    bench.inject("unit_dies", "A2")
    await bench.until(lambda: bench.record().units_failed, 120)
    return bench


def installed(folder, text, database=None):
    """A site file, and a copy of a database as its own."""
    folder.mkdir()
    (folder / "site.toml").write_text(text)
    if database:
        database.back_up(folder / "chamberd.db")
    return folder / "site.toml"


@pytest.mark.long
async def test_a_failure_that_does_not_come_back_is_carried_over(make_bench, tmp_path):
    first = await backed_up_and_failed(make_bench, tmp_path / "backup.db")
    failure, bench = first.record().units[1].failure, await make_bench(site(), commit_every_s=600)
    await bench.stop()
    first.daemon.database.back_up(bench.site.database)
    assert await restored(bench, tmp_path / "backup.db", first.run_id) == {"oven-A2": True}
    await bench.advance(60)
    assert bench.plant.powered.tolist() == [True, False, *[True] * 6]
    run = await bench.finish()
    assert (verdicts(run), run.units[1].failure, "carried over" in run.units[1].reason) == ("pfpppppp", failure, True)
    assert queries.find_snapshot(bench.daemon.database, run.id).record() == run
    assert ([each.slot for each in bench.events("unit_failed")], findings(bench.site.database)) == (["A2"], [])


@pytest.mark.long
async def test_units_of_a_rolling_run_are_matched_by_their_stay(make_bench, tmp_path):
    bench = await rolling(make_bench, {"A1": "left", "A2": "stays"})
    await done(bench)
    await take_out(bench, "A1")
    await load(bench, "A1", "in test")
    bench.daemon.database.back_up(tmp_path / "backup.db")
    await results(bench, "after", {"left": Result(False)})
    await take_out(bench, "A2")
    await load(bench, "A2", "later")
    await results(bench, "before", {"in test": Result(False), "later": Result(False)})
    told = await restored(bench, tmp_path / "backup.db", bench.run_id)
    assert told == {"left": True, "in test": True, "later": False}
    run = await bench.finish_rolling()
    assert ([unit.serial for unit in run.units], verdicts(run)) == (["left", "stays", "in test"], "fpf")
    assert (run.units_failed, all(unit.finished_at for unit in run.units), findings(bench.site.database)) == (
        2,
        True,
        [],
    )


@pytest.mark.long
async def test_the_command_names_what_it_carries_and_what_it_cannot(make_bench, tmp_path):
    bench = await make_bench(site(), commit_every_s=600)
    ended = await brief_run(bench)
    bench.daemon.database.back_up(tmp_path / "backup.db")
    await results(bench, "after", {"oven-B1": Result(False), "oven-B2": Result(False)})
    await brief_run(bench, {"A1": "SN-later"})
    await results(bench, "after", {"SN-later": Result(False)})
    path = installed(tmp_path / "line", site(), bench.daemon.database)
    edit(path.with_name("chamberd.db"), "UPDATE failures SET value = 7 WHERE slot = 'B2'")
    carried, lost = command("restore", path, tmp_path / "backup.db").split("NOT in the restored record")
    assert ("oven-B1" in carried, "SN-later" in lost, "oven-B2" in lost) == (True, True, True)
    database = Database(path.with_name("chamberd.db"))
    run = queries.find_run(database, ended.id)
    assert (verdicts(run), replace(run, units=ended.units, units_failed=0, units_passed=8)) == ("ppppfppp", ended)
    aside = {each.data["serial"] for each in history.audit_trail(database, None, 9) if each.kind == "failure_set_aside"}
    assert aside == {"SN-later", "oven-B2"}
    command("verify", "--site", path)


async def test_a_database_that_cannot_be_read_is_replaced_with_a_warning(make_bench, tmp_path):
    await backed_up_and_failed(make_bench, tmp_path / "backup.db")
    path = installed(tmp_path / "line", site())
    path.with_name("chamberd.db").write_bytes(b"not a database " * 500)
    assert "Failures since the backup cannot be named" in command("restore", path, tmp_path / "backup.db")
    command("verify", "--site", path)


async def test_a_restore_does_not_launder_an_edited_backup(make_bench, tmp_path):
    bench = await backed_up_and_failed(make_bench, tmp_path / "backup.db")
    edit(tmp_path / "backup.db", "UPDATE units SET serial = 'other' WHERE slot = 'A1'")
    command("restore", path := installed(tmp_path / "line", site()), tmp_path / "backup.db")
    assert bench.run_id in command("verify", "--site", path, status=1)


@pytest.mark.long
@pytest.mark.parametrize("runs", [True, False], ids=["with runs", "without runs"])
async def test_another_sites_backup_is_refused_and_a_renamed_site_can_go_ahead(make_bench, tmp_path, runs):
    benches = [await make_bench(site(name=name)) for name in ("Line 1", "Line 2")]
    for bench in benches[: 1 + runs]:
        await bench.start(BRIEF)
    one, two = (
        installed(tmp_path / each.site.name, site(name=each.site.name), each.daemon.database) for each in benches
    )
    command("backup", two, backup := tmp_path / "backup.db")
    before = one.with_name("chamberd.db").read_bytes()
    for target in (one, installed(tmp_path / "empty", site())):
        said = command("restore", target, backup, status=2)
        assert ("'Line 1'" in said, "'Line 2'" in said, "--same-site" in said) == (True, True, True)
    assert one.with_name("chamberd.db").read_bytes() == before
    assert {each.name for each in one.parent.iterdir()} <= {"site.toml", "chamberd.db", "chamberd.db.lock"}

    two.with_name("chamberd.db").unlink()
    assert "cannot be named" not in command("restore", two, backup)
    two.write_text(site(name="Hall 2"))
    command("backup", two, tmp_path / "renamed.db")
    command("restore", two, backup, status=2)
    command("restore", renamed := installed(tmp_path / "renamed", site(name="Hall 2")), backup, "--same-site")
    command("verify", "--site", renamed)
    command("restore", two, tmp_path / "renamed.db")


@pytest.mark.long
async def test_two_sites_with_one_name_are_told_apart_by_their_records(make_bench, tmp_path):
    ours, theirs = [await make_bench(site()) for _ in range(2)]
    await ours.start(BRIEF)
    await brief_run(theirs)
    theirs.daemon.database.back_up(backup := tmp_path / "backup.db")
    for path in (
        installed(tmp_path / "with a record", site(), ours.daemon.database),
        installed(tmp_path / "with other chambers", site().replace("oven", "kiln")),
    ):
        assert "also called 'Line 1'" in command("restore", path, backup, status=2)


def test_a_backup_of_an_older_format_is_known_by_its_runs(tmp_path):
    backup = shutil.copy(ROOT / "tests/contract/format-0001.sqlite", tmp_path)
    assert "'Site'" in command("restore", installed(tmp_path / "other", site()), backup, status=2)
    own = installed(tmp_path / "own", site(name="Site"))
    with closing(Database(own.with_name("chamberd.db"))) as fresh, fresh.writing():
        pass
    command("restore", own, backup)
    assert "is as chamberd wrote it" in command("verify", "--site", own)
