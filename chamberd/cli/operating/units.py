"""The commands that change the units of a run: `load`, `take-out` and `finish`."""

from typing import Annotated

import typer

from chamberd.cli.operating.connection import DEFAULT_URL, Document, Token, Url, Which, connected, under_way
from chamberd.cli.operating.status import show_run
from chamberd.cli.options import Json
from chamberd.cli.output import console


def load(
    slot: Annotated[str, typer.Argument(metavar="SLOT", help="An empty slot.")],
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The unit's serial.")],
    run: Which = None,
    repaired: Annotated[
        bool, typer.Option("--repaired", help="Accept the unit although it has failed before.")
    ] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Put a unit into a rolling run.

    The unit then starts its steps automatically.
    """
    with connected(url, token, as_json) as client:
        found = client.load(under_way(client, run)["id"], slot, serial, repaired=repaired)
    if not as_json:
        unit = _latest_in(found, slot)
        console().print(f"{unit['serial']} is loaded in {unit['slot']}.")
    show_run(found, as_json)


def take_out(
    slot: Annotated[str, typer.Argument(metavar="SLOT", help="The unit's slot.")],
    run: Which = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Record this reason.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Switch one unit off and take it out of its run.

    If the unit has no verdict yet, it gets the verdict incomplete.
    """
    with connected(url, token, as_json) as client:
        found = client.take_out(under_way(client, run)["id"], slot, note)
    if not as_json:
        unit = _latest_in(found, slot)
        console().print(f"{unit['serial']} in {unit['slot']} is out of the run. {unit['reason']}")
        untested = unit["verdict"] == "passed" and not unit["tested"]
        console().print("It was stressed, but not tested." if untested else f"Its verdict is {unit['verdict']}.")
    show_run(found, as_json)


def finish(run: Which = None, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Close a rolling run to new units.

    The run completes when its last unit is done.
    """
    with connected(url, token, as_json) as client:
        found = client.finish(under_way(client, run)["id"])
    if not as_json:
        console().print("The run accepts no more units, and completes when the last is done.")
    show_run(found, as_json)


def _latest_in(run: Document, slot: str) -> Document:
    from chamberd.config.ranges import slot_key

    return next(dict(each) for each in reversed(run["units"]) if slot_key(each["slot"]) == slot_key(slot))
