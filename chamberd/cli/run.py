"""`chamberd run` and `chamberd demo`: one run in the foreground."""

import asyncio
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from chamberd.cli.host import Host, Simulation, host
from chamberd.cli.inputs import Inputs, load_inputs
from chamberd.cli.output import Exit, print_json
from chamberd.cli.summary import print_summary
from chamberd.config.address import Listen
from chamberd.config.problems import refusal
from chamberd.daemon.runner import Runner
from chamberd.daemon.simulation import twin_type
from chamberd.engine.events import NotNowError
from chamberd.engine.state import Status
from chamberd.store.database import StoreError
from chamberd.store.snapshot import Snapshot

ACTOR = "command line"
DEMO_PROFILE = "psu-burn-in"


@dataclass(frozen=True)
class Start:
    """What to do about whatever an earlier run has left."""

    resume: bool = False
    abort_pending: bool = False
    clear: bool = False


async def _begin(context: Host, inputs: Inputs, start: Start) -> None:
    daemon, (chamber,), profile, lot = context.daemon, inputs.chambers, inputs.profile, inputs.lot
    assert profile is not None
    assert lot is not None
    last = daemon.runners[chamber].snapshot
    pending = last if last and not last.state.status.ended else None
    same_lot = last is not None and dict(last.header.units.values()) == lot
    if pending and not (start.abort_pending or (start.resume and same_lot)):
        fix = "give that run's lot" if start.resume else "go on with --resume"
        raise NotNowError(f"{_describe(pending)}; {fix}, or end it with --abort-pending")
    if start.clear:
        await daemon.clear(chamber, ACTOR)
    if pending and start.abort_pending:
        await daemon.abort(pending.header.id, ACTOR, "Aborted to make way for a new run.")
    if last and start.resume and same_lot:
        if last.header.profile.text != profile.text:
            context.progress.say("The profile file has changed. The run keeps its own copy.", "yellow")
        if pending:
            await daemon.resume(pending.header.id, ACTOR)
        else:  # a second burn-in of the same units is never what --resume means
            context.progress.say("This lot's run has already ended. Here is its result.", "yellow")
    else:
        await daemon.start_run(chamber, profile, lot, ACTOR)


def _describe(pending: Snapshot) -> str:
    run = pending.summary()
    return (
        f"run {run.id} ({run.profile}, {run.units_total} units) was interrupted in step {pending.state.index + 1}, "
        f"after {run.elapsed_hours:.2f} h"
    )


async def _play(context: Host, inputs: Inputs, start: Start) -> Runner:
    runner = context.daemon.runners[inputs.chambers[0]]
    ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def watch(_: object = None) -> None:
        if runner.snapshot and runner.snapshot.state.status.ended and not ended.done():
            ended.set_result(None)

    try:
        await _begin(context, inputs, start)
    except (NotNowError, StoreError) as error:
        hint = "; --clear does that" if "clear it first" in str(error) else ""
        raise refusal(inputs.site.path, f"{error}{hint}", runner.name) from None
    runner.listeners.append(watch)
    watch()
    await asyncio.wait([ended, context.signalled], return_when=asyncio.FIRST_COMPLETED)  # type: ignore[type-var]
    return runner


def _report(runner: Runner, as_json: bool) -> Exit:
    assert runner.snapshot is not None
    record = runner.snapshot.record()
    if as_json:
        print_json(record)
    with suppress(OSError):
        print_summary(record, runner.snapshot.header.profile, stderr=as_json)
    if record.state is not Status.COMPLETED:
        return Exit.NOT_COMPLETED
    return Exit.SUCCESS if record.units_passed == record.units_total else Exit.NOT_ALL_PASSED


def run_one(inputs: Inputs, simulation: Simulation | None, start: Start, listen: str | None, as_json: bool) -> Exit:
    runner, daemon = host(
        inputs.site,
        inputs.chambers,
        simulation,
        (listen, inputs.site.listen),
        lambda it: _play(it, inputs, start),
    )
    status = _report(runner, as_json)
    if runner.snapshot and runner.snapshot.state.status is Status.INTERRUPTED:
        print("To go on, run the same command with --resume.", file=sys.stderr)
    doubts = [f"the safe state is not confirmed ({problem})" for problem in runner.unconfirmed]
    doubts += [f"this result is not on disk ({daemon.recorder.fault})"] if daemon.recorder.fault else []
    for doubt in doubts:
        print(f"error: {doubt}", file=sys.stderr)
    return Exit.NOT_COMPLETED if doubts else status


def run_demo(simulation: Simulation, database: Path | None, listen: str | None, as_json: bool) -> Exit:
    folder = twin_type().demo_folder
    inputs = load_inputs(folder / "site.toml", DEMO_PROFILE, folder / "lot.csv", None)

    async def play(context: Host) -> tuple[Runner, bool]:
        runner = await _play(context, inputs, Start(abort_pending=True, clear=True))
        if as_json or not sys.stdout.isatty() or context.signalled.done() or not context.twin:
            return runner, False
        await runner.safe()
        context.twin.set_speed(1.0)
        await asyncio.to_thread(context.progress.finish)
        _report(runner, as_json)
        print(f"\nThe panel stays at {context.url} until you press Ctrl-C.")
        await context.signalled
        return runner, True

    with tempfile.TemporaryDirectory(prefix="chamberd-") as scratch:
        inputs = replace(inputs, site=replace(inputs.site, database=database or Path(scratch, "demo.db")))
        (runner, reported), _ = host(inputs.site, inputs.chambers, simulation, (listen, Listen()), play)
    if not reported:
        _report(runner, as_json)
    completed = runner.snapshot is not None and runner.snapshot.state.status is Status.COMPLETED
    return Exit.SUCCESS if completed else Exit.NOT_COMPLETED
