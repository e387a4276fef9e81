"""The reference run against the simulator's truth."""

import numpy as np
import pytest

from chamberd.config.lot import load_lot
from chamberd_simulators.population import Mode
from chamberd_simulators.twin import Twin
from tests.sites import HOUR
from tests.truth import Integral, supply_factor

pytestmark = pytest.mark.long


async def test_the_reference_run_tells_the_truth(make_bench):
    bench = await make_bench(Twin.demo_folder / "site.toml", seed=7, commit_every_s=900)
    integral = Integral(bench.plant, supply_factor())
    await bench.start("psu-burn-in", load_lot(Twin.demo_folder / "lot.csv", None))
    run, truth = await bench.finish(26 * HOUR), bench.plant.units
    assert (run.state, run.units_total, bench.alarms()) == ("completed", 196, [])

    failed = np.array([unit.verdict == "failed" for unit in run.units])
    dead = np.isfinite(truth.onset_s) & (truth.mode == Mode.DIES)
    assert dead.sum() >= 2
    assert not (failed & np.isinf(truth.onset_s)).any()
    for index in np.flatnonzero(dead):
        failure = run.units[index].failure
        assert failure.last_good_hours <= truth.onset_s[index] / HOUR <= failure.first_bad_hours
        assert failure.first_bad_hours - failure.last_good_hours == pytest.approx(15 / HOUR, rel=1e-3)

    sound = np.flatnonzero(np.isinf(truth.onset_s))
    assert {run.units[index].verdict for index in sound} == {"passed"}
    assert [run.units[index].powered_hours for index in sound] == pytest.approx([18.0] * len(sound))
    assert [run.units[index].equivalent_hours for index in sound] == pytest.approx(integral.hours[sound], rel=0.005)
    assert (run.equivalent_hours, run.target_hours) == (pytest.approx(18 * 8.072, rel=0.005), 220)
    assert set(bench.twin.cores["relays"].switch_ons[sound]) == {24}
