"""The options of `check`, `probe`, `commission` and `drivers`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd.cli.options import PROFILE, Chamber, Encoding, Json, LotFile, Set, SiteFile, parameter_values
from chamberd.cli.output import refusing
from chamberd.cli.running.options import Clear, Scenario, Seed, Simulate, Speed, read_simulation

if TYPE_CHECKING:
    from chamberd.cli.inputs import Inputs


def check(
    site: SiteFile,
    profile: Annotated[str | None, PROFILE] = None,
    lot: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this lot too.")] = None,
    chamber: Chamber = None,
    values: Set = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the timeline into a .png, .svg or .pdf file.")
    ] = None,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Check the files, and show the timeline and the coverage.

    It contacts no instrument.
    """
    from chamberd.cli.inputs import load_inputs
    from chamberd.cli.setting_up.check import check_files
    from chamberd.config.lot.papers import NO_PAPERS

    def load() -> "Inputs":
        return load_inputs(site, profile, lot, chamber, parameter_values(values), papers=NO_PAPERS)

    with refusing(as_json):
        check_files(site, load, plot, as_json)


def probe(
    site: SiteFile,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[INSTRUMENT]...", help="Read only these instruments.")
    ] = None,
    simulate: Simulate = False,
    as_json: Json = False,
    record: Annotated[
        Path | None,
        typer.Option("--record", metavar="FILE", help="Save all requests and answers, for a test to replay."),
    ] = None,
) -> None:
    """Identify and read every instrument, and change no output.

    The exit status is 3 if some instrument did not answer.
    """
    from chamberd.cli.setting_up.probe import probe_site

    with refusing(as_json):
        raise typer.Exit(probe_site(site, names or [], simulate, as_json, record))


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
    clear: Clear = False,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Prove that each slot is wired as the site file says.

    Load good units first. chamberd switches them on and off at room temperature, and checks which measurements follow.

    The exit status is 0 if the wiring is right, 1 if it is wrong, 2 for bad input, and 3 if the check could not finish.
    """
    from chamberd.cli.inputs import load_inputs
    from chamberd.cli.setting_up.commission import commission_chamber

    with refusing(as_json):
        simulation = read_simulation(simulate, speed, seed, scenario)
        inputs = load_inputs(site, profile, lot, chamber, parameter_values(values))
        raise typer.Exit(commission_chamber(inputs, simulation, clear, as_json))


def drivers(
    name: Annotated[str | None, typer.Argument(metavar="[DRIVER]", help="Show this driver's settings.")] = None,
    as_json: Json = False,
) -> None:
    """List the installed drivers, or the settings of one driver."""
    from chamberd.cli.setting_up.drivers import list_drivers, show_driver

    with refusing(as_json):
        if name is None:
            list_drivers(as_json)
        else:
            show_driver(name, as_json)
