"""Coverage for each failure mechanism. The figures are the worked examples of docs/explanation/methods.md."""

import random
from pathlib import Path

import numpy as np
import pytest
import rainflow

from chamberd.config.profile import parse_profile
from chamberd.engine.credit.rainflow import GATE_K, Rainflow, new_rows
from tests.sites import HOUR, MINUTE, SCAN, profile, quick, site, soaking, verdicts
from tests.truth import arrhenius, one_part

COFFIN_MANSON = 'model = "coffin-manson", use_swing = "30 K", use_cycle = "2 h"'


def mechanism(keys):
    return parse_profile(profile(more=f"mechanisms.it = {{ {keys} }}"), Path("profile.toml")).mechanisms[1]


LED = 'ea = "0.96 eV", use_temperature = "45 °C", use_self_heating = "10.69875 K", self_heating = "22.5 K"'
PECK = 'model = "peck", ea = "0.79 eV", use_temperature = "25 °C", use_humidity = "55 %", use_self_heating = "30.7 K"'


@pytest.mark.parametrize(
    ("keys", "stress", "factor"),
    [
        ('ea = "1.2 eV", use_temperature = "25 °C"', (50, 0, 0), 37.090),
        ('ea = "0.4 eV", use_temperature = "20 °C"', (70, 0, 0), 10.046),
        ('ea = "0.5 eV", use_temperature = "20 °C"', (70, 0, 0), 17.885),
        ('ea = "0.6 eV", use_temperature = "20 °C"', (70, 0, 0), 31.842),
        ('ea = "0.7 eV", use_temperature = "20 °C"', (70, 0, 0), 56.689),
        ('ea = "0.191 eV", use_temperature = "50 °C"', (200, 0, 0), 8.797),
        (LED, (80, 0, 0), 68.08),
        (PECK, (45, 85, 0), 97.16),
        ('model = "eyring", ea = "1.2 eV", use_temperature = "25 °C"', (50, 0, 0), 37.090 * 323.15 / 298.15),
        ('model = "inverse-power", use_voltage = "5 V", voltage_exponent = 3', (50, 0, 10), 8),
        ('ea = "1.2 eV", use_temperature = "25 °C", use_voltage = "5 V", voltage_exponent = 3', (50, 0, 10), 296.72),
    ],
)
def test_the_factors_that_a_live_run_uses(keys, stress, factor):
    assert mechanism(keys).factor(*stress) == pytest.approx(factor, rel=1e-3)


def test_the_worth_of_a_cycle():
    assert mechanism(COFFIN_MANSON.replace("2 h", "33.3333 h")).cycle_hours(90, 70, HOUR) == pytest.approx(
        300, rel=1e-3
    )
    solder = 'model = "norris-landzberg", solder = "sac", use_swing = "50 K", use_peak = "75 °C", use_cycle = "12 h"'
    assert mechanism(solder).cycle_hours(165, 125, HOUR) / 12 == pytest.approx(37.1, rel=2e-3)


@pytest.mark.parametrize("seed", range(20))
def test_counting_as_it_happens_agrees_with_the_rainflow_library(seed):
    rng, series = random.Random(seed), [25.0]
    for turn in range(60):
        series.append(series[-1] + (-1) ** turn * rng.uniform(GATE_K + 0.1, 60))
    tallies = {}
    counter = Rainflow(mechanism(COFFIN_MANSON), new_rows(1, 1)[0], tallies)
    for value in np.interp(np.arange(0, 60.01, 0.25), range(61), series):
        counter.feed(np.array([value]), np.array([value]), 1.0)
    cycles = list(rainflow.extract_cycles(series))
    expected_h = sum(count * (swing_k / 30) ** 2 * 2 for swing_k, _, count, *_ in cycles)
    assert counter.count(0)[:2] == pytest.approx((expected_h, sum(cycle[2] for cycle in cycles)))
    assert counter.hours()[0] <= expected_h + 1e-9
    assert len(tallies[0].reversals) < 20


@pytest.mark.long
async def test_several_mechanisms_are_covered_at_once_and_the_status_names_the_one_that_lags(make_bench):
    text = profile(
        '{ soak = "30 min", at = "45 °C", humidity = "85 %", voltage = "30 V", power = "on" }',
        coverage='target = "2 h"',
        more=f"""mechanisms.corrosion = {{ {PECK}, target = "1000 h" }}
        mechanisms.oxide = {{ model = "inverse-power", use_voltage = "24 V", voltage_exponent = 4, target = "3 h" }}""",
    )
    humid = site(controller="humidity_value = 104\nhumidity_setpoint = 319", simulation=quick('gradient = "0 K"'))
    bench = await soaking(make_bench, humid, text)
    bench.inject("supply_voltage", "psu:1", "29 V")  # what is measured counts, not what is set
    await bench.advance(10 * MINUTE)
    before = bench.status().run
    await bench.advance(12 * MINUTE)
    after = bench.status().run
    pairs = zip(before.mechanisms, after.mechanisms, strict=True)
    factors = [(second["equivalent_hours"] - first["equivalent_hours"]) * 5 for first, second in pairs]
    assert factors == pytest.approx([one_part(45), 97.16, (29 / 24) ** 4], rel=0.01)
    assert (after.lagging, after.coverage) == ("corrosion", after.mechanisms[1]["coverage"])
    assert list((await bench.finish()).units[0].mechanism_hours) == ["coverage", "corrosion", "oxide"]


def cycling(steps, more=""):
    return f"coverage = {{ {COFFIN_MANSON}{more} }}\nsteps = [{steps}]"


CYCLES = """{ repeat = 4, steps = [{ ramp = "-20 °C", rate = "20 K/min" }, { ramp = "-21 °C", over = "3 min" },
    { ramp = "68 °C", rate = "20 K/min" }, { ramp = "69 °C", over = "3 min" }] }"""


@pytest.mark.long
@pytest.mark.parametrize(("weakness", "swing_k"), [("", 90), ('coldest = "-5 °C"\nhottest = "55 °C"', 60)])
async def test_a_weak_chamber_earns_less_and_says_so(make_bench, weakness, swing_k):
    bench = await make_bench(site(simulation=quick(f'gradient = "0 K"\n{weakness}')), commit_every_s=600)
    await bench.start(cycling(CYCLES))
    bench.inject("sensor_reads", "air", "-3 °C", at_s=14 * MINUTE + 1, for_s=SCAN)  # one wild sample is no cycle
    run = await bench.finish()
    first_k = 23 + 21 if swing_k == 90 else 23 + 5
    assert run.equivalent_hours == pytest.approx((3.5 * swing_k**2 + 0.5 * first_k**2) / 30**2 * 2, rel=0.05)
    assert (run.mechanisms[0]["cycles"], run.cycles_completed) == (4, 4)
    remarks = [event.message for event in bench.events("coverage_short")]
    assert ["mean swing of 5" in remark for remark in remarks] == [True] * bool(weakness)


@pytest.mark.long
async def test_the_swing_from_power_cycling_counts(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    steps = '{ soak = "40 min", at = "23 °C", power = { on = "5 min", off = "5 min" } }'
    supply = 'supply = { voltage = "24 V", current_limit = "1 A" }\n'
    await bench.start(supply + cycling(steps, ', self_heating = "15 K", warm_up = "30 s"'))
    (found,) = (await bench.finish()).mechanisms
    assert (found["cycles"], found["swing_k"]) == (4, pytest.approx(15, abs=0.4))
    assert found["equivalent_hours"] == pytest.approx(4 * (15 / 30) ** 2 * 2, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize(("most", "cycles", "verdict"), [(20, 3, "p"), (2, 2, "i")])
async def test_a_repeat_can_wait_for_its_cycles(make_bench, most, cycles, verdict):
    bench = await make_bench(site(simulation=quick()), commit_every_s=600)
    steps = f"""{{ repeat = {most}, until = "coverage", steps = [
        {{ soak = "2 min", at = "55 °C" }}, {{ soak = "2 min", at = "24 °C" }}] }}, {{ soak = "1 min" }}"""
    await bench.start(cycling(steps, ", target_cycles = 3"))
    run = await bench.finish()
    assert (run.cycles_completed, verdicts(run)) == (cycles, verdict * 8)


@pytest.mark.long
async def test_a_chamber_that_is_3_k_cold_runs_longer_by_the_arrhenius_ratio(make_bench):
    steps = """{ soak = "10 min", at = "65 °C", tolerance = "5 K" },
        { soak = "5 h", tolerance = "5 K", power = "on", until = "coverage" }"""
    powered_h = []
    for offset in ("0 K", "3 K"):
        bench = await make_bench(site(simulation=quick('gradient = "0 K"')), commit_every_s=600)
        bench.inject("sensor_offset", "controller", offset)
        await bench.start(profile(steps, coverage='target = "12 h"'))
        assert verdicts(await bench.finish()) == "pppppppp"
        powered_h.append(bench.plant.units.powered_s[0] / HOUR)
        await bench.stop()
    assert powered_h[0] == pytest.approx(12 / 13.410, rel=0.01)
    assert powered_h[1] / powered_h[0] == pytest.approx(arrhenius(0.6, 72, 75), rel=0.01)
