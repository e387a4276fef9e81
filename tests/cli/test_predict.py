import math

import pytest

from chamberd.config.parts import load_parts
from tests.analysis.commands import EXAMPLES, PNG, answer, refused, saved, shown

CONVERTER = EXAMPLES / "converter.csv"


def test_given_rates_add_up(tmp_path):
    rows = "ref,quantity,fit\na,1,1000\nb,1,840\nc,6,2\nd,100,0.5\ne,98,0.2\nf,100,2\ng,8,40\n"
    found = answer("predict {} --time 1y", saved(tmp_path, rows))
    assert (found["fit"], found["mtbf_hours"]) == pytest.approx((2441.6, 409_567), rel=1e-5)
    assert found["reliability"] == pytest.approx(math.exp(-8760 / 409_567))


def test_a_rate_with_no_unit_needs_one(tmp_path):
    path = saved(tmp_path, "ref,failure_rate\na,0.5\n")
    assert "--rate-unit" in refused("predict {}", path)
    assert answer("predict {} --rate-unit per-million-hours", path)["fit"] == 500


def test_groups_wear_out_and_a_given_reliability_multiply(tmp_path):
    found = answer("predict {} --time 70000h", EXAMPLES / "rack.csv")
    supplies, fans = 1 - (1 - math.exp(-0.28)) ** 2, 1 - (1 - math.exp(-1)) ** 3
    assert (found["reliability"], found["mtbf_hours"]) == (pytest.approx(math.exp(-0.063) * supplies * fans), None)
    path = saved(tmp_path, "ref,fit,reliability\nboard,1000,\nfan,,0.9\n")
    assert answer("predict {} --time 10000h", path)["reliability"] == pytest.approx(0.9 * math.exp(-0.01))


def test_each_factor_is_shown_with_its_basis_and_can_be_overridden(tmp_path):
    path = saved(tmp_path, "ref,part,technology,bits,πT,C2,pi_q\nU1,Microprocessor,CMOS,8,1.5,0.013,\n")
    (part,) = answer("predict {} --environment gm", path)["parts"]
    assert part["fit"] == pytest.approx(2620)
    assert part["factors"]["pi_t"] == {"value": 1.5, "basis": "given"}
    assert part["factors"]["pi_q"] == {"value": 10, "basis": "commercial (assumed)"}
    assert "commercial (assumed)" in shown("predict {} --environment GM", path)


def test_parts_count(tmp_path):
    path = saved(tmp_path, "ref,part,style,quality,quantity\nR,resistor,RCR,M,10\nF,fuse,,,2\n")
    assert answer("predict {} --method count --environment GB", path)["fit"] == pytest.approx(10 * 2.2 + 2 * 10)


def test_iec_62380_with_a_mission_profile(tmp_path):
    circuit = EXAMPLES / "controller.csv"
    assert answer("predict {} --mission {}", circuit, EXAMPLES / "mission.csv")["fit"] == pytest.approx(6.3140, 1e-4)
    assert "--mission" in refused("predict {}", circuit)
    errors = refused("predict {} --mission {}", circuit, saved(tmp_path, "working_pct,cycles_per_year\n60,\n60,365\n"))
    for words in ("line 2: has working time but no ambient_c", "no swing_k", "on_off", "120.0% of the year"):
        assert words in errors


@pytest.mark.parametrize("method", ["stress", "count"])
def test_the_prediction_feeds_the_plan(tmp_path, method):
    target = tmp_path / "parts.csv"
    found = answer(
        f"predict {{}} --method {method} --environment GB --ambient 35C --write-parts {{}}", CONVERTER, target
    )
    assert sum(part.weight for part in load_parts(target)) == pytest.approx(found["per_million_hours"])
    plan = answer("plan burn-in {} --measured-at 35C --use 35C --cover 220h", target)
    assert (plan["max_temperature_c"], plan["limited_by"]) == (85 - 14, "C1")


def test_names_stay_text_in_the_table_and_the_plot(tmp_path):
    path = saved(tmp_path, "ref,fit\n[red]$\\oops{$,5\n試験,2\n")
    assert "[red]$\\oops{$" in shown("predict {} --plot {}", path, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(PNG)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("ref,part\nV1,magnetron", "--environment GB", "line 2 ('V1'), part: 'magnetron' is not modelled"),
        ("ref,part\nF1,fuse", "", "--environment"),
        ("ref,part\nF1,fuse", "--environment moon", "expected one of GB"),
        ("ref,part,pi_z\nF1,fuse,2", "--environment GB", "'pi_z' is no factor"),
        ("ref,part,pi_q\nF1,fuse,2", "--environment GB", "pi_q: is no factor of this fuse"),
        ("ref,part,style\nC1,capacitor,paper", "--environment GB --method count", "'paper' is not modelled"),
        ("ref,part,style\nC1,capacitor,film", "--environment GB", "temperature_c: is needed"),
        ("ref,fit\nJ1,", "", "give its rate"),
        ("ref,fit,branch\nJ1,5,a", "", "name the redundant group"),
        ("ref,weibull_shape\nfan,2", "", "needs both"),
        ("ref,reliability\nfan,0.9", "", "--time"),
        ("ref,fit\nJ1,5", "--write-parts out.csv", "needs --ambient"),
        ("ref,fit\nJ1,5", "--write-parts out.csv --ambient 25C", "line 2, ea_ev"),
        ("ref,fit\n", "", "has no components"),
    ],
)
def test_what_cannot_be_predicted_is_refused(tmp_path, monkeypatch, rows, options, words):
    monkeypatch.chdir(tmp_path)
    assert words in refused("predict {} " + options, saved(tmp_path, rows))
