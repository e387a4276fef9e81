"""Stage 2: is anything in danger? The interlocks, and the alarms with their latches."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from chamberd.config.profile import Profile
from chamberd.engine.events import EventLog
from chamberd.engine.feedback import Demand, Recap, Units, Wanted
from chamberd.engine.protect.alarms import Alarm, Alarms
from chamberd.engine.protect.dew import Dew, watch_dew
from chamberd.engine.protect.hot_units import HotUnits, cause_of
from chamberd.engine.protect.interlocks import Interlocks
from chamberd.engine.protect.lost_readings import LostReadings
from chamberd.engine.protect.outputs import OutputFaults
from chamberd.engine.protect.rules import RULES, Action, Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.wiring import Instruments, Wiring
from chamberd.hardware.readings import Flags

MOST_TOLD_APART = 3


class Protection(NamedTuple):
    stop: Alarm | None
    blocking: tuple[Alarm, ...]
    blocked: Flags  # the equipment cannot stress these slots
    cut: Flags  # and these must be off
    tripped: Flags  # their supply has tripped, and waits for a person
    tripped_alone: Flags  # and no other slot has that supply
    overheated: Flags  # switched off for their own heat
    hot: Flags
    dew: Dew


class Protect:
    def __init__(self, wiring: Wiring, instruments: Instruments, log: EventLog, id_prefix: str) -> None:
        self._wiring, self._log = wiring, log
        self.alarms = Alarms(log, id_prefix, wiring.chamber.scan_s)
        self._interlocks, self._hot_units = Interlocks(wiring), HotUnits(wiring)
        self._lost, self._outputs = LostReadings(wiring, instruments.lines), OutputFaults(wiring)
        self._profile: Profile | None = None
        self._dew, self._no_units = Dew(), Units(*[wiring.nobody] * 4)
        self._own_alarms: Sequence[str] = ()
        self._has_own_rails = wiring.where(lambda bank: not bank.shares_a_rail)

    def watch(self, profile: Profile) -> None:
        self._profile, self._dew = profile, Dew.at_first(profile)
        self._lost.watch(profile)

    def scan(
        self,
        sensed: Sensed,
        recap: Recap | None,
        wanted: Wanted,
        others: Iterable[Condition],
        manual: Demand | None = None,
    ) -> Protection:
        """`others` are what the daemon and the later stages have found wrong. `manual` counts as a run of no units."""
        self._record_changes(sensed)
        demand, units = (recap.demand, recap.units) if recap else (manual, self._no_units if manual else None)
        profile = self._profile if demand else None
        conditions = [
            *others,
            *self._interlocks.check(sensed, profile, demand),
            *self._hot_units.check(sensed, profile, recap),
            *self._lost.check(sensed, units),
            *self._outputs.check(sensed, recap, wanted, in_use=demand is not None),
        ]
        if units and profile:
            self._dew = watch_dew(self._dew, self._wiring, profile, sensed.climate, units.in_test)
            conditions += filter(None, [self._dew.condition])
        self._own_alarms = sensed.readings.own_alarms
        self.alarms.update(map(self.explained, conditions))
        return self._protection()

    def explained(self, condition: Condition) -> Condition:
        """Whatever stops a chamber names the chamber's own alarms, which are often the cause."""
        if not self._own_alarms or condition.consequence is Action.ALARM:
            return condition
        shown = f"{self._wiring.chamber.controller} shows: {'; '.join(self._own_alarms)}."
        return replace(condition, message=f"{condition.message} {shown}")

    def _record_changes(self, sensed: Sensed) -> None:
        """A board that restarts changes all of its channels, and that is one event."""
        for instrument, found in groupby(sensed.readings.changes, lambda each: each[0]):
            changes = [change for _, change in found]
            more = f" So were {len(changes) - 1} more of its channels." * (len(changes) > MOST_TOLD_APART)
            for change in changes[:1] if more else changes:
                self._log.add("setting_changed", change.message + more, instrument=instrument, found=change.found)

    def _protection(self) -> Protection:
        alarms = self.alarms.open
        blocking = tuple(each for each in alarms.values() if each.slots and RULES[each.kind].blocks)
        overheated = self._wiring.nobody
        if any(each.kind == "unit_too_hot" for each in blocking):
            overheated = self._wiring.among(slot for slot in self._wiring.slots if cause_of(slot) in alarms)
        tripped = self.slots_of(each for each in blocking if each.kind == "supply_tripped")
        return Protection(
            stop=self.alarms.stop,
            blocking=blocking,
            blocked=self.slots_of(blocking),
            cut=self.slots_of(each for each in blocking if each.cuts_power),
            tripped=tripped,
            tripped_alone=tripped & self._has_own_rails,
            overheated=overheated,
            hot=self._hot_units.hot,
            dew=self._dew,
        )

    def slots_of(self, alarms: Iterable[Alarm]) -> Flags:
        names = [slot for alarm in alarms for slot in alarm.slots]
        return self._wiring.among(names) if names else self._wiring.nobody
