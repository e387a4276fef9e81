"""Weiss and Vötsch chambers, in the ASCII-2 protocol. One message sets everything, so each write reads first."""

import asyncio
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from pydantic import Field

from chamberd.hardware import (
    ControllerReading,
    InstrumentError,
    Links,
    RefusedError,
    Resolution,
    TemperatureController,
)
from chamberd.hardware.roles import SilenceError
from chamberd_drivers.controller_settings import ChamberSettings
from chamberd_drivers.degrees import quality_of
from chamberd_drivers.links.bus import Pause
from chamberd_drivers.links.lines import LineDevice, LineEnding, LineSettings
from chamberd_drivers.links.turns import Priority, without_repeats
from chamberd_drivers.own_ramp import Approach
from chamberd_drivers.weiss_ascii2_state import HUMIDITY, TEMPERATURE, State

_FAULT_TRUSTED_S = 30.0
_FOLLOWS_WITHIN_S = 5.0
_SHOWS_WITHIN_S = 10.0
_GRADIENT_MOVES_WITHIN_S = 60.0


class Ascii2Settings(ChamberSettings, LineSettings):
    event_numbers = range(1, 32)

    line_ending: LineEnding = "CR"
    pause_s: Pause = 0.2
    device_id: int = Field(default=1, ge=0, le=31, description="The chamber's bus address. Some chambers use 0.")
    start_channel: int = Field(
        default=1,
        description="The digital channel that starts the chamber. The digital channels count from 0, and they differ "
        "between chambers.",
    )
    humidity_channel: int = Field(default=2, description="The digital channel that switches humidity on.")
    set_values: int | None = Field(
        default=None,
        ge=3,
        le=32,
        description="The number of values in one write. Without this key, chamberd writes as many values as the "
        "chamber shows. The command `$01?` lists the chamber's values.",
    )

    @property
    def reserved_events(self) -> list[int]:
        return [self.start_channel, *[self.humidity_channel] * self.humidity]


class WeissAscii2(TemperatureController):
    """Weiss and Vötsch chambers (ASCII-2).

    A chamber may show a write late. So whatever chamberd has set is sent from memory, and only the rest from the read.
    """

    Settings = Ascii2Settings
    checklist = ("the interface is not set to ASCII-2 on the panel", "some chambers need a pause of up to 5 s")
    writes_at_once = True

    def __init__(self, settings: Ascii2Settings, links: Links) -> None:
        self._settings, self._prefix = settings, f"${settings.device_id:02}"
        self._line = LineDevice(settings, links, device_id=settings.device_id, unasked="0")  # some answer a write so
        self._coded_line = LineDevice(settings, links, device_id=settings.device_id)
        """For commands to which 0 is the answer."""
        self._changing = asyncio.Lock()
        """Nothing comes between a write and its read, or the start digit that is written back would be older still."""
        self.ramp_step_k = settings.ramp_step(volatile=False)
        self._setpoints: dict[int, float] = {}
        self._digital: dict[int, bool] = {}
        self._read_s = self._switching_until_s = -math.inf
        self._switching_on = False
        self._fault: tuple[str, ...] = ()
        self._fault_due_s = -math.inf
        self._awaited_since_s = math.inf
        """When the setpoint was written that the chamber has yet to show."""
        self._written_s: dict[float, float] = {}
        """When each of the latest setpoints was written. One of them that shows late is no gradient."""
        self._approach = Approach(_GRADIENT_MOVES_WITHIN_S)
        self._nearing = self._program_ended = self._stopped = False

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.1)

    async def _state(self, priority: Priority) -> State:
        state = await self._line.ask(f"{self._prefix}I", parse=State.parse, priority=priority)
        if (last := max(self._settings.events + self._settings.reserved_events)) >= (width := len(state.digital)):
            raise InstrumentError(f"its digital channels are 0 to {width - 1}, but the site uses channel {last}")
        if self._runs(state) == self._switching_on:
            self._switching_until_s = -math.inf  # from here on, a change is somebody's decision
        self._read_s, self._stopped = _now_s(), not self._runs(state)
        shown_c, target_c = state.setpoint(TEMPERATURE), self._setpoints.get(TEMPERATURE, math.nan)
        if shown_c == target_c:
            self._awaited_since_s, self._program_ended = math.inf, False
        self._written_s = {each: at for each, at in self._written_s.items() if self._read_s - at < _SHOWS_WITHIN_S}
        if shown_c in self._written_s:
            self._approach.forget()
        self._nearing = self._approach.nears(shown_c, target_c) and self._awaited_since_s < math.inf
        return state

    def _runs(self, state: State) -> bool:
        return state.digital[self._settings.start_channel]

    async def connect(self) -> str:
        state = await self._state(Priority.WRITE)
        return f"ASCII-2 chamber with {len(state.set_values(self._settings.set_values))} values"

    async def remarks(self) -> Sequence[str]:
        state = await self._state(Priority.POLL)
        remarks = [f"It reports a {fault}." for fault in await self._ask_fault()] if self._runs(state) else []
        if not self._settings.humidity and state.setpoint(HUMIDITY):
            remarks.append(
                f"Its second loop is set to {state.setpoint(HUMIDITY):g}, and the safe state leaves that alone. "
                "If it is humidity, add humidity = true. On some chambers it is a second temperature."
            )
        return remarks

    async def read(self) -> ControllerReading:
        async with self._changing:
            settings, state = self._settings, await self._state(Priority.POLL)
            await self._watch_fault(state)
        temperature_c, shown_c = state.value(TEMPERATURE), state.setpoint(TEMPERATURE)
        humidifying = settings.humidity and state.digital[settings.humidity_channel]
        return ControllerReading(
            temperature_c,
            self._setpoints[TEMPERATURE] if self._nearing else shown_c,
            quality_of(temperature_c),
            self._runs(state),
            state.value(HUMIDITY) if settings.humidity else math.nan,
            state.setpoint(HUMIDITY) if humidifying else None,
            tuple(state.digital[channel] for channel in settings.events),
            standby=not self._runs(state),
            alarms=self._fault,
            working_setpoint_c=shown_c,
        )

    async def _watch_fault(self, state: State) -> None:
        """The line may be slow, so only a chamber that has stopped is asked, and again only while it has a fault."""
        if self._runs(state):
            self._fault, self._fault_due_s = (), -math.inf
        elif _now_s() >= self._fault_due_s:
            self._fault = await self._ask_fault()
            self._fault_due_s = _now_s() + _FAULT_TRUSTED_S if self._fault else math.inf

    async def _ask_fault(self) -> tuple[str, ...]:
        """The form of the answer is not known. It is taken for no fault if it starts with the number 0."""
        with without_repeats(), suppress(InstrumentError):  # the next poll finds a link that is lost
            text = await self._coded_line.ask(f"{self._prefix}F", parse=str)
            return () if re.match(r"0+(\s|$)", text) else (f"fault {text[:80]!r}",)
        return ()

    async def _change(self, setpoints: dict[int, float], digital: dict[int, bool]) -> None:
        if unfit := [value for value in setpoints.values() if not -999.9 <= value <= 9999.9]:
            raise RefusedError(f"{unfit[0]:g} does not fit six characters")
        setpoints = {place: round(value, 1) for place, value in setpoints.items()}
        is_new = setpoints.get(TEMPERATURE) != self._setpoints.get(TEMPERATURE)
        self._setpoints |= setpoints
        self._digital |= digital
        async with self._changing:
            await self._write(await self._state(Priority.WRITE))
        if TEMPERATURE in setpoints:
            self._written_s[setpoints[TEMPERATURE]] = _now_s()
            self._awaited_since_s = _now_s() if is_new else min(self._awaited_since_s, _now_s())

    async def _write(self, state: State) -> None:
        digital = dict(self._digital)
        if _now_s() < self._switching_until_s:
            digital[self._settings.start_channel] = self._switching_on
        await self._line.send(f"{self._prefix}E {state.changed(self._setpoints, digital, self._settings.set_values)}")

    async def set_all(self, temperature_c: float, humidity_pct: float | None, events: Mapping[int, bool]) -> None:
        setpoints, digital = self._humidity(humidity_pct) if self._settings.humidity else ({}, {})
        digital |= {self._settings.events[number - 1]: on for number, on in events.items()}
        await self._change(setpoints | {TEMPERATURE: temperature_c}, digital)

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._change({TEMPERATURE: temperature_c}, {})

    async def start(self) -> None:
        await self._switch(on=True)

    async def stop(self) -> None:
        await self._switch(on=False)

    async def _switch(self, *, on: bool) -> None:
        if not self._settings.auto_start:
            return
        async with self._changing:
            state = await self._state(Priority.WRITE)
            if self._runs(state) != on or _now_s() < self._switching_until_s:  # the opposite may be on its way
                self._switching_on = on
                self._switching_until_s = _now_s() + _SHOWS_WITHIN_S + 2 * self._settings.pause_s
                await self._write(state)

    async def program_running(self) -> bool:
        """No query tells. The sign is a setpoint that does not follow, or one that creeps and may be a program's."""
        if self._nearing:
            return not self._program_ended
        if self._stopped and self._program_ended:  # it may take no setpoint while it is stopped, or be locked
            return False
        return self._read_s - self._awaited_since_s > _FOLLOWS_WITHIN_S

    async def end_program(self) -> None:
        async with self._changing:
            with suppress(SilenceError):  # not every chamber answers a write
                await self._coded_line.tell(f"{self._prefix}P0000", self._check_program_end)
        self._program_ended, self._nearing = True, False
        self._approach.forget()  # only what moves from now on is a gradient
        if self._awaited_since_s < math.inf:
            self._awaited_since_s = _now_s()

    def _check_program_end(self, reply: str) -> None:
        if reply != "0":
            raise RefusedError(f"it refused '{self._prefix}P0000' with {reply[:40]!r}; end its program at the panel")

    def _humidity(self, humidity_pct: float | None) -> tuple[dict[int, float], dict[int, bool]]:
        return {HUMIDITY: humidity_pct or 0.0}, {self._settings.humidity_channel: humidity_pct is not None}

    async def set_humidity(self, humidity_pct: float | None) -> None:
        await self._change(*self._humidity(humidity_pct))

    async def set_event(self, number: int, on: bool) -> None:
        await self._change({}, {self._settings.events[number - 1]: on})


def _now_s() -> float:
    return asyncio.get_running_loop().time()
