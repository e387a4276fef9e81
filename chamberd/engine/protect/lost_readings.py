"""Readings that are missing, each traced to its sensor or link, and to the units that cannot do without it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.ranges import listed
from chamberd.engine.feedback import Units
from chamberd.engine.flags import some
from chamberd.engine.protect.rules import Action, Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Indices, Quality


class LostReadings:
    def __init__(self, wiring: Wiring, lines: Mapping[str, str]) -> None:
        self._wiring, self._lines = wiring, lines
        self._blind_since_s = math.inf
        self.watch(None)

    def watch(self, profile: Profile | None) -> None:
        """Note the points that each slot needs under this profile: one row for each need."""
        wiring = self._wiring
        needs = [wiring.present]
        outputs = [wiring.supplies, wiring.switches] if profile and profile.powered else []
        if profile and profile.powered:
            outputs.append(wiring.loads.named(profile.loads))
            names = [*(check.channel for check in profile.checks), *profile.unit_temperatures]
            needs += [wiring.measure[each] for name in names for each in profile.inputs_of(name)]
        self._needs = np.vstack(needs + [kind.points_of(Signal.ON) for kind in outputs])
        self._humid = bool(profile and profile.humid)
        limited = wiring.chamber.max_unit_temperature_c is not None
        self._own_sensor_protects = limited or bool(profile and profile.protection.model_fields_set)

    def check(self, sensed: Sensed, units: Units | None) -> Iterator[Condition]:
        """`units` is None between runs, when a fault holds nothing up."""
        readings, vital = sensed.readings, self._vital(sensed, in_run=units is not None)
        self._blind_since_s = min(self._blind_since_s, sensed.now_s) if vital and units else math.inf
        needs, lacking = self._lacking(sensed, units)
        lost = vital | self._lost_sensors(sensed, units) | set(needs[lacking].tolist() if some(lacking) else ())
        for cause, names in self._causes(lost, sensed).items() if lost or readings.silent else ():
            if units is None and set(names) <= set(readings.new):
                continue
            ours = np.isin(self._wiring.instrument_of, names)
            slots = self._wiring.names(np.logical_or.reduce(lacking & ours[needs]))
            action = self._when_blind(sensed.now_s) if any(ours[point] for point in vital) else Action.ALARM
            if names[0] in readings.silent:
                kind, message = "link_lost", f"No answer from {listed(names)}: {readings.silent[names[0]]}."
            else:
                kind, message = "sensor_lost", self._describe([point for point in sorted(lost) if ours[point]], sensed)
            yield Condition(cause, kind, message, slots, cuts_power=True, action=action)
        if (
            units
            and (found := sensed.unit_temperatures)
            and (slots := self._wiring.names(found.implausible & units.in_test))
        ):
            message = f"The temperature of {listed(slots)} is colder than can be true. Check the sensors that give it."
            yield Condition("implausible", "sensor_lost", message, slots, cuts_power=True)
        for name in readings.lossy:
            message = f"{name} keeps losing replies. Check its cable, and whether its timeout is long enough."
            yield Condition(f"lossy {self._lines[name]}", "link_lossy", message)

    def _vital(self, sensed: Sensed, *, in_run: bool) -> set[int]:
        """The lost points without which the chamber cannot be kept safe."""
        wiring, climate = self._wiring, sensed.climate
        vital = {point for point in (*wiring.guards.values(), wiring.heater) if not sensed.readings.good[point]}
        if wiring.chamber.controller and math.isnan(climate.controller_c):
            vital.add(wiring.temperature)
        if math.isnan(climate.coldest_c):
            vital.update(range(wiring.air.start, wiring.air.stop))
        if self._own_sensor_protects and all(map(math.isnan, climate.product_c)):
            vital.update(range(wiring.product.start, wiring.product.stop))
        if self._humid and in_run and math.isnan(climate.humidity_pct):
            vital.add(wiring.humidity)
        return vital

    def _lost_sensors(self, sensed: Sensed, units: Units | None) -> set[int]:
        wiring, climate = self._wiring, sensed.climate
        sensors_c = enumerate([*climate.air_c, *climate.product_c], wiring.air.start)
        lost = {point for point, value_c in sensors_c if math.isnan(value_c)}
        if units and climate.own_c is not None:
            lost.update(wiring.unit_temperature[self._without_own_sensor(sensed) & units.in_test])
        return lost

    def _without_own_sensor(self, sensed: Sensed) -> Flags:
        assert sensed.climate.own_c is not None
        points = self._wiring.unit_temperature
        only_absent = sensed.usable[points] & (sensed.readings.quality[points] == Quality.MISSING)
        return np.asarray(self._wiring.has_own_sensor & np.isnan(sensed.climate.own_c) & ~only_absent)

    def _lacking(self, sensed: Sensed, units: Units | None) -> tuple[Indices, Flags]:
        """The points that the slots need, and which of them each lacks."""
        wiring, own_c = self._wiring, sensed.climate.own_c
        if some(lacking := ~sensed.usable[self._needs]):
            lacking &= units.in_test if units else wiring.nobody
        if not (units and self._own_sensor_protects and own_c is not None):
            return self._needs, lacking
        sensors, lost = wiring.unit_temperature.copy(), self._without_own_sensor(sensed) & units.loaded
        for slots in wiring.ganged:  # one unit cannot be switched off without the rest
            if lost[slots].any():
                sensors[slots], lost[slots] = sensors[slots][lost[slots]][0], True
        return np.vstack([self._needs, sensors]), np.vstack([lacking, lost & units.in_test])

    def _causes(self, lost: set[int], sensed: Sensed) -> dict[str, list[str]]:
        silent = sensed.readings.silent
        causes: dict[str, list[str]] = {}
        for name in dict.fromkeys([*silent, *self._wiring.instrument_of[sorted(lost)].tolist()]):
            causes.setdefault(f"link {self._lines[name]}" if name in silent else f"sensor {name}", []).append(name)
        return causes

    def _when_blind(self, now_s: float) -> Action:
        blind_s = now_s - self._blind_since_s
        if blind_s < 0:
            return Action.ALARM
        return Action.TRIP if blind_s >= self._wiring.chamber.interlocks.blind_time_s else Action.HOLD

    def _describe(self, points: list[int], sensed: Sensed) -> str:
        quality = Quality(sensed.readings.quality[points[0]])
        how = "implausible" if quality is Quality.GOOD else quality.name.lower()
        how = "stuck: it stands still while the others move" if points[0] in sensed.climate.stuck else how
        return f"No usable reading from {self._wiring.label(points)} ({how}). Check the sensor and its wiring."
