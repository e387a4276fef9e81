"""`chamberd results --site`: imports into a database that no daemon has open."""

import time
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from chamberd.cli.inputs import load_inputs
from chamberd.config.entries import by_position
from chamberd.config.problems import quoted, refusal
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.scribe import Origin, Scribe
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.judge.results import Result, When
from chamberd.engine.run import take_results
from chamberd.engine.signals import Moment
from chamberd.store.database import Database, StoreError
from chamberd.store.queries import find_snapshot
from chamberd.store.records import hours
from chamberd.store.writer import Batch, Writer


def import_offline(
    site_path: Path, run_id: str, when: When, rows: list[tuple[str, bool, str]], source: Path
) -> dict[str, Any]:
    path = load_inputs(site_path, None, None, None).site.database
    with closing(SiteLock(path, simulated=True)), closing(Database(path, busy_timeout_s=10.0)) as database:
        try:
            if (saved := find_snapshot(database, run_id)) is None:
                raise refusal(path, f"has no run {quoted(run_id)}; give the whole id")
            header, log = saved.header, EventLog()
            log.now = Moment(0.0, time.time())
            results = by_position(((serial, Result(*rest)) for serial, *rest in rows), header.units, source)  # type: ignore[arg-type]
            take_results(header.units, when, results, saved.state, log)
            origin = Origin(header.chamber, header.simulated, header.id, hours(saved.state.elapsed_s), "command line")
            Writer(database).write(Batch({header.id: saved}, *Scribe().transcribe(log, origin)))
        except (StoreError, NotNowError) as error:
            raise refusal("", str(error)) from None
    return asdict(saved.record())
