"""How these commands reach the record, and how they give their answers."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from chamberd.analysis.figures.canvas import save_figure
from chamberd.cli.output import console, print_json, table
from chamberd.config.problems import refusal

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.table import Table

    from chamberd.store.database import Database

_FORMATS = (".png", ".svg", ".pdf")


def rows(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> "Table":
    found = table(*headings)
    for line in lines:
        found.add_row(*line)
    return found


def check_plot(path: Path | None) -> None:
    if path and path.suffix.lower() not in _FORMATS:
        raise refusal("--plot", f"cannot tell the format of {path}; end the name in {', '.join(_FORMATS)}")
    if path and not path.parent.is_dir():
        raise refusal(path, "is in a folder that does not exist; create it first")


def give(
    document: object,
    paragraphs: Iterable["str | Table"],
    draw: Callable[[], "Figure"],
    plot: Path | None,
    as_json: bool,
) -> None:
    if plot:
        check_plot(plot)
        save_figure(draw(), plot)
    if as_json:
        print_json(document)
        return
    out = console()
    for index, paragraph in enumerate(filter(None, paragraphs)):
        if index:
            out.print()
        out.print(paragraph)


def write_new(files: Mapping[Path, str]) -> None:
    """Never over a file: it may be a profile in use, or the input."""
    for path in files:
        if path.exists():
            raise refusal(path, "already exists; name a new file, or delete it first")
    for path, text in files.items():
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise refusal(path, f"cannot be written ({error.strerror}); check the folder") from None


@contextmanager
def stored_runs(db: str | None, site: Path | None) -> Iterator["Database"]:
    from chamberd.config.site import load_site
    from chamberd.hardware.registry import DRIVERS
    from chamberd.store.database import Database, StoreError

    if site and not db:
        db = str(load_site(site, DRIVERS).database)
    elif site or not db:
        raise refusal("--db", "give either --db FILE or --site FILE, to say where the runs are stored")
    try:
        yield Database(db, busy_timeout_s=10.0)
    except StoreError as error:
        raise refusal("", f"{error}; name a database that this version of chamberd has written") from None
