"""Checks a run and starts it, whether a person starts it or its time has come."""

import logging
from collections.abc import Iterable, Iterator

from chamberd.config.lot import Lot
from chamberd.config.lot.papers import Papers
from chamberd.config.problems import InputError
from chamberd.config.profile import Profile
from chamberd.config.profile.chamber_fit import check_fit, unhonoured_keys
from chamberd.daemon.chambers import Chambers
from chamberd.daemon.runs.new_run import begin_run
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.events import NotNowError

log = logging.getLogger(__name__)


def units_in_use(scan_loop: ScanLoop) -> Iterator[tuple[str, str]]:
    """Slot and serial of each unit that is in a run, or waits for one."""
    if (run := scan_loop.snapshot) and not run.state.status.ended:
        yield from run.header.units.values()
    if booking := scan_loop.delayed.booking:
        yield from booking.lot.items()


def check_unused(serials: Iterable[str], scan_loops: Iterable[ScanLoop]) -> None:
    wanted = {serial.casefold(): serial for serial in serials}
    for scan_loop in scan_loops:
        for slot, serial in units_in_use(scan_loop):
            if twice := wanted.get(serial.casefold()):
                raise NotNowError(f"{twice!r} is in a run in {scan_loop.name}, in {slot}; check the label")


def check_start(chambers: Chambers, scan_loop: ScanLoop, profile: Profile, lot: Lot) -> None:
    if not chambers.simulated:
        profile.check_confirmed()
    if not lot.keys() <= set(scan_loop.wiring.slots):
        raise NotNowError("the site file has just been reloaded, and the chamber has changed; check the lot again")
    if keys := unhonoured_keys(scan_loop.site, scan_loop.rig.instruments):
        raise NotNowError("; ".join(f"{place} {why}" for place, why in keys.items()))
    check_fit(scan_loop.site, scan_loop.name, profile, lot)
    if not (lot or profile.rolling):
        raise NotNowError("a batch needs units; only a rolling run may start empty")
    check_unused(lot.values(), (other for other in chambers.scan_loops.values() if other is not scan_loop))
    scan_loop.engine.check_ready()
    scan_loop.lock_outs.check(lot)


def start_run(chambers: Chambers, scan_loop: ScanLoop, profile: Profile, lot: Lot, actor: str, papers: Papers) -> str:
    check_start(chambers, scan_loop, profile, lot)
    with scan_loop.acting(actor) as engine:  # an action of its own, so that the old alarms stay out of the new record
        engine.alarms.make_way()
    run_id = begin_run(scan_loop, scan_loop.site, profile, lot, actor, papers)
    if twin := chambers.twins.get(scan_loop.name):
        twin.load(scan_loop.name, profile, lot)
    return run_id


def start_booked(chambers: Chambers, scan_loop: ScanLoop, actor: str) -> str:
    """Nothing is awaited, so the run's start and the end of its wait are committed together."""
    booking = scan_loop.delayed.waiting()
    run_id = start_run(chambers, scan_loop, booking.read_profile(), booking.lot, actor, booking.read_papers())
    with scan_loop.acting(actor):
        scan_loop.delayed.note_begun()
    return run_id


def start_on_time(chambers: Chambers, scan_loop: ScanLoop) -> None:
    """In the name of the person who set the time."""
    try:
        start_booked(chambers, scan_loop, scan_loop.delayed.waiting().actor)
    except Exception as error:  # nobody is there to be refused, and the other chambers must go on
        if not isinstance(error, NotNowError | InputError):
            log.exception("%s: the delayed start failed", scan_loop.name)
        with scan_loop.acting(None):
            scan_loop.delayed.hold(f"It was refused: {error}.")
