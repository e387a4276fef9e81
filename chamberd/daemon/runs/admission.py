"""Which units may be loaded. Every way of starting a run, or of adding a unit to one, asks here."""

import asyncio
from collections.abc import Collection, Mapping
from functools import partial

from chamberd.config.lot.papers import Papers
from chamberd.config.problems import Problems, quoted
from chamberd.config.profile import Profile
from chamberd.config.serial_patterns import mismatches
from chamberd.config.site import Site
from chamberd.engine.events import EventLog
from chamberd.store.database import Database
from chamberd.store.history import failures_of

UNIT_REPAIRED, PROFILE_NOT_RELEASED = "unit_repaired", "profile_not_released"


async def admit(
    site: Site,
    database: Database,
    chamber: str,
    profile: Profile,
    lot: Mapping[str, str],
    papers: Papers,
    *,
    simulated: bool,
) -> None:
    """Raises InputError, which names every unit that may not be loaded. It changes nothing."""
    problems, pattern = Problems("lot"), site.pattern_for(chamber, profile.serial_pattern)
    for slot, why in mismatches(lot, pattern).items():
        problems.add(slot, why)
    for serial in _not_among(papers.repaired, lot.values()):
        problems.add("repaired", f"{quoted(serial)} is not among the units that are being loaded; check the label")
    doubted = {serial.casefold(): slot for slot, serial in lot.items() if not papers.is_repaired(serial)}
    if site.refuse_failed_serials and doubted:
        looking = partial(failures_of, database, doubted, simulated=simulated)
        for failure in await asyncio.get_running_loop().run_in_executor(None, looking):
            if slot := doubted.pop(failure.serial.casefold(), ""):
                when = f"in run {failure.run_id[:8]} of {(failure.loaded_at or failure.started_at)[:10]}"
                fix = "leave it out, or state that it was repaired (--repaired, or repaired in a request)"
                problems.add(slot, f"{quoted(lot[slot])} has failed before, {when}; {fix}")
    problems.raise_any()


def _not_among(wanted: Collection[str], serials: Collection[str]) -> list[str]:
    known = {serial.casefold() for serial in serials}
    return [serial for serial in wanted if serial.casefold() not in known]


def note_repairs(log: EventLog, lot: Mapping[str, str], papers: Papers) -> None:
    for slot, serial in lot.items():
        if papers.is_repaired(serial):
            log.add(UNIT_REPAIRED, f"{serial} was loaded as a repaired unit.", slot, serial=serial)
