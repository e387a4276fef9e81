"""The commands and their options."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd import __version__
from chamberd.cli import reliability
from chamberd.cli.administration import fleet, users
from chamberd.cli.operating import between_runs, remote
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
from chamberd.cli.records import history, reports
from chamberd.cli.setting_up import authoring, instruments
from chamberd.config.problems import quoted, refusal

if TYPE_CHECKING:
    from chamberd.cli.inputs import Inputs
    from chamberd.cli.running.daemon_process import Simulation

DEMO_SPEED = "500"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

Simulate = Annotated[bool, typer.Option("--simulate", help="Use a simulated twin; open no real address.")]
Speed = Annotated[str | None, typer.Option(metavar="N|max", help="Simulated seconds per real second.")]
Seed = Annotated[int | None, typer.Option(metavar="N", min=0, help="Picks the simulated units and noise.")]
Scenario = Annotated[Path | None, typer.Option(metavar="FILE", help="Faults for the simulators to play.")]
ListenAt = Annotated[str | None, typer.Option(metavar="ADDR", help="Where to serve the panel: 127.0.0.1:8080.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"chamberd {__version__}")
        raise typer.Exit


@app.callback()
def chamberd(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Run burn-in chambers unattended, and record what each unit really received."""


def _speed(written: str | None) -> float:
    try:
        speed = math.inf if written == "max" else float((written or "1").rstrip("x"))
    except ValueError:
        speed = 0.0
    if not speed >= 0.01:
        raise refusal("--speed", f"cannot use {quoted(written)}; write a number from 0.01 up, such as 600, or max")
    return speed


def _simulation(simulate: bool, speed: str | None, seed: int | None, scenario: Path | None) -> "Simulation | None":
    from chamberd.cli.running.daemon_process import Simulation

    if simulate:
        return Simulation(_speed(speed), seed or 0, scenario)
    for option, value in {"--speed": speed, "--seed": seed, "--scenario": scenario}.items():
        if value is not None:
            raise refusal(option, "applies only to simulators; add --simulate, or leave it out")
    return None


@app.command()
def demo(
    speed: Speed = DEMO_SPEED,
    seed: Seed = 1,
    db: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the record in this database.")] = None,
    listen: ListenAt = None,
    as_json: Json = False,
) -> None:
    """Play the reference burn-in on simulators, with the panel."""
    from chamberd.cli.running.daemon_process import Simulation
    from chamberd.cli.running.run import run_demo

    with refusing(as_json):
        raise typer.Exit(run_demo(Simulation(_speed(speed), seed or 0, None), db, listen, as_json))


@app.command()
def check(
    site: SiteFile,
    profile: Annotated[str | None, PROFILE] = None,
    lot: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this lot too.")] = None,
    chamber: Chamber = None,
    values: Set = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the timeline: .png, .svg or .pdf.")] = None,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Validate files; show the timeline and the expected coverage. Touches no hardware."""
    from chamberd.cli.inputs import load_inputs
    from chamberd.cli.setting_up.check import check_files
    from chamberd.config.lot.papers import NO_PAPERS

    def load() -> "Inputs":
        return load_inputs(site, profile, lot, chamber, parameter_values(values), papers=NO_PAPERS)

    with refusing(as_json):
        check_files(site, load, plot, as_json)


@app.command()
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
    resume: Annotated[bool, typer.Option("--resume", help="Go on with this lot's interrupted run.")] = False,
    abort_pending: Annotated[bool, typer.Option("--abort-pending", help="Abort an interrupted run first.")] = False,
    clear: Annotated[bool, typer.Option("--clear", help="Clear latched alarms whose cause has gone.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Answer every prompt at once.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the verdicts as JUnit XML.")] = None,
    listen: ListenAt = None,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Do one run in the foreground.

    Exit status: 0 all passed, 1 some unit did not pass, 2 bad input, 3 the run did not complete.
    """
    from chamberd.cli.inputs import load_inputs
    from chamberd.cli.running.run import Start, run_one
    from chamberd.config.lot.papers import Papers

    with refusing(as_json):
        if resume and abort_pending:
            raise refusal("--resume", "cannot go with --abort-pending; choose one")
        simulation = _simulation(simulate, speed, seed, scenario)
        papers = Papers.stated(lot_number, work_order, repaired)
        inputs = load_inputs(site, profile, lot, chamber, parameter_values(values), resuming=resume, papers=papers)
        raise typer.Exit(run_one(inputs, simulation, Start(resume, abort_pending, clear, yes), listen, junit, as_json))


@app.command()
def commission(
    site: SiteFile,
    profile: Annotated[str, PROFILE],
    lot: LotFile,
    chamber: Chamber = None,
    values: Set = None,
    simulate: Simulate = False,
    speed: Speed = None,
    seed: Seed = None,
    scenario: Scenario = None,
    clear: Annotated[bool, typer.Option("--clear", help="Clear latched alarms whose cause has gone.")] = False,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Switch good units in patterns at room temperature, and see which channels follow.

    Exit status: 0 the wiring is as the site says, 1 it is not, 2 bad input, 3 it could not finish.
    """
    from chamberd.cli.inputs import load_inputs
    from chamberd.cli.setting_up.commission import commission_chamber

    with refusing(as_json):
        simulation = _simulation(simulate, speed, seed, scenario)
        inputs = load_inputs(site, profile, lot, chamber, parameter_values(values))
        raise typer.Exit(commission_chamber(inputs, simulation, clear, as_json))


@app.command()
def serve(
    site: SiteFile,
    simulate: Simulate = False,
    speed: Speed = None,
    seed: Seed = None,
    scenario: Scenario = None,
    listen: ListenAt = None,
    encoding: Encoding = None,
) -> None:
    """Be the daemon for every chamber of a site, with the panel and the API."""
    from chamberd.cli.running.serve import serve_site

    with refusing():
        raise typer.Exit(serve_site(site, _simulation(simulate, speed, seed, scenario), listen))


@app.command()
def sim(
    site: SiteFile,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="Give good units outputs within its limits.")
    ] = None,
    seed: Seed = None,
    scenario: Scenario = None,
) -> None:
    """Serve simulators, in real time, at the site's own loopback addresses."""
    from chamberd.cli.running.serve import serve_simulators

    with refusing():
        serve_simulators(site, profile, seed or 0, scenario)


@app.command()
def safe(site: SiteFile, as_json: Json = False) -> None:
    """Put every chamber into the safe state. Exit status 3: it could not be confirmed."""
    from chamberd.cli.stopping.safe import make_site_safe

    with refusing(as_json):
        raise typer.Exit(make_site_safe(site, None, as_json))


@app.command()
def stop(
    chamber: Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber to stop.")],
    site: Annotated[Path, typer.Option("--site", metavar="FILE", help="The site file.")],
    as_json: Json = False,
) -> None:
    """Put one chamber into the safe state until it is cleared. Exit status 3: it could not be confirmed."""
    from chamberd.cli.stopping.safe import make_site_safe

    with refusing(as_json):
        raise typer.Exit(make_site_safe(site, chamber, as_json))


@app.command()
def reload(site: SiteFile, as_json: Json = False) -> None:
    """Make the running daemon take the edited site file. Chambers that are in use go on without a break."""
    from chamberd.cli.running.reload import reload_site

    with refusing(as_json):
        raise typer.Exit(reload_site(site, as_json))


@app.command()
def backup(
    site: SiteFile, target: Annotated[Path, typer.Argument(metavar="FILE", help="A new file for the copy.")]
) -> None:
    """Copy the site's database, also during a run."""
    from chamberd.cli.administration.backup import back_up

    with refusing():
        back_up(site, target)


for command in (*authoring.COMMANDS, *instruments.COMMANDS, *remote.COMMANDS, *reports.COMMANDS, *fleet.COMMANDS):
    app.command()(command)
for action in between_runs.COMMANDS:
    app.command()(action)
app.command()(history.history)
reliability.register(app)
users.register(app)
