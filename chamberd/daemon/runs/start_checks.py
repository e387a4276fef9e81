"""What must be true before a run starts, whether a person starts it or its time has come."""

import logging
from collections.abc import Iterable, Iterator

from chamberd.config.lot import Lot
from chamberd.config.lot.papers import Papers
from chamberd.config.problems import InputError
from chamberd.config.profile import Profile
from chamberd.config.profile.chamber_fit import check_fit, unhonoured_keys
from chamberd.daemon.chambers import Chambers
from chamberd.daemon.runs.start_and_resume import begin_run
from chamberd.daemon.scan_loop import Runner
from chamberd.engine.events import NotNowError

log = logging.getLogger(__name__)


def units_in_use(runner: Runner) -> Iterator[tuple[str, str]]:
    """Slot and serial of each unit that is in a run, or waits for one."""
    if (run := runner.snapshot) and not run.state.status.ended:
        yield from run.header.units.values()
    if booking := runner.delayed.booking:
        yield from booking.lot.items()


def check_unused(serials: Iterable[str], runners: Iterable[Runner]) -> None:
    wanted = {serial.casefold(): serial for serial in serials}
    for runner in runners:
        for slot, serial in units_in_use(runner):
            if twice := wanted.get(serial.casefold()):
                raise NotNowError(f"{twice!r} is in a run in {runner.name}, in {slot}; check the label")


def check_honoured(runner: Runner) -> None:
    if keys := unhonoured_keys(runner.site, runner.rig.instruments):
        raise NotNowError("; ".join(f"{place} {why}" for place, why in keys.items()))


def check_start(chambers: Chambers, runner: Runner, profile: Profile, lot: Lot) -> None:
    if not chambers.simulated:
        profile.check_confirmed()
    if not lot.keys() <= set(runner.wiring.slots):
        raise NotNowError("the site file has just been reloaded, and the chamber has changed; check the lot again")
    check_honoured(runner)
    check_fit(runner.site, runner.name, profile, lot)
    if not (lot or profile.rolling):
        raise NotNowError("a batch needs units; only a rolling run may start empty")
    check_unused(lot.values(), (other for other in chambers.runners.values() if other is not runner))
    runner.engine.check_ready()
    runner.lock_outs.check(lot)


def start_run(chambers: Chambers, runner: Runner, profile: Profile, lot: Lot, actor: str, papers: Papers) -> str:
    check_start(chambers, runner, profile, lot)
    with runner.acting(actor) as engine:  # an action of its own, so that the old alarms stay out of the new record
        engine.alarms.make_way()
    run_id = begin_run(runner, runner.site, profile, lot, actor, papers)
    if twin := chambers.twins.get(runner.name):
        twin.load(runner.name, profile, lot)
    return run_id


def start_booked(chambers: Chambers, runner: Runner, actor: str) -> str:
    """Nothing is awaited, so the run's start and the end of its wait are committed together."""
    booking = runner.delayed.waiting()
    run_id = start_run(chambers, runner, booking.read_profile(), booking.lot, actor, booking.read_papers())
    with runner.acting(actor):
        runner.delayed.note_begun()
    return run_id


def start_on_time(chambers: Chambers, runner: Runner) -> None:
    """In the name of the person who set the time."""
    try:
        start_booked(chambers, runner, runner.delayed.waiting().actor)
    except Exception as error:  # nobody is there to be refused, and the other chambers must go on
        if not isinstance(error, NotNowError | InputError):
            log.exception("%s: the delayed start failed", runner.name)
        with runner.acting(None):
            runner.delayed.hold(f"It was refused: {error}.")
