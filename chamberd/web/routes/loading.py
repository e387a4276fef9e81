"""Routes for what comes before a run: choosing a profile, and reading and checking a lot. None changes anything."""

import asyncio
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import Field

from chamberd.config.document import Name
from chamberd.config.profile import Profile, load_profile
from chamberd.config.profile.chamber_fit import check_fit
from chamberd.config.profile.durations import ambiguities_of
from chamberd.config.profile.parameters import ChangedParameter, Scalar
from chamberd.config.ranges import MOST_IN_RANGE
from chamberd.config.serial_patterns import mismatches
from chamberd.engine.credit.forecast import Forecast, foresee
from chamberd.reports.conditions import Condition, conditions_of
from chamberd.reports.plan import Line, sketch, timeline
from chamberd.store import history
from chamberd.web.access.gate import OPERATOR
from chamberd.web.allowed_files import ProfileChoice, list_profiles, profile_path
from chamberd.web.channel_limits import channel_limits
from chamberd.web.pasted_lots import Entries, Entry, read_list
from chamberd.web.routes.context import Body, Call

router = APIRouter(prefix="/api/v1", tags=["loading"], dependencies=[OPERATOR])

Parameters = Annotated[dict[Name, Name | bool | int | float], Field(default_factory=dict, max_length=100)]


class PreviewRequest(Body):
    """With `slots`, only their banks need to suit the profile."""

    profile: Name
    parameters: Parameters
    slots: list[Name] | None = Field(default=None, max_length=MOST_IN_RANGE)


class Serials(Body):
    """The chamber and the profile may each have a pattern for serials, so name them if you know them."""

    serials: list[Name] = Field(max_length=MOST_IN_RANGE)
    chamber: Name | None = None
    profile: Name | None = None
    parameters: Parameters


@dataclass(frozen=True)
class Profiles:
    profiles: list[ProfileChoice]


@dataclass(frozen=True)
class Expected:
    name: str
    equivalent_hours: float
    target_hours: float | None


@dataclass(frozen=True)
class Preview:
    """`setpoints` are the corners of the first steps, as hours and °C."""

    name: str
    description: str
    duration_hours: float
    timeline: list[Line]
    setpoints: list[tuple[float, float]]
    limits: dict[str, str]
    mechanisms: list[Expected]
    mode: str = "batch"
    conditions: list[Condition] = field(default_factory=list)
    changed_parameters: list[ChangedParameter] = field(default_factory=list)
    serial_pattern: str | None = None


@dataclass(frozen=True)
class Doubts:
    """`in_runs` has the chamber of each serial that is in a run now, and `malformed` what is wrong with a serial.

    With `refuses_failed`, one that has failed before can be loaded only as a repaired unit.
    """

    failed_before: list[history.Sighting]
    in_runs: dict[str, str]
    malformed: dict[str, str] = field(default_factory=dict)
    refuses_failed: bool = False


@router.get("/profiles")
def profiles(call: Call) -> Profiles:
    """Lists the profiles that the caller may start, with their parameters."""
    return Profiles(list_profiles(call.daemon.site, unreleased_too=call.proven_engineer))


def chosen_profile(call: Call, name: str, parameters: Mapping[str, Scalar]) -> Profile:
    return load_profile(profile_path(call.daemon.site, name, unreleased_too=call.proven_engineer), parameters)


@router.post("/chambers/{name}/preview")
def preview(call: Call, name: str, request: PreviewRequest) -> Preview:
    """Shows what a profile would do in this chamber, or says why it cannot run there.

    `conditions` has an entry for each rail and each electronic load, and another for each setting that a step changes.
    An entry's `step` is the first step with that setting, or null for the profile's own setting. `changed_parameters`
    has the `name`, the `value` and the `profile_value` of each parameter that you changed.
    """
    site, from_c = call.daemon.site, call.view(name).wiring.chamber.safe_temperature_c
    profile = chosen_profile(call, request.profile, request.parameters)
    ambiguities_of(profile).raise_any()
    check_fit(site, name, profile, set(request.slots or ()) or None)
    total = foresee(profile, from_c)
    return Preview(
        name=profile.name,
        description=profile.description,
        duration_hours=total.duration_s / 3600,
        timeline=list(timeline(profile, Forecast.start(profile, from_c), profile.steps)),
        setpoints=sketch(profile, from_c),
        limits={each.channel: each.text for each in channel_limits(profile, {})},
        mechanisms=[
            Expected(each.name, total.count(row).hours, each.target_hours)
            for row, each in enumerate(profile.mechanisms)
        ],
        mode="rolling" if profile.rolling else "batch",
        conditions=conditions_of(profile),
        changed_parameters=profile.changed_parameters,
        serial_pattern=site.pattern_for(name, profile.serial_pattern),
    )


async def _body(request: Request) -> bytes:
    return await request.body()


_UPLOAD = {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}


@router.post("/chambers/{name}/lot", openapi_extra={"requestBody": _UPLOAD})
async def read_lot(
    call: Call, name: str, data: Annotated[bytes, Depends(_body)], encoding: Name | None = None
) -> Entries:
    """Reads the body as a lot, and starts nothing. The body is a CSV, TSV or XLSX table, or a list of serials.

    For a list of serials, the slots in the answer are null. `notes` say what was not used or was guessed. `encoding`
    names the code page of a text that is not Unicode.
    """
    slots = call.view(name).wiring.slots
    if not data.startswith(b"PK") and len(data) < 2**16:
        return await asyncio.to_thread(read_list, data, slots, encoding)
    order = {"job": "list", "slots": list(slots), "encoding": encoding}
    found = json.loads(await call.jobs.answer(order, data))  # a workbook can unpack to a lot
    return Entries(**found | {"lot": [Entry(**each) for each in found["lot"]]})


@router.post("/serials/check")
def check_serials(call: Call, request: Serials) -> Doubts:
    """Says which serials have `failed_before`, are `in_runs` now, or are `malformed`.

    `refuses_failed` says whether the site refuses a serial that has failed before.
    """
    daemon, wanted = call.daemon, {serial.casefold(): serial for serial in request.serials}
    runs = [
        run for scan_loop in daemon.scan_loops.values() if (run := scan_loop.view.run) and not run.state.status.ended
    ]
    busy = {serial.casefold(): run.header.chamber for run in runs for _, serial in run.header.units.values()}
    return Doubts(
        history.failures_of(daemon.database, request.serials, simulated=daemon.simulated),
        {serial: busy[key] for key, serial in wanted.items() if key in busy},
        _malformed(call, request),
        daemon.site.refuse_failed_serials,
    )


def _malformed(call: Call, request: Serials) -> dict[str, str]:
    """Unless a profile is named, that of the chamber's rolling run counts."""
    only_chamber = next(iter(call.daemon.scan_loops)) if len(call.daemon.scan_loops) == 1 else None
    chamber = request.chamber or only_chamber
    run = call.view(chamber).run if chamber else None
    profile = run.header.profile if run and run.header.profile.rolling and not run.state.status.ended else None
    if request.profile:
        profile = chosen_profile(call, request.profile, request.parameters)
    pattern = call.daemon.site.pattern_for(chamber, profile.serial_pattern if profile else None)
    return mismatches({serial: serial for serial in request.serials}, pattern)
