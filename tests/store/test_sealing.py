import shutil
from collections import deque
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import select

from chamberd.engine.outcomes import Status
from chamberd.store import queries, schema, writer
from chamberd.store.blocks import Frame
from chamberd.store.database import Database

pytestmark = pytest.mark.long


def test_runs_that_start_together_are_sealed_a_few_at_a_time_and_none_falls_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "SEAL_SCANS", 20)
    path = shutil.copy(Path(__file__).parents[1] / "contract" / "format-0005.sqlite", tmp_path)
    with closing(Database(path)) as database:
        with database.writing() as connection:
            [saved] = queries.unfinished_snapshots(connection)
        saved.state.status, size = Status.RUNNING, len(saved.header.series)
        runs = {name: replace(saved, header=replace(saved.header, id=name)) for name in map(str, range(16))}
        blocks, recorder, counts = schema.sample_blocks.c, writer.Writer(database), []
        for scan in range(60):
            frame = Frame(scan, scan, np.zeros(size), np.zeros(size, np.uint8))
            recorder.write(writer.Batch(runs, frames=deque((name, frame) for name in runs)))
            with database.reading() as connection:
                sealed = connection.execute(select(blocks.run_id).where(blocks.sealed, blocks.run_id.in_(runs))).all()
            counts.append(len(sealed))
    assert max(np.diff(counts)) <= 2
    assert all(sealed.count((name,)) >= 2 for name in runs)
