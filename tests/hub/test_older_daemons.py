"""A hub works out the grounds of verdicts for daemons that send none, and keeps a pass that a site has forgotten."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import JSON, Boolean

from chamberd.hub.intake import Intake
from chamberd.store import feed, queries
from chamberd.store.database import Database
from tests.contract.old_runs import ENDED
from tests.contract.test_old_runs import check_ended, old_database
from tests.hub.test_intake import DAEMON, START, refusals
from tests.sites import verdicts
from tests.store.test_migration import fill

pytestmark = pytest.mark.long


def old_rows(path):
    """As a daemon of format 0001 sends them."""
    found = {}
    with closing(sqlite3.connect(old_database(path, *ENDED))) as database:
        database.row_factory = sqlite3.Row
        for table in feed.TABLES:
            read = {column.name: {JSON: json.loads, Boolean: bool}.get(type(column.type)) for column in table.c}
            found[table.name] = [
                {key: read[key](value) if read[key] else value for key, value in dict(row).items() if key in sent}
                for sent in [feed.carried(table)]
                for row in database.execute(f"SELECT * FROM {table.name}")
            ]
    return found


def page(rows, *tables):
    return {"format": 1, "daemon": DAEMON, "number": 1, "after": START, "rows": {name: rows[name] for name in tables}}


def test_the_grounds_are_right_although_the_evidence_comes_in_later_pages(location, tmp_path):
    rows = old_rows(tmp_path / "old.db")
    with closing(Database(location)) as hub:
        intake = Intake(hub)
        for tables in (("runs", "run_inputs", "units", "failures"), ("alarms",), ("events",), ("observations",)):
            assert refusals(intake, page(rows, *tables)) == [None]
        check_ended(hub)
        assert refusals(intake, page(rows, "runs", "units")) == [None]
        check_ended(hub)


def test_a_hub_of_format_0001_is_migrated(location, tmp_path):
    sample = old_database(tmp_path / "old.db", *ENDED)
    if isinstance(location, str):
        fill(location, sample, "0001")
    else:
        shutil.copy(sample, location)
    with closing(Database(location)) as hub:
        with hub.writing():
            pass
        check_ended(hub)
        rows = old_rows(tmp_path / "again.db")
        assert refusals(Intake(hub), page(rows, "runs", "units", "failures")) == [None]
        check_ended(hub)


def test_a_pass_is_kept_when_its_site_is_restored_during_the_cool_down(location, tmp_path):
    rows = old_rows(tmp_path / "old.db")
    rows["runs"] = [run | {"state": "running", "ended_at": None} for run in rows["runs"]]
    rows["units"] = [unit | {"reason": "So.", "tested": True, "suspect": False} for unit in rows["units"]]
    restored = {
        "runs": [run | {"units_passed": 0} for run in rows["runs"]],
        "units": [unit | {"verdict": "incomplete", "tested": False} for unit in rows["units"]],
    }
    with closing(Database(location)) as hub:
        assert refusals(Intake(hub), page(rows, *rows), page(restored, *restored)) == [None, None]
        run = queries.find_run(hub, "no limits")
        assert (verdicts(run), run.units_passed, run.units[0].reason) == ("pppppppp", 8, "So.")
