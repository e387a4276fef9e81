"""How a command reaches the running daemon, and finds the run that it is about."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chamberd.cli.output import refusing
from chamberd.config.problems import quoted, refusal

if TYPE_CHECKING:
    from chamberd.client import Client


DEFAULT_URL = "http://127.0.0.1:8080"
Url = Annotated[
    str, typer.Option("--url", metavar="URL", envvar="CHAMBERD_URL", help="Contact the daemon at this address.")
]
Token = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT", envvar="CHAMBERD_TOKEN", help="Send this API token, if the daemon has users or tokens."
    ),
]
Which = Annotated[
    str | None,
    typer.Argument(
        metavar="RUN", help="A run's id, or its chamber. You can leave it out if only one run is under way."
    ),
]
ChamberName = Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber's name.")]
Document = dict[str, Any]


@contextmanager
def connected(url: str, token: str | None, as_json: bool) -> Iterator["Client"]:
    from chamberd.client import Client, ClientError

    with refusing(as_json):
        try:
            with Client(url, token=token) as client:
                yield client
        except ClientError as error:
            raise refusal("", str(error)) from None


def under_way(client: "Client", which: str | None) -> Document:
    runs = {each["name"]: each["run"] for each in client.status()["chambers"] if each["run"]}
    found = [run for name, run in runs.items() if name == which] or [
        run for run in runs.values() if run["id"].startswith(which or "")
    ]
    if len(found) != 1:
        fix = f"name one of the chambers {', '.join(runs)}" if runs else "none is"
        raise refusal("RUN" if which is None else quoted(which), f"must be one run that is under way; {fix}")
    return dict(found[0])
