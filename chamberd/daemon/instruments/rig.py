"""A chamber's hardware as one thing: read it, command it, make it safe. None of this needs the database."""

import asyncio
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from chamberd.config.ranges import Channel
from chamberd.daemon.instruments.controller import ControllerInstrument
from chamberd.daemon.instruments.instrument import Instrument
from chamberd.daemon.instruments.latest_readings import GOOD
from chamberd.daemon.instruments.outputs import OutputInstrument
from chamberd.daemon.instruments.roles import InputsInstrument, ReportsInstrument
from chamberd.daemon.instruments.site_instruments import SiteInstruments
from chamberd.daemon.instruments.source_settings import SourceInstrument
from chamberd.daemon.instruments.supplies_and_loads import LoadInstrument, SupplyInstrument
from chamberd.engine.signals import Change, Commands, Readings
from chamberd.engine.wiring import Instruments, Wiring
from chamberd.hardware.readings import Flags, Indices, Resolution

CONFIRMED_FOR_S = 1.0

Routes = list[tuple[OutputInstrument[Any], Indices, Indices]]
"""For each instrument: its channels, and their places in a command."""


class Rig:
    def __init__(self, wiring: Wiring, hardware: SiteInstruments) -> None:
        chamber = wiring.chamber
        self.wiring = wiring
        self.instruments = {name: hardware.instruments[name] for name in chamber.instruments}
        self._latest_readings = hardware.latest_readings
        self._cells = hardware.latest_readings.locate(wiring.points)
        self.controller = (
            cast(ControllerInstrument, self.instruments[chamber.controller]) if chamber.controller else None
        )
        self._supplies, self._switches, self._loads = (
            self._routes(outputs.channels) for outputs in (wiring.supplies, wiring.switches, wiring.loads)
        )
        self._heartbeat = self._routes([chamber.heartbeat] if chamber.heartbeat else [])
        self._heater = self._routes([chamber.heater] if chamber.heater else [])
        events = chamber.events.items()
        self._own_events = {
            name: channel.number for name, channel in events if channel.instrument == chamber.controller
        }
        self._relay_events = [name for name in chamber.events if name not in self._own_events]
        self._event_relays = self._routes([chamber.events[name] for name in self._relay_events])
        self.applied: Commands | None = None
        self._owned: dict[Instrument[Any], Indices] = {self.controller: self.controller.keys} if self.controller else {}
        for each, channels, _ in self._supplies + self._switches + self._loads + self._event_relays + self._heater:
            self._owned[each] = np.concatenate([self._owned.get(each, channels[:0]), channels])
        self._reporting = [each for each in self.instruments.values() if isinstance(each, ReportsInstrument)]
        self._powered = wiring.nobody
        self._ask_for_named_values()

    def _ask_for_named_values(self) -> None:
        for point in (point for point in self.wiring.points if point.name):
            instrument = self.instruments[point.instrument]
            if isinstance(instrument, ReportsInstrument):
                instrument.names.add(point.name)
            elif isinstance(instrument, LoadInstrument) and point.name != "current":
                instrument.voltmeters.add(point.channel)

    def resolution(self, channel: Channel) -> Resolution:
        instrument = self.instruments[channel.instrument]
        return instrument.resolution(channel.number) if isinstance(instrument, InputsInstrument) else Resolution()

    def _routes(self, channels: Sequence[Channel]) -> Routes:
        routes: Routes = []
        for name in dict.fromkeys(channel.instrument for channel in channels):
            places = [place for place, channel in enumerate(channels) if channel.instrument == name]
            numbers = np.array([channels[place].number - 1 for place in places])
            routes.append((cast(OutputInstrument[Any], self.instruments[name]), numbers, np.array(places)))
        return routes

    def describe(self) -> Instruments:
        chamber, instruments = self.wiring.chamber, self.instruments
        measured = {name: channels[0] for bank in chamber.banks for name, channels in bank.measure.items()}
        return Instruments(
            lines={name: each.settings.address.line for name, each in instruments.items()},
            air_steps_k=[self.resolution(channel).step for channel in chamber.air],
            dimensions={name: instruments[at.instrument].settings.measures(at) for name, at in measured.items()},
            resolutions={
                name: max(self.resolution(at).step for bank in chamber.banks for at in bank.measure.get(name, ()))
                for name in measured
            },
            reporting={instrument.name: instrument.settings.reports_within_s for instrument in self._reporting},
        )

    async def read(self, now_s: float, *, hurry: bool, doubt_settings: bool) -> Readings:
        """Wait up to half a scan for the instruments that have been answering, then take what there is.

        With `hurry`, those with a `period` are read now too. With `doubt_settings`, the next poll of each supply
        and load reads its settings back.
        """
        scan_s, latest = self.wiring.chamber.scan_s, self._latest_readings
        for source, _, _ in self._supplies + self._loads if hurry or doubt_settings else ():
            cast(SourceInstrument[Any], source).doubt_settings()
        if polls := [
            poll for each in self.instruments.values() if (poll := each.refresh(now_s, scan_s / 2, hurry=hurry))
        ]:
            await asyncio.wait(polls, timeout=scan_s / 2)
        for instrument in self.instruments.values():
            instrument.check_age(now_s, scan_s)
        quality, at_s = latest.quality[self._cells], latest.at_s[self._cells]
        silent = {name: instrument.fault for name, instrument in self.instruments.items() if instrument.fault}
        finished_s = asyncio.get_running_loop().time()
        lossy = [name for name, instrument in self.instruments.items() if instrument.losses.lossy]
        refusals = {instrument.name: reason for instrument in self._owned if (reason := instrument.refusal)}
        values, changes = latest.values[self._cells], self._take_changes()
        unsteady = [instrument.name for instrument in self._owned if instrument.changes.are_frequent(finished_s)]
        lines = {source: said for instrument in self._reporting for source, said in instrument.lines.items()}
        good = quality == GOOD
        new = [name for name in silent if self.instruments[name].is_new]
        alarms = self.controller.alarms if self.controller else []
        return Readings(
            values, quality, good, at_s, finished_s, silent, lossy, unsteady, refusals, changes, lines, alarms, new
        )

    def _take_changes(self) -> list[tuple[str, Change]]:
        return [
            (instrument.name, instrument.changes.unrecorded.pop(index))
            for instrument, channels in self._owned.items()
            for index in list(instrument.changes.unrecorded)
            if index in channels
        ]

    def apply(self, commands: Commands, *, resend: bool = False) -> None:
        """Start sending whatever has changed. It does not wait."""
        before, self.applied = self.applied, commands
        # The engine makes new arrays for all three kinds of output whenever any of them changes.
        changed = resend or commands.clear_trips or before is None or commands.switches is not before.switches
        if commands.clear_supplies is not None:
            for instrument, channels, places in self._supplies:
                cast(SourceInstrument[Any], instrument).clear_trips(channels[commands.clear_supplies[places]])
        if commands.depths and not (before and before.depths is commands.depths):
            self._tell_order(commands.depths)
        for routes, wanted, settings, old in (
            (self._supplies, commands.supplies, commands.supply_settings, before and before.supply_settings),
            (self._loads, commands.loads, commands.load_settings, before and before.load_settings),
        ):
            for instrument, channels, places in routes:
                source = cast(SourceInstrument[Any], instrument)
                if settings is not None and (settings is not old or commands.clear_trips):
                    ours = [settings[place] for place in places]
                    source.set(channels, ours)
                    if commands.clear_trips:
                        source.clear_trips(channels[[each is not None for each in ours]])
                if changed or settings is not old:
                    source.want(channels, wanted[places], resend=resend)
        if changed and self._reporting:
            self._announce_power(commands)
        if changed:
            _want(self._switches, commands.switches, resend=resend)
        if self._relay_events:
            _want(self._event_relays, np.array([name in commands.events for name in self._relay_events]), resend=resend)
        if self._heater:
            _want(self._heater, np.array([commands.heater]), resend=resend)
        if self.controller:
            events = {number: name in commands.events for name, number in self._own_events.items()}
            self.controller.want(commands.setpoint_c, commands.humidity_pct, events, safe=commands.safe, resend=resend)

    def _announce_power(self, commands: Commands) -> None:
        wiring = self.wiring
        fed = wiring.supplies.any_of(np.append(commands.supplies, False)) | ~wiring.has_rails
        before, self._powered = self._powered, fed & wiring.switches.all_of(np.append(commands.switches, True))
        points = np.array([wiring.unit_temperature, *wiring.measure.values()])[:, self._powered & ~before]
        for name, channel in {(wiring.points[each].instrument, wiring.points[each].channel) for each in points.flat}:
            if isinstance(instrument := self.instruments.get(name), ReportsInstrument):
                instrument.driver.switched_on(channel)

    def _tell_order(self, depths: Sequence[int]) -> None:
        """The supplies keep it for the safe state, which comes without a profile."""
        instruments = {cast(SupplyInstrument, each): (channels, places) for each, channels, places in self._supplies}
        for instrument, (channels, places) in instruments.items():
            instrument.depths[channels] = np.array(depths)[places]
            instrument.peers |= instruments.keys() - {instrument} if any(depths) else set()

    def beat(self, high: bool) -> None:
        if self._heartbeat:
            _want(self._heartbeat, np.array([high]), resend=False)

    def make_safe(self) -> "asyncio.Task[list[str]]":
        """The one way to the safe state. The task gives what could not be confirmed in time by reading back.

        The commands stay open after that, and are sent again for as long as the instruments are kept.
        """
        self.apply(self.wiring.safe_commands(), resend=True)
        return asyncio.create_task(self._confirm_safe())

    def unconfirmed(self) -> dict[Instrument[Any], str]:
        """The instruments that have not confirmed the safe state since it was last commanded."""
        return {each: problem for each, channels in self._owned.items() if (problem := each.unsafe(channels))}

    def unsafe(self) -> list[str]:
        return [
            f"{each.name}: {each.fault or problem}" + (f" ({each.refusal})" if each.refusal else "")
            for each, problem in self.unconfirmed().items()
        ]

    def safe_remark(self) -> str:
        """What a confirmed safe state does not prove, if anything."""
        if self.controller and self.controller.safe_by_standby:
            return f"{self.controller.name} is stopped, so it heats nothing, but it does not show the safe setpoint."
        return ""

    async def _confirm_safe(self) -> list[str]:
        """An instrument that confirmed long before the last may have restarted since, so then all are asked again."""
        time = asyncio.get_running_loop().time
        began_s = time()
        await asyncio.gather(*(instrument.confirm_safe(channels) for instrument, channels in self._owned.items()))
        if time() - began_s > CONFIRMED_FOR_S:
            confirmed = {each: channels for each, channels in self._owned.items() if not each.unsafe(channels)}
            for instrument, channels in confirmed.items():
                instrument.confirm_again(channels)
            await asyncio.gather(*(instrument.confirm_safe(channels) for instrument, channels in confirmed.items()))
        return self.unsafe()


def releasable(rigs: Sequence[Rig]) -> set[Instrument[Any]]:
    """The instruments that may go back to their own panels: none that has not confirmed the safe state."""
    used = {instrument for rig in rigs for instrument in rig.instruments.values()}
    return used - {instrument for rig in rigs for instrument in rig.unconfirmed()}


def _want(routes: Routes, wanted: Flags, *, resend: bool) -> None:
    for instrument, channels, places in routes:
        instrument.want(channels, wanted[places], resend=resend)
