"""What SCPI supplies and loads share: switching, trips, and the order in which a setting is prepared."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from chamberd.config.quantities import Delay, Dimension
from chamberd.hardware import Links, RefusedError
from chamberd.hardware.roles import Source
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import DEVICE, Steps, number, state
from chamberd_drivers.scpi_errors import quote
from chamberd_drivers.scpi_presets import Need, Preset
from chamberd_drivers.scpi_programming import ErrorCommands, Programmer
from chamberd_drivers.scpi_watchdog import WatchdogCommands, WatchdogSettings

TripDelay = Annotated[
    Delay,
    Field(
        alias="trip_delay",
        description="How long an overload may last before the device's protection switches the output off.",
    ),
]

log = logging.getLogger(__name__)


class SourceCommands(WatchdogCommands, ErrorCommands):
    remote: Command = Field(
        default="",
        description="The command that starts remote control. chamberd sends it before each setting and before each "
        "switch-off.",
    )
    local: Command = Field(
        default="",
        description="The command that gives control back to the front panel. chamberd sends it when it exits, if all "
        "outputs are off.",
    )
    setup: Steps = Field(
        default=(),
        description="Your own commands, which chamberd sends before each setting. It does not repeat them while the "
        "output is on.",
    )
    on: Command = Field(description="The command that switches a channel on.")
    off: Command = Field(description="The command that switches a channel off.")
    get_output: Command = Field(description="The query that tells whether a channel is on.")
    measure_current: Command = Field(default="MEAS:CURR?", description="The query that measures the current.")
    get_trip: Command = Field(
        default="",
        description="The query for a status word. The protection has acted if a bit of `trip_mask` is set in the "
        "reply.",
    )
    get_trip_flags: Steps = Field(default=(), description="The queries that answer yes if the protection has acted.")
    clear_trip: Steps = Field(
        description="The commands that reset the protection. chamberd sends them only while the channel is off."
    )


class SourceSettings(WatchdogSettings):
    trip_mask: int = Field(
        default=0xFFFF,
        ge=1,
        description="The bits in the reply to `commands.get_trip` that mean that the protection has switched the "
        "channel off.",
    )
    commands: SourceCommands


class ScpiSource(Programmer, Source):
    _settings: SourceSettings
    _commands: SourceCommands
    presets: ClassVar[tuple[Preset, ...]] = ()
    """What an earlier user may have left otherwise. It is put right before each switch-on."""
    on_clears_trip = False
    """Whether some trip lasts until the output is next switched on. Clearing one then only acknowledges it."""
    deaf_until_remote = False
    """Whether it may ignore even queries on a serial port until it gets `remote`."""

    def __init__(self, settings: SourceSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._acknowledged: set[int] = set()
        self._configured: set[int] = set()
        self._taken: dict[int, object] = {}
        """Each channel's latest setting, if that took and neither a new connection nor a new run has come since."""
        self._switched_on: set[int] = set()
        self._status: list[int] = []
        """Each channel's latest reply to `get_trip`."""
        self._armed = False

    async def connect(self) -> str:
        self._taken.clear()
        if self.deaf_until_remote and self._settings.address.device:
            await self._send(self._commands.remote, DEVICE)
        return await super().connect()

    async def remarks(self) -> Sequence[str]:
        remarks = [] if self._settings.arming else ["No watchdog is armed on it, so it stays on if this computer dies."]
        return [*remarks, *(f"The key {key} {why}." for key, why in self._settings.unhonoured_keys.items())]

    async def release(self) -> None:
        """Leaving remote control switches some models off, and a live channel is another chamber's."""
        if self._commands.local and not await self._live(self._all):
            await self._send(self._commands.local, DEVICE)

    async def _live(self, channels: Sequence[int]) -> list[int]:
        on = await self._outputs(channels, Priority.WRITE)
        return [channel for channel, is_on in zip(channels, on, strict=True) if is_on]

    async def _measure(self, query: str, channels: Sequence[int], dimension: Dimension) -> list[float]:
        return await self._ask(query, channels, partial(number, dimension=dimension))

    def _figures(self) -> Mapping[str, float]:
        """For the names in braces in `presets`."""
        delay_s = getattr(self._settings, "trip_delay_s", 0.0)
        return {"trip_delay": delay_s, "trip_delay_ms": round(delay_s * 1000)}

    async def _begin(self, channels: Sequence[int], setting: object) -> list[int]:
        """Returns the live channels."""
        self._repeating = {self._taken.pop(channel, None) for channel in channels} == {setting}
        await self._send(self._commands.remote, DEVICE)
        await self._begin_writing()
        return await self._live(channels)

    async def _set_up(self, channels: Sequence[int], live: Sequence[int], ranges: Sequence[Preset] = ()) -> None:
        """These commands may interrupt an output, so a live one does not get them a second time."""
        due = [channel for channel in channels if channel not in live or channel not in self._configured]
        presets = [each.filled(self._figures()) for each in (*self.presets, *ranges)]
        await self._preset(() if self._repeating else presets, due, sparing=self._configured.issuperset(due))
        for step in self._commands.setup:  # after the presets, so that the site has the last word
            await self._command(step, due, Need.ACCEPTED)

    async def _finish(self, channels: Sequence[int], setting: object) -> None:
        """Not `connect` but this arms the watchdog: one armed by `chamberd probe` would trip when that ends."""
        arming = self._settings.arming
        await self._preset(arming, DEVICE, sparing=self._armed)
        if not self._armed and (unseen := [each.command for each in arming if each.read_back not in self._answered]):
            log.warning(
                "%s: its watchdog does not read back (%s), so do not rely on it", self._settings.address, unseen[0]
            )
        await self._drop_harmless_errors()
        self._refuse_difference()
        self._configured.update(channels)
        self._taken.update(dict.fromkeys(channels, setting))
        self._armed = True

    def _status_word(self, reply: str) -> int:
        return self._settings.trip_mask * state(reply) if reply.strip().isalpha() else int(float(reply))

    def _tripped(self, status: int) -> bool:
        return bool(status & self._settings.trip_mask)

    async def _outputs(self, channels: Sequence[int], priority: Priority) -> list[bool]:
        return await self._ask(self._commands.get_output, channels, state, priority)

    async def _trips(self, priority: Priority) -> list[bool]:
        commands = self._commands
        answers = [await self._ask(query, self._all, state, priority) for query in commands.get_trip_flags]
        if commands.get_trip:
            self._status = await self._ask(commands.get_trip, self._all, self._status_word, priority)
            answers.append(list(map(self._tripped, self._status)))
        return list(map(any, zip(*answers, strict=True))) or [False] * len(self._all)

    async def _states(self, priority: Priority = Priority.POLL) -> tuple[list[bool], list[bool]]:
        """On and tripped. Many instruments still call a tripped output on."""
        on, tripped = await self._outputs(self._all, priority), await self._trips(priority)
        if not any(tripped):
            return on, tripped
        return (
            [is_on and not trip for is_on, trip in zip(on, tripped, strict=True)],
            [trip and channel not in self._acknowledged for channel, trip in zip(self._all, tripped, strict=True)],
        )

    async def _switch_off(self, channels: Sequence[int]) -> None:
        """It asks nothing, and `remote` goes out in the same turn, so that it waits for nothing."""
        self._switched_on.difference_update(channels)
        commands = self._commands
        remote = self._address(commands.remote, DEVICE)[0][0] if commands.remote else []
        for message, _ in self._address(commands.off, tuple(channels)) if commands.off else ():
            await self._line.send(*remote, *message, priority=Priority.OFF)
            remote = []

    async def set_output(self, channels: Sequence[int], on: bool) -> None:
        if not on:
            await self._switch_off(channels)
            return
        if self._settings.arming and not self._armed:
            await self._begin((), None)
            await self._finish((), None)
        held, repeated = await self._held_off(channels), self._switched_on.intersection(channels)
        await self._send(self._commands.on, [channel for channel in channels if channel not in held])
        self._acknowledged.difference_update(channels)
        self._switched_on.update(channels)
        if held:
            raise RefusedError(f"channel {held[0]} has tripped, and switching on would clear that")
        if repeated and (errors := await self._errors()):  # the first ON failed, so the reason is worth the wait
            raise RefusedError(f"it refused {self._named(self._commands.on, channels)} with {quote(errors)}")

    @property
    def _trips_last_until_on(self) -> bool:
        return self.on_clears_trip or not self._commands.clear_trip

    async def _held_off(self, channels: Sequence[int]) -> list[int]:
        """Where switching on clears a trip, a repeated ON would otherwise feed a short again and again."""
        if not (self._trips_last_until_on and (self._commands.get_trip or self._commands.get_trip_flags)):
            return []
        _, tripped = await self._states(Priority.WRITE)
        return [channel for channel, trip in zip(self._all, tripped, strict=True) if trip and channel in channels]

    async def clear_trip(self, channels: Sequence[int]) -> None:
        """Clearing often restores the programmed state, so that must be known to be off."""
        self._taken.clear()
        if live := await self._live(channels):
            await self._switch_off(live)  # if the first was lost, a repeat can succeed
            raise RefusedError("an output stays on, so its trip was not cleared")
        await self._clear(channels)
        if any(await self._outputs(channels, Priority.WRITE)):  # the trip hid an OFF that had been lost
            await self._switch_off(channels)

    async def _clear(self, channels: Sequence[int]) -> None:
        for step in self._commands.clear_trip:
            await self._send(step, channels)
        if self._trips_last_until_on:
            self._acknowledged.update(channels)
