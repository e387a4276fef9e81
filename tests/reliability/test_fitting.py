import contextlib
import math
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

from chamberd.reliability import FitError, LifeData, fit_life


def censored(random, size, shape=1.5, scale=100.0, share=1.0, end=150.0):
    life = np.where(random.random(size) < share, scale * random.weibull(shape, size), np.inf)
    stop = random.uniform(end / 2, end, size)
    return LifeData.of(np.minimum(life, stop), life <= stop)


@pytest.fixture(scope="module")
def lifelines():
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("lifelines")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(4))
def test_right_censored_fits_agree_with_lifelines(lifelines, seed):
    random = np.random.default_rng(seed)
    data = censored(random, 105, shape=random.uniform(0.5, 3), scale=(100, 200, 400, 700)[seed])
    theirs = lifelines.WeibullFitter().fit(data.time, data.failed)
    ours = fit_life(data)
    assert (ours.parameters["shape"], ours.parameters["scale"]) == pytest.approx((theirs.rho_, theirs.lambda_), 2e-3)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-5)
    theirs = lifelines.LogNormalFitter().fit(data.time, data.failed)
    ours = fit_life(data, "lognormal")
    assert (ours.parameters["mu"], ours.parameters["sigma"]) == pytest.approx((theirs.mu_, theirs.sigma_), 2e-3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", ["weibull", "lognormal"])
@pytest.mark.parametrize("weak", [False, True])
def test_interval_and_weak_share_fits_agree_with_surpyval(model, weak):
    surpyval = pytest.importorskip("surpyval")
    exact = censored(np.random.default_rng(5), 300, shape=1.2, scale=30, share=0.3 if weak else 1, end=200)
    upper = np.where(exact.failed, np.ceil(exact.time / 10) * 10, exact.time)
    lower = np.where(exact.failed, upper - 10, upper)
    ours = fit_life(LifeData.of(upper, exact.failed, time_lower=lower), model + "-lfp" * weak).parameters
    flags = np.where(exact.failed, np.where(lower == 0, -1, 2), 1)
    fitter = surpyval.Weibull if model == "weibull" else surpyval.LogNormal
    theirs = fitter.fit(np.column_stack([np.where(lower == 0, upper, lower), upper]), flags, lfp=weak)
    names = ("scale", "shape") if model == "weibull" else ("mu", "sigma")
    assert [ours[name] for name in names] == pytest.approx(list(theirs.params), rel=1e-3)
    assert ours.get("defective_fraction", 1) == pytest.approx(theirs.lfp_p, rel=1e-3)


def test_five_failures_in_105_agree_with_scipy():
    failures = [12.0, 30.0, 55.0, 61.0, 140.0]
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(failures, right=[168.0] * 100), 1, floc=0, scale=3000)
    fit = fit_life(LifeData.of([*failures, 168], [True] * 5 + [False], count=[1] * 5 + [100]))
    assert (fit.parameters["shape"], fit.parameters["scale"]) == pytest.approx((shape, scale), rel=1e-3)


def test_eyring_and_voltage_terms_recover_the_truth():
    random = np.random.default_rng(3)
    celsius, volts = random.choice([85.0, 125.0, 150.0], 20000), random.choice([5.0, 8.0], 20000)
    kelvin = celsius + 273.15
    life = np.exp(0.5 / (8.617333262e-5 * kelvin)) / kelvin * volts**-3.0 * random.weibull(8, 20000)
    found = fit_life(LifeData.of(life, temperature_c=celsius, voltage=volts), "weibull", ["eyring", "power"]).parameters
    assert (found["ea_ev"], found["voltage_exponent"], found["shape"]) == pytest.approx((0.5, 3, 8), rel=0.01)


@pytest.mark.parametrize("unit", [1e-9, 3600.0, 1e9])
@pytest.mark.parametrize("model", ["weibull", "lognormal", "weibull-lfp"])
def test_the_unit_of_time_changes_only_the_scale(model, unit):
    data = censored(np.random.default_rng(2), 400, shape=0.8, scale=10, share=0.2)
    first, second = (fit_life(LifeData.of(data.time * each, data.failed), model).parameters for each in (1, unit))
    assert (second["sigma"], second["mu"] - math.log(unit)) == pytest.approx((first["sigma"], first["mu"]))


@pytest.mark.parametrize("shape", [0.1, 500])
def test_extreme_shapes_converge(shape):
    life = 1000 * np.random.default_rng(4).weibull(shape, 3000)
    assert fit_life(LifeData.of(life)).parameters["shape"] == pytest.approx(shape, rel=0.05)


@pytest.mark.parametrize(
    ("data", "model", "stresses", "words"),
    [
        (LifeData.of([10, 10], False), "exponential", [], "at least 1"),
        (LifeData.of([5, 10], [True, False]), "weibull", [], "at least 2"),
        (LifeData.of([10, 10, 10]), "weibull", [], "did not converge"),
        (LifeData.of([10, 10, 5], [True, True, False]), "lognormal", [], "did not converge"),
        (LifeData.of([24, 24], [True, False], count=[9, 90], time_lower=0), "weibull", [], "did not converge"),
        (LifeData.of([20, 10], [True, False], count=[9, 90], time_lower=10), "lognormal", [], "did not converge"),
        (LifeData.of([3, 5, 9], [1, 1, 0], temperature_c=[90, 90, 50]), "weibull", ["arrhenius"], "two or more"),
        (LifeData.of([3, 5, 9, 20]), "weibull-lfp", [], "do not level off"),
        (
            LifeData.of([3, 5, 9, 14], temperature_c=[90, 90, 50, 50], voltage=[9, 9, 5, 5]),
            "weibull",
            ["arrhenius", "power"],
            "did not converge",
        ),
    ],
)
def test_data_without_a_maximum_gives_no_result(data, model, stresses, words):
    with pytest.raises(FitError, match=words):
        fit_life(data, model, stresses)


@pytest.mark.parametrize(
    "bad",
    [
        {"time": []},
        {"time": [0]},
        {"time": [np.nan]},
        {"count": -1},
        {"time_lower": 9},
        {"failed": [2]},
        {"voltage": 0},
    ],
)
def test_impossible_life_data_is_refused(bad):
    with pytest.raises(ValueError, match="must"):
        LifeData.of(**{"time": [5.0]} | bad)


def test_bounds_are_where_the_profile_likelihood_falls_by_the_chi_square_limit():
    data = censored(np.random.default_rng(8), 40, scale=300)
    fit = fit_life(data)

    def fall(shape_and_scale):
        def minus(log_free):
            life = stats.weibull_min(**shape_and_scale(math.exp(log_free)))
            return -life.logpdf(data.time[data.failed]).sum() - life.logsf(data.time[~data.failed]).sum()

        return 2 * (fit.log_likelihood + optimize.minimize_scalar(minus, (0.0, 0.5)).fun)

    shape, b10, survive = fit.bounds("shape"), fit.quantile(0.1), fit.reliability(50)
    falls = [fall(lambda free, end=end: {"c": end, "scale": 300 * free}) for end in (shape.lower, shape.upper)]
    for time, left in ((b10.lower, 0.9), (b10.upper, 0.9), (50, survive.lower), (50, survive.upper)):
        falls.append(fall(lambda free, t=time, r=left: {"c": free, "scale": t / (-math.log(r)) ** (1 / free)}))
    assert falls == pytest.approx([2.7055] * 6, abs=2e-3)


@pytest.mark.long
def test_bounds_are_found_where_the_region_reaches_a_weak_share_of_one():
    random, reached = np.random.default_rng(9), 0
    for _ in range(12):
        with contextlib.suppress(FitError):
            fit = fit_life(censored(random, 300, shape=0.6, scale=100, share=0.1), "weibull-lfp")
            reached += fit.bounds("defective_fraction").upper == pytest.approx(1)
            found = fit.reliability(50)
            assert found.lower < found.value < found.upper
    assert reached >= 5


def held(estimate, truth):
    return estimate.lower <= truth <= estimate.upper


@pytest.mark.long
def test_90_percent_bounds_hold_the_truth_about_90_percent_of_the_time():
    """The limits are three standard errors of 300 samples either side of 90%."""
    random, hits = np.random.default_rng(11), []
    for _ in range(300):
        fit = fit_life(censored(random, 100, shape=0.8, scale=600))
        b10 = 600 * (-math.log(0.9)) ** (1 / 0.8)
        hits.append((held(fit.bounds("shape"), 0.8), held(fit.bounds("scale"), 600), held(fit.quantile(0.1), b10)))
    assert np.mean(hits, axis=0) == pytest.approx([0.9] * 3, abs=0.052)


@pytest.mark.long
def test_bounds_on_the_activation_energy_hold_too():
    random, hits = np.random.default_rng(12), []
    celsius = np.repeat([85.0, 105.0, 125.0], 25)
    median = 1000 * np.exp(0.7 / 8.617333262e-5 * (1 / (celsius + 273.15) - 1 / 378.15))
    for _ in range(300):
        life = median * random.lognormal(0, 0.8, 75)
        data = LifeData.of(np.minimum(life, 2000), life < 2000, temperature_c=celsius)
        hits.append(held(fit_life(data, "lognormal", ["arrhenius"]).bounds("ea_ev"), 0.7))
    assert np.mean(hits) == pytest.approx(0.9, abs=0.052)
