import numpy as np
import pytest

from chamberd.reliability.acceleration import (
    ACTIVATION_ENERGIES,
    arrhenius,
    coffin_manson,
    eyring,
    inverse_power,
    junction_humidity,
    norris_landzberg,
    peck,
)


@pytest.mark.parametrize(
    ("ea_ev", "use_c", "test_c", "factor"),
    [
        (1.2, 25, 50, 37.090),
        (0.4, 20, 70, 10.046),
        (0.5, 20, 70, 17.885),
        (0.6, 20, 70, 31.842),
        (0.7, 20, 70, 56.689),
        (0.191, 50, 200, 8.797),
        (0.96, 45 + 375 * 0.02853, 80 + 375 * 0.060, 68.08),
    ],
)
def test_arrhenius_gives_the_published_factors(ea_ev, use_c, test_c, factor):
    assert arrhenius(ea_ev, use_c, test_c) == pytest.approx(factor, rel=1e-3)


def test_eyring_is_arrhenius_times_the_ratio_of_temperatures():
    assert eyring(1.2, 25, 50) == pytest.approx(37.090 * 323.15 / 298.15, rel=1e-4)


def test_inverse_power():
    assert inverse_power(3, 5, 10) == pytest.approx(8)


def test_peck_counts_the_drying_of_a_warm_junction():
    assert peck(0.79, 55.7, 45, junction_humidity(55, 25, 55.7), 85) == pytest.approx(97.16, rel=1e-3)


def test_coffin_manson():
    assert coffin_manson(30, 90) == pytest.approx(9)


def test_norris_landzberg_gives_the_published_factors():
    assert norris_landzberg(50, 180, 1, 1, 100, 100, "snpb") == pytest.approx(11.4, rel=1e-3)
    assert norris_landzberg(50, 165, 2, 24, 75, 125, "sac") == pytest.approx(37.1, rel=1e-3)


def test_an_unknown_solder_is_refused():
    with pytest.raises(ValueError, match="snpb, sac"):
        norris_landzberg(50, 165, 2, 24, 75, 125, "gold")


def test_factors_broadcast_and_chain():
    low, middle, high = np.sort(np.random.default_rng(1).uniform(-40, 150, (3, 50)), axis=0)
    for model in (arrhenius, eyring):
        assert model(0.7, low, middle) * model(0.7, middle, high) == pytest.approx(model(0.7, low, high))
        assert (model(0.7, low, high) > 1).all()


def test_named_energies_keep_their_range():
    found = ACTIVATION_ENERGIES["electromigration"]
    assert (found.lowest_ev, found.highest_ev) == (0.6, 1.1)
