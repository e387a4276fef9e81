"""`chamberd status`, and how the other commands show a run or a chamber."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from chamberd.cli.operating.connection import DEFAULT_URL, Document, Token, Url, connected
from chamberd.cli.options import Json
from chamberd.cli.output import console, print_json

if TYPE_CHECKING:
    from chamberd.daemon.status import ChamberStatus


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


def _show_done(slots: list[Document]) -> None:
    """The slots of a rolling run whose units wait to be taken out, by verdict."""
    from chamberd.config.ranges import listed

    done: dict[str, list[str]] = {}
    for each in slots:
        if each["done"]:
            unit = each["unit"]
            outcome = "not tested" if unit["verdict"] == "passed" and not unit["tested"] else unit["verdict"]
            done.setdefault(outcome, []).append(each["slot"])
    for outcome, names in done.items():
        console().print(f"  {'Done':<9}{outcome}: {listed(names, 30)}")


def status(url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Show what each chamber is doing."""
    with connected(url, token, as_json) as client:
        document = client.status()
        if as_json:
            print_json(document)
            return
        for chamber in document["chambers"]:
            show_chamber(chamber, as_json=False)
            if (run := chamber["run"]) and run["rolling"] and run["rolling"]["units_done"]:
                _show_done(client.slots(chamber["name"]))
