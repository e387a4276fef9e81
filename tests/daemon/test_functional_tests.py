import asyncio
import json
import os
import sys

import pytest

from chamberd.engine.sequence.functional_tests import Finding
from tests.sites import MINUTE, SCAN, alarm_kinds, profile, site, verdicts

CHECKS = """
import os, sys, time
from pathlib import Path
from chamberd.script import UnitFailedError

def self_test(unit):
    tried = Path(unit.slot + ".tried")
    first = not tried.exists()
    tried.write_text(repr((unit.serial, unit.position, unit.simulated)))
    if unit.slot == "A2":
        raise UnitFailedError("E17")
    if unit.slot == "A3" and first:
        os.abort()
    if unit.slot == "A4":
        return None if first else True
    return True
"""


def step(keys):
    return profile(f'{{ soak = "1 min", at = "23 °C", power = "on" }}, {{ test = "self-test", parallel = 4, {keys} }}')


def command(code, *arguments):
    return f"command = {json.dumps([sys.executable, '-S', '-c', code, *arguments])}"


@pytest.mark.long
async def test_a_function_passes_or_fails_a_unit_and_a_crash_blames_none(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    folder = bench.site.path.parent
    (folder / "checks.py").write_text(CHECKS)
    await bench.start(step('function = "checks.py:self_test"'), {f"A{n}": f"SN {n}" for n in range(1, 5)})
    run = await bench.finish()
    failure = run.units[1].failure
    assert (verdicts(run), alarm_kinds(bench)) == ("pfpp", ["test_error"])
    assert (failure.kind, failure.detail, failure.last_good_hours) == ("functional_test", "E17", 0)
    assert (folder / "A1.tried").read_text() == "('SN 1', 1, True)"
    assert sorted((each.slot, each.passed) for each in bench.observations("test")) == [
        ("A1", True),
        ("A2", False),
        ("A3", True),
        ("A4", True),
    ]


async def test_a_serial_reaches_a_command_as_one_argument(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    serial = "$(touch x); `id` {slot} 'a\" b"
    await bench.start(step(command("import sys; print(sys.argv[1:]); sys.exit(1)", "{serial}")), {"A1": serial})
    assert (await bench.finish()).units[0].failure.detail == str([serial])
    assert not (bench.site.path.parent / "x").exists()


@pytest.mark.long
@pytest.mark.parametrize(("rule", "expected"), [("retry", "ip"), ("fail", "fp")])
async def test_a_test_that_hangs_is_killed(make_bench, rule, expected):
    bench = await make_bench(site(), commit_every_s=600)
    code = "import os, sys, time\nif sys.argv[1] == 'A1': open('pid', 'w').write(str(os.getpid())); time.sleep(999)"
    keys = f'{command(code, "{slot}")}, timeout = "2 s", on_timeout = "{rule}", max_wait = "1 min"'
    await bench.start(step(keys), {"A1": "one", "A2": "two"})
    assert verdicts(await bench.finish()) == expected
    with pytest.raises(ProcessLookupError):
        os.kill(int((bench.site.path.parent / "pid").read_text()), 0)


@pytest.mark.long
@pytest.mark.parametrize("program", ['["false"]', '["./missing"]'])
async def test_a_broken_test_fails_no_unit(make_bench, program):
    bench = await make_bench(site(), attended=False, commit_every_s=600)
    await bench.start(step(f'command = {program}, max_wait = "3 min"'))
    run = await bench.finish()
    assert (run.state, verdicts(run), alarm_kinds(bench)) == ("faulted", "iiiiiiii", ["test_error", "step_overdue"])


async def test_an_outcome_from_a_unit_that_lost_power_proves_nothing(make_bench):
    bench = await make_bench(site(), commit_every_s=600)
    code = "import os, sys; again = os.path.exists('tried'); open('tried', 'w'); sys.exit(0 if again else 1)"
    await bench.start(step(command(code)), {"A1": "one"})
    await bench.until(lambda: (bench.site.path.parent / "tried").exists(), 10 * MINUTE)
    bench.inject("power_off", "relays", for_s=2 * SCAN)
    assert verdicts(await bench.finish()) == "p"


@pytest.mark.long
@pytest.mark.parametrize(("failing", "fault"), [(8, None), (4, None), (3, "A1-A3")], ids=["all", "a bank", "fixture"])
async def test_slow_tests_that_fail_together_blame_no_unit_however_often_they_are_tried(
    make_bench, monkeypatch, failing, fault
):
    bench = await make_bench(site(), commit_every_s=600)
    loop = bench.daemon.loop
    in_a_thread = loop.run_in_executor

    async def on_simulated_time(fields):
        await asyncio.sleep(SCAN + 5)
        return Finding.FAILED if int(fields["position"]) <= failing else Finding.PASSED, ""

    def run(threads, job, *arguments):
        return on_simulated_time(arguments[1]) if job.__name__ == "_execute" else in_a_thread(threads, job, *arguments)

    monkeypatch.setattr(loop, "run_in_executor", run)
    if fault:
        bench.inject("fixture_dead", fault)
    await bench.start(profile('{ test = "self-test", command = ["true"] }'))
    await bench.advance(15 * MINUTE)
    assert (bench.record().units_failed, len(bench.observations("test"))) == (0, 8 - failing)
    assert alarm_kinds(bench) == (["shared_fault", "stress_incomplete"] if fault else ["test_error"])
    assert (bench.record().state == "completed") == bool(fault)  # units in doubt are waited for for 40 scans
