"""Routes for the units of a run: listing them, loading them and taking them out."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import Field

from chamberd.config.document import Name
from chamberd.config.lot import make_lot
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.ranges import slot_key
from chamberd.config.table import Row
from chamberd.store.records import RunRecord, UnitRecord
from chamberd.store.snapshot import Snapshot
from chamberd.web.access.gate import OPERATOR
from chamberd.web.routes.context import Body, Call, Limit, Offset, Turn

router = APIRouter(prefix="/api/v1/runs/{run_id}", tags=["runs"])


class LotEntry(Body):
    slot: str = Field(max_length=100)
    serial: str = Field(max_length=200)


class LoadRequest(LotEntry):
    """With `repaired`, the unit is accepted although it has failed before."""

    repaired: bool = Field(default=False, strict=True)


class TakeOutRequest(Body):
    """With `serial`, a late or repeated request cannot take out the slot's next unit."""

    note: Name | None = None
    serial: Name | None = None


@dataclass(frozen=True)
class Units:
    """`total` counts those that match, on all pages."""

    units: list[UnitRecord]
    total: int = 0


def find_unit(run: Snapshot, slot: str, turn: int | None) -> UnitRecord:
    """Without `turn`, the slot's latest. A LookupError says what is wrong."""
    roster = run.header.roster
    name = next((each for each in roster.turns if slot_key(each) == slot_key(slot)), None)
    if name is None:
        raise LookupError(f"{quoted(slot)} is not a loaded slot of this run; {suggest(slot, roster.turns)}")
    if (turn := turn or roster.turns[name]) > roster.turns[name]:
        raise LookupError(f"{name} has no turn {turn}; its latest is {roster.turns[name]}")
    gone = roster.left.get((name, turn))
    return gone.unit if gone else next(unit for unit in run.present().values() if unit.slot == name)


@router.get("/units")
def units(
    call: Call,
    run_id: str,
    slot: str | None = None,
    turn: Turn = None,
    outcome: Annotated[list[Literal["passed", "not_tested", "failed", "incomplete"]] | None, Query()] = None,
    newest_first: bool = False,
    limit: Limit | None = None,
    offset: Offset = 0,
) -> Units:
    """Lists the units that have been in the run, in the order of loading, and gives their `total`."""
    found = call.run(run_id, whole=True).units
    if slot is not None:
        names = {name for name in {unit.slot for unit in found} if slot_key(name) == slot_key(slot)}
        found = [unit for unit in found if unit.slot in names]
    if turn:
        found = [unit for unit in found if unit.turn == turn]
    if outcome:
        found = [unit for unit in found if unit.outcome.replace(" ", "_") in outcome]
    return Units((found[::-1] if newest_first else found)[offset:][:limit], len(found))


@router.post("/units", status_code=201, dependencies=[OPERATOR])
def load(call: Call, run_id: str, request: LoadRequest) -> RunRecord:
    """Puts a unit into an empty slot of a rolling run."""
    run_id = call.known(run_id)
    slots = call.daemon.scan_loop_of(run_id).wiring.slots
    if not request.serial.strip():
        raise refusal("the new unit", "is empty; scan or type the unit's serial", "serial")
    [(slot, serial)] = make_lot([Row("", request.model_dump(exclude={"repaired"}), {})], slots, "the new unit").items()
    call.perform(call.daemon.load_unit(run_id, call.actor, slot, serial, repaired=request.repaired))
    return call.run(run_id)


@router.delete("/units/{slot}", dependencies=[OPERATOR])
def take_out(call: Call, run_id: str, slot: str, request: TakeOutRequest | None = None) -> RunRecord:
    """Switches one unit off and takes it out of the run. A unit with no verdict yet becomes `incomplete`.

    If the unit has no switch of its own, pause the run first.
    """
    request = request or TakeOutRequest()
    try:
        unit = find_unit(call.snapshot(run_id), slot, None)
    except LookupError as error:
        raise HTTPException(404, str(error)) from None
    if unit.unloaded_at:
        raise HTTPException(404, f"{unit.slot} is empty; {quoted(unit.serial)} has been taken out already")
    call.perform(call.daemon.take_out(run_id, call.actor, unit.slot, request.note, request.serial or unit.serial))
    return call.run(run_id)


@router.post("/finish", dependencies=[OPERATOR])
def finish(call: Call, run_id: str) -> RunRecord:
    """Closes a rolling run to new units. The run completes when its last unit is done."""
    call.perform(call.daemon.finish(call.known(run_id), call.actor))
    return call.run(run_id)
