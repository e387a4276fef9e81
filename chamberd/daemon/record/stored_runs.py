"""Changes to a run that no engine holds: one that has ended, or whose chamber is no longer in the site file."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from chamberd.daemon.record.log_entries import LogEntries, Origin
from chamberd.daemon.record.recorder import Recorder
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.outcomes import Status
from chamberd.engine.run import change_status
from chamberd.engine.signals import Moment
from chamberd.engine.state import RunState
from chamberd.store.records import EventRecord, hours, stamp
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, Snapshot

Amendment = Callable[[RunHeader, RunState, EventLog], Sequence[Departure]]
"""Changes a run's state and adds to its log. Returns the new records of units that have left."""


def amend_stored(
    saved: Snapshot, change: Amendment, actor: str | None, now: Moment, log_entries: LogEntries, recorder: Recorder
) -> tuple[Snapshot, list[EventRecord]]:
    saved, log = replace(saved, state=saved.state.copy()), EventLog()
    log.now = now
    departures = change(saved.header, saved.state, log)
    header = with_finishes(with_amended(saved.header, departures), saved.state, now.utc_s)
    saved, origin = replace(saved, header=header), Origin.of_run(header, saved.state.elapsed_s, actor)
    records, observations = log_entries.transcribe(log, origin)
    recorder.add(saved, None, records, [], observations, departures)
    return saved, records


def becoming(status: Status, reason: str) -> Amendment:
    def change(_: RunHeader, state: RunState, log: EventLog) -> list[Departure]:
        if state.status.ended:
            raise NotNowError("that run has ended")
        if state.status.active:
            state.sequence.lose_setpoint()
        change_status(state, log, status, reason)
        return []

    return change


def describe_stranded(run: Snapshot) -> str:
    return (
        f"run {run.header.id} is interrupted in {run.header.chamber}, which is not in the site file; "
        "give the chamber its old name back to resume the run, or abort the run"
    )


def with_amended(header: RunHeader, departures: Sequence[Departure]) -> RunHeader:
    return replace(header, roster=header.roster.amending(departures)) if departures else header


def with_finishes(header: RunHeader, state: RunState, utc_s: float) -> RunHeader:
    """Notes when each unit of a rolling run gets its verdict."""
    if header.profile.rolling and (
        done := header.roster.newly_finished(state.units.unfinished & (not state.status.ended))
    ):
        return replace(header, roster=header.roster.finishing(done, hours(state.elapsed_s), stamp(utc_s)))
    return header
