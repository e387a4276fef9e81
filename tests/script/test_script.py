from dataclasses import fields
from pathlib import Path

import pytest

from chamberd import script
from chamberd.cli.inputs import read_profile
from chamberd.config.problems import InputError
from chamberd.config.profile import load_profile, parse_profile
from chamberd.config.profile.step_tables import TABLES
from chamberd.config.profile.tables import ProfileDocument
from chamberd.script import Limit, OnOff, Profile, Ramp, Soak, Supply
from tests.sites import BENCH


def test_a_script_builds_the_same_model_as_toml():
    built = Profile(
        supply=Supply("24 V", "5 A"),
        limits={"v5": Limit(min="4.75 V", max="5.25 V")},
        coverage={"use_temperature": "25 °C", "ea": "0.6 eV", "self_heating": "10 K", "target": "220 h"},
        steps=[
            Ramp("65 °C", rate="2 K/min"),
            Soak("24 h", tolerance="2 K", power=OnOff("45 min", "15 min")),
            Ramp("30 °C", rate="2 K/min"),
        ],
    )
    ours, theirs = parse_profile(built.to_toml(), Path("a.toml")), load_profile(BENCH / "profile.toml")
    for part in ("steps", "limits", "setup", "coverage"):
        assert getattr(ours, part) == getattr(theirs, part)


@pytest.mark.parametrize("table", [*TABLES.values(), ProfileDocument])
def test_a_script_can_say_all_that_a_file_can(table):
    built = getattr(script, table.__name__.removesuffix("Table").removesuffix("Document"))
    keys = {field.alias or name for name, field in table.model_fields.items()}
    assert {field.name.rstrip("_") for field in fields(built)} == keys


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = (", "line 2: SyntaxError"),
        ("Soak()", "line 2: TypeError"),
        ("raise SystemExit(0)", "line 2: SystemExit"),
        ("x = 1", "defines no profile"),
        ("profile = Profile(steps=[Ramp('65', rate='1 K/min')])", r"steps\[1\].ramp: '65' has no unit"),
        ("profile = Profile(steps=[FunctionalTest('t', function=lambda unit: True)])", "at the top level"),
    ],
)
def test_a_faulty_script_is_refused_with_its_line(tmp_path, code, message):
    (tmp_path / "mine.py").write_text(f"from chamberd.script import *\n{code}\n")
    with pytest.raises(InputError, match=message):
        read_profile(str(tmp_path / "mine.py"))
