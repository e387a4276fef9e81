"""The commands on simulators, each in a real process."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from chamberd.client import Client, ClientError
from tests.processes import chamberd, chamberd_json, copy_example, eventually, running
from tests.sites import BENCH, ROOT

pytestmark = pytest.mark.long

SIMULATED = "--lot", "lot.csv", "--simulate", "--speed", "max"


@pytest.fixture
def climatic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return copy_example(ROOT / "examples" / "climatic", tmp_path)


def test_check_shows_the_reference_figures_for_the_bench_sample(tmp_path):
    plot = tmp_path / "timeline.png"
    plan = chamberd_json("check", BENCH / "site.toml", BENCH / "profile.toml", "--plot", plot)["profile"]
    assert (plan["duration_hours"], plan["powered_hours"]) == (pytest.approx(24 + 37.5 / 60), 18)
    assert plan["equivalent_hours"] == pytest.approx(18 * 13.410, rel=1e-3)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert not list(BENCH.glob("*.db*"))


def test_check_explains_the_shortfall_of_the_reference_run():
    text = chamberd("check", ROOT / "simulators/chamberd_simulators/demo/site.toml", "psu-burn-in").stdout
    assert "145.3 equivalent hours at 35 °C, 66% of the 220 h target" in text
    assert "18 powered hours × a factor of 8.07" in text


def test_bad_input_exits_with_2_and_one_json_document(tmp_path):
    done = chamberd("check", tmp_path / "none.toml", "psu-burnin", "--json", status=2)
    assert [error["message"][:14] for error in json.loads(done.stdout)["errors"]] == [
        "cannot be read",
        "is neither a f",
    ]
    assert "did you mean 'psu-burn-in'?" in done.stderr


@pytest.mark.parametrize("command", [["--help"], ["check", BENCH / "site.toml", BENCH / "profile.toml"]])
def test_light_commands_load_no_heavy_library(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "chamberd", *command], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    heavy = {
        "scipy",
        "matplotlib",
        "sqlalchemy",
        "alembic",
        "fastapi",
        "uvicorn",
        "pymodbus",
        "pyvisa",
        "openpyxl",
        "httpx",
    }
    assert done.returncode == 0
    assert loaded & (heavy | ({"numpy", "pydantic"} if "--help" in command else set())) == set()


def test_init_writes_files_that_run_and_a_seed_gives_one_result_at_any_speed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chamberd("init")
    assert "already has site.toml" in chamberd("init", status=2).stderr
    (tmp_path / "faults.toml").write_text('faults = [{ kind = "unit_dies", target = "A3", at = "17 min" }]')
    arguments = "run", "site.toml", "profile.toml", *SIMULATED, "--set", "soak=5 min", "--scenario", "faults.toml"
    arguments += "--listen", "127.0.0.1:0", "--seed", "4"
    first = chamberd_json(*arguments, "--junit", "out/junit.xml", status=1)
    second = chamberd_json(*arguments, "--speed", "2000", status=1)
    assert first | {"id": ""} == second | {"id": ""}
    assert (first["simulated"], first["parameters"], first["units"][2]["verdict"]) == (
        True,
        {"soak": "5 min"},
        "failed",
    )
    suite = ElementTree.parse("out/junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("8", str(first["units_failed"]))
    assert suite.find("testcase[@name='SN-0003']/failure").get("message").startswith("v5: ")


def test_a_run_that_faults_exits_with_3_and_the_next_needs_its_trip_cleared(climatic):
    faults = 'faults = [{ kind = "sensor_reads", target = "thermocouples:1", value = "200 °C", at = "5 min" }]'
    climatic.with_name("faults.toml").write_text(faults)
    arguments = "run", climatic, "cycling-wide", *SIMULATED, "--set", "cycles=1", "--junit", "junit.xml"
    assert chamberd_json(*arguments, "--scenario", "faults.toml", status=3)["state"] == "faulted"
    assert len(ElementTree.parse("junit.xml").findall(".//error")) == 4
    assert "--clear does that" in chamberd(*arguments, status=2).stderr
    run = chamberd_json(*arguments, "--clear")
    assert "had another profile" in chamberd(*arguments, "--set", "cycles=9", "--resume", status=2).stderr

    climatic.with_name("after.csv").write_text("Serial;Result;Comment\nsn-0001;PASS;\nSN-0002;Fail;no output\n")
    changed = chamberd_json("results", run["id"], "after.csv", "--when", "after", "--site", climatic)
    assert [unit["verdict"] for unit in changed["units"]] == ["passed", "failed", "passed", "passed"]
    failure = changed["units"][1]["failure"]
    assert (failure["last_good_equivalent_hours"], failure["first_bad_equivalent_hours"]) == (
        0,
        run["equivalent_hours"],
    )


def test_a_scripted_profile_runs_its_own_functional_test(climatic):
    assert chamberd_json("run", climatic, "dynamic.py", *SIMULATED)["units_passed"] == 4


WAITING = """
    limits.light = { min = 50, entered = true }
    steps = [{ prompt = "Fit the lenses." }, { readpoint = "0 h" }]
"""


def test_a_prompt_that_nobody_could_answer_is_refused_and_yes_answers_it(climatic):
    climatic.with_name("waits.toml").write_text('steps = [{ prompt = "Fit the lenses." }]')
    arguments = "run", climatic, "waits.toml", *SIMULATED
    assert "or --yes" in chamberd(*arguments, status=2, stdin=subprocess.DEVNULL).stderr
    assert chamberd_json(*arguments, "--yes")["state"] == "completed"


def test_the_client_answers_prompts_and_enters_readings_but_cannot_run_a_script(climatic):
    climatic.with_name("waits.toml").write_text(WAITING)
    climatic.with_name("script.py").write_text("open('ran', 'w')")
    climatic.with_name("light.csv").write_text("serial;light\nb;49,5\n")
    arguments = "serve", climatic, "--simulate", "--speed", "300", "--listen", "127.0.0.1:0"
    with running(*arguments) as daemon, Client(daemon.url) as client:
        with pytest.raises(ClientError) as refused:
            client.start("script.py", {"A1": "a"})
        assert (refused.value.status, climatic.with_name("ran").exists()) == (422, False)
        run_id = client.start("waits.toml", {"A1": "a", "A2": "b"})["id"]

        def prompt():
            return client.status()["chambers"][0]["run"]["prompt"]

        assert eventually(prompt)["text"] == "Fit the lenses."
        chamberd("answer", "--url", daemon.url)
        assert eventually(prompt)["channels"] == ["light"]
        with pytest.raises(ClientError, match="'c': is not in this run"):
            client.enter(run_id, {"c": {"light": 1}})
        client.enter(run_id, {"a": {"light": 80}})
        chamberd("answer", "--url", daemon.url, "--readings", "light.csv")
        assert [unit["verdict"] for unit in client.wait(run_id, poll_s=0.05)["units"]] == ["passed", "failed"]
        assert [each["value"] for each in client.observations(run_id)] == [80, 49.5]
        assert client.import_results(run_id, "after", {"a": False})["units_failed"] == 2
        assert [event["kind"] for event in client.events(run_id)][-2:] == ["results_imported", "unit_failed"]


def test_profiles_lists_them_and_prints_one():
    listed = {each["name"]: each for each in chamberd_json("profiles")["profiles"]}
    assert listed["cycling"]["duration_hours"] == 1000
    assert listed["jesd22-a104"]["title"].startswith("Modelled on")
    assert chamberd("profiles", "storage").stdout == (ROOT / "profiles" / "storage.toml").read_text()
