"""Life data from the record, in each unit's own equivalent hours."""

import statistics
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, RowMapping, select

from chamberd.analysis.wording import counted
from chamberd.config.problems import InputError, quoted, refusal, suggest
from chamberd.config.profile import parse_profile
from chamberd.config.ranges import listed
from chamberd.engine.outcomes import FailureKind, Status, Verdict
from chamberd.reliability.assembly import Part
from chamberd.reliability.life_data import LifeData
from chamberd.store import schema
from chamberd.store.database import Database
from chamberd.store.unit_rows import unit_rows

EXACT_WITHIN = 0.01
"""A failure that is placed to within this share of its time counts as exact, at the middle."""

_NOTES = {
    "no coverage": ("run", "left out for having no [coverage], and so no equivalent hours."),
    "other model": ("run", "left out for counting equivalent hours by another model than the newest run."),
    "not relevant": ("failure", "classed as not relevant: each unit counts as a survivor up to its last good reading."),
    "dead on arrival": ("unit", "left out as dead on arrival, or failed before earning any hours."),
    "no hours": ("unit", "left out for having earned no hours."),
    "untested": ("unit", "not tested after the stress: each counts as a survivor until a failed result is imported."),
    "unfinished": ("run", "not ended yet: the units count with their hours so far."),
    "repeated": ("serial", "seen more than once: each time counts as a new unit."),
}
_SUSPECT = "left out as suspect: {}. Each may have failed. Test it, and import a failed result to count it."
MOST_NAMED = 50
ROLLING_LOT_HOURS = 168.0
"""A rolling run has no lots of its own, so the units that are loaded in each of its weeks count as one."""


@dataclass(frozen=True)
class LotResult:
    """`equivalent_hours` is the survivors' median. A lot whose run broke off after most had passed is `completed`.

    A lot of a rolling run has only the units that have finished. It is `completed` once one has passed, and its hours
    are the median of those that have.
    """

    run_id: str
    started_at: str
    completed: bool
    units: int
    failures: int
    equivalent_hours: float | None


@dataclass(frozen=True)
class StoredLife:
    """`lots` is oldest first. `use` is what the hours stand for, as "use at 35 °C". `notes` says what was left out."""

    data: LifeData | None
    lots: tuple[LotResult, ...]
    use: str
    notes: tuple[str, ...]
    run_ids: tuple[str, ...] = ()


class _Observation(NamedTuple):
    time: float
    failed: bool
    time_lower: float


class _Unit(NamedTuple):
    serial: str
    passed: bool
    finished: bool
    loaded_hours: float
    loaded_at: str | None
    life: _Observation


class _Scale(NamedTuple):
    """What an equivalent hour means. Hours on different scales cannot be pooled."""

    use: str
    model: Hashable


def pick_product(database: Database, product: str | None, *, simulated: bool) -> str:
    """The product as named, or else the only one."""
    runs = schema.runs
    with database.reading() as connection:
        stored = connection.execute(select(runs.c.product, runs.c.simulated).distinct()).all()
    known = sorted(name for name, flag in stored if flag == simulated)
    if product in known or (product is None and len(known) == 1):
        return product or str(known[0])
    if product is None and known:
        raise refusal(database, f"holds several products; name one of {', '.join(map(quoted, known[:20]))}")
    if any(product in (None, name) for name, _ in stored):
        raise _other_kind(database, f"every run of {quoted(product)}" if product else "every run", simulated)
    if product is None:
        raise refusal(database, "holds no runs yet")
    raise refusal(database, f"has no product {quoted(product)}; {suggest(product, known)}")


def _other_kind(database: Database, what: str, simulated: bool) -> InputError:
    fix = "is real; leave out --simulated" if simulated else "is simulated; add --simulated to use it"
    return refusal(database, f"{what} {fix}")


def check_runs(database: Database, run_ids: Sequence[str], *, simulated: bool) -> None:
    runs = schema.runs
    with database.reading() as connection:
        for run_id in run_ids:
            found = connection.scalar(select(runs.c.simulated).where(runs.c.id == run_id))
            if found is None:
                recent = connection.scalars(select(runs.c.id).order_by(runs.c.seq.desc()).limit(200)).all()
                raise refusal(database, f"has no run {quoted(run_id)}; {suggest(run_id, recent)}")
            if found != simulated:
                raise _other_kind(database, f"run {quoted(run_id)}", simulated)


def read_life(
    database: Database, *, simulated: bool, product: str | None = None, run_ids: Sequence[str] = ()
) -> StoredLife:
    """Real and simulated runs are never mixed."""
    runs = schema.runs
    query = select(runs, *schema.run_inputs.c["profile_toml", "parts"]).join(schema.run_inputs)
    query = query.where(runs.c.simulated == simulated).order_by(runs.c.started_at.desc(), runs.c.seq.desc())
    if product is not None:
        query = query.where(runs.c.product == product)
    if run_ids:
        query = query.where(runs.c.id.in_(run_ids))
    tally: Counter[str] = Counter()
    serials: Counter[str] = Counter()
    seen: list[_Observation] = []
    suspects: list[str] = []
    lots, used, newest = [], [], None
    with database.reading() as connection:
        for run in connection.execute(query).mappings().all():
            scale = _scale(run)
            newest = newest or scale
            if scale is None or scale != newest:
                tally["other model" if scale else "no coverage"] += 1
            elif units := _observe(connection, run["id"], tally, suspects):
                seen += (unit.life for unit in units)
                used.append(run["id"])
                serials.update(unit.serial for unit in units)
                tally["unfinished"] += not Status(run["state"]).ended
                rolling = run["mode"] == "rolling"
                lots += _weeks(run, units) if rolling else [_summarise(run, [unit.life for unit in units])]
    tally["repeated"] = 0 if simulated else sum(count > 1 for count in serials.values())
    notes = tuple(f"{counted(tally[key], noun)} {text}" for key, (noun, text) in _NOTES.items() if tally[key])
    if suspects:
        notes = (f"{counted(len(suspects), 'unit')} {_SUSPECT.format(listed(suspects, MOST_NAMED))}", *notes)
    data = None
    if seen:
        rows = Counter(seen)
        time, failed, lower = zip(*rows, strict=True)
        data = LifeData.of(time, failed, count=list(rows.values()), time_lower=lower)
    lots.reverse()
    lots.sort(key=lambda lot: lot.started_at)  # the weeks of a rolling run lie among other runs
    return StoredLife(data, tuple(lots), newest.use if newest else "use", notes, tuple(reversed(used)))


def _scale(run: RowMapping) -> _Scale | None:
    parts = tuple(Part(**part) for part in run["parts"])
    profile = parse_profile(run["profile_toml"], Path(run["id"]), parts, run["parameters"])
    if (coverage := profile.coverage) is None:
        return None
    model = coverage.model_dump_json(exclude={"target_s", "target_cycles", "parts"})
    ageing = sorted((part.ea_ev, part.temperature_c, part.weight) for part in parts if part.weight)
    use = "use"
    if "use_temperature_c" in coverage.model_fields_set:
        use += f"{f' with {coverage.temperature}' if coverage.temperature else ''} at {coverage.use_temperature_c:g} °C"
    return _Scale(use, (model, tuple(ageing)))


def _observe(connection: Connection, run_id: str, tally: Counter[str], suspects: list[str]) -> list[_Unit]:
    """What is left out is added to `tally` and `suspects`."""
    units, failures, events = schema.units, schema.failures, schema.events
    classed = select(events.c.slot, events.c.data).where(events.c.run_id == run_id, events.c.kind == "failure_classed")
    relevant = {
        (slot, data.get("turn", 1)): data.get("relevant", True)
        for slot, data in connection.execute(classed.order_by(events.c.seq))
    }
    query = select(units, *failures.c["kind", "last_good_equivalent_hours", "first_bad_equivalent_hours"])
    query = query.select_from(units.outerjoin(failures)).where(units.c.run_id == run_id).order_by(units.c.position)
    found = []
    for unit in unit_rows(connection, query):
        serial, hours, kind = unit["serial"], unit["equivalent_hours"], unit["kind"]
        good, bad = unit["last_good_equivalent_hours"], unit["first_bad_equivalent_hours"]
        passed, finished = unit["verdict"] is Verdict.PASSED, unit["finished_at"] is not None
        known = serial, passed, finished, unit["loaded_hours"], unit["loaded_at"]
        if unit["suspect"]:
            suspects.append(serial)
            continue
        if kind is not None and not relevant.get((unit["slot"], unit["turn"]), True):
            tally["not relevant"] += 1
            kind, hours = None, good
        if kind is None and hours:
            tally["untested"] += unit["verdict"] is Verdict.PASSED and not unit["tested"]
            found.append(_Unit(*known, _Observation(hours, False, hours)))
        elif kind is None:
            tally["no hours"] += 1
        elif kind == FailureKind.DEAD_ON_ARRIVAL or not bad:
            tally["dead on arrival"] += 1
        else:
            good = min(good or 0.0, bad)
            if bad - good <= EXACT_WITHIN * bad:
                good = bad = (good + bad) / 2
            found.append(_Unit(*known, _Observation(bad, True, good)))
    return found


def _weeks(run: RowMapping, units: list[_Unit]) -> list[LotResult]:
    weeks: dict[float, list[_Unit]] = {}
    for unit in sorted((unit for unit in units if unit.finished), key=lambda unit: unit.loaded_hours):
        weeks.setdefault(unit.loaded_hours // ROLLING_LOT_HOURS, []).append(unit)
    lots = []
    for week in weeks.values():
        passed = [unit.life.time for unit in week if unit.passed]
        lots.append(
            LotResult(
                run_id=run["id"],
                started_at=week[0].loaded_at or run["started_at"],
                completed=bool(passed),
                units=len(week),
                failures=sum(unit.life.failed for unit in week),
                equivalent_hours=statistics.median(passed) if passed else None,
            )
        )
    return lots


def _summarise(run: RowMapping, units: list[_Observation]) -> LotResult:
    survived = [unit.time for unit in units if not unit.failed]
    mostly_passed = Status(run["state"]).ended and 2 * run["units_passed"] > len(survived)
    return LotResult(
        run_id=run["id"],
        started_at=run["started_at"],
        completed=run["state"] == Status.COMPLETED or mostly_passed,
        units=len(units),
        failures=len(units) - len(survived),
        equivalent_hours=statistics.median(survived) if survived else None,
    )
