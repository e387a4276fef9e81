"""Relays, switches, connectors, boards, crystals and thyristors, and the everyday words for parts."""

import math
import re

import pytest

from chamberd.reliability import Component, ComponentError, parts_count, parts_stress
from tests.analysis.commands import answer, refused, saved, shown

RELAY = "part=relay contact=SPDT construction=balanced_armature rated_c=85 stress_ratio=0.5 cycles_per_hour=1"
SMT = "part=pcb style=surface-mount joint_distance_mm=18.796 joint_height_mm=0.127 lead=leadless rise_k=10"
SMT += " service_hours=175200"


def listed(tmp_path, cells):
    row = dict(cell.split("=") for cell in f"ref=X {cells}".split())
    return saved(tmp_path, f"{','.join(row)}\n{','.join(row.values())}\n")


@pytest.mark.long
@pytest.mark.parametrize(
    ("cells", "factors", "per_million_hours"),
    [
        (RELAY, {"lambda_b": 0.008411, "pi_l": 1.4779}, 0.63086),
        ("part=switch style=toggle contacts=2 current_a=1 rated_a=2", {"pi_l": 1.4779}, 1.1146),
        ("part=connector style=rectangular current_a=2 gauge=20 matings_per_1000h=0.5", {"pi_t": 1.3489}, 0.18614),
        ("part=pcb planes=4 holes=300 hand_holes=10", {"pi_c": 1.5567}, 0.041656),
        (f"{SMT} package=plastic substrate=epoxy-glass cycles_per_hour=0.03", {"n_f": 18893, "ecf": 0.23}, 0.36522),
        (f"{SMT} package_ppm=7 substrate_ppm=15 application=military-ground", {"n_f": 18893}, 0.36522),
        ("part=solder-joint style=reflow quantity=800", {}, 0.1104),
        ("part=crystal frequency_mhz=16", {"lambda_b": 0.024597}, 0.15496),
        ("part=thyristor rated_a=8 stress_ratio=0.5 temperature_c=75", {"pi_t": 4.4192}, 0.28727),
        ("part=relay style=solid-state", {}, 0.029 * 1.9 * 3),
        ("part=breaker poles=3 application=power-switch", {}, 0.34 * 3 * 2.5 * 8.4 * 2),
        ("part=socket style=ic pins=11 quality=MIL-SPEC", {}, 0.00064 * math.e * 0.3 * 3),
        ("part=filter style=discrete-lc", {}, 0.12 * 2.9 * 2),
        ("part=connection style=crimp", {}, 0.00026 * 2),
        ("part=switch style=rocker stress_ratio=0.2 load_type=lamp", {}, 0.023 * math.e * 2 * 3),
        ("part=connector style=power temperature_c=25 matings_per_1000h=60 application=one-side", {}, 0.0035 * 4 * 2),
        ("part=fan service_hours=87600 temperature_c=50", {}, 10.24),
    ],
)
def test_the_worked_examples_of_parts_stress(tmp_path, cells, factors, per_million_hours):
    found = answer("predict {} --environment GF --ambient 40C", listed(tmp_path, cells))
    assert found["per_million_hours"] == pytest.approx(per_million_hours, rel=1e-3)
    assert {name: found["parts"][0]["factors"][name]["value"] for name in factors} == pytest.approx(factors, rel=1e-3)


def test_a_contact_heats_by_its_current():
    pair = Component("connector", "rectangular", current_a=2, gauge=20, matings_per_1000h=0.5)
    assert parts_stress(pair, "GF", 40).temperature_c - 40 == pytest.approx(2.307, rel=1e-3)


@pytest.mark.parametrize(
    ("quality", "cycles", "pi_cyc"), [(None, 9, 1), (None, 50, 5), (None, 2000, 400), ("M", 0.5, 0.1), ("M", 2000, 200)]
)
def test_a_relay_wears_with_its_cycles(quality, cycles, pi_cyc):
    relay = Component("relay", quality=quality, cycles_per_hour=cycles, overrides={"pi_l": 1, "pi_c": 1, "pi_f": 1})
    assert {each.name: each.value for each in parts_stress(relay, "GB", 25).factors}["pi_cyc"] == pytest.approx(pi_cyc)


@pytest.mark.long
@pytest.mark.parametrize(
    ("cells", "environment", "lambda_g", "pi_q"),
    [
        ("part=relay", "GB", 0.04863, 2.9),
        ("part=relay quality=mil-spec", "GB", 0.04863, 1.5),
        ("part=relay quality=established", "GB", 0.04863, 0.6),
        ("part=relay style=solid-state", "GM", 0.029 * 12, 1.9),
        ("part=switch style=toggle", "GB", 0.10, 2),
        ("part=connector style=circular", "GB", 0.0010941, 2),
        ("part=pcb", "GB", 0.02208, 2),
        ("part=pcb style=surface-mount", "GF", 0.37, 1),
        ("part=solder-joint", "GF", 0.000138, 1),
        ("part=crystal", "GB", 0.03197, 2.1),
        ("part=switch style=toggle quality=mil-spec", "GB", 0.10, 1),
        ("part=connector style=circular quality=mil-spec", "GB", 0.0010941, 1),
        ("part=pcb quality=mil-spec", "GB", 0.02208, 1),
        ("part=crystal quality=mil-spec", "GB", 0.03197, 1),
        ("part=fan", "GB", 6.9, 1),
        ("part=triac", "GB", 0.002488, 8),
        ("part=breaker poles=2", "GF", 1.36, 8.4),
    ],
)
def test_parts_count_takes_the_default_stresses(tmp_path, cells, environment, lambda_g, pi_q):
    (part,) = answer(f"predict {{}} --method count --environment {environment}", listed(tmp_path, cells))["parts"]
    assert part["factors"]["lambda_g"]["value"] == pytest.approx(lambda_g, rel=1e-3)
    assert part["fit"] == pytest.approx(lambda_g * pi_q * 1000, rel=1e-3)


def test_a_fan_is_a_motor_and_says_so_unless_its_makers_life_is_given(tmp_path):
    assert "no model of a fan" in shown("predict {} --method count --environment GB", listed(tmp_path, "part=Fan"))
    path = listed(tmp_path, "part=fan L10=70000")
    assert answer("predict {} --time 70000h", path)["reliability"] == pytest.approx(0.9)
    assert "shape 3 (assumed), scale 148208 h" in shown("predict {}", path)


INPUTS = {"technology": "cmos", "package": "plastic", "size": 16, "pins": 8, "temperature_c": 60, "stress_ratio": 0.5}
INPUTS |= {"power_w": 0.1, "capacitance_uf": 1, "planes": 2, "holes": 9, "frequency_mhz": 8, "rated_a": 4}


@pytest.mark.parametrize(
    ("words", "part", "style"),
    [
        ("inductor,Choke", "coil", None),
        ("LED", "opto", "led"),
        ("optocoupler,Opto-Isolator,opto coupler", "opto", "isolator"),
        ("Zener,zener diode", "diode", "zener"),
        *((word.title(), "diode", word) for word in ("schottky", "rectifier", "varistor")),
        ("TVS", "diode", "suppressor"),
        ("op-amp,Op Amp,opamp,comparator,regulator", "linear-ic", None),
        ("microcontroller,MCU,CPU", "microprocessor", None),
        ("electrolytic", "capacitor", "aluminium"),
        ("MLCC", "capacitor", "ceramic-chip"),
        ("thermistor", "resistor", "thermistor"),
        ("board", "pcb", None),
        ("xtal", "crystal", None),
        ("SCR,triac", "thyristor", None),
    ],
)
def test_an_everyday_word_gives_the_rate_of_the_handbooks_and_says_how_it_was_read(words, part, style):
    for method in (parts_stress, parts_count):
        expected = method(Component(part, style, **INPUTS), "GF")
        assert expected.read_as is None
        for word in words.split(","):
            found = method(Component(word, **INPUTS), "GF")
            assert found.fit == expected.fit
            assert found.read_as == f"{word} is read as {part}" + (f", style {style}" if style else "")


@pytest.mark.parametrize("word", ["Crystal.", "\uff43\uff52\uff59\uff53\uff54\uff41\uff4c"])
def test_a_final_full_stop_or_full_width_letters_do_not_hide_a_word(word):
    assert parts_count(Component(word), "GB").fit == pytest.approx(31.97 * 2.1, rel=1e-3)


def test_the_reading_is_in_the_text_and_in_json(tmp_path):
    path, line = saved(tmp_path, "ref,part\nD1,LED\nW1,Solder Joint\n"), "predict {} --method count --environment GB"
    assert answer(line, path)["parts"][0]["read_as"] == "LED is read as opto, style led"
    assert "LED is read as opto, style led" in shown(line, path)


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        ("part=transistor", "GB --method count", "is ambiguous; use bjt, mosfet or jfet"),
        ("part=IC", "GB", "is ambiguous; use digital-ic, linear-ic"),
        ("part=gizmo", "GB --method count", "'gizmo' is not modelled"),
        ("part=connector", "GB --method count", "style: is needed for this connector; use one of rectangular, circ"),
        ("part=switch", "GB --method count", "use one of toggle, pushbutton"),
        ("part=relay", "CL --method count", "is not in the handbook for this relay in CL"),
        (RELAY, "GB --ambient 90C", "no model covers overstress"),
        ("part=breaker poles=5", "GB", "ends at 4"),
        ("part=pcb planes=1 holes=5", "GB", "covers 2 to 18"),
        ("part=connector style=power current_a=1 gauge=14", "GB --ambient 25C", "use one of 12, 16"),
        (SMT, "MF", "swing_k: is needed"),
        ("l10_h=5 weibull_scale_h=9", "GB", "keep one"),
    ],
)
def test_what_a_model_lacks_is_named(tmp_path, cells, options, words):
    assert words in re.sub(r"\s+", " ", refused("predict {} --environment " + options, listed(tmp_path, cells)))


def test_the_library_refuses_an_ambiguous_word_too():
    with pytest.raises(ComponentError, match="bjt, mosfet or jfet"):
        parts_count(Component("Transistor"), "GB")
