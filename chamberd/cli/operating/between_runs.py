"""The commands for a running daemon's chambers between runs: manual mode, a delayed start and lock-outs."""

from typing import Annotated

import typer

from chamberd.cli.operating.remote import DEFAULT_URL, Token, Url, connected, show_chamber, show_run
from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json

Name = Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber's name.")]
Slot = Annotated[str, typer.Argument(metavar="SLOT", help="The slot's name.")]


def manual(
    chamber: Name,
    setpoint: Annotated[str, typer.Option(metavar="TEMPERATURE", help="Such as '65 °C'.")],
    duration: Annotated[str | None, typer.Option("--for", metavar="TIME", help="2 h, unless you give it.")] = None,
    humidity: Annotated[str | None, typer.Option(metavar="PERCENT", help="Such as '85 %'.")] = None,
    output: Annotated[list[str] | None, typer.Option(metavar="NAME", help="An output to switch on.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Preheat a chamber, or hold it at a setpoint with no run. Unit power stays off."""
    with connected(url, token, as_json) as client:
        show_chamber(
            client.manual(chamber, setpoint, duration=duration, humidity=humidity, outputs=output or ()), as_json
        )


def end_manual(chamber: Name, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """End manual mode. The chamber goes to its safe state."""
    with connected(url, token, as_json) as client:
        show_chamber(client.end_manual(chamber), as_json)


def start_now(chamber: Name, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Start the run that waits for its delayed start."""
    with connected(url, token, as_json) as client:
        show_run(client.start_now(chamber), as_json)


def cancel_start(chamber: Name, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Cancel a delayed start."""
    with connected(url, token, as_json) as client:
        show_chamber(client.cancel_start(chamber), as_json)


def lock_out(
    chamber: Name,
    slot: Slot,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What is wrong with the slot.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Let a slot take no new unit until it is released."""
    with connected(url, token, as_json) as client:
        show_chamber(client.lock_out(chamber, slot, reason), as_json)


def release(
    chamber: Name,
    slot: Slot,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="What was done, for the record.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Let a slot that was locked out take units again."""
    with connected(url, token, as_json) as client:
        show_chamber(client.release(chamber, slot, note), as_json)


def lock_outs(chamber: Name, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """List the slots that are locked out, and those that keep losing units."""
    with connected(url, token, as_json) as client:
        found = client.lock_outs(chamber)
    if as_json:
        print_json(found)
        return
    lines = ["{slot} is locked out, by {actor} at {at}: {reason}".format_map(each) for each in found["locked_out"]]
    hint = "{slot} has lost {lost} of its last {units} units, and the other slots {others_lost} of {others}. Check it."
    console().print("\n".join([*lines, *map(hint.format_map, found["hints"])]) or "No slot is locked out.")


COMMANDS = (manual, end_manual, start_now, cancel_start, lock_out, release, lock_outs)
