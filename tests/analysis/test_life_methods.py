"""Competing modes, the exponential voltage model, units dead on arrival, and the plots of `analyze`."""

import math

import numpy as np
import pytest

from chamberd.analysis.figures.life import life_figure
from chamberd.analysis.modes import study_with_modes
from chamberd.analysis.study import Question, study_life
from chamberd.config.life import load_life_data
from chamberd.reliability import LifeData, Model, Stress, Variable, fit_life
from chamberd.reliability.modes import alone, multiplied, rows_by_mode
from tests.analysis.commands import EXAMPLES, PNG, answer, refused, saved, shown
from tests.reliability.published import OUTSIDE
from tests.sites import ROOT

pytestmark = pytest.mark.long

MODES, MOTOR = EXAMPLES / "two_modes.csv", EXAMPLES / "motor_insulation.csv"
CLEAN = (ROOT / "tests" / "files" / "life-clean.csv").read_text()
outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the outside life data is absent")


def close(expected):
    return pytest.approx(expected, rel=1e-4)


def reliabilities(found):
    return [at["reliability"]["value"] for at in found["life"]["survival"]]


def weibull(found):
    return [found["parameters"]["shape"], found["parameters"]["scale"], found["log_likelihood"], *reliabilities(found)]


def test_two_modes_are_fitted_alone_and_multiplied():
    found = answer("analyze {} --at 168 --at 500 --at 1000", MODES)
    solder, capacitor = found["modes"]
    assert weibull(solder) == close([0.28334, 1.3031e7, -64.0090, 0.95967, 0.94547, 0.93403])
    assert weibull(capacitor) == close([2.3121, 697.69, -64.0600, 0.96350, 0.62947, 0.10040])
    assert weibull(found) == close([0.48012, 34_179, -124.6163, 0.92503, 0.87674, 0.83236])
    assert reliabilities(found["all_modes"]) == close([0.92464, 0.59515, 0.09378])
    assert found["all_modes"]["least_hazard_time"] == close(46.59)
    assert (capacitor["mode"], capacitor["share"], capacitor["share_alone"]) == (
        "capacitor",
        close(0.035),
        close(0.03646),
    )
    assert "independent" in found["all_modes"]["assumption"]
    median = found["all_modes"]["life"]["times"]["median"]["value"]
    assert (median / 1.3031e7) ** 0.28334 + (median / 697.69) ** 2.3121 == close(math.log(2))


def test_a_known_factor_scales_the_times_of_all_modes():
    found = answer("analyze {} --factor 10 --at 5000", MODES)["all_modes"]
    assert (found["least_hazard_time"], *reliabilities(found)) == close((465.9, 0.59515))


def test_spelling_does_not_split_a_mode_and_failures_without_one_are_a_group(tmp_path):
    text = MODES.read_text().replace("2,failed,1,solder", "2,failed,1,SOLDER ").replace(",capacitor", ",")
    found = answer("analyze {}", saved(tmp_path, text))["modes"]
    assert [(mode["mode"], mode["failures"]) for mode in found] == [("solder", 8), ("(no mode)", 7)]


def test_each_mode_has_its_own_weak_share_and_a_rare_one_still_counts(tmp_path):
    path = saved(tmp_path, MODES.read_text().replace("62,", "162,").replace("81,", "166,") + "100,failed,1,fan\n")
    found = answer("analyze {} --model weibull-lfp --at 500", path)
    solder, _, fan = found["modes"]
    assert [mode["model"] for mode in found["modes"]] == ["weibull-lfp", "weibull", "exponential"]
    assert solder["parameters"]["defective_fraction"] == pytest.approx(8 / 201, rel=0.01)
    assert fan["parameters"]["mean"] == close(83.2 + 982 + 100 + 185 * 168)
    assert reliabilities(found["all_modes"]) == close([math.prod(reliabilities(mode)[0] for mode in found["modes"])])
    assert "Mode fan: No shape can be fitted, so a constant failure rate is assumed." in found["warnings"]


def stressed_modes(extra=""):
    random, lines = np.random.default_rng(4), ["time,status,temperature_c,mode"]
    for celsius in np.repeat([85, 105, 125, 150], 100):
        per_ev = (1 / (celsius + 273.15) - 1 / 398.15) / 8.617333262e-5
        lives = {
            "bond": 900 * random.weibull(2) * math.exp(per_ev),
            "oxide": 3000 * random.weibull(0.7) * math.exp(0.3 * per_ev),
        }
        mode = min(lives, key=lives.get)
        lines.append(f"{lives[mode]:.4f},F,{celsius},{mode}" if lives[mode] < 4000 else f"4000,S,{celsius},")
    return "\n".join([*lines, extra])


def test_each_mode_has_its_own_activation_energy(tmp_path):
    plot = tmp_path / "modes.png"
    found = answer("analyze {} --stress arrhenius --use 55C --plot {}", saved(tmp_path, stressed_modes()), plot)
    energies = {mode["mode"]: mode["parameters"]["ea_ev"] for mode in found["modes"]}
    assert energies == pytest.approx({"bond": 1.0, "oxide": 0.3}, abs=0.12)
    assert plot.read_bytes().startswith(PNG)


def test_a_mode_that_cannot_be_fitted_is_never_left_out_of_the_whole(tmp_path):
    found = answer("analyze {} --stress arrhenius --use 55C", saved(tmp_path, stressed_modes("50,F,150,melted")))
    assert (found["modes"][-1]["model"], found["all_modes"]["life"]) == (None, None)
    assert "1 mode cannot be fitted, so the life of all modes together is not known." in found["warnings"]


def test_the_shares_of_modes_in_overlapping_intervals_add_up(tmp_path):
    text = "time_lower,time,status,n,mode\n0,24,F,3,a\n24,168,F,3,b\n0,168,F,117,a\n0,168,F,117,b\n,168,S,560,"
    found = answer("analyze {}", saved(tmp_path, text))
    assert [mode["share"] for mode in found["modes"]] == close([0.15, 0.15])
    assert "approximate" in found["all_modes"]["assumption"]
    (curve,) = found["kaplan_meier"]
    assert (curve["bounds_by"], curve["lower"]) == ("likelihood-ratio", close([0.7566, 0.6729]))


@pytest.mark.parametrize(
    ("survivor", "second", "words"),
    [("a", "b", "the survivors have its values too"), ("", "A", "the failures do not differ in it")],
)
def test_a_column_that_tells_no_failures_apart_is_named(tmp_path, survivor, second, words):
    found = answer("analyze {}", saved(tmp_path, f"time,status,mode\n1,F,a\n2,F,{second}\n5,F,a\n9,S,{survivor}"))
    assert (found["modes"], found["all_modes"]) == ([], None)
    assert words in found["warnings"][0]


def test_the_rarest_of_very_many_modes_are_pooled(tmp_path):
    lines = [f"{time},note {time}" for time in range(1, 31)]
    found = answer("analyze {} --model exponential", saved(tmp_path, "\n".join(["time,mode", *lines])))
    assert [mode["failures"] for mode in found["modes"]] == [1] * 9 + [21]
    assert found["all_modes"]["life"]["times"]["median"]["value"] == close(15.5 * math.log(2))
    assert found["all_modes"]["least_hazard_time"] is None


def test_the_bounds_of_all_modes_together_hold_the_truth_about_as_often_as_they_claim():
    random, held = np.random.default_rng(5), []
    truth = math.exp(-((300 / 30_000) ** 0.5) - (300 / 450) ** 2.5)
    for _ in range(200):
        lives = np.array([30_000 * random.weibull(0.5, 200), 450 * random.weibull(2.5, 200), np.full(200, 168)])
        data = LifeData.of(lives.min(0), lives.argmin(0) < 2, mode=lives.argmin(0))
        found = multiplied([fit_life(alone(data, rows)).reliability(300) for rows in rows_by_mode(data).values()])
        held.append(found.lower <= truth <= found.upper)
    assert np.mean(held) == pytest.approx(0.9, abs=0.06)


@outside
@pytest.mark.parametrize(
    ("file", "options", "time", "exponential", "power"),
    [
        (
            "mylar_insulation.csv",
            "--model lognormal --use 50V",
            "median",
            (10.2881, 0.027384, 1.06863, -272.0649, 7472),
            (27.4918, 4.28911, 1.04979, -271.4247, 44_921),
        ),
        (
            "tantalum_capacitors.csv",
            "--stress arrhenius --use 45C --use 20V",
            "b1",
            (24.9134, 0.41439, 0.43817, 2.33055, -539.1431, 8.359e8),
            (84.4501, 0.32610, 20.0941, 2.33263, -539.6280, 1.093e11),
        ),
    ],
)
def test_both_voltage_models_are_shown_when_the_data_has_not_chosen(file, options, time, exponential, power):
    def figures(fit):
        values = (value for name, value in fit["parameters"].items() if name != "shape")
        return (*values, fit["log_likelihood"], fit["life"]["times"][time]["value"])

    found = answer("analyze {} --stress exponential-voltage " + options, OUTSIDE / file)
    assert figures(found) == pytest.approx(exponential, rel=2e-4)
    assert figures(found["other_voltage_model"]) == pytest.approx(power, rel=3e-4)
    assert "by exponential-voltage" in shown("analyze {} --stress power " + options, OUTSIDE / file)


def test_two_voltages_fit_both_models_alike(tmp_path):
    path = saved(tmp_path, "time,voltage\n100,2\n300,2\n10,4\n30,4")
    found = answer("analyze {} --model exponential --stress exponential-voltage --use 1V", path)
    other = found["other_voltage_model"]
    assert found["parameters"]["voltage_gamma"] == close(math.log(10) / 2)
    assert other["log_likelihood"] == close(found["log_likelihood"])
    assert [fit["life"]["times"]["mean"]["value"] for fit in (found, other)] == close([200 * 10**0.5, 2000])
    assert "choose one" in refused("analyze {} --stress power --stress exponential-voltage", path)


def test_a_voltage_model_that_fits_clearly_worse_is_not_offered():
    volts = np.repeat([1.0, 4, 7, 10], 30)
    data = LifeData.of(np.random.default_rng(6).weibull(3, 120) * np.exp(-volts), voltage=volts)
    assert not study_life(data, Question(stresses=(Stress.EXPONENTIAL_VOLTAGE,))).rival.plausible
    assert "exponential-voltage model fits clearly better" in " ".join(
        study_life(data, Question(stresses=(Stress.POWER,))).warnings
    )


def test_units_dead_on_arrival_are_counted_and_stay_out_of_the_fit(tmp_path):
    path = saved(tmp_path, CLEAN + "0,failed,3\n0,survived,9\n")
    found = answer("analyze {}", path)
    assert (found["units"], found["failures"], found["log_likelihood"]) == (48, 6, close(-58.160))
    assert (found["dead_on_arrival"], found["dead_on_arrival_share"]) == (3, close(0.05))
    assert "Dead on arrival: 3 of all 60 units, or 5%." in shown("analyze {}", path)
    assert "were left out: 9" in found["warnings"][0]


@pytest.mark.parametrize(
    "text", ["0\n5\n9\n14", "Start,End\n*,0\n*,5\n5,9\n9,*", "failures,right censored\n0,20\n5,\n9,"]
)
def test_they_are_found_in_every_layout(tmp_path, text):
    found = answer("analyze {} --model exponential", saved(tmp_path, text))
    assert (found["units"], found["dead_on_arrival"], found["dead_on_arrival_share"]) == (3, 1, 0.25)


def test_the_rates_that_are_plotted_share_out_a_failure_that_was_found_late():
    life = np.random.default_rng(7).exponential(1000, 9000)
    late = np.arange(9000) % 2 == 0
    time = np.where(late | (life > 168), 168, life)
    data = LifeData.of(time, life <= 168, time_lower=np.where(late, 0, time))
    (bands,) = life_figure(study_life(data, Question()), None, "late").axes[2].collections
    assert [band[0, 1] for band in bands.get_segments()] == pytest.approx([1e-3] * 8, rel=0.3)


def motor_figure(confidence):
    question = Question(Model.LOGNORMAL, (Stress.ARRHENIUS,), {Variable.TEMPERATURE: 130}, confidence=confidence)
    return life_figure(*study_with_modes(load_life_data(MOTOR).data, question), "motor")


def band(collection):
    """Its x values, with the lower and the upper y at each."""
    points = collection.get_paths()[0].vertices
    xs = np.unique(points[:, 0])
    return xs, *np.array([[end(points[points[:, 0] == x, 1]) for x in xs] for end in (min, max)])


def test_the_plots_of_a_stress_fit_show_life_at_use_with_its_bounds():
    widths = []
    for confidence in (0.6, 0.99):
        _, probability, _, against_stress = motor_figure(confidence).axes
        (line,) = (line for line in probability.lines if line.get_label() == "use, 130 °C")
        assert np.exp(np.interp(0, line.get_ydata(), np.log(line.get_xdata()))) == close(47_135)
        assert probability.get_xlim()[1] > line.get_xdata().max()
        celsius, least, most = band(against_stress.collections[0])
        assert (celsius[0], least[0] < 47_135 < most[0]) == (130, True)
        times, lower, upper = band(probability.collections[0])
        at_median = [np.exp(np.interp(0, heights, np.log(times))) for heights in (upper, lower)]
        assert at_median == pytest.approx([least[0], most[0]], rel=0.03)
        widths.append(math.log(most[0] / least[0]))
    assert widths[1] > 3 * widths[0]
