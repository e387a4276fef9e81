"""Watlow EZ-ZONE PM, over Modbus RTU or behind a gateway."""

from typing import Literal, Self

from pydantic import Field, model_validator

from chamberd.hardware import Links
from chamberd_drivers.controller_settings import HasHumidity, VolatileSetpoint
from chamberd_drivers.layout import FLOAT32, Choice, Flag, Register, WordOrder
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.own_ramp import Approach
from chamberd_drivers.register_controller import StartSettings
from chamberd_drivers.watlow_base import (
    AUTO,
    ERROR,
    MANUAL,
    NO,
    NONE,
    OFF,
    OPEN,
    PAUSED,
    RUNNING,
    TERMINATE,
    UNITS,
    HumidityLoop,
    StatedWordOrder,
    WatlowController,
)

_SECOND_MAP, _SECOND_PORT = 480, 20
_RAMP_MOVES_WITHIN_S = 30.0


class PmSettings(StartSettings):
    map: Literal[1, 2] = Field(
        default=1,
        description="The Modbus register map that the controller is set to. Map 2 needs `unit`, and it has no "
        "humidity and no volatile setpoint.",
    )
    port: Literal[1, 2] = Field(
        default=1, description="The number of the controller's serial port that chamberd is connected to."
    )
    address_offset: int = Field(
        default=0, ge=0, le=60000, description="The number that a gateway adds to each register address."
    )
    word_order: StatedWordOrder = None
    volatile_setpoint: VolatileSetpoint = True
    humidity: HasHumidity = False

    @model_validator(mode="after")
    def _suits_the_map(self) -> Self:
        if self.map == 2 and not self.unit:
            raise ValueError('map 2 does not show the unit on the wire; add unit = "°F" or "°C"')
        if self.map == 2 and self.humidity:
            raise ValueError("the second loop is known only in map 1; choose that on the panel, or remove humidity")
        return self

    @property
    def has_humidity(self) -> bool:
        return self.humidity


class WatlowPm(WatlowController):
    """Watlow EZ-ZONE PM."""

    Settings = PmSettings
    checklist = ("a PM ships speaking Standard Bus: choose Modbus on the panel",)

    model = "Watlow EZ-ZONE PM"
    process_value = Register(360, FLOAT32)
    sensor_open = Flag(362, when=(OPEN,))
    sensor_error = Flag(362, unless=(NONE,))
    humidity = HumidityLoop(Register(440, FLOAT32), Register(2240, FLOAT32), Register(1950))
    most_read = 32

    def __init__(self, settings: PmSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._offset, self._declared_order = settings.address_offset, settings.word_order
        loop, port = (settings.map - 1) * _SECOND_MAP, (settings.port - 1) * _SECOND_PORT
        self.setpoint = Register(2160 + loop, FLOAT32)
        self._working_setpoint, self._own_ramp = Register(2172 + loop, FLOAT32), Flag(2186 + loop, unless=(OFF,))
        self._approach = Approach(_RAMP_MOVES_WITHIN_S)
        self.limits = Register(2164 + loop, FLOAT32), Register(2166 + loop, FLOAT32)
        self._has_modes(requested=1880 + loop, active=1882 + loop)
        alarm, limit = (1496, 690) if settings.map == 1 else (1896, 730)
        self.alarm_flags = {  # high, low, or a sensor in error
            "alarm 1": Flag(alarm, when=(7, 8, ERROR)),
            "limit tripped": Flag(limit, when=(51, 52, ERROR)),
        }
        self._mode = Choice(1880 + loop, dict.fromkeys((OFF, AUTO, MANUAL)))
        self.unit, self._storing = None, None
        if settings.map == 1:
            self.word_order = Choice[WordOrder](2488 + port, {1330: "high_first", 1331: "low_first"})
            self.unit = Choice(2490 + port, UNITS)
            # No source confirms these two. If they are wrong, the working setpoint still shows a profile.
            self._optional_program = Flag(2524, when=(RUNNING, PAUSED))
            self.program_end = Register(2540), TERMINATE
            self._storing = Register(2494 + port) if settings.volatile_setpoint else None
        self.ramp_step_k = settings.ramp_step(volatile=bool(self._storing))

    async def connect(self) -> str:
        # The maps collide: in the wrong one, the setpoint's address holds some other setting.
        self._mode.decode(await self.fetch([self._mode], Priority.WRITE))
        return await super().connect()

    async def _write_setpoint(self, temperature_c: float) -> None:
        # This setting is itself stored, so it is written only if it differs.
        if self._storing and self._storing.decode(await self.fetch([self._storing], Priority.WRITE)) != NO:
            await self.put(self._storing, NO)
        await super()._write_setpoint(temperature_c)
