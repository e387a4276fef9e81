"""`chamberd history`: the runs that meet some filters, with their yield."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from chamberd.cli.operating.remote import DEFAULT_URL, Document, Token, Url, connected
from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json, table
from chamberd.cli.records.reports import Db, SiteOption, named_database

Whole = Annotated[str | None, typer.Option(metavar="TEXT", help="Only runs with this one, in any case.")]
Day = Annotated[str | None, typer.Option(metavar="DAY", help="Of the run's start, in UTC, and included: 2026-01-31.")]


def history(
    db: Db = None,
    site: SiteOption = None,
    chamber: Whole = None,
    product: Whole = None,
    profile: Whole = None,
    state: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as completed; may be repeated.")] = None,
    since: Day = None,
    until: Day = None,
    lot_number: Whole = None,
    work_order: Whole = None,
    serial: Whole = None,
    search: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A part of a lot number, a work order or a serial.")
    ] = None,
    simulated: Annotated[bool | None, typer.Option("--simulated/--real", help="Only runs of that kind.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="How many runs to list.")] = 100,
    offset: Annotated[int, typer.Option(metavar="N", min=0, max=2**53, help="How many to pass over.")] = 0,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """List runs with their yield, newest first. Without --site or --db, it asks the running daemon."""
    filters: dict[str, Any] = {"chamber": chamber, "product": product, "profile": profile, "state": state}
    filters |= {"since": since, "until": until, "lot_number": lot_number, "work_order": work_order}
    filters |= {"serial": serial, "search": search, "simulated": simulated}
    if db or site:
        from chamberd.store.run_list import RunFilter, find_runs

        with named_database(db, site, as_json) as database:
            found = asdict(find_runs(database, RunFilter(**filters), limit, offset))
    else:
        with connected(url, token, as_json) as client:
            found = client.history(limit, offset, **filters)
    if as_json:
        print_json(found)
    else:
        _print_runs(found)


def _print_runs(found: Document) -> None:
    out, totals = console(), found["totals"]
    if not found["total"]:
        out.print("No run matches.")
        return
    rows = table("Run", "Started (UTC)", "Chamber", "Profile", "Lot", "Work order", "State", "Units", ">Yield")
    for run in found["runs"]:
        started, state = run["started_at"][:16].replace("T", " "), run["state"] + " (simulated)" * run["simulated"]
        names = (run[key] or "" for key in ("chamber", "profile", "lot_number", "work_order"))
        rows.add_row(run["id"][:8], started, *names, state, _outcomes(run), _yield(run))
    out.print(rows)
    if len(found["runs"]) < found["total"]:
        out.print(f"These are {len(found['runs'])} of {found['total']} runs; --limit and --offset show the others.")
    kind = "simulated " * totals["simulated"]
    out.print(f"{totals['runs']} {kind}run(s), {totals['units_total']} units: {_outcomes(totals)}.", style="bold")
    out.print(f"Yield: {_yield(totals)}", style="bold")
    if left_out := found["total"] - totals["runs"]:
        out.print(f"{left_out} simulated run(s) are not counted with the real ones.")


def _outcomes(counts: Document) -> str:
    always = {"passed": counts["units_passed"] - counts["units_untested"], "failed": counts["units_failed"]}
    always["incomplete"] = counts["units_incomplete"]
    if_any = {"not tested": counts["units_untested"], "in test": counts["units_in_test"]}
    return ", ".join(f"{count} {word}" for word, count in (always | if_any).items() if count or word in always)


def _yield(counts: Document) -> str:
    from chamberd.reports.wording import share

    return share(None if counts["yield_pct"] is None else counts["yield_pct"] / 100, 1)
