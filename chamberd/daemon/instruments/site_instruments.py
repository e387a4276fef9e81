"""The instruments that a daemon drives. Each is made once, however many chambers use it."""

import asyncio
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from chamberd.config.site import Site
from chamberd.config.site.address import Address
from chamberd.daemon.instruments.instrument import Instrument
from chamberd.daemon.instruments.latest_readings import LatestReadings
from chamberd.daemon.instruments.roles import BY_ROLE
from chamberd.hardware.links import Links, SharedLinks
from chamberd.hardware.registry import DRIVERS

AnyInstrument = Instrument[Any]


class SiteInstruments:
    """Nothing is opened until it is first needed."""

    def __init__(self, site: Site, chambers: Iterable[str], addresses: Mapping[str, Address] | None = None) -> None:
        names = _instruments_of(site, chambers)
        self.latest_readings = LatestReadings(sum(_cells(site, name) for name in names))
        self.instruments: Mapping[str, AnyInstrument] = {}
        """Other threads read it, so it is replaced and never changed."""
        self._shared = SharedLinks()
        self._links: dict[AnyInstrument, Links] = {}
        self._add(site, names, addresses)

    def has_room_for(self, site: Site) -> bool:
        return sum(_cells(site, name) for name in site.instruments) <= self.latest_readings.spare

    def add(self, site: Site, chambers: Iterable[str], addresses: Mapping[str, Address] | None) -> None:
        """An instrument that is there already is kept, unless it gets a new address: that of a new simulator."""
        names = _instruments_of(site, chambers)
        self._add(site, [name for name in names if addresses or name not in self.instruments], addresses)

    def _add(self, site: Site, names: Iterable[str], addresses: Mapping[str, Address] | None) -> None:
        added = {}
        for name in names:
            settings, links = site.instruments[name], self._shared.for_one_driver()
            settings = settings if addresses is None else settings.model_copy(update={"address": addresses[name]})
            kind = BY_ROLE[settings.role]
            self.latest_readings.add(name, kind.rows(settings), settings.channels)
            added[name] = kind(
                name, settings, DRIVERS.driver_type(settings.driver)(settings, links), self.latest_readings
            )
            self._links[added[name]] = links
        self.instruments = {**self.instruments, **added}
        waits_s: dict[str, float] = {}
        for each in (instrument.settings for instrument in self._links):
            waits_s[each.address.line] = waits_s.get(each.address.line, 0.0) + each.timeout_s
        for instrument in self._links:
            instrument.line_wait_s = waits_s[instrument.settings.address.line] - instrument.settings.timeout_s

    async def drop(self, *, but: Collection[AnyInstrument], releasing: Collection[AnyInstrument]) -> None:
        await self._close([instrument for instrument in self._links if instrument not in but], releasing)
        self.instruments = {name: instrument for name, instrument in self.instruments.items() if instrument in but}

    async def close(self, releasing: Collection[AnyInstrument] = ()) -> None:
        await self._close(list(self._links), releasing)

    async def _close(self, instruments: list[AnyInstrument], releasing: Collection[AnyInstrument]) -> None:
        """Those in `releasing` go back to their own panels first."""
        for instrument in instruments:
            await instrument.close()
        await asyncio.gather(*(instrument.release() for instrument in instruments if instrument in releasing))
        for instrument in instruments:
            await self._links[instrument].close()
            del self._links[instrument]


def _instruments_of(site: Site, chambers: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for chamber in chambers for name in site.chambers[chamber].instruments))


def _cells(site: Site, name: str) -> int:
    settings = site.instruments[name]
    return len(BY_ROLE[settings.role].rows(settings)) * settings.channels
