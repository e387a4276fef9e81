"""A chamber at one moment, frozen so that other threads can read it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chamberd.config.profile.steps import ANY_TEMPERATURE, Readpoint, Soak, Stage
from chamberd.daemon.between_runs.delayed_start import DelayedStatus
from chamberd.daemon.between_runs.lock_outs import LockOut
from chamberd.daemon.status import Activity, ChamberStatus, LastRun, Question, RunStatus, SlotStatus
from chamberd.daemon.status.manual_mode import ManualStatus
from chamberd.daemon.status.unit_progress import rolling_status, unit_progress
from chamberd.engine.credit.coverage import MechanismCoverage, lagging
from chamberd.engine.credit.forecast import factors, foresee, main_soak
from chamberd.engine.judge.doubts import Doubt
from chamberd.engine.outcomes import Verdict
from chamberd.engine.sense.temperatures import Climate
from chamberd.engine.sequence.steps import Steps
from chamberd.engine.signals import Readings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Floats
from chamberd.store.records import AlarmRecord, UnitRecord, hours, stamp
from chamberd.store.snapshot import Snapshot


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.9g}")


class ChamberView(NamedTuple):
    name: str
    simulated: bool
    wiring: Wiring
    utc_s: float
    readings: Readings | None
    climate: Climate | None
    derived: Mapping[str, Floats]
    powered: Flags
    all_off: bool
    """Every slot is known to be unpowered."""
    blocked: Flags
    alarms: list[AlarmRecord]
    run: Snapshot | None
    """The present run, or else the last."""
    manual: ManualStatus | None
    delayed_start: DelayedStatus | None
    locked_out: Mapping[str, LockOut]

    def _reading(self, point: int) -> float | None:
        return _known(self.readings.values[point]) if self.readings and self.readings.good[point] else None

    def status(self) -> ChamberStatus:
        run, climate = self.run, self.climate
        ended = run is not None and run.state.status.ended
        return ChamberStatus(
            name=self.name,
            simulated=self.simulated,
            at=stamp(self.utc_s),
            temperature_c=_known(climate.chamber_c) if climate else None,
            setpoint_c=self._reading(self.wiring.setpoint) if self.wiring.chamber.controller else None,
            humidity_pct=_known(climate.humidity_pct) if climate and self.wiring.chamber.controller else None,
            air_c=[_known(value_c) for value_c in climate.air_c] if climate else [],
            alarms=self.alarms,
            run=self._run_status(run) if run and not ended else None,
            last_run=LastRun(**vars(run.summary()), units_untested=run.units_untested) if run and ended else None,
            controlled=self.wiring.chamber.controller is not None,
            manual=self.manual,
            delayed_start=self.delayed_start,
            locked_out=list(self.locked_out.values()),
        )

    def _run_status(self, run: Snapshot) -> RunStatus:
        state, profile, summary = run.state, run.header.profile, run.summary()
        from_c, units, sequence = self.wiring.chamber.safe_temperature_c, state.units, state.sequence
        steps, target_c = Steps(profile, sequence.place, from_c), sequence.setpoint.target_c
        stage, stepping, step_left_s = steps.stage, steps.begun, sequence.left_of(steps.stage, units.in_test)
        remaining_s = foresee(profile, from_c).duration_s
        if stepping:
            remaining_s += step_left_s - foresee(profile, from_c, sequence.place.index + 1).duration_s
        behind = lagging(summary.mechanisms)
        to_target_h = self._hours_to_target(run, stage, behind) if behind else None
        if stepping and isinstance(stage, Soak) and stage.until and to_target_h is not None:
            remaining_s -= max(step_left_s - to_target_h * 3600, 0.0)
        band_c = target_c - stage.band.below_k, target_c + stage.band.above_k
        prompt = None
        if state.status.active and (text := sequence.tasks.question(profile, stage, units.in_test)):
            channels = list(profile.entered) if isinstance(stage.task, Readpoint) else []
            awaited = sequence.tasks.awaited & units.in_test & bool(channels)
            in_units = {name: str(profile.entered[name].dimension or "") for name in channels}
            prompt = Question(text, channels, list(self.wiring.names(awaited)), in_units)
        cycles = steps.cycles(sequence.clocks)[units.in_test].tolist() if stepping and steps.cycles_total else []
        status = RunStatus.of_row(
            vars(summary),
            step=steps.label(target_c),
            step_number=sequence.place.index + 1 if stepping else 0,
            steps_total=profile.length,
            cycle=int(min(cycles)) if cycles else None,
            cycles_total=steps.cycles_total if stepping else None,
            target_c=target_c if stepping else None,
            band_c=band_c if stepping and stage.band != ANY_TEMPERATURE else None,
            prompt=prompt,
            lagging=behind["name"] if behind else None,
            units_powered=int((self.powered & units.loaded).sum()) if state.status.active else 0,
            coverage=behind["coverage"] if behind else None,
            remaining_hours=round(hours(max(remaining_s, 0.0)), 4),
            hours_to_target=to_target_h,
            rolling=None,
            cooling=state.is_cooling,
        )
        if not profile.rolling:
            return status
        rolling, remaining_h = rolling_status(run)
        unusable = int((self.wiring.among(self.locked_out) & ~units.loaded).sum())
        rolling = replace(rolling, slots_free=rolling.slots_free - unusable)
        status = replace(status, step_number=0, cycle=None, cycles_total=None, hours_to_target=None)
        return replace(status, rolling=rolling, remaining_hours=remaining_h)

    def _hours_to_target(self, run: Snapshot, stage: Stage, behind: MechanismCoverage) -> float | None:
        """At the pace of the soak that earns the most, or of this one; for cycles, at the profile's mean pace."""
        reached, profile = run.state.sequence.arrival.reached, run.header.profile
        row, mechanism = next(each for each in enumerate(profile.mechanisms) if each[1].name == behind["name"])
        planned = foresee(profile, self.wiring.chamber.safe_temperature_c)
        pace = planned.count(row).hours * 3600 / (planned.duration_s or math.inf)
        if soak := main_soak(profile, mechanism):
            earning = isinstance(stage, Soak) and (stage is soak[0] or stage.until) and reached
            if earning and isinstance(stage, Soak) and self.climate and not math.isnan(self.climate.coldest_c):
                soak = stage, self.climate.coldest_c
            on, off = factors(profile, mechanism, soak[0], soak[1], soak[1])
            pace = on * soak[0].power.duty + off * (1 - soak[0].power.duty)
        lacking_h = max((behind["target_hours"] or 0.0) - (behind["equivalent_hours"] or 0.0), 0.0)
        return round(lacking_h / pace, 4) if pace else None

    def slots(self) -> list[SlotStatus]:
        wiring = self.wiring
        values = np.where(self.readings.good, self.readings.values, np.nan) if self.readings else None
        measured = {
            name: (
                points.tolist(),
                [None] * len(points) if values is None else list(map(_known, values[points].tolist())),
            )
            for name, points in wiring.measure.items()
        }
        for name, derived in self.derived.items():
            measured[name] = [True] * len(derived), list(map(_known, derived.tolist()))
        units = {unit.slot: unit for unit in self.run.present().values()} if self.run else {}
        testing: set[str] = set()
        progress = {}
        if (run := self.run) and not run.state.status.ended:
            unfinished = run.state.units.unfinished
            testing = {slot for position, (slot, _) in run.header.units.items() if unfinished[position]}
            progress = unit_progress(run) if run.header.profile.rolling else {}
        return [
            SlotStatus(
                slot=slot,
                bank=int(wiring.bank_of[index]) + 1,
                activity=self._activity(index, units[slot]) if slot in units else None,
                readings={name: known[index] for name, (points, known) in measured.items() if points[index]},
                unit=units.get(slot),
                done=slot in units and slot not in testing,
                locked_out=self.locked_out[slot].reason if slot in self.locked_out else None,
                **(vars(progress[index]) if index in progress else {}),
            )
            for index, slot in enumerate(wiring.slots)
        ]

    def _activity(self, index: int, unit: UnitRecord) -> Activity:
        assert self.run is not None
        state, judge = self.run.state, self.run.state.judge
        if unit.verdict is not Verdict.INCOMPLETE or not state.status.active or judge.verdicts.excused[index]:
            return Activity(unit.verdict)
        case = judge.doubts.by_slot.get(index)
        if self.blocked[index] and not (case and case.doubt is Doubt.TOGETHER):  # that may be no fault of the equipment
            return Activity.BLOCKED
        if case or any(excursion.slot == index for excursion in judge.excursions.found):
            return Activity.SUSPECT
        return Activity.ON if self.powered[index] else Activity.OFF
