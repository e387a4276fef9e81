"""Routes for what is happening now: chambers, slots and alarms."""

import asyncio
from dataclasses import dataclass

from fastapi import APIRouter

from chamberd import __version__
from chamberd.daemon.view import ChamberStatus, SlotStatus
from chamberd.store import queries
from chamberd.store.records import AlarmRecord
from chamberd.web.access import OPERATOR
from chamberd.web.context import Call, Limit, Offset

router = APIRouter(prefix="/api/v1")


@dataclass(frozen=True)
class SiteStatus:
    site: str
    version: str
    simulated: bool
    chambers: list[ChamberStatus]


@dataclass(frozen=True)
class Slots:
    slots: list[SlotStatus]


@dataclass(frozen=True)
class Alarms:
    alarms: list[AlarmRecord]


@router.get("/status")
def status(call: Call) -> SiteStatus:
    daemon = call.daemon
    chambers = [runner.view.status() for runner in daemon.runners.values()]
    return SiteStatus(daemon.site.name, __version__, daemon.simulated, chambers)


@router.get("/chambers/{name}/slots")
def slots(call: Call, name: str) -> Slots:
    """Every slot, with its latest readings and the unit of the present or last run."""
    return Slots(call.view(name).slots())


@router.post("/chambers/{name}/stop", dependencies=[OPERATOR])
async def stop(call: Call, name: str) -> ChamberStatus:
    """Go to the safe state, and stay there until cleared."""
    # On no worker thread: all of them may be waiting for a database that hangs.
    await asyncio.wrap_future(call.submit(call.daemon.stop_to_safe(call.view(name).name, call.actor)))
    return call.view(name).status()


@router.post("/chambers/{name}/clear", dependencies=[OPERATOR])
def clear(call: Call, name: str) -> ChamberStatus:
    """Clear the latched alarms. A held run then still needs to be resumed."""
    call.perform(call.daemon.clear(call.view(name).name, call.actor))
    return call.view(name).status()


@router.get("/alarms")
def alarms(call: Call, run_id: str | None = None, limit: Limit = 100, offset: Offset = 0) -> Alarms:
    """The history, newest first."""
    return Alarms(queries.list_alarms(call.daemon.database, limit, offset, run_id))


@router.post("/alarms/{alarm_id}/acknowledge", status_code=204, dependencies=[OPERATOR])
def acknowledge(call: Call, alarm_id: str) -> None:
    call.perform(call.daemon.acknowledge(alarm_id, call.actor))
