"""Routes for what people tell a run: answers to prompts, values at readpoints and functional test results."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from chamberd.config.document import Name
from chamberd.config.measurements.entries import by_position
from chamberd.config.problems import Problems, quoted
from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.engine.judge.results import Result, When
from chamberd.store import history, queries
from chamberd.store.records import ObservationRecord, RunRecord
from chamberd.web.access.gate import ENGINEER, OPERATOR
from chamberd.web.routes.context import Body, Call, Limit, Offset, Turn

router = APIRouter(prefix="/api/v1/runs/{run_id}", tags=["runs"])


class Answer(Body):
    note: Name | None = None


class UnitValues(Body):
    serial: Name
    values: dict[Name, Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12)]]


class Readings(Body):
    units: list[UnitValues] = Field(max_length=MOST_IN_RANGE)


class UnitResult(Body):
    serial: Name
    passed: bool
    note: str = Field(default="", max_length=500)


class Results(Body):
    when: When
    units: list[UnitResult] = Field(max_length=MOST_IN_RANGE)


@dataclass(frozen=True)
class Observations:
    observations: list[ObservationRecord]


@router.post("/answer", dependencies=[OPERATOR])
def answer(call: Call, run_id: str, request: Answer | None = None) -> RunRecord:
    """Tells the run that the operator has done what its prompt asks for."""
    call.perform(call.daemon.answer(call.known(run_id), call.actor, request.note if request else None))
    return call.run(run_id)


@router.post("/readings", dependencies=[OPERATOR])
def readings(call: Call, run_id: str, request: Readings) -> RunRecord:
    """Enters values at a readpoint. `units` is a list of `{serial, values}`, and may come in several requests.

    Give each value in its base unit of measure, such as V and not mV.
    """
    header, problems = call.snapshot(run_id).header, Problems("readings")
    for unit in request.units:
        if unit.values.keys() != header.profile.entered.keys():
            problems.add(quoted(unit.serial), f"needs a value for each of: {', '.join(header.profile.entered)}")
    problems.raise_any()
    entries = by_position(((unit.serial, unit.values) for unit in request.units), header.units, "readings")
    call.perform(call.daemon.enter_readings(run_id, call.actor, entries))
    return call.run(run_id)


@router.post("/results", dependencies=[ENGINEER])
def results(call: Call, run_id: str, request: Results) -> RunRecord:
    """Imports the results of a functional test. `when` is `before` or `after` the run.

    `units` is a list of `{serial, passed, note}`. Each result goes to the latest unit with that serial.
    """
    saved = call.snapshot(run_id)
    entries = (
        (unit.serial, Result(unit.passed, "".join(filter(str.isprintable, unit.note)))) for unit in request.units
    )
    call.amend(
        call.daemon.import_results(
            saved, call.actor, request.when, by_position(entries, saved.latest_units(), "results")
        )
    )
    return call.run(run_id)


@router.get("/observations")
def observations(
    call: Call, run_id: str, slot: str | None = None, turn: Turn = None, limit: Limit = 1000, offset: Offset = 0
) -> Observations:
    """Gives readpoint values, test outcomes and the points of a step stress or a sweep, oldest first."""
    database, run_id = call.daemon.database, call.known(run_id)
    if slot is not None:
        return Observations(history.observations_of(database, run_id, slot, turn=turn)[offset : offset + limit])
    return Observations(queries.list_observations(database, run_id, limit, offset))
