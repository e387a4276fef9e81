"""A run that has passed its checks begins: its header, its first state and its first log entries."""

import uuid
from pathlib import Path
from typing import Any

import numpy as np

from chamberd import __version__
from chamberd.config.lot import Lot
from chamberd.config.lot.papers import Papers
from chamberd.config.profile import Profile
from chamberd.config.profile.released import is_released
from chamberd.config.ranges import listed
from chamberd.config.site import Site
from chamberd.daemon.record.samples import Sampler
from chamberd.daemon.runs.admission import PROFILE_NOT_RELEASED, note_repairs
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.chamber import Engine
from chamberd.engine.credit.forecast import foresee
from chamberd.engine.protect.rules import Condition
from chamberd.engine.state import RunState
from chamberd.hardware.roles import Supply
from chamberd.store.records import stamp
from chamberd.store.roster import Roster, Stay
from chamberd.store.snapshot import RunHeader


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
        announce_voltages(scan_loop, profile)
        engine.load(profile, RunState.new(loaded, profile))
        engine.log.add("run_started", f"Run started: {profile.name}, {len(lot)} unit(s).")
        if is_released(site, Path(profile.source)) is False:
            engine.log.add(PROFILE_NOT_RELEASED, "The profile was not among those that the site had released.")
        note_repairs(engine.log, lot, papers)
        _check_calibration(engine, site, profile)
    return scan_loop.header.id


def announce_voltages(scan_loop: ScanLoop, profile: Profile) -> None:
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
