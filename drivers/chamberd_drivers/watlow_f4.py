"""Watlow F4S and F4D, over Modbus RTU."""

from types import MappingProxyType
from typing import Self

from pydantic import Field, model_validator

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd_drivers.layout import INT16, Choice, Flag, Register, Words
from chamberd_drivers.register_controller import decimals_at
from chamberd_drivers.watlow_base import HumidityLoop, WatlowChamberSettings, WatlowController


class F4Settings(WatlowChamberSettings):
    limit_input: int | None = Field(
        default=None,
        ge=1,
        le=4,
        description="The digital input to which the chamber's temperature limiter is wired. chamberd shows an alarm "
        "when the limiter acts.",
    )

    @model_validator(mode="after")
    def _can_be_started(self) -> Self:
        if self.auto_start and not self.run_event:
            raise ValueError("an F4 is started by the event output that powers the chamber; add run_event")
        return self


class WatlowF4(WatlowController):
    """Watlow F4S/D."""

    Settings = F4Settings
    _settings: F4Settings
    checklist = ("an F4 is often set to 19200 baud",)

    model = "Watlow F4"
    process_value = Register(100, INT16)
    setpoint = Register(300, INT16)
    decimals = decimals_at(606)
    unit = Choice(901, {0: FAHRENHEIT, 1: CELSIUS})
    sensor_error = Flag(101)
    program = Flag(200, when=(2, 3)), Register(4122, INT16)
    program_end = Register(1217), 1
    alarm_flags = MappingProxyType({"alarm 1": Flag(102), "alarm 2": Flag(106)})
    _own_ramp = Flag(1100, when=(2,))
    humidity = HumidityLoop(
        Register(104, INT16),
        Register(319, INT16),
        lowest=Register(612, INT16),
        decimals=decimals_at(616),
        error=Flag(105),
    )
    event_addresses = tuple(range(2000, 2080, 10))
    event_codes = (0, 1)
    most_read = 32
    most_skipped = 30  # an inactive register reads as 0

    async def _alarms(self, words: Words) -> tuple[str, ...]:
        alarms = await super()._alarms(words)
        if not (number := self._settings.limit_input):
            return alarms
        level, condition = Register(201 + 12 * (number - 1)), Register(1061 + 2 * (number - 1))
        words = await self.fetch([level, condition])
        return (*alarms, "limit tripped") if level.decode(words) == condition.decode(words) else alarms
