"""The history of runs: which runs to list, and the yield of each and of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime, time
from typing import Any

from sqlalchemy import ColumnElement, Connection, case, func, select

from chamberd.config.lot.papers import BETWEEN_SEVERAL
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.engine.outcomes import Status, Verdict
from chamberd.store import schema
from chamberd.store.database import Database
from chamberd.store.records import RunSummary
from chamberd.store.unit_rows import is_untested

LONGEST_TEXT = 200


@dataclass(frozen=True)
class RunFilter:
    """A run must meet all that is given."""

    chamber: str | None = None
    product: str | None = None
    profile: str | None = None
    state: Sequence[str] | None = None
    since: str | None = None
    until: str | None = None
    lot_number: str | None = None
    work_order: str | None = None
    serial: str | None = None
    search: str | None = None
    simulated: bool | None = None


@dataclass(frozen=True, kw_only=True)
class ListedRun(RunSummary):
    """`units_untested` are those of `units_passed` that were not measured after their stress."""

    units_incomplete: int
    units_untested: int
    units_in_test: int
    yield_pct: float | None


@dataclass(frozen=True)
class Totals:
    """Simulated runs are counted only if no real one matches."""

    runs: int
    simulated: bool
    units_total: int
    units_passed: int
    units_failed: int
    units_incomplete: int
    units_untested: int
    units_in_test: int
    yield_pct: float | None


@dataclass(frozen=True)
class Runs:
    """`total` counts the runs that match, on all pages."""

    runs: list[ListedRun]
    total: int
    totals: Totals


def find_runs(database: Database, wanted: RunFilter, limit: int, offset: int = 0) -> Runs:
    """Newest first."""
    runs, where = schema.runs, _conditions(wanted)
    page = select(runs).where(*where).order_by(runs.c.seq.desc()).limit(limit).offset(offset)
    with database.reading() as connection:
        rows = connection.execute(page).mappings().all()
        by_run = _counts(connection, "id", runs.c.id.in_([row["id"] for row in rows]))
        by_kind = _counts(connection, "simulated", *where)
    simulated = list(by_kind) == [True]
    summed = by_kind.get(simulated, {})
    return Runs(
        [ListedRun.of_row({**row, **_outcomes(by_run[row["id"]])}) for row in rows],
        sum(each["runs"] for each in by_kind.values()),
        Totals(summed.get("runs", 0), simulated, **_outcomes(summed)),
    )


def _counts(connection: Connection, by: str, *where: ColumnElement[bool]) -> dict[Any, Mapping[Any, Any]]:
    """For each value of that column of `runs`."""
    runs, units, untested = schema.runs, schema.units, is_untested(connection)
    passed, incomplete = units.c.verdict == Verdict.PASSED, units.c.verdict == Verdict.INCOMPLETE
    going_on = runs.c.ended_at.is_(None)
    # The failures of a batch come before its passes, so its units count for the yield only once it has ended.
    settled = ~going_on | units.c.finished_at.is_not(None)
    kinds = {
        "units_passed": passed,
        "units_failed": units.c.verdict == Verdict.FAILED,
        "units_incomplete": incomplete & settled,
        "units_untested": untested,
        "units_in_test": incomplete & ~settled,
        "judged": settled & units.c.verdict.is_not(None) & ~untested,
        "good": settled & passed & ~untested,
    }
    counts = (func.count(case((kind, 1))).label(name) for name, kind in kinds.items())
    sizes = func.count(runs.c.id.distinct()).label("runs"), func.count(units.c.serial).label("units_total")
    query = select(runs.c[by], *sizes, *counts).select_from(runs.outerjoin(units)).where(*where).group_by(runs.c[by])
    return {row[by]: row for row in connection.execute(query).mappings()}


def _outcomes(counts: Mapping[Any, Any]) -> dict[str, Any]:
    found = {each.name: counts.get(each.name, 0) for each in fields(Totals) if each.name.startswith("units_")}
    judged = counts.get("judged")
    return found | {"yield_pct": round(100 * counts["good"] / judged, 6) if judged else None}


def _conditions(wanted: RunFilter) -> list[ColumnElement[bool]]:
    runs, units = schema.runs, schema.units.alias()
    texts = {key: _checked(key, text) for key, text in vars(wanted).items() if isinstance(text, str) and text.strip()}
    where = [
        func.lower(runs.c[key]) == func.lower(texts[key]) for key in ("chamber", "product", "profile") if key in texts
    ]
    for key in ("lot_number", "work_order"):
        if key in texts:  # a run may have several
            stated = BETWEEN_SEVERAL + runs.c[key] + BETWEEN_SEVERAL
            where.append(stated.icontains(BETWEEN_SEVERAL + texts[key] + BETWEEN_SEVERAL, autoescape=True))
    if serial := texts.get("serial"):
        where.append(runs.c.id.in_(select(units.c.run_id).where(func.lower(units.c.serial) == func.lower(serial))))
    if part := texts.get("search"):
        lot, order, unit = (
            each.icontains(part, autoescape=True) for each in (runs.c.lot_number, runs.c.work_order, units.c.serial)
        )
        where.append(lot | order | runs.c.id.in_(select(units.c.run_id).where(unit)))
    if wanted.state:
        if unknown := next((each for each in wanted.state if each not in list(Status)), None):
            raise refusal("state", f"there is no state {quoted(unknown)}; {suggest(unknown, map(str, Status))}")
        where.append(runs.c.state.in_(wanted.state))
    if wanted.simulated is not None:
        where.append(runs.c.simulated == wanted.simulated)
    since, until = _moment("since", texts.get("since"), time.min), _moment("until", texts.get("until"), time.max)
    if since and until and since > until:
        raise refusal("until", "is before since; swap the two")
    where += [runs.c.started_at >= since] if since else []
    return where + ([runs.c.started_at <= until] if until else [])


def _checked(key: str, text: str) -> str:
    text = text.strip()
    if len(text) > LONGEST_TEXT or not text.replace("\xa0", " ").isprintable():
        raise refusal(key, f"{quoted(text)} must be at most {LONGEST_TEXT} printable characters on one line")
    return text


def _moment(key: str, text: str | None, of_a_day: time) -> str | None:
    """As the record writes it."""
    if text is None:
        return None
    try:
        whole_day = len(text) <= len("2026-01-31")
        moment = datetime.combine(date.fromisoformat(text), of_a_day) if whole_day else datetime.fromisoformat(text)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        fix = "write a day such as 2026-01-31, or a time such as 2026-01-31T06:00:00Z"
        raise refusal(key, f"cannot read {quoted(text)}; {fix}") from None
    return moment.replace(tzinfo=None).isoformat(timespec="seconds") + "Z"
