"""What leaves the database: the report of a run, certificates, and exports."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from chamberd.store.database import Database


def write_report(database: "Database", run_id: str, path: Path) -> None:
    """Write one self-contained HTML file. Raises InputError if there is no such run, or `path` cannot be written."""
    from chamberd.reports.documents import report_html
    from chamberd.reports.output import writing

    with writing(path, database) as file:
        file.write(report_html(database, run_id).encode())
