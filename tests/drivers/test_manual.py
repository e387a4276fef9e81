"""The Python examples of docs/how-to/write-a-driver.md run as they are printed."""

from chamberd.hardware import Links
from tests.drivers.entries import TCP, entry
from tests.manual.pages import blocks
from tests.sites import ROOT

EXAMPLES = {}
for block in blocks("python", "docs/how-to/write-a-driver.md"):
    exec(block.text, EXAMPLES)


async def test_the_declared_controller_drives_a_device_with_those_registers(make_instrument):
    oven, links = await make_instrument(entry("watlow-f4", TCP)), Links()
    driver = EXAMPLES["Acme100"](oven.settings, links)
    await driver.set_setpoint(-12.5)
    assert (await driver.read()).setpoint_c == oven.core.thermal.setpoint_c == -12.5
    await links.close()


async def test_the_contract_example_passes(make_instrument):
    await EXAMPLES["TestWatlowF4"]().test_it_reads_the_truth_and_changes_nothing(make_instrument)


async def test_the_recording_example_passes(make_instrument, monkeypatch):
    monkeypatch.chdir(ROOT)
    await EXAMPLES["TestOurOven"]().test_the_drivers_find_what_was_recorded(make_instrument)
