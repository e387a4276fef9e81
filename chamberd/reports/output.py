"""Writes a file whole or not at all, so that half an export cannot pass for the record."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from chamberd.config.problems import refusal
from chamberd.store.database import Database


@contextmanager
def writing(path: Path, source: Database) -> Iterator[BinaryIO]:
    target, own = path.resolve(), source.path.resolve()
    if target in (own, *(Path(f"{own}{end}") for end in ("-wal", "-shm", ".lock", ".users"))):
        raise refusal(path, "is the database, or a file that belongs to it; name another")
    partial = Path(f"{target}.{os.getpid()}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            with path.open("wb") as file:
                yield file
        else:
            with partial.open("wb") as file:
                yield file
            partial.replace(target)
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror}); name a file in a writable folder") from None
    finally:
        with suppress(OSError):
            partial.unlink()
