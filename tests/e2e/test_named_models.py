"""Whole runs on sites of named models."""

import re

import pytest

from tests.processes import chamberd_json
from tests.sites import MINUTE, ROOT, alarm_kinds, verdicts

pytestmark = pytest.mark.long

EXAMPLE = ROOT / "examples" / "named-models"


def test_the_example_passes_although_a_module_on_the_shared_line_falls_silent(tmp_path):
    site = tmp_path / "site.toml"
    site.write_bytes((EXAMPLE / "site.toml").read_bytes())
    options = "--lot", EXAMPLE / "lot.csv", "--simulate", "--speed", "max", "--scenario", EXAMPLE / "scenario.toml"
    run = chamberd_json("run", site, EXAMPLE / "profile.toml", *options)
    assert (run["state"], [unit["verdict"] for unit in run["units"]]) == ("completed", ["passed"] * 4)


async def test_the_rest_of_the_line_works_on_while_one_device_is_silent(make_bench):
    bench = await make_bench(EXAMPLE / "site.toml", commit_every_s=600)
    devices, cores = bench.twin.devices, bench.twin.cores
    assert len({bench.twin.line_of[name] for name in ("oven", "air", "cases", "relays")}) == 1
    await bench.start(EXAMPLE / "profile.toml")
    await bench.until(lambda: bench.plant.powered.all(), 30 * MINUTE)
    await bench.advance(10 * MINUTE + 7)
    bench.inject("silent", "air", for_s=4 * MINUTE)
    devices["cases"].requests.clear()
    await bench.advance(3 * MINUTE)
    assert len(devices["cases"].requests) == 12 * 5  # every scan: four inputs and the open flags
    # With no air sensor the run is held, so the OFF and the safe setpoint had to get through on that same line.
    assert (cores["relays"].on.any(), bench.plant.thermal.setpoint_c) == (False, 25)
    await bench.until(lambda: bench.plant.powered.all(), 30 * MINUTE)
    bench.inject("unit_dies", "A3", at_s=MINUTE)
    run = await bench.finish()
    assert (run.state, verdicts(run)) == ("completed", "ppfp")
    assert [alarm.message.partition(":")[0] for alarm in bench.alarms()] == ["No answer from air"]
    assert not any(cores[name].on.any() for name in ("psu", "relays", "loads"))
    assert bench.plant.thermal.setpoint_c == 25
    assert cores["oven"].stored_writes <= 2 * (55 - 23)  # at most a write for each kelvin of the two ramps


LINES = {"rtu": "rtu:///dev/none", "serial": "serial:///dev/none", "visa": "GPIB0::9::INSTR"}
SITES = [
    ("watlow-f4t tcp", "keysight-e36300 tcp", "bk-8600 serial", "keysight-34970a visa"),
    ("watlow-pm rtu", "rigol-dp800 serial", "rigol-dl3000 visa", "keithley-daq6510 tcp"),
    ("eurotherm-2400 rtu", "siglent-spd3303x tcp", "siglent-sdl1000x tcp", "keysight-34970a tcp"),
    ("eurotherm-3200 rtu", "rs-hmp4040 serial", "bk-8600 visa", "keysight-daq970a tcp"),
    ("omron-e5cc rtu", "tdk-genesys serial", "chroma-63600 tcp", "keysight-daq970a tcp"),
    ("espec-p300 serial", "chroma-61600 visa", "scpi-load tcp", "keysight-daq970a tcp"),
    ("weiss-ascii2 tcp", "keysight-n6700 tcp", "scpi-load tcp", "scpi-inputs tcp"),
]
NEEDS = {
    "tdk-genesys": "device_id = 6",
    "chroma-61600": "frequency = '50 Hz'",
    "scpi-inputs": "unit = 'V'",
    "keysight-(34970a|daq970a)|keithley-daq6510": "scan = { 101 = 'volts' }",
}


@pytest.mark.parametrize("models", SITES, ids=lambda models: models[0].split()[0])
async def test_a_site_of_any_models_runs_simulated_and_survives_a_trip(make_bench, models):
    text = """
        simulation = { weak_share = "0 %" }
        [chambers.oven]
        controller = "oven"
        max_temperature = "80 °C"
        scan = "15 s"
        banks = [{ slots = "A1", supply = "psu:1", load = "load:1", measure = { v5 = "meter:1" } }]
    """
    for port, (name, model) in enumerate(zip(("oven", "psu", "load", "meter"), models, strict=True), 1):
        driver, link = model.split()
        address = LINES.get(link, "tcp://127.0.0.1:1").replace("none", name).replace("9", str(port))
        keys = [keys for pattern, keys in NEEDS.items() if re.fullmatch(pattern, driver)]
        text += "\n".join([f"\n[instruments.{name}]", f"driver = '{driver}'", *keys, f"address = '{address}'"])
        text = text.replace(":1'", f":{port}0'")
    bench = await make_bench(text, commit_every_s=600)
    await bench.start((EXAMPLE / "profile.toml").read_text().replace("55 °C", "32 °C").replace("30 min", "4 min"))
    await bench.until(lambda: bench.plant.powered.all(), 15 * MINUTE)
    await bench.advance(MINUTE + 7)
    bench.inject("trip", "psu:1")
    await bench.advance(MINUTE)
    assert (bench.plant.powered.any(), alarm_kinds(bench)) == (False, ["supply_tripped"])
    await bench.daemon.clear("oven", "someone")
    run = await bench.finish()
    assert (run.state, verdicts(run), alarm_kinds(bench)) == ("completed", "p", ["supply_tripped"])
    assert not bench.twin.cores["psu"].on.any()
    assert bench.plant.thermal.setpoint_c == pytest.approx(25, abs=1e-3)
