"""The commands that enter what a person has done or measured: `answer` and `results`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from chamberd.cli.operating.connection import DEFAULT_URL, Document, Token, Url, Which, connected, under_way
from chamberd.cli.operating.status import show_run
from chamberd.cli.options import Encoding, Json
from chamberd.cli.output import printing_notes
from chamberd.config.problems import quoted, refusal


class Moment(StrEnum):
    BEFORE = "before"
    AFTER = "after"


def answer(
    run: Which = None,
    readings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the values from this table, with a row for each serial.")
    ] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Record this remark.")] = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Answer a run's prompt, or enter a readpoint's values."""
    from chamberd.config.measurements.entries import load_readings

    with connected(url, token, as_json) as client:
        found = under_way(client, run)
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
    when: Annotated[Moment, typer.Option(help="Say whether the test was done before or after the run.")],
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="If no daemon is running, write to this site's database.")
    ] = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Import the results of a test done outside the chamber."""
    from chamberd.config.measurements.entries import load_results

    with connected(url, token, as_json) as client:
        with printing_notes() as notes:
            rows = load_results(file)
        if site:
            from chamberd.cli.operating.offline_results import import_offline

            found = import_offline(site, run, when.value, rows, file)
        else:
            passed = _once_each([(serial, outcome) for serial, outcome, _ in rows], file)
            found = client.import_results(run, when.value, passed, {row[0]: row[2] for row in rows})
    show_run(found | {"notes": notes}, as_json)
