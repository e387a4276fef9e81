"""`init --like` and `check` on rooms, rails, rolling racks and units that report."""

import json
import os
import shlex
import subprocess
import tomllib

import jsonschema
import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from tests.processes import COMMAND, copy_example
from tests.sites import ROOT

EXAMPLES = ROOT / "examples"


def chamberd(*arguments, status=0):
    """In this process, because these commands open no instrument."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def check(folder, example, *options, site=(), profile=(), status=0):
    copy_example(EXAMPLES / example, folder)
    for path, change in ((folder / "site.toml", site), (folder / "profile.toml", profile)):
        for old, new in zip(change[::2], change[1::2], strict=True):
            assert old in path.read_text()
            path.write_text(path.read_text().replace(old, new))
    return chamberd("check", folder / "site.toml", folder / "profile.toml", *options, status=status)


@pytest.mark.long
@pytest.mark.parametrize("example", ["room", "rails", "psu-rack", "ecu"])
def test_init_writes_an_example_that_its_schemas_and_its_next_command_accept(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = chamberd("init", "my rig", "--like", example).stdout
    cd, first, *_ = (shlex.split(line) for line in said.splitlines() if line.startswith("  "))
    monkeypatch.chdir(*cd[1:])
    assert "No problems found." in chamberd(*first[1:]).stdout
    for path in (EXAMPLES / example).iterdir():
        assert (tmp_path / "my rig" / path.name).read_text().endswith(path.read_text())
    for kind in ("site", "profile"):
        schema, table = (tmp_path / "my rig" / f"{kind}{suffix}" for suffix in (".schema.json", ".toml"))
        jsonschema.Draft202012Validator(json.loads(schema.read_text())).validate(tomllib.loads(table.read_text()))


@pytest.mark.long
@pytest.mark.parametrize(
    ("example", "old", "new"),
    [
        ("rails", "after =", "aftr ="),
        ("rails", "changes_within", "change_within"),
        ("rails", "formula", "formel"),
        ("rails", '{ voltage = "1.25 V"', '{ volts = "1.25 V"'),
        ("psu-rack", '"rolling"', '"roling"'),
        ("psu-rack", '{ current = "0.4 A"', '{ amps = "0.4 A"'),
    ],
)
def test_the_schema_finds_a_typing_error_in_the_new_keys(example, old, new):
    validator = jsonschema.Draft202012Validator(json.loads(chamberd("schema", "profile").stdout))
    assert not validator.is_valid(tomllib.loads((EXAMPLES / example / "profile.toml").read_text().replace(old, new)))


@pytest.mark.parametrize(
    ("example", "texts"),
    [
        ("room", ["no controller", "heater relay (relays:2)", "switched together", "8 h with the air in its band"]),
        (
            "rails",
            [
                "rails.io: 3.3 V, at most 2 A, 1 s after core",
                "steps[2].limits.icore: min 0.5 A, max 3.6 A",
                "derived.tj: tcase + 12 * vcore * icore",
                "only estimated from the air",
            ],
        ),
        ("psu-rack", ["each unit takes 4 h 10 min", "loads.out5: 4 A", "steps[2].loads.out12: 0.2 A"]),
    ],
)
def test_check_describes_the_rig(tmp_path, example, texts):
    said = check(tmp_path, example).stdout
    assert [text for text in texts if text not in said] == []
    plan = json.loads(check(tmp_path, example, "--json").stdout)["profile"]
    assert plan["mode"] == ("rolling" if example == "psu-rack" else "batch")
    assert plan["mechanisms"][0]["estimated_from_air"] is (example == "rails")


def test_limits_that_a_dead_unit_would_meet_are_a_warning(tmp_path):
    done = check(tmp_path, "room", "--json", profile=('min = "4.75 V", ', ""))
    assert [each["place"] for each in json.loads(done.stdout)["warnings"]] == ["limits"]
    assert "no limit could show a dead unit" in done.stderr


@pytest.mark.parametrize(("relays", "warned"), [("1-2", True), ("1", False)])
def test_ordered_rails_behind_slot_switches_are_a_warning(tmp_path, relays, warned):
    banks = "[[chambers" + (EXAMPLES / "rails" / "site.toml").read_text().split("[[chambers", 1)[1]
    shared = f"""[[chambers.oven1.banks]]
        slots = "A1-A2"
        switch = "relays:{relays}"
        rails = {{ core = "core1:1", io = "io1:1" }}
        [chambers.oven1.banks.measure]
        vcore = "core1:1.voltage"
        icore = "core1:1.current"
        tcase = "cases:1-2"
        alive = "counters:1-2"
        [instruments]
        relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:6", channels = 2 }}
    """
    assert ("gets them at once" in check(tmp_path, "rails", site=(banks, shared)).stderr) is warned


FORMULA = "tcase + 12 * vcore * icore"
BAD = {
    "loop": ("rails", ('"4 A" }', '"4 A", after = "io" }'), "rails.core.after", "remove after"),
    "unknown name": ("rails", (FORMULA, "tcase + vcor"), "derived.tj.formula", "did you mean 'vcore'"),
    "long": ("rails", (FORMULA, "tcase" + " + vcore" * 70), "derived.tj.formula", "split it"),
    "deep": ("rails", (FORMULA, "(" * 40 + "tcase" + ")" * 40), "derived.tj.formula", "split it"),
    "ramp in a room": (
        "room",
        ("[[steps]]", '[[steps]]\nramp = "45 °C"\nrate = "1 K/min"\n[[steps]]'),
        "steps[1]",
        "write a soak",
    ),
    "rolling at two temperatures": ("psu-rack", ('"10 min"', '"10 min"\nat = "40 °C"'), "steps[2].at", "use 50 °C"),
}


@pytest.mark.parametrize(("example", "change", "place", "fix"), BAD.values(), ids=BAD)
def test_bad_input_names_the_place_and_the_fix(tmp_path, example, change, place, fix):
    error, *_ = json.loads(check(tmp_path, example, "--json", profile=change, status=2).stdout)["errors"]
    assert (error["source"], error["place"]) == (str(tmp_path / "profile.toml"), place)
    assert fix in error["message"]


@pytest.mark.long
def test_a_missing_extra_names_the_instrument_and_what_to_install(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules.update(can=None, cantools=None)")
    hidden = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    done = subprocess.run(
        [*COMMAND, "check", EXAMPLES / "ecu" / "site.toml"], env=hidden, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert [text for text in ("instruments.bus", "chamberd[can]") if text not in done.stderr] == []
    assert "Traceback" not in done.stderr
