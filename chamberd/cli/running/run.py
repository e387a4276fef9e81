"""`chamberd run` and `chamberd demo`: one run in the foreground."""

import asyncio
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from chamberd.cli.inputs import Inputs, load_inputs
from chamberd.cli.output import Exit, exit_status, print_json
from chamberd.cli.running.daemon_process import Host, Simulation, host, report_doubts
from chamberd.cli.running.junit import junit_xml
from chamberd.cli.running.summary import print_summary
from chamberd.config.problems import Problem, refusal
from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Prompt
from chamberd.daemon.actions import Daemon
from chamberd.daemon.runs.admission import admit
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.simulation import twin_type
from chamberd.engine.credit.coverage import shortfalls
from chamberd.engine.events import NotNowError
from chamberd.engine.outcomes import Status
from chamberd.store.database import StoreError
from chamberd.store.queries import list_observations
from chamberd.store.snapshot import Snapshot

ACTOR = "command line"
DEMO_PROFILE = "psu-burn-in"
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
        fix = "give that run's lot" if start.resume else "go on with --resume"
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
        if (last.header.profile.text, last.header.profile.values) != (profile.text, profile.values):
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


async def _play(context: Host, inputs: Inputs, start: Start) -> ScanLoop | None:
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
    prompter = asyncio.create_task(_answer_prompts(context, scan_loop, start.yes))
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


async def _answer_prompts(context: Host, scan_loop: ScanLoop, yes: bool) -> None:
    assert scan_loop.snapshot is not None
    header, loop, wake = scan_loop.snapshot.header, asyncio.get_running_loop(), asyncio.Event()
    if not _prompts(header.profile):
        return
    if yes:
        scan_loop.listeners.append(lambda event: wake.set() if event.kind == "prompt" else None)
        wake.set()
    elif _at_terminal():
        context.progress.say("At a prompt, press Enter when you have done what it asks.", "bold")
        entered = partial(loop.call_soon_threadsafe, wake.set)
        threading.Thread(target=_read_terminal, args=[entered], name="chamberd-keys", daemon=True).start()
    while await wake.wait():
        wake.clear()
        with suppress(NotNowError, StoreError):
            await context.daemon.answer(header.id, ACTOR, "Answered by --yes." if yes else None)


def _read_terminal(entered: Callable[[], object]) -> None:
    """On a thread, because a read blocks if another program at the same terminal takes the line first."""
    with suppress(RuntimeError):  # the loop has ended
        while True:
            try:
                if not os.read(0, 1024):
                    return
                entered()
            except OSError:  # we are in the background for now
                time.sleep(0.5)


def _prompts(profile: Profile) -> bool:
    return any(isinstance(stage.task, Prompt) for stage in profile.stages)


def _at_terminal() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def _report(scan_loop: ScanLoop, daemon: Daemon, as_json: bool, notes: tuple[str, ...] = ()) -> Exit:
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


def _check_attendance(inputs: Inputs, start: Start, listening: bool) -> None:
    profile = inputs.profile
    assert profile is not None
    if not listening and (profile.entered or (_prompts(profile) and not (start.yes or _at_terminal()))):
        fix = "add --listen, for the panel and `chamberd answer`" + ("" if profile.entered else ", or --yes")
        raise refusal(profile.source, f"waits for an operator, who would have no way to answer; {fix}")


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror}); name a file in a writable folder") from None


def run_one(
    inputs: Inputs, simulation: Simulation | None, start: Start, listen: str | None, junit: Path | None, as_json: bool
) -> Exit:
    _check_attendance(inputs, start, bool(listen or inputs.site.http))
    if inputs.profile and not (simulation or start.resume):
        inputs.profile.check_confirmed()
    if junit:
        _write(junit, "")  # a bad path shows now, and an old result cannot pass for this run's
    play = partial(_play, inputs=inputs, start=start)
    scan_loop, daemon = host(inputs.site, inputs.chambers, simulation, listen, play, always_listen=False)
    if scan_loop is None:
        return _not_begun(daemon, as_json)
    status = _report(scan_loop, daemon, as_json, inputs.notes)
    if junit and scan_loop.snapshot:
        _write(junit, junit_xml(scan_loop.snapshot.record()))
    if scan_loop.snapshot and scan_loop.snapshot.state.status is Status.INTERRUPTED:
        print("To go on, run the same command with --resume.", file=sys.stderr)
    if fault := daemon.recorder.fault:
        print(f"error: this result is not on disk ({fault})", file=sys.stderr)
    return Exit.NOT_COMPLETED if report_doubts(daemon) or fault else status


def _not_begun(daemon: Daemon, as_json: bool) -> Exit:
    message = "stopped by a signal before the run began"
    print(f"error: {message}", file=sys.stderr)
    if as_json:
        print_json({"errors": [Problem("", "", message)]})
    report_doubts(daemon)
    return Exit.NOT_COMPLETED


def run_demo(simulation: Simulation, database: Path | None, listen: str | None, as_json: bool) -> Exit:
    folder = twin_type().demo_folder
    inputs = load_inputs(folder / "site.toml", DEMO_PROFILE, folder / "lot.csv", None)

    def conclude(scan_loop: ScanLoop, daemon: Daemon) -> None:
        from chamberd.reports import write_report

        _report(scan_loop, daemon, as_json)
        if scan_loop.snapshot and not as_json:
            folder = database.parent if database else Path(tempfile.mkdtemp(prefix="chamberd-demo-"))
            path = folder.absolute() / f"report-{scan_loop.snapshot.header.id[:8]}.html"
            write_report(daemon.database, scan_loop.snapshot.header.id, path)
            print(f"\nThe report is in {path}")

    async def play(context: Host) -> tuple[ScanLoop | None, bool]:
        scan_loop = await _play(context, inputs, Start(abort_pending=True, clear=True))
        if not scan_loop or as_json or not sys.stdout.isatty() or context.signalled.done() or not context.twin:
            return scan_loop, False
        await scan_loop.safe()
        context.twin.set_speed(1.0)
        await asyncio.to_thread(context.progress.finish)
        await asyncio.to_thread(conclude, scan_loop, context.daemon)
        print(f"The panel stays at {context.url} until you press Ctrl-C.")
        await context.signalled
        return scan_loop, True

    with tempfile.TemporaryDirectory(prefix="chamberd-") as scratch:
        inputs = replace(inputs, site=replace(inputs.site, database=database or Path(scratch, "demo.db")))
        (scan_loop, reported), daemon = host(inputs.site, inputs.chambers, simulation, listen, play, always_listen=True)
        if scan_loop is None:
            return _not_begun(daemon, as_json)
        if not reported:
            conclude(scan_loop, daemon)
    completed = scan_loop.snapshot is not None and scan_loop.snapshot.state.status is Status.COMPLETED
    return Exit.NOT_COMPLETED if report_doubts(daemon) or not completed else Exit.SUCCESS
