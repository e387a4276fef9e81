"""`chamberd report` and `chamberd export`. They only read, so they also work beside a running daemon."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from chamberd.cli.records.options import Db, SiteOption, named_database
from chamberd.config.problems import refusal
from chamberd.reports.choices import Content, Format

if TYPE_CHECKING:
    from chamberd.store.database import Database


Run = Annotated[
    str, typer.Argument(metavar="RUN", help="A run's id, the first characters of its id, or the word latest.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file. A - means standard output.")
]
Turn = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="With --slot, choose the slot's Nth unit in a rolling run.")
]


@contextmanager
def _stored(which: str, db: Path | None, site: Path | None) -> Iterator[tuple["Database", str]]:
    from chamberd.store.history import pick_run

    with named_database(db, site) as database:
        yield database, pick_run(database, which)


@contextmanager
def _opened(path: Path, database: "Database") -> Iterator[BinaryIO]:
    from chamberd.reports.output import writing

    if str(path) != "-":
        with writing(path, database) as file:
            yield file
        print(path)
        return
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        if not isinstance(error, BrokenPipeError):  # the reader has seen enough, as `head` does
            raise refusal("standard output", f"cannot be written ({error.strerror})") from None


def report(
    run: Run,
    db: Db = None,
    site: SiteOption = None,
    output: Output = None,
    serial: Annotated[str | None, typer.Option(metavar="TEXT", help="Write this unit's certificate instead.")] = None,
    certificates: Annotated[bool, typer.Option("--certificates", help="Write a certificate for every unit.")] = False,
    slot: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write the certificate of this slot's latest unit.")
    ] = None,
    turn: Turn = None,
) -> None:
    """Write a run's report or certificates as an HTML file."""
    from chamberd.reports.documents import certificates_html, report_html

    with _stored(run, db, site) as (database, run_id):
        unit = {"--serial": serial, "--slot": slot, "--turn": turn}
        given = {option: str(value) for option, value in unit.items() if value is not None}
        if given and certificates:
            raise refusal(next(iter(given)), "cannot go with --certificates; choose one")
        name = "certificates" if certificates else "report"
        if given:
            called = "-".join(given.values())[:60]
            name = "certificate-" + "".join(each if each.isalnum() or each in "-." else "_" for each in called)
        with _opened(output or Path(f"{name}-{run_id[:8]}.html"), database) as file:
            if name == "report":
                file.write(report_html(database, run_id).encode())
            else:
                file.write(certificates_html(database, run_id, serial, slot, turn).encode())


def export(
    run: Run,
    db: Db = None,
    site: SiteOption = None,
    what: Annotated[Content, typer.Option(help="Choose the table.")] = Content.UNITS,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="Choose the format. The default is the ending of the output file, or else csv."),
    ] = None,
    output: Output = None,
    slot: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write only the samples of this slot and of the chamber.")
    ] = None,
    from_hours: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Leave out the samples before hour N of the run.")
    ] = None,
    to_hours: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Leave out the samples after hour N of the run.")
    ] = None,
    serial: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Write only the samples from this unit's time in its slot.")
    ] = None,
    turn: Turn = None,
) -> None:
    """Write a run's units, log entries or samples as a table."""
    from chamberd.reports.export import write_table
    from chamberd.reports.tables import read_table

    with _stored(run, db, site) as (database, run_id):
        ending = output.suffix.lower().lstrip(".") if output else ""
        ending = Format.SQLITE if ending in ("db", "sqlite3") else ending
        if form is None and ending not in ("", *Format):
            raise refusal(output, "is not a .csv, .xlsx, .json, .sqlite or .parquet file; rename it, or add --format")
        form = form or Format(ending or Format.CSV)
        table = read_table(database, run_id, what, slot, from_hours, to_hours, serial, turn)
        as_text = form in (Format.CSV, Format.JSON)
        with _opened(output or Path("-" if as_text else f"{what}-{run_id[:8]}.{form}"), database) as file:
            write_table(table, form, file)
