"""A stored run, or a refusal that names it."""

from chamberd.config.problems import quoted, refusal
from chamberd.store.database import Database
from chamberd.store.history import unpacking
from chamberd.store.queries import find_snapshot
from chamberd.store.snapshot import Snapshot


def stored_run(database: Database, run_id: str) -> Snapshot:
    with unpacking(database):
        run = find_snapshot(database, run_id)
    if run is None:
        raise refusal(database.path, f"has no run {quoted(run_id)}")
    return run
