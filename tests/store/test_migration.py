"""A hub's PostgreSQL database of each older format, filled from that format's sample."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command, config
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import MetaData, create_engine, select

from chamberd.store import postgresql, queries, schema
from chamberd.store.database import Database
from chamberd.store.run_list import RunFilter, find_runs
from tests.integrations import servers
from tests.sites import ROOT

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def server():
    with servers.postgresql() as running:
        yield running


def fill(url, sample, revision):
    _, engine = postgresql.open_engine(url)
    source, tables = create_engine("sqlite://", creator=lambda: sqlite3.connect(sample)), MetaData()
    with engine.begin() as target, source.connect() as connection:
        settings = config.Config(attributes={"connection": target})
        settings.set_main_option("script_location", str(Path(schema.__file__).with_name("migrations")))
        command.upgrade(settings, revision)
        tables.reflect(connection)
        for table in tables.sorted_tables:
            if table.name != "alembic_version" and (rows := connection.execute(select(table)).mappings().all()):
                target.execute(table.insert(), rows)
        target.exec_driver_sql("CREATE VIEW dashboard AS SELECT serial, verdict FROM units")
    source.dispose()
    engine.dispose()


def records(database):
    runs = [run.id for run in find_runs(database, RunFilter(), 9).runs]
    return [(queries.find_run(database, run), queries.list_observations(database, run, 999)) for run in runs]


@pytest.mark.parametrize("revision", ["0001", "0002", "0003"])
def test_it_is_read_as_it_is_and_migrates_whole(server, tmp_path, revision):
    url, sample = server.new_database(), shutil.copy(ROOT / f"tests/contract/format-{revision}.sqlite", tmp_path)
    fill(url, sample, revision)
    expected = records(Database(Path(sample)))
    with closing(Database(url)) as database:
        assert records(database) == expected
        with database.writing() as connection:
            assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
            connection.exec_driver_sql("CREATE TABLE again AS SELECT * FROM units; UPDATE again SET turn = turn + 100")
        assert records(database) == expected
        with database.writing() as connection:
            connection.exec_driver_sql("INSERT INTO units SELECT * FROM again")
            shown = connection.exec_driver_sql("SELECT count(*) FROM dashboard").scalar()
    assert shown == 2 * sum(len(run.units) for run, _ in expected) > 0
