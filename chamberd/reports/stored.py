"""A stored run, with the chamber as the site file described it then."""

from functools import lru_cache
from pathlib import Path

from chamberd.config.document import Table, parse_document
from chamberd.config.problems import quoted, refusal
from chamberd.config.site.chamber import Chamber
from chamberd.store.database import Database
from chamberd.store.history import unpacking
from chamberd.store.queries import find_snapshot
from chamberd.store.snapshot import RunHeader, Snapshot


def stored_run(database: Database, run_id: str) -> Snapshot:
    with unpacking(database):
        run = find_snapshot(database, run_id)
    if run is None:
        raise refusal(database.path, f"has no run {quoted(run_id)}")
    return run


def chamber_of(header: RunHeader) -> Chamber:
    return _chamber(header.site_toml, header.chamber)


@lru_cache(128)
def _chamber(site_toml: str, name: str) -> Chamber:
    return Chamber.model_validate(_site(site_toml)["chambers"][name])


@lru_cache(4)  # a large site's runs all hold the same text
def _site(site_toml: str) -> Table:
    return parse_document(site_toml, Path("site"))
