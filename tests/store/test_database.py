import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from chamberd.store.database import Database, StoreError
from chamberd.store.schema import metadata
from tests.sites import MINUTE, SCAN, profile, site, soaking


def test_the_migrations_build_the_schema_and_commits_are_durable(tmp_path):
    with closing(Database(tmp_path / "new.db")) as database, database.writing() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        pragmas = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    assert pragmas == ["wal", 2]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("CREATE TABLE orders (id)", "another program's database"),
        ("CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('9999')", "newer chamberd"),
    ],
)
def test_a_database_that_is_not_ours_is_refused(tmp_path, contents, message):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.executescript(contents)
    with pytest.raises(StoreError, match=message), Database(tmp_path / "other.db").writing():
        pass


async def test_an_engineer_can_query_the_record_with_plain_sql(make_bench):
    text = profile('{ soak = "5 min", at = "25 °C", power = "on" }')
    bench = await soaking(make_bench, profile_text=text)
    bench.inject("unit_dies", "B2", at_s=MINUTE)
    await bench.finish()
    first_bad_min = -(-bench.plant.units.onset_s[5] // SCAN) * SCAN / MINUTE
    with closing(sqlite3.connect(bench.site.database)) as connection:
        query = "SELECT serial, verdict, channel, first_bad_hours * 60 FROM units JOIN failures USING (run_id, slot)"
        assert connection.execute(query).fetchall() == [("oven-B2", "failed", "v5", pytest.approx(first_bad_min))]
        assert connection.execute("SELECT site_toml, profile_toml FROM run_inputs").fetchall() == [(site(), text)]
