"""What the keys for rooms, rails, values and rolling runs mean, and which uses of them are refused."""

import pytest

from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.config.profile.chamber_fit import check_fit
from chamberd.config.site import parse_site
from chamberd.config.site.outputs import load_outputs
from chamberd.hardware.registry import DRIVERS
from tests.sites import ROOT


def texts(rig, old="", new=""):
    both = [(ROOT / "examples" / rig / name).read_text() for name in ("site.toml", "profile.toml")]
    assert sum(text.count(old) > 0 for text in both) == 1 or not old
    return [text.replace(old, new, 1) if old else text for text in both]


def load(rig, old="", new=""):
    (site, profile), folder = texts(rig, old, new), ROOT / "examples" / rig
    site, profile = parse_site(site, folder / "site.toml", DRIVERS), parse_profile(profile, folder / "profile.toml")
    check_fit(site, next(iter(site.chambers)), profile)
    return profile


def test_a_step_changes_only_the_keys_that_it_gives():
    first, second = (stage.setup for stage in load("rails").stages)
    assert [(each.rails["core"].voltage_v, each.rails["core"].current_limit_a) for each in (first, second)] == [
        (1.1, 4),
        (1.25, 4),
    ]
    assert [(each.limits["icore"].low, each.limits["icore"].high) for each in (first, second)] == [(0.5, 3), (0.5, 3.6)]
    assert (second.rails["io"].after, second.rails["io"].delay_s) == ("core", 1)


def test_the_changes_of_a_repeat_reach_the_steps_inside_and_no_others(tmp_path):
    text = """
        rails.core = { voltage = "1 V", current_limit = "4 A" }
        limits.i = { min = "1 A", max = "3 A" }
        [[steps]]
        repeat = 2
        rails.core = { voltage = "2 V" }
        limits.i = { min = "2 A" }
        steps = [
            { soak = "1 h", at = "50 °C", rails.core.current_limit = "5 A", limits.i.max = "4 A" },
            { soak = "1 h" },
        ]
        [[steps]]
        soak = "1 h"
    """
    setups = [stage.setup for stage in parse_profile(text, tmp_path / "profile.toml").stages]
    found = [
        (s.rails["core"].voltage_v, s.rails["core"].current_limit_a, s.limits["i"].low, s.limits["i"].high)
        for s in setups
    ]
    assert found == [(2, 5, 2, 4), (2, 4, 2, 3), (1, 4, 1, 3)]


CORE, MORE = 'rails.core = { voltage = "1.1 V", current_limit = "4 A" }', 'rails.core = { voltage = "1.25 V" }'


@pytest.mark.parametrize(
    ("rig", "old", "new", "told"),
    [
        ("rails", CORE, CORE[:-1] + ', after = "io" }', "after: the order is a loop"),
        ("rails", MORE, 'rails.core = { after = "io" }', r"steps\[2\].rails.core.after: the order is a loop"),
        ("rails", 'after = "core"', 'after = "cor"', "rails.io.after: there is no rail 'cor'; did you mean 'core'"),
        ("rails", 'after = "core", ', "", "rails.io.delay: counts from another rail"),
        ("rails", MORE, MORE.replace("core", "vcore"), r"steps\[2\].rails.vcore: the profile has no such rail"),
        ("rails", MORE, 'voltage = "1.25 V"', r"steps\[2\]: .*write rails.core"),
        ("rails", "rails.io = ", "rails.aux = ", "rails.io: is missing"),
        ("rails", 'max = "3.6 A"', 'max = "0.2 A"', r"steps\[2\].limits.icore: min \(0.5\) is not below max"),
        ("rails", 'max = "3.6 A"', 'max = "3.6 V"', r"steps\[2\].limits.icore: .*different units"),
        ("rails", "12 * vcore", "12 * vcor", "derived.tj.formula: .*does not measure 'vcor'; did you mean 'vcore'"),
        ("rails", "tcase + 12", "tj + 12", "derived.tj.formula: needs itself"),
        ("rails", "derived.tj", "derived.tcase", "needs itself"),
        ("rails", 'temperature = "tj"', 'temperature = "icore"', "coverage.temperature: .*name a temperature"),
        ("rails", 'at = "100 °C"', 'at = "100 °C"\nlimits.tj.max = "5 V"', "limits.tj: tj measures temperature"),
        ("rails", "core1:1.current", "core1:1.amps", "core1 gives no 'amps'; expected one of voltage, current, power"),
        ("rails", "core1:1.current", "core1:1", 'or a value as in "core1:1.voltage"'),
        ("rails", '"cases:1"', '"cases:1.value"', "cases:1 has no named value"),
        ("rails", 'io = "io1:1"', 'io = "core1:1"', "rails.io: core1:1 is used twice"),
        ("rails", 'ea = "0.7 eV"', 'ea = "0.7 eV", use_voltage = "1 V", voltage_exponent = 2', "coverage.rail: must"),
        ("room", 'air = "thermocouples:1-2"', "", "controller: is missing; name one, or add air"),
        ("room", "[[steps]]", '[[steps]]\nramp = "45 °C"\nover = "1 h"\n[[steps]]', r"steps\[1\]: .*no controller"),
        ("room", 'tolerance = "5 K"', 'humidity = "60 %"', "room has no humidity loop"),
        ("room", 'heater = "relays:2"', 'heater = "relays:1"', "relays:1 is used twice"),
        ("room", "limits.v5", 'mode = "rolling"\nlimits.v5', "mode: a rolling run switches each unit by itself"),
        ("room", 'max = "5.25 V"', 'changes_within = "1 h"', "an ON phase ends before a stopped v5 would show"),
        ("psu-rack", 'soak = "10 min"', 'soak = "10 min"\nat = "40 °C"', r"steps\[2\].at: changes the temperature"),
        ("psu-rack", 'soak = "10 min"', 'ramp = "40 °C"\nover = "1 h"', r"steps\[2\]: changes the temperature"),
        ("psu-rack", 'soak = "10 min"', 'readpoint = "end"', r"steps\[2\]: a rolling run has only soaks"),
        ("psu-rack", 'out5 = "load:1,3"', 'out5 = "load:1"', r"steps\[2\].loads.out5: .*share loads.out5"),
        ("psu-rack", 'loads.out5 = { current = "4 A" }', "", r"steps\[1\]: has no loads.out5"),
        ("psu-rack", "channels = 2", "channels = 6", "source.channels: .*at most 4; .*add another instrument"),
        ("psu-rack", 'out5 = "load:1,3"', 'five = "load:1,3"', "loads.out5: .*has no such load"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_its_fix(rig, old, new, told):
    with pytest.raises(InputError, match=told):
        load(rig, old, new)


@pytest.mark.parametrize(
    ("rig", "expected"),
    [
        ("room", "relays:1 relays:2"),
        ("rails", "core1:1 core2:1 io1:1 io2:1 oven:0"),
        ("psu-rack", "load:1 load:2 load:3 load:4 oven:0 source:1 source:2"),
    ],
)
def test_the_safe_state_knows_every_output(rig, expected):
    (chamber,) = load_outputs(ROOT / "examples" / rig / "site.toml", DRIVERS).chambers
    assert (sorted(f"{each.instrument}:{each.number}" for each in chamber.outputs), chamber.gaps) == (
        expected.split(),
        (),
    )


def test_a_formula_is_not_told_to_use_its_own_value():
    with pytest.raises(InputError, match="expected one of vin") as refused:
        load("psu-rack", "v5 * i5", "power * i5")
    assert "efficiency" not in str(refused.value).partition("expected one of")[2]
