"""Writing settings to an SCPI supply or load: each is followed by the device's error queue, and read back."""

import logging
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from pydantic import Field

from chamberd.config.quantities import Dimension
from chamberd.hardware import Links, RefusedError
from chamberd_drivers.links.lines import Command
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import DEVICE, STATES, Commands, ScpiInstrument, ScpiSettings, UnansweredError, number
from chamberd_drivers.scpi_errors import Complaint, queued_error, quote
from chamberd_drivers.scpi_presets import Need, Preset, agree

MOST_ERRORS = 40
"""Twice the longest queue that is known."""
MAXIMUM = math.inf
"""The value of a setting that is to be as high as the device allows."""

log = logging.getLogger(__name__)


class ErrorCommands(Commands):
    clear_errors: Command = Field(default="*CLS", description="The command that empties the error queue.")
    get_error: Command = Field(
        default="SYST:ERR?",
        description="The query for the next error. If the device answers an unknown command with a text, make this "
        "key and `clear_errors` empty.",
    )


class Setting(NamedTuple):
    """A number to program. It is read back with `query`, if there is one. A step without `{value}` is an enable."""

    steps: Sequence[str]
    query: str
    channels: Sequence[int]
    value: float
    dimension: Dimension

    def on(self, channels: Sequence[int]) -> "Setting":
        return self._replace(channels=[each for each in self.channels if each in channels])


class Programmer(ScpiInstrument):
    """A setting that reads back wrong is noted, and refused later: a device that acts late is waited for only once."""

    _commands: ErrorCommands
    enables: ClassVar[Need] = Need.ACCEPTED
    """ANSWERED where the query of each protection's enable is documented."""
    reply_steps: ClassVar[Mapping[Dimension, float]] = {}
    """The last digit of a reply, where that is coarser than a thousandth."""

    def __init__(self, settings: ScpiSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._difference = ""
        self._error_query = self._commands.get_error
        self._harmless_errors = False
        """Whether the queue may hold errors that the next command must not be blamed for."""
        self._repeating = False
        """The same setting took before. It is only read back then, so that a short ON phase is not used up by it."""

    def _complaints(self, reply: str) -> list[Complaint]:
        return queued_error(reply)

    async def _errors(self) -> list[Complaint]:
        """Empties the queue."""
        query, errors, self._harmless_errors = self._error_query, list[Complaint](), False
        needed = "get_error" in self._commands.model_fields_set
        for _ in range(MOST_ERRORS):
            latest = await self._inquire(query, DEVICE, self._complaints, needed=needed)
            if not (latest and latest[0]):
                return errors
            errors += latest[0]
        if self.model or needed:
            raise RefusedError(f"its error queue never empties: {quote(errors)}")
        log.warning("%s: the reply to %s is not understood, so it is not asked again", self._settings.address, query)
        self._error_query = ""
        return []

    async def _begin_writing(self) -> None:
        """Old errors belong to an earlier user."""
        self._difference = ""
        if not self._repeating:
            await self._send(self._commands.clear_errors, DEVICE)
            await self._errors()

    async def _drop_harmless_errors(self) -> None:
        if self._harmless_errors and not self._repeating:
            await self._errors()

    def _refuse_difference(self) -> None:
        if self._difference:
            raise RefusedError(self._difference)

    async def _explained(self, error: UnansweredError) -> RefusedError:
        errors = (await self._errors())[-1:]
        return RefusedError(f"{error}, but the error {quote(errors)}") if errors else error

    async def _programmed(
        self, query: str, channels: Sequence[int], dimension: Dimension, priority: Priority = Priority.WRITE
    ) -> list[float]:
        """Settings, with NaN where the site has emptied the query."""
        try:
            found = await self._inquire(query, channels, partial(number, dimension=dimension), priority, needed=True)
        except UnansweredError as error:
            raise (await self._explained(error) if priority is Priority.WRITE else error) from None
        return found or [math.nan] * len(channels)

    async def _replies(self, query: str, channels: Sequence[int], *, needed: bool) -> list[str]:
        """There are none if the device does not know the query."""
        if not (needed or self._may_know(query)):
            return []
        try:
            found = await self._inquire(query, channels, str, needed=needed)
        except UnansweredError as error:
            raise await self._explained(error) from None
        self._harmless_errors |= found is None
        return found or []

    async def _command(self, command: str, channels: Sequence[int], need: Need, query: str = "") -> bool:
        """Returns whether it should read back."""
        if not (command and channels):
            return False
        if need is Need.NOTHING:
            self._harmless_errors = True
            await self._send(command, channels)
            return False
        await self._drop_harmless_errors()
        await self._send(command, channels)
        errors = [] if self._repeating else await self._errors()
        if not errors or (need is Need.IF_KNOWN and all(each.unknown_command for each in errors)):
            return not errors
        reason = f"it refused {self._named(command, channels)} with {quote(errors)}"
        if held := await self._inquire(query, channels, str):
            reason += f", and {self._named(query, channels)} gives {','.join(held)[:60]}"
        raise RefusedError(reason)

    def _note_difference(self, command: str, query: str, channel: int, found: str) -> None:
        sent, asked = (self._named(each, [channel]) for each in (command, query))
        self._difference = self._difference or f"{asked} gives {found[:40]} after {sent}"

    async def _lacking(self, preset: Preset, channels: Sequence[int]) -> dict[int, str] | None:
        """The channels on which it is not in force, each with its reply. None if the device cannot tell."""
        replies = await self._replies(preset.read_back, channels, needed=preset.need is Need.ANSWERED)
        if not replies:
            return None
        return {channel: reply for channel, reply in zip(channels, replies, strict=True) if not preset.shows_in(reply)}

    async def _preset(self, presets: Sequence[Preset], channels: Sequence[int], *, sparing: bool) -> None:
        """With `sparing`, what is in force is not written again, since many of these are kept in an EEPROM."""
        for preset in presets if channels else ():
            due = DEVICE if preset.of_device else channels
            if (sparing or preset.at_least) and (lacking := await self._lacking(preset, due)) is not None:
                due = list(lacking)
            if await self._command(preset.command, due, preset.need, preset.read_back):
                for channel, reply in (await self._lacking(preset, due) or {}).items():
                    self._note_difference(preset.command, preset.read_back, channel, reply)

    async def _write(self, setting: Setting, need: Need = Need.ACCEPTED) -> None:
        for step in setting.steps:
            if setting.value < MAXIMUM:
                query = setting.query if "{value}" in step else ""
                await self._command(_with_value(step, setting.value), setting.channels, need, query)
            elif "{value}" in step:  # few manuals say whether it takes MAX
                await self._command(step.replace("{value}", "MAX"), setting.channels, Need.NOTHING)

    async def _check(self, setting: Setting) -> None:
        if not (setting.channels and setting.value < MAXIMUM):
            return
        if setting.query:
            written = next((step for step in setting.steps if "{value}" in step), "{value}")
            values = await self._programmed(setting.query, setting.channels, setting.dimension)
            for channel, found in zip(setting.channels, values, strict=True):
                if not agree(found, setting.value, self.reply_steps.get(setting.dimension, 0.0)):
                    self._note_difference(_with_value(written, setting.value), setting.query, channel, f"{found:g}")
        for step in setting.steps:
            if "{value}" not in step:
                await self._check_enable(Preset(step, self.enables), setting.channels)

    async def _check_enable(self, enable: Preset, channels: Sequence[int]) -> None:
        """Where the query is only inferred from the command, so is the reply: only a plain on or off counts."""
        documented = enable.need is Need.ANSWERED
        lacking = await self._lacking(enable, channels) if documented or enable.wanted in STATES else None
        for channel, reply in (lacking or {}).items():
            if documented or reply.upper() in STATES:
                self._note_difference(enable.command, enable.read_back, channel, reply)

    async def _program(self, settings: Sequence[Setting], *, live: bool) -> None:
        """On a live output, each setting must have taken before the next is safe."""
        for batch in [[setting] for setting in settings] if live else [list(settings)]:
            for setting in batch:
                await self._write(setting)
            for setting in batch:
                await self._check(setting)
            if live:
                self._refuse_difference()

    async def _rising_and_falling(self, setting: Setting) -> tuple[list[int], list[int]]:
        before = await self._programmed(setting.query, setting.channels, setting.dimension)
        falling = [channel for channel, level in zip(setting.channels, before, strict=True) if level > setting.value]
        return [channel for channel in setting.channels if channel not in falling], falling

    async def _protected(self, level: Setting, limits: Sequence[Setting]) -> list[Setting]:
        """A limit moves before a rising level and after a falling one, so that the change itself never trips."""
        if not (limits := [limit for limit in limits if limit.steps]):
            return [level]
        rising, falling = await self._rising_and_falling(level)
        return [*(limit.on(rising) for limit in limits), level, *(limit.on(falling) for limit in limits)]


def _with_value(command: str, value: float) -> str:
    return command.replace("{value}", f"{value:.9g}")
