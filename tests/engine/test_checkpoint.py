"""The checkpoint: a copy shares nothing that can change, and packing loses nothing."""

from dataclasses import is_dataclass

import numpy as np
import pytest

from chamberd.store.checkpoint import pack_state, unpack_state
from chamberd.store.migrations.checkpoints import Surroundings
from tests.floor import bench_profile, bench_site, powered

pytestmark = pytest.mark.long


def leaves(part, prefix=""):
    for name, value in vars(part).items():
        yield from leaves(value, f"{prefix}{name}.") if is_dataclass(value) else [(prefix + name, value)]


async def test_a_run_in_the_middle_of_its_experiments_is_copied_and_stored_whole(make_bench):
    coverage = 'coverage = { model = "coffin-manson", use_swing = "10 K", use_cycle = "1 h" }'
    bench = await powered(make_bench, bench_site(8), bench_profile(more=coverage))
    for fault, slots, at_s in (("unit_dies", "A1", 0), ("connector_open", "A2-A4", 1), ("unit_dies", "A8", 2)):
        bench.inject(fault, slots, at_s=at_s)
    await bench.advance(2.3)
    state = bench.daemon.scan_loops["oven"].engine.state
    unpacked = unpack_state(pack_state(state), Surroundings(bench.record().profile, []))
    own, copied, stored = (dict(leaves(each)) for each in (state, state.copy(), unpacked))
    filled = ("judge.verdicts.failures", "judge.doubts.by_slot", "judge.excursions.found", "credit.tallies")
    assert all(own[name] for name in filled)
    assert [
        name for name, value in own.items() if isinstance(value, np.ndarray | dict | list) and copied[name] is value
    ] == []
    np.testing.assert_equal(copied, own)
    np.testing.assert_equal(stored, own)
