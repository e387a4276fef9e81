"""The advice of `review`, from stored lots. The burn-in is 100 h and the goal 1,000 ppm."""

import shutil

import numpy as np
import pytest
from scipy import stats

from chamberd.analysis.review import review_figure, review_product
from chamberd.analysis.stored import read_life
from chamberd.reliability.lot_advice import advise
from chamberd.store.database import Database
from tests.analysis.commands import answer, refused, shown
from tests.analysis.history import EARLY, History
from tests.analysis.lots import change
from tests.benchmarks import advice as study

pytestmark = pytest.mark.long

BAD = np.linspace(0.2, 17, 75)


@pytest.fixture(scope="module")
def steady_file(tmp_path_factory):
    history = History(tmp_path_factory.mktemp("steady") / "lots.db")
    history.steady()
    return history.path


@pytest.fixture
def steady(steady_file, tmp_path):
    return History(shutil.copy(steady_file, tmp_path / "lots.db"))


@pytest.fixture
def new(tmp_path):
    return History(tmp_path / "lots.db")


def review(history, options=""):
    return answer("review --db {} " + options, history.path)


def counted(found):
    return [(cut["hours"], cut["failures"], cut["units"]) for cut in found["cuts"]]


def test_a_steady_history_is_shortened(steady):
    found = review(steady, "--period 4380h")
    assert (found["advice"], found["advised_hours"], found["warnings"], found["notes"]) == ("shorten", 50, [], [])
    assert found["advised_escape_ppm"]["upper"] == pytest.approx(252.1, rel=1e-3)
    fit = 1e9 * stats.chi2.ppf(0.6, 242) / (2 * (11_880 * 100 + 24 * sum(EARLY)))
    assert (found["early_life"]["fit"], found["early_life"]["ppm"]) == pytest.approx((fit, fit * 4.38))
    assert "0 of 11,880 units failed" in found["recommendation"]
    assert "First find out" not in found["recommendation"]
    assert "has no unit" in refused("review --db {} --goal 5", steady.path)


def test_two_stray_failures_allow_a_cut_once_their_cause_is_known_and_a_third_does_not(steady):
    steady.lot(500, (*EARLY, 80, 95))
    found = review(steady)
    assert found["advice"] == "shorten"
    assert "First find out why 2 units failed in the second half" in found["recommendation"]
    steady.lot(500, (*EARLY, 60))
    assert review(steady)["advice"] == "keep"


def test_a_second_later_mechanism_is_seen_and_stops_the_shortening(new):
    kind = next(kind for kind in study.KINDS if kind.name == "Two, one late, few lots")
    assert (kind.escape_ppm(50), kind.escape_ppm(100)) == pytest.approx((4970, 3830), rel=0.005)
    histories = [kind.history(np.random.default_rng(seed))[0] for seed in range(20)]
    advices = [advise(lots, 1000, 0.9) for lots in histories]
    assert {each.cut for each in advices} == {None}
    assert sum(each.evidence.misfit is not None for each in advices) >= 16
    for lot in histories[0]:
        new.lot(500, lot.data.time[lot.data.failed])
    assert "Late failures were seen that the fitted curve does not explain." in shown("review --db {}", new.path)


def test_no_length_is_advised_that_is_shorter_than_failures_that_were_seen(new):
    for late in (60, 68, 76, 84, 90, 96):
        new.lot(501, [*np.linspace(0.3, 18, 25), late])
    found = review(new)
    assert (found["advice"], counted(found)) == ("keep", [(75, 4, 2854), (50, 6, 2856)])
    assert found["cuts"][1]["bound_ppm"] == pytest.approx(4142.3, rel=1e-3)
    assert (found["escape_ppm"]["value"], found["escape_ppm"]["upper"] > 2105) == (None, True)


def test_the_first_refusal_ends_the_search_for_a_length(steady):
    steady.lot(500, (55, 57, 60, 62, 65, 70))
    found = review(steady, "--goal 1650ppm")
    assert (found["advised_hours"], [cut["within_goal"] for cut in found["cuts"]]) == (75, [True, False])


@pytest.mark.parametrize("trials", [[(4, 5)], [(4, 5)] * 5, [(500, 5)], [(20, 1000)], [(60, 50)], [(4, 5), (8, 300)]])
def test_a_trial_does_not_set_the_present_length(steady, trials):
    runs = [steady.lot(units, (), hours) for units, hours in trials]
    found = review(steady)
    assert (found["burn_in_hours"], found["advised_hours"], found["chart"]["hours"]) == (100, 50, 100)
    assert all(run in found["notes"][0] for run in runs)


@pytest.mark.parametrize(("lots", "units", "hours"), [(12, 500, 200), (1, 500, 50), (3, 500, 20), (3, 100, 150)])
def test_a_real_change_of_length_is_followed(new, lots, units, hours):
    new.lot(4, (), 5)
    new.steady(12)
    new.steady(lots, units, hours)
    found = review(new)
    assert (found["burn_in_hours"], found["chart"]["hours"]) == (hours, min(hours, 100))
    assert "(4 units, 5 h)." in found["notes"][0]


@pytest.mark.parametrize("state", ["aborted", "faulted", "running", "interrupted"])
def test_a_run_that_was_not_completed_adds_its_failures_and_no_proof(steady, state):
    steady.lot(500, (1, 55), 60, state=state)
    found = review(steady)
    assert (found["burn_in_hours"], counted(found), found["mavericks"]) == (100, [(75, 0, 11_880), (50, 1, 11_881)], [])


def test_units_that_left_early_prove_nothing(new):
    for _ in range(6):
        new.lot(600, EARLY, each=lambda n: {"verdict": "incomplete", "equivalent_hours": 80} if n >= 405 else {})
    new.lot(600, EARLY, 60, verdict="incomplete")  # an engineer skipped the rest of the soak
    found = review(new)
    assert (found["advice"], found["burn_in_hours"], counted(found)[0]) == ("keep", 100, (75, 0, 2400))


@pytest.mark.parametrize(
    ("failures", "state"), [(BAD, "completed"), (BAD, "aborted"), (BAD, "running"), ([0] * 75, "completed")]
)
def test_nothing_is_shortened_right_after_a_bad_lot(steady, failures, state):
    run = steady.lot(500, failures, 100 if state == "completed" else 20, state=state)
    found = review(steady)
    assert (found["advice"], found["mavericks"], found["objections"]) == ("keep", [run], ["lot_out_of_control"])
    assert f"Find the cause of the fallout of lot 25 (run {run}" in found["recommendation"]
    assert (found["chart"]["centre"], found["chart"]["lots"][-1]["upper_limit"]) == (0.01, 13)


def test_a_maverick_is_outlived_by_three_real_lots_and_is_still_named(steady):
    run = steady.lot(500, BAD)
    steady.steady(2)
    for hours, state in ((100, "completed"), (5, "completed"), (30, "aborted")):
        steady.lot(4, (), hours, state=state)
    assert review(steady)["advice"] == "keep"
    steady.steady(1)
    found = review(steady)
    assert (found["advice"], found["mavericks"], found["widening"] > 1.3) == ("shorten", [run], True)
    assert run in found["warnings"][0]


@pytest.mark.parametrize(("left_at", "failures", "units"), [(20, EARLY, 500), (0.1, (), 20)])
def test_units_that_left_a_lot_early_set_off_no_signal(steady, left_at, failures, units):
    steady.lot(500, failures, each=lambda n: {"verdict": "incomplete", "equivalent_hours": left_at} if n >= 20 else {})
    found = review(steady)
    assert (found["advice"], found["warnings"], found["chart"]["lots"][-1]["units"]) == ("shorten", [], units)


def test_a_lot_in_which_nothing_is_detected_stops_the_shortening(new):
    for failed in (40, 41, 39, 40, 42, 38, 40, 0):
        run = new.lot(1000, np.linspace(0.2, 9, failed))
    found = review(new)
    assert (found["advice"], found["chart"]["lots"][-1]["signal"], found["mavericks"]) == ("keep", "low", [])
    assert run in found["warnings"][0]


def test_lots_that_differ_widen_the_bounds(new):
    for failed in (12, 30, 11, 29, 10, 31, 13, 28):
        new.lot(500, np.linspace(0.2, 9, failed))
    found = review(new)
    assert (found["mavericks"], found["common_rate"]["rejected"]) == ([], True)
    assert "The lots differ by more than chance" in found["warnings"][0]
    assert found["cuts"][0]["escape_ppm"] > 1.2 * found["cuts"][0]["bound_ppm"]


def test_the_fallout_after_the_burn_in_was_lengthened(new):
    for hours in [100] * 9 + [200]:
        new.lot(500, EARLY * 2, hours)
    found, exact = review(new), stats.binomtest(100, 5000).proportion_ci(0.9)
    assert list(found["fallout"].values()) == pytest.approx([0.02, exact.low, exact.high])
    assert (found["advice"], counted(found)) == ("keep", [(150, 0, 490), (100, 0, 490)])


def test_failures_that_an_earlier_longer_burn_in_found_are_escapes_of_the_present_one(new):
    for _ in range(2):
        new.lot(500, (*EARLY, 120, 150, 180), 200)
    new.steady(20)
    found = review(new)
    assert (found["advice"], found["fallout"]["value"], found["mavericks"]) == ("keep", pytest.approx(0.01), [])
    assert found["escape_ppm"]["upper"] > 6000


@pytest.mark.parametrize("failures", [4, 5])
def test_five_failures_give_no_certainty(new, failures):
    for times in ((2, 3), (4, 5), (6,)[: failures - 4]):
        new.lot(20, times)
    found = review(new)
    assert (found["advice"], found["finding"], found["escape_ppm"]["upper"] > 53_010) == ("keep", "undecided", True)
    assert found["caught"]["lower"] is None or found["caught"]["lower"] < 0.7
    assert f"About {found['units_needed']:,} more units" in found["recommendation"]
    assert found["units_needed"] >= 2940


def test_the_units_that_it_asks_for_do_settle_the_question(new):
    for _ in range(6):
        new.lot(500, np.linspace(2, 17, 25))
    assert review(new)["units_needed"] == 145
    new.lot(150, np.linspace(2, 17, 6))
    assert (review(new)["advice"], review(new)["units_needed"]) == ("keep", 1)
    new.lot(1)
    assert review(new)["advice"] == "shorten"


def test_a_unit_counts_once_however_often_it_was_burnt_in(new):
    serials = [f"SN{number}" for number in range(500)]
    new.lot(500, EARLY, serials=serials)
    for _ in range(9):
        new.lot(495, serials=[serial.lower() for serial in serials[5:]])
    new.lot(5, (1,), serials=serials[:5])  # repaired
    found = review(new)
    assert (found["units"], found["failures"], len(found["lots"]), found["burn_in_hours"]) == (500, 5, 1, 100)
    assert (found["advice"], counted(found)[0]) == ("keep", (75, 0, 495))
    assert "500 serials burnt in more than once" in found["notes"][0]


@pytest.mark.parametrize("again", [100, 45], ids=["from the start", "for the rest"])
def test_a_lot_that_was_aborted_and_started_again_is_one_lot_whose_hours_add_up(steady, again):
    serials = [f"SN{number}" for number in range(500)]
    steady.lot(500, EARLY, 55, state="aborted", serials=serials)
    steady.lot(495, (2,), again, serials=serials[5:])
    found = review(steady)
    assert (found["burn_in_hours"], counted(found)) == (100, [(75, 0, 12_374), (50, 1, 12_375)])
    assert [found["lots"][-1][key] for key in ("completed", "units", "failures")] == [True, 500, 6]


@pytest.mark.parametrize(
    ("intervals", "advised", "late"),
    [
        ([(0, 100)] * 5, 100, [60, 60]),
        ([(0, 4), (0, 4), (0, 4), (4, 24), (24, 100)], 100, [12, 12]),
        ([(0, 2), (0, 2), (2, 4), (4, 8), (8, 24)], 50, [0, 0]),
    ],
)
def test_a_failure_in_an_interval_counts_unless_it_is_shown_to_be_early(new, intervals, advised, late):
    for _ in range(12):
        new.lot(500, intervals)
    found = review(new)
    assert (found["advised_hours"], [cut["failures"] for cut in found["cuts"]]) == (advised, late)
    assert (found["fallout"]["value"], found["chart"]["centre"]) == pytest.approx((0.01, 0.01))
    assert ("Test the units at 75 h too" in found["recommendation"]) == bool(late[0])


def test_units_dead_on_arrival_are_no_late_failures_and_no_survivors(new):
    for _ in range(12):
        new.lot(500, (*EARLY, 0, 0))
    found = review(new)
    assert (found["advice"], found["dead_on_arrival"], counted(found)[1]) == ("shorten", 24, (50, 0, 5916))
    assert "0.4% of all units" in found["notes"][0]


def test_a_unit_that_was_unlike_its_lot_survives_in_a_fit_and_stands_against_a_cut(steady):
    steady.lot(500, [(24, 100)] * 8)
    change(steady.path, "UPDATE failures SET kind = 'outlier' WHERE first_bad_hours = 100")
    assert read_life(Database(steady.path), simulated=False).data.failures == 120
    found = review(steady)
    assert (found["advice"], counted(found)[0]) == ("keep", (75, 8, 12_380))


@pytest.mark.parametrize(
    "lots",
    [
        [(3, (1, 2, 3))],
        [(3, (0, 0, 0))],
        [(1, ())],
        [(6, [(0, 100)] * 6), (1, ())],
        [(8, (1, 1, 1, 1, 1, 1))] * 3,
        [(9, [(0, 30), (0, 100), (20, 60), (5, 90), (50, 99)])] * 3,
    ],
)
def test_odd_histories_are_kept_and_still_have_a_plot(new, tmp_path, lots):
    for units, failures in lots:
        new.lot(units, failures)
    assert "Keep the burn-in" in shown("review --db {} --plot {}", new.path, tmp_path / "review.svg")
    assert "NaN" not in shown("review --db {} --json", new.path)


def test_a_falling_rate_that_does_not_level_off_has_its_early_life_in_ppm(new):
    """Failures at the quantiles of a Weibull life with a shape of 0.4, of which 2% fail in the burn-in."""
    life = stats.weibull_min(0.4, scale=100 / (-np.log(0.98)) ** 2.5)
    new.lot(5000, life.ppf((np.arange(100) + 0.5) / 5000))
    found = review(new)
    early, after = found["early_life"], 1 - life.sf(8860) / life.sf(100)
    assert [early[key] for key in ("shape", "weibull_ppm", "after_burn_in_ppm")] == pytest.approx(
        [0.4, 1e6 * life.cdf(8760), 1e6 * after], rel=0.06
    )
    assert "JESD74A asks" in found["notes"][0]


def test_units_that_were_never_tested_prove_nothing(new):
    for _ in range(20):
        new.lot(500, tested=False)
    assert review(new)["advice"] == "keep"
    change(new.path, "UPDATE units SET tested = 1")
    assert review(new)["advice"] == "shorten"


def test_suspect_units_count_as_late_failures_until_they_are_tested(steady):
    steady.lot(500, EARLY, each=lambda n: {"verdict": "incomplete", "suspect": True} if n >= 490 else {})
    found = review(steady)
    assert (found["advice"], found["objections"]) == ("keep", ["suspect_units"])
    change(steady.path, "UPDATE units SET equivalent_hours = 30 WHERE suspect")
    assert review(steady)["advice"] == "shorten"


def test_each_week_of_a_rolling_run_is_a_lot_and_units_in_test_are_no_proof(new):
    def each(number):
        """The last week has had its usual failures, and only one unit is done."""
        week = number % 8
        done = week < 7 or number < 88
        return {"loaded_hours": 168.0 * week + 1, "finished_at": "2025" if done else None} | (
            {"verdict": "passed", "tested": True}
            if done and number >= 80
            else {"equivalent_hours": 30}
            if not done
            else {}
        )

    new.lot(8000, EARLY * 16, state="running", mode="rolling", each=each)
    found = review(new)
    assert [(lot["units"], lot["failed"], lot["signal"]) for lot in found["chart"]["lots"]] == [(1000, 10, None)] * 8
    assert (found["advice"], counted(found)[0]) == ("shorten", (75, 0, 7 * 990 + 1))


def test_the_plot_has_a_limit_for_each_lots_size_and_marks_the_lot_beyond_it(new):
    for units, failed in [(200, 4)] * 8 + [(100, 2), (200, 20)]:
        new.lot(units, np.linspace(1, 9, failed))
    axes = review_figure(review_product(Database(new.path), "widget", simulated=False)).axes[1]
    drawn = {label: artist for artist, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    limits = [100 * stats.binom.ppf(1 - 0.00135, units, 0.02) / units for units in [200] * 8 + [100, 200]]
    assert list(drawn["upper control limit"].get_data().values) == pytest.approx(limits)
    assert (drawn["beyond its limit"].get_xydata().tolist(), "centre: 2%" in drawn) == ([[10, 10]], True)
