"""The options of `outliers`."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.cli.options import Encoding
from chamberd.cli.output import refusing
from chamberd.cli.reliability.options import Db, Json, Plot, Site, option

_EACH = "[NAME=]VALUE"


def outliers(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Tables of serials with measured values.")
    ] = None,
    db: Db = None,
    site: Site = None,
    run: Annotated[
        str | None, option("ID", "The id of a stored run, or its first characters. The default is the latest run.")
    ] = None,
    past: Annotated[
        list[str] | None, option("FILE|ID", "A past lot, for static limits. You can repeat this option.")
    ] = None,
    channel: Annotated[
        list[str] | None, option("NAME", "Compare only this measurement. You can repeat this option.")
    ] = None,
    low: Annotated[list[str] | None, option(_EACH, "The lower limit of the specification.", "--min")] = None,
    high: Annotated[list[str] | None, option(_EACH, "The upper limit of the specification.", "--max")] = None,
    resolution: Annotated[list[str] | None, option(_EACH, "The smallest step of the instrument.")] = None,
    drift_limit: Annotated[list[str] | None, option(_EACH, "Estimate when each unit has drifted this far.")] = None,
    sigmas: Annotated[str | None, option("N", "The width of the limits in robust sigmas. The default is 6.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Compare the logarithms of the values.")] = False,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find units that are within their limits but unlike their lot."""
    from chamberd.cli.reliability.outliers import Choices, Source, find_outliers

    with refusing(as_json):
        choices = Choices(channel or [], low or [], high or [], resolution or [], drift_limit or [], sigmas, log)
        find_outliers(Source(files or [], db, site, run, past or []), choices, plot, as_json)
