"""`chamberd backup`."""

from pathlib import Path

from chamberd.cli.inputs import load_inputs
from chamberd.config.problems import refusal
from chamberd.store.database import Database, StoreError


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
