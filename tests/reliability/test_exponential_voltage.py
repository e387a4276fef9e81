"""The exponential voltage model, in planning and in a run's coverage."""

import math
from pathlib import Path

import pytest

from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.reports.wording import describe_model
from tests.analysis.commands import answer, refused
from tests.sites import MINUTE, SCAN, profile, site, soaking
from tests.truth import one_part

VOLTS = "--use-voltage 1.2V --test-voltage 1600mV"
OXIDE = 'mechanisms.oxide = { model = "exponential-voltage", use_voltage = "20 V", voltage_gamma = "0.5/V" }'


@pytest.mark.parametrize("gamma", ["5.5", "5.5/V", "'5,5 1/V'", "'5.5 per volt'"])
def test_the_factor_alone(gamma):
    assert answer(f"plan factor exponential-voltage --gamma {gamma} {VOLTS}")["factor"] == pytest.approx(9.0250, 1e-4)


def test_it_multiplies_with_arrhenius():
    found = answer(f"plan factor arrhenius exponential --ea 0.65eV --use 70C --test 130C --gamma 5.5 {VOLTS}")
    factors = [*(term["factor"] for term in found["terms"]), found["factor"]]
    assert factors == pytest.approx([26.350, 9.0250, 237.81], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("exponential-voltage", "--gamma: is needed"),
        ("exponential-voltage --gamma 5.5V", "a number per volt"),
        ("exponential-voltage --gamma=-1", "out of range"),
        ("exponential-voltage power --gamma 5.5 --exponent 3", "do not multiply"),
        ("power --exponent 3 --gamma 5.5", "--gamma: has no effect"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in refused(f"plan factor {options} {VOLTS}")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("voltage_gamma = 0.5", "go together"),
        ('use_voltage = "20 V", voltage_gamma = 0.5, voltage_exponent = 2', "go together"),
        ('use_voltage = "1.2 V", voltage_gamma = 5.5', "5.5/V from 1.2 V to 24 V gives a factor above the limit"),
        ('use_voltage = "20 V", voltage_gamma = "0.5 V"', "a number per volt"),
    ],
)
def test_a_bad_profile_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        parse_profile(profile(coverage=keys.replace(", ", "\n")), Path("profile.toml"))


def test_the_report_names_the_model_and_what_earns_the_hours():
    found = parse_profile(profile(more=OXIDE), Path("profile.toml"))
    assert describe_model(found.mechanisms[1], found, own_sensor=False) == (
        "Exponential voltage, voltage gamma 0.5/V from 20 V; calculated from the voltage of supply"
    )


@pytest.mark.long
async def test_a_run_earns_by_the_measured_voltage_and_nothing_by_a_wild_reading(make_bench):
    soak = '{ soak = "60 min", at = "45 °C", power = "on" }'
    text = profile(soak, coverage='use_voltage = "22 V"\nvoltage_gamma = 0.25', more=OXIDE)
    bench = await soaking(make_bench, site(simulation='weak_share = "0 %"\ngradient = "0 K"'), text)

    def hours():
        return [each["equivalent_hours"] for each in bench.status().run.mechanisms]

    bench.inject("supply_voltage", "psu:1", "23.5 V")
    await bench.advance(10 * MINUTE)
    before = hours()
    await bench.advance(12 * MINUTE)
    factors = [(second - first) * 5 for first, second in zip(before, hours(), strict=True)]
    assert factors == pytest.approx([one_part(45) * math.exp(0.25 * 1.5), math.exp(0.5 * 3.5)], rel=0.02)
    bench.inject("supply_voltage", "psu:2", "60 V")
    await bench.advance(4 * SCAN)
    most = max(unit.mechanism_hours["oxide"] for unit in bench.record().units)
    assert 22 / 60 < most / math.exp(0.5 * 4) < 30 / 60
