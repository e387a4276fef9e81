"""What the safe state can still read from a site file with mistakes."""

import pytest

from chamberd.config.site.outputs import load_outputs
from chamberd.hardware.registry import DRIVERS
from tests.sites import BENCH

TEXT = (BENCH / "site.toml").read_text()
ALL = {"oven:0", "psu:1", "relays:1", "relays:2", "relays:3", "relays:4"}
RELAYS = {name for name in ALL if "relays" in name}


def read(tmp_path, old, new):
    assert old in TEXT
    (tmp_path / "site.toml").write_text(TEXT.replace(old, new, 1))
    return load_outputs(tmp_path / "site.toml", DRIVERS)


def names(chamber):
    return {f"{each.instrument}:{each.number}" for each in chamber.outputs}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[http]", "[htp]"),
        ("[http]", '[mqtt]\nbroker = "mqtt://x\nbroker = 1\npassword = { file = "none" }\n[http]'),
        ("database", "databse"),
        ('"80 °C"', '"80 V"'),
        ('"80 °C"', "80 °C"),
        ('scan = "1 s"', 'scan = "1 s"\ncolour = "red"\nsafe_temperature = "250 °C"'),
        ("[chambers.oven1]", "[chamber.oven1]"),
        ("oven1.banks", "oven1.bank"),
        ("controller =", "controler ="),
        ("switch =", "contactor ="),
        ("supply =", "suply ="),
        ('"A1-A4"', '"A1 to A4"'),
        ('"adc:1-4"', '"acd:1-4"'),
        ('"modbus-inputs"', '"modbus-input"'),
        ("device_id = 1", 'device_id = 1\ntimeout = "soon"\nlocation = "hall"'),
        ("scale = 0.1", "scael = 0.1"),
        ("[instruments.relays]", "[instrument.relays]"),
    ],
)
def test_a_mistake_elsewhere_costs_nothing(tmp_path, old, new):
    site = read(tmp_path, old, new)
    (chamber,) = site.chambers
    assert (names(chamber), chamber.gaps, chamber.safe_temperature_c) == (ALL, (), 25.0)
    assert (site.database, chamber.outputs[0].settings.scale) == (tmp_path / "bench.db", 0.1)


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ('"relays:1-4"', '"relay:1-4"', RELAYS),
        ('"relays:1-4"', '"relays:1-4', RELAYS),
        ('"relays:1-4"', '"adc:1-4"', RELAYS),
        ('"relays:1-4"', '"relays:1-3"', {"relays:4"}),
        ('"relays:1-4"', '"relays:2-5"', {"relays:1"}),
        ('"modbus-relays"', '"modbus-relay"', RELAYS),
        ("device_id = 1", 'device_id = "one"', {"oven:0"}),
        ('controller = "oven"', "", {"oven:0"}),
    ],
)
def test_an_output_that_cannot_be_understood_is_a_gap_and_the_others_stay(tmp_path, old, new, lost):
    (chamber,) = read(tmp_path, old, new).chambers
    assert (names(chamber), len(chamber.gaps)) == (ALL - lost, 1)


def test_a_misspelt_device_id_does_not_become_the_default_device(tmp_path):
    (chamber,) = read(tmp_path, "device_id = 1", "devise_id = 7").chambers
    assert chamber.outputs[0].settings.device_id == 7


def test_an_unknown_key_takes_no_channel_from_another_chamber(tmp_path):
    other = '[chambers.other]\ncontroller = "none"\nonce = "relays:1-2"\n[chambers.oven1]'
    assert [names(each) for each in read(tmp_path, "[chambers.oven1]", other).chambers] == [set(), ALL]


@pytest.mark.parametrize("data", [b"", b"\xff\x00\x81" * 99, b"a = " + b"[" * 5000, b"chambers = 1", b"[chambers"])
def test_a_file_that_tells_nothing_has_no_chambers(tmp_path, data):
    (tmp_path / "site.toml").write_bytes(data)
    assert load_outputs(tmp_path / "site.toml", DRIVERS).chambers == []
