"""Thermotron 8200 and 8800. Sources disagree on the reply to a setting: it may be a code, an echo or nothing."""

import asyncio
import math
from collections import Counter
from contextlib import suppress
from functools import partial

from pydantic import Field

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd.hardware import ControllerReading, InstrumentError, Links, Quality, RefusedError
from chamberd_drivers.command_chamber import CommandChamber
from chamberd_drivers.controller_settings import (
    PRODUCT_CONTROL_REMARK,
    PRODUCT_CONTROL_STAYS,
    UNUSED_HUMIDITY_REMARK,
    ChamberSettings,
    WireDegrees,
)
from chamberd_drivers.degrees import agreed_unit, quality_of
from chamberd_drivers.links.frames import FrameDevice, FrameSettings, Lines
from chamberd_drivers.links.lines import ENDINGS, LineEnding, Marker
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.shared_word import SharedWord

UNITS = {"C": CELSIUS, "F": FAHRENHEIT}  # CCHR1?
RUNNING, OPEN_INPUT = 1, 6  # SCOD?
STOPS = {0: "a cold start", 2: "its stop key", 3: "the end of a test", 5: "a computer"}
FAULTS = {
    4: "an external input",
    OPEN_INPUT: "an open input",
    7: "a process alarm",
    8: "its system monitor",
    9: "a power failure",
    10: "its Therm-Alarm",
}
ALARM_BITS = {0: "low deviation", 1: "high deviation", 4: "low process", 5: "high process"}  # ALRMn?
PROGRAM_MODE, MANUAL_MODE, DELAYED_START = 1 << 0, 1 << 4, 1 << 5  # MODE?
PROGRAM_STATES, MANUAL_STATE = (1, 2), 16  # STAT?
PRODUCT_CONTROL_BIT, HUMIDITY_BIT = 0, 1  # OPTN?
HUMIDITY_TYPES = (1, 4)  # CCNF2?

_ANSWERS_WITHIN_S = 0.25
_FOLLOWS_WITHIN_S = 5.0
_UNKNOWN_AFTER = 2
"""So many silences in a row show that it does not have a query."""


class ThermotronSettings(ChamberSettings, FrameSettings):
    event_numbers = range(1, 17)

    line_ending: LineEnding = "CR"
    device_id: int | None = Field(
        default=None,
        ge=1,
        le=127,
        description="The controller's address on an RS-485 line. On any other link, leave this key out.",
    )
    unit: WireDegrees = None


class Thermotron8200(CommandChamber):
    """Thermotron 8200 and 8800."""

    Settings = ThermotronSettings
    checklist = ("its TCP port is 8888", "on RS-485 it needs a device_id; on any other link, none")

    def __init__(self, settings: ThermotronSettings, links: Links) -> None:
        super().__init__(settings)
        prefix = b"\xff#" + bytes([settings.device_id]) if settings.device_id else b""
        framing = Lines(ENDINGS[settings.line_ending], prefix)
        self._settings, self._line = settings, FrameDevice(settings, links, framing, settings.device_id or 0)
        self._marker: Marker | None = None
        self._silences = Counter[str]()
        self._wanted_c = math.nan
        self._awaited_since_s, self._ignored_for_s = math.inf, 0.0
        """When the setpoint was written that it has yet to show, and how long after that it was last read."""
        self._options = self._word("OPTN?", "OPTN{:03}")
        self._outputs = [self._word(f"AUXE{group}?", f"AUXE{group},{{}}") for group in (1, 2)]

    def _word(self, query: str, setting: str) -> SharedWord:
        return SharedWord(partial(self._code, query, Priority.WRITE), lambda word: self._tell(setting.format(word)))

    async def _code(self, query: str, priority: Priority = Priority.POLL) -> int:
        return await self._line.ask(query, int, priority)

    async def _if_known(self, query: str, priority: Priority = Priority.POLL) -> str:
        """For a query that not every model may have. Empty if it gets no reply."""
        if self._silences[query] >= _UNKNOWN_AFTER:
            return ""
        reply = await self._line.ask(query, str, priority, self._marker)
        self._silences[query] = 0 if reply else self._silences[query] + 1
        return reply

    async def _code_if_known(self, query: str, priority: Priority = Priority.POLL) -> int | None:
        return int(reply) if (reply := await self._if_known(query, priority)).isdecimal() else None

    async def _tell(self, command: str) -> None:
        await self._line.tell(command, partial(_check, command), self._marker)

    async def _learn_unit(self, priority: Priority) -> None:
        shown = (await self._if_known("CCHR1?", priority))[-1:].upper()
        self._unit = agreed_unit(UNITS.get(shown), self._settings.unit)

    async def connect(self) -> str:
        identity = await self._line.ask("IDEN?", str, Priority.WRITE)
        self._marker = Marker("IDEN?", identity, _ANSWERS_WITHIN_S)
        self._silences.clear()
        await self._learn_unit(Priority.WRITE)
        if self._settings.humidity and await self._code_if_known("CCNF2?") not in (None, *HUMIDITY_TYPES):
            raise InstrumentError("its channel 2 is not a humidity channel; remove humidity")
        return identity

    async def read(self) -> ControllerReading:
        await self._learn_unit(Priority.POLL)
        state = await self._code("SCOD?")
        temperature_c = self._unit.to_base(await self._line.ask("PVAR1?", float))
        setpoint_c = self._unit.to_base(await self._line.ask("SETP1?", float))
        standby = state in STOPS | FAULTS
        differs = abs(setpoint_c - self._wanted_c) > 0.06
        if standby or not differs:
            self._awaited_since_s = math.inf
        self._ignored_for_s = asyncio.get_running_loop().time() - self._awaited_since_s
        # It may show a new setpoint only once it runs.
        hidden = differs if standby else await self._has_option(PRODUCT_CONTROL_BIT)
        humidity_pct, humidity_setpoint_pct = await self._humidity() if self._settings.humidity else (math.nan, None)
        places = [divmod(number - 1, 8) for number in self._settings.events]
        masks = {group: await self._code(f"AUXE{group + 1}?") for group in sorted(dict(places))}
        return ControllerReading(
            temperature_c,
            math.nan if hidden else setpoint_c,
            Quality.OPEN if state == OPEN_INPUT else quality_of(temperature_c),
            state == RUNNING,
            humidity_pct,
            humidity_setpoint_pct,
            tuple(bool(masks[group] >> bit & 1) for group, bit in places),
            standby=standby,
            alarms=await self._alarms(state),
            working_setpoint_c=setpoint_c if hidden else math.nan,
        )

    async def _has_option(self, bit: int, priority: Priority = Priority.POLL) -> bool:
        """An error code in place of the options would be the answer to an unknown channel's type as well."""
        options = await self._code_if_known("OPTN?", priority) or 0
        return bool(options >> bit & 1) and options != await self._code_if_known("CCNF3?", priority)

    async def _humidity(self) -> tuple[float, float | None]:
        on = await self._code("OPTN?") >> HUMIDITY_BIT & 1
        return await self._line.ask("PVAR2?", float), await self._line.ask("SETP2?", float) if on else None

    async def _alarms(self, state: int) -> tuple[str, ...]:
        alarms = [] if state == RUNNING or state in STOPS else [f"stopped by {FAULTS.get(state, f'cause {state}')}"]
        for channel, name in enumerate(("temperature", "humidity")[: 1 + self._settings.humidity], 1):
            word = await self._code_if_known(f"ALRM{channel}?") or 0
            alarms += [f"{kind} alarm for {name}" for bit, kind in ALARM_BITS.items() if word >> bit & 1]
        return tuple(alarms)

    async def remarks(self) -> list[str]:
        remarks = await super().remarks()
        if (state := await self._code("SCOD?")) in STOPS:
            remarks.append(f"It was stopped by {STOPS[state]}.")
        if await self._has_option(PRODUCT_CONTROL_BIT):
            remarks.append(PRODUCT_CONTROL_REMARK)
        if not self._settings.humidity and await self._has_option(HUMIDITY_BIT):
            remarks.append(UNUSED_HUMIDITY_REMARK)
        return remarks

    async def _is_running(self) -> bool:
        return await self._code("SCOD?", Priority.WRITE) == RUNNING

    async def _switch(self, *, on: bool) -> None:
        await self._tell("RUNM" if on else "STOP")
        if on and not math.isnan(self._wanted_c):
            try:
                await self.set_setpoint(self._wanted_c)  # one that came while it was stopped may not have counted
            except RefusedError:
                await self._tell("STOP")  # or it would run on a setpoint that someone else has left
                raise

    async def _has_program(self, priority: Priority) -> bool:
        """Neither query is confirmed for this model, and an error code may come in place of either's answer.

        If neither shows manual mode, a setpoint that does not follow is the sign of a program too.
        """
        mode = await self._code_if_known("MODE?", priority) or 0
        if mode & (PROGRAM_MODE | MANUAL_MODE | DELAYED_START) == MANUAL_MODE:
            return False
        if (state := await self._code_if_known("STAT?", priority)) == MANUAL_STATE:
            return False
        chosen = bool(mode & PROGRAM_MODE) or state in PROGRAM_STATES or self._ignored_for_s > _FOLLOWS_WITHIN_S
        return bool(mode & DELAYED_START) or (chosen and await self._is_running())

    async def _stop_program(self) -> None:
        await self._tell("STOP")  # it stops the chamber too, and only a run may start that again

    async def _write_setpoint(self, temperature_c: float) -> None:
        if temperature_c != self._wanted_c or self._awaited_since_s == math.inf:
            self._awaited_since_s, self._ignored_for_s = asyncio.get_running_loop().time(), 0.0
        self._wanted_c = temperature_c
        await self._learn_unit(Priority.WRITE)
        command = f"SETP1,{self._unit.from_base(temperature_c):z.1f}"
        try:
            await self._tell(command)
            if await self._has_option(PRODUCT_CONTROL_BIT, Priority.WRITE):
                await self._end_product_control()
                await self._tell(command)
        except RefusedError:
            if await self._is_running():  # it may take a setpoint only in manual mode
                raise

    async def _end_product_control(self) -> None:
        await self._options.change(PRODUCT_CONTROL_BIT, False)
        if await self._has_option(PRODUCT_CONTROL_BIT, Priority.WRITE):
            raise RefusedError(PRODUCT_CONTROL_STAYS)

    async def _own_ramp(self) -> str:
        with suppress(ValueError):
            if rate := float(await self._if_known("MRMP1?", Priority.WRITE)):
                return f"{rate * self._unit.scale:.3g} K/min"
        return ""

    async def _end_own_ramp(self) -> None:
        await self._tell("MRMP1,0")

    async def set_humidity(self, humidity_pct: float | None) -> None:
        if humidity_pct is not None:
            await self._tell(f"SETP2,{humidity_pct:.1f}")
        await self._options.change(HUMIDITY_BIT, humidity_pct is not None)

    async def set_event(self, number: int, on: bool) -> None:
        group, bit = divmod(self._settings.events[number - 1] - 1, 8)
        await self._outputs[group].change(bit, on)


def _check(command: str, reply: str) -> None:
    if reply in ("", "0", command):
        return
    with suppress(ValueError):
        if abs(float(reply) - float(command.partition(",")[2] or command[4:])) <= 0.5:
            return
    raise RefusedError(
        f"it refused {command!r} with {f'error code {reply}' if reply.isdecimal() else repr(reply)}"[:99]
    )
