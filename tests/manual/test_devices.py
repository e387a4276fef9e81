"""Every key of a driver and every simulated fault is explained, in the manual and by `chamberd drivers`."""

import json

import pytest

from chamberd.config.site.instrument import InstrumentSettings
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.faults import KINDS
from chamberd_simulators.scenario import FaultEntry
from chamberd_simulators.settings import Simulation
from tests.cli.test_drivers import drivers
from tests.manual.generated._models import table, undescribed
from tests.manual.generated.drivers import OURS
from tests.manual.generated.simulation import description
from tests.manual.pages import PAGES


def test_every_key_of_a_driver_and_of_the_simulator_has_a_description():
    models = [Simulation, FaultEntry, *map(DRIVERS.settings_model, OURS)]
    assert [key for model in models for key in undescribed(model)] == []


def test_every_fault_has_a_description_and_a_row():
    assert [name for name, kind in KINDS.items() if not description(kind).endswith(".")] == []
    assert [name for name in KINDS if f"\n| `{name}` | " not in PAGES["docs/reference/faults.md"]] == []


@pytest.mark.long
def test_the_command_shows_the_sentences_of_the_manual():
    manual = PAGES["docs/reference/driver-keys.md"] + table(InstrumentSettings)
    for name in OURS:
        settings = json.loads(drivers(name, "--json").stdout)["settings"]
        assert [each["key"] for each in settings if f"| {each['description']} |" not in manual] == [], name


@pytest.mark.parametrize(
    ("name", "words"),
    [("labjack-t7-relays", "The level of a line that closes its relay."), ("text-console", "values.NAME.pattern")],
)
def test_the_command_prints_them(name, words):
    assert words in drivers(name).stdout


def test_the_pages_on_devices_name_every_driver():
    text = "".join(PAGES[f"docs/reference/{page}.md"] for page in ("drivers", "controllers", "supplies"))
    assert [name for name in OURS if f"`{name}`" not in text] == []
