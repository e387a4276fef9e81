"""Exit statuses, and how results and refusals are printed."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from typing import TYPE_CHECKING

import typer

from chamberd.config.notes import taking_notes
from chamberd.config.problems import InputError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table


class Exit(IntEnum):
    SUCCESS = 0
    NOT_ALL_PASSED = 1
    BAD_INPUT = 2
    NOT_COMPLETED = 3


def exit_status(state: str, passed: int, total: int) -> Exit:
    if state != "completed":
        return Exit.NOT_COMPLETED
    return Exit.SUCCESS if passed == total else Exit.NOT_ALL_PASSED


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, default=asdict, allow_nan=False), flush=True)


def console(*, stderr: bool = False) -> "Console":
    """Markup is off, so that a serial such as [red] stays text."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    piped = not stream.isatty()
    return Console(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        soft_wrap=piped,
        width=160 if piped else None,
    )


def table(*headings: str) -> "Table":
    """A heading that starts with > is that of a column of numbers."""
    from rich import box
    from rich.table import Column, Table

    columns = (
        Column(heading.lstrip(">"), justify="right" if heading.startswith(">") else "left", overflow="fold")
        for heading in headings
    )
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


@contextmanager
def printing_notes() -> Iterator[list[str]]:
    """Tells what was guessed or left unused in the files that are read meanwhile, before anything is done with them."""
    with taking_notes() as notes:
        yield notes
    for each in notes:
        print(f"note: {each}", file=sys.stderr)


@contextmanager
def refusing(as_json: bool = False) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print("\n".join(f"error: {line}" for line in str(error).split("\n")), file=sys.stderr)
        if as_json:
            print_json({"errors": error.problems})
        raise typer.Exit(Exit.BAD_INPUT) from None
