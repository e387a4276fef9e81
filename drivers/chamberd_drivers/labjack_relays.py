"""Relays on the digital lines of a LabJack T7, which its own watchdog opens when chamberd falls silent."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from chamberd.hardware import Links, Role, SwitchBank
from chamberd_drivers.labjack import T7Device, T7Settings, Value
from chamberd_drivers.layout import bits
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.relays import try_each
from chamberd_drivers.scpi_watchdog import Watchdog

LINE, LAST_LINE = Value(2000, "H"), 22  # never read it: that makes the line an input, which drops its relay
LEVELS, DIRECTIONS = Value(2800, "I"), Value(2850, "I")
ENABLED, SECONDS, STRICT, KEY, FEED = (Value(address, "I") for address in (61600, 61604, 61610, 61612, 61614))
SETS_LINES, SAFE_LEVELS, SAFE_DIRECTIONS, LEFT_ALONE = (Value(address, "I") for address in (61630, 61632, 61634, 61636))
WATCHDOG = ENABLED, SECONDS, STRICT, KEY, SETS_LINES, SAFE_LEVELS, SAFE_DIRECTIONS, LEFT_ALONE

OUR_KEY = int.from_bytes(b"chmb")
WATCHDOG_TRUSTED_S = 10.0
_ALL_LINES = bits(*range(LAST_LINE + 1))


class T7RelaysSettings(T7Settings):
    role = Role.SWITCHES

    lines: list[Annotated[int, Field(ge=0, le=LAST_LINE)]] = Field(
        min_length=1, description="The digital line of each relay. The first line in the list is channel 1."
    )
    closed_level: Literal["high", "low"] = Field(
        description="The level of a line that closes its relay. With the wrong level, every command to switch off "
        "switches on."
    )
    watchdog_s: Watchdog = Field(
        default=120.0,
        description="The T7 opens the relays if chamberd is silent for this long. With `false`, the relays stay "
        "closed when the computer fails.",
    )

    @model_validator(mode="before")
    @classmethod
    def _counts_its_channels(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(lines := table.get("lines"), list) and lines:
            return {"channels": len(lines)} | table
        return table

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if len(set(self.lines)) < len(self.lines):
            raise ValueError("lines lists a line twice; give each relay its own")
        if self.channels != len(self.lines):
            raise ValueError(f"there are {len(self.lines)} lines; remove channels")
        if self.period_s and self.period_s > self.fed_within_s:
            raise ValueError("the relays would open between two polls; make watchdog at least twice period")
        return self

    @property
    def fed_within_s(self) -> float:
        return (self.watchdog_s or math.inf) / 2


class LabJackT7Relays(SwitchBank):
    """LabJack T7, relays on its digital lines, with its watchdog.

    The watchdog is armed before the first relay closes. It is strict, so that no other client's traffic feeds it.
    """

    Settings = T7RelaysSettings
    checklist = ("its Modbus TCP port is 502",)

    def __init__(self, settings: T7RelaysSettings, links: Links) -> None:
        self._settings, self._device = settings, T7Device(settings, links)
        self._closed_by_high = settings.closed_level == "high"
        self._arming = asyncio.Lock()
        self._armed_s: float | None = None
        """When the watchdog was last read back. None until a relay is to be closed."""

    async def connect(self) -> str:
        return await self._device.identify()

    async def read(self) -> Sequence[bool]:
        found = await self._device.read([LEVELS, DIRECTIONS])
        levels = int(found[LEVELS])
        closing = int(found[DIRECTIONS]) & (levels if self._closed_by_high else ~levels)  # an input drives no relay
        closed = [bool(closing >> line & 1) for line in self._settings.lines]
        if self._armed_s is not None and any(closed):
            await self._keep_watch(WATCHDOG_TRUSTED_S)
        return closed

    async def switch(self, closed: Mapping[int, bool]) -> None:
        await try_each(partial(self._drive, close=False), (channel for channel, close in closed.items() if not close))
        if closing := [channel for channel, close in closed.items() if close]:
            await self._keep_watch(0.0)
        for channel in closing:
            await self._drive(channel, close=True)

    async def _drive(self, channel: int, *, close: bool) -> None:
        line = LINE.of(self._settings.lines[channel - 1])
        await self._device.write(line, close == self._closed_by_high, Priority.WRITE if close else Priority.OFF)

    async def _keep_watch(self, trusted_s: float) -> None:
        async with self._arming:
            now_s = asyncio.get_running_loop().time()
            if self._armed_s is None or now_s - self._armed_s >= trusted_s:
                await self._arm()
                self._armed_s = now_s
            if self._settings.watchdog_s:
                await self._device.write(FEED, OUR_KEY)

    async def _arm(self) -> None:
        """Its settings may be kept in flash memory, so only what differs is written."""
        found = {value: int(number) for value, number in (await self._device.read(WATCHDOG, Priority.WRITE)).items()}
        if (wanted := self._wanted_watchdog(found)) == found:
            return
        await self._device.write(ENABLED, 0)
        for value in WATCHDOG[1:]:
            if wanted[value] != found[value]:
                await self._device.write(value, wanted[value])
        await self._device.write(ENABLED, wanted[ENABLED])
        await self._device.confirm(wanted, "the settings of its watchdog")

    def _wanted_watchdog(self, found: dict[Value, int]) -> dict[Value, int]:
        """Other lines stay as they are guarded, since another entry of the site may have them."""
        ours, guarding = bits(*self._settings.lines), found[ENABLED] and found[SETS_LINES]
        if not self._settings.watchdog_s:
            return found | {LEFT_ALONE: found[LEFT_ALONE] | ours} if guarding else found
        seconds = math.ceil(self._settings.watchdog_s)
        return {
            ENABLED: 1,
            SECONDS: found[SECONDS] if self._armed_s is not None and 0 < found[SECONDS] < seconds else seconds,
            STRICT: 1,
            KEY: OUR_KEY,
            SETS_LINES: 1,
            SAFE_LEVELS: found[SAFE_LEVELS] & ~ours if self._closed_by_high else found[SAFE_LEVELS] | ours,
            SAFE_DIRECTIONS: found[SAFE_DIRECTIONS] | ours,
            LEFT_ALONE: (found[LEFT_ALONE] if guarding else _ALL_LINES) & ~ours,
        }

    async def remarks(self) -> list[str]:
        found = await self._device.read([ENABLED, SECONDS])
        state = f"is set to {found[SECONDS]:.0f} s" if found[ENABLED] else "is off"
        if seconds := self._settings.watchdog_s:
            return [f"Its watchdog {state}. chamberd sets it to {seconds:g} s before it closes a relay."]
        return [f"Its watchdog {state}. With watchdog = false, the relays stay closed if chamberd dies."]
