"""A temperature controller as the daemon uses it. What already reads right is not written, to spare its EEPROM."""

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from chamberd.daemon.instruments.commands import CommandTracker
from chamberd.daemon.instruments.instrument import Instrument
from chamberd.daemon.instruments.latest_readings import INVALID
from chamberd.daemon.instruments.own_start import OwnStart
from chamberd.engine.signals import Change, Outcome, Signal
from chamberd.hardware.readings import ControllerReading, Indices
from chamberd.hardware.roles import RefusedError, TemperatureController

SETPOINT_MATCH_K = 0.06
HUMIDITY_MATCH_PCT = 0.51
LOOP_OFF = -100.0
"""Stands for the humidity of a loop that is off. One that is on at 0 % goes on drying."""
MOST_ALARMS = 8
PROGRAM, SETPOINT, HUMIDITY, START = range(4)
"""What can be commanded, in the order in which it is sent. Event output n follows, as `START + n`.

A START of 0 is a stop, which is no part of the safe state.
"""
SAFE_WITHIN_POLLS, LONGEST_SAFE_WAIT_S = 6, 60.0
"""One poll can take twenty requests. A controller that answers them slowly gets the time of so many polls."""
_MOST_ON_THEIR_WAY = 500


class ControllerInstrument(Instrument[TemperatureController]):
    signals = (
        Signal.VALUE,
        Signal.SETPOINT,
        Signal.ON,
        Signal.OUTCOME,
        Signal.HUMIDITY,
        Signal.EVENTS,
        Signal.OTHER_TEMPERATURE,
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wanted: dict[int, float] = {}
        self._found: dict[int, float] = {}
        self._size = START + 1 + self.settings.event_count
        self.keys = np.arange(self._size)
        self._asking = CommandTracker(self._size)
        self._trackers = (self._asking,)
        self._asked_c, self._safe = -math.inf, True
        self._on_their_way: dict[int, deque[float]] = {
            key: deque(maxlen=_MOST_ON_THEIR_WAY) for key in (SETPOINT, HUMIDITY)
        }
        """The values of a ramp that were sent and have not been seen yet."""
        self._latest = ControllerReading(math.nan, math.nan)
        self.can_stop = type(self.driver).stop is not TemperatureController.stop
        self.can_stop &= getattr(self.settings, "auto_start", True)
        self._may_resume = False
        """Once for each run, since the sign of a pause may mean something else on this chamber."""
        self.own_start = OwnStart()

    @property
    def alarms(self) -> list[str]:
        """What the chamber showed when it last answered."""
        return [" ".join(text.split())[:100] for text in self._latest.alarms[:MOST_ALARMS]]

    @property
    def is_safe_wanted(self) -> bool:
        return self._safe

    @property
    def refuses_setpoint(self) -> bool:
        return bool(self._asking.refused[SETPOINT])

    @property
    def stop_pending(self) -> bool:
        return self._safe and bool(self._asking.open[START])

    @property
    def safe_by_standby(self) -> bool:
        """Whether the chamber is safe only because it is stopped, while it does not show the safe setpoint."""
        return self._latest.standby and not self._matches(SETPOINT, self._wanted.get(SETPOINT, math.nan))

    def want_stopped(self) -> None:
        """Once only, so that a person who starts the chamber afterwards is not overruled."""
        self._ask(START, 0.0, anew=True)
        self._send_pending()

    def want(
        self, setpoint_c: float, humidity_pct: float | None, events: Mapping[int, bool], *, safe: bool, resend: bool
    ) -> None:
        """The safe state ends a stored program, and starts nothing. Only leaving it starts a stopped chamber."""
        if self._has_moved(setpoint_c, ramping=setpoint_c != self._asked_c and not safe):
            self._ask(SETPOINT, setpoint_c, anew=safe or self._safe)
        if self.settings.has_humidity:
            self._ask(HUMIDITY, humidity_pct or LOOP_OFF, anew=safe or self._safe)
        for number, on in events.items():
            self._ask(START + number, on, anew=True)
        if safe != self._safe or resend:
            self._enter(safe=safe, resend=resend)
        self._asked_c, self._safe = setpoint_c, safe
        self._send_pending()

    def _enter(self, *, safe: bool, resend: bool) -> None:
        dropped, added = (START, PROGRAM) if safe else (PROGRAM, START)
        if self.stop_pending and not safe:
            self._asking.give(np.array([START]))  # the stop may still take effect
        self._wanted.pop(dropped, None)
        self._asking.withdraw(np.array([dropped]))
        self._wanted[added], self._may_resume = float(added == START), not safe
        self._asking.verify(np.array(list(self._wanted) if resend else [added]))
        if not safe:
            self._values[Signal.ON][0] = True  # until a reading shows that it has not started
        self._remind()

    def _has_moved(self, setpoint_c: float, *, ramping: bool) -> bool:
        if (written_c := self._wanted.get(SETPOINT, math.inf)) == setpoint_c:
            return False
        grid = self.driver.resolution(1)
        step_k = max(grid.step, 0.01)
        moved = round((setpoint_c - grid.offset) / step_k) != round((min(written_c, 1e6) - grid.offset) / step_k)
        return moved and not (ramping and abs(setpoint_c - written_c) < self.driver.ramp_step_k)

    def _ask(self, key: int, value: float, *, anew: bool) -> None:
        if self._wanted.get(key) != value:
            self._wanted[key] = value
            (self._asking.give if anew else self._asking.amend)(np.array([key]))

    def _matches(self, key: int, value: float) -> bool:
        near = HUMIDITY_MATCH_PCT if key != SETPOINT else max(self.driver.resolution(1).step * 0.51, SETPOINT_MATCH_K)
        return abs(self._found.get(key, math.nan) - value) <= near

    def _has_writes(self) -> bool:
        return bool(np.count_nonzero(self._asking.unsent))

    async def _write(self) -> None:
        """Each thing once, so that a ramp on a slow link cannot keep the others waiting."""
        if self.driver.writes_at_once:
            await self._write_at_once()
        for key in np.flatnonzero(self._asking.unsent).tolist():
            if self._asking.unsent[key] and (key in (PROGRAM, START) or not self.driver.writes_at_once):
                with self._asking.sending(np.array([key])):
                    await self._send(key, self._wanted[key])
        if not (self._safe or self._may_start or self.refuses_setpoint):
            self._asking.renew(np.array([START]))  # its patience begins when it can be sent

    async def _write_at_once(self) -> None:
        keys = np.flatnonzero(self._asking.unsent & (self.keys != PROGRAM) & (self.keys != START))
        if len(keys):
            for key in self._on_their_way.keys() & keys.tolist():
                self._on_their_way[key].append(self._wanted[key])
            events = {key - START: bool(on) for key, on in self._wanted.items() if key > START}
            with self._asking.sending(keys):
                await self.driver.set_all(self._wanted[SETPOINT], self._humidity_pct, events)

    @property
    def _humidity_pct(self) -> float | None:
        return None if (wanted := self._wanted.get(HUMIDITY, LOOP_OFF)) == LOOP_OFF else wanted

    async def _send(self, key: int, value: float) -> None:
        if key in self._on_their_way:
            self._on_their_way[key].append(value)
        if key == PROGRAM:
            with suppress(RefusedError):  # the chamber falls back on this setpoint, which may be an old and hot one
                await self.driver.set_setpoint(self._wanted[SETPOINT])
            await self.driver.end_program()
        elif key == SETPOINT:
            await self.driver.set_setpoint(value)
        elif key == HUMIDITY:
            await self.driver.set_humidity(self._humidity_pct)
        elif key > START:
            await self.driver.set_event(key - START, bool(value))
        elif value:
            await self._start()
        else:
            self.own_start.note_stop()
            await self.driver.stop()

    async def _start(self) -> None:
        if self._hides_setpoint:
            await self.driver.set_setpoint(self._wanted[SETPOINT])
        if self._may_start and not self._safe:
            if self.can_stop and not self._latest.paused:
                self.own_start.note_start(self._time())
            await self.driver.start()
            self._may_resume = False

    @property
    def _may_start(self) -> bool:
        """Never on a setpoint that someone else has left."""
        return self._hides_setpoint or self._matches(SETPOINT, self._wanted[SETPOINT]) or self._arriving(SETPOINT)

    @property
    def _hides_setpoint(self) -> bool:
        return self._latest.standby and math.isnan(self._latest.setpoint_c)

    def _arriving(self, key: int) -> bool:
        return any(self._matches(key, value) for value in self._on_their_way[key])

    async def _read(self) -> None:
        count, before = self._asking.count, self._found
        reading = await self.driver.read()
        self._found = {
            PROGRAM: self._safe and await self.driver.program_running(),
            SETPOINT: reading.setpoint_c,
            HUMIDITY: LOOP_OFF if reading.humidity_setpoint_pct is None else reading.humidity_setpoint_pct,
            START: reading.running and not (reading.paused and self._may_resume),
            **dict(enumerate(reading.events, START + 1)),
        }
        self._latest = reading
        self.own_start.note_reading(self._time(), running=reading.running)
        if self._found != before or self._asking.any_open:
            self._judge_commands(count, before)
        self._note(reading)

    def _judge_commands(self, count: int, before: Mapping[int, float]) -> None:
        tracker = self._asking
        agrees = np.array([self._matches(key, self._wanted.get(key, math.nan)) for key in range(self._size)])
        agrees[SETPOINT] |= self._hides_setpoint and not tracker.said_no[SETPOINT]
        for key, values in self._on_their_way.items():
            if self._found[key] != before.get(key) and self._arriving(key):
                tracker.renew(np.array([key]))
            if agrees[key]:
                values.clear()
        changed = [key for key in np.flatnonzero(tracker.shown & ~agrees).tolist() if key != START]
        tracker.check(agrees, count)
        tracker.give_up((self.keys == START) & tracker.refused)
        tracker.repeat(np.array(changed, dtype=np.intp))
        for key in changed:
            found = float(self._found[key])
            known = math.isfinite(found) and (key, found) != (HUMIDITY, LOOP_OFF)
            self._note_change(key, Change(f"{self.name} {self._describe_change(key)}.", found if known else None))

    def _describe_change(self, key: int) -> str:
        found, wanted = self._found[key], self._wanted[key]
        if key == PROGRAM:
            return "was found running a program of its own, which is ended"
        if key > START:
            return f"was found with event output {key - START} {'on' if found else 'off'}, and it is put back"
        if key == HUMIDITY and LOOP_OFF in (found, wanted):
            return f"was found with its humidity loop {'off' if found == LOOP_OFF else 'on'}, and it is put back"
        what, unit = ("setpoint", "°C") if key == SETPOINT else ("humidity setpoint", "%")
        state = f"with a {what} of {found:g} {unit}" if math.isfinite(found) else f"not to follow its {what}"
        return f"was found {state}, and is set to {wanted:.4g} {unit} again"

    def _note(self, reading: ControllerReading) -> None:
        self._accept()
        tracker = self._asking
        bits = sum(on << index for index, on in enumerate(reading.events[:52]))
        outcome = Outcome.DISOBEYED if tracker.refused[SETPOINT] or tracker.refused[HUMIDITY] else Outcome.OBEYED
        running = reading.running or (tracker.open[START] and not self._safe)
        values = reading.temperature_c, reading.setpoint_c, running, int(outcome), reading.humidity_pct, bits
        self._latest_readings.values[self._block] = *values, reading.other_temperature_c
        if reading.quality or not math.isfinite(reading.temperature_c):
            self._quality[Signal.VALUE][0] = reading.quality or INVALID
        if not math.isfinite(reading.humidity_pct):
            self._quality[Signal.HUMIDITY][0] = INVALID
        if not math.isfinite(reading.setpoint_c):
            self._quality[Signal.SETPOINT][0] = INVALID

    @property
    def _slow_answers_s(self) -> float:
        return min(SAFE_WITHIN_POLLS * self._slowest_s if self._found else math.inf, LONGEST_SAFE_WAIT_S)

    def confirm_again(self, channels: Indices) -> None:
        self._asking.verify(np.array([key for key in self._wanted if key != START]))

    def unsafe(self, channels: Indices) -> str | None:
        if problem := self._open_command():
            return f"{problem}; it shows: {', '.join(self.alarms)}" if self.alarms else problem
        if self.unreleased:
            return self.unreleased
        return "its loop is in manual mode, so its output follows no setpoint" if self._latest.manual else None

    def _open_command(self) -> str | None:
        """A stopped chamber heats nothing, so it is safe also with a setpoint that it does not take."""
        unconfirmed = self._asking.open & (self.keys != START)
        if self._latest.standby and not self.fault:
            unconfirmed[[SETPOINT, HUMIDITY]] &= ~self._asking.refused[[SETPOINT, HUMIDITY]]
        for key in np.flatnonzero(unconfirmed).tolist():
            if self._matches(key, self._wanted[key]) or not self._found:
                return "it has not confirmed its settings"
            problems = {
                PROGRAM: "it is running a program of its own",
                SETPOINT: f"its setpoint is not {self._wanted[key]:g} °C",
                HUMIDITY: "its humidity loop is still on",
            }
            return problems.get(key, f"its event output {key - START} is still on")
        return None
