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
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Serials with values; or use a stored run.")
    ] = None,
    db: Db = None,
    site: Site = None,
    run: Annotated[
        str | None, option("ID", "The stored run: its id, the start of it, or latest (the default).")
    ] = None,
    past: Annotated[list[str] | None, option("FILE|ID", "Past lots, for static limits. Repeatable.")] = None,
    channel: Annotated[list[str] | None, option("NAME", "Compare only this channel. Repeatable.")] = None,
    low: Annotated[list[str] | None, option(_EACH, "The specification's lower end.", "--min")] = None,
    high: Annotated[list[str] | None, option(_EACH, "The specification's upper end.", "--max")] = None,
    resolution: Annotated[list[str] | None, option(_EACH, "One count of the instrument.")] = None,
    drift_limit: Annotated[list[str] | None, option(_EACH, "Project when each unit drifts this far: 30%.")] = None,
    sigmas: Annotated[str | None, option("N", "How many robust sigmas from the median a unit may lie: 6.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Compare logarithms, as for a leakage.")] = False,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the units that are within their limits, but unlike their lot in a value or in its drift."""
    from chamberd.cli.reliability.outliers import Choices, Source, find_outliers

    with refusing(as_json):
        choices = Choices(channel or [], low or [], high or [], resolution or [], drift_limit or [], sigmas, log)
        find_outliers(Source(files or [], db, site, run, past or []), choices, plot, as_json)
