"""Watlow F4T with data map 1, over Modbus TCP or RTU."""

from typing import Self

from pydantic import model_validator

from chamberd.config.address import Transport
from chamberd.hardware import Links
from chamberd_drivers.layout import FLOAT32, Choice, Flag, Register, WordOrder
from chamberd_drivers.registers import RegisterAddress
from chamberd_drivers.watlow_base import (
    AUTO,
    NONE,
    OPEN,
    PAUSED,
    RUNNING,
    TERMINATE,
    TIMED_START,
    UNITS,
    HumidityLoop,
    WatlowChamberSettings,
    WatlowController,
)

_SECOND_LOOP = 160


class F4tSettings(WatlowChamberSettings):
    word_order: WordOrder | None = None
    cascade: bool = False
    input_error: RegisterAddress | None = None

    @model_validator(mode="after")
    def _can_learn_the_word_order(self) -> Self:
        if self.cascade and not self.word_order:
            raise ValueError(
                'a cascade unit does not show its word order; add word_order = "low_first" or "high_first"'
            )
        return self


class WatlowF4t(WatlowController):
    """Watlow F4T."""

    Settings = F4tSettings
    checklist = ("Modbus is not enabled on the panel, or its data map is not 1", "serial changes need a power cycle")

    model = "Watlow F4T"
    process_value = Register(2820, FLOAT32)
    setpoint = Register(2782, FLOAT32)
    limits: tuple[Register, Register] | None = Register(2774, FLOAT32), Register(2776, FLOAT32)
    stopped: tuple[Flag, ...] = (Flag(2814, unless=(AUTO,)),)
    program = Flag(16568, when=(RUNNING, PAUSED, TIMED_START)), Register(2810, FLOAT32)
    program_end = Register(16566), TERMINATE
    humidity = HumidityLoop(
        process_value.moved(_SECOND_LOOP), setpoint.moved(_SECOND_LOOP), Register(2730 + _SECOND_LOOP)
    )
    event_addresses = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
    most_read = 32

    def __init__(self, settings: F4tSettings, links: Links) -> None:
        if settings.cascade:
            self.process_value, self.setpoint = Register(4182, FLOAT32), Register(4042, FLOAT32)
            self.program = WatlowF4t.program[0], Register(4190, FLOAT32)
            self.limits, self.stopped = None, ()  # where a cascade loop keeps them is not documented
        super().__init__(settings, links)
        self._declared_order = settings.word_order
        self.unit = Choice(6730 if settings.address.transport is Transport.TCP else 14080, UNITS)
        if settings.input_error is not None:
            self.sensor_open = Flag(settings.input_error, when=(OPEN,))
            self.sensor_error = Flag(settings.input_error, unless=(NONE,))
