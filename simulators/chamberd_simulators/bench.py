"""The production daemon and a twin of its site, together on simulated time, for tests."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self, TypeGuard

from chamberd import script
from chamberd.cli.inputs import read_profile
from chamberd.config.lot import Lot, load_lot_and_papers, make_lot
from chamberd.config.lot.papers import NO_PAPERS, Papers
from chamberd.config.problems import quoted, refusal
from chamberd.config.profile import Profile, parse_profile
from chamberd.config.profile.chamber_fit import check_fit
from chamberd.config.profile.parameters import Scalar
from chamberd.config.site import load_site, parse_site
from chamberd.config.table import Row
from chamberd.daemon.actions import Daemon
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.status import ChamberStatus
from chamberd.engine.credit.forecast import foresee
from chamberd.hardware.registry import DRIVERS
from chamberd.store import queries
from chamberd.store.database import Database
from chamberd.store.records import AlarmRecord, EventRecord, ObservationRecord, RunRecord, StoredEvent
from chamberd_simulators.clock import REPEATABLE_START_UTC_S
from chamberd_simulators.plant import Plant
from chamberd_simulators.twin import Twin

__all__ = ["Bench"]

ACTOR = "test"
SPARE_S = 6 * 3600.0
"""What `finish` allows beyond twice the profile's length, for heating up and for time that must be made up."""
_ALL = 10**9


def _is_text(given: Path | str) -> TypeGuard[str]:
    """Whether it is a file's contents, and not its name."""
    return isinstance(given, str) and ("\n" in given or ("=" in given and not given.endswith((".toml", ".py"))))


class Bench:
    """Use it with `async with`, on a SimulatedLoop. A site or a profile is a path, or its TOML text.

    The database is always a new one in `folder`. Methods that take no chamber mean the site's first.
    """

    def __init__(
        self, site: Path | str, folder: Path, *, seed: int = 0, attended: bool = True, commit_every_s: float = 2.0
    ) -> None:
        """Rarer commits make a long run quicker, and a crash lose more."""
        loaded = parse_site(site, folder / "site.toml", DRIVERS) if _is_text(site) else load_site(Path(site), DRIVERS)
        self.site = replace(loaded, database=folder / "bench.db")
        self.twin = Twin(self.site, seed)
        self.twin.clock.start_utc_s = REPEATABLE_START_UTC_S
        self.inject = self.twin.inject
        self.chamber = next(iter(self.site.chambers))
        self.run_id = ""
        self.listeners: list[Callable[[EventRecord], None]] = []
        """Each daemon that `restart` makes tells these of its events."""
        self._attended, self._commit_every_s = attended, commit_every_s
        self._alive = False

    async def __aenter__(self) -> Self:
        self._lock = SiteLock(self.site.database, simulated=True)
        self._addresses = await self.twin.start()
        await self.restart()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()
        await self.twin.stop()
        self._lock.close()

    async def restart(self) -> None:
        """Start a new daemon, after `crash` or `stop`."""
        twin, database = (self.twin, self._addresses), Database(self.site.database, busy_timeout_s=0.02)
        self.daemon = Daemon(self.site, self._lock, twin=twin, attended=self._attended, database=database)
        self.daemon.recorder.flush_s = self._commit_every_s
        for listener in self.listeners:
            self.daemon.listen(listener)
        self._alive = True
        await self.daemon.start()

    async def stop(self) -> None:
        if self._alive:
            self._alive = False
            await self.daemon.stop("Stopped by the test.")

    async def crash(self) -> None:
        """As kill -9: no output is changed, and whatever was not yet committed is lost."""
        self._alive = False
        await self.daemon.close()

    def read_profile(
        self, profile: Path | str | script.Profile, parameters: Mapping[str, Scalar] | None = None
    ) -> Profile:
        profile = profile.to_toml() if isinstance(profile, script.Profile) else profile
        if _is_text(profile):
            return parse_profile(profile, self.site.path.with_name("profile.toml"), values=parameters)
        return read_profile(str(profile), parameters)

    def _read_lot(self, lot: Lot | Path | str | None, chamber: str, *, rolling: bool) -> tuple[Lot, Papers]:
        slots = self.site.chambers[chamber].slots
        if isinstance(lot, Path | str):
            return load_lot_and_papers(Path(lot), slots, may_be_empty=rolling)
        if lot is None or not (lot or rolling):
            return {slot: f"{chamber}-{slot}" for slot in slots}, NO_PAPERS
        rows = [Row(slot, {"slot": slot, "serial": serial}, {}) for slot, serial in lot.items()]
        return make_lot(rows, slots, "lot", may_be_empty=rolling), NO_PAPERS

    def _slot_of_the_run(self, slot: str) -> str:
        slots = self.site.chambers[self.record().chamber].slots
        if slot not in slots:
            raise refusal("slot", f"the chamber has no slot {quoted(slot)}; use {slots[0]} to {slots[-1]}")
        return slot

    async def start(
        self,
        profile: Path | str | script.Profile,
        lot: Lot | Path | str | None = None,
        chamber: str | None = None,
        parameters: Mapping[str, Scalar] | None = None,
    ) -> str:
        """Without a lot, every slot is filled. A rolling run can start with an empty one."""
        chamber = self.site.pick_chamber(chamber or self.chamber)
        loaded = self.read_profile(profile, parameters)
        lot, papers = self._read_lot(lot, chamber, rolling=loaded.rolling)
        check_fit(self.site, chamber, loaded, lot)
        self.run_id = await self.daemon.start_run(chamber, loaded, lot, ACTOR, papers)
        return self.run_id

    async def put_in(self, slot: str, serial: str) -> None:
        """Load a new unit into the latest run, which must be a rolling one."""
        await self.daemon.load_unit(self.run_id, ACTOR, self._slot_of_the_run(slot), serial)

    async def take_out(self, slot: str) -> None:
        await self.daemon.take_out(self.run_id, ACTOR, self._slot_of_the_run(slot))

    async def finish_rolling(self, within_s: float | None = None) -> RunRecord:
        """Take no more units, and wait until the last is done."""
        await self.daemon.finish(self.run_id, ACTOR)
        return await self.finish(within_s)

    async def advance(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
        self.twin.sync()

    async def until(self, reached: Callable[[], object], within_s: float, chamber: str | None = None) -> float:
        """Look once a scan. Returns the simulated seconds that it took."""
        scan_s, waited_s = self.site.chambers[self.site.pick_chamber(chamber or self.chamber)].scan_s, 0.0
        while not reached():
            if waited_s >= within_s:
                missed = f"not reached within {within_s:g} simulated seconds; raise within_s if it needs longer"
                raise TimeoutError(f"{missed}. {self._describe(chamber)}")
            await self.advance(scan_s)
            waited_s += scan_s
        return waited_s

    def _describe(self, chamber: str | None) -> str:
        status = self.status(chamber)
        run = f"Its run is {status.run.state} at: {status.run.step}." if status.run else "It has no run."
        alarms = [f"Alarm {alarm.kind}: {alarm.message}" for alarm in status.alarms]
        return " ".join([f"{status.name} reads {status.temperature_c} °C.", run, *alarms])

    async def finish(self, within_s: float | None = None) -> RunRecord:
        """Wait until the latest run has ended and its chamber is safe. The profile sets the default deadline."""
        scan_loop = self.daemon.scan_loops[self.record().chamber]
        if within_s is None:
            assert scan_loop.snapshot is not None
            from_c = scan_loop.wiring.chamber.safe_temperature_c
            within_s = 2 * foresee(scan_loop.snapshot.header.profile, from_c).duration_s + SPARE_S
        await self.until(lambda: scan_loop.view.run and scan_loop.view.run.state.status.ended, within_s, scan_loop.name)
        await scan_loop.safe()
        await self.daemon.recorder.committed()
        return self.record()

    @property
    def plant(self) -> Plant:
        """The truth."""
        return self.twin.plants[self.chamber]

    def status(self, chamber: str | None = None) -> ChamberStatus:
        return self.daemon.scan_loops[self.site.pick_chamber(chamber or self.chamber)].view.status()

    def record(self, run_id: str | None = None) -> RunRecord:
        """The run as the database has it."""
        record = queries.find_run(self.daemon.database, run_id or self.run_id)
        if record is None:
            raise LookupError("no run has been started")
        return record

    def events(self, *kinds: str) -> list[StoredEvent]:
        events = queries.list_events(self.daemon.database, self.run_id, 0, _ALL)
        return [event for event in events if not kinds or event.kind in kinds]

    def observations(self, *kinds: str) -> list[ObservationRecord]:
        observations = queries.list_observations(self.daemon.database, self.run_id, _ALL)
        return [each for each in observations if not kinds or each.kind in kinds]

    def alarms(self) -> list[AlarmRecord]:
        """Every alarm so far, oldest first."""
        return queries.list_alarms(self.daemon.database, _ALL)[::-1]
