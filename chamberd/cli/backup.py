"""`chamberd backup` and `chamberd restore`."""

import time
from contextlib import closing
from pathlib import Path

from chamberd.cli.inputs import load_inputs
from chamberd.config.problems import refusal
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.scribe import Origin, Scribe
from chamberd.engine.events import EventLog
from chamberd.engine.signals import Moment
from chamberd.store.database import Database, StoreError
from chamberd.store.restore import restore


def back_up(site_path: Path, target: Path) -> None:
    site = load_inputs(site_path, None, None, None).site
    if target.exists():
        raise refusal(target, "already exists; name a new file")
    if not target.parent.is_dir():
        raise refusal(target, "is in a folder that does not exist; create it first")
    try:
        Database(site.database, busy_timeout_s=10.0).back_up(target)
    except StoreError as error:
        raise refusal(target, f"was not made ({error})") from None
    print(f"{target}: a checked copy of {site.database}, {target.stat().st_size / 1e6:.1f} MB")


def restore_backup(site_path: Path, backup: Path) -> None:
    path, log = load_inputs(site_path, None, None, None).site.database.resolve(), EventLog()
    log.now = Moment(0.0, time.time())
    log.add("database_restored", f"The database was restored from {backup.name!r}.")
    (notice,), _ = Scribe().transcribe(log, Origin("", False, None, None, "command line"))
    with closing(SiteLock(path, simulated=True)):
        try:
            aside = restore(Database(backup), path, notice)
        except StoreError as error:
            raise refusal(path, f"was not restored ({error})") from None
    print(f"{path}: restored from {backup}. A run that was under way waits for an operator.")
    if aside:
        print(f"What was there is now {aside}.")
