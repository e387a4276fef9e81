"""`chamberd commission`: prove which switch and which channels belong to each slot."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from chamberd.cli.inputs import Inputs
from chamberd.cli.output import Exit, console, print_json
from chamberd.cli.running.daemon_process import Host, Simulation, host, report_doubts
from chamberd.commissioning.engine import Commissioning
from chamberd.commissioning.plan import Plan
from chamberd.commissioning.procedure import Procedure, Result
from chamberd.config.lot import Lot
from chamberd.config.problems import refusal
from chamberd.config.profile import Profile
from chamberd.config.ranges import Channel
from chamberd.daemon.actions import Daemon
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.engine.events import NotNowError

ACTOR = "command line"


def _prepare(scan_loop: ScanLoop, profile: Profile, lot: Lot) -> Commissioning:
    wiring, rig, instruments = scan_loop.wiring, scan_loop.rig, scan_loop.rig.describe()
    plan = Plan(wiring, instruments, profile, wiring.among(lot))
    if not any(each.in_lot for each in plan.watched):
        fix = "measure a voltage, a current or a counter of each slot"
        raise NotNowError(" ".join([f"nothing that is measured could show which unit has power; {fix}.", *plan.notes]))
    points = [wiring.points[each.point] for each in plan.watched]
    steps = np.array([rig.resolution(Channel(point.instrument, point.channel)).step for point in points])
    periods_s = [(each.settings.period_s or 0.0) + each.settings.timeout_s for each in rig.instruments.values()]
    return Commissioning(
        scan_loop.engine, instruments, plan, Procedure(plan, steps, max(wiring.chamber.scan_s, *periods_s))
    )


async def commission(
    daemon: Daemon, chamber: str, profile: Profile, lot: Lot, *, clear: bool = False, say: Callable[[str], None]
) -> Commissioning:
    """Returns when the safe state has been ordered. If it is cancelled, stopping the daemon orders that."""
    scan_loop = daemon.scan_loops[chamber]
    if not daemon.recovered:
        raise NotNowError(f"the database cannot be read ({daemon.recorder.fault})")
    with scan_loop.acting(ACTOR) as idle:
        if idle.state and not idle.state.status.ended:
            raise NotNowError("the chamber has an interrupted run, whose units must rest; resume it or abort it first")
        scan_loop.delayed.check_none()
        if clear:
            idle.clear()
        idle.check_untripped()
        idle.alarms.make_way()
        scan_loop.engine = engine = _prepare(scan_loop, profile, lot)
        if clear:
            engine.clear()
    told = 0
    while not engine.ended:
        await asyncio.sleep(scan_loop.wiring.chamber.scan_s)
        if told < len(engine.procedure.seen):
            told = len(engine.procedure.seen)
            say(f"Read pattern {told} of {len(engine.procedure.patterns)}.")
    if engine.too_warm:
        raise NotNowError(engine.stopped)
    return engine


async def _play(context: Host, inputs: Inputs, clear: bool) -> Result | str:
    """The result, or why there is none."""
    (chamber,), profile, lot = inputs.chambers, inputs.profile, inputs.lot
    assert profile is not None
    assert lot is not None
    if context.twin:
        context.twin.load(chamber, profile, lot)
    if not context.signalled.done():
        work = asyncio.create_task(
            commission(context.daemon, chamber, profile, lot, clear=clear, say=context.progress.say)
        )
        awaited: list[asyncio.Future[Any]] = [work, context.signalled]
        await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
        if not work.cancel():
            try:
                return work.result().procedure.result or work.result().stopped or ""
            except NotNowError as error:
                hint = "; --clear does that" * ("clear it first" in str(error))
                raise refusal(inputs.site.path, f"{error}{hint}", chamber) from None
    return f"Stopped by {context.signalled.result()}."


def commission_chamber(inputs: Inputs, simulation: Simulation | None, clear: bool, as_json: bool) -> Exit:
    profile = inputs.profile
    assert profile is not None
    if not profile.powered:
        raise refusal(profile.source, 'never powers the units; use a profile with power = "on"', "steps")
    if not simulation:
        profile.check_confirmed()
    site = replace(inputs.site, http=None)  # the panel would show an idle chamber while units have power
    play = partial(_play, inputs=inputs, clear=clear)
    outcome, daemon = host(site, inputs.chambers, simulation, None, play, always_listen=False)
    result, reason = (outcome, None) if isinstance(outcome, Result) else (Result(0, 0, [], []), outcome)
    if not (reason or result.faults or result.channels_checked):
        reason = "No value changed with power, so nothing is proven."
    safe = not report_doubts(daemon)
    if as_json:
        print_json(
            {
                "chamber": inputs.chambers[0],
                "simulated": simulation is not None,
                "state": "stopped" if reason else "completed",
                "reason": reason,
                "ok": not (reason or result.faults),
                "safe": safe,
                **vars(result),
                "notes": [*inputs.notes, *result.notes],
            }
        )
    _print(result, reason, simulated=simulation is not None, stderr=as_json)
    if result.faults:
        return Exit.NOT_ALL_PASSED
    return Exit.SUCCESS if safe and not reason else Exit.NOT_COMPLETED


def _print(result: Result, reason: str | None, *, simulated: bool, stderr: bool) -> None:
    out, wiring = console(stderr=stderr), "The simulated wiring" if simulated else "The wiring"
    if reason:
        out.print(f"Commissioning did not finish. {reason}", style="bold")
    elif result.faults:
        slots = len({fault.slot for fault in result.faults})
        out.print(f"{wiring} is not as the site says, in {slots} slot(s).", style="bold")
    else:
        proof = f"{result.channels_checked} channel(s) followed their own switch in {result.patterns} patterns"
        out.print(
            f"{wiring} is as the site says{', as far as it could be checked' * bool(result.notes)}: {proof}.",
            style="bold",
        )
    for fault in result.faults:
        out.print(f"  {fault.slot} {fault.kind}: {fault.message}")
    for note in result.notes:
        out.print(f"Note: {note}")
