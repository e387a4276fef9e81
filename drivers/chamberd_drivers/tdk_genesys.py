"""TDK-Lambda Genesys supplies: up to 31 on one serial line, in their own ASCII language."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import Field

from chamberd.config.quantities import Delay
from chamberd.hardware import Links, RefusedError, Supply, SupplyReading
from chamberd_drivers.layout import bits
from chamberd_drivers.links.lines import Call, LineDevice, LineEnding, LineSettings
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.scpi import state
from chamberd_drivers.scpi_presets import Preset, agree
from chamberd_drivers.scpi_supply import SupplyLimits

_FAULTS = bits(1, 2, 3, 4, 5, 7)
_LATCHED = bits(3, 4)  # foldback and over-voltage: only switching on clears them
_ERRORS = {
    "E01": "the voltage is too high",
    "E02": "the voltage is below the under-voltage limit",
    "E04": "the over-voltage level is too low",
    "E06": "the under-voltage limit is above the voltage",
    "E07": "a fault keeps the output off",
    "C01": "the command is unknown",
    "C05": "the value is out of range",
}
_STATUS = re.compile(r"MV\((.+)\),PV\((.+)\),MC\((.+)\),PC\((.+)\),SR\(\w\w\),FR\((\w\w)\)")


class GenesysSettings(SupplyLimits, LineSettings):
    channels: Literal[1] = 1
    line_ending: LineEnding = "CR"
    device_id: int = Field(ge=0, le=30, description="The supply's address on its serial line.")
    address_pause_s: Delay = Field(
        default=0.1,
        alias="address_pause",
        le=10,
        description="How long chamberd waits before it addresses another supply on the same line.",
    )
    trip_delay_s: Delay = Field(
        default=0.0,
        alias="trip_delay",
        le=25.5,
        description="The time that is added to the supply's own delay of 0.25 s, before its foldback protection "
        "switches the output off.",
    )


class _Status(NamedTuple):
    voltage_v: float
    set_v: float
    current_a: float
    set_a: float
    faults: int


def _status(reply: str) -> _Status:
    if not (found := _STATUS.fullmatch(reply)):
        raise ValueError(reply)
    voltage_v, set_v, current_a, set_a = map(float, found.groups()[:4])
    return _Status(voltage_v, set_v, current_a, set_a, int(found[5], 16))


def _rating(reply: str) -> tuple[str, float]:
    if not (found := re.fullmatch(r"LAMBDA,\s*(GEN\w*?([\d.]+)-[\d.]+)[ -~]*", reply)):
        raise ValueError(reply)
    return found[1], float(found[2])


class TdkGenesys(Supply):
    """TDK-Lambda Genesys supply (not Genesys+)."""

    Settings = GenesysSettings
    checklist = ("the rear switch selects RS-232 or RS-485",)

    def __init__(self, settings: GenesysSettings, links: Links) -> None:
        self._settings = settings
        call = Call(f"ADR {settings.device_id}", "OK", settings.address_pause_s)
        self._line = LineDevice(settings, links, device_id=settings.device_id, call=call, unasked=r"[!I]\d\d")
        self._rated_v = 0.0
        self._acknowledged = False

    async def _tell(self, command: str, priority: Priority = Priority.WRITE) -> None:
        def check(reply: str) -> None:
            if re.fullmatch(r"[EC]\d\d", reply):
                raise RefusedError(f"it refused {command!r} with {reply}, {_ERRORS.get(reply, 'see its manual')}")
            if reply != "OK":
                raise ValueError(reply)

        await self._line.tell(command, check, priority)

    async def _status(self, priority: Priority) -> _Status:
        return await self._line.ask("STT?", parse=_status, priority=priority)

    def _tripped(self, status: _Status) -> bool:
        return bool(status.faults & _FAULTS & ~(_LATCHED if self._acknowledged else 0))

    async def connect(self) -> str:
        model, self._rated_v = await self._line.ask("IDN?", parse=_rating, priority=Priority.WRITE)
        serial = await self._line.ask("SN?", parse=str, priority=Priority.WRITE)
        return f"{model},{''.join(filter(str.isprintable, serial[:40]))}"

    async def read(self) -> Sequence[SupplyReading]:
        on, status = await self._line.ask("OUT?", parse=state), await self._status(Priority.POLL)
        return [
            SupplyReading(on and not status.faults & _FAULTS, status.voltage_v, status.current_a, self._tripped(status))
        ]

    async def read_settings(self, channels: Sequence[int]) -> Sequence[tuple[float, float]]:
        status = await self._status(Priority.POLL)
        return [(status.set_v, status.set_a) for _ in channels]

    async def _difference(self, command: str) -> str:
        """How the device's setting differs from this command's, if it does."""
        setting = Preset(command)
        reply = await self._line.ask(setting.read_back, parse=str, priority=Priority.WRITE)
        return "" if setting.shows_in(reply) else f"{setting.read_back!r} gives {reply[:40]} after {command!r}"

    async def _foldback_changes(self, status: _Status) -> list[str]:
        """FLD ON also releases a foldback trip, and the delay is kept in an EEPROM. So neither is sent idly."""
        settings = self._settings
        wanted = f"FBD {round(settings.trip_delay_s * 10)}", "FLD ON" if settings.trip_on_current_limit else "FLD OFF"
        changes = [command for command in wanted if await self._difference(command)]
        if changes and self._tripped(status):
            raise RefusedError("it has tripped, and setting its foldback would clear that")
        return changes

    async def configure(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> None:
        # It refuses a protection level within 5 % of its rating of the voltage, whichever of the two moves.
        settings = self._settings
        trip_level_v = settings.trip_level_v(voltage_v)
        if not settings.over_voltage_v:
            trip_level_v = max(trip_level_v, voltage_v + 0.051 * self._rated_v)
        voltage = [f"OVP {round(trip_level_v, 3):g}", f"PV {round(voltage_v, 3):g}"]
        before = await self._status(Priority.WRITE)
        if before.set_v > voltage_v:
            voltage.reverse()
        current = [f"PC {round(current_limit_a, 3):g}", *await self._foldback_changes(before)]
        # Until the voltage has changed, the units may draw more than a lower limit allows.
        levels = voltage + current if before.set_a > current_limit_a else current + voltage
        for command in ("RMT REM", "AST OFF", "UVL 0", *levels):
            await self._tell(command)
        status = await self._status(Priority.WRITE)
        for name, found, wanted in (("PV", status.set_v, voltage_v), ("PC", status.set_a, current_limit_a)):
            if not agree(found, wanted):
                raise RefusedError(f"'STT?' gives {name}({found:g}) after '{name} {wanted:g}'")
        for command in levels:
            if not command.startswith(("PV", "PC")) and (difference := await self._difference(command)):
                raise RefusedError(difference)

    async def set_output(self, channels: Sequence[int], on: bool) -> None:
        if not on:
            await self._tell("OUT OFF", Priority.OFF)
            return
        if self._tripped(await self._status(Priority.WRITE)):
            raise RefusedError("it has tripped, and switching on would clear that")
        acknowledged, self._acknowledged = self._acknowledged, False
        try:
            await self._tell("OUT ON")
        except RefusedError:
            self._acknowledged = acknowledged  # nothing was switched on, so a repeat is still permitted
            raise

    async def clear_trip(self, channels: Sequence[int]) -> None:
        await self._tell("OUT OFF", Priority.OFF)
        self._acknowledged = True
