"""The chart of lot fallout, from stored runs. The daemon uses this, so it needs no scipy."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from chamberd.analysis.stored import StoredLife, read_like
from chamberd.analysis.wording import percent
from chamberd.reliability.lot_chart import ChartPoint, LotChart, chart_lots
from chamberd.reliability.production import follow_production
from chamberd.store import schema
from chamberd.store.database import Database

MOST_EARLIER_RUNS, MOST_EARLIER_UNITS = 30, 50_000


@dataclass(frozen=True)
class ChartedLot(ChartPoint):
    """`lot` counts from 1, oldest first. People are shown the `lot_number` instead, where the run has one."""

    lot: int
    run_id: str
    started_at: str
    lot_number: str | None = None

    @property
    def label(self) -> str:
        return self.lot_number or str(self.lot)

    @property
    def name(self) -> str:
        return f"lot {self.label} (run {self.run_id}, started {self.started_at[:10]})"

    @property
    def loss(self) -> str:
        return f"{self.failed:,} of {self.units:,} units ({percent(self.failed / self.units)})"


@dataclass(frozen=True)
class FalloutChart:
    """The lots are compared by their failures up to `hours`. `centre` is the pooled share of those in control."""

    hours: float | None
    centre: float | None
    lots: tuple[ChartedLot, ...]


@dataclass(frozen=True)
class RunFallout(FalloutChart):
    """`own` has the numbers of the run's own lots: one for a batch, and one for each week of a rolling run."""

    own: tuple[int, ...]


def named_chart(stored: StoredLife, chart: LotChart) -> FalloutChart:
    lots = (
        ChartedLot(**vars(point), lot=number, run_id=lot.run_id, started_at=lot.started_at, lot_number=lot.lot_number)
        for number, (lot, point) in enumerate(zip(stored.lots, chart.points, strict=True), 1)
    )
    return FalloutChart(chart.hours, chart.centre, tuple(lots))


def run_fallout(database: Database, run_id: str) -> RunFallout:
    """A run beside its product's runs before it. Real and simulated runs are never mixed."""
    with database.reading() as connection:
        stored = read_like(connection, run_id, _earlier_runs(connection, run_id))
    chart = named_chart(stored, chart_lots(stored.history, follow_production(stored.history)))
    own = tuple(lot.lot for lot in chart.lots if lot.run_id == stored.continues.get(run_id, run_id))
    return RunFallout(**vars(chart), own=own or tuple(lot.lot for lot in chart.lots if lot.run_id == run_id))


def _earlier_runs(connection: Connection, run_id: str) -> list[str]:
    runs, own = schema.runs, schema.runs.alias()
    before = (runs.c.product == own.c.product) & (runs.c.simulated == own.c.simulated) & (runs.c.seq < own.c.seq)
    query = select(runs.c.id, runs.c.units_total).join(own, before).where(own.c.id == run_id)
    found, units = [], 0
    for earlier, its_units in connection.execute(query.order_by(runs.c.seq.desc()).limit(MOST_EARLIER_RUNS)).all():
        if units < MOST_EARLIER_UNITS:
            found.append(earlier)
            units += its_units
    return found
