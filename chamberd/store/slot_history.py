"""What has lately become of the units in each slot of a chamber."""

from typing import NamedTuple

from sqlalchemy import func, select

from chamberd.engine.outcomes import Verdict
from chamberd.store.database import Database
from chamberd.store.schema import runs, units

MOST_RUNS, MOST_UNITS = 40, 50_000


class Fate(NamedTuple):
    """A unit is `lost` if it failed, or may have."""

    run_id: str
    slot: str
    serial: str
    loaded_at: str
    lost: bool


def recent_fates(database: Database, chamber: str, *, simulated: bool) -> list[Fate]:
    """Newest first. A unit that is incomplete for another reason says nothing about its slot, and is left out."""
    latest = select(runs.c.id).where(runs.c.chamber == chamber, runs.c.simulated == simulated)
    lost = (units.c.verdict == Verdict.FAILED) | ((units.c.verdict == Verdict.INCOMPLETE) & units.c.suspect)
    query = (
        select(*units.c["run_id", "slot", "serial"], func.coalesce(units.c.loaded_at, runs.c.started_at), lost)
        .join_from(units, runs)
        .where(runs.c.id.in_(latest.order_by(runs.c.seq.desc()).limit(MOST_RUNS)))
        .where(lost | (units.c.verdict == Verdict.PASSED))
        .order_by(runs.c.seq.desc(), units.c.load_order.desc())
    )
    with database.reading() as connection:
        return [Fate._make(row) for row in connection.execute(query.limit(MOST_UNITS))]
