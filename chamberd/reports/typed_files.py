"""Writes a table as SQLite or Parquet, a batch of rows at a time. Samples get a row for each reading."""

import json
import pickle
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, BinaryIO

from chamberd.config.problems import refusal
from chamberd.reports.scans import READING_COLUMNS
from chamberd.reports.tables import Table

ROWS_AT_ONCE = 10_000

Columns = dict[str, type]
Batch = list[Sequence[Any]]
"""The values of each column."""

_OF_THE_RUN = {"run_id": "id", "lot_number": "lot_number", "work_order": "work_order", "simulated": "simulated"}
_DECLARED = {str: "TEXT", float: "REAL", int: "INTEGER", bool: "BOOLEAN"}


def plain(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def _kind(value: Any) -> type:
    return next((kind for kind in (bool, int, float) if isinstance(value, kind)), str)


def _common(kinds: set[type]) -> type:
    return float if kinds == {int, float} else next(iter(kinds)) if len(kinds) == 1 else str


@contextmanager
def _typed(table: Table) -> Iterator[tuple[Columns, Iterator[Batch]]]:
    """A column's type must be known before its first row, so any table but the samples waits in a temporary file."""
    if table.scans:
        run = {name: getattr(table.run, key) for name, key in _OF_THE_RUN.items()}
        batches = ([*batch, *([value] * len(batch[0]) for value in run.values())] for batch in table.scans.readings())
        yield READING_COLUMNS | {name: _kind(value) for name, value in run.items()}, batches
        return
    seen: list[set[type]] = [set() for _ in table.columns]
    rows, count = iter(table.rows), 0
    with TemporaryFile() as waiting:
        while some := list(islice(rows, ROWS_AT_ONCE)):
            batch = [[plain(value) for value in column] for column in zip(*some, strict=True)]
            for found, column in zip(seen, batch, strict=True):
                found.update(_kind(value) for value in column if value is not None)
            pickle.dump(batch, waiting)
            count += 1
        waiting.seek(0)
        kinds = [_common(found) for found in seen]

        def next_batch() -> Batch:
            columns = zip(kinds, pickle.load(waiting), strict=True)
            return [[None if value is None else kind(value) for value in column] for kind, column in columns]

        yield dict(zip(table.columns, kinds, strict=True)), (next_batch() for _ in range(count))


def _fill(target: sqlite3.Connection, name: str, columns: Columns, batches: Iterator[Batch]) -> None:
    declared = ", ".join('"{}" {}'.format(each.replace('"', '""'), _DECLARED[kind]) for each, kind in columns.items())
    target.execute(f"CREATE TABLE {name} ({declared})")
    for batch in batches:
        target.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})", zip(*batch, strict=True))


def write_sqlite(table: Table, file: BinaryIO) -> None:
    """SQLite needs a file of its own. That lies beside the output, since the temporary folder may be in memory."""
    output, run = Path(str(getattr(file, "name", ""))), asdict(table.run)
    beside = output.parent if output.suffix == ".partial" else None
    with TemporaryDirectory(".partial", dir=beside) as folder, _typed(table) as (columns, batches):
        path = Path(folder, "export.sqlite")
        try:
            with closing(sqlite3.connect(path)) as target:
                target.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF")
                kinds = {name: _kind(value) for name, value in run.items()}
                _fill(target, "run", kinds, iter([[[plain(value)] for value in run.values()]]))
                _fill(target, table.content, columns, batches)
                target.commit()
        except sqlite3.Error as error:
            raise refusal("", f"the SQLite file cannot be written ({error}); make room, or export less") from None
        with path.open("rb") as made:
            shutil.copyfileobj(made, file)


def write_parquet(table: Table, file: BinaryIO) -> None:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise refusal("", "Parquet needs pyarrow; run: pip install 'chamberd[parquet]'") from None

    types = {str: pyarrow.string(), float: pyarrow.float64(), int: pyarrow.int64(), bool: pyarrow.bool_()}
    with _typed(table) as (columns, batches):
        given = pyarrow.schema([(name, types[kind]) for name, kind in columns.items()])
        times = {name for name, kind in columns.items() if kind is str and name.rpartition("_")[2] == "at"}
        stored = pyarrow.schema(
            [each.with_type(pyarrow.timestamp("ms", "UTC")) if each.name in times else each for each in given],
            {"chamberd.run": json.dumps(asdict(table.run))},
        )
        with parquet.ParquetWriter(file, stored, compression="zstd") as writer:
            for batch in batches:
                writer.write_table(pyarrow.table(batch, schema=given).cast(stored))
