import pytest

from chamberd.config.profile import shipped_profiles
from tests.sites import HOUR, MINUTE, ROOT, verdicts

pytestmark = pytest.mark.long

CLIMATIC = (ROOT / "examples" / "climatic" / "site.toml").read_text().replace('scan = "30 s"', 'scan = "60 s"')
SMALLER = {"cycles": 2, "hours": "1 h", "length": "3 h", "unpowered": "1 h", "powered": "1 h", "dwell": "2 min"}


@pytest.mark.parametrize("name", sorted(shipped_profiles().keys() - {"psu-burn-in"}))  # that is the reference run
async def test_a_shipped_profile_runs_to_completion(make_bench, name):
    bench = await make_bench(CLIMATIC, commit_every_s=900)
    text = shipped_profiles()[name].read_text().replace('hours = "160 h"', 'hours = "9 h"')
    kept = {"dwell"} if name.startswith("cycling") else set()  # the product needs it, to follow the air
    keys = (bench.read_profile(text).values.keys() & SMALLER) - kept
    await bench.start(text, parameters={key: SMALLER[key] for key in keys})
    if "prompt =" in text:
        await bench.until(lambda: bench.status().run.prompt, 6 * HOUR)
        await bench.daemon.answer(bench.run_id, "someone")
    run = await bench.finish(12 * HOUR)
    assert (run.state, verdicts(run), bench.alarms(), bench.events("coverage_short")) == ("completed", "pppp", [], [])
    assert run.cycles_completed == (2 if "repeat =" in text else None)
    assert all(each["equivalent_hours"] > 0 for each in run.mechanisms)


SMALL = """
    simulation = { heating = "60 K/min", cooling = "60 K/min" }
    chambers.small = { controller = "oven", max_temperature = "80 °C", scan = "45 s", banks = [{ slots = "1" }] }
    [instruments.oven]
    driver = "modbus-controller"
    address = "tcp://127.0.0.1:1"
    process_value = 1
    setpoint = 2
    scale = 0.1
    unit = "°C"
"""
THOUSAND = """
    coverage = { model = "coffin-manson", use_swing = "10 K", use_cycle = "1 h" }
    steps = [{ soak = "3 min", at = "25 °C" }, { repeat = 1000, tolerance = "6 K", steps = [
        { soak = "45 s", at = "15 °C" }, { soak = "45 s", at = "35 °C" }] }]
"""


async def test_a_thousand_cycles_with_a_crash_midway_count_exactly_a_thousand(make_bench):
    bench = await make_bench(SMALL, commit_every_s=900)
    swings = [0, True]

    def count(plant, _):
        if (plant.thermal.air_c > 29) if swings[1] else (plant.thermal.air_c < 21):
            swings[:] = swings[0] + swings[1], not swings[1]

    bench.plant.observers.append(count)
    await bench.start(THOUSAND)
    await bench.until(lambda: swings[0] == 500, 100 * HOUR)
    await bench.crash()
    await bench.advance(MINUTE)
    await bench.restart()
    run = await bench.finish(100 * HOUR)
    assert (run.state, run.cycles_completed, swings[0]) == ("completed", 1000, 1000)
    assert run.mechanisms[0]["cycles"] == 1000
    assert [event.data["step"] for event in bench.events("step_started")] == list(range(1, 2002))
