"""Routes for what is happening now: chambers, slots and alarms."""

import asyncio
from dataclasses import dataclass

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from chamberd.daemon.actions import Daemon
from chamberd.daemon.status import ChamberStatus
from chamberd.store import queries
from chamberd.store.records import AlarmRecord
from chamberd.web.access.gate import OPERATOR, gate_of, never_lapses
from chamberd.web.live_status import MOST_STREAMS, SiteStatus, Slots
from chamberd.web.routes.context import Call, Limit, Offset

router = APIRouter(prefix="/api/v1", tags=["chambers"])


@dataclass(frozen=True)
class Alarms:
    alarms: list[AlarmRecord]


@dataclass(frozen=True)
class ChamberAfterAction(ChamberStatus):
    """`unconfirmed` is what has not confirmed the safe state yet. After a stop, only an empty list means safe."""

    unconfirmed: list[str]


@dataclass(frozen=True)
class SafeState:
    """A chamber is known to be safe if it is `stopped` and nothing is `unconfirmed`."""

    stopped: bool
    unconfirmed: list[str]


class EventStream(StreamingResponse):
    media_type = "text/event-stream"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        live = scope["app"].state.live
        if live.streams >= MOST_STREAMS:
            message = f"the limit of {MOST_STREAMS} live clients is reached; close a panel"
            raise HTTPException(429, message, {"Retry-After": "5"})
        live.streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            live.streams -= 1


@router.get("/status", response_model=SiteStatus)
async def status(call: Call) -> Response:
    """Gives each chamber with its alarms, its `run` and its `last_run`.

    `stale` names the chambers that are not being measured any more. A room is not `controlled`, and has no setpoint.
    """
    return Response(call.live.status(), media_type="application/json")


@router.get("/stream", response_class=EventStream)
async def stream(call: Call, chamber: str | None = None) -> EventStream:
    """Sends server-sent events: `status` every second and, with `chamber`, its `slots` when they change.

    A slow client misses states. To miss nothing, read the `events` of a run instead.
    """
    name, gate = None if chamber is None else call.view(chamber).name, gate_of(call.request)
    events = call.live.stream(name, lambda: gate.identify(call.request) is not None)
    return EventStream(events, headers={"X-Accel-Buffering": "no"})


@router.get("/chambers/{name}/slots", response_model=Slots)
async def slots(call: Call, name: str) -> Response:
    """Gives each slot with its latest readings and its unit, and says whether that unit is `done`.

    `opening` says whether a person may open the door. `rack` says where the slots are, if the site file says so.
    """
    return Response(call.live.slots(call.view(name).name), media_type="application/json")


async def _safe_state(daemon: Daemon, name: str) -> SafeState:
    """On the daemon's loop, so that one that hangs confirms nothing."""
    scan_loop = daemon.scan_loops[name]
    return SafeState(any(alarm.kind == "stop_requested" for alarm in scan_loop.view.alarms), scan_loop.unconfirmed)


@router.post("/chambers/{name}/stop", dependencies=[OPERATOR])
@never_lapses
async def stop(call: Call, name: str) -> ChamberAfterAction:
    """Puts the chamber into the safe state until its alarm is cleared.

    It works even if the database fails, and answers within about 3 s. `unconfirmed` lists what has not confirmed the
    safe state yet. The chamber is safe only when that list is empty.
    """
    # On no worker thread: all of them may be waiting for a database that hangs.
    await asyncio.wrap_future(call.submit(call.daemon.stop_to_safe(call.view(name).name, call.actor)))
    state = await safe_state(call, name)
    return ChamberAfterAction(**vars(call.view(name).status()), unconfirmed=state.unconfirmed)


@router.get("/chambers/{name}/safe-state", dependencies=[OPERATOR])
@never_lapses
async def safe_state(call: Call, name: str) -> SafeState:
    """Says whether the chamber is `stopped`, and what is still `unconfirmed`. Ask until that list is empty."""
    return await asyncio.wrap_future(call.submit(_safe_state(call.daemon, call.view(name).name)))


@router.post("/chambers/{name}/clear", dependencies=[OPERATOR])
def clear(call: Call, name: str) -> ChamberAfterAction:
    """Clears the latched alarms whose cause has gone. A run that they stopped must still be resumed."""
    call.perform(call.daemon.clear(call.view(name).name, call.actor))
    state = call.perform(_safe_state(call.daemon, name))
    return ChamberAfterAction(**vars(call.view(name).status()), unconfirmed=state.unconfirmed)


@router.get("/alarms")
def alarms(call: Call, run_id: str | None = None, limit: Limit = 100, offset: Offset = 0) -> Alarms:
    """Gives past and present alarms, newest first."""
    return Alarms(queries.list_alarms(call.daemon.database, limit, offset, run_id))


@router.post("/alarms/{alarm_id}/acknowledge", status_code=204, dependencies=[OPERATOR])
def acknowledge(call: Call, alarm_id: str) -> None:
    """Records that a person has seen the alarm. It does not clear the alarm."""
    call.perform(call.daemon.acknowledge(alarm_id, call.actor))
