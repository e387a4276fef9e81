"""Life data from the record, in each unit's own equivalent hours."""

import statistics
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, select

from chamberd.analysis.lives import Unit, life_data, read_stays
from chamberd.analysis.wording import counted, percent
from chamberd.config.problems import InputError, quoted, refusal, suggest
from chamberd.config.profile import parse_profile
from chamberd.config.ranges import listed
from chamberd.engine.outcomes import Status
from chamberd.reliability.assembly import Part
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.production import Lot
from chamberd.store import schema
from chamberd.store.database import Database

_NOTES = {
    "suspect": ("unit", "left out as suspect: {suspects}. Each may have failed. Test it, and import the result."),
    "no coverage": ("run", "left out for having no [coverage], and so no equivalent hours."),
    "other model": ("run", "left out for counting equivalent hours by another model than the newest run."),
    "not relevant": ("failure", "marked as not relevant: each unit counts as a survivor up to its last good reading."),
    "dead on arrival": (
        "unit",
        "left out as dead on arrival, or failed before they had any hours: {dead} of all units.",
    ),
    "outlier": ("unit", "failed as unlike the lot while still working: a survivor in a fit, a failure in a review."),
    "no hours": ("unit", "left out for having no equivalent hours."),
    "untested": ("unit", "not tested after the stress: each counts as a survivor until a failed result is imported."),
    "unfinished": ("run", "not ended yet: the units count with their hours so far."),
    "repeated": ("serial", "burnt in more than once: each counts once, with its hours added up to its first failure."),
}
MOST_NAMED = 50
ROLLING_LOT_HOURS = 168.0
"""A rolling run has no lots of its own, so the units that are loaded in each of its weeks count as one."""


@dataclass(frozen=True)
class LotResult:
    """The units that were first burnt in by one run. `units` and `failures` leave out those dead on arrival.

    A lot is `completed` if its run was and a unit passed, or if most survivors have passed. `equivalent_hours` is the
    median of those that passed, or else of the survivors. A lot of a rolling run has only the units that have
    finished, and is `completed` once one has passed.
    """

    run_id: str
    started_at: str
    completed: bool
    units: int
    failures: int
    equivalent_hours: float | None
    dead_on_arrival: int
    lot_number: str | None = None


@dataclass(frozen=True)
class StoredLife:
    """`lots` is oldest first. `use` is what the hours stand for, as "use at 35 °C". `notes` says what was left out."""

    data: LifeData | None
    dead_on_arrival: int
    lots: tuple[LotResult, ...]
    history: tuple[Lot, ...]
    """The same lots, for the maths."""
    continues: Mapping[str, str]
    """For a run that mostly burnt in the units of an earlier run again, that run."""
    use: str
    notes: tuple[str, ...]
    run_ids: tuple[str, ...]


class _Scale(NamedTuple):
    """What an hour means. Hours on different scales cannot be pooled."""

    use: str
    model: Hashable
    clock: str = "equivalent_hours"


def pick_product(database: Database, product: str | None, *, simulated: bool) -> str:
    """The product as named, or else the only one."""
    runs = schema.runs
    with database.reading() as connection:
        stored = connection.execute(select(runs.c.product, runs.c.simulated).distinct()).all()
    known = sorted(name for name, flag in stored if flag == simulated)
    if product in known or (product is None and len(known) == 1):
        return product or str(known[0])
    if product is None and known:
        raise refusal(database, f"contains several products; name one of {', '.join(map(quoted, known[:20]))}")
    if any(product in (None, name) for name, _ in stored):
        raise _other_kind(database, f"every run of {quoted(product)}" if product else "every run", simulated)
    if product is None:
        raise refusal(database, "contains no runs yet")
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
    database: Database, *, simulated: bool, product: str | None = None, run_ids: Sequence[str] = (), by: str = "mode"
) -> StoredLife:
    """Real and simulated runs are never mixed. `by` takes the failure modes from the classes' mode or mechanism."""
    which = [schema.runs.c.simulated == simulated]
    if product is not None:
        which.append(schema.runs.c.product == product)
    if run_ids:
        which.append(schema.runs.c.id.in_(run_ids))
    with database.reading() as connection:
        found = [(run, _scale(run)) for run in _runs(connection, *which)]
        covered = [(run, scale) for run, scale in found if scale.clock == "equivalent_hours"]
        newest = covered[-1][1] if covered else _Scale("use", None)
        alike = [run for run, scale in covered if scale == newest]
        tally = Counter({"no coverage": len(found) - len(covered), "other model": len(covered) - len(alike)})
        return _gather(connection, alike, newest, tally, by)


def read_like(connection: Connection, run_id: str, others: Sequence[str]) -> StoredLife:
    """A run, with those of the others that count hours as it does. Without [coverage], those are powered hours."""
    found = [(run, _scale(run)) for run in _runs(connection, schema.runs.c.id.in_([run_id, *others]))]
    own = next((scale for run, scale in found if run["id"] == run_id), _Scale("use", None))
    return _gather(connection, [run for run, scale in found if scale == own], own, Counter(), "mode")


def _runs(connection: Connection, *which: ColumnElement[bool]) -> Sequence[RowMapping]:
    runs = schema.runs
    query = select(runs, *schema.run_inputs.c["profile_toml", "parts"]).join(schema.run_inputs).where(*which)
    return connection.execute(query.order_by(runs.c.started_at, runs.c.seq)).mappings().all()


def _scale(run: RowMapping) -> _Scale:
    parts = tuple(Part(**part) for part in run["parts"])
    profile = parse_profile(run["profile_toml"], Path(run["id"]), parts, run["parameters"])
    if (coverage := profile.coverage) is None:
        return _Scale("power", (run["profile"], repr(sorted(run["parameters"].items()))), "powered_hours")
    model = coverage.model_dump_json(exclude={"target_s", "target_cycles", "parts"})
    ageing = sorted((part.ea_ev, part.temperature_c, part.weight) for part in parts if part.weight)
    use = "use"
    if "use_temperature_c" in coverage.model_fields_set:
        use += f"{f' with {coverage.temperature}' if coverage.temperature else ''} at {coverage.use_temperature_c:g} °C"
    return _Scale(use, (model, tuple(ageing)))


def _gather(
    connection: Connection, runs: Sequence[RowMapping], scale: _Scale, tally: Counter[str], by: str
) -> StoredLife:
    """A simulator makes a new unit whenever a slot is loaded, so only real serials name the same unit again."""
    known: dict[object, tuple[str, Unit]] = {}
    lots: dict[str, list[Unit]] = {run["id"]: [] for run in runs}
    continues, used = {}, []
    for run in runs:
        origins: Counter[str] = Counter()
        stays = list(read_stays(connection, run["id"], scale.clock, by))
        for stay in stays:
            key = len(known) if run["simulated"] else stay.serial.casefold()
            if key not in known:
                known[key] = run["id"], Unit(stay)
                lots[run["id"]].append(known[key][1])
            origins[known[key][0]] += 1
            known[key][1].add(stay)
            tally["not relevant"] += stay.not_relevant
        if stays and (origin := origins.most_common(1)[0][0]) != run["id"]:
            continues[run["id"]] = origin
        if any(stay.hours or stay.failure for stay in stays):
            used.append(run["id"])
            tally["unfinished"] += not Status(run["state"]).ended
    units = [unit for _, unit in known.values()]
    found = [lot for run in runs for lot in _lots_of(run, lots[run["id"]])]
    found.sort(key=lambda lot: lot[0].started_at)  # the weeks of a rolling run lie among other runs
    return StoredLife(
        life_data(units, outliers_fail=False),
        dead_on_arrival=sum(unit.dead_on_arrival for unit in units),
        lots=tuple(result for result, _ in found),
        history=tuple(lot for _, lot in found),
        continues=continues,
        use=scale.use,
        notes=_notes(units, tally),
        run_ids=tuple(used),
    )


def _notes(units: Sequence[Unit], tally: Counter[str]) -> tuple[str, ...]:
    suspects = [unit.first.serial for unit in units if unit.suspect]
    tally["suspect"] = len(suspects)
    for unit in units:
        tally["dead on arrival"] += unit.dead_on_arrival
        tally["no hours"] += not (unit.hours or unit.failed or unit.suspect)
        tally["untested"] += unit.untested and unit.has_life
        tally["outlier"] += unit.outlier and unit.has_life
        tally["repeated"] += unit.stays > 1
    dead = tally["dead on arrival"]
    more = {
        "suspects": listed(suspects, MOST_NAMED),
        "dead": percent(dead / (sum(u.has_life for u in units) + dead or 1)),
    }
    return tuple(
        f"{counted(tally[key], noun)} {text.format(**more)}" for key, (noun, text) in _NOTES.items() if tally[key]
    )


def _lots_of(run: RowMapping, units: Iterable[Unit]) -> Iterator[tuple[LotResult, Lot]]:
    rolling, ended = run["mode"] == "rolling", Status(run["state"]).ended
    weeks: dict[float, list[Unit]] = {}
    for unit in units:
        weeks.setdefault(unit.first.loaded_hours // ROLLING_LOT_HOURS if rolling else 0, []).append(unit)
    for lot in weeks.values():
        lived = [unit for unit in lot if unit.has_life and (unit.first.finished or not rolling)]
        dead = sum(unit.dead_on_arrival for unit in lot)
        if not (lived or dead):
            continue
        survived = [unit.hours for unit in lived if not unit.failed]
        passed = [unit.passed_after for unit in lived if unit.passed_after]
        whole = rolling or run["state"] == Status.COMPLETED or (ended and 2 * len(passed) > len(survived))
        completed = whole and bool(passed or not (rolling or survived))
        lengths = passed if completed or rolling else survived
        hours = statistics.median(lengths) if lengths else None
        started_at = (rolling and lot[0].first.loaded_at) or run["started_at"]
        in_test = not ended and not (rolling and all(unit.first.finished for unit in lot))
        # If nothing at all was found out about a lot after its stress, its survivors prove nothing.
        looked_at = any(unit.failed or not unit.untested for unit in lived if unit.failed or unit.passed_after)
        data = life_data((unit for unit in lot if looked_at or not unit.untested), outliers_fail=True)
        suspects = tuple(unit.hours for unit in lot if unit.suspect)
        before = statistics.median([unit.before_passing for unit in lived if unit.passed_after] or [0.0])
        yield (
            LotResult(
                run["id"], started_at, completed, len(lived), len(lived) - len(survived), hours, dead, run["lot_number"]
            ),
            Lot(len(lot), data, hours if completed else None, dead, in_test, suspects, before),
        )
