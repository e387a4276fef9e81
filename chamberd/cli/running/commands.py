"""The options of `demo`, `run`, `serve` and `sim`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import (
    PROFILE,
    Chamber,
    Encoding,
    Json,
    LotFile,
    LotNumber,
    Repaired,
    Set,
    SiteFile,
    WorkOrder,
    parameter_values,
)
from chamberd.cli.output import refusing
from chamberd.cli.running.options import Clear, ListenAt, Scenario, Seed, Simulate, Speed, read_simulation, read_speed
from chamberd.config.problems import refusal

DEMO_SPEED = "500"


def demo(
    speed: Speed = DEMO_SPEED,
    seed: Seed = 1,
    db: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the record in this database.")] = None,
    listen: ListenAt = None,
    as_json: Json = False,
) -> None:
    """Play a whole burn-in on simulators, with the panel."""
    from chamberd.cli.running.daemon_process import Simulation
    from chamberd.cli.running.demo import run_demo

    with refusing(as_json):
        raise typer.Exit(run_demo(Simulation(read_speed(speed), seed or 0, None), db, listen, as_json))


def run(
    site: SiteFile,
    profile: Annotated[str, PROFILE],
    lot: LotFile,
    chamber: Chamber = None,
    values: Set = None,
    simulate: Simulate = False,
    speed: Speed = None,
    seed: Seed = None,
    scenario: Scenario = None,
    lot_number: LotNumber = None,
    work_order: WorkOrder = None,
    repaired: Repaired = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue this lot's interrupted run.")] = False,
    abort_pending: Annotated[
        bool, typer.Option("--abort-pending", help="First abort an interrupted run, or cancel a delayed start.")
    ] = False,
    clear: Clear = False,
    yes: Annotated[bool, typer.Option("--yes", help="Answer every prompt at once.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the verdicts as JUnit XML.")] = None,
    listen: ListenAt = None,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Do one run in the foreground, as in a script or in CI.

    The exit status is 0 if all units passed, 1 if some unit did not pass, 2 for bad input, and 3 if the run did not
    complete.
    """
    from chamberd.cli.inputs import load_inputs
    from chamberd.cli.running.run import Start, run_one
    from chamberd.config.lot.papers import Papers

    with refusing(as_json):
        if resume and abort_pending:
            raise refusal("--resume", "cannot go with --abort-pending; choose one")
        simulation = read_simulation(simulate, speed, seed, scenario)
        papers = Papers.stated(lot_number, work_order, repaired)
        inputs = load_inputs(site, profile, lot, chamber, parameter_values(values), resuming=resume, papers=papers)
        raise typer.Exit(run_one(inputs, simulation, Start(resume, abort_pending, clear, yes), listen, junit, as_json))


def serve(
    site: SiteFile,
    simulate: Simulate = False,
    speed: Speed = None,
    seed: Seed = None,
    scenario: Scenario = None,
    listen: ListenAt = None,
    encoding: Encoding = None,
) -> None:
    """Run the daemon for a site, with the panel and the API."""
    from chamberd.cli.running.serve import serve_site

    with refusing():
        raise typer.Exit(serve_site(site, read_simulation(simulate, speed, seed, scenario), listen))


def sim(
    site: SiteFile,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="Make good units stay within the limits of this profile.")
    ] = None,
    seed: Seed = None,
    scenario: Scenario = None,
) -> None:
    """Serve simulated instruments for another process to use.

    The simulators run in real time, at the loopback addresses that the site file gives.
    """
    from chamberd.cli.running.serve import serve_simulators

    with refusing():
        serve_simulators(site, profile, seed or 0, scenario)
