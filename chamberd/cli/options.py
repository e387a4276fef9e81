"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from chamberd.config.problems import quoted, refusal
from chamberd.config.text import using_encoding

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
PROFILE = typer.Argument(metavar="PROFILE", help="A profile file, or the name of a shipped profile.")
LotFile = Annotated[
    Path, typer.Option("--lot", metavar="FILE", help="The lot: a table with the columns slot and serial.")
]
Chamber = Annotated[str | None, typer.Option(metavar="NAME", help="Name the chamber, if the site has several.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the profile. You can repeat this option."),
]
LotNumber = Annotated[str | None, typer.Option(metavar="TEXT", help="Record this lot number, if the table has none.")]
WorkOrder = Annotated[str | None, typer.Option(metavar="TEXT", help="Record this work order, if the table has none.")]
Repaired = Annotated[
    list[str] | None,
    typer.Option(metavar="SERIAL", help="Accept this unit although it has failed before. You can repeat this option."),
]


def _use_encoding(context: typer.Context, name: str | None) -> str | None:
    if name:
        context.with_resource(using_encoding(name))
    return name


Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", callback=_use_encoding, help="Read files that are not Unicode in this code page, such as big5."
    ),
]
"""It applies to every file that the command reads, so the command has nothing to pass on."""


def parameter_values(written: list[str] | None) -> dict[str, str]:
    for each in written or ():
        if "=" not in each:
            raise refusal("--set", f"cannot read {quoted(each)}; write a name and a value, as in --set 'hours=168 h'")
    return {name.strip(): value for name, _, value in (each.partition("=") for each in written or ())}
