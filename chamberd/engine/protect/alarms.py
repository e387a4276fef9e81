"""Alarms: one for each cause, raised when it lasts, and latched when it trips the chamber."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.protect.rules import RULES, Action, Condition

CLEAR_AFTER_SCANS = 3
RECURRING = 3
"""A cause that comes so many times within `RECURRING_WITHIN_S`, or within so many scans, keeps coming back."""
RECURRING_WITHIN_S, RECURRING_WITHIN_SCANS = 30.0, 12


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

    @property
    def hinders(self) -> bool:
        """Whether it costs a run something for as long as it is open, without being a trip."""
        return self.action is Action.HOLD or (self.action is Action.ALARM and bool(self.slots))


class Alarms:
    def __init__(self, log: EventLog, id_prefix: str, scan_s: float) -> None:
        self._log = log
        self._id_prefix = id_prefix
        self._count = 0
        self._seen: dict[tuple[str, str], tuple[int, float, float | None]] = {}
        self._returns: dict[tuple[str, str], deque[float]] = {}
        self._window_s = max(RECURRING_WITHIN_S, RECURRING_WITHIN_SCANS * scan_s)
        self._absent: dict[str, int] = {}
        self._inherited: set[str] = set()
        """The causes from before this run, which its first scan judges anew."""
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

    def make_way(self) -> None:
        """Before a new run. A trip stays. So does a fault of the equipment, if the run's first scan finds it too."""
        self._seen = {key: seen for key, seen in self._seen.items() if not RULES[key[1]].of_a_run}
        self._returns = {key: times for key, times in self._returns.items() if not RULES[key[1]].of_a_run}
        present = {cause for cause, _ in self._seen}
        for alarm in [each for each in self.open.values() if each.action is not Action.TRIP]:
            if (alarm.kind in RULES and RULES[alarm.kind].of_a_run) or (alarm.hinders and alarm.cause not in present):
                self._close(alarm)
        self._inherited = {cause for cause, alarm in self.open.items() if alarm.hinders}

    def drain_changed(self) -> list[Alarm]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    @property
    def stop(self) -> Alarm | None:
        """The worst alarm, if it puts the chamber into the safe state."""
        worst = max(self.open.values(), key=lambda alarm: alarm.action) if self.open else None
        return worst if worst and worst.action > Action.ALARM else None

    @property
    def trip(self) -> Alarm | None:
        return stop if (stop := self.stop) and stop.action is Action.TRIP else None

    def update(self, conditions: Iterable[Condition]) -> None:
        now_s, self.suspicious = self._log.now.clock_s, False
        seen: dict[tuple[str, str], tuple[int, float, float | None]] = {}
        for condition in conditions:
            key, rule = (condition.cause, condition.kind), RULES[condition.kind]
            scans, since_s, read_s = self._seen.get(key, (0, now_s, None))
            scans += condition.read_s is None or condition.read_s != read_s
            seen[key] = scans, since_s, condition.read_s
            self.suspicious |= condition.read_s is not None and scans < rule.scans
            stands = condition.cause in self._inherited and self.open[condition.cause].kind == condition.kind
            if stands or (scans >= rule.scans and now_s - since_s >= rule.lasting_s):
                self.raise_now(condition)
            elif rule.recurs and key not in self._seen:
                self._note_return(condition, now_s)
        self._seen = seen
        if self.open or self._returns or self._absent:
            self._close_what_has_gone(now_s)

    def _close_what_has_gone(self, now_s: float) -> None:
        for cause in sorted(self._inherited):
            if self.open[cause].hinders and (cause, self.open[cause].kind) not in self._seen:
                self._close(self.open[cause])
        self._inherited = set()
        self._returns = {key: times for key, times in self._returns.items() if now_s - times[-1] <= self._window_s}
        recurring = [key for key, times in self._returns.items() if self._keeps_coming(times, now_s)]
        present = {cause for cause, _ in [*self._seen, *recurring]}
        self._absent = {cause: self._absent.get(cause, 0) + 1 for cause in self.open if cause not in present}
        for cause, scans in self._absent.items():
            if scans >= CLEAR_AFTER_SCANS and not self.open[cause].latched:
                self._close(self.open[cause])

    def _keeps_coming(self, times_s: deque[float], now_s: float) -> bool:
        return len(times_s) == RECURRING and now_s - times_s[0] <= self._window_s

    def _note_return(self, condition: Condition, now_s: float) -> None:
        times_s = self._returns.setdefault((condition.cause, condition.kind), deque(maxlen=RECURRING))
        times_s.append(now_s)
        if self._keeps_coming(times_s, now_s):
            condition = replace(condition, message=f"{condition.message} This keeps coming back.")
            if condition.read_s is None and RULES[condition.kind].lasting_s:  # there is evidence in between
                condition = replace(condition, action=Action.ALARM, slots=(), cuts_power=False)
            self.raise_now(condition)

    def raise_now(self, condition: Condition) -> None:
        action = condition.consequence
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
        self._inherited.discard(alarm.cause)
        if keep:
            self.open[keep.cause] = keep
