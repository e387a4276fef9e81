"""`chamberd verify`: whether the record is as chamberd wrote it."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd.cli.options import Json
from chamberd.cli.output import Exit, print_json
from chamberd.cli.records.options import Db, SiteOption, named_database
from chamberd.config.problems import refusal

if TYPE_CHECKING:
    from chamberd.store.verification import Verification


def _read_head(text: str) -> bytes:
    if not re.fullmatch("[0-9a-fA-F]{64}", text.strip()):
        raise refusal("--head", "is not a head; give the 64 hexadecimal digits that an earlier verify printed")
    return bytes.fromhex(text.strip())


def _describe(result: "Verification") -> Iterator[str]:
    if not result.intact:
        yield f"{result.database}: the record is NOT as chamberd wrote it."
        for each in result.findings:
            where = f"row {each.row} of {each.table}" if each.row else f"the table {each.table}"
            line = f"  {f'run {each.run_id}' if each.run_id else 'outside any run'}: {where} {each.problem}"
            yield "".join(letter if letter.isprintable() else "?" for letter in line)
        if more := result.findings_total - len(result.findings):
            yield f"  There are {more} more findings of these runs."
    elif result.covered_since is None:
        yield f"{result.database}: NOT CHECKED, because its format is older than the hash chain."
        yield "The chain begins when a daemon of this version first opens the database."
    else:
        yield f"{result.database}: the record is as chamberd wrote it. The chain began at {result.covered_since}."
        for run_id in result.changed_since_head or ():
            yield f"Run {run_id} has changed since the given head. See that its events explain why."
        yield f"Keep the head elsewhere, for `verify --head`: {result.head}"


def verify(
    db: Db = None,
    site: SiteOption = None,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="Also check against this head, which an earlier verify printed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check that the record is as chamberd wrote it.

    The exit status is 1 if the record was changed.
    """
    from chamberd.store.verification import verify_record

    with named_database(db, site, as_json) as database:
        result = verify_record(database, None if head is None else _read_head(head))
    if as_json:
        print_json(result)
    else:
        print("\n".join(_describe(result)))
    raise typer.Exit(Exit.SUCCESS if result.intact else Exit.NOT_ALL_PASSED)
