"""`chamberd demo`: the reference burn-in on simulators."""

import asyncio
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from chamberd.cli.inputs import load_inputs
from chamberd.cli.output import Exit
from chamberd.cli.running.daemon_process import Host, Simulation, host, report_doubts
from chamberd.cli.running.run import Start, not_begun, play_run, report_run
from chamberd.daemon.actions import Daemon
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.simulation import twin_type
from chamberd.engine.outcomes import Status

DEMO_PROFILE = "psu-burn-in"


def run_demo(simulation: Simulation, database: Path | None, listen: str | None, as_json: bool) -> Exit:
    folder = twin_type().demo_folder
    inputs = load_inputs(folder / "site.toml", DEMO_PROFILE, folder / "lot.csv", None)

    def conclude(scan_loop: ScanLoop, daemon: Daemon) -> None:
        from chamberd.reports import write_report

        report_run(scan_loop, daemon, as_json)
        if scan_loop.snapshot and not as_json:
            folder = database.parent if database else Path(tempfile.mkdtemp(prefix="chamberd-demo-"))
            path = folder.absolute() / f"report-{scan_loop.snapshot.header.id[:8]}.html"
            write_report(daemon.database, scan_loop.snapshot.header.id, path)
            print(f"\nThe report is in {path}")

    async def play(context: Host) -> tuple[ScanLoop | None, bool]:
        scan_loop = await play_run(context, inputs, Start(abort_pending=True, clear=True))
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
            return not_begun(daemon, as_json)
        if not reported:
            conclude(scan_loop, daemon)
    completed = scan_loop.snapshot is not None and scan_loop.snapshot.state.status is Status.COMPLETED
    return Exit.NOT_COMPLETED if report_doubts(daemon) or not completed else Exit.SUCCESS
