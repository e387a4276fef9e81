"""The table of commands, grouped by who uses them. Each is defined in the folder of its subject."""

from collections.abc import Callable
from typing import Annotated

import typer

from chamberd import __version__
from chamberd.cli.administration.commands import backup, hub, notify, reload, restore
from chamberd.cli.administration.users import tokens, users
from chamberd.cli.help import CommandList
from chamberd.cli.operating.between_runs import end_manual, lock_out, lock_outs, manual, release
from chamberd.cli.operating.during_a_run import abort, clear, hold, resume, skip
from chamberd.cli.operating.results import answer, results
from chamberd.cli.operating.start import cancel_start, start, start_now
from chamberd.cli.operating.status import status
from chamberd.cli.operating.units import finish, load, take_out
from chamberd.cli.records.history import history
from chamberd.cli.records.reports import export, report
from chamberd.cli.records.verify import verify
from chamberd.cli.reliability.analyze_command import analyze
from chamberd.cli.reliability.coverage_command import coverage
from chamberd.cli.reliability.outliers_command import outliers
from chamberd.cli.reliability.plan_commands import plan
from chamberd.cli.reliability.predict_command import predict
from chamberd.cli.reliability.review_command import review
from chamberd.cli.running.commands import demo, run, serve, sim
from chamberd.cli.setting_up.commands import check, commission, drivers, probe
from chamberd.cli.setting_up.init import init, schema
from chamberd.cli.setting_up.profiles import profiles
from chamberd.cli.stopping.commands import safe, stop

COMMANDS: dict[str, list[Callable[..., None]]] = {
    "To stop chambers at once": [safe, stop],
    "To try chamberd without hardware": [demo, sim],
    "For test engineers, to set up a test": [init, profiles, drivers, schema, check, probe, commission, run],
    "For test engineers, to plan and analyse": [predict, coverage, analyze, review, outliers, plan],
    "For operators, during a run": [status, start, hold, resume, clear, answer, load, take_out, finish, skip, abort],
    "For operators, between runs": [manual, end_manual, start_now, cancel_start, lock_out, release, lock_outs],
    "For quality and records": [history, report, export, results, verify],
    "For administrators": [serve, reload, backup, restore, notify, hub, users, tokens],
}

app = typer.Typer(
    cls=CommandList,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="To see the options of a command, add --help to it: chamberd run --help",
)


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


for heading, commands in COMMANDS.items():
    for command in commands:
        if isinstance(command, typer.Typer):
            app.add_typer(command, cls=CommandList, rich_help_panel=heading)
        else:
            app.command(rich_help_panel=heading)(command)
