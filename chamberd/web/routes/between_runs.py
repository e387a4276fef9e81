"""Routes for a chamber between runs: manual mode, a delayed start, lock-outs and its trend."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import AwareDatetime

from chamberd.analysis.bad_slots import SlotHint, slot_hints
from chamberd.config.document import Name
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.profile.manual_mode import LONGEST_S, USUAL_S, ManualSetting, PlainDuration
from chamberd.config.ranges import slot_key
from chamberd.daemon.between_runs.lock_outs import RELEASED, LockOut
from chamberd.daemon.status import ChamberStatus
from chamberd.daemon.status.trend import KEPT_HOURS, TrendPoints
from chamberd.daemon.status.view import ChamberView
from chamberd.store.latest import latest_events
from chamberd.store.records import RunRecord
from chamberd.store.slot_history import recent_fates
from chamberd.web.access.gate import OPERATOR
from chamberd.web.routes.context import Body, Call
from chamberd.web.routes.runs import StartRequest, check_start

router = APIRouter(prefix="/api/v1", tags=["operating"])


class DelayedStartRequest(StartRequest):
    """Give either `at`, a time with its zone, or `after`, a duration such as "6 h"."""

    at: AwareDatetime | None = None
    after: PlainDuration | None = None


class LockOutRequest(Body):
    reason: Name


class ReleaseRequest(Body):
    note: Name | None = None


@dataclass(frozen=True)
class ManualChoices:
    """What manual mode can set in this chamber. The setpoint must lie between the limits, at which it trips."""

    available: bool
    has_humidity: bool
    outputs: list[str]
    min_temperature_c: float | None
    max_temperature_c: float
    usual_hours: float
    longest_hours: float


@dataclass(frozen=True)
class Booked(ChamberStatus):
    """`notes` name what was not used in the lot and the profile, and state what was guessed."""

    notes: list[str]


@dataclass(frozen=True)
class LockOuts:
    """`hints` are slots that are not locked out, and that keep losing units."""

    locked_out: list[LockOut]
    hints: list[SlotHint]


@router.get("/chambers/{name}/manual")
def manual_choices(call: Call, name: str) -> ManualChoices:
    """Says what manual mode can set in this chamber."""
    chamber = call.view(name).wiring.chamber
    controller = call.daemon.scan_loops[name].rig.controller
    return ManualChoices(
        available=controller is not None,
        has_humidity=bool(controller and controller.settings.has_humidity),
        outputs=list(chamber.events),
        min_temperature_c=chamber.min_temperature_c,
        max_temperature_c=chamber.max_temperature_c,
        usual_hours=USUAL_S / 3600,
        longest_hours=LONGEST_S / 3600,
    )


@router.post("/chambers/{name}/manual", dependencies=[OPERATOR])
def set_manual(call: Call, name: str, request: ManualSetting) -> ChamberStatus:
    """Begins or changes manual mode, which keeps a setpoint with no run.

    The units get no power, and every interlock is active.
    """
    call.perform(call.daemon.set_manual(call.view(name).name, request, call.actor))
    return call.view(name).status()


@router.delete("/chambers/{name}/manual", dependencies=[OPERATOR])
def end_manual(call: Call, name: str) -> ChamberStatus:
    """Ends manual mode, and puts the chamber into the safe state."""
    call.perform(call.daemon.end_manual(call.view(name).name, call.actor))
    return call.view(name).status()


@router.post("/chambers/{name}/delayed-start", status_code=201, dependencies=[OPERATOR])
def delay_start(call: Call, name: str, request: DelayedStartRequest) -> Booked:
    """Checks a run now, and starts it later. The other keys are those of `POST /api/v1/runs`."""
    if request.chamber not in (None, call.view(name).name):
        raise refusal("delayed start", f"is not {quoted(name)}, which the address names; leave it out", "chamber")
    when = request.at or request.after
    if when is None or (request.at and request.after):
        raise refusal("delayed start", 'needs either a time, as `at`, or a delay such as "6 h", as `after`')
    checked = check_start(call, request.model_copy(update={"chamber": name}))
    call.perform(call.daemon.delay_start(name, checked.profile, checked.lot, call.actor, when, checked.papers))
    return Booked(**vars(call.view(name).status()), notes=checked.notes)


@router.post("/chambers/{name}/delayed-start/now", status_code=201, dependencies=[OPERATOR])
def start_now(call: Call, name: str) -> RunRecord:
    """Starts the delayed run now."""
    return call.run(call.perform(call.daemon.start_now(call.view(name).name, call.actor)))


@router.delete("/chambers/{name}/delayed-start", dependencies=[OPERATOR])
def cancel_start(call: Call, name: str) -> ChamberStatus:
    """Cancels the delayed start."""
    call.perform(call.daemon.cancel_start(call.view(name).name, call.actor))
    return call.view(name).status()


@router.get("/chambers/{name}/lock-outs")
def lock_outs(call: Call, name: str) -> LockOuts:
    """Gives the slots that are `locked_out`. `hints` names other slots whose units often fail."""
    view, database = call.view(name), call.daemon.database
    with database.reading() as connection:
        releases = latest_events(connection, view.simulated, [RELEASED]).get(name, [])
    mended_at = {event.slot: event.at for event in releases if event.slot}
    hints = {each.slot: each for each in slot_hints(recent_fates(database, name, simulated=view.simulated), mended_at)}
    open_slots = (slot for slot in view.wiring.slots if slot not in view.locked_out)
    return LockOuts(list(view.locked_out.values()), [hints[slot] for slot in open_slots if slot in hints])


def _slot(view: ChamberView, written: str) -> str:
    """A slot that has left the site file can still be released."""
    slots = (*view.wiring.slots, *view.locked_out)
    if found := next((slot for slot in slots if slot_key(slot) == slot_key(written)), None):
        return found
    raise HTTPException(404, f"{view.name} has no slot {quoted(written)}; {suggest(written, slots)}")


@router.post("/chambers/{name}/lock-outs/{slot}", dependencies=[OPERATOR])
def lock_out(call: Call, name: str, slot: str, request: LockOutRequest) -> ChamberStatus:
    """Blocks the slot for new units until it is released. A unit that is in test there continues."""
    call.perform(call.daemon.lock_out(name, _slot(call.view(name), slot), call.actor, request.reason))
    return call.view(name).status()


@router.delete("/chambers/{name}/lock-outs/{slot}", dependencies=[OPERATOR])
def release(call: Call, name: str, slot: str, request: ReleaseRequest | None = None) -> ChamberStatus:
    """Lets the slot accept units again."""
    call.perform(call.daemon.release(name, _slot(call.view(name), slot), call.actor, request.note if request else None))
    return call.view(name).status()


@router.get("/chambers/{name}/trend")
def trend(call: Call, name: str, hours: Annotated[float, Query(gt=0, le=KEPT_HOURS)] = 6) -> TrendPoints:
    """Gives the chamber's temperature, setpoint and humidity of the last `hours`, with or without a run.

    These values are lost when the daemon restarts.
    """
    return call.perform(call.daemon.trend(call.view(name).name, hours))
