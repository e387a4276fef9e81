"""The options that these commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Plot = Annotated[Path | None, option("FILE", "Draw a figure into this PNG, SVG or PDF file.")]
Db = Annotated[str | None, option("FILE|URL", "The database: a file, or a hub's postgresql:// URL.")]
Site = Annotated[Path | None, option("FILE", "A site file. The runs come from its database.")]
Simulated = Annotated[bool, typer.Option("--simulated", help="Use simulated runs instead of real ones.")]
Confidence = Annotated[str, option("PCT", "The confidence of the bounds.")]
Factor = Annotated[str, option("N", "The acceleration factor: hours of use for each hour of test.")]
