"""`chamberd history`: the runs that meet some filters, with their yield."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from chamberd.cli.operating.connection import DEFAULT_URL, Document, Token, Url, connected
from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json, table
from chamberd.cli.records.options import Db, SiteOption, named_database


def _filter(metavar: str, runs: str) -> Any:
    return typer.Option(metavar=metavar, help=f"List only the runs {runs}.")


def history(
    db: Db = None,
    site: SiteOption = None,
    chamber: Annotated[str | None, _filter("NAME", "in this chamber")] = None,
    product: Annotated[str | None, _filter("NAME", "with this product name")] = None,
    profile: Annotated[str | None, _filter("NAME", "with this profile")] = None,
    state: Annotated[list[str] | None, _filter("NAME", "in this state. You can repeat this option")] = None,
    since: Annotated[str | None, _filter("DAY", "that started on this day (UTC) or later, such as 2026-01-31")] = None,
    until: Annotated[str | None, _filter("DAY", "that started on this day (UTC) or earlier")] = None,
    lot_number: Annotated[str | None, _filter("TEXT", "with this lot number")] = None,
    work_order: Annotated[str | None, _filter("TEXT", "with this work order")] = None,
    serial: Annotated[str | None, _filter("TEXT", "that had this unit")] = None,
    search: Annotated[str | None, _filter("TEXT", "whose lot number, work order or serials contain this text")] = None,
    simulated: Annotated[
        bool | None, typer.Option("--simulated/--real", help="List only simulated runs, or only real runs.")
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="List at most N runs.")] = 100,
    offset: Annotated[int, typer.Option(metavar="N", min=0, max=2**53, help="Leave out the N newest runs.")] = 0,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """List runs with their yield, newest first.

    Without --site or --db, it asks the running daemon. Upper and lower case do not matter in the filters.
    """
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
