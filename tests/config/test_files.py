"""Sites and profiles: what is refused, and what the message says."""

import codecs
import json
import tomllib

import jsonschema
import pytest

from chamberd.cli.inputs import load_inputs
from chamberd.config.problems import InputError
from chamberd.config.profile import shipped_profiles
from chamberd.config.schemas import profile_schema, site_schema
from chamberd.hardware.registry import DRIVERS
from tests.sites import BENCH, ROOT

SITE, PROFILE = ((BENCH / name).read_text() for name in ("site.toml", "profile.toml"))


@pytest.fixture
def load(tmp_path):
    def load(site=SITE, profile=PROFILE, values=None):
        for name, text in (("site.toml", site), ("profile.toml", profile)):
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_inputs(tmp_path / "site.toml", str(tmp_path / "profile.toml"), BENCH / "lot.csv", None, values)

    return load


def refused(load, **files):
    with pytest.raises(InputError) as caught:
        load(**files)
    return [f"{each.source.rpartition('/')[2]}: {each.place}: {each.message}" for each in caught.value.problems]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scan =", "scna =", "chambers.oven1.scna: unknown key; did you mean 'scan'?"),
        ('"80 °C"', '"80 V"', "chambers.oven1.max_temperature: '80 V' has the wrong unit"),
        ('max_temperature = "80 °C"', "", "chambers.oven1.max_temperature: is missing"),
        ('"adc:1-4"', '"adc:1,2,3,3"', "adc:3 is used twice"),
        ('"adc:1-4"', '"adc:2-5"', "adc has no channel 5"),
        ('"relays:1-4"', '"relays:1-3"', "switch: has 3 channels for 4 slots"),
        ('"relays:1-4"', '"relais:1-4"', "did you mean 'relays'?"),
        ('controller = "oven"', 'controller = "psu"', "psu is a supply; name a temperature controller"),
        ('"modbus-relays"', '"modbus-relay"', "did you mean 'modbus-relays'?"),
        ("tcp://127.0.0.1:15020", "127.0.0.1:15020", 'write "tcp://host:port"'),
        ('"Bench"', "“Bench”", "replace the curly quotes"),
        ('"80 °C"', '"60 °C"', "profile.toml: steps[1].ramp: 65 °C is not below chambers.oven1.max_temperature"),
        ('SOCKET"', 'SOCKET"\nwatchdog = "1.5 s"', "psu would switch itself off between two measuring cycles"),
        ('scan = "1 s"', 'events = { a = "oven:1" }', "oven has 0 event outputs"),
        ("invalid = [32767]", 'calibration = [{ offset = "30 K" }]', "beyond the limit of 20 K"),
        ("invalid = [32767]", 'calibration = [{ due = "01/02/2027" }]', "write year, month and day"),
    ],
)
def test_a_bad_site(load, old, new, message):
    assert message in "\n".join(refused(load, site=SITE.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tolerance =", "tolerence =", "steps[2].tolerence: unknown key; did you mean 'tolerance'?"),
        ("soak =", "saok =", "steps[2]: a step has exactly one of the keys"),
        ('"24 h"', "24", "steps[2].soak: 24 has no unit"),
        ("v5 =", "v3 =", "limits.v3: chambers.oven1.banks[1] does not measure it"),
        ('"4.75 V", max = "5.25 V"', '"4.75 A", max = "5.25 A"', "adc:1 measures voltage"),
        ('"4.75 V"', '"5.75 V"', "is not below max"),
        ('ea = "0.6 eV"', "", "there is no default"),
        ('ea = "0.6 eV"', 'ea = "0.6 eV"\nuse_swing = "9 K"', "the arrhenius model does not use use_swing"),
        ('ea = "0.6 eV"', 'ea = "0.6 eV"\nmodel = "peck"', "the peck model needs use_humidity"),
        ('on = "45 min"', 'on = "1 s"', "too short to be judged"),
        ('tolerance = "2 K"', 'humidity = "85 %"', "oven has no humidity loop"),
        ('tolerance = "2 K"', 'humidity = "99 %"', "wetter than the dew-point guard allows"),
        ('tolerance = "2 K"', 'judge = "product"', "has no sensor on the product"),
        ('tolerance = "2 K"', 'events = ["purge"]', "chambers.oven1.events has no 'purge'"),
        ('tolerance = "2 K"', 'at = "hot_limit"', "add a step_stress"),
        ('"24 h"', '"{hours}"', "there is no parameter 'hours'"),
        ("[supply]", "[protection]\nmax_unit_temperature = '60 °C'\n[supply]", "not below max_unit_temperature"),
        ("[supply]", "[interruptions]\nmax = '10 %'\n[supply]", "no step repeats"),
    ],
)
def test_a_bad_profile(load, old, new, message):
    assert message in "\n".join(refused(load, profile=PROFILE.replace(old, new)))


@pytest.mark.parametrize("order", [1, -1], ids=["in a row", "on the second pass"])
def test_a_powered_ramp_may_not_start_above_a_parts_limit(load, order):
    steps = ['{ soak = "1 h", at = "75 °C" }', '{ ramp = "25 °C", rate = "1 K/min", power = "on" }'][::order]
    profile = f"""supply = {{ voltage = "24 V", current_limit = "5 A" }}
        coverage = {{ use_temperature = "25 °C", parts = '{ROOT}/profiles/psu_135w_parts.csv', measured_at = "25 °C" }}
        steps = [{{ repeat = 2, steps = [{", ".join(steps)}] }}]"""
    assert "powered at 75 °C, part V1 passes" in refused(load, profile=profile)[0]


def test_all_problems_of_all_files_are_listed_at_once(load):
    site = SITE.replace("scan =", "scna =").replace('"adc:1-4"', '"adc:2-5"')
    profile = PROFILE.replace('"24 V"', '"24"').replace('"24 h"', '"24 V"')
    assert [line.split(": ")[1] for line in refused(load, site=site, profile=profile)] == [
        "chambers.oven1.scna",
        "chambers.oven1.banks[1].measure.v5",
        "supply.voltage",
        "steps[2].soak",
    ]


SOAK = '{ soak = "1 h", at = "30 °C" }'


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("steps = [" + "{ repeat = 2, steps = [" * 9 + SOAK + "] }" * 9 + "]", "deeper than the limit of 8"),
        ("steps = [" + "{ repeat = 9999, steps = [" * 3 + SOAK + "] }" * 3 + "]", "limit of 1,000,000"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("#" * 2**21, "larger than the limit of 1 MiB"),
    ],
    ids=["nesting", "length", "brackets", "size"],
)
def test_limits(load, profile, message):
    assert message in refused(load, profile=profile)[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    ],
    ids=["bom", "utf-16", "windows"],
)
def test_files_as_windows_saves_them(load, save):
    saved, clean = load(save(SITE), save(PROFILE)), load()
    assert (saved.site.table, saved.profile.steps) == (clean.site.table, clean.profile.steps)


WITH_PARAMETERS = """
    name = "{grade} for {hours}"
    parameters.hours = "2 h"
    parameters.times = 3
    parameters.grade = { default = "B", choices = { B = { at = "40 °C" }, S = { at = "50 °C" } } }
    steps = [{ repeat = "{times}", steps = [{ soak = "{hours}", at = "{grade.at}" }] },
        { test = "t", command = ["{hours}"], power = "off" }]
"""


def test_parameters_are_set_at_the_start_and_never_reach_a_command(load):
    profile = load(profile=WITH_PARAMETERS, values={"times": "7", "grade": "s", "hours": "90 min"}).profile
    repeat, test = profile.steps
    assert (profile.name, repeat.times, repeat.steps[0].duration_s, repeat.steps[0].to_c) == (
        "S for 90 min",
        7,
        5400,
        50,
    )
    assert test.task.command == ("{hours}",)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"time": "1"}, "did you mean 'times'?"), ({"times": "1.5"}, "like 3"), ({"grade": "K"}, "one of B, S")],
)
def test_bad_parameter_values(load, values, message):
    assert message in refused(load, profile=WITH_PARAMETERS, values=values)[0]


@pytest.mark.long
def test_the_schemas_accept_every_file_that_we_ship_and_refuse_typing_errors():
    folders = ROOT / "examples", ROOT / "chamberd" / "cli", ROOT / "simulators"
    sites, profiles = (
        [path for each in folders for path in each.rglob(name)] for name in ("site.toml", "profile.toml")
    )
    sites = [path for path in sites if path.parent.name != "driver"]  # its driver is not installed here
    for schema, paths, wrong in (
        (site_schema(DRIVERS), sites, SITE.replace("scale", "scael")),
        (profile_schema(), [*profiles, *shipped_profiles().values()], PROFILE.replace("rate", "rat")),
    ):
        jsonschema.Draft202012Validator.check_schema(schema)
        validator = jsonschema.Draft202012Validator(schema)
        for path in paths:
            validator.validate(json.loads(json.dumps(tomllib.loads(path.read_text()), default=str)))
        assert len(paths) > 3
        assert not validator.is_valid(tomllib.loads(wrong))
