"""What a unit's certificate says of that unit. Nothing in it comes from before its loading or after its verdict."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from chamberd.reports.bands import BandMeter, Bands
from chamberd.reports.meters import feed
from chamberd.reports.periods import Period, UnitKey
from chamberd.reports.plan import Stretch, rolling_stretch, stretches
from chamberd.reports.readings import Reading, ReadingsMeter
from chamberd.store import history, schema
from chamberd.store.database import Database
from chamberd.store.records import ObservationRecord, StoredEvent, UnitRecord, stamp
from chamberd.store.snapshot import Snapshot, chamber_of

_TOLD = (
    "run_held",
    "run_resumed",
    "run_interrupted",
    "outage",
    "scan_gap",
    "record_gap",
    "inputs_changed",
    "units_in_doubt",
    "doubt_settled",
    "short_search_started",
    "setting_changed",
    "prompt_answered",
    "intermittent",
    "alarm_raised",
    "alarm_changed",
)
_NOT_OF_THE_TEST = ("stress_incomplete", "disk_low", "lot_fallout")
"""Alarms that name no slot, and yet say nothing of what the other units went through."""


@dataclass(frozen=True)
class Certificate:
    """`last_day` is the one until which the instruments had to be in calibration."""

    unit: UnitRecord
    bands: Bands
    readings: list[Reading]
    observations: list[ObservationRecord]
    events: list[StoredEvent]
    identities: dict[str, dict[str, None]]
    last_day: str


def identities_of(events: Iterable[StoredEvent], period: Period | None = None) -> dict[str, dict[str, None]]:
    """What each instrument has identified itself as, in order."""
    found: dict[str, dict[str, None]] = {}
    for event in (each for each in events if each.kind == "instruments"):
        hours = event.elapsed_hours or 0.0
        for name, identity in event.data["identities"].items() if not period or hours <= period.to_hours else ():
            earlier = {} if period and 0 < period.unit.loaded_hours >= hours else found.get(name, {})
            found[name] = earlier | {identity: None}
    return found


def _told(database: Database, run_id: str, events: Iterable[StoredEvent]) -> Iterator[StoredEvent]:
    """The events that a certificate may list. That of an alarm gets the alarm's slots."""
    slots = {row["id"]: row["slots"] for row in history.rows_of(database, schema.alarms, run_id)}
    for event in events:
        if event.kind in _TOLD and event.data.get("kind") not in _NOT_OF_THE_TEST:
            alarm = event.data.get("alarm")
            yield replace(event, data={**event.data, "slots": slots[alarm]}) if alarm in slots else event


def _band_meters(saved: Snapshot, periods: Sequence[Period], events: Sequence[StoredEvent]) -> list[BandMeter]:
    """One for each period. The units of a batch that end together share theirs."""
    chamber = chamber_of(saved.header)
    if saved.header.profile.rolling:
        own = (
            (period, rolling_stretch(saved.header.profile, period.unit.loaded_hours, period.to_hours))
            for period in periods
        )
        return [BandMeter(saved, [stretch], chamber.scan_s, period.unit.slot) for period, stretch in own]
    steps = list(stretches(saved, events, chamber.safe_temperature_c))

    def until(hours: float) -> list[Stretch]:
        return [replace(step, to_hours=min(step.to_hours, hours)) for step in steps if step.from_hours < hours]

    meters = {
        hours: BandMeter(saved, until(hours), chamber.scan_s) for hours in {period.to_hours for period in periods}
    }
    return [meters[period.to_hours] for period in periods]


def certificates_of(
    database: Database, saved: Snapshot, periods: Sequence[Period], events: Sequence[StoredEvent]
) -> list[Certificate]:
    header = saved.header
    bands, readings = _band_meters(saved, periods, events), ReadingsMeter(header, periods, chamber_of(header).scan_s)
    feed(database, header.id, [readings, *dict.fromkeys(bands)])
    observations: dict[UnitKey, list[ObservationRecord]] = {}
    for each in history.observations_of(database, header.id):
        if each.kind in ("readpoint", "test"):
            observations.setdefault((each.slot, each.turn), []).append(each)
    told = sorted(_told(database, header.id, events), key=_hours)
    identified = [event for event in events if event.kind == "instruments"]

    def during(period: Period) -> list[StoredEvent]:
        near = told[
            bisect_left(told, period.unit.loaded_hours, key=_hours) : bisect_right(told, period.to_hours, key=_hours)
        ]
        return [event for event in near if period.includes(event.elapsed_hours) and period.is_about(event)]

    return [
        Certificate(
            unit=period.unit,
            bands=bands[index].bands,
            readings=readings.of(index),
            observations=observations.get(period.key, []),
            events=during(period),
            identities=identities_of(identified, period),
            last_day=(period.unit.finished_at or stamp(saved.utc_s))[:10],
        )
        for index, period in enumerate(periods)
    ]


def _hours(event: StoredEvent) -> float:
    return event.elapsed_hours or 0.0
