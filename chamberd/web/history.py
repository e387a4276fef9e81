"""Routes that look across the record, and those that add a person's words to it."""

import unicodedata
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AfterValidator, Field

from chamberd.config.document import Name
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.state import RunState
from chamberd.store import history
from chamberd.store.records import RunRecord
from chamberd.store.snapshot import RunHeader
from chamberd.web.access import ENGINEER, OPERATOR
from chamberd.web.context import Body, Call, Limit
from chamberd.web.runs import Events

router = APIRouter(prefix="/api/v1", tags=["record"])

LONGEST_NOTE = 2000


def _prose(text: str) -> str:
    lines = [" ".join(line.split()) for line in text.strip().splitlines()]
    if not lines or any(unicodedata.category(each) in ("Cc", "Cs") for each in "".join(lines)):
        raise ValueError("write some text, with no control characters")
    return "\n".join(lines)


Prose = Annotated[str, Field(max_length=LONGEST_NOTE), AfterValidator(_prose)]
Before = Annotated[int | None, Query(ge=0, le=2**53, description="The last `seq` of the page before.")]


class Note(Body):
    text: Prose
    slot: Name | None = None


class Classing(Body):
    """One that is not `relevant` is left out of the product's life data. The unit's verdict stays."""

    slot: Name
    mode: Name
    mechanism: Name
    relevant: bool = Field(strict=True)
    reason: Prose


@dataclass(frozen=True)
class Sightings:
    units: list[history.Sighting]


def _position(header: RunHeader, slot: str) -> int:
    positions = {name: position for position, (name, _) in header.units.items()}
    if slot not in positions:
        raise refusal("slot", f"{quoted(slot)} is not a loaded slot of this run; {suggest(slot, positions)}")
    return positions[slot]


@router.get("/units")
def search(call: Call, serial: Annotated[str, Query(min_length=1, max_length=100)], limit: Limit = 100) -> Sightings:
    """The units of any run whose serial holds this text. Whole matches come first, then the newest."""
    return Sightings(history.search_serials(call.daemon.database, serial.strip(), limit))


@router.get("/audit", dependencies=[ENGINEER])
def audit(call: Call, before: Before = None, limit: Limit = 100) -> Events:
    """What people did anywhere in the site, newest first."""
    return Events(history.audit_trail(call.daemon.database, before, limit))


@router.get("/runs/{run_id}/journal")
def journal(call: Call, run_id: str, slot: str | None = None, before: Before = None, limit: Limit = 100) -> Events:
    """A run's events, or one slot's, newest first."""
    return Events(history.journal(call.daemon.database, call.snapshot(run_id).header.id, slot, before, limit))


@router.post("/runs/{run_id}/notes", dependencies=[OPERATOR])
def add_note(call: Call, run_id: str, request: Note) -> RunRecord:
    """About the run, or about the unit in `slot`. Also after the run has ended."""
    header = call.snapshot(run_id).header
    if request.slot is not None:
        _position(header, request.slot)
    call.amend(call.daemon.amend(header.id, call.actor, lambda _, log: log.add("note", request.text, request.slot)))
    return call.run(run_id)


@router.get("/runs/{run_id}/classes")
def classes(call: Call, run_id: str) -> Events:
    """Every classing of this run's failures, oldest first. A slot's latest counts."""
    return Events(history.events_of(call.daemon.database, call.snapshot(run_id).header.id, history.FAILURE_CLASSED))


@router.post("/runs/{run_id}/classes", dependencies=[ENGINEER])
def class_failure(call: Call, run_id: str, request: Classing) -> RunRecord:
    """Adds to the record. An earlier class of the same failure stays in it."""
    header = call.snapshot(run_id).header
    position = _position(header, request.slot)

    def add(state: RunState, log: EventLog) -> None:
        if position not in state.judge.verdicts.failures:
            raise NotNowError(f"the unit in {request.slot} has not failed; add a note instead")
        message = f"{request.mode}; {request.mechanism}; {'relevant' if request.relevant else 'not relevant'}. "
        log.add(history.FAILURE_CLASSED, message + request.reason, request.slot, **request.model_dump(exclude={"slot"}))

    call.amend(call.daemon.amend(header.id, call.actor, add))
    return call.run(run_id)
