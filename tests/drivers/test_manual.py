"""The Python examples of docs/how-to/write-a-driver.md run as they are printed."""

import re

from chamberd.hardware import Links
from tests.drivers.entries import TCP, entry
from tests.sites import ROOT

EXAMPLES = {}
for source in re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/how-to/write-a-driver.md").read_text("utf-8"), re.DOTALL
):
    exec(source, EXAMPLES)


async def test_the_declared_controller_drives_a_device_with_those_registers(make_instrument):
    oven, links = await make_instrument(entry("watlow-f4", TCP)), Links()
    driver = EXAMPLES["Acme100"](oven.settings, links)
    await driver.set_setpoint(-12.5)
    assert (await driver.read()).setpoint_c == oven.core.thermal.setpoint_c == -12.5
    await links.close()


async def test_the_contract_example_passes(make_instrument):
    await EXAMPLES["TestWatlowF4"]().test_it_reads_the_truth_and_changes_nothing(make_instrument)


async def test_the_bench_example_passes(make_bench, monkeypatch):
    monkeypatch.chdir(ROOT)
    await EXAMPLES["test_an_open_air_sensor_fails_no_unit"](make_bench)
