from pathlib import Path

from chamberd_simulators.contract import ControllerContract

FOLDER = Path(__file__).parents[1]


class TestAcmeOven(ControllerContract):
    entry = """
        driver = "acme-oven"
        address = "serial:///dev/ttyUSB0"
    """


async def test_a_dead_unit_fails_and_the_rest_pass(make_bench):
    bench = await make_bench(FOLDER / "site.toml")
    await bench.start(FOLDER / "profile.toml")
    await bench.until(lambda: bench.plant.powered.all(), within_s=1800)
    bench.inject("unit_dies", "A2", at_s=120)
    run = await bench.finish()
    assert [unit.verdict for unit in run.units] == ["passed", "failed", "passed", "passed"]
    assert bench.plant.thermal.setpoint_c == 25
