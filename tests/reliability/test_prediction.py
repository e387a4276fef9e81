import math
from dataclasses import replace

import pytest

from chamberd.reliability import (
    Block,
    Component,
    ComponentError,
    Life,
    Phase,
    System,
    iec62380,
    parts_count,
    parts_stress,
)
from chamberd.reliability.prediction.environment import COUNT_AMBIENT_C, COUNT_JUNCTION_C, ENVIRONMENTS

EEPROM = Component(
    "eeprom", "flotox", package="glass-dip", quality="B-1", size=128000, pins=28, write_cycles=10_000, temperature_c=80
)
BJT = Component("bjt", quality="JAN", application="linear", rated_w=0.35, stress_ratio=0.5, temperature_c=62)
CQ = Component(
    "capacitor", "CQ", quality="non-established", capacitance_uf=0.015, voltage_v=200, ac_rms_v=50, rated_v=400
)
GATES = Component("digital-ic", technology="CMOS", package="glass-dip", size=250, pins=24, temperature_c=50)


def factors(prediction):
    return {factor.name: factor.value for factor in prediction.factors}


@pytest.mark.parametrize(
    ("component", "environment", "per_million_hours"),
    [
        (replace(GATES, overrides={"pi_q": 3.1}), "AIC", 0.1533),
        (EEPROM, "AUC", 0.9245),
        (replace(EEPROM, size=131072), "AUC", 0.9335),
        (BJT, "NS", 0.007546),
        (replace(BJT, stress_ratio=0.3, temperature_c=59), "NS", 0.003834),
        (CQ, "GF", 0.04656),
        (Component("motor", service_hours=87600), "GF", 10.24),
    ],
)
def test_the_handbooks_worked_examples(component, environment, per_million_hours):
    assert parts_stress(component, environment, 50).fit == pytest.approx(per_million_hours * 1000, rel=1e-3)


def test_each_factor_is_the_one_that_the_handbook_prints():
    found = factors(parts_stress(CQ, "GF", 50))
    assert [found[name] for name in ("pi_t", "pi_c", "pi_v")] == pytest.approx([1.6, 0.69, 2.9], rel=0.03)
    found = factors(parts_stress(GATES, "AIC"))
    assert [found[name] for name in ("c1", "pi_t", "c2")] == pytest.approx([0.020, 0.29, 0.011], rel=0.02)


def test_overrides_replace_factors_and_the_inputs_behind_them():
    rounded = {"pi_t": 3.8, "c2": 0.014, "lambda_cyc": 0.38}
    assert parts_stress(replace(EEPROM, overrides=rounded), "AUC").fit == pytest.approx(926, rel=1e-3)
    cpu = Component("microprocessor", technology="cmos", size=8, years=6, overrides={"pi_t": 1.5, "c2": 0.013})
    assert parts_stress(cpu, "GM").fit == pytest.approx(2620)
    notes = replace(cpu, overrides={**cpu.overrides, "pi_q": 2, "pi_l": 0.25})
    assert parts_stress(notes, "GM").fit == pytest.approx(131)


def circuits(part, technology, sizes, pins):
    base = Component(part, technology=technology, package="hermetic", quality="b")
    return [replace(base, size=size, pins=count) for size, count in zip(sizes, pins, strict=True)]


GATE_COUNTS, GATE_PINS = (100, 1e3, 3e3, 1e4, 3e4, 6e4), (16, 24, 40, 128, 180, 224)
BITS, ROM_PINS, RAM_PINS = (2**14, 2**16, 2**18, 2**20), (24, 28, 28, 40), (18, 22, 24, 28)
DIODES = ("general", "switching", "fast-recovery", "rectifier", "suppressor", "zener", "current-regulator")
AT_JUNCTION = [
    *circuits("digital-ic", "ttl", GATE_COUNTS, GATE_PINS),
    *circuits("digital-ic", "mos", GATE_COUNTS, GATE_PINS),
    *circuits("linear-ic", None, (100, 300, 1e3, 1e4), (14, 18, 24, 40)),
    *circuits("microprocessor", "ttl", (8, 16, 32), (40, 64, 128)),
    *circuits("microprocessor", "mos", (8, 16, 32), (40, 64, 128)),
    *circuits("pla", "ttl", (200, 1e3, 5e3), (16, 24, 40)),
    *circuits("pla", "mos", (500, 1e3, 5e3, 2e4), ROM_PINS),
    *(each for part in ("rom", "prom") for made in ("mos", "bipolar") for each in circuits(part, made, BITS, ROM_PINS)),
    *circuits("dram", None, BITS, RAM_PINS),
    *circuits("sram", "mos", BITS, RAM_PINS),
    *circuits("sram", "bipolar", BITS, ROM_PINS),
    *(Component("diode", style, stress_ratio=0.7) for style in DIODES),
    Component("bjt", "small-signal", application="switching", rated_w=0.5, stress_ratio=0.5),
    Component("bjt", "power", application="linear", rated_w=100, stress_ratio=0.8),
    Component("mosfet", application="switching"),
    *(Component("opto", style) for style in ("phototransistor", "isolator-phototransistor", "led")),
]
WATTS = {"rc": 0.5, "rl": 0.5, "rz": 0.5, "rb": 0.5, "rth": 0.5, "rw": 8, "re": 40}
MICROFARADS = {"cq": 3, "cm": 0.003, "ck": 2, "cdr": 2, "csr": 150, "cwr": 50, "cl": 1000, "cu": 6000}
AT_AMBIENT = [
    *(Component("resistor", style, power_w=watts, rated_w=2 * watts) for style, watts in WATTS.items()),
    *(
        Component("capacitor", style, capacitance_uf=size, stress_ratio=0.4, ohms_per_volt=0.7)
        for style, size in MICROFARADS.items()
    ),
    *(Component("transformer", style) for style in ("flyback", "audio", "power", "rf")),
    Component("coil", "fixed"),
    Component("motor", service_hours=87600),
    Component("fuse"),
]


@pytest.mark.parametrize(
    ("components", "temperatures_c"), [(AT_JUNCTION, COUNT_JUNCTION_C), (AT_AMBIENT, COUNT_AMBIENT_C)]
)
def test_the_stress_equations_give_appendix_a_at_its_default_stresses(components, temperatures_c):
    for component in components:
        for environment, celsius in zip(ENVIRONMENTS, temperatures_c, strict=True):
            stressed = parts_stress(replace(component, temperature_c=celsius), environment).fit
            assert stressed == pytest.approx(parts_count(component, environment).fit, rel=0.06), (
                component,
                environment,
            )


def test_parts_count_applies_quality_and_learning():
    found = parts_count(Component("microprocessor", technology="cmos", size=16, quality="b-1", years=0.1), "GM")
    assert found.fit == pytest.approx(240 * 2 * 2)


def test_a_junction_is_the_default_case_plus_its_own_heat():
    heated = replace(BJT, temperature_c=None, theta_jc=70, power_w=0.1)
    assert parts_stress(heated, "NS").temperature_c == pytest.approx(45 + 7)
    assert parts_stress(replace(heated, case_c=55), "NS").fit == pytest.approx(7.546, rel=1e-3)


def test_a_power_fet_steps_up_at_each_rating():
    fet = Component("mosfet", application="power", temperature_c=25)
    steps = [factors(parts_stress(replace(fet, rated_w=watts), "GB"))["pi_a"] for watts in (2, 4.9, 5, 50, 250)]
    assert steps == [2, 2, 4, 8, 10]


def test_the_activation_energy_is_the_slope_of_the_whole_rate():
    for component in (GATES, BJT):
        cool, hot = (parts_stress(replace(component, temperature_c=each), "GF") for each in (60, 60.01))
        slope = math.log(hot.fit / cool.fit) * 8.617e-5 / (1 / 333 - 1 / 333.01)
        assert cool.ea_ev == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    ("component", "field"),
    [
        (Component("magnetron"), "part"),
        (replace(GATES, size=60_001), "size"),
        (replace(GATES, technology="gaas"), "technology"),
        (replace(GATES, pins=None), "pins"),
        (replace(GATES, pins=-3), "pins"),
        (replace(GATES, overrides={"pi_v": 1}), "pi_v"),
        (replace(EEPROM, write_cycles=1e6), "write_cycles"),
        (replace(EEPROM, technology="bipolar"), "technology"),
        (replace(CQ, rated_v=250), "rated_v"),
        (replace(BJT, temperature_c=None), "theta_jc"),
        (Component("transformer", "power"), "rise_k"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(component, field):
    with pytest.raises(ComponentError) as caught:
        parts_stress(component, "GF", 40)
    assert caught.value.field == field


IC = Component(
    "iec-ic",
    technology="mos",
    size=40_000,
    year_made=2020,
    rise_k=15,
    substrate_ppm=16,
    package_ppm=21.5,
    overrides={"lambda_1": 3.4e-6, "lambda_2": 1.7, "lambda_3": 4.1},
)


def test_the_iec_62380_example():
    found = iec62380(IC, [Phase(1.0, 45, 365, 8)])
    assert found.fit == pytest.approx(6.3140, rel=1e-4)
    assert [factors(found)[name] for name in ("pi_t", "pi_alpha")] == pytest.approx([1.1727, 1.0519], rel=1e-4)


def test_iec_62380_counts_dormant_time_switching_and_many_cycles():
    assert iec62380(IC, [Phase(0.25, 45), Phase(0.25, 45, 365, 3, on_off=True)]).fit == pytest.approx(
        1.9937 / 2 + 4.3204, rel=1e-4
    )
    assert factors(iec62380(IC, [Phase(0, 0, 100_000, 1)]))["pi_n"] == pytest.approx(1700)
    with pytest.raises(ComponentError, match="lambda_1"):
        iec62380(replace(IC, overrides={}), [Phase(1.0, 45)])


def test_a_series_system_adds_its_rates():
    parts = ((1, 1000), (1, 840), (6, 2), (100, 0.5), (98, 0.2), (100, 2), (8, 40))
    system = System(tuple(Block(fit, quantity) for quantity, fit in parts))
    assert (system.fit, system.mean_life_hours()) == pytest.approx((2441.6, 409_567), rel=1e-5)
    assert system.reliability(409_567) == pytest.approx(math.exp(-1), rel=1e-5)


def test_a_redundant_group_multiplies_probabilities_of_failure():
    triple = System((Block(1e5, 3, "supplies"),))
    assert triple.reliability(1e4) == pytest.approx(1 - (1 - math.exp(-1)) ** 3)
    assert triple.mean_life_hours() == pytest.approx(1e4 * (1 + 1 / 2 + 1 / 3))
    branches = System((Block(2e4, 2, "g", "a"), Block(6e4, 1, "g", "a"), Block(1e5, 1, "g", "b")))
    assert branches.mean_life_hours() == pytest.approx(1.5e4)


def test_a_mechanical_part_multiplies_by_its_own_reliability():
    fan = Block(wear_out=Life.weibull(2, 1e4))
    assert System((fan, Block(1e5))).reliability(5e3) == pytest.approx(math.exp(-0.25 - 0.5))
    assert System((fan,)).mean_life_hours() == pytest.approx(1e4 * math.sqrt(math.pi) / 2)
    assert System((Block(0, 2, "g"),)).mean_life_hours() is None
