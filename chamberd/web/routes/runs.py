"""Routes for runs: start, steer and read them."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from chamberd.config.document import Name
from chamberd.config.lot import Lot, load_lot_and_papers, make_lot
from chamberd.config.lot.papers import Papers
from chamberd.config.notes import taking_notes
from chamberd.config.problems import Problems
from chamberd.config.profile import Profile
from chamberd.config.profile.chamber_fit import check_fit
from chamberd.config.profile.durations import ambiguities_of
from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.config.table import Row
from chamberd.engine.outcomes import Status
from chamberd.store import queries
from chamberd.store.records import RunRecord, StoredEvent
from chamberd.store.run_list import RunFilter, Runs, find_runs
from chamberd.web.access.gate import ENGINEER, OPERATOR
from chamberd.web.allowed_files import lot_path
from chamberd.web.routes.context import Body, Call, Limit, Offset
from chamberd.web.routes.loading import Parameters, chosen_profile
from chamberd.web.routes.units import LotEntry

router = APIRouter(prefix="/api/v1/runs", tags=["runs"])


class StartRequest(Body):
    """`profile` names a profile that comes with chamberd, or a TOML file in the folder of the site file.

    `lot` is a list of `{slot, serial}`, or the name of a table in that folder. For a rolling run, the list may be
    empty. `repaired` lists the serials to accept although they have failed before.
    """

    profile: Name
    lot: Annotated[list[LotEntry], Field(max_length=MOST_IN_RANGE)] | Name
    chamber: Name | None = None
    parameters: Parameters
    lot_number: str | None = None
    work_order: str | None = None
    repaired: list[Name] = Field(default_factory=list, max_length=MOST_IN_RANGE)


class AbortRequest(Body):
    reason: Name | None = None


class SkipRequest(Body):
    """`step` must be the present `step_number`, so that a late or repeated request cannot skip another step."""

    step: int = Field(strict=True, ge=1)


@dataclass(frozen=True, kw_only=True)
class Started(RunRecord):
    """`notes` name what was not used in the lot and the profile, and state what was guessed."""

    notes: list[str]


@dataclass(frozen=True)
class CheckedStart:
    chamber: str
    profile: Profile
    lot: Lot
    papers: Papers
    notes: list[str]


@dataclass(frozen=True)
class Events:
    events: list[StoredEvent]


def check_start(call: Call, request: StartRequest) -> CheckedStart:
    """Reads the files that the request names. The daemon checks the serials."""
    site = call.daemon.site
    chamber = call.view(site.pick_chamber(request.chamber)).name
    slots = site.chambers[chamber].slots
    problems, rolling = Problems(), False
    papers = Papers.stated(request.lot_number, request.work_order, request.repaired)
    with taking_notes() as on_profile, problems.gathering():
        profile = chosen_profile(call, request.profile, request.parameters)
        rolling = profile.rolling
        ambiguities_of(profile).raise_any()
    with taking_notes() as on_lot, problems.gathering():
        if isinstance(request.lot, str):
            lot, papers = load_lot_and_papers(lot_path(site, request.lot), slots, papers, may_be_empty=rolling)
        else:
            rows = [Row(f"entry {number}", vars(entry), {}) for number, entry in enumerate(request.lot, 1)]
            lot = make_lot(rows, slots, "lot", may_be_empty=rolling)
    problems.raise_any()
    check_fit(site, chamber, profile, lot)
    return CheckedStart(chamber, profile, lot, papers, on_profile + on_lot)


@router.post("", status_code=201, dependencies=[OPERATOR])
def start(call: Call, request: StartRequest) -> Started:
    """Starts a run, and gives its record. `notes` say what was not used in the files, or was guessed."""
    checked = check_start(call, request)
    starting = call.daemon.start_run(checked.chamber, checked.profile, checked.lot, call.actor, checked.papers)
    return Started(**vars(call.run(call.perform(starting))), notes=checked.notes)


@router.get("")
def runs(
    call: Call,
    chamber: str | None = None,
    product: str | None = None,
    profile: str | None = None,
    state: Annotated[list[Status] | None, Query()] = None,
    since: str | None = None,
    until: str | None = None,
    lot_number: str | None = None,
    work_order: str | None = None,
    serial: str | None = None,
    search: str | None = None,
    simulated: bool | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Runs:
    """Lists runs with their yield, newest first, and gives the `totals` of all runs that match.

    A filter must be the whole value, but upper and lower case do not matter. Only `search` may be a part of a lot
    number, a work order or a serial. `since` and `until` refer to the start of a run. Each is a day in UTC, which is
    included, or a time with its zone.
    """
    wanted = RunFilter(
        chamber, product, profile, state, since, until, lot_number, work_order, serial, search, simulated
    )
    return find_runs(call.daemon.database, wanted, limit, offset)


@router.get("/{run_id}")
def run(call: Call, run_id: str) -> RunRecord:
    """Gives the run's record, with the verdict, the hours and the failure of each unit."""
    return call.run(run_id)


@router.get("/{run_id}/events")
def events(call: Call, run_id: str, after: Offset = 0, limit: Limit = 1000) -> Events:
    """Gives a run's log entries, oldest first. For the next page, send the last `seq` as `after`."""
    return Events(queries.list_events(call.daemon.database, call.known(run_id), after, limit))


@router.post("/{run_id}/hold", dependencies=[OPERATOR])
def hold(call: Call, run_id: str) -> RunRecord:
    """Pauses the run: switches the units off and stops the clocks. The chamber keeps its temperature."""
    call.perform(call.daemon.hold(call.known(run_id), call.actor))
    return call.run(run_id)


@router.post("/{run_id}/cool", dependencies=[OPERATOR])
def cool(call: Call, run_id: str) -> RunRecord:
    """Pauses the run, and also sends the chamber to its safe temperature."""
    call.perform(call.daemon.hold(call.known(run_id), call.actor, cool=True))
    return call.run(run_id)


@router.post("/{run_id}/resume", dependencies=[OPERATOR])
def resume(call: Call, run_id: str) -> RunRecord:
    """Continues a paused, stopped or interrupted run."""
    call.perform(call.daemon.resume(call.known(run_id), call.actor))
    return call.run(run_id)


@router.post("/{run_id}/skip", dependencies=[ENGINEER])
def skip(call: Call, run_id: str, request: SkipRequest) -> RunRecord:
    """Skips the rest of the present step. A unit that misses a part of its test in this way cannot pass."""
    call.perform(call.daemon.skip_step(call.known(run_id), call.actor, request.step))
    return call.run(run_id)


@router.post("/{run_id}/abort", dependencies=[OPERATOR])
def abort(call: Call, run_id: str, request: AbortRequest | None = None) -> RunRecord:
    """Ends the run. A unit that has a verdict keeps it, and the other units become `incomplete`."""
    call.perform(call.daemon.abort(call.known(run_id), call.actor, request.reason if request else None))
    return call.run(run_id)
