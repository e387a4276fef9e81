"""`chamberd start`, and the commands for a delayed start."""

import re
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd.cli.operating.connection import DEFAULT_URL, ChamberName, Token, Url, connected
from chamberd.cli.operating.status import show_chamber, show_run
from chamberd.cli.options import Chamber, Encoding, Json, LotFile, LotNumber, Repaired, Set, WorkOrder, parameter_values
from chamberd.cli.output import exit_status, printing_notes
from chamberd.config.problems import quoted, refusal

if TYPE_CHECKING:
    from chamberd.client import Client


def start(
    profile: Annotated[
        str, typer.Argument(metavar="PROFILE", help="A shipped profile, or a file beside the site file.")
    ],
    lot: LotFile,
    chamber: Chamber = None,
    values: Set = None,
    lot_number: LotNumber = None,
    work_order: WorkOrder = None,
    repaired: Repaired = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the end, and exit as `run` does.")] = False,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Start at this time, such as 22:30.")] = None,
    after: Annotated[str | None, typer.Option(metavar="TIME", help="Start after this delay, such as '6 h'.")] = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Start a run on the running daemon, now or later."""
    from chamberd.config.lot import load_lot_and_papers
    from chamberd.config.lot.papers import Papers

    later = at is not None or after is not None
    with connected(url, token, as_json) as client:
        if later and wait:
            raise refusal("--wait", "cannot wait for a delayed start; leave it out")
        with printing_notes() as notes:
            stated = Papers.stated(lot_number, work_order, repaired)
            units, papers = load_lot_and_papers(lot, _slots_of(client, chamber), stated, may_be_empty=True)
            rest = {"parameters": parameter_values(values), **vars(papers)}
            if later:
                when = None if at is None else start_time(at, datetime.now().astimezone().replace(tzinfo=None))
                run = client.start_later(profile, units, chamber=_named(client, chamber), at=when, after=after, **rest)
            else:
                run = client.start(profile, units, chamber=chamber, **rest)
            notes.extend(run.get("notes", ()))
        run = client.wait(run["id"]) if wait else run
    (show_chamber if later else show_run)(run | {"notes": notes}, as_json)
    if wait:
        raise typer.Exit(exit_status(run["state"], run["units_passed"], run["units_total"]))


def _named(client: "Client", chamber: str | None) -> str:
    names = [each["name"] for each in client.status()["chambers"]]
    if chamber is None and len(names) != 1:
        raise refusal("--chamber", f"is needed; name one of {', '.join(names)}")
    return chamber or names[0]


def _slots_of(client: "Client", chamber: str | None) -> list[str] | None:
    """None if that is not one chamber, which the daemon will explain."""
    names = [each["name"] for each in client.status()["chambers"] if chamber in (None, each["name"])]
    return [each["slot"] for each in client.slots(names[0])] if len(names) == 1 else None


def start_time(written: str, now: datetime) -> datetime:
    """A time of day is the next such time. Without a zone, it is this machine's, which `now` is in too."""
    try:
        if found := re.fullmatch(r"(\d{1,2}):(\d\d)", written.strip()):
            today = datetime.combine(now.date(), time(int(found[1]), int(found[2])))
            return (today if today > now else today + timedelta(days=1)).astimezone()
        if ":" in written:
            return datetime.fromisoformat(written.strip()).astimezone()
    except (ValueError, OverflowError):
        pass
    raise refusal("--at", f"cannot read {quoted(written)}; write a time such as 22:30, or '2026-03-02 06:00'")


def start_now(chamber: ChamberName, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Start a delayed run now."""
    with connected(url, token, as_json) as client:
        show_run(client.start_now(chamber), as_json)


def cancel_start(chamber: ChamberName, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Cancel a delayed start."""
    with connected(url, token, as_json) as client:
        show_chamber(client.cancel_start(chamber), as_json)
