"""Watlow F4T with data map 1, over Modbus TCP or RTU."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import replace

from chamberd.config.quantities import Unit
from chamberd.config.site.address import Transport
from chamberd.hardware import ControllerReading, InstrumentError, Links, RefusedError
from chamberd_drivers.degrees import UNIT_NAMES
from chamberd_drivers.layout import FLOAT32, Choice, Flag, Located, Register, Words
from chamberd_drivers.links.modbus import naming_the_write
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.watlow_base import (
    AUTO,
    ERROR,
    MANUAL,
    NONE,
    OFF,
    ON,
    OPEN,
    PAUSED,
    RUNNING,
    TERMINATE,
    TIMED_START,
    UNITS,
    HumidityLoop,
    WatlowController,
)
from chamberd_drivers.watlow_f4t_settings import F4tSettings

BLOCKED, FAIL, STARTING_UP, KEY_DOWN = 12, 32, 88, 1457
_NEXT_LOOP, _NEXT_CASCADE = 160, 200
_PROFILE = Flag(16568, when=(RUNNING, PAUSED, TIMED_START))
_ETHERNET_UNIT, _SERIAL_UNIT = Choice(6730, UNITS), Choice(14080, UNITS)
_CASCADE_SETPOINT, _CASCADE_MODE = Register(4042, FLOAT32), Register(4012)
_PRESS_SHOWS_WITHIN_S = 30.0


class WatlowF4t(WatlowController):
    """Watlow F4T."""

    Settings = F4tSettings
    _settings: F4tSettings
    checklist = ("Modbus is not enabled on the panel, or its data map is not 1", "serial changes need a power cycle")

    model = "Watlow F4T"
    program_end = Register(16566), TERMINATE
    _program_ends_within_s = 0.5
    event_addresses = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
    most_read = 32

    def __init__(self, settings: F4tSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._declared_order = settings.word_order
        self._air_controlled: Choice[bool] | None = None
        if settings.cascade:
            self._declare_cascade(_NEXT_CASCADE * (settings.loop - 1))
        else:
            self._declare_loop(_NEXT_LOOP * (settings.loop - 1))
        at = _NEXT_LOOP * (settings.humidity_loop_number - 1)
        self.humidity = HumidityLoop(Register(2820 + at, FLOAT32), Register(2782 + at, FLOAT32), Register(2730 + at))
        self.alarm_flags = _alarm_flags(settings)
        if settings.input_error is not None:
            self.sensor_open = Flag(settings.input_error, when=(OPEN,))
            self.sensor_error = Flag(settings.input_error, unless=(NONE,))
        self._power = self._run_event
        if settings.running_output:
            module, point = settings.running_output
            self._power = Flag(33718 + 240 * (module - 1) + 40 * (point - 1), when=(ON,))
            self._runs_while(self._power.address, OFF, ON)
        self._pressed_s = {False: -math.inf, True: -math.inf}
        """When the key was last pressed to stop, and to start."""

    def _declare_loop(self, at: int) -> None:
        self.process_value = Register(2820 + at, FLOAT32)
        self.setpoint = Register(2782 + at, FLOAT32)
        self.program = _PROFILE, Register(2810 + at, FLOAT32)
        self.limits = Register(2774 + at, FLOAT32), Register(2776 + at, FLOAT32)
        self._own_ramp = Flag(2794 + at, when=(13, 85))
        self._has_modes(requested=2730 + at, active=2814 + at)

    def _declare_cascade(self, at: int) -> None:
        self.process_value = Register(4180 + at, FLOAT32)  # the part
        self.other_value = Register(4182 + at, FLOAT32)  # the air
        self.setpoint = _CASCADE_SETPOINT.moved(at)
        self.program = _PROFILE, Register(4190 + at, FLOAT32)
        self._air_setpoint = Register(4188 + at, FLOAT32)
        self._air_controlled = Choice(4200 + at, {OFF: False, ON: True})  # "simple set point"
        self.limits = Register(4034 + at, FLOAT32), Register(4036 + at, FLOAT32)
        self._has_modes(requested=4010 + at, active=4012 + at)

    async def _learn(self, priority: Priority) -> None:
        self._learnt_s = -math.inf
        self.unit = await self._unit_of_this_port(priority)
        await super()._learn(priority)

    async def _unit_of_this_port(self, priority: Priority) -> Choice[Unit]:
        """Modbus TCP reaches the Ethernet port, or the serial port through a gateway. Nothing tells which."""
        if self._settings.address.transport is not Transport.TCP:
            return _SERIAL_UNIT
        words = await self._fetch_optional([_ETHERNET_UNIT, _SERIAL_UNIT], priority)
        ethernet, serial = (UNITS.get(words.get(port.address, 0)) for port in (_ETHERNET_UNIT, _SERIAL_UNIT))
        if not (ethernet and serial) or ethernet == serial or self._settings.unit == ethernet:
            return _ETHERNET_UNIT
        if self._settings.unit == serial:
            return _SERIAL_UNIT
        direct, forwarded = UNIT_NAMES[ethernet], UNIT_NAMES[serial]
        raise InstrumentError(
            f'its Ethernet port sends {direct} and its serial port {forwarded}; write unit = "{direct}" if the '
            f'address is its own, or unit = "{forwarded}" if it is a gateway to its serial port'
        )

    def _polled(self) -> list[Located | None]:
        return [*super()._polled(), self._air_controlled]

    def _controls_the_air(self, words: Words) -> bool:
        return self._air_controlled is not None and self._air_controlled.decode(words)

    def _setpoint_in_force(self, words: Words) -> Register:
        if _PROFILE.raised(words) and self._controls_the_air(words):
            return self._air_setpoint
        return super()._setpoint_in_force(words)

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        reading = super()._reading(words, setpoint)
        if not self._controls_the_air(words):
            return reading
        # The part's sensor is not in use then, and may be unplugged.
        air_c = reading.other_temperature_c
        return replace(reading, temperature_c=air_c, quality=self._quality(air_c, words), other_temperature_c=math.nan)

    async def remarks(self) -> Sequence[str]:
        remarks = list(await super().remarks())
        if self._air_controlled:
            air = self._controls_the_air(await self.fetch([self._air_controlled]))
            return [*remarks, f"Its cascade loop controls the {'air' if air else 'part'}."]
        words = await self._fetch_optional([_CASCADE_SETPOINT, _CASCADE_MODE])
        mode = {OFF: "off", AUTO: "auto", MANUAL: "manual"}.get(words.get(_CASCADE_MODE.address, 0))
        if mode and _CASCADE_SETPOINT.address in words:
            remarks.append(
                f"It may have a cascade loop: register 4042 holds a setpoint of "
                f"{self._celsius(_CASCADE_SETPOINT, words):.1f} °C, and 4012 the mode {mode}. If the panel shows that "
                "loop, add cascade = true. Otherwise chamberd sets the wrong loop, and cannot make the chamber safe."
            )
        return remarks

    async def _switch(self, *, on: bool) -> None:
        if on and self._power and self.start_write:  # power alone does not start a loop that is off
            mode = self.start_write[0]
            if mode.decode(await self.fetch([mode], Priority.WRITE)) == OFF:
                await self.put(*self.start_write)
        if not (self._power and self._settings.start_key):
            await super()._switch(on=on)
        elif (await self.fetch([self._power], Priority.WRITE))[self._power.address] == (OFF if on else ON):
            await self._press(6850 + 20 * (self._settings.start_key - 1), on)

    async def _press(self, key: int, on: bool) -> None:
        """The same press starts and stops, so a second one would undo a first that has not shown yet."""
        now_s = asyncio.get_running_loop().time()
        if now_s - self._pressed_s[on] < _PRESS_SHOWS_WITHIN_S:
            return
        self._pressed_s = {on: now_s, not on: -math.inf}
        try:
            with naming_the_write(key, KEY_DOWN, self.exception_meanings):
                await self._device.press(key, KEY_DOWN)
        except RefusedError:
            self._pressed_s[on] = -math.inf  # it said that it did nothing
            raise


def _alarm_flags(settings: F4tSettings) -> dict[str, Flag]:
    quiet = (0, NONE, STARTING_UP, BLOCKED)  # 0 is none of Watlow's codes, so that alarm is not fitted
    flags = {f"alarm {n + 1}": Flag(1356 + 100 * n, unless=quiet) for n in range(settings.alarm_count)}
    for slot in settings.limit_slots:
        at = 60 * (slot - 1)
        flags[f"limit {slot} in error"] = Flag(11250 + at, when=(ERROR,))
        flags[f"limit {slot} tripped"] = Flag(11264 + at, when=(FAIL,))
        flags[f"limit {slot} sensor error"] = Flag(11288 + at, unless=(0, NONE))
    return flags
