"""`chamberd results --site`: imports into a database that no daemon has open."""

import time
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from chamberd.cli.inputs import read_site
from chamberd.config.measurements.entries import by_position
from chamberd.config.problems import quoted, refusal
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.record.log_entries import LogEntries, Origin
from chamberd.daemon.runs.entered_results import import_results
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.judge.results import Result, When
from chamberd.engine.signals import Moment
from chamberd.store.database import Database, StoreError
from chamberd.store.queries import find_snapshot
from chamberd.store.writer import Batch, Writer


def import_offline(
    site_path: Path, run_id: str, when: When, rows: list[tuple[str, bool, str]], source: Path
) -> dict[str, Any]:
    path = read_site(site_path).database
    with closing(SiteLock(path, simulated=True)), closing(Database(path, busy_timeout_s=10.0)) as database:
        try:
            if (saved := find_snapshot(database, run_id)) is None:
                raise refusal(path, f"has no run {quoted(run_id)}; give the whole id")
            header, log = saved.header, EventLog()
            log.now = Moment(0.0, time.time())
            entries = ((serial, Result(passed, note)) for serial, passed, note in rows)
            results = by_position(entries, saved.latest_units(), source)
            departures = import_results(when, results, header, saved.state, log)
            saved = replace(saved, header=replace(header, roster=header.roster.amending(departures)))
            origin = Origin.of_run(header, saved.state.elapsed_s, "command line")
            batch = Batch({header.id: saved}, *LogEntries().transcribe(log, origin))
            batch.add_departures(header.id, departures)
            Writer(database).write(batch)
        except (StoreError, NotNowError) as error:
            raise refusal("", str(error)) from None
    return asdict(saved.record())
