"""Taking a run back after a stop or a crash, and resuming it."""

import logging
from collections.abc import Mapping, Sized
from dataclasses import replace
from pathlib import Path

from chamberd import __version__
from chamberd.config.document import parse_document
from chamberd.config.problems import InputError
from chamberd.config.profile.chamber_fit import check_fit, unhonoured_keys
from chamberd.config.quantities import format_duration
from chamberd.config.site import Site
from chamberd.config.site.chamber import Chamber
from chamberd.daemon.clock import Clock
from chamberd.daemon.record.samples import Sampler
from chamberd.daemon.runs.new_run import announce_voltages
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.events import NotNowError
from chamberd.engine.outcomes import Status
from chamberd.store.records import stamp
from chamberd.store.snapshot import Snapshot

log = logging.getLogger(__name__)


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
        announce_voltages(scan_loop, profile)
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
