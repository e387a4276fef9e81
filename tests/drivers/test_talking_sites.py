"""The drivers of talking units inside the daemon and the probe."""

import asyncio
import json

import pytest

from tests.cli.test_probe import probe, site_of
from tests.drivers.entries import CONTROLLER, I2C, TCP, entry
from tests.drivers.peers import peer, simulated
from tests.sites import ROOT

ECU = ROOT / "examples" / "ecu" / "site.toml"
PROFILE = """
name = "Short"
supply = { voltage = "13.5 V", current_limit = "10 A" }
limits.v5 = { min = "4.75 V", max = "5.25 V" }
limits.errors = { max = 0 }
detection = { settle = "3 s" }
steps = [{ soak = "40 s", at = "25 °C", power = { on = "25 s", off = "5 s" } }]
"""
HEARTBEAT = 'limits.alive = { changes_within = "2 s" }\n'
PMBUS = f"""
[instruments.oven]
{entry("modbus-controller", TCP, *CONTROLLER)}
[instruments.psu]
{entry("scpi-supply", "tcp://127.0.0.1:2", "channels = 2")}
[instruments.bus]
{entry("pmbus", I2C, "channels = 2", "device_ids = [0x58]", "multiplexers = [0x70]", "values = ['vout', 'status']")}
[chambers.oven]
controller = "oven"
max_temperature = "80 °C"
scan = "1 s"
banks = [{{ slots = "A1-A2", supply = "psu:1-2", measure = {{ v5 = "bus:1-2.vout", errors = "bus:1-2.status" }} }}]
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("site", "name", "fault"),
    [(ECU, "bus", "unplugged"), (ECU, "console1", "hangs_up"), (PMBUS, "bus", "silent")],
    ids=["can", "text", "i2c"],
)
async def test_a_dead_link_raises_an_alarm_and_fails_no_unit(make_bench, site, name, fault):
    bench = await make_bench(site)
    await bench.start(PROFILE + (HEARTBEAT if site == ECU else ""))
    bench.inject(fault, name, at_s=8.5, for_s=12)
    run = await bench.finish(900)
    assert [unit.verdict for unit in run.units] == ["passed", "passed"]
    assert any(name in alarm.message for alarm in bench.alarms())


def test_the_probe_shows_the_voltages_that_a_site_takes_from_its_loads():
    found = json.loads(probe(ROOT / "examples" / "psu-rack" / "site.toml", "load", "--simulate", "--json").stdout)
    assert [each["channel"] for each in found["instruments"][0]["readings"] if each["name"] == "voltage"] == [
        1,
        2,
        3,
        4,
    ]


@pytest.mark.long
def test_the_probe_listens_to_a_console_and_explains_a_quiet_one(tmp_path, monkeypatch):
    monkeypatch.setattr("chamberd.cli.setting_up.probe.LISTEN_S", 0.5)
    value = r"values.core = { pattern = 'core (\d+)', unit = 'mV' }"

    async def probed(line):
        async with peer("text-console", "tcp://127.0.0.1:{port}", value) as unit:
            unit.line.protocol.connected = lambda served: served.sessions[-1].write(line)
            console = entry("text-console", unit.driver._settings.address.text, value)
            site = site_of(tmp_path, oven=entry("watlow-f4", TCP), unit=console)
            return (await asyncio.to_thread(probe, site, "unit")).stdout

    assert "1: core 0.95 V" in simulated(probed(b"core 950\n"))
    quiet = simulated(probed(b"login: "))
    assert "the link works, but some values did not come" in quiet
    assert "1: login:" in quiet
