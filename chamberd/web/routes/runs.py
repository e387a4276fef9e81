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
    """`profile`, and `lot` if it is text, name files in the site file's folder. A shipped profile's name works too.

    `repaired` has the serials that are loaded although they have failed before.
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
    """`step` is the present `step_number`, so that a request that comes late or twice skips no other step."""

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
    """Newest first, with the yield of each run and of all that match.

    A text must be the whole value, in any case. `search` may be a part of a lot number, a work order or a serial.
    `since` and `until` are about a run's start. Each is a day in UTC, which is included, or a time with its zone.
    """
    wanted = RunFilter(
        chamber, product, profile, state, since, until, lot_number, work_order, serial, search, simulated
    )
    return find_runs(call.daemon.database, wanted, limit, offset)


@router.get("/{run_id}")
def run(call: Call, run_id: str) -> RunRecord:
    return call.run(run_id)


@router.get("/{run_id}/events")
def events(call: Call, run_id: str, after: Offset = 0, limit: Limit = 1000) -> Events:
    """Oldest first. Pass the last `seq` as `after` for the next page."""
    return Events(queries.list_events(call.daemon.database, call.known(run_id), after, limit))


@router.post("/{run_id}/hold", dependencies=[OPERATOR])
def hold(call: Call, run_id: str) -> RunRecord:
    """Switch the units off and stop the clocks. The chamber keeps its temperature."""
    call.perform(call.daemon.hold(call.known(run_id), call.actor))
    return call.run(run_id)


@router.post("/{run_id}/cool", dependencies=[OPERATOR])
def cool(call: Call, run_id: str) -> RunRecord:
    """Switch the units off, stop the clocks, and send the chamber to its safe temperature, until the run is resumed."""
    call.perform(call.daemon.hold(call.known(run_id), call.actor, cool=True))
    return call.run(run_id)


@router.post("/{run_id}/resume", dependencies=[OPERATOR])
def resume(call: Call, run_id: str) -> RunRecord:
    call.perform(call.daemon.resume(call.known(run_id), call.actor))
    return call.run(run_id)


@router.post("/{run_id}/skip", dependencies=[ENGINEER])
def skip(call: Call, run_id: str, request: SkipRequest) -> RunRecord:
    """Skip the rest of the present step. Units that lose part of their test by it cannot pass."""
    call.perform(call.daemon.skip_step(call.known(run_id), call.actor, request.step))
    return call.run(run_id)


@router.post("/{run_id}/abort", dependencies=[OPERATOR])
def abort(call: Call, run_id: str, request: AbortRequest | None = None) -> RunRecord:
    call.perform(call.daemon.abort(call.known(run_id), call.actor, request.reason if request else None))
    return call.run(run_id)
