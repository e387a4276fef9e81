"""Starting a run, and taking one back after a stop or a crash."""

import logging
import uuid
from collections.abc import Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chamberd import __version__
from chamberd.config.document import parse_document
from chamberd.config.lot import Lot
from chamberd.config.lot.papers import Papers
from chamberd.config.problems import InputError
from chamberd.config.profile import Profile
from chamberd.config.profile.chamber_fit import check_fit, unhonoured_keys
from chamberd.config.profile.released import is_released
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.config.site import Site
from chamberd.config.site.chamber import Chamber
from chamberd.daemon.clock import Clock
from chamberd.daemon.record.samples import Sampler
from chamberd.daemon.runs.admission import PROFILE_NOT_RELEASED, note_repairs
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.chamber import Engine
from chamberd.engine.credit.forecast import foresee
from chamberd.engine.events import NotNowError
from chamberd.engine.outcomes import Status
from chamberd.engine.protect.rules import Condition
from chamberd.engine.state import RunState
from chamberd.hardware.roles import Supply
from chamberd.store.records import stamp
from chamberd.store.roster import Roster, Stay
from chamberd.store.snapshot import RunHeader, Snapshot

log = logging.getLogger(__name__)


def begin_run(scan_loop: ScanLoop, site: Site, profile: Profile, lot: Lot, actor: str, papers: Papers) -> str:
    slots = scan_loop.wiring.slots
    loaded = np.array([slot in lot for slot in slots])
    with scan_loop.acting(actor) as engine:
        scan_loop.sampler = Sampler(scan_loop.rig, loaded, profile)
        now, filled = stamp(engine.log.now.utc_s), np.flatnonzero(loaded).tolist()
        stays = (Stay(at, slots[at], lot[slots[at]], 1, order, 0.0, now) for order, at in enumerate(filled, 1))
        scan_loop.header = RunHeader(
            id=str(uuid.uuid4()),
            site=site.name,
            chamber=scan_loop.name,
            simulated=scan_loop.simulated,
            started_at=now,
            software_version=__version__,
            site_toml=site.text,
            profile=profile,
            roster=Roster.of(stays),
            series=scan_loop.sampler.series(),
            instruments=[_describe(name, site) for name in scan_loop.rig.instruments],
            lot_number=papers.lot_number,
            work_order=papers.work_order,
            started_by=actor,
        )
        _announce_voltages(scan_loop, profile)
        engine.load(profile, RunState.new(loaded, profile))
        engine.log.add("run_started", f"Run started: {profile.name}, {len(lot)} unit(s).")
        if is_released(site, Path(profile.source)) is False:
            engine.log.add(PROFILE_NOT_RELEASED, "The profile was not among those that the site had released.")
        note_repairs(engine.log, lot, papers)
        _check_calibration(engine, site, profile)
    return scan_loop.header.id


def _announce_voltages(scan_loop: ScanLoop, profile: Profile) -> None:
    """A source with ranges must choose one for the whole run."""
    for bank in scan_loop.wiring.chamber.banks:
        for name, channels in bank.all_rails.items():
            volts = [setup.rails[name].voltage_v for setup in profile.setups if name in setup.rails]
            for channel in dict.fromkeys(channels) if volts else ():
                if isinstance(driver := scan_loop.rig.instruments[channel.instrument].driver, Supply):
                    driver.expect_voltage([channel.number], max(volts))


def _describe(name: str, site: Site) -> dict[str, Any]:
    settings = site.instruments[name]
    calibration = [entry.model_dump(mode="json") for entry in settings.calibration]
    return {"name": name, "driver": settings.driver, "address": str(settings.address), "calibration": calibration}


def _check_calibration(engine: Engine, site: Site, profile: Profile) -> None:
    chamber = engine.wiring.chamber
    end = stamp(engine.log.now.utc_s + min(foresee(profile, chamber.safe_temperature_c).duration_s, 1e9))[:10]
    dues = [(name, entry.due) for name in chamber.instruments for entry in site.instruments[name].calibration]
    if late := [f"{name} (due {due})" for name, due in dues if due and due.isoformat() < end]:
        message = f"Calibration is due before this run ends: {listed(late)}."
        engine.alarms.raise_now(Condition("calibration", "calibration_due", message))


def recover_run(scan_loop: ScanLoop, saved: Snapshot, clock: Clock) -> float | None:
    """Show the chamber's last run. If it was cut off, load it as interrupted and return the outage so far."""
    scan_loop.snapshot = saved
    with scan_loop.acting(None) as engine:
        if saved.state.status.ended:
            return None
        scan_loop.header = saved.header
        state = saved.state.copy()
        engine.state = state
        engine.interrupt("The daemon stopped without warning.")
        # The outage is counted from the last checkpoint, however often the daemon restarts meanwhile.
        scan_loop.snapshot = replace(saved, state=state.copy())
    return clock.outage_s(saved.utc_s, saved.uptime)


def resume_run(scan_loop: ScanLoop, site: Site, clock: Clock, actor: str | None) -> None:
    saved = scan_loop.snapshot
    with scan_loop.acting(actor) as engine:
        assert saved is not None
        if saved.state.status is not Status.INTERRUPTED:
            engine.resume()
            return
        _check_unchanged(site, saved)
        engine.check_untripped()
        state, profile = saved.state.copy(), saved.header.profile
        outage_s = clock.outage_s(saved.utc_s, saved.uptime)
        length = "of unknown length" if outage_s is None else f"of {format_duration(outage_s)}"
        message = f"An outage {length}, since {stamp(saved.utc_s)}. That time does not count."
        engine.log.add("outage", message, seconds=outage_s)
        if (site.text, __version__) != (saved.header.site_toml, saved.header.software_version):
            message = "The run goes on with a changed site file or version."
            engine.log.add("inputs_changed", message, site_toml=site.text, software_version=__version__)
        scan_loop.sampler = Sampler(scan_loop.rig, state.units.loaded, profile)
        for place, why in unhonoured_keys(site, scan_loop.rig.instruments).items():
            log.warning("%s %s", place, why)
        _announce_voltages(scan_loop, profile)
        engine.load(profile, state).note_outage(outage_s, door_opened=engine.door_opened)
        engine.resume()


def _layout(chamber: Chamber) -> object:
    """What a run's stored arrays and samples rely on. Channels may be moved, to replace a broken one."""

    def sizes(*groups: Mapping[str, Sized]) -> object:
        return [[(name, len(channels)) for name, channels in group.items()] for group in groups]

    banks = [
        (bank.slots, sizes(bank.measure, bank.all_rails, bank.all_loads), len(bank.temperature))
        for bank in chamber.banks
    ]
    return chamber.controller is None, len(chamber.air), len(chamber.product), banks


def _check_unchanged(site: Site, saved: Snapshot) -> None:
    header = saved.header
    before = Chamber.model_validate(parse_document(header.site_toml, Path("site"))["chambers"][header.chamber])
    if _layout(before) != _layout(site.chambers[header.chamber]):
        raise NotNowError(
            "the chamber's slots or sensors have changed in the site file; restore them, or abort the run"
        )
    try:
        check_fit(site, header.chamber, header.profile, [slot for slot, _ in header.units.values()])
    except InputError as error:
        raise NotNowError(f"the run's profile no longer fits the site ({error})") from None
