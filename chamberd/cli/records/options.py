"""How a command is told which database to read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chamberd.cli.output import refusing
from chamberd.config.problems import refusal

if TYPE_CHECKING:
    from chamberd.store.database import Database


Db = Annotated[Path | None, typer.Option("--db", metavar="FILE", help="Read this database.")]
SiteOption = Annotated[
    Path | None, typer.Option("--site", metavar="FILE", help="Read the database of this site, instead of --db.")
]


@contextmanager
def named_database(db: Path | None, site: Path | None, as_json: bool = False) -> Iterator["Database"]:
    from chamberd.store.database import Database, StoreError

    with refusing(as_json):
        if site and not db:
            from chamberd.cli.inputs import read_site

            db = read_site(site).database
        elif site or not db:
            raise refusal("--db", "name the database, or else the site file with --site")
        try:
            yield Database(db, busy_timeout_s=10.0, read_only=True)
        except StoreError as error:
            raise refusal("", f"{error}; name an undamaged chamberd database, or its backup") from None
