"""`chamberd report`, `export` and `verify`. They only read, so they also work beside a running daemon."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from chamberd.cli.output import Exit, print_json, refusing
from chamberd.config.problems import refusal
from chamberd.reports.choices import Content, Format

if TYPE_CHECKING:
    from chamberd.store.database import Database

Run = Annotated[str, typer.Argument(metavar="RUN", help="A run's id, the start of one, or latest.")]
Db = Annotated[Path | None, typer.Option("--db", metavar="FILE", help="The database.")]
SiteOption = Annotated[Path | None, typer.Option("--site", metavar="FILE", help="Or the site file that names it.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where to; - is standard output.")]
Hours = Annotated[float | None, typer.Option(metavar="N", min=0, help="Narrow the samples, in hours from the start.")]
Turn = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="With --slot: the slot's Nth unit in a rolling run.")
]


@contextmanager
def named_database(db: Path | None, site: Path | None, as_json: bool = False) -> Iterator["Database"]:
    from chamberd.store.database import Database, StoreError

    with refusing(as_json):
        if site and not db:
            from chamberd.cli.inputs import load_inputs

            db = load_inputs(site, None, None, None).site.database
        elif site or not db:
            raise refusal("--db", "name the database, or else the site file with --site")
        try:
            yield Database(db, busy_timeout_s=10.0, read_only=True)
        except StoreError as error:
            raise refusal("", f"{error}; name a sound chamberd database, or its backup") from None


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
    certificates: Annotated[bool, typer.Option("--certificates", help="Write every unit's, a page each.")] = False,
    slot: Annotated[str | None, typer.Option(metavar="NAME", help="Write that of this slot's latest unit.")] = None,
    turn: Turn = None,
) -> None:
    """Write a run's report, or certificates, as one printable HTML file."""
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
    what: Annotated[Content, typer.Option(help="The table.")] = Content.UNITS,
    form: Annotated[Format | None, typer.Option("--format", help="By default the output's ending, or csv.")] = None,
    output: Output = None,
    slot: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this slot's samples and the chamber's.")
    ] = None,
    from_hours: Hours = None,
    to_hours: Hours = None,
    serial: Annotated[str | None, typer.Option(metavar="TEXT", help="Only the samples of this unit's stay.")] = None,
    turn: Turn = None,
) -> None:
    """Stream a run's units, events or samples as CSV, XLSX, JSON, SQLite or Parquet."""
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


def verify(
    db: Db = None,
    site: SiteOption = None,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="A head that was printed earlier. The chain must still hold it.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Check that the record is as chamberd wrote it. Exit status 1: it is not."""
    from chamberd.cli.records.verification import describe, read_head
    from chamberd.store.verification import verify_record

    with named_database(db, site, as_json) as database:
        result = verify_record(database, None if head is None else read_head(head))
    if as_json:
        print_json(result)
    else:
        print("\n".join(describe(result)))
    raise typer.Exit(Exit.SUCCESS if result.intact else Exit.NOT_ALL_PASSED)


COMMANDS = (report, export, verify)
