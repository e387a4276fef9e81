import csv
import subprocess
import sys
from dataclasses import replace

import pytest

from chamberd.config.parts import load_parts
from chamberd.config.profile import load_profile
from chamberd.reliability import arrhenius, plan_burn_in
from tests.analysis.commands import EXAMPLES, PNG, answer, refused, saved, shown
from tests.sites import BENCH, ROOT

PARTS = ROOT / "profiles" / "psu_135w_parts.csv"
PRINTED = ROOT.parent / "shared" / "reference" / "psu_135w_printed_factors.csv"
BURN_IN = "plan burn-in {} --measured-at 25C --use 35C --cover 220h"
CYCLED = BURN_IN + " --on 45min --off 15min"
TARGET = "plan reliability --shape 0.6 --scale 50000h --warranty 1500h --target 0.9"
COST = "plan cost --shape 0.37 --scale 3800d --warranty 1825d --burn-in-cost 80/d --failure-cost 780 --field-cost 8200"
SAMPLES = "plan samples --fit 130 --confidence 50% --failures 2 --hours 1000h --factor 68"
HEAT = "plan factor --ea 1.2eV --use 25C --test 50C"


def close(expected):
    return pytest.approx(expected, rel=1e-3)


def test_help_loads_neither_scipy_nor_matplotlib():
    code = "import sys, chamberd.cli; sys.exit(bool({'scipy', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_135_w_supply_for_use_at_35_c():
    plan = answer(BURN_IN, PARTS)
    assert (plan["max_temperature_c"], plan["limited_by"], plan["contributors"][0]["ref"]) == (65, "V1", "C125")
    assert plan["methods"]["weighted"] == close({"factor": 8.072, "hours": 27.25})
    assert plan["methods"]["mean_factor"]["factor"] == close(9.984)


def test_the_135_w_supply_for_use_at_25_c():
    plan = answer(BURN_IN.replace("35C", "25C") + " --test 65C", PARTS)
    assert plan["methods"]["typical_ea"] == close({"factor": 13.410, "hours": 16.41})
    assert plan["methods"]["weighted"] == close({"factor": 19.010, "hours": 11.57})
    assert (plan["mean_ea_ev"], plan["methods"]["mean_ea"]["factor"]) == close((0.6759, 18.625))
    assert arrhenius(0.68, 35, 75) == close(18.957)


def as_the_thesis_computed_it():
    parts = [replace(part, ea_ev=0.5) if part.ea_ev == 0.56 else part for part in load_parts(PARTS)]
    return plan_burn_in(parts, 25, 35, 220)


def test_the_thesis_own_inputs_give_its_factors():
    methods = as_the_thesis_computed_it().methods
    assert (methods["mean_factor"].factor, methods["weighted"].factor) == close((9.508, 7.854))


@pytest.mark.skipif(not PRINTED.exists(), reason="the thesis's printed factors are absent")
def test_all_245_printed_factors_come_back():
    printed = sorted((ref, float(value)) for ref, value in list(csv.reader(PRINTED.read_text().splitlines()))[1:])
    ours = sorted((part.ref, part.factor) for part in as_the_thesis_computed_it().contributors)
    assert len(printed) == 245
    assert [factor for _, factor in ours] == pytest.approx([factor for _, factor in printed], rel=2e-3)


def test_without_the_fan_a_diode_sets_the_limit():
    plan = plan_burn_in([part for part in load_parts(PARTS) if part.ref != "V1"], 25, 35, 220)
    assert (plan.max_temperature_c, plan.limited_by) == (73, "D55")


def test_a_quantity_counts_as_so_many_rows(tmp_path):
    header = "ref,temperature_c,ea_ev,failure_rate,quantity\nQ1,60,1.0,5,\n"
    counted = answer(BURN_IN + " --test 70C", saved(tmp_path, header + "C1,30,0.4,1,3"))
    listed = answer(BURN_IN + " --test 70C", saved(tmp_path, header + "C1,30,0.4,1,\n" * 3))
    assert all(counted["methods"][name] == pytest.approx(each) for name, each in listed["methods"].items())
    assert "nothing shows that this temperature is safe" in counted["warnings"][0]


def test_doubtful_rows_are_pointed_out(tmp_path):
    parts = saved(tmp_path, "ref,temperature_c,ea_ev,failure_rate,tmax\nQ1,12,1.0,5,125\nC1,30,,1,85")
    warnings = answer(BURN_IN + " --test 70C", parts)["warnings"]
    assert [text.rpartition(": ")[2] for text in warnings] == ["C1.", "Q1."]


def test_off_time_earns_nothing_and_the_soak_is_whole_shifts():
    schedule = answer(CYCLED, PARTS)["schedule"]
    day = next(length for length in schedule["lengths"] if length["hours"] == 24)
    assert (day["powered_hours"], day["equivalent_hours"], day["if_off_counted_hours"]) == close(
        (18, 145.3, 24 * 8.072)
    )
    assert (day["covers"], schedule["chosen"]["hours"], schedule["needed_hours"]) == (False, 40, close(36.25))
    assert "covers 145.3 h of 220 h" in shown(CYCLED + " --soak 24h", PARTS)


def test_the_design_life_is_covered_by_half_a_percent():
    assert answer(BURN_IN.replace("--cover 220h", "--design-life 43200h"), PARTS)["cover_hours"] == close(216)


@pytest.mark.long
@pytest.mark.parametrize("how", ["--supply 24V --current-limit 5A --limit v5=4.75V..5.25V", "--like {}"])
def test_the_written_profile_fits_the_bench_and_earns_what_was_planned(tmp_path, how):
    paths = (PARTS, target := tmp_path / "next.toml", BENCH / "profile.toml")
    answer(CYCLED + " --write-profile {} " + how, *paths)
    profile = load_profile(target)
    assert answer("check {} {}", BENCH / "site.toml", target)["profile"]["equivalent_hours"] == close(30 * 8.072)
    supply = profile.setup.rails["supply"]
    assert (profile.target_hours, supply.voltage_v, profile.limits["v5"].low) == (220, 24, 4.75)
    assert "already exists" in refused(CYCLED + " --write-profile {} " + how, *paths)


def test_example_values_stay_marked_in_a_written_profile(tmp_path):
    model = saved(
        tmp_path,
        """
        parameters = { volts = { default = "5 V", required = true }, hours = "2 h" }
        supply = { voltage = "{volts}", current_limit = "1 A" }
        limits = { "v out" = { min = "1 V" } }
        steps = [{ soak = "{hours}", at = "65 °C" }]
        """,
        "model.toml",
    )
    answer(BURN_IN + " --write-profile {} --like {}", PARTS, tmp_path / "next.toml", model)
    profile = load_profile(tmp_path / "next.toml")
    assert (profile.product, profile.values, profile.unconfirmed) == ("model", {"volts": "5 V"}, ("volts",))


@pytest.mark.parametrize(
    ("line", "factor"),
    [
        (HEAT, 37.090),
        (HEAT.replace("factor", "factor eyring"), 37.090 * 323.15 / 298.15),
        (
            HEAT.replace("factor", "factor arrhenius power") + " --exponent 3 --use-voltage 5V --test-voltage 10V",
            296.72,
        ),
        ("plan factor --ea 0.96 --use 45C --test 80C --theta 375 --use-power 28.53mW --test-power 60mW", 68.08),
        ("plan factor --ea mos-ic --use 20C --test 70C", 31.842),
        (
            "plan factor peck --ea 0.79eV --use 25C --use-rise 30.7K --use-humidity 55% --test 45C --test-humidity 85%",
            97.16,
        ),
        (
            "plan factor norris-landzberg --solder SAC --use 75C --test 125C --use-swing 50K --test-swing 165K "
            "--use-cycle 12h --test-cycle 1h",
            37.1,
        ),
    ],
)
def test_factors(line, factor):
    assert answer(line)["factor"] == close(factor)


def test_a_cycle_of_test_stands_for_hours_of_use():
    found = answer("plan factor coffin-manson --use-swing 30K --test-swing 90K --use-cycle 33h20m")
    assert (found["factor"], found["use_hours_per_test_cycle"]) == close((9, 300))


def test_a_named_range_takes_its_lowest_energy_and_shows_its_highest():
    found = answer("plan factor --ea 'Assembly defects' --use 20C --test 70C")
    assert (found["factor"], found["factor_at_highest_ea"]) == close((17.885, 56.689))
    assert answer("plan energies")["assembly-defects"] == {"lowest_ev": 0.5, "highest_ev": 0.7}


def test_burn_in_for_a_target():
    found = answer(TARGET + " --factor 5 --units 200")
    assert (found["burn_in_hours"], found["chamber_hours"]) == close((75.215, 75.215 / 5))
    assert (found["failed_in_burn_in"], found["units_failed_in_warranty"]) == close((0.02005, 0.0980 * 200))
    assert found["without_burn_in"]["reliability"] == close(0.88517)


def test_it_says_when_no_burn_in_is_needed_or_none_can_help():
    assert "No burn-in is needed" in shown(TARGET.replace("0.9", "85%"))
    assert "shape of 1 or more" in shown(TARGET.replace("0.6", "1").replace("0.9", "0.99"))
    assert answer(TARGET.replace("0.6", "1").replace("0.9", "0.99"))["burn_in_hours"] is None
    assert answer(COST.replace("0.37", "1.5"))["verdict"] == "not_needed"


def test_burn_in_for_the_least_cost():
    found = answer(COST)
    assert (found["burn_in_hours"] / 24, found["cost"]) == (
        pytest.approx(1.9414, abs=5e-5),
        pytest.approx(4094.63, abs=5e-3),
    )
    assert (found["failed_in_burn_in"], found["failed_in_warranty"]) == close((0.05875, 0.4748))
    assert found["without_burn_in"]["cost"] == pytest.approx(4374.09, abs=0.01)
    assert answer(COST.replace("80/d", "800/d") + " --factor 10")["chamber_hours"] == close(1.9414 * 2.4)


def test_sample_size_and_proved_rates():
    assert answer(SAMPLES)["units"] == 303
    assert answer("plan fit --units 315 --hours 1000h --factor 68")["fit"] == close(
        {"50": 32.36, "60": 42.78, "90": 107.5}
    )
    assert answer("plan fit {} --confidence 0.5", EXAMPLES / "led_tests.csv")["fit"] == close({"50": 121.36})


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "path", "words"),
    [
        (CYCLED, PARTS, "limited by V1"),
        (HEAT, None, "37.09"),
        (TARGET, None, "75.215"),
        (COST, None, "4,094.63"),
        (SAMPLES, None, "303 units"),
        ("plan fit {}", EXAMPLES / "led_tests.csv", "121.4"),
    ],
)
def test_every_plan_has_a_table_and_a_plot(tmp_path, monkeypatch, line, path, words):
    monkeypatch.chdir(tmp_path)
    assert words in shown(line + " --plot plot.png", path)
    assert (tmp_path / "plot.png").read_bytes().startswith(PNG)


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "words"),
    [
        (BURN_IN + " --test 66C", "part V1 passes its limit; test at 65 °C or less"),
        (BURN_IN + " --test 30C", "no hotter than use"),
        (BURN_IN + " --test 65", "--test: '65' has no unit"),
        (BURN_IN + " --on 45min", "goes with --off"),
        (BURN_IN + " --design-life 5y", "give either"),
        (BURN_IN + " --write-profile p.toml", "how units are powered and judged"),
        (BURN_IN + " --write-profile p.toml --limit v5=5V..4V", "swap them"),
        (BURN_IN + " --sensor D55=A1", "--run"),
        (BURN_IN + " --plot plot.txt", ".png"),
        ("plan factor --use 25C --test 50C", "--ea: is needed"),
        (HEAT.replace("1.2eV", "electromigratoin"), "did you mean 'electromigration'"),
        (HEAT + " --test-voltage 7V", "--test-voltage: has no effect"),
        (HEAT.replace("factor", "factor arrhenius peck"), "do not multiply"),
        (TARGET.replace("0.9", "100%"), "below 100%"),
        (TARGET.replace("--shape", "--sigma"), "--shape with --scale"),
        (COST.replace("80/d", "80"), "write it as 80/d"),
        (SAMPLES.replace("50%", "1"), "ambiguous"),
        (SAMPLES.replace("130", "nan"), "--fit"),
        ("plan fit --units 3 --hours 1h --failures 4", "more than the 3 units"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, monkeypatch, line, words):
    monkeypatch.chdir(tmp_path)
    assert words in refused(line, PARTS)
    assert not list(tmp_path.iterdir())
