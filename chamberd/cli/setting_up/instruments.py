"""The commands about instruments."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.output import refusing

_Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def probe(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    names: Annotated[list[str] | None, typer.Argument(metavar="[INSTRUMENT]...", help="Only these.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use a simulated twin; open no real address.")] = False,
    as_json: _Json = False,
    record: Annotated[
        Path | None, typer.Option("--record", metavar="FILE", help="Save the whole exchange, for a test to replay.")
    ] = None,
) -> None:
    """Identify and read every instrument. Changes no output. Exit status 3: some did not answer."""
    from chamberd.cli.setting_up.probe import probe_site

    with refusing(as_json):
        raise typer.Exit(probe_site(site, names or [], simulate, as_json, record))


def drivers(
    name: Annotated[str | None, typer.Argument(metavar="[DRIVER]", help="Show this driver's settings.")] = None,
    as_json: _Json = False,
) -> None:
    """List the installed drivers, or the settings of one."""
    from chamberd.cli.setting_up.drivers import list_drivers, show_driver

    with refusing(as_json):
        if name is None:
            list_drivers(as_json)
        else:
            show_driver(name, as_json)


COMMANDS = (probe, drivers)
