"""The example driver is built and installed as anyone's package would be, and chamberd finds it unchanged."""

import os
import subprocess
import sys

import pytest

from tests.processes import chamberd_json
from tests.sites import BENCH, ROOT

pytestmark = pytest.mark.long

EXAMPLE = ROOT / "examples" / "driver"


def python(*arguments, **options):
    done = subprocess.run([sys.executable, "-m", *arguments], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment with the package in it."""
    target = tmp_path_factory.mktemp("packages")
    python("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", target, EXAMPLE)
    return os.environ | {"PYTHONPATH": str(target), "PYTHONDONTWRITEBYTECODE": "1"}


def test_it_is_used_in_a_run(installed, tmp_path):
    site = tmp_path / "site.toml"
    site.write_bytes((EXAMPLE / "site.toml").read_bytes())
    options = "--lot", BENCH / "lot.csv", "--simulate", "--speed", "max"
    run = chamberd_json("run", site, EXAMPLE / "profile.toml", *options, env=installed)
    assert (run["state"], [unit["verdict"] for unit in run["units"]]) == ("completed", ["passed"] * 4)


def test_its_own_tests_pass_with_the_contract_suite_and_the_plug_in(installed):
    arguments = "pytest", "-q", "-p", "no:cacheprovider", "-c", EXAMPLE / "pyproject.toml", EXAMPLE / "tests"
    assert "26 passed" in python(*arguments, env=installed, cwd=EXAMPLE)
