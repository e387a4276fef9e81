"""`chamberd backup` and `chamberd restore`."""

import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from chamberd.cli.inputs import read_site
from chamberd.config.problems import refusal
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.record.log_entries import LogEntries, Origin
from chamberd.engine.events import EventLog
from chamberd.engine.signals import Moment
from chamberd.store.database import Database, StoreError
from chamberd.store.later_failures import LaterFailure
from chamberd.store.ownership import foreign_because
from chamberd.store.restore import restore


def back_up(site_path: Path, target: Path) -> None:
    site = read_site(site_path)
    if target.exists():
        raise refusal(target, "already exists; name a new file")
    if not target.parent.is_dir():
        raise refusal(target, "is in a folder that does not exist; create it first")
    try:
        Database(site.database, busy_timeout_s=10.0).back_up(target, site.name)
    except StoreError as error:
        raise refusal(target, f"was not made ({error})") from None
    print(f"{target}: a checked copy of {site.database}, {target.stat().st_size / 1e6:.1f} MB")


def _tell(failures: Sequence[LaterFailure], unknown: str | None) -> None:
    if unknown:
        print(f"Failures since the backup cannot be named, because the present database cannot be read ({unknown}).")
        print("Look for them at the hub or in your notifications before you resume a run or ship its units.")
    for carried, heading in (
        (True, "These units failed after the backup was made. Their failures are carried over:"),
        (False, "These failures are NOT in the restored record, except as events. Keep these units from shipping:"),
    ):
        if lines := [f"  {each}" for each in failures if each.carried == carried]:
            print(heading, *lines, sep="\n", flush=True)


def restore_backup(site_path: Path, backup: Path, *, same_site: bool) -> None:
    site, log = read_site(site_path), EventLog()
    path, log.now = site.database.resolve(), Moment(0.0, time.time())
    log.add("database_restored", f"The database was restored from {backup.name!r}.")
    (notice,), _ = LogEntries().transcribe(log, Origin("", False, None, None, "command line"))
    with closing(SiteLock(path, simulated=True)):
        try:
            if not same_site and (doubt := foreign_because(Database(backup), site)):
                advice = "If it is this site's own backup, as after a change of name, add --same-site"
                raise refusal(backup, f"{doubt}; nothing was changed. {advice}")
            aside = restore(Database(backup), path, notice, _tell)
        except StoreError as error:
            raise refusal(path, f"was not restored ({error})") from None
    print(f"{path}: restored from {backup}. A run that was under way waits for an operator.")
    if aside:
        print(f"What was there is now {aside}.")
