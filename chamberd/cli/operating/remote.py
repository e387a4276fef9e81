"""The commands that talk to a running daemon."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chamberd.cli.operating.start_time import start_time
from chamberd.cli.options import Chamber, Encoding, Json, LotFile, LotNumber, Repaired, Set, WorkOrder, parameter_values
from chamberd.cli.output import console, exit_status, print_json, printing_notes, refusing
from chamberd.config.problems import quoted, refusal

if TYPE_CHECKING:
    from chamberd.client import Client
    from chamberd.daemon.status import ChamberStatus

DEFAULT_URL = "http://127.0.0.1:8080"

Url = Annotated[str, typer.Option("--url", metavar="URL", envvar="CHAMBERD_URL", help="The daemon's address.")]
Token = Annotated[str | None, typer.Option(metavar="TEXT", envvar="CHAMBERD_TOKEN", help="An API token.")]
Which = Annotated[
    str | None, typer.Argument(metavar="RUN", help="A run's id, or its chamber. Not needed if only one is under way.")
]
Document = dict[str, Any]


class Moment(StrEnum):
    BEFORE = "before"
    AFTER = "after"


@contextmanager
def connected(url: str, token: str | None, as_json: bool) -> Iterator["Client"]:
    from chamberd.client import Client, ClientError

    with refusing(as_json):
        try:
            with Client(url, token=token) as client:
                yield client
        except ClientError as error:
            raise refusal("", str(error)) from None


def _under_way(client: "Client", which: str | None) -> Document:
    runs = {each["name"]: each["run"] for each in client.status()["chambers"] if each["run"]}
    found = [run for name, run in runs.items() if name == which] or [
        run for run in runs.values() if run["id"].startswith(which or "")
    ]
    if len(found) != 1:
        fix = f"name one of the chambers {', '.join(runs)}" if runs else "none is"
        raise refusal("RUN" if which is None else quoted(which), f"must be one run that is under way; {fix}")
    return dict(found[0])


def show_run(run: Document, as_json: bool) -> None:
    if as_json:
        print_json(run)
    else:
        failed = f"{run['units_failed']} of {run['units_total']} units failed"
        console().print(
            f"Run {run['id']} in {run['chamber']} is {run['state']}; {failed}. {run['reason'] or ''}".strip()
        )
        if untested := sum(unit["verdict"] == "passed" and not unit.get("tested", True) for unit in run["units"]):
            console().print(f"{untested} had their whole stress, but nothing was measured afterwards.")


def show_chamber(document: Document, as_json: bool) -> None:
    from pydantic import TypeAdapter

    from chamberd.cli.running.progress import status_rows
    from chamberd.daemon.status import ChamberStatus

    if as_json:
        print_json(document)
        return
    chamber, out = TypeAdapter(ChamberStatus).validate_python(document), console()
    state = "in manual mode" if chamber.manual else "waiting to start" if chamber.delayed_start else "idle"
    state = f"{chamber.run.state}, {chamber.run.profile}, run {chamber.run.id}" if chamber.run else state
    out.print(f"{chamber.name}: {state}{' (simulated)' * chamber.simulated}", style="bold")
    for name, text, *_ in (*status_rows(chamber), *_rows_between_runs(chamber)):
        out.print(f"  {name:<9}{text}")
    for alarm in chamber.alarms:
        out.print(f"  {'Alarm':<9}{alarm.severity}: {alarm.message}", style="red")


def _rows_between_runs(chamber: "ChamberStatus") -> Iterator[tuple[str, str]]:
    if manual := chamber.manual:
        yield "Manual", f"{manual.setpoint_c:g} °C until {manual.ends_at}. {manual.waits_for or ''}".strip()
    if start := chamber.delayed_start:
        when = "waits for a person" if start.needs_person else f"at {start.starts_at}"
        yield "Start", f"{start.profile}, {start.units_total} unit(s), {when}. {start.reason or ''}".strip()
    for each in chamber.locked_out:
        yield "Locked", f"{each.slot}: {each.reason}"


def status(url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Show what a running daemon's chambers are doing."""
    with connected(url, token, as_json) as client:
        document = client.status()
    if as_json:
        print_json(document)
        return
    for chamber in document["chambers"]:
        show_chamber(chamber, as_json=False)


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
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Start then, as in 22:30; checked now.")] = None,
    after: Annotated[str | None, typer.Option(metavar="TIME", help="Start after this delay, as in '6 h'.")] = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Start a run on a running daemon."""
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


def hold(
    run: Which = None,
    cool: Annotated[bool, typer.Option("--cool", help="Send the chamber to its safe temperature too.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Pause a run: switch its units off and stop its clocks."""
    with connected(url, token, as_json) as client:
        show_run(client.hold(_under_way(client, run)["id"], cool=cool), as_json)


def resume(run: Which = None, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Go on with a held or interrupted run."""
    with connected(url, token, as_json) as client:
        show_run(client.resume(_under_way(client, run)["id"]), as_json)


def abort(
    run: Which = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """End a run now. Units that have not finished their test end incomplete."""
    with connected(url, token, as_json) as client:
        show_run(client.abort(_under_way(client, run)["id"], reason), as_json)


def load(
    slot: Annotated[str, typer.Argument(metavar="SLOT", help="An empty slot.")],
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The unit's serial.")],
    run: Which = None,
    repaired: Annotated[bool, typer.Option("--repaired", help="Take it although it has failed before.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Put a unit into a rolling run. It starts its steps by itself."""
    with connected(url, token, as_json) as client:
        found = client.load(_under_way(client, run)["id"], slot, serial, repaired=repaired)
    if not as_json:
        unit = _latest_in(found, slot)
        console().print(f"{unit['serial']} is loaded in {unit['slot']}.")
    show_run(found, as_json)


def finish(run: Which = None, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Let a rolling run take no more units. It completes when the last is done."""
    with connected(url, token, as_json) as client:
        found = client.finish(_under_way(client, run)["id"])
    if not as_json:
        console().print("The run takes no more units, and completes when the last is done.")
    show_run(found, as_json)


def _latest_in(run: Document, slot: str) -> Document:
    from chamberd.config.ranges import slot_key

    return next(dict(each) for each in reversed(run["units"]) if slot_key(each["slot"]) == slot_key(slot))


def take_out(
    slot: Annotated[str, typer.Argument(metavar="SLOT", help="The unit's slot.")],
    run: Which = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Switch one unit off for good. Unless it has its verdict, it ends incomplete."""
    with connected(url, token, as_json) as client:
        found = client.take_out(_under_way(client, run)["id"], slot, note)
    if not as_json:
        unit = _latest_in(found, slot)
        console().print(f"{unit['serial']} in {unit['slot']} is out of the run. {unit['reason']}")
    show_run(found, as_json)


def skip(
    step: Annotated[int, typer.Argument(metavar="STEP", help="The present step's number, as `status` shows it.")],
    run: Which = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Skip the rest of the present step. Units that lose part of their test by it cannot pass."""
    with connected(url, token, as_json) as client:
        found = client.skip(_under_way(client, run)["id"], step)
        if not as_json:
            costs = [each["message"] for each in client.events(found["id"]) if each["kind"] == "step_skipped"]
            console().print(*costs[-1:])
    show_run(found, as_json)


def clear(
    chamber: Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber's name.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Clear a chamber's latched alarms, once their cause has gone."""
    with connected(url, token, as_json) as client:
        document = client.clear(chamber)
    if as_json:
        print_json(document)
    else:
        print(
            f"{document['name']}: cleared."
            + " Its run waits for `chamberd resume`." * bool(document["run"] and document["run"]["state"] != "running")
        )


def answer(
    run: Which = None,
    readings: Annotated[Path | None, typer.Option(metavar="FILE", help="A readpoint's values, by serial.")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="A remark for the record.")] = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Tell a waiting run that its prompt is done, or give it a readpoint's values."""
    from chamberd.config.measurements.entries import load_readings

    with connected(url, token, as_json) as client:
        found = _under_way(client, run)
        channels = found["prompt"]["channels"] if found["prompt"] else []
        if bool(channels) != bool(readings):
            fix = f"give a table with the columns serial, {', '.join(channels)}" if channels else "leave it out"
            raise refusal("--readings", f"the run {'waits' if channels else 'does not wait'} for values; {fix}")
        if readings:
            units = found["prompt"].get("units", {})
            with printing_notes() as notes:
                rows = load_readings(readings, {channel: units.get(channel, "") for channel in channels})
            show_run(client.enter(found["id"], _once_each(rows, readings)) | {"notes": notes}, as_json)
        else:
            show_run(client.answer(found["id"], note), as_json)


def _once_each(rows: list[tuple[str, Any]], source: Path) -> Document:
    found: Document = {}
    for serial, entry in rows:
        if serial in found:
            raise refusal(source, "is listed twice; keep one row", quoted(serial))
        found[serial] = entry
    return found


def results(
    run: Annotated[str, typer.Argument(metavar="RUN", help="The run's id.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with the columns serial and result.")],
    when: Annotated[Moment, typer.Option(help="Whether the test was done before or after the run.")],
    site: Annotated[Path | None, typer.Option(metavar="FILE", help="With no daemon running: the site file.")] = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Import the results of a functional test that was done outside the chamber."""
    from chamberd.config.measurements.entries import load_results

    with connected(url, token, as_json) as client:
        with printing_notes() as notes:
            rows = load_results(file)
        if site:
            from chamberd.cli.operating.results import import_offline

            found = import_offline(site, run, when.value, rows, file)
        else:
            passed = _once_each([(serial, outcome) for serial, outcome, _ in rows], file)
            found = client.import_results(run, when.value, passed, {row[0]: row[2] for row in rows})
    show_run(found | {"notes": notes}, as_json)


COMMANDS = (status, start, hold, resume, abort, load, take_out, finish, skip, clear, answer, results)
