"""`chamberd run`: one run in the foreground."""

import asyncio
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from chamberd.cli.inputs import Inputs
from chamberd.cli.output import Exit, exit_status, print_json
from chamberd.cli.running.daemon_process import ACTOR, Host, Simulation, host, report_doubts
from chamberd.cli.running.junit import junit_xml
from chamberd.cli.running.prompts import answer_prompts, check_attendance
from chamberd.cli.running.summary import print_summary
from chamberd.config.problems import Problem, refusal
from chamberd.daemon.actions import Daemon
from chamberd.daemon.runs.admission import admit
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.credit.coverage import shortfalls
from chamberd.engine.events import NotNowError
from chamberd.engine.outcomes import Status
from chamberd.store.database import StoreError
from chamberd.store.queries import list_observations
from chamberd.store.snapshot import Snapshot

MOST_SUMMARISED = 1_000_000


@dataclass(frozen=True)
class Start:
    """What to do about whatever an earlier run has left, and about prompts."""

    resume: bool = False
    abort_pending: bool = False
    clear: bool = False
    yes: bool = False


async def _begin(context: Host, inputs: Inputs, start: Start) -> None:
    daemon, (chamber,), profile, lot = context.daemon, inputs.chambers, inputs.profile, inputs.lot
    assert profile is not None
    assert lot is not None
    scan_loop = daemon.scan_loops[chamber]
    last = scan_loop.snapshot
    pending = last if last and not last.state.status.ended else None
    same_lot = last is not None and _first_lot(last) in (lot, inputs.literal_lot)
    if pending and not (start.abort_pending or (start.resume and same_lot)):
        fix = "give that run's lot" if start.resume else "continue with --resume"
        raise NotNowError(f"{_describe(pending)}; {fix}, or end it with --abort-pending")
    if not (start.resume and same_lot):  # before anything is aborted to make way for it
        if inputs.only_resumes:
            raise inputs.only_resumes
        scan_loop.lock_outs.check(lot)
        await admit(daemon.site, daemon.database, chamber, profile, lot, inputs.papers, simulated=daemon.simulated)
    if (booking := scan_loop.delayed.booking) and not start.abort_pending:
        fix = "let `chamberd serve` start it, or cancel it with --abort-pending"
        raise NotNowError(f"a delayed start of {booking.profile} is waiting; {fix}")
    if start.clear:
        await daemon.clear(chamber, ACTOR)
    if pending and start.abort_pending:
        await daemon.abort(pending.header.id, ACTOR, "Aborted to make way for a new run.")
    if booking:
        await daemon.cancel_start(chamber, ACTOR)
    if last and start.resume and same_lot:
        if not last.header.profile.is_the_same_test(profile):
            if not pending:
                raise NotNowError("this lot's last run has ended, and had another profile; leave out --resume")
            context.progress.say("The profile or its parameters have changed. The run keeps its own.", "yellow")
        _name_unused_papers(last, inputs, context)
        if pending:
            await daemon.resume(pending.header.id, ACTOR)
        else:  # a second burn-in of the same units is never what --resume means
            context.progress.say("This lot's run has already ended. Here is its result.", "yellow")
    else:
        await daemon.start_run(chamber, profile, lot, ACTOR, inputs.papers)
    begun = scan_loop.snapshot
    if begun and begun.header.profile.rolling and begun.state.status.active:
        await daemon.finish(begun.header.id, ACTOR)


def _name_unused_papers(last: Snapshot, inputs: Inputs, context: Host) -> None:
    for key in ("lot_number", "work_order"):
        own, given = getattr(last.header, key), getattr(inputs.papers, key)
        if given and given != own:
            kept = f"has {own!r}" if own else "began without one"
            context.progress.say(f"The {key.replace('_', ' ')} {given!r} was not used. The run {kept}.", "yellow")


def _first_lot(run: Snapshot) -> dict[str, str]:
    """Units may have left a rolling run since it started."""
    return {unit.slot: unit.serial for unit in run.units() if unit.turn == 1 and not unit.loaded_hours}


def _describe(pending: Snapshot) -> str:
    run, step = pending.summary(), pending.state.sequence.place.index + 1
    where = "" if pending.header.profile.rolling else f" in step {step},"
    return (
        f"run {run.id} ({run.profile}, {run.units_total} units) was interrupted{where} after {run.elapsed_hours:.2f} h"
    )


async def play_run(context: Host, inputs: Inputs, start: Start) -> ScanLoop | None:
    """None if a signal came before the run could begin."""
    if context.signalled.done():
        return None
    scan_loop = context.daemon.scan_loops[inputs.chambers[0]]
    ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def watch(_: object = None) -> None:
        if scan_loop.snapshot and scan_loop.snapshot.state.status.ended and not ended.done():
            ended.set_result(None)

    try:
        await _begin(context, inputs, start)
    except (NotNowError, StoreError) as error:
        hint = "; --clear does that" if "clear it first" in str(error) else ""
        raise refusal(inputs.site.path, f"{error}{hint}", scan_loop.name) from None
    scan_loop.listeners.append(watch)
    watch()
    prompter = asyncio.create_task(answer_prompts(context, scan_loop, start.yes))
    await asyncio.wait([ended, context.signalled], return_when=asyncio.FIRST_COMPLETED)  # type: ignore[type-var]
    prompter.cancel()
    await _let_cool(context, scan_loop)
    return scan_loop


async def _let_cool(context: Host, scan_loop: ScanLoop) -> None:
    """A chamber that the run has started is stopped before the command ends."""
    if not (scan_loop.standby and scan_loop.standby.due) or context.signalled.done():
        return
    chamber = scan_loop.wiring.chamber
    waiting = f"The run is over. {scan_loop.name} is stopped once it is near {chamber.safe_temperature_c:g} °C"
    context.progress.say(f"{waiting}; Ctrl-C leaves it running.", "bold")
    while scan_loop.standby.worth_waiting_for and not context.signalled.done():
        await asyncio.wait([context.signalled], timeout=chamber.scan_s)


def report_run(scan_loop: ScanLoop, daemon: Daemon, as_json: bool, notes: tuple[str, ...] = ()) -> Exit:
    saved = scan_loop.snapshot
    assert saved is not None
    record, profile, observations = saved.record(), saved.header.profile, []
    if as_json:
        print_json(vars(record) | {"notes": notes})
    with suppress(StoreError):
        observations = list_observations(daemon.database, record.id, MOST_SUMMARISED)
    units = saved.state.units
    played = units.surviving & saved.state.judge.verdicts.passed if profile.rolling else units.in_test
    short = shortfalls(profile, saved.state.credit, played, scan_loop.wiring.chamber.safe_temperature_c)
    remarks = [message for _, message in short] if record.state is Status.COMPLETED else []
    with suppress(OSError):
        print_summary(record, profile, observations, remarks, stderr=as_json)
    return exit_status(record.state, record.units_passed, record.units_total)


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror}); name a file in a writable folder") from None


def run_one(
    inputs: Inputs, simulation: Simulation | None, start: Start, listen: str | None, junit: Path | None, as_json: bool
) -> Exit:
    check_attendance(inputs, yes=start.yes, listening=bool(listen or inputs.site.http))
    if inputs.profile and not (simulation or start.resume):
        inputs.profile.check_confirmed()
    if junit:
        _write(junit, "")  # a bad path shows now, and an old result cannot pass for this run's
    play = partial(play_run, inputs=inputs, start=start)
    scan_loop, daemon = host(inputs.site, inputs.chambers, simulation, listen, play, always_listen=False)
    if scan_loop is None:
        return not_begun(daemon, as_json)
    status = report_run(scan_loop, daemon, as_json, inputs.notes)
    if junit and scan_loop.snapshot:
        _write(junit, junit_xml(scan_loop.snapshot.record()))
    if scan_loop.snapshot and scan_loop.snapshot.state.status is Status.INTERRUPTED:
        print("To continue, run the same command with --resume.", file=sys.stderr)
    if fault := daemon.recorder.fault:
        print(f"error: this result is not on disk ({fault})", file=sys.stderr)
    return Exit.NOT_COMPLETED if report_doubts(daemon) or fault else status


def not_begun(daemon: Daemon, as_json: bool) -> Exit:
    message = "stopped by a signal before the run began"
    print(f"error: {message}", file=sys.stderr)
    if as_json:
        print_json({"errors": [Problem("", "", message)]})
    report_doubts(daemon)
    return Exit.NOT_COMPLETED
