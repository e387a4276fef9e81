"""Outputs that do not obey: the controller, the heater, event outputs, supplies, loads and switches."""

from collections.abc import Iterator

import numpy as np

from chamberd.config.ranges import listed
from chamberd.engine.feedback import Recap, Settings, Wanted
from chamberd.engine.flags import some, without
from chamberd.engine.protect.interlocks import newest
from chamberd.engine.protect.rules import Action, Condition
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import PATIENCE_S, Outcome, Readings, Signal
from chamberd.engine.wiring import Outputs, Wiring
from chamberd.hardware.readings import Flags, Floats


class OutputFaults:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._grace_s = PATIENCE_S + 3 * wiring.chamber.scan_s
        self._settings: Settings | None = None
        self._before_v, self._changed_s = np.full((2, len(wiring.supplies.channels) + 1), -np.inf)

    def check(self, sensed: Sensed, recap: Recap | None, wanted: Wanted, *, in_use: bool) -> Iterator[Condition]:
        """The chamber is `in_use` during a run and in manual mode."""
        readings, wiring = sensed.readings, self._wiring
        units = recap.units.in_test if recap else wiring.nobody
        yield from self._controller(readings, in_use=in_use)
        yield from self._events(readings, wanted.events, in_use=in_use)
        for name in readings.unsteady:
            message = (
                f"{name} keeps losing its outputs or settings. Check its power, and that nothing else commands it."
            )
            yield Condition(f"unsteady {name}", "settings_unsteady", message)
        if readings.good[wiring.heater] and float(readings.values[wiring.heater]) != Outcome.OBEYED:
            message = f"The heater's relay ({wiring.chamber.heater}) does not follow its command. Check the relay."
            yield Condition("heater", "heater_stuck", message, action=None if in_use else Action.ALARM)
        if recap and wiring.supplies.channels:
            yield from self._too_high(readings, recap.demand.settings, sensed.now_s)
        if not sensed.power.obeyed or some(wanted.stuck_open):
            yield from self._sources(sensed, wanted, units)
            yield from self._switches(sensed, wanted, units)
        if recap and some(empty := without(sensed.empty & recap.units.unfinished, recap.demand.waiting)):
            slots = wiring.names(empty)
            yield Condition("empty", "slot_empty", f"No unit is seated in {listed(slots)}.", slots, cuts_power=True)

    def _controller(self, readings: Readings, *, in_use: bool) -> Iterator[Condition]:
        wiring, name = self._wiring, self._wiring.chamber.controller
        if name is None or not readings.good[wiring.running]:
            return
        for text in readings.own_alarms:
            yield Condition(f"own {text}", "chamber_alarm", f"{name} shows an alarm of its own: {text}.")
        if float(readings.values[wiring.setpoint_outcome]) != Outcome.OBEYED:
            found = f" (its setpoint is {readings.values[wiring.setpoint]:g} °C)" * bool(readings.good[wiring.setpoint])
            message = f"{name} does not accept its settings{found}."
            message += readings.refusal(name) or " Check that its front panel is unlocked, and that it runs no program."
            yield Condition("setpoint", "setpoint_refused", message, action=None if in_use else Action.ALARM)
        elif in_use and not readings.values[wiring.running]:
            advice = " Find out why before you start it again." if readings.own_alarms else " Set it to run."
            message = f"{name} is not controlling.{readings.refusal(name) or advice}"
            yield Condition("setpoint", "setpoint_refused", message)

    def _events(self, readings: Readings, wanted: frozenset[str], *, in_use: bool) -> Iterator[Condition]:
        for name, channel in self._wiring.chamber.events.items():
            if self._wiring.event_state(name, readings) is (name not in wanted):
                message = f"The output {name} ({channel}) does not follow its command."
                yield Condition("event", "event_stuck", message, action=None if in_use else Action.ALARM)
                return

    def _highest_v(self, settings: Settings, now_s: float) -> Floats:
        """A supply takes a moment to come down to a lower setting."""
        before_v = np.where(now_s - self._changed_s <= self._grace_s, self._before_v, -np.inf)
        if settings is not self._settings:
            old_v = (self._settings or settings).voltage_v
            changed = old_v != settings.voltage_v
            self._before_v = before_v = np.where(changed, np.fmax(before_v, old_v), before_v)
            self._settings, self._changed_s = settings, np.where(changed, now_s, self._changed_s)
        return np.maximum(settings.voltage_v, before_v)

    def _too_high(self, readings: Readings, settings: Settings, now_s: float) -> Iterator[Condition]:
        margin = 1 + self._wiring.chamber.interlocks.supply_band_pct / 100
        for kind, signal, setting, unit in (
            ("over_voltage", Signal.VOLTAGE, self._highest_v(settings, now_s), "V"),
            ("over_current", Signal.CURRENT, settings.current_limit_a, "A"),
        ):
            points = self._wiring.supplies.points[signal]
            over = readings.good[points] & (readings.values[points] > setting * margin)
            if some(over):
                first = points.start + int(over.argmax())
                message = f"{self._wiring.label([first])} gives {readings.values[first]:g} {unit}"
                message += f", but is set to {setting[over.argmax()]:g} {unit}."
                yield Condition("overload", kind, message, read_s=newest(readings, [first]))
                return

    def _sources(self, sensed: Sensed, wanted: Wanted, units: Flags) -> Iterator[Condition]:
        wiring, power = self._wiring, sensed.power
        for role, outputs, states, should_be_on in (
            ("supply", wiring.supplies, power.supplies, wanted.supplies),
            ("load", wiring.loads, power.loads, wanted.loads),
        ):
            disobeyed, misset = states.outcome == Outcome.DISOBEYED, states.outcome == Outcome.MISSET
            for kind, channels, slots, text in (
                (
                    f"{role}_tripped",
                    disobeyed & should_be_on,
                    units,
                    "tripped or went off. Its own protection may have acted. Find the cause, then clear the alarm.",
                ),
                ("setting_refused", misset, units, "did not accept its settings and was left off."),
                (f"{role}_stuck_on", disobeyed & ~states.off & ~should_be_on, None, "does not switch off."),
            ):
                yield from self._by_instrument(kind, outputs, channels, slots, text, sensed.readings)

    def _switches(self, sensed: Sensed, wanted: Wanted, units: Flags) -> Iterator[Condition]:
        switches, states = self._wiring.switches, sensed.power.switches
        stuck = (states.outcome != Outcome.OBEYED) & states.on
        stuck |= switches.serving(wanted.stuck_open)
        text = "does not follow its command. Check the relay."
        yield from self._by_instrument(
            "switch_stuck", switches, stuck, units & wanted.stuck_open, text, sensed.readings
        )

    def _by_instrument(
        self, kind: str, outputs: Outputs, faulty: Flags, units: Flags | None, text: str, readings: Readings
    ) -> Iterator[Condition]:
        groups: dict[str, list[int]] = {}
        for index in faulty[:-1].nonzero()[0].tolist():
            groups.setdefault(outputs.channels[index].instrument, []).append(index)
        for name, indices in groups.items():
            slots = () if units is None else self._wiring.names(units & np.isin(outputs.of_slots, indices).any(axis=0))
            message = f"{listed(outputs.channels[index] for index in indices)} {text}{readings.refusal(name)}"
            # A switch that stays open is asked again and again, and a source waits for a person.
            cuts_power = units is not None and outputs is not self._wiring.switches
            yield Condition(f"{kind} {name}", kind, message, slots, cuts_power)
