"""The pytest plug-in, as a user's project meets it."""

import subprocess
import sys
import textwrap

import pytest

from chamberd import script
from chamberd.config.problems import InputError
from tests.sites import BENCH, HOUR, profile, site

TESTS = f"""
import asyncio, time
import pytest

MARK
async def test_simulated(make_bench):
    bench = await make_bench({str(BENCH / "site.toml")!r})
    assert type(asyncio.get_running_loop()).__name__ == "SimulatedLoop"
    await bench.advance(8)

class TestInAClass:
    MARK
    @pytest.mark.parametrize("port", [1, 2])
    async def test_simulated(self, make_instrument, port):
        await make_instrument(f"driver = 'scpi-supply'\\naddress = 'tcp://127.0.0.1:{{port}}'")
        await asyncio.sleep(10**6)

MARK
async def test_real():
    assert type(asyncio.get_running_loop()).__name__ != "SimulatedLoop"

MARK
async def test_that_must_fail(make_bench):
    assert 1 == 2

@pytest.fixture
def anyio_backend():
    return "asyncio"
"""


def run_pytest(folder, tests, *options):
    (folder / "test_theirs.py").write_text(textwrap.dedent(tests))
    (folder / "pytest.ini").write_text(
        "[pytest]\nfilterwarnings = error\nasyncio_default_fixture_loop_scope = function"
    )
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:schemathesis", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600).stdout


@pytest.mark.long
@pytest.mark.parametrize(
    ("mark", "mode"), [("", "auto"), ("@pytest.mark.asyncio", "strict"), ("@pytest.mark.anyio", "strict")]
)
def test_only_tests_with_our_fixtures_run_on_simulated_time_beside_another_plug_in(tmp_path, mark, mode):
    said = run_pytest(tmp_path, TESTS.replace("MARK", mark), f"--asyncio-mode={mode}")
    assert "FAILED test_theirs.py::test_that_must_fail - assert 1 == 2" in said
    assert "1 failed, 4 passed" in said


@pytest.mark.long
def test_a_bench_on_another_loop_fails_at_once_and_names_the_clash(tmp_path):
    tests = f"""
        import asyncio, pytest

        @pytest.fixture
        async def bench(make_bench):
            return await make_bench({str(BENCH / "site.toml")!r})

        async def test_through_a_fixture(bench):
            await bench.advance(86400)

        def test_on_its_own_loop(make_instrument):
            asyncio.run(make_instrument("driver = 'scpi-supply'"))
    """
    said = run_pytest(tmp_path, tests, "--asyncio-mode=auto")
    assert "1 failed, 1 error" in said
    for fixture in ("make_bench", "make_instrument"):
        assert f"{fixture} was awaited on a loop that runs in real time, such as that of pytest-asyncio" in said


@pytest.mark.long
def test_a_project_that_does_not_use_it_is_left_alone(tmp_path):
    tests = """
        import asyncio, sys, pytest

        @pytest.fixture
        def make_bench():
            return "their own"

        async def test_a_fixture_of_the_same_name(make_bench):
            assert (make_bench, type(asyncio.get_running_loop()).__module__[:7]) == ("their own", "asyncio")

        def test_nothing_heavy_is_loaded():
            assert not {"chamberd", "numpy", "pydantic"} & set(sys.modules)
    """
    assert "2 passed" in run_pytest(tmp_path, tests, "--asyncio-mode=auto")


SCRIPT = "from chamberd.script import *\nprofile = Profile(steps=[Soak('20 s', at='25 °C')])"


@pytest.mark.long
@pytest.mark.parametrize("kind", [str, lambda path: path], ids=["str", "Path"])
async def test_it_takes_the_files_that_the_commands_take(make_bench, tmp_path, kind):
    (tmp_path / "profile.py").write_text(SCRIPT, "utf-8")
    bench = await make_bench(kind(BENCH / "site.toml"))
    await bench.start(kind(tmp_path / "profile.py"), kind(BENCH / "lot.csv"))
    assert [unit.serial for unit in (await bench.finish()).units] == [f"SN-000{number}" for number in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    "given", [script.Profile(steps=[script.Soak("20 s", at="25 °C")]), 'steps = [{ soak = "20 s", at = "25 °C" }]']
)
async def test_it_takes_a_profile_as_an_object_or_as_one_line(make_bench, given):
    bench = await make_bench(site())
    await bench.start(given)
    assert (await bench.finish()).state == "completed"


@pytest.mark.long
async def test_finish_waits_for_a_long_profile_and_says_how_to_wait_longer(make_bench):
    bench = await make_bench(site(scan=60), commit_every_s=HOUR)
    await bench.start(profile('{ soak = "9 h", at = "30 °C" }'))
    with pytest.raises(TimeoutError, match=r"raise within_s .* Its run is running at") as raised:
        await bench.finish(within_s=HOUR)
    assert len(str(raised.value)) < 300
    assert (await bench.finish()).state == "completed"


async def test_what_does_not_exist_is_refused(make_bench, tmp_path):
    with pytest.raises(InputError, match=r"missing\.toml"):
        await make_bench("missing.toml")
    bench = await make_bench(site())
    for arguments, complaint in [
        ({"lot": {"Z9": "SN-1"}}, "no slot 'Z9'"),
        ({"lot": {"A1": "SN-1", "A2": "SN-1"}}, "listed twice"),
        ({"lot": tmp_path / "none.csv"}, "none.csv"),
        ({"chamber": "ovn"}, "no chamber 'ovn'"),
    ]:
        with pytest.raises(InputError, match=complaint):
            await bench.start(profile(), **arguments)
    await bench.start(profile())
    for fault, complaint in [
        (("unit_dies", "Z9"), "'Z9' is not in the site"),
        (("unit_dies",), "is not in the site"),
        (("sensor_open", "air:4"), "air has no channel 4"),
        (("sensor_open", "air:0"), "target"),
        (("sensor_open", "ari:1"), "is not in the site"),
        (("unit_explodes", "A1"), "there is no fault"),
    ]:
        with pytest.raises(InputError, match=complaint):
            bench.inject(*fault)
    for action in (bench.put_in("Z9", "SN-9"), bench.take_out("Z9")):
        with pytest.raises(InputError, match="no slot 'Z9'"):
            await action
