"""The `events` table as a durable queue: each receiver has a mark, which moves only once it has been served."""

from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import Connection, select
from sqlalchemy.dialects.sqlite import insert

from chamberd.store.database import Database, StoreError
from chamberd.store.feed import head, id_at
from chamberd.store.records import StoredEvent
from chamberd.store.schema import deliveries, events


class Outbox:
    """For one thread. Delivery is at least once: a crash between sending and `advance` sends again."""

    def __init__(self, database: Database, receiver: str, first_id: Callable[[], str | None]) -> None:
        """A receiver that the database has never heard of begins with the event `first_id`."""
        self.waiting = 0
        """How many events were beyond the mark at the latest `peek`."""
        self._database, self._receiver, self._first_id = database, receiver, first_id
        self._mark: tuple[int, str | None] | None = None
        self._saved = True

    def peek(self, limit: int) -> list[StoredEvent]:
        with self._database.reading() as connection:
            if (
                self._mark is None or id_at(connection, "events", self._mark[0]) != self._mark[1]
            ):  # another file, perhaps
                self._mark = self._find_mark(connection)
            after = self._mark[0]
            self.waiting = max(head(connection, "events") - after, 0)
            query = select(events).where(events.c.seq > after).order_by(events.c.seq).limit(limit)
            found = [StoredEvent.of_row(row) for row in connection.execute(query).mappings()]
        self._save()
        return found

    def advance(self, served: StoredEvent) -> None:
        self._mark, self._saved = (served.seq, served.id), False
        self._save()

    def _find_mark(self, connection: Connection) -> tuple[int, str | None]:
        seq = connection.scalar(select(deliveries.c.event_seq).where(deliveries.c.receiver == self._receiver))
        self._saved = seq is not None
        if seq is None:
            seq = connection.scalar(select(events.c.seq - 1).where(events.c.id == self._first_id())) or 0
        return seq, id_at(connection, "events", seq)

    def _save(self) -> None:
        if self._mark and not self._saved:
            row = insert(deliveries).values(receiver=self._receiver, event_seq=self._mark[0])
            with suppress(StoreError):  # on a full disk, the mark in memory serves
                with self._database.writing() as connection:
                    connection.execute(row.on_conflict_do_update(["receiver"], set_={"event_seq": self._mark[0]}))
                self._saved = True
