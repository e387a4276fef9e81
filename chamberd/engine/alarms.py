"""Alarms: one for each cause, raised when it lasts, and latched when it trips the chamber."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

from chamberd.engine.events import EventLog, NotNowError

CLEAR_AFTER_SCANS = 3


class Action(IntEnum):
    ALARM = 0  # the run goes on, without the units affected
    HOLD = 1  # the safe state, until the cause has gone
    TRIP = 2  # the safe state, until a person clears the alarm


SEVERITIES = {Action.ALARM: "warning", Action.HOLD: "serious", Action.TRIP: "critical"}


@dataclass(frozen=True)
class Rule:
    """A cause must be seen in `scans` scans in a row, and for `lasting_s`, before it is an alarm."""

    action: Action
    scans: int = 3
    lasting_s: float = 0.0
    latches: bool = False


RULES = {
    "emergency_stop": Rule(Action.TRIP, scans=1),
    "smoke": Rule(Action.TRIP, scans=1),
    "stop_requested": Rule(Action.TRIP, scans=1),
    "internal_error": Rule(Action.TRIP, scans=1),
    "door_open": Rule(Action.HOLD, scans=1),
    "over_temperature": Rule(Action.TRIP, scans=2),
    "unit_over_temperature": Rule(Action.TRIP, scans=2),
    "under_temperature": Rule(Action.TRIP),
    "unit_under_temperature": Rule(Action.TRIP),
    "not_heating": Rule(Action.TRIP, scans=1),
    "not_cooling": Rule(Action.TRIP, scans=1),
    "sensors_disagree": Rule(Action.TRIP, scans=1),
    "setpoint_refused": Rule(Action.TRIP),
    "event_stuck": Rule(Action.TRIP, lasting_s=5.0),
    "step_overdue": Rule(Action.TRIP, scans=1),
    "over_voltage": Rule(Action.TRIP, scans=2),
    "over_current": Rule(Action.TRIP, scans=2),
    "supply_stuck_on": Rule(Action.TRIP),
    "supply_tripped": Rule(Action.ALARM, scans=2, latches=True),
    "load_tripped": Rule(Action.ALARM, scans=2, latches=True),
    "setting_refused": Rule(Action.ALARM, scans=2, latches=True),
    "stress_incomplete": Rule(Action.ALARM, scans=1, latches=True),
    "calibration_due": Rule(Action.ALARM, scans=1, latches=True),
    "condensation": Rule(Action.ALARM, scans=2),
    "test_error": Rule(Action.ALARM, scans=1),
    "supply_low": Rule(Action.ALARM, lasting_s=5.0),
    "load_stuck_on": Rule(Action.ALARM),
    "switch_stuck": Rule(Action.ALARM),
    "shared_fault": Rule(Action.ALARM),
    "slot_empty": Rule(Action.ALARM),
    "link_lost": Rule(Action.ALARM, lasting_s=5.0),
    "link_lossy": Rule(Action.ALARM, scans=1),
    "safe_state_unconfirmed": Rule(Action.ALARM, scans=1),
    "sensor_lost": Rule(Action.ALARM, lasting_s=5.0),
    "disk_low": Rule(Action.ALARM, scans=1),
    "record_failed": Rule(Action.ALARM, scans=1),
}


@dataclass(frozen=True)
class Condition:
    """Something wrong in this scan. Conditions with the same `cause` make one alarm."""

    cause: str
    kind: str
    message: str
    slots: tuple[str, ...] = ()
    """The units that cannot be given their stress."""
    cuts_power: bool = False
    action: Action | None = None
    read_s: float | None = None
    """When its evidence was read. One reading counts once, for however many scans it stands."""


@dataclass(frozen=True)
class Alarm:
    id: str
    cause: str
    kind: str
    action: Action
    message: str
    slots: tuple[str, ...]
    cuts_power: bool
    raised_utc_s: float
    acknowledged_utc_s: float | None = None
    cleared_utc_s: float | None = None

    @property
    def latched(self) -> bool:
        return self.action is Action.TRIP or (self.kind in RULES and RULES[self.kind].latches)


class Alarms:
    def __init__(self, log: EventLog, id_prefix: str) -> None:
        self._log = log
        self._id_prefix = id_prefix
        self._count = 0
        self._seen: dict[tuple[str, str], tuple[int, float, float | None]] = {}
        self._absent: dict[str, int] = {}
        self._changed: dict[str, Alarm] = {}
        self.open: dict[str, Alarm] = {}
        self.suspicious = False
        """Whether a trip waits for another reading."""

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Take back the alarms that were open at the last stop. One raised since then yields to its elder."""
        for alarm in alarms:
            younger = self.open.get(alarm.cause)
            if younger and younger.id != alarm.id:
                if younger.action > alarm.action:
                    self._close(alarm, keep=younger)
                    continue
                self._close(younger)
            self.open[alarm.cause] = alarm

    def drain_changed(self) -> list[Alarm]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    @property
    def worst(self) -> Alarm | None:
        return max(self.open.values(), key=lambda alarm: alarm.action) if self.open else None

    def update(self, conditions: Iterable[Condition]) -> None:
        now_s, self.suspicious = self._log.now.clock_s, False
        seen: dict[tuple[str, str], tuple[int, float, float | None]] = {}
        for condition in conditions:
            key, rule = (condition.cause, condition.kind), RULES[condition.kind]
            scans, since_s, read_s = self._seen.get(key, (0, now_s, None))
            scans += condition.read_s is None or condition.read_s != read_s
            seen[key] = scans, since_s, condition.read_s
            self.suspicious |= condition.read_s is not None and scans < rule.scans
            if scans >= rule.scans and now_s - since_s >= rule.lasting_s:
                self.raise_now(condition)
        self._seen = seen
        present = {cause for cause, _ in seen}
        self._absent = {cause: self._absent.get(cause, 0) + 1 for cause in self.open if cause not in present}
        for cause, scans in self._absent.items():
            if scans >= CLEAR_AFTER_SCANS and not self.open[cause].latched:
                self._close(self.open[cause])

    def raise_now(self, condition: Condition) -> None:
        action = RULES[condition.kind].action if condition.action is None else condition.action
        old = self.open.get(condition.cause)
        slots = condition.slots
        if old is None:
            self._count += 1
            identity, raised_utc_s = f"{self._id_prefix}-{self._count}", self._log.now.utc_s
        else:
            identity, raised_utc_s = old.id, old.raised_utc_s
            overtaken = old.kind != condition.kind and "over_temperature" in condition.kind
            if old.latched:
                slots = tuple(dict.fromkeys(old.slots + slots))
                if action <= old.action and slots == old.slots and not (overtaken and "over_" not in old.kind):
                    return
                action = max(action, old.action)
            elif action == old.action and (slots, condition.cuts_power) == (old.slots, old.cuts_power):
                return
        alarm = Alarm(
            identity,
            condition.cause,
            condition.kind,
            action,
            condition.message,
            slots,
            condition.cuts_power,
            raised_utc_s,
        )
        if old and action <= old.action and set(slots) <= set(old.slots) and alarm.kind == old.kind:
            alarm = replace(alarm, acknowledged_utc_s=old.acknowledged_utc_s)
        news = old is None or (old.action, old.kind) != (action, alarm.kind)
        self._put(alarm, ("alarm_changed" if old else "alarm_raised") if news else None)

    def acknowledge(self, alarm_id: str) -> None:
        alarm = next((alarm for alarm in self.open.values() if alarm.id == alarm_id), None)
        if alarm is None:
            raise NotNowError("that alarm is no longer open")
        if alarm.acknowledged_utc_s is None:
            self._put(replace(alarm, acknowledged_utc_s=self._log.now.utc_s), "alarm_acknowledged")

    def clear_latched(self) -> None:
        present = {cause for cause, _ in self._seen}
        latched = [alarm for alarm in self.open.values() if alarm.latched]
        if remaining := [alarm for alarm in latched if alarm.cause in present]:
            raise NotNowError(f"the cause is still there; remove it first ({remaining[0].message})")
        for alarm in latched:
            self._close(alarm)

    def _put(self, alarm: Alarm, event: str | None) -> None:
        self.open[alarm.cause] = self._changed[alarm.id] = alarm
        if event:
            self._log.add(event, alarm.message, alarm=alarm.id, kind=alarm.kind, action=alarm.action.name.lower())

    def _close(self, alarm: Alarm, keep: Alarm | None = None) -> None:
        self._put(replace(alarm, cleared_utc_s=self._log.now.utc_s), "alarm_cleared")
        del self.open[alarm.cause]
        if keep:
            self.open[keep.cause] = keep
