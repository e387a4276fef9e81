"""The report of a run and the certificates of its units, as HTML that needs no other file and runs no script."""

import hashlib
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from chamberd import __version__
from chamberd.analysis.outliers import wording as outlier_wording
from chamberd.analysis.outliers.comparison import compare_lots
from chamberd.config.problems import refusal
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.daemon.runs.admission import PROFILE_NOT_RELEASED, UNIT_REPAIRED
from chamberd.engine.credit.forecast import Forecast
from chamberd.engine.outcomes import Verdict
from chamberd.engine.state import PASSED
from chamberd.reports import wording
from chamberd.reports.bands import measure_bands
from chamberd.reports.certificates import certificates_of, identities_of
from chamberd.reports.conditions import conditions_of
from chamberd.reports.outliers import RunLots
from chamberd.reports.periods import classes_of, latest_by_unit, periods_of, pick_units
from chamberd.reports.plan import numbered, stretches, timeline
from chamberd.reports.readings import OWN_SENSOR
from chamberd.reports.stored import stored_run
from chamberd.reports.wording import outcome_of
from chamberd.store import history, schema
from chamberd.store.database import Database
from chamberd.store.records import AlarmRecord, ObservationRecord, RunRecord, StoredEvent, UnitRecord, stamp
from chamberd.store.snapshot import Snapshot, chamber_of
from chamberd.store.trends import read_trend

MOST_LISTED = 200
"""Of alarms, excursions and other things of the machine's making. What people did is never cut short."""

MOST_ON_A_CERTIFICATE = 20
MOST_BOXES = 40
_TREND_POINTS = 900
_CHANGES_OF_UNIT = ("unit_loaded", "unit_taken_out")
_DISTURBANCES = (
    "run_held",
    "run_resumed",
    "run_interrupted",
    "outage",
    "scan_gap",
    "record_gap",
    "inputs_changed",
    "units_excused",
    "units_in_doubt",
    "doubt_settled",
    "short_search_started",
    "short_search_ended",
    "setting_changed",
    "unit_taken_out",
    "step_skipped",
    "final_hours_restarted",
    "safe_state_unconfirmed",
)


def _render(template: str, **values: Any) -> str:
    pages = Environment(
        loader=PackageLoader("chamberd.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "figure": wording.figure,
        "share": wording.share,
        "moment": wording.moment,
        "failure": wording.describe_failure,
        "limit": wording.describe_limit,
        "rail": wording.describe_rail,
        "load": wording.describe_load,
        "change": wording.describe_change,
        "formula": wording.describe_formula,
        "model": wording.describe_model,
        "reading": wording.describe_value,
        "duration": format_duration,
        "listed": listed,
        "median": median,
        "sha256": lambda text: hashlib.sha256(text.encode()).hexdigest(),
    }
    return pages.get_template(template).render(values, version=__version__, most=MOST_LISTED, now=stamp(time.time()))


def _facts(database: Database, saved: Snapshot, run: RunRecord, units: Sequence[UnitRecord]) -> dict[str, Any]:
    """What the report and the certificates share."""
    header, chamber, events = saved.header, chamber_of(saved.header), history.events_of(database, run.id)
    start = Forecast.start(header.profile, chamber.safe_temperature_c)
    failures: dict[str, list[history.Sighting]] = {}
    for each in history.failures_of(database, [unit.serial for unit in units], simulated=run.simulated):
        failures.setdefault(each.serial.casefold(), []).append(each)
    departures = [event for event in events if event.kind in ("step_skipped", PROFILE_NOT_RELEASED)]
    return {
        "run": run,
        "header": header,
        "profile": header.profile,
        "rolling": header.profile.rolling,
        "chamber": chamber,
        "events": events,
        "timeline": list(timeline(header.profile, start, header.profile.steps)),
        "own_sensors": {each.slot for each in header.series if each.name == OWN_SENSOR},
        "classes": classes_of(events),
        "failures_by_serial": failures,
        "outcome_of": partial(outcome_of, run),
        "shortfalls": [event.message for event in events if event.kind == "coverage_short"],
        "conditions": conditions_of(header.profile),
        "departures": departures,
        "changed": bool(departures or run.changed_parameters),
        "repairs": latest_by_unit(events, UNIT_REPAIRED),
        "loaders": {unit: event.actor for unit, event in latest_by_unit(events, "unit_loaded").items()},
    }


def _readpoints(observations: Sequence[ObservationRecord]) -> dict[str, dict[str, list[float]]]:
    """Each channel's values at each readpoint. One that a repeat comes to again is numbered."""
    found: dict[str, dict[str, list[float]]] = {}
    names = numbered({each.step: each.label for each in observations if each.kind == "readpoint"})
    for each in observations:
        if each.kind == "readpoint" and each.channel and each.value is not None:
            found.setdefault(each.channel, {}).setdefault(names[each.step], []).append(each.value)
    return found


def _thinned(readpoints: dict[str, list[float]]) -> dict[str, list[float]]:
    """Evenly spread, with the first and the last."""
    kept = {round(number * (len(readpoints) - 1) / (MOST_BOXES - 1)) for number in range(MOST_BOXES)}
    return {name: values for number, (name, values) in enumerate(readpoints.items()) if number in kept}


def _trials(observations: Sequence[ObservationRecord]) -> dict[str, list[bool]]:
    """The outcomes of each functional test, and of each point of a sweep."""
    found: dict[str, list[bool]] = {}
    for each in observations:
        if each.kind == "test":
            found.setdefault(f"Functional test: {each.label}", []).append(each.passed)
        elif each.kind == "sweep":
            supply = f", {each.voltage_v:g} V" if each.voltage_v else ""
            found.setdefault(f"Sweep: {each.value:g} °C{supply}", []).append(each.passed)
    return found


def _is_routine(event: StoredEvent, run: RunRecord) -> bool:
    """The list of units shows each change of unit in a rolling run. One that is taken out early is also excused."""
    return run.mode == "rolling" and event.kind in _CHANGES_OF_UNIT and not event.data.get("note")


def _least_hours(run: RunRecord) -> list[float | None]:
    """By mechanism. In a rolling run a unit that has only just been loaded says nothing of what the test gives."""
    if run.mode != "rolling":
        return [each["equivalent_hours"] for each in run.mechanisms]
    passed = [unit.mechanism_hours for unit in run.units if unit.verdict is Verdict.PASSED]
    return [min((hours[each["name"]] for hours in passed), default=None) for each in run.mechanisms]


def report_html(database: Database, run_id: str) -> str:
    from chamberd.reports import figures
    from chamberd.reports.review import illustrated_review

    saved = stored_run(database, run_id)
    run, series, profile = saved.record(), saved.header.series, saved.header.profile
    facts, observations = _facts(database, saved, run, run.units), history.observations_of(database, run_id)
    chamber, events = facts["chamber"], [event for event in facts["events"] if not _is_routine(event, run)]
    steps = list(stretches(saved, events, chamber.safe_temperature_c))
    own = [index for index, each in enumerate(series) if each.slot is None]
    trend = read_trend(
        database, run_id, series, own, (0.0, saved.state.elapsed_s + 1e-3), _TREND_POINTS, chamber.scan_s
    )
    readpoints = {channel: _thinned(each) for channel, each in _readpoints(observations).items()}
    by_slot: dict[str, list[UnitRecord]] = {}
    for unit in run.units:
        by_slot.setdefault(unit.slot, []).append(unit)
    most_on = len(chamber.slots) if profile.rolling else run.units_total
    lots = RunLots(saved, facts["events"], observations)
    bands = measure_bands(database, saved, steps, chamber.scan_s, lots.meter)
    compared = compare_lots(lots.lots(), notes=lots.notes)
    return _render(
        "report.html",
        **facts,
        bands=bands,
        compared=compared,
        marked={(each.slot, each.turn) for each in compared.outliers},
        outlier_wording=outlier_wording,
        outlier_image=figures.outliers(compared) if compared.outliers else None,
        identities=identities_of(events),
        last_day=stamp(saved.utc_s)[:10],
        observations=observations,
        verdicts=Counter(outcome_of(run, unit) for unit in run.units),
        least_hours=_least_hours(run),
        by_slot=by_slot,
        plain_pass=PASSED,
        failed=sorted((unit for unit in run.units if unit.failure), key=lambda unit: unit.failure.at),
        alarms=[AlarmRecord.of_row(row) for row in history.rows_of(database, schema.alarms, run_id)],
        disturbances=[event for event in events if event.kind in _DISTURBANCES],
        audit=[event for event in events if event.actor],
        readpoints=readpoints,
        product=illustrated_review(database, run_id) if run.mechanisms else None,
        trials=_trials(observations),
        measured=figures.measured_profile(trend, steps, run, most_on) if trend.elapsed_hours else None,
        curve=figures.failure_curve(run) if run.units_failed else None,
        turns=figures.turns(run, periods_of(run, run.units, events), chamber.slots) if profile.rolling else None,
        boxes={
            name: figures.readpoint_boxes(name, profile.limits.get(name), each) for name, each in readpoints.items()
        },
    )


def certificates_html(
    database: Database, run_id: str, serial: str | None = None, slot: str | None = None, turn: int | None = None
) -> str:
    """A page for the unit, or for each of the run's. Only one that was tested and passed gets a certificate."""
    saved = stored_run(database, run_id)
    run = saved.record()
    if not (units := pick_units(run.units, serial, slot, turn)):
        raise refusal(f"run {run_id}", "has had no unit yet; load one first")
    facts = _facts(database, saved, run, units)
    pages = certificates_of(database, saved, periods_of(run, units, facts["events"]), facts["events"])
    return _render("certificates.html", **facts, pages=pages, most_told=MOST_ON_A_CERTIFICATE)
