"""The child process that does one heavy job, so that the daemon's memory and interpreter stay with the scans.

Standard input is a line of JSON and then any data. Standard output is the result. On a refusal the exit
status is 2 or 3, and the last line of standard error is JSON.
"""

import json
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from chamberd.config.problems import InputError

BAD_INPUT, STORE_FAILED = 2, 3


def _work(order: dict[str, Any], out: BinaryIO) -> None:
    from chamberd.store.database import Database

    job = order.pop("job")
    if job == "list":
        from chamberd.web.pasted_lots import read_list

        out.write(json.dumps(read_list(sys.stdin.buffer.read(), **order), default=asdict).encode())
        return
    database = Database(Path(order.pop("database")), busy_timeout_s=10.0)
    if job == "export":
        from chamberd.reports.choices import Content, Format
        from chamberd.reports.export import write_table
        from chamberd.reports.tables import read_table

        content, form = Content(order.pop("what")), Format(order.pop("format"))
        write_table(read_table(database, content=content, **order), form, out)
    elif job == "review":
        from chamberd.reports.review import illustrated_review

        out.write(json.dumps(asdict(illustrated_review(database, **order))).encode())
    elif job == "outliers":
        from chamberd.reports.outliers import outliers_of

        out.write(json.dumps(outliers_of(database, **order).document()).encode())
    else:
        from chamberd.reports.documents import certificates_html, report_html

        out.write(
            (report_html(database, **order) if job == "report" else certificates_html(database, **order)).encode()
        )


def main() -> int:
    os.nice(10)
    from chamberd.store.database import StoreError

    try:
        # Few large writes, since each one wakes the daemon.
        with open(sys.stdout.fileno(), "wb", buffering=2**20, closefd=False) as out:
            _work(json.loads(sys.stdin.buffer.readline()), out)
    except InputError as error:
        print(json.dumps(error.problems[:100], default=asdict), file=sys.stderr)
        return BAD_INPUT
    except StoreError as error:
        print(json.dumps(str(error)), file=sys.stderr)
        return STORE_FAILED
    return 0


if __name__ == "__main__":
    sys.exit(main())
