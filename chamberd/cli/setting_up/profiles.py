"""`chamberd profiles`: the profiles that come with chamberd."""

from typing import Annotated

import typer

from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json, refusing, table


def profiles(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this profile, to copy and change it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the profiles that come with chamberd, or print one."""
    from chamberd.config.profile import find_profile, load_profile, shipped_profiles
    from chamberd.config.quantities import format_duration
    from chamberd.engine.credit.forecast import foresee

    with refusing(as_json):
        paths = shipped_profiles() if name is None else {name: find_profile(name)}
        loaded = {key: load_profile(path) for key, path in paths.items()}
    if as_json:
        listed = [
            {
                "name": key,
                "title": each.name,
                "description": each.description,
                "duration_hours": round(foresee(each, 25.0).duration_s / 3600, 4),
                "parameters": each.values,
            }
            for key, each in loaded.items()
        ]
        print_json({"profiles": listed})
    elif name is not None:
        print(loaded[name].text, end="")
    else:
        rows = table("Name", "Test", ">Lasts")
        for key, each in loaded.items():
            rows.add_row(key, each.name, format_duration(foresee(each, 25.0).duration_s))
        console().print(rows, "\n`chamberd profiles NAME` prints one, with the parameters that --set can change.")
