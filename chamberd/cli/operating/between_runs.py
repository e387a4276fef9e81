"""The commands for a chamber between runs: manual mode and lock-outs."""

from typing import Annotated

import typer

from chamberd.cli.operating.connection import DEFAULT_URL, ChamberName, Token, Url, connected
from chamberd.cli.operating.status import show_chamber
from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json

Slot = Annotated[str, typer.Argument(metavar="SLOT", help="The slot's name.")]


def manual(
    chamber: ChamberName,
    setpoint: Annotated[str, typer.Option(metavar="TEMPERATURE", help="Go to this temperature, such as '65 °C'.")],
    duration: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="End manual mode after this time. The default is 2 h.")
    ] = None,
    humidity: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="Go to this humidity, such as '85 %'.")
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Switch this chamber output on. You can repeat this option."),
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Preheat a chamber, or keep it at a setpoint with no run.

    The units get no power.
    """
    with connected(url, token, as_json) as client:
        show_chamber(
            client.manual(chamber, setpoint, duration=duration, humidity=humidity, outputs=output or ()), as_json
        )


def end_manual(chamber: ChamberName, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """End manual mode, and put the chamber into the safe state."""
    with connected(url, token, as_json) as client:
        show_chamber(client.end_manual(chamber), as_json)


def lock_out(
    chamber: ChamberName,
    slot: Slot,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Record what is wrong with the slot.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Block a damaged slot, so that it accepts no new unit."""
    with connected(url, token, as_json) as client:
        show_chamber(client.lock_out(chamber, slot, reason), as_json)


def release(
    chamber: ChamberName,
    slot: Slot,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Record what was repaired.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Let a slot that was locked out accept units again."""
    with connected(url, token, as_json) as client:
        show_chamber(client.release(chamber, slot, note), as_json)


def lock_outs(chamber: ChamberName, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """List the locked slots, and those whose units often fail."""
    with connected(url, token, as_json) as client:
        found = client.lock_outs(chamber)
    if as_json:
        print_json(found)
        return
    lines = ["{slot} is locked out, by {actor} at {at}: {reason}".format_map(each) for each in found["locked_out"]]
    hint = "{slot} has lost {lost} of its last {units} units, and the other slots {others_lost} of {others}. Check it."
    console().print("\n".join([*lines, *map(hint.format_map, found["hints"])]) or "No slot is locked out.")
