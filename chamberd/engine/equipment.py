"""Faults of the test equipment, each traced to the units whose stress it stops."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.ranges import listed
from chamberd.engine.alarms import Action, Condition
from chamberd.engine.climate import Climate
from chamberd.engine.power import Power
from chamberd.engine.signals import Outcome, Readings, Signal
from chamberd.engine.state import RunState
from chamberd.engine.switching import Switching
from chamberd.engine.wiring import Outputs, Wiring, is_ganged
from chamberd.hardware.readings import Flags, Indices, Quality


class Equipment:
    def __init__(self, wiring: Wiring, lines: Mapping[str, str]) -> None:
        """`lines` gives each instrument's socket or bus: one dead gateway is one alarm."""
        self._wiring = wiring
        self._lines = lines
        self._senses_seats = bool(wiring.present.any())
        self._blind_since_s: float | None = None
        self.watch(None)

    def watch(self, profile: Profile | None) -> None:
        """Note the points that each slot needs under this profile: one row for each need."""
        wiring = self._wiring
        needs = [wiring.present]
        outputs = [wiring.supplies, wiring.switches] if profile and profile.powered else []
        if profile and profile.powered:
            outputs += [wiring.loads] if profile.loaded else []
            needs += [wiring.measure[check.channel] for check in profile.checks]
        self._needs = np.array(needs + [kind.points[Signal.ON].start + kind.of_slot for kind in outputs])
        self._humid = bool(profile and profile.humid)
        limited = wiring.chamber.max_unit_temperature_c is not None
        self._own_sensor_protects = limited or bool(profile and profile.protection.model_fields_set)

    def check(
        self,
        readings: Readings,
        climate: Climate,
        power: Power,
        switching: Switching,
        state: RunState | None,
        now_s: float,
    ) -> Iterator[Condition]:
        """`state` is None between runs, when nothing is held up by a fault."""
        units = np.zeros_like(switching.wanted) if state is None else state.in_test
        yield from self._evidence(readings, climate, units, state, now_s)
        for name in readings.lossy:
            if name not in readings.silent:
                message = f"{name} keeps losing replies. Check its cable, and whether its timeout is long enough."
                yield Condition(f"lossy {self._lines[name]}", "link_lossy", message)
        if switching.troubled or not power.obeyed:
            yield from self._outputs(readings, power, switching, units)
        present = self._wiring.present
        if not self._senses_seats:
            return
        if slots := self._wiring.names(units & readings.good[present] & (readings.values[present] == 0)):
            yield Condition("empty", "slot_empty", f"No unit is seated in {listed(slots)}.", slots, cuts_power=True)

    def _evidence(
        self, readings: Readings, climate: Climate, units: Flags, state: RunState | None, now_s: float
    ) -> Iterator[Condition]:
        wiring, in_run = self._wiring, state is not None
        sensors_c = [climate.controller_c, *climate.air_c, *climate.product_c]
        lost = {wiring.temperature + index for index, value_c in enumerate(sensors_c) if math.isnan(value_c)}
        needed = range(wiring.temperature, wiring.air.stop if math.isnan(climate.coldest_c) else wiring.air.start)
        vital = lost.intersection(needed)
        if self._own_sensor_protects and climate.product_c and all(map(math.isnan, climate.product_c)):
            vital.update(range(wiring.product.start, wiring.product.stop))
        if self._humid and in_run and math.isnan(climate.humidity_pct):
            vital.add(wiring.humidity)
        vital = vital | {point for point in wiring.guards.values() if not readings.good[point]}
        lost = lost | vital
        needs = self._needs
        own_c = climate.own_c
        if not (lost or readings.silent or own_c is not None) and readings.good[needs].all():
            self._blind_since_s = None
            return
        lacking = ~readings.good[needs] & units
        if own_c is not None:
            own_lost = wiring.has_own_sensor & units & np.isnan(own_c)
            lost.update(wiring.unit_temperature[own_lost].tolist())
            if self._own_sensor_protects and state:
                sensors, unprotected_slots = self._unprotected(wiring.has_own_sensor & np.isnan(own_c), state)
                needs, lacking = np.vstack([needs, sensors]), np.vstack([lacking, unprotected_slots])
        if not (vital and in_run):
            self._blind_since_s = None
        elif self._blind_since_s is None:
            self._blind_since_s = now_s
        if not (lost or readings.silent or lacking.any()):
            return
        lost.update(needs[lacking].tolist())

        causes: dict[str, list[str]] = {}
        for name in dict.fromkeys([*readings.silent, *(str(wiring.instrument_of[point]) for point in sorted(lost))]):
            causes.setdefault(f"link {self._lines[name]}" if name in readings.silent else f"sensor {name}", []).append(
                name
            )
        for cause, names in causes.items():
            ours = np.isin(wiring.instrument_of, names)
            stopped = lacking & ours[needs]
            slots = wiring.names(stopped.any(axis=0))
            action = Action.ALARM
            if self._blind_since_s is not None and any(ours[point] for point in vital):
                too_long = now_s - self._blind_since_s >= wiring.chamber.interlocks.blind_time_s
                action = Action.TRIP if too_long else Action.HOLD
            if names[0] in readings.silent:
                message = f"No answer from {listed(names)}: {readings.silent[names[0]]}."
                yield Condition(cause, "link_lost", message, slots, cuts_power=True, action=action)
            else:
                points = [point for point in sorted(lost) if ours[point]]
                quality = Quality(readings.quality[points[0]])
                how = "implausible" if quality is Quality.GOOD else quality.name.lower()
                message = f"No usable reading from {wiring.label(points)} ({how}). Check the sensor and its wiring."
                unprotected = len(needs) > len(self._needs) and bool(stopped[-1].any())
                yield Condition(cause, "sensor_lost", message, slots, cuts_power=unprotected, action=action)

    def _unprotected(self, lost: Flags, state: RunState) -> tuple[Indices, Flags]:
        """The sensor that each slot relies on, and the slots that must be off for want of it."""
        sensors, stopped = self._wiring.unit_temperature.copy(), lost & state.in_test
        for bank, slots in self._wiring.banks:
            blind = (lost & state.loaded)[slots]
            if is_ganged(bank) and blind.any():  # one unit cannot be switched off without the rest
                sensors[slots], stopped[slots] = sensors[slots][blind][0], state.in_test[slots]
        return sensors, stopped

    def _outputs(self, readings: Readings, power: Power, switching: Switching, units: Flags) -> Iterator[Condition]:
        wiring = self._wiring
        for role, outputs, sensed, served in (
            ("supply", wiring.supplies, power.supplies, switching.fed),
            ("load", wiring.loads, power.loads, switching.wanted),
        ):
            if not sensed.outcome.any():
                continue
            wanted = np.append(outputs.demand(served), False)
            disobeyed = sensed.outcome == Outcome.DISOBEYED
            stays_on = disobeyed & readings.good[outputs.points[Signal.ON]] & ~sensed.off & ~wanted
            for kind, channels, text in (
                (f"{role}_tripped", disobeyed & wanted, "tripped or went off. Find the cause, then clear."),
                (
                    "setting_refused",
                    sensed.outcome == Outcome.MISSET,
                    "did not take its settings and was left off.",
                ),
            ):
                yield from self._by_instrument(kind, outputs, channels, units, text, cuts_power=True)
            yield from self._by_instrument(f"{role}_stuck_on", outputs, stays_on, None, "does not switch off.")
        sag = "is below its voltage. Check for a short, and the current limit."
        yield from self._by_instrument("supply_low", wiring.supplies, power.sagging, units, sag)
        if power.switches.outcome.any() or switching.stuck_open.any():
            stuck = (power.switches.outcome != Outcome.OBEYED) & power.switches.on
            stuck[wiring.switches.of_slot[switching.stuck_open]] = True
            text = "does not follow its command. Check the relay."
            yield from self._by_instrument("switch_stuck", wiring.switches, stuck, units & switching.stuck_open, text)

    def _by_instrument(
        self,
        kind: str,
        outputs: Outputs,
        faulty: Flags,
        units: Flags | None,
        text: str,
        *,
        cuts_power: bool = False,
    ) -> Iterator[Condition]:
        groups: dict[str, list[int]] = {}
        for index in faulty[:-1].nonzero()[0].tolist():
            groups.setdefault(outputs.channels[index].instrument, []).append(index)
        for name, indices in groups.items():
            slots = () if units is None else self._wiring.names(units & np.isin(outputs.of_slot, indices))
            message = f"{listed(outputs.channels[index] for index in indices)} {text}"
            yield Condition(f"{kind} {name}", kind, message, slots, cuts_power)
