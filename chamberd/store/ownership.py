"""Whether a backup is a site's own."""

from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import func, select

from chamberd.config.problems import quoted
from chamberd.config.ranges import listed
from chamberd.config.site import Site
from chamberd.store import older, schema
from chamberd.store.database import Database, StoreError, holds_a_hub


@dataclass(frozen=True)
class _History:
    site: str | None
    has_runs: bool
    chambers: set[str]
    first_event: str | None
    began_at: str
    ended_at: str


def _history(database: Database) -> _History:
    runs, events = schema.runs.c, schema.events.c
    with database.reading() as connection:
        if holds_a_hub(connection):
            raise StoreError(f"{database}: is a hub's database")
        named = connection.scalar(select(schema.backup_of.c.site)) if older.has_chain(connection) else None
        latest = connection.scalar(select(runs.site).order_by(runs.seq.desc()).limit(1))
        began_at, ended_at = connection.execute(select(func.min(events.at), func.max(events.at))).one()
        return _History(
            named or latest,
            latest is not None,
            set(connection.scalars(select(events.chamber).distinct())) - {""},
            connection.scalar(select(events.id).order_by(events.seq).limit(1)),
            began_at or "",
            ended_at or "",
        )


def foreign_because(backup: Database, site: Site) -> str | None:
    """Names decide first. Two sites can have one name, such as the default, and then their records tell them apart."""
    theirs = _history(backup)
    if theirs.site not in (None, site.name):
        return f"is a backup of the site {quoted(theirs.site)}, and this site is {quoted(site.name)}"
    ours = None
    with suppress(StoreError):  # a lost or damaged database is what a restore is for
        ours = _history(Database(site.database, read_only=True))
    if ours and ours.first_event == theirs.first_event:
        return None
    other = (
        f"is a backup of another site that is also called {quoted(site.name)}"
        if theirs.site
        else "is another site's backup"
    )
    if theirs.chambers and theirs.chambers.isdisjoint(site.chambers):
        return f"{other}: it has {listed(sorted(theirs.chambers))}, and {quoted(site.name)} has {listed(site.chambers)}"
    if ours and ours.has_runs and ours.began_at < theirs.ended_at:
        return (
            f"{other}: it shares nothing with the record of {quoted(site.name)}, which began before the backup was made"
        )
    return None
