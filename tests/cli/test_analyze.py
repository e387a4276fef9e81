import math

import numpy as np
import pytest

from tests.analysis.commands import EXAMPLES, PNG, answer, invoke, refused, saved, shown
from tests.reliability.published import OUTSIDE, published_fits

HAST, MOTOR = EXAMPLES / "hast_circuits.csv", EXAMPLES / "motor_insulation.csv"


def close(expected):
    return pytest.approx(expected, rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(("file", "model", "stresses", "expected"), published_fits())
def test_published_fits_are_reproduced(file, model, stresses, expected):
    found = answer(f"analyze {{}} --model {model}" + "".join(f" --stress {name}" for name in stresses), OUTSIDE / file)
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=2e-6)
    for key, tolerance in (("parameters", 2e-6), ("standard_errors", 1e-3)):
        assert {name: found[key][name] for name in expected[key]} == pytest.approx(expected[key], rel=tolerance)
    assert all(lower < found["parameters"][name] < upper for name, (lower, upper) in found["bounds"].items())


def test_an_exponential_life_with_a_known_factor():
    found = answer("analyze {} --model exponential --factor 100 --at 10000", HAST)
    assert (found["parameters"]["rate"], found["life"]["times"]["mean"]["value"]) == close((4.3079e-4, 232_133))
    assert found["life"]["survival"][0]["reliability"]["value"] == close(0.95784)
    assert found["bartlett"] == close({"statistic": 11.313, "lower": 6.571, "upper": 23.685, "rejected": False})


def test_life_in_use_from_an_arrhenius_fit():
    found = answer("analyze {} --model lognormal --stress arrhenius --use 130C", MOTOR)
    times = {name: each["value"] for name, each in found["life"]["times"].items()}
    assert (found["parameters"]["ea_ev"], found["parameters"]["sigma"]) == close((0.85526, 0.59679))
    assert (times["median"], times["mean"], found["log_likelihood"]) == close((47_135, 56_323, -148.5373))
    found = answer("analyze {} --model weibull --stress arrhenius --use 266F", MOTOR)
    assert (found["parameters"]["ea_ev"], found["parameters"]["shape"]) == close((0.83794, 3.0727))
    assert (found["life"]["times"]["scale"]["value"], found["log_likelihood"]) == close((47_418, -146.2543))
    assert "disagree on the shape" in found["warnings"][0]


def test_pooled_stress_levels_are_pointed_out():
    assert "temperature_c varies in the data but is not in the model" in shown("analyze {}", MOTOR)


@pytest.mark.parametrize(
    "text",
    [
        "time,count\n12,\n30.5,2\n55,\n168+,100\n9,0\n",
        "Time to failure\n\nTime (h);State;Qty;Unit\n12;F;1;a\n30,5;Fail;2;b\n55;f;1;c\n168;Suspended;100;d\n",
        "hours,event,n\n12,1,1\n30.5,1,2\n55,1,1\n168,0,100\n",
        "hours,censored,n\n12,no,1\n30.5,no,2\n55,no,1\n168,yes,100\n",
    ],
)
def test_every_way_to_mark_survivors_gives_the_same_fit(tmp_path, text):
    found = answer("analyze {} --model exponential", saved(tmp_path, text))
    assert (found["units"], found["failures"], found["parameters"]["mean"]) == (104, 4, close((128 + 16800) / 4))


@pytest.mark.parametrize("model", ["exponential", "weibull", "lognormal", "weibull-lfp"])
@pytest.mark.parametrize(("rows", "mean"), [("1000+,77", 77_000 / 2.302585), ("500,1\n1000+,76", 76_500 / 3.88972)])
def test_no_failure_or_one_gives_a_bound_and_states_its_assumption(tmp_path, model, rows, mean):
    found = answer(f"analyze {{}} --model {model}", saved(tmp_path, "time,count\n" + rows))
    assert (found["parameters"], found["log_likelihood"]) == ({}, None)
    assert found["life"]["times"]["mean"] == {"value": None, "lower": close(mean), "upper": None}
    assert "assume a constant failure rate" in found["assumption"]


def test_an_assumed_shape_is_used_and_stated(tmp_path):
    found = answer("analyze {} --shape 2", saved(tmp_path, "time,count\n1000+,77"))
    assert found["life"]["times"]["scale"]["lower"] == close(1000 * math.sqrt(77 / 2.302585))
    found = answer("analyze {} --shape 2", saved(tmp_path, "time\n3\n4\n5+"))
    assert (found["parameters"]["scale"], found["parameters"]["shape"]) == close((5, 2))
    assert "assumed to be 2" in found["assumption"]


@pytest.mark.long
def test_plots_are_drawn_for_a_fit_for_stress_levels_and_for_a_bound(tmp_path):
    none = saved(tmp_path, "time,count\n1000+,77", "$x^{$.csv")
    for path, options in ((HAST, ""), (MOTOR, "--stress arrhenius --use 130C"), (none, "")):
        shown("analyze {} --plot {} " + options, path, plot := tmp_path / f"{path.stem}.png")
        assert plot.read_bytes().startswith(PNG)


@pytest.mark.long
def test_small_awkward_samples_give_finite_answers_or_a_refusal(tmp_path):
    random, statuses = np.random.default_rng(1), []
    for index in range(24):
        rows = [
            f"{time},{random.choice(['F', 'S'])},{random.choice([1, 1, 200])},{random.choice([0, time // 2, time])}"
            for time in random.integers(1, 6, random.integers(2, 7)) ** 3
        ]
        path = saved(tmp_path, "\n".join(["time,status,count,time_lower", *rows]))
        model = ("weibull", "lognormal", "weibull-lfp", "lognormal-lfp")[index % 4]
        statuses.append(invoke(f"analyze {{}} --model {model} --at 10 --json", path).exit_code)
    assert set(statuses) == {0, 2}


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("time\n5\n5\n5", "", "did not converge"),
        ("time\n3\n5\n9\n20", "--model weibull-lfp", "do not level off"),
        ("time,result\n5,1\n9,0", "", "could mean either"),
        ("time,status\n5,lost", "", "line 2, status: 'lost' is not known"),
        ("time,status\n5,", "", "line 2, status: is empty"),
        ("time,status\n5+,failed", "", "marks a survivor"),
        ("time,status\n0,failed", "", "1 were dead on arrival"),
        ("time,status\n-5,failed", "", "line 2, time: '-5' is out of range"),
        ("time,time_lower\n5,9", "", "line 2, time_lower: is after the time"),
        ("time,count\n5,1.5", "", "whole number"),
        ("time,humidity_pct\n5,0.85", "", "line 2, humidity_pct"),
        ("time,voltage\n5,9\n6,", "", "line 3, voltage: is empty"),
        ("time\n", "", "has no units"),
        ("time\n5\n9", "--stress power", "has no column voltage"),
        ("time\n5\n9", "--stress arrhenius --stress eyring", "choose one"),
        ("time\n5\n9", "--stress peck --use 25C", "one value each for temperature_c, humidity_pct"),
        ("time\n5\n9", "--use 25C", "add --stress"),
        ("time\n5\n9", "--model weibul", "did you mean 'weibull'"),
        ("time\n5\n9", "--at 5h", "bare number"),
        ("time\n5\n9", "--db runs.db", "either a FILE"),
    ],
)
def test_bad_input_is_refused_and_no_unconverged_fit_is_shown(tmp_path, rows, options, words):
    assert words in refused("analyze {} " + options, saved(tmp_path, rows))
