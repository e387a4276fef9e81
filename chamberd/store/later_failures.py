"""The failures that a site recorded after a backup was made. A restore carries them over, or else names them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from sqlalchemy import Connection, or_, select

from chamberd.engine.events import EventLog
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.outcomes import Failure, Verdict
from chamberd.store import older, queries, schema
from chamberd.store.database import Database
from chamberd.store.history import unpacking
from chamberd.store.linking import is_intact
from chamberd.store.records import EventRecord, FailureRecord, RunSummary, UnitRecord
from chamberd.store.snapshot import Snapshot
from chamberd.store.writer import Batch

CARRIED_OVER = "This failure was recorded after a backup, and was carried over when that backup was restored."


@dataclass(frozen=True)
class LaterFailure:
    """One that is `altered` does not agree with the hash chain, so a restore must not vouch for it."""

    run: RunSummary
    unit: UnitRecord
    altered: bool
    carried: bool = False

    @property
    def reason(self) -> str:
        return f"{self.unit.reason or ''} {CARRIED_OVER}".strip()

    def __str__(self) -> str:
        unit, when = self.unit, f" at {self.unit.failure.at}" if self.unit.failure else ""
        place = f"slot {unit.slot} of {self.run.chamber}, run {self.run.id}"
        altered = " Its record is not as chamberd wrote it." * self.altered
        return f"{unit.serial} ({place}) failed{when}. {unit.reason or ''}".strip() + altered


def _failed(database: Database) -> set[tuple[str, str, int, str]]:
    units, failures = schema.units, schema.failures
    query = select(*units.c["run_id", "slot", "turn", "serial"]).select_from(units.outerjoin(failures))
    with database.reading() as connection:
        rows = connection.execute(query.where(or_(units.c.verdict == Verdict.FAILED, failures.c.at.is_not(None))))
        return {(row.run_id, row.slot, row.turn, row.serial) for row in rows}


def _altered(connection: Connection, key: tuple[str, str, int]) -> bool:
    return older.has_chain(connection) and not is_intact(connection, schema.failures, key)


def find_later(present: Database, backup: Database) -> list[LaterFailure]:
    found = []
    with unpacking(present):
        later = _failed(present) - _failed(backup)
        for run_id in sorted({key[0] for key in later}):
            if run := queries.find_run(present, run_id):
                units = [unit for unit in run.units if (run_id, unit.slot, unit.turn, unit.serial) in later]
                with present.reading() as connection:
                    found += [
                        LaterFailure(run, each, _altered(connection, (run_id, each.slot, each.turn))) for each in units
                    ]
    return found


def carry_over(
    backup: Database, failures: Sequence[LaterFailure], notice: EventRecord, batch: Batch
) -> list[LaterFailure]:
    """Adds to `batch` what fails each unit that the backup holds, and an event for every failure."""
    told = []
    for run_id, of_run in groupby(failures, lambda each: each.run.id):
        saved = batch.runs.get(run_id) or queries.find_snapshot(backup, run_id)
        for each in of_run:
            if saved and (changed := _with_failure(saved, each, batch)):
                saved = batch.runs[run_id] = changed
                told.append(replace(each, carried=True))
            else:
                told.append(each)
    batch.events += _events(told, notice, batch)
    return told


def _with_failure(saved: Snapshot, later: LaterFailure, batch: Batch) -> Snapshot | None:
    """None unless the backup has that very unit."""
    unit, roster = later.unit, saved.header.roster
    if unit.failure is None or later.altered:
        return None
    if (gone := roster.left.get((unit.slot, unit.turn))) and gone.unit.serial == unit.serial:
        failed = replace(
            gone.unit, verdict=Verdict.FAILED, failure=unit.failure, reason=later.reason, tested=True, suspect=False
        )
        batch.add_departures(saved.header.id, amended := [replace(gone, unit=failed)])
        return replace(saved, header=replace(saved.header, roster=roster.amending(amended)))
    positions = {(stay.slot, stay.turn, stay.serial): position for position, stay in roster.present.items()}
    if (position := positions.get((unit.slot, unit.turn, unit.serial))) is None:
        return None
    findings, failure = Findings({position: unit.slot}, saved.state.judge.verdicts, EventLog()), _of(unit.failure)
    findings.last_lines = lambda _: failure.last_lines
    findings.fail(position, failure, later.reason)
    return saved


def _of(record: FailureRecord) -> Failure:
    return Failure(
        kind=record.kind,
        channel=record.channel,
        value=record.value,
        last_good_s=record.last_good_hours * 3600,
        first_bad_s=record.first_bad_hours * 3600,
        last_good_h=record.last_good_equivalent_hours or 0.0,
        equivalent_h=record.first_bad_equivalent_hours or 0.0,
        utc_s=datetime.fromisoformat(record.at).timestamp(),
        step=record.step,
        cycle=record.cycle,
        temperature_c=record.temperature_c,
        detail=record.detail,
        last_lines=tuple(record.last_lines),
    )


def _events(failures: Sequence[LaterFailure], notice: EventRecord, batch: Batch) -> Iterator[EventRecord]:
    for number, each in enumerate(failures, 1):
        run, unit = each.run, each.unit
        event = replace(notice, id=f"{notice.id}.{number}", chamber=run.chamber, simulated=run.simulated)
        data: dict[str, object] = {key: getattr(unit.failure, key, None) for key in ("kind", "channel", "value")}
        if each.carried:
            yield replace(
                event,
                run_id=run.id,
                elapsed_hours=batch.runs[run.id].summary().elapsed_hours,
                kind="unit_failed",
                slot=unit.slot,
                message=each.reason,
                data=data | ({"turn": unit.turn} if run.mode == "rolling" else {}),
            )
        else:
            data |= {"serial": unit.serial, "run": run.id}
            yield replace(event, kind="failure_set_aside", message=f"The restore set aside: {each}", data=data)
