"""Each format-*.sqlite was made by a released version, and must open whole for ever. Never make one again."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

from chamberd.store import queries, samples
from chamberd.store.blocks import Block, grid_of
from chamberd.store.database import Database
from chamberd.store.run_list import RunFilter, find_runs
from chamberd.store.schema import REVISION
from tests.sites import site, verdicts

HERE = Path(__file__).parent


def contents(database):
    """All that a reader can get. A later version may add keys."""
    found = {"alarms": [asdict(alarm) for alarm in queries.list_alarms(database, 999)]}
    for run in find_runs(database, RunFilter(), 9).runs:
        series = samples.series_of(database, run.id)
        values = Block.joined(list(samples.read_blocks(database, run.id))).values(grid_of(series))
        found[run.id] = {
            "record": asdict(queries.find_run(database, run.id)),
            "events": [[each.seq, each.kind, each.message] for each in queries.list_events(database, run.id, 0, 999)],
            "observations": [[each.slot, each.value] for each in queries.list_observations(database, run.id, 999)],
            "sums": {
                f"{each.slot} {each.name}": round(total, 6)
                for each, total in zip(series, values.sum(0).tolist(), strict=True)
            },
        }
    return json.loads(json.dumps(found))


def only(found, expected):
    if isinstance(expected, dict):
        return {key: only(found[key], value) for key, value in expected.items()}
    return list(map(only, found, expected)) + found[len(expected) :] if isinstance(expected, list) else found


def test_the_present_format_has_its_fixture():
    assert (HERE / f"format-{REVISION}.sqlite").exists()


@pytest.mark.parametrize("fixture", sorted(HERE.glob("format-*.sqlite")), ids=lambda path: path.stem)
async def test_a_stored_database_opens_whole_and_its_interrupted_run_completes(make_bench, fixture):
    bench = await make_bench(site())
    await bench.stop()
    shutil.copy(fixture, bench.site.database)
    with bench.daemon.database.writing():  # migrates it
        pass
    bench.daemon.database.close()
    expected = json.loads(fixture.with_suffix(".json").read_text())
    assert only(contents(bench.daemon.database), expected) == expected

    await bench.restart()
    bench.run_id = find_runs(bench.daemon.database, RunFilter(), 1).runs[0].id
    await bench.daemon.resume(bench.run_id, "someone")
    assert verdicts(await bench.finish()) == "pf"


@pytest.mark.parametrize("fixture", sorted(HERE.glob("format-*.sqlite")), ids=lambda path: path.stem)
def test_a_stored_database_is_read_whole_without_being_changed(tmp_path, fixture):
    copy = Path(shutil.copy(fixture, tmp_path))
    expected = json.loads(fixture.with_suffix(".json").read_text())
    assert only(contents(Database(copy)), expected) == expected
    assert copy.read_bytes() == fixture.read_bytes()
