"""Cincinnati Sub-Zero EZT-570i."""

import asyncio
import math
from collections.abc import Sequence

from chamberd.config.document import Table
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.devices.panel import Controller
from chamberd_simulators.modbus import ILLEGAL_ADDRESS, ModbusError, counts, signed

CHAMBER, HUMIDITY, PURGE, PRODUCT_CONTROL = 1, 2, 8, 512
LEAST_GAP_S = 0.203
_EVENTS = range(1, 16)


class Ezt570(Chamber, Controller):
    functions = (3, 6, 16)
    most_registers = 60
    never_late = (*Controller.never_late, "hurried")
    profile_status = 32
    """What register 24 shows while there is a profile."""
    shows_profile = True
    """Whether registers 22 and 60 show a running profile's values."""
    options = 0
    """The other bits of register 22."""
    refrigeration_alarms = warnings = 0
    hurried = 0
    """How many messages came too soon after the one before."""
    damaged = False
    """Whether an option that is not fitted has been written to."""
    heard_s = -math.inf

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self._frozen: dict[int, int] = {}

    def leave_settings(self) -> None:
        self.options |= PURGE | PRODUCT_CONTROL

    @property
    def controls_product(self) -> bool:
        return bool(self.options & PRODUCT_CONTROL)

    def go_offline(self) -> None:
        """For maintenance. Every register keeps its last value, and the chamber does not run."""
        self._frozen = self.registers() | {0: 0}
        self.core.thermal.running = False

    def answer(self, pdu: bytes) -> bytes:
        now_s = asyncio.get_running_loop().time()
        self.hurried += now_s - self.heard_s < LEAST_GAP_S
        self.heard_s = now_s
        return super().answer(pdu)

    def registers(self) -> dict[int, int]:
        if self._frozen:
            return self._frozen
        (value_c, broken), thermal, programmed = self.sense(), self.core.thermal, self.program_c is not None
        hidden = programmed and not self.shows_profile
        overridden = hidden or (self.controls_product and not programmed)
        second_loop = [*map(self.word, (self.target_c, thermal.product_c, *self.limits_c))]
        if self.entry.get("humidity"):
            second_loop = [counts(each, 1) for each in (self.shown_humidity_setpoint_pct, thermal.humidity_pct, 0, 100)]
        return dict.fromkeys(range(180), 0) | {
            0: 1,
            22: self.options | CHAMBER * (thermal.running and not hidden) | HUMIDITY * self.humidifying,
            23: self.output_mask(_EVENTS),
            24: self.profile_status if programmed else 0,
            55: broken,
            57: self.core.alarm << 1,
            58: self.refrigeration_alarms,
            59: self.warnings,
            60: self.word(self.target_c if overridden else thermal.setpoint_c),
            61: self.word(value_c),
            64: self.word(self.limits_c[1]),
            65: self.word(self.limits_c[0]),
            **dict(zip((72, 73, 77, 76), second_loop, strict=True)),
        }

    def _perform(self, pdu: bytes) -> bytes:
        return pdu[1:5] if pdu[0] == 16 else super()._perform(pdu)  # acknowledged and ignored

    def write(self, table: str, start: int, values: Sequence[int]) -> None:
        (value,) = values
        if start not in (22, 23, 24, 60, 72):
            raise ModbusError(ILLEGAL_ADDRESS)
        if start == 72 or (start == 22 and value & HUMIDITY):
            self.damaged |= not self.entry.get("humidity")
        if self._frozen or self.core.locked:
            return
        if start == 22:
            self.options, self.core.thermal.running = value & ~(CHAMBER | HUMIDITY), bool(value & CHAMBER)
            self.switch_humidity(bool(value & HUMIDITY))
            self.follow()
        elif start == 23:
            self.set_outputs(value, _EVENTS)
        elif start == 24 and value == 0:
            self.end_program()
        elif start == 24 and value == 1:
            self.set_running(False)
        elif start == 60:
            self.take(self.celsius(value))
        elif start == 72:
            self.aim_humidity(signed(value) / 10)
