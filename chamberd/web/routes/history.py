"""Routes that look across the record, and those that add a person's words to it."""

import unicodedata
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AfterValidator, Field

from chamberd.config.document import Name
from chamberd.config.problems import refusal
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.state import RunState
from chamberd.store import history
from chamberd.store.records import RunRecord, UnitRecord
from chamberd.store.snapshot import Snapshot
from chamberd.web.access.gate import ENGINEER, OPERATOR
from chamberd.web.routes.context import Body, Call, Limit, Turn
from chamberd.web.routes.runs import Events
from chamberd.web.routes.units import find_unit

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
    turn: int | None = Field(default=None, strict=True, ge=1)


class Classing(Body):
    """A failure that is not `relevant` is left out of the product's life data. The unit's verdict stays."""

    slot: Name
    mode: Name
    mechanism: Name
    relevant: bool = Field(strict=True)
    reason: Prose
    turn: int | None = Field(default=None, strict=True, ge=1)


@dataclass(frozen=True)
class Sightings:
    units: list[history.Sighting]


def _unit(run: Snapshot, slot: str, turn: int | None) -> tuple[UnitRecord, dict[str, int]]:
    """With what an event needs, beside the slot, in order to name it."""
    try:
        unit = find_unit(run, slot, turn)
    except LookupError as error:
        raise refusal("slot", str(error)) from None
    return unit, {"turn": unit.turn} if run.header.profile.rolling else {}


@router.get("/units")
def search(call: Call, serial: Annotated[str, Query(min_length=1, max_length=100)], limit: Limit = 100) -> Sightings:
    """Finds the units of any run whose serial contains this text. Exact matches come first, then the newest."""
    return Sightings(history.search_serials(call.daemon.database, serial.strip(), limit))


@router.get("/audit", dependencies=[ENGINEER])
def audit(call: Call, before: Before = None, limit: Limit = 100) -> Events:
    """Gives what people did anywhere in the site, newest first. For the next page, send the last `seq` as `before`."""
    return Events(history.audit_trail(call.daemon.database, before, limit))


@router.get("/runs/{run_id}/journal")
def journal(
    call: Call, run_id: str, slot: str | None = None, turn: Turn = None, before: Before = None, limit: Limit = 100
) -> Events:
    """Gives a run's log entries, newest first. For the next page, send the last `seq` as `before`."""
    return Events(history.journal(call.daemon.database, call.known(run_id), slot, before, limit, turn=turn))


@router.post("/runs/{run_id}/notes", dependencies=[OPERATOR])
def add_note(call: Call, run_id: str, request: Note) -> RunRecord:
    """Adds a note about the run, or about the unit in `slot`. It also works after the run has ended."""
    run = call.snapshot(run_id)
    unit, data = (None, {}) if request.slot is None else _unit(run, request.slot, request.turn)
    slot = unit.slot if unit else None
    call.amend(call.daemon.amend(run_id, call.actor, lambda _, log: log.add("note", request.text, slot, **data)))
    return call.run(run_id)


@router.get("/runs/{run_id}/classes")
def classes(call: Call, run_id: str) -> Events:
    """Gives every classification of this run's failures, oldest first. The latest for each unit counts."""
    return Events(history.events_of(call.daemon.database, call.known(run_id), history.FAILURE_CLASSED))


@router.post("/runs/{run_id}/classes", dependencies=[ENGINEER])
def class_failure(call: Call, run_id: str, request: Classing) -> RunRecord:
    """Classifies a failure. An earlier classification of the same failure stays in the record."""
    unit, turn = _unit(call.snapshot(run_id), request.slot, request.turn)
    if not unit.failure:
        raise NotNowError(f"the unit in {unit.slot} has not failed; add a note instead")
    message = f"{request.mode}; {request.mechanism}; {'relevant' if request.relevant else 'not relevant'}. "

    def add(_: RunState, log: EventLog) -> None:
        data = request.model_dump(exclude={"slot", "turn"}) | turn
        log.add(history.FAILURE_CLASSED, message + request.reason, unit.slot, **data)

    call.amend(call.daemon.amend(run_id, call.actor, add))
    return call.run(run_id)
