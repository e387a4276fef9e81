import json
from importlib.metadata import EntryPoint

import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.hardware.registry import DRIVERS, installed


def drivers(*arguments, status=0):
    result = CliRunner().invoke(app, ["drivers", *arguments], catch_exceptions=False)
    assert result.exit_code == status
    return result


def test_every_driver_is_listed_with_its_role_and_has_a_simulator():
    listed = {each["name"]: each for each in json.loads(drivers("--json").stdout)["drivers"]}
    assert listed.keys() == set(DRIVERS)
    assert all(each["simulator"] and each["description"] for each in listed.values() if each["package"] == "chamberd")
    assert (listed["tdk-genesys"]["role"], listed["watlow-f4"]["addresses"]) == (
        "supply",
        ["tcp://", "rtu-tcp://", "rtu://"],
    )
    assert "tested against simulators only" in drivers().stdout


@pytest.mark.long
def test_a_driver_s_settings_are_shown_as_a_site_file_has_them():
    settings = {each["key"]: each for each in json.loads(drivers("keysight-n6700", "--json").stdout)["settings"]}
    assert [key for key, each in settings.items() if each["required"]] == ["driver", "address"]
    defaults = [settings[key]["default"] for key in ("watchdog", "channel_list", "commands.clear_trip")]
    assert defaults == ['"2 min"', "true", '["OUTP:PROT:CLE"]']
    for name in DRIVERS:
        assert "address" in drivers(name).stdout


def test_an_unknown_driver_gets_a_suggestion():
    assert "did you mean 'watlow-f4'?" in drivers("watlow_f4", status=2).stderr


def test_a_broken_plug_in_is_reported_and_hides_no_other(monkeypatch):
    monkeypatch.setitem(
        installed(DRIVERS.GROUP), "broken", EntryPoint("broken", "no_such_module:Driver", DRIVERS.GROUP)
    )
    listed = {each["name"]: each["error"] for each in json.loads(drivers("--json").stdout)["drivers"]}
    assert "no_such_module:Driver does not load" in listed.pop("broken")
    assert set(listed.values()) == {None}
