"""The commands that pause, continue and end a run: `hold`, `resume`, `skip`, `abort` and `clear`."""

from typing import Annotated

import typer

from chamberd.cli.operating.connection import DEFAULT_URL, ChamberName, Token, Url, Which, connected, under_way
from chamberd.cli.operating.status import show_run
from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json


def hold(
    run: Which = None,
    cool: Annotated[bool, typer.Option("--cool", help="Send the chamber to its safe temperature too.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Pause a run: switch its units off and stop its clocks.

    The chamber stays at its temperature, unless you add --cool.
    """
    with connected(url, token, as_json) as client:
        show_run(client.hold(under_way(client, run)["id"], cool=cool), as_json)


def resume(run: Which = None, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Continue a paused, stopped or interrupted run."""
    with connected(url, token, as_json) as client:
        show_run(client.resume(under_way(client, run)["id"]), as_json)


def skip(
    step: Annotated[int, typer.Argument(metavar="STEP", help="The present step's number, as `status` shows it.")],
    run: Which = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Skip the rest of the present step.

    A unit that misses a part of its test in this way cannot pass.
    """
    with connected(url, token, as_json) as client:
        found = client.skip(under_way(client, run)["id"], step)
        if not as_json:
            costs = [each["message"] for each in client.events(found["id"]) if each["kind"] == "step_skipped"]
            console().print(*costs[-1:])
    show_run(found, as_json)


def abort(
    run: Which = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Record this reason.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """End a run for good.

    Units that have not finished their test get the verdict incomplete.
    """
    with connected(url, token, as_json) as client:
        show_run(client.abort(under_way(client, run)["id"], reason), as_json)


def clear(
    chamber: ChamberName,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Clear a chamber's alarms after their cause has gone."""
    with connected(url, token, as_json) as client:
        document = client.clear(chamber)
    if as_json:
        print_json(document)
    else:
        print(
            f"{document['name']}: cleared."
            + " Its run waits for `chamberd resume`." * bool(document["run"] and document["run"]["state"] != "running")
        )
