"""Works out the `reason`, `tested` and `suspect` of units of format 0001 from the rest of their run's record.

It needs no checkpoint, because a hub has none, and it reads only columns that format 0001 has.
"""

import json
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypedDict

from sqlalchemy import Connection, Row, bindparam, select, update

from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.engine.outcomes import FailureKind, Verdict
from chamberd.engine.state import NOT_TESTED, PASSED
from chamberd.reliability.assembly import Part
from chamberd.store import schema
from chamberd.store.migrations.measured import measured_after

_TOGETHER = "It was out of limits together with other units. Check their fixture, then test the unit."


class Grounds(TypedDict):
    reason: str | None
    tested: bool
    suspect: bool


UNKNOWN = Grounds(reason=None, tested=False, suspect=False)


def infer(connection: Connection, run_id: str) -> dict[str, Grounds]:
    """By slot."""
    runs, units, failures = schema.runs, schema.units, schema.failures
    run = connection.execute(select(*runs.c["state", "reason", "ended_at"]).where(runs.c.id == run_id)).one()
    query = select(*units.c["slot", "verdict"], *failures.c["kind", "channel", "value", "first_bad_hours", "detail"])
    same_unit = (units.c.run_id == failures.c.run_id) & (units.c.slot == failures.c.slot)
    rows = connection.execute(
        query.select_from(units.outerjoin(failures, same_unit)).where(units.c.run_id == run_id)
    ).all()
    verdicts = {row.verdict for row in rows}
    measured = Verdict.PASSED in verdicts and _ends_with_a_measurement(connection, run_id)
    passed_later = _passed_afterwards(connection, run_id) if Verdict.PASSED in verdicts else set()
    excused, doubted_until = _excused(connection, run_id), _doubted_until(connection, run_id)
    cut_off = f"The run ended ({run.state}) before the unit had finished its test. {run.reason or ''}".strip()

    def grounds(unit: Row[Any]) -> Grounds:
        if unit.verdict is Verdict.FAILED:
            return Grounds(reason=_failed(unit), tested=True, suspect=False)
        if unit.verdict is Verdict.PASSED:
            tested = measured or unit.slot in passed_later
            return Grounds(reason=PASSED if tested else NOT_TESTED, tested=tested, suspect=False)
        left_at, reason = excused.get(unit.slot, (run.ended_at, cut_off))
        if left_at is None:
            return UNKNOWN
        suspect = doubted_until.get(unit.slot, "") >= left_at
        return Grounds(reason=_TOGETHER if suspect else reason, tested=False, suspect=suspect)

    return {row.slot: grounds(row) for row in rows}


def fill(connection: Connection, run_ids: Iterable[str]) -> None:
    """Write them into the rows that are marked as `inferred`."""
    units = schema.units
    statement = update(units).where(units.c.run_id == bindparam("run"), units.c.slot == bindparam("place"))
    for run_id in run_ids:
        if rows := [{"run": run_id, "place": slot, **each} for slot, each in infer(connection, run_id).items()]:
            connection.execute(statement.where(units.c.inferred), rows)


def _failed(unit: Row[Any]) -> str:
    if unit.kind is None:
        return "It failed."
    what = unit.detail or "" if unit.kind is FailureKind.FUNCTIONAL_TEST else f"{unit.value:g}"
    return f"Failed on {unit.channel}{f' ({what})' if what else ''} by {unit.first_bad_hours:.4f} powered hours."


def _ends_with_a_measurement(connection: Connection, run_id: str) -> bool:
    query = select(*schema.run_inputs.c["profile_toml", "parts"], schema.runs.c.parameters).join(schema.runs)
    found = connection.execute(query.where(schema.runs.c.id == run_id)).first()
    return found is not None and _profile_measures(found.profile_toml, json.dumps([found.parts, found.parameters]))


@lru_cache(64)  # most runs share their profile with many others
def _profile_measures(text: str, settings: str) -> bool:
    parts, parameters = json.loads(settings)
    try:
        profile = parse_profile(text, Path("profile"), tuple(Part(**part) for part in parts), parameters)
    except (InputError, TypeError):  # a hub stores whatever a site sends, and one such run must not block the rest
        return False
    return measured_after(profile, profile.length)


def _passed_afterwards(connection: Connection, run_id: str) -> set[str]:
    seen = schema.observations.c
    query = select(seen.slot).where(seen.run_id == run_id, seen.kind == "test", seen.label == "after", seen.passed)
    return set(connection.scalars(query))


def _excused(connection: Connection, run_id: str) -> dict[str, tuple[str, str]]:
    """When and why, by slot."""
    events = schema.events.c
    query = select(events.at, events.message, events.data).where(
        events.run_id == run_id, events.kind == "units_excused"
    )
    return {slot: (at, why) for at, why, data in connection.execute(query) for slot in _names(data.get("slots"))}


def _doubted_until(connection: Connection, run_id: str) -> dict[str, str]:
    """When each slot's last `shared_fault` cleared. One that is still open sorts after any time."""
    alarms = schema.alarms.c
    query = select(alarms.cleared_at, alarms.slots).where(alarms.run_id == run_id, alarms.kind == "shared_fault")
    found = ((slot, at or "open") for at, slots in connection.execute(query) for slot in _names(slots))
    return dict(sorted(found))


def _names(slots: object) -> list[str]:
    return [str(slot) for slot in slots] if isinstance(slots, list) else []
