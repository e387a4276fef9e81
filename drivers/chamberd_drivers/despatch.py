"""Despatch Protocol 3. The older Protocol Plus is not known to share its registers."""

import math
from dataclasses import replace

from pydantic import field_validator

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import ControllerReading, Quality
from chamberd_drivers.controller_settings import ChamberSettings
from chamberd_drivers.layout import INT16, Choice, Flag, Located, Register, Words, any_raised, bits, named_bits
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController
from chamberd_drivers.register_format import RegisterSettings

UNITS = {1: CELSIUS, 2: FAHRENHEIT}
MODE, CONFIGURATION, MANUAL, PROFILE = 8280, 1, 2, 4  # "manual" is a fixed setpoint, not a fixed output
SET_MODE, TO_MANUAL, TO_SELECTION = Register(8285), 1, 4  # these codes differ from those that are read
RUN_MANUAL, RUN_TIMER = Register(8283), Register(8284)
PROFILE_STATE, STOPPED, RUNNING, HELD, DELAYED = 8241, 0, 1, 2, 3  # 4 to 6 are finished
PROFILE_CONTROL, ABORT, LEAVE = Register(8245), 3, 6
ALARMS = {1: 6148, 2: 6180, 3: 6196, 4: 6212, 5: 6164}
HIGH_LIMIT_BITS = {0: "high limit's sensor open", 1: "high limit reads too low", 2: "high limit tripped"}


def _tenths(address: int) -> Register:
    return Register(address + 0x4000, INT16)


class Protocol3Settings(ChamberSettings, RegisterSettings):
    event_numbers = range(1, 5)

    @field_validator("humidity")
    @classmethod
    def _has_one_loop(cls, humidity: bool) -> bool:
        if humidity:
            raise ValueError("this controller has no humidity loop; remove it")
        return humidity


class DespatchProtocol3(RegisterController):
    """Despatch ovens with the Protocol 3 controller."""

    Settings = Protocol3Settings
    _settings: Protocol3Settings
    checklist = ("its serial port may be set to 19200 baud", "Modbus may need firmware 2.3 or later")

    model = "Despatch Protocol 3"
    unit = Choice(1025, UNITS)
    fixed_decimals = 1
    process_value = _tenths(1031)
    sensor_open = Flag(1032)
    out_of_range = Flag(1033), Flag(1034)
    setpoint = _tenths(3960)
    profile_setpoint = _tenths(8256)
    manual_running = Flag(8281, when=(1,))
    timer_running = Flag(8282, when=(1,))
    profile_under_way = Flag(PROFILE_STATE, when=(RUNNING, HELD, DELAYED))
    high_limit, high_limit_unit, high_limit_open = _tenths(9006), Register(9001), Flag(9007, bits(0))
    alarm_flags = {f"alarm {number}": Flag(at) for number, at in ALARMS.items()} | named_bits(9007, HIGH_LIMIT_BITS)
    first_relay, relays_shown = 8249, 2170
    states = Register(MODE), manual_running, timer_running, profile_under_way
    restarts_after_a_power_cut = Flag(8278)
    most_read = 1

    def _in_profile(self, words: Words) -> bool:
        """A profile that has finished can go on holding its last setpoint."""
        return self.profile_under_way.raised(words) or (words[MODE] == PROFILE and words[PROFILE_STATE] != STOPPED)

    def _has_program(self, words: Words) -> bool:
        """The timer counts too, since it would stop the oven in the middle of a run."""
        return self._in_profile(words) or self.timer_running.raised(words)

    def _in_manual(self, words: Words) -> bool:
        return words[MODE] == MANUAL and self.manual_running.raised(words)

    def _relay(self, number: int) -> Register:
        return Register(self.first_relay + number - 1)

    def _polled(self) -> list[Located | None]:
        events = self._settings.events
        relays = [*map(self._relay, events), Register(self.relays_shown)] if events else []
        return [*super()._polled(), *self.out_of_range, *self.states, *relays]

    def _setpoint_in_force(self, words: Words) -> Register:
        return self.profile_setpoint if self._in_profile(words) else self.setpoint

    def _quality(self, temperature_c: float, words: Words) -> Quality:
        in_range = not any_raised(self.out_of_range, words)
        return super()._quality(temperature_c, words) or (Quality.GOOD if in_range else Quality.INVALID)

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        reading, self._programmed = super()._reading(words, setpoint), self._has_program(words)
        running = self._in_manual(words) or self.timer_running.raised(words) or words[PROFILE_STATE] in (RUNNING, HELD)
        may_heat = self._programmed or self.manual_running.raised(words) or words[MODE] == CONFIGURATION
        return replace(
            reading,
            running=running,
            standby=not may_heat,
            events=tuple(  # off only if it is neither asked for nor closed
                bool(self._relay(number).decode(words) or words[self.relays_shown] & bits(number - 1))
                for number in self._settings.events
            ),
        )

    async def read(self) -> ControllerReading:
        return replace(await super().read(), other_temperature_c=await self._high_limit_c())

    async def _high_limit_c(self) -> float:
        """It has a sensor and a unit of its own."""
        wanted = self.high_limit, self.high_limit_unit, self.high_limit_open
        words = await self._fetch_optional(wanted)
        unit = UNITS.get(words.get(self.high_limit_unit.address, 0))
        if not unit or len(words) < len(wanted) or self.high_limit_open.raised(words):
            return math.nan
        return unit.to_base(self._number(self.high_limit, words, self._decimals))

    async def remarks(self) -> list[str]:
        if await self._raised(self.restarts_after_a_power_cut):
            return ["After a power cut it goes back to manual mode by itself."]
        return []

    async def _state(self) -> Words:
        return await self.fetch(self.states, Priority.WRITE)

    async def program_running(self) -> bool:
        return self._has_program(await self._state()) if self._programmed is None else self._programmed

    async def end_program(self) -> None:
        """What an aborted profile does is its own choice, so it is left as well. That stops the oven."""
        words = await self._state()
        for is_due, register, code in (
            (self.timer_running.raised, RUN_TIMER, 0),
            (self.profile_under_way.raised, PROFILE_CONTROL, ABORT),
            (self._holds_finished_profile, PROFILE_CONTROL, LEAVE),
            (self._holds_finished_profile, SET_MODE, TO_SELECTION),
        ):
            if is_due(words):
                await self.put(register, code)
                words = await self._state()
        self._programmed = None

    def _holds_finished_profile(self, words: Words) -> bool:
        return self._in_profile(words) and not self.profile_under_way.raised(words)

    async def start(self) -> None:
        if not self._auto_start:
            return
        await self.end_program()
        if (words := await self._state())[MODE] != MANUAL:
            await self.put(SET_MODE, TO_MANUAL)
        if not self._in_manual(words):
            await self.put(RUN_MANUAL, 1)

    async def stop(self) -> None:
        if self._auto_start:
            await self.end_program()
            if self._in_manual(await self._state()):
                await self.put(RUN_MANUAL, 0)

    async def set_event(self, number: int, on: bool) -> None:
        await self.put(self._relay(self._settings.events[number - 1]), on)
