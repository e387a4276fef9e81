"""The report of a run and the certificates of its units, as HTML that needs no other file and runs no script."""

import hashlib
import time
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from chamberd import __version__
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.engine.credit.forecast import Forecast
from chamberd.reports import wording
from chamberd.reports.bands import measure_bands
from chamberd.reports.plan import stretches, timeline
from chamberd.reports.stored import chamber_of, stored_run
from chamberd.store import history, schema
from chamberd.store.database import Database
from chamberd.store.records import AlarmRecord, ObservationRecord, StoredEvent, stamp
from chamberd.store.samples import read_trend
from chamberd.store.snapshot import Snapshot

MOST_LISTED = 200
"""Of alarms, excursions and other things of the machine's making. What people did is never cut short."""

MOST_BOXES = 40
_TREND_POINTS = 900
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
        "duration": format_duration,
        "listed": listed,
        "median": median,
        "sha256": lambda text: hashlib.sha256(text.encode()).hexdigest(),
    }
    return pages.get_template(template).render(values, version=__version__, most=MOST_LISTED, now=stamp(time.time()))


def _facts(database: Database, saved: Snapshot) -> dict[str, Any]:
    """What the report and the certificates share."""
    header, run, chamber = saved.header, saved.record(), chamber_of(saved.header)
    events = history.events_of(database, run.id)
    steps = list(stretches(saved, events, chamber.safe_temperature_c))
    start = Forecast.start(header.profile, chamber.safe_temperature_c)
    identities: dict[str, dict[str, None]] = {}
    for event in events:
        for name, identity in event.data["identities"].items() if event.kind == "instruments" else ():
            identities.setdefault(name, {})[identity] = None
    serials = [unit.serial for unit in run.units]
    failed_elsewhere: dict[str, list[history.Sighting]] = {}
    for each in history.failures_of(database, serials, simulated=run.simulated):
        if each.run_id != run.id:
            failed_elsewhere.setdefault(each.serial.casefold(), []).append(each)
    return {
        "run": run,
        "header": header,
        "profile": header.profile,
        "chamber": chamber,
        "events": events,
        "steps": steps,
        "timeline": list(timeline(header.profile, start, header.profile.steps)),
        "bands": measure_bands(database, saved, steps, chamber.scan_s),
        "identities": identities,
        "last_day": stamp(saved.utc_s)[:10],
        "classes": {event.slot: event for event in events if event.kind == history.FAILURE_CLASSED},
        "failed_elsewhere": failed_elsewhere,
        "shortfalls": [event.message for event in events if event.kind == "coverage_short"],
        "skips": [event.message for event in events if event.kind == "step_skipped"],
        "observations": history.observations_of(database, run.id),
    }


def _readpoints(observations: Sequence[ObservationRecord]) -> dict[str, dict[str, list[float]]]:
    """Each channel's values at each readpoint. One that a repeat comes to again is numbered."""
    found: dict[str, dict[str, list[float]]] = {}
    names: dict[int, str] = {}
    seen: Counter[str] = Counter()
    for each in observations:
        if each.kind == "readpoint" and each.channel and each.value is not None:
            if each.step not in names:
                seen[each.label] += 1
                names[each.step] = each.label + (f" ({seen[each.label]})" if seen[each.label] > 1 else "")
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


def report_html(database: Database, run_id: str) -> str:
    from chamberd.reports import figures
    from chamberd.reports.review import illustrated_review

    saved = stored_run(database, run_id)
    facts, series, limits = _facts(database, saved), saved.header.series, saved.header.profile.limits
    run, own = facts["run"], [index for index, each in enumerate(series) if each.slot is None]
    events: list[StoredEvent] = facts["events"]
    trend = read_trend(
        database, run_id, series, own, (0.0, saved.state.elapsed_s + 1e-3), _TREND_POINTS, facts["chamber"].scan_s
    )
    readpoints = {channel: _thinned(each) for channel, each in _readpoints(facts["observations"]).items()}
    return _render(
        "report.html",
        **facts,
        verdicts=Counter(unit.outcome for unit in run.units),
        by_slot={unit.slot: unit for unit in run.units},
        failed=sorted((unit for unit in run.units if unit.failure), key=lambda unit: unit.failure.at),
        alarms=[AlarmRecord.of_row(row) for row in history.rows_of(database, schema.alarms, run_id)],
        disturbances=[event for event in events if event.kind in _DISTURBANCES],
        audit=[event for event in events if event.actor],
        readpoints=readpoints,
        product=illustrated_review(database, run_id) if run.mechanisms else None,
        trials=_trials(facts["observations"]),
        measured=figures.measured_profile(trend, facts["steps"], run) if trend.elapsed_hours else None,
        curve=figures.failure_curve(run) if run.units_failed else None,
        boxes={name: figures.readpoint_boxes(name, limits.get(name), each) for name, each in readpoints.items()},
    )


def certificates_html(database: Database, run_id: str, serial: str | None = None) -> str:
    """A page for the unit, or for each of the run's. Only one that was tested and passed gets a certificate."""
    saved = stored_run(database, run_id)
    units = saved.units()
    chosen = [unit for unit in units if serial is None or unit.serial.casefold() == serial.strip().casefold()]
    if not chosen:
        raise refusal(quoted(serial), f"is not in this run; {suggest(serial or '', (unit.serial for unit in units))}")
    facts = _facts(database, saved)
    readings: dict[str, list[ObservationRecord]] = {}
    for each in facts["observations"]:
        if each.kind in ("readpoint", "test"):
            readings.setdefault(each.slot, []).append(each)
    return _render("certificates.html", **facts, units=chosen, readings=readings)
