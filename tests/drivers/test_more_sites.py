"""Sites with the makers' own chambers, the T7 and the GM10: their mistakes, whole runs, and the commands."""

import pytest

from tests.drivers.entries import GATEWAY, SERIAL, TCP, entry
from tests.drivers.peers import settings_of
from tests.processes import chamberd, chamberd_json, on_free_ports, running
from tests.sites import MINUTE, alarm_kinds, verdicts

pytestmark = pytest.mark.long

CHAMBERS = {
    "despatch-protocol3": (TCP,),
    "thermotron-8200": (TCP,),
    "weiss-simserv": (TCP,),
    "csz-ezt570": (GATEWAY, "unit = '°C'"),
    "binder-mb1": (GATEWAY,),
    "binder-mb2": (GATEWAY,),
    "cts-ascii": (TCP,),
}
RACK = """
[simulation]
weak_share = "0 %"
heating = "10 K/min"
cooling = "10 K/min"

[instruments.t7]
driver = "labjack-t7"
address = "tcp://127.0.0.1:2"
scan = { 0 = "K" }

[instruments.relays]
driver = "labjack-t7-relays"
address = "tcp://127.0.0.1:2"
lines = [0, 1]
closed_level = "low"
watchdog = "40 s"

[instruments.gm10]
driver = "yokogawa-gm10"
address = "tcp://127.0.0.1:3"
scan = { 0001-0002 = "V" }

[instruments.psu]
driver = "scpi-supply"
address = "tcp://127.0.0.1:4"

[chambers.chamber]
controller = "oven"
air = "t7:1"
max_temperature = "80 °C"
scan = "10 s"
banks = [{ slots = "A1-A2", supply = "psu:1", switch = "relays:1-2", measure = { v5 = "gm10:1-2" } }]

[instruments.oven]
"""
PROFILE = """
supply = { voltage = "12 V", current_limit = "3 A" }
limits.v5 = { min = "4.75 V", max = "5.25 V" }
steps = [{ ramp = "35 °C", rate = "5 K/min" }, { soak = "3 min", power = "on" }]
"""


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (["despatch-protocol3", TCP, "humidity = true"], "has no humidity loop"),
        (["csz-ezt570", GATEWAY], "unit: is missing"),
        (["csz-ezt570", GATEWAY, "unit = '°C'", "pause = '0.1 s'"], "0.203"),
        (["binder-mb2", GATEWAY, "events = [1]"], "no event output 1; use 2 to 6"),
        (["weiss-simserv", TCP, "events = [1]"], "no event output 1"),
        (["weiss-simserv", TCP, "humidity_loop = 2"], "need humidity = true"),
        (["weiss-simserv", SERIAL], "write tcp://"),
        (["cts-ascii", TCP, "device_id = 2"], "has no device_id"),
        (["cts-ascii", TCP, "humidity = true", "humidity_channel = 2", "events = [2]"], "used twice"),
        (["labjack-t7", TCP, "scan = { 12-14 = 'K' }"], "cannot read '12-14' in scan"),
        (["labjack-t7", TCP, "scan = { 0-1 = 'K' }", "differential = [0]"], "input 1 is the negative side"),
        (["labjack-t7", TCP, "scan = { 1 = 'K' }", "differential = [1]"], "list even inputs"),
        (["labjack-t7", TCP, "scan = { 0 = 'volts' }", "range = '5 V'"], "no range of 5 V"),
        (["labjack-t7-relays", TCP, "lines = [0]"], "closed_level: is missing"),
        (["labjack-t7-relays", TCP, "lines = [0, 0]", "closed_level = 'low'"], "lists a line twice"),
        (["labjack-t7-relays", TCP, "lines = [0]", "closed_level = 'low'", "period = '2 min'"], "twice period"),
        (["yokogawa-gm10", TCP, "scan = { 0001-0110 = 'V' }"], "write channels of one module"),
        (["yokogawa-gm10", TCP, "scan = { 1 = 'V' }"], "cannot read '1' in scan"),
        (["yokogawa-gm10", TCP, "scan = { 0001 = 'hot' }"], "is not a known unit"),
    ],
)
def test_a_mistake_is_named_with_its_fix(keys, complaint):
    assert complaint in settings_of(entry(*keys))[1]


@pytest.mark.parametrize("driver", CHAMBERS)
async def test_a_chamber_that_its_own_limit_stops_is_not_started_again(make_bench, driver):
    site = RACK + entry(driver, *CHAMBERS[driver], "auto_start = true")
    bench = await make_bench(site, attended=False, commit_every_s=600)
    device = bench.twin.devices["oven"]
    await bench.start(PROFILE)
    await bench.until(lambda: bench.plant.powered.all(), 20 * MINUTE)
    device.core.alarm = True
    device.set_running(False)
    run = await bench.finish(10 * MINUTE)
    await bench.advance(2 * MINUTE)
    assert (run.state, bench.plant.thermal.running, bench.plant.powered.any()) == ("faulted", False, False)
    words = ("alarm 2", "Therm-Alarm", "Temperature limiter", "product safety", "TEMP. SAFETY")
    assert any(each in run.reason for each in words) == device.has_alarms


@pytest.mark.parametrize("while_stopped", ["hidden", "lost", "refused"])
async def test_a_run_starts_a_thermotron_that_does_not_show_a_new_setpoint(make_bench, while_stopped):
    bench = await make_bench(RACK + entry("thermotron-8200", TCP, "auto_start = true"), commit_every_s=600)
    device = bench.twin.devices["oven"]
    device.while_stopped, device.acknowledges = while_stopped, "code" if while_stopped == "refused" else "never"
    device.set_running(False)
    device.aim(150.0)
    await bench.start(PROFILE)
    run = await bench.finish(10 * MINUTE)
    assert (run.state, verdicts(run), alarm_kinds(bench)) == ("completed", "pp", [])


async def test_the_t7_opens_its_relays_when_chamberd_is_killed(make_bench):
    bench = await make_bench(RACK + entry("binder-mb2", GATEWAY), commit_every_s=600)
    await bench.start(PROFILE)
    await bench.until(lambda: bench.plant.powered.all(), 20 * MINUTE)
    await bench.advance(MINUTE)
    await bench.crash()
    await bench.advance(25)
    assert bench.plant.powered.all()
    await bench.advance(16)
    assert not bench.plant.powered.any()


def test_the_commands_reach_each_of_them_in_chamberd_sim(tmp_path):
    """With no more keys than each must have."""
    text = RACK + entry("binder-mb2", GATEWAY)
    for port, (driver, (address, *keys)) in enumerate(CHAMBERS.items(), 10):
        text += f"\n[instruments.{driver}]\n{entry(driver, address[:-1] + str(port), *keys)}"
        text += f"\n[instruments.psu{port}]\n{entry('scpi-supply', f'{TCP}{port}')}"
        text += f"\n[chambers.{driver}]\ncontroller = '{driver}'\nmax_temperature = '80 °C'"
        text += f"\nbanks = [{{ slots = 'A1', supply = 'psu{port}:1' }}]"
    (site := tmp_path / "site.toml").write_text(on_free_ports(text))
    with running("sim", site) as sim:
        sim.says("simulators are ready")
        chamberd("safe", site)
        found = {each["name"]: each["readings"] for each in chamberd_json("probe", site)["instruments"]}
    for driver in CHAMBERS:
        values = {each["name"]: each["value"] for each in found[driver]}
        assert (values["temperature"], values["setpoint"], values["running"]) == (pytest.approx(24, abs=3), 25, True)
    assert [len(found[name]) for name in ("t7", "relays", "gm10")] == [1, 2, 2]
