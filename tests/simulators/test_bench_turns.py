"""The Bench's part in a rolling run."""

import pytest

from tests.sites import MINUTE, site

ROLLING = """
mode = "rolling"
supply = { voltage = "24 V", current_limit = "5 A" }
limits.v5 = { min = "4.75 V", max = "5.25 V" }
steps = [{ soak = "3 min", at = "25 °C", tolerance = "5 K", power = "on" }]
"""


async def test_the_truth_follows_the_units_that_are_put_in_and_taken_out(make_bench):
    bench = await make_bench(site())
    await bench.start(ROLLING, {})
    assert not bench.plant.seated.any()
    await bench.put_in("A1", "bad")
    bench.inject("unit_dies", "A1", at_s=MINUTE)
    await bench.advance(3 * MINUTE)
    await bench.take_out("A1")
    await bench.put_in("A1", "good")
    run, truth = await bench.finish_rolling(), bench.plant.history()
    assert [(unit.serial, unit.verdict) for unit in run.units] == [("bad", "failed"), ("good", "passed")]
    assert {place: unit.ever_faulty for place, unit in truth.items()} == {("A1", 1): True, ("A1", 2): False}
    assert truth["A1", 2].powered_s == pytest.approx(3 * MINUTE, abs=30)
