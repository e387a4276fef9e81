"""The options of `safe` and `stop`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Json, SiteFile
from chamberd.cli.output import refusing


def safe(context: typer.Context, site: SiteFile, as_json: Json = False) -> None:
    """Put every chamber of a site into the safe state.

    It works with or without a running daemon. The exit status is 3 if an instrument did not confirm the safe state.
    """
    from chamberd.cli.stopping.safe import make_site_safe

    with refusing(as_json):
        raise typer.Exit(make_site_safe(site, None, as_json, context.obj))


def stop(
    chamber: Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber to stop.")],
    site: Annotated[Path, typer.Option("--site", metavar="FILE", help="The site file.")],
    as_json: Json = False,
) -> None:
    """Put one chamber into the safe state.

    It works with or without a running daemon. The chamber stays off until you clear its alarm. The exit status is 3 if
    an instrument did not confirm the safe state.
    """
    from chamberd.cli.stopping.safe import make_site_safe

    with refusing(as_json):
        raise typer.Exit(make_site_safe(site, chamber, as_json))


app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
"""Only these two, so that a stop need not wait until the other commands are imported."""
app.command()(safe)
app.command()(stop)
