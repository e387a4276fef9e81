"""Writes, prunes and reads the hub's table of per-minute summaries."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

from sqlalchemy import Connection, Insert, delete, func, select, update
from sqlalchemy.dialects import postgresql, sqlite

from chamberd.hub.messages import ChamberStatus, Minutes, storable
from chamberd.integrations.minutes import Minute, Reading, Summariser
from chamberd.store import schema
from chamberd.store.database import Database
from chamberd.store.records import Record, stamp

MOST_UNSAVED = 100_000
PRUNE_EVERY_S = 60.0
PRUNED_AT_ONCE = timedelta(minutes=30)
LARGEST_VALUE = 1e9
LATEST_S = 2**33

_TABLE = schema.chamber_minutes


@dataclass(frozen=True)
class StoredMinute(Record):
    at: str
    simulated: bool
    run_id: str | None
    readings: int
    temperature_c: float | None
    temperature_min_c: float | None
    temperature_max_c: float | None
    setpoint_c: float | None
    units_powered: float | None


@cache
def _statement(dialect: str, *, whole: bool) -> Insert:
    """A daemon has seen the `whole` minute. A hub may have seen only its end, so it replaces no fuller summary."""
    statement = (postgresql if dialect == "postgresql" else sqlite).insert(_TABLE)
    new = statement.excluded
    return statement.on_conflict_do_update(  # type: ignore[no-any-return]
        index_elements=[column.name for column in _TABLE.primary_key],
        set_={column.name: new[column.name] for column in _TABLE.c if not column.primary_key},
        where=None if whole else new.readings >= _TABLE.c.readings,
    )


def _possible(value: float | None) -> float | None:
    return value if value is not None and abs(value) < LARGEST_VALUE else None


def _put(connection: Connection, minutes: Iterable[tuple[str, Minute]], *, whole: bool) -> None:
    now = datetime.fromtimestamp(time.time(), UTC)
    rows = [
        each._asdict()
        | {name: _possible(getattr(each, name)) for name in Minute._fields if name.endswith(("_c", "_powered"))}
        | {"site": site, "at": datetime.fromtimestamp(each.at, UTC), "stored_at": now}
        for site, each in minutes
        if 0 <= each.at < LATEST_S
    ]
    if rows:
        connection.execute(_statement(connection.dialect.name, whole=whole), storable(rows))


def mark_of(connection: Connection, site: str) -> str | None:
    return connection.scalar(select(schema.fleet_sites.c.minutes_mark).where(schema.fleet_sites.c.site == site))


def store_page(connection: Connection, site: str, page: Minutes) -> None:
    _put(connection, ((site, each) for each in page.rows), whole=True)
    connection.execute(
        update(schema.fleet_sites).where(schema.fleet_sites.c.site == site).values(minutes_mark=page.mark)
    )


class Summaries:
    """Of the statuses that a hub hears. They are all that it has from an older daemon."""

    def __init__(self, keep_s: float) -> None:
        self._keep_s, self._prune_at_s = keep_s, 0.0
        self._summarisers: dict[tuple[str, str], Summariser] = {}
        self._unsaved: dict[tuple[str, str, int, bool], Minute] = {}

    def add(self, site: str, chamber: str, status: ChamberStatus) -> None:
        if (utc_s := _seconds(status.at)) is None:
            return
        run = status.run
        values = status.temperature_c, status.setpoint_c, run.units_powered if run else 0
        summariser = self._summarisers.setdefault((site, chamber), Summariser(chamber))
        summariser.add(Reading(utc_s, status.simulated, run.id if run else None, *map(_possible, values)))
        if len(self._unsaved) < MOST_UNSAVED:
            minute = summariser.summary()
            self._unsaved[site, chamber, minute.at, minute.simulated] = minute

    def write(self, connection: Connection) -> None:
        _put(connection, ((key[0], minute) for key, minute in sorted(self._unsaved.items())), whole=False)
        if time.monotonic() >= self._prune_at_s and not self._prune(connection):
            self._prune_at_s = time.monotonic() + PRUNE_EVERY_S

    def committed(self) -> None:
        self._unsaved = {}

    def _prune(self, connection: Connection) -> bool:
        """By the hub's own clock, since a site's may be wrong or simulated. Returns whether more may be due."""
        due = datetime.fromtimestamp(max(time.time() - self._keep_s, 0), UTC)
        oldest = connection.scalar(select(func.min(_TABLE.c.stored_at)))
        if oldest is None or _utc(oldest) >= due:
            return False
        connection.execute(delete(_TABLE).where(_TABLE.c.stored_at < min(due, _utc(oldest) + PRUNED_AT_ONCE)))
        return True


def _utc(at: datetime) -> datetime:
    """SQLite gives a time back without its zone."""
    return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)


def _seconds(text: str) -> float | None:
    try:
        utc_s = _utc(datetime.fromisoformat(text)).timestamp()
    except (ValueError, OverflowError):
        return None
    return utc_s if 0 <= utc_s < LATEST_S else None


def read_minutes(database: Database, site: str, chamber: str, hours: float) -> list[StoredMinute]:
    """Oldest first, up to the chamber's newest. Simulated minutes are given only if its latest status is simulated."""
    chambers = schema.fleet_chambers.c
    with database.reading() as connection:
        status = connection.scalar(select(chambers.status).where(chambers.site == site, chambers.chamber == chamber))
        own = (
            _TABLE.c.site == site,
            _TABLE.c.chamber == chamber,
            _TABLE.c.simulated == bool(status and status["simulated"]),
        )
        if (end := connection.scalar(select(func.max(_TABLE.c.at)).where(*own))) is None:
            return []
        if status and (told_s := _seconds(status["at"])) is not None:
            end = min(_utc(end), datetime.fromtimestamp(told_s, UTC))  # a clock that was once ahead leaves later ones
        span = _TABLE.c.at > _utc(end) - timedelta(hours=hours), _TABLE.c.at <= _utc(end)
        rows = connection.execute(select(_TABLE).where(*own, *span).order_by(_TABLE.c.at)).mappings()
        return [StoredMinute.of_row(row, at=stamp(_utc(row["at"]).timestamp())) for row in rows]
