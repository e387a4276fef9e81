import math
import subprocess
import sys

import numpy as np
import pytest

from chamberd import reliability
from chamberd.reliability import (
    Family,
    LifeData,
    Variable,
    bartlett_test,
    common_shape_test,
    constant_rate_test,
    kaplan_meier,
    least_life,
)


def test_importing_the_library_loads_no_scipy():
    code = "import sys, chamberd.reliability as r; r.peck; r.Assembly; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_exported_name_loads():
    assert all(getattr(reliability, name) for name in reliability.__all__)
    with pytest.raises(AttributeError):
        _ = reliability.arhenius


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_kaplan_meier_with_ties_agrees_with_lifelines(seed):
    lifelines = pytest.importorskip("lifelines")
    random = np.random.default_rng(seed)
    time, failed = random.integers(1, 25, 80), random.random(80) < 0.6
    time, failed = np.append(time, 30), np.append(failed, False)
    ours = kaplan_meier(LifeData.of(time, failed))
    theirs = lifelines.KaplanMeierFitter(alpha=0.1).fit(time, failed)
    assert ours.reliability == pytest.approx(theirs.survival_function_.loc[ours.time].to_numpy().ravel())
    assert np.column_stack([ours.lower, ours.upper]) == pytest.approx(theirs.confidence_interval_.loc[ours.time].values)
    hazard = lifelines.NelsonAalenFitter(nelson_aalen_smoothing=False).fit(time, failed).cumulative_hazard_
    assert ours.cumulative_hazard == pytest.approx(hazard.loc[ours.time].to_numpy().ravel())


def test_overlapping_intervals_are_shared_out_by_their_likelihood():
    """The likelihood a**3 * b * (a + b)**4 * (1 - a - b)**2 is greatest at a = 0.6 and b = 0.2."""
    data = LifeData.of([1, 2, 2, 2], [True, True, True, False], count=[3, 1, 4, 2], time_lower=[0, 1, 0, np.nan])
    assert kaplan_meier(data).reliability == pytest.approx([0.4, 0.2], abs=1e-6)


def test_a_curve_with_no_failures_is_empty_and_one_with_no_survivors_ends_at_zero():
    assert len(kaplan_meier(LifeData.of([5.0], False)).time) == 0
    curve = kaplan_meier(LifeData.of([1, 2]))
    assert curve.reliability.tolist() == [0.5, 0.0]
    assert np.isfinite([curve.lower, curve.upper]).all()


@pytest.mark.parametrize(("shape", "rejected"), [(0.4, True), (1.0, False), (3.0, True)])
def test_a_constant_rate_is_rejected_only_when_it_is_not(shape, rejected):
    data = LifeData.of(np.random.default_rng(1).weibull(shape, 60))
    assert bartlett_test(data).rejected is rejected
    assert constant_rate_test(data).rejected is rejected


def test_the_likelihood_ratio_test_is_not_misled_by_survivors():
    life = np.random.default_rng(2).exponential(1000, 3000)
    data = LifeData.of(np.minimum(life, 30), life < 30)
    assert bartlett_test(data).rejected
    assert not constant_rate_test(data).rejected


@pytest.mark.long
def test_the_common_shape_test_has_its_stated_error_rate_and_finds_a_real_difference():
    random, celsius = np.random.default_rng(3), np.repeat([85.0, 125.0], 50)

    def rejected(hot_shape):
        life = np.append(900 * random.weibull(1.5, 50), 70 * random.weibull(hot_shape, 50))
        data = LifeData.of(life, temperature_c=celsius)
        return common_shape_test(data, Family.WEIBULL, (Variable.TEMPERATURE,)).rejected

    assert np.mean([rejected(1.5) for _ in range(200)]) == pytest.approx(0.05, abs=0.045)
    assert all(rejected(4.0) for _ in range(10))


def test_no_failure_bounds_life_as_the_success_run_formula_does():
    for shape in (0.5, 1, 3):
        life = least_life(LifeData.of([1000], False, count=22), 0.9, shape)
        assert life.reliability(1000) == pytest.approx(0.1 ** (1 / 22))


def test_one_failure_bounds_the_mean_life_by_chi_square():
    life = least_life(LifeData.of([500, 1000], [True, False], count=[1, 76]))
    assert math.exp(life.log_mean) == pytest.approx(2 * 76500 / 7.7794, rel=1e-4)
