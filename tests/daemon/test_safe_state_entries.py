"""The log tells each move to the safe state once."""

import pytest

from tests.sites import MINUTE, profile, site, soaking

pytestmark = pytest.mark.long


@pytest.mark.parametrize(("idle_s", "entries"), [(0, 1), (MINUTE, 2)])
async def test_a_daemon_that_stops_with_its_run_confirms_the_safe_state_once(make_bench, idle_s, entries):
    bench = await soaking(make_bench, site(), profile('{ soak = "3 h", at = "65 °C", power = "on" }'))
    kinds = []
    bench.daemon.listen(lambda event: kinds.append(event.kind))
    await bench.daemon.abort(bench.run_id, "someone")
    await bench.advance(idle_s)
    await bench.stop()
    assert kinds[kinds.index("run_aborted") + 1 :] == ["safe_state"] * entries
