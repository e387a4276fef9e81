"""What SCPI supplies and loads share: switching, settings that are read back, trips and the watchdog."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.quantities import Duration
from chamberd.hardware import Links, RefusedError
from chamberd.hardware.roles import Source
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import Commands, ScpiInstrument, ScpiSettings, Steps, number, state

SETTING_TOLERANCE = 0.01

Watchdog = Annotated[
    Annotated[Duration, Field(ge=1, le=3600)] | None,
    BeforeValidator(lambda written: None if written is False else written, json_schema_input_type=str | Literal[False]),
    Field(alias="watchdog"),
]


class SourceCommands(Commands):
    """`get_trip` gives a status word for `trip_mask`, and each of `get_trip_flags` a yes or no."""

    setup: Steps = ()
    on: Command
    off: Command
    get_output: Command
    measure_current: Command = "MEAS:CURR?"
    get_trip: Command = ""
    get_trip_flags: Steps = ()
    clear_trip: Steps
    watchdog_time: Command = "OUTP:PROT:WDOG:DEL {value}"
    watchdog_on: Command = "OUTP:PROT:WDOG ON"
    get_watchdog: Command = ""


class SourceSettings(ScpiSettings):
    trip_mask: int = Field(default=0xFFFF, ge=1)
    watchdog_s: Watchdog = None
    commands: SourceCommands

    @property
    def fed_within_s(self) -> float:
        return (self.watchdog_s or float("inf")) / 2

    @model_validator(mode="after")
    def _feeds_the_watchdog(self) -> Self:
        if self.period_s and self.period_s > self.fed_within_s:
            raise ValueError("the watchdog would trip between two polls; make it at least twice period")
        return self


class Setting(NamedTuple):
    """A number to program. It is read back with `query`, if there is one."""

    steps: Sequence[str]
    query: str
    channels: Sequence[int]
    value: float

    def on(self, channels: Sequence[int]) -> "Setting":
        return self._replace(channels=channels)


class ScpiSource(ScpiInstrument, Source):
    _settings: SourceSettings
    _commands: SourceCommands
    on_clears_trip = False
    """Whether some trip lasts until the output is next switched on. Clearing one then only acknowledges it."""

    def __init__(self, settings: SourceSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._acknowledged: set[int] = set()
        self._configured: set[int] = set()

    async def _programmed(self, query: str, channels: Sequence[int], priority: Priority) -> list[float]:
        return await self._ask(query, channels, number, priority) if query and channels else [math.nan] * len(channels)

    async def _live(self, channels: Sequence[int]) -> list[int]:
        on = await self._outputs(channels, Priority.WRITE)
        return [channel for channel, is_on in zip(channels, on, strict=True) if is_on]

    async def _rising_and_falling(self, setting: Setting) -> tuple[list[int], list[int]]:
        before = await self._programmed(setting.query, setting.channels, Priority.WRITE)
        falling = [channel for channel, level in zip(setting.channels, before, strict=True) if level > setting.value]
        return [channel for channel in setting.channels if channel not in falling], falling

    async def _protected(self, level: Setting, limits: Sequence[Setting]) -> list[Setting]:
        """A limit moves before a rising level and after a falling one, so that the change itself never trips."""
        if not (limits := [limit for limit in limits if limit.steps]):
            return [level]
        rising, falling = await self._rising_and_falling(level)
        return [*(limit.on(rising) for limit in limits), level, *(limit.on(falling) for limit in limits)]

    async def _write(self, setting: Setting) -> None:
        for step in setting.steps:
            await self._send(step.replace("{value}", f"{setting.value:.9g}"), setting.channels)

    async def _check(self, setting: Setting) -> None:
        for found in await self._programmed(setting.query, setting.channels, Priority.WRITE) if setting.query else ():
            if not math.isclose(found, setting.value, rel_tol=SETTING_TOLERANCE, abs_tol=1e-3):
                raise RefusedError(f"{setting.query} gives {found:g} after it was set to {setting.value:g}")

    async def _program(self, settings: Sequence[Setting], *, live: bool) -> None:
        """On a live output, each setting must have taken before the next is safe.

        Otherwise all go out before any is read back, so that a slow device is waited for only once.
        """
        for batch in [[setting] for setting in settings] if live else [list(settings)]:
            for setting in batch:
                await self._write(setting)
            for setting in batch:
                await self._check(setting)

    async def _set_up(self, channels: Sequence[int], live: Sequence[int]) -> None:
        """The site's own commands may interrupt an output, so a live one does not get them a second time."""
        due = [channel for channel in channels if channel not in live or channel not in self._configured]
        for step in self._commands.setup:
            await self._send(step, due)

    def _tripped(self, reply: str) -> bool:
        return state(reply) if reply.strip().isalpha() else bool(int(float(reply)) & self._settings.trip_mask)

    async def _outputs(self, channels: Sequence[int], priority: Priority) -> list[bool]:
        return await self._ask(self._commands.get_output, channels, state, priority)

    async def _states(self, priority: Priority = Priority.POLL) -> tuple[list[bool], list[bool]]:
        """On and tripped. Many instruments still call a tripped output on."""
        commands = self._commands
        on = await self._outputs(self._all, priority)
        answers = [await self._ask(query, self._all, state, priority) for query in commands.get_trip_flags]
        if commands.get_trip:
            answers.append(await self._ask(commands.get_trip, self._all, self._tripped, priority))
        if not any(map(any, answers)):
            return on, [False] * len(on)
        tripped = list(map(any, zip(*answers, strict=True)))
        return (
            [is_on and not trip for is_on, trip in zip(on, tripped, strict=True)],
            [trip and channel not in self._acknowledged for channel, trip in zip(self._all, tripped, strict=True)],
        )

    async def _arm_watchdog(self, seconds: float) -> None:
        commands = self._commands
        steps = (commands.watchdog_time.replace("{value}", f"{seconds:g}"), commands.watchdog_on)
        if arm := [step for step in steps if step]:
            await self._line.send(*arm)
        if commands.get_watchdog and not await self._line.ask(
            commands.get_watchdog, parse=state, priority=Priority.WRITE
        ):
            raise RefusedError("its watchdog stays off")

    async def set_output(self, channels: Sequence[int], on: bool) -> None:
        if not on:
            await self._send(self._commands.off, channels, Priority.OFF)
            return
        if self._settings.watchdog_s:  # only now: one armed by `chamberd probe` would trip when that ends
            await self._arm_watchdog(self._settings.watchdog_s)
        held = await self._held_off(channels)
        await self._send(self._commands.on, [channel for channel in channels if channel not in held])
        self._acknowledged.difference_update(channels)
        if held:
            raise RefusedError(f"channel {held[0]} has tripped, and switching on would clear that")

    @property
    def _trips_last_until_on(self) -> bool:
        return self.on_clears_trip or not self._commands.clear_trip

    async def _held_off(self, channels: Sequence[int]) -> list[int]:
        """Where switching on clears a trip, a repeated ON would otherwise feed a short again and again."""
        if not (self._trips_last_until_on and (self._commands.get_trip or self._commands.get_trip_flags)):
            return []
        _, tripped = await self._states(Priority.WRITE)
        return [channel for channel in channels if tripped[channel - 1]]

    async def clear_trip(self, channels: Sequence[int]) -> None:
        """Clearing often restores the programmed state, so that must be known to be off."""
        if live := await self._live(channels):
            await self._send(self._commands.off, live, Priority.OFF)  # if the first was lost, a repeat can succeed
            raise RefusedError("an output stays on, so its trip was not cleared")
        for step in self._commands.clear_trip:
            await self._send(step, channels)
        if any(await self._outputs(channels, Priority.WRITE)):  # the trip hid an OFF that had been lost
            await self._send(self._commands.off, channels, Priority.OFF)
        if self._trips_last_until_on:
            self._acknowledged.update(channels)
