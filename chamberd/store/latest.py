"""Reads back the events that set or end something lasting, such as a slot's lock-out."""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from chamberd.store import schema
from chamberd.store.records import EventRecord


def latest_events(connection: Connection, simulated: bool, kinds: Sequence[str]) -> dict[str, list[EventRecord]]:
    """For each chamber, oldest first: the latest event of each of these kinds, and of each slot."""
    table = schema.events
    latest = select(func.max(table.c.seq)).where(table.c.simulated == simulated, table.c.kind.in_(kinds))
    query = select(table).where(table.c.seq.in_(latest.group_by(*table.c["chamber", "kind", "slot"])))
    found: dict[str, list[EventRecord]] = {}
    for row in connection.execute(query.order_by(table.c.seq)).mappings():
        found.setdefault(row["chamber"], []).append(EventRecord.of_row(row))
    return found
