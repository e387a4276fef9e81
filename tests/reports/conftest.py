import asyncio

import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests import sites

SERIALS = ["=1+1", "+2", "-3", "@SUM(A1)", "x;=4", "<script>alert(1)</script>", "007", "部品 $x$"]
STEPS = """
    { readpoint = "0 h" },
    { ramp = "50 °C", rate = "5 K/min" },
    { soak = "40 min", tolerance = "2 K", power = "on" },
    { readpoint = "$end$" }
"""


async def _play(folder):
    """A failure, five minutes of a sensor that reads high, two of no air reading, and a crash of ten."""
    site = sites.site(psu='calibration = [{ due = 2026-01-01, certificate = "C-17" }]')
    async with Bench(site, folder, commit_every_s=30) as bench:
        lot = dict(zip(bench.site.chambers["oven"].slots, SERIALS, strict=True))
        await bench.start(sites.profile(STEPS, coverage='target = "100 h"'), lot)
        await bench.until(lambda: bench.status().run.step_number == 3, sites.HOUR)
        await bench.advance(8 * 60 + 1)
        bench.inject("unit_dies", "A1")
        bench.inject("sensor_offset", "air:2", "6 K", at_s=120, for_s=300)
        bench.inject("sensor_open", "air", at_s=600, for_s=120)
        await bench.advance(15 * 60)
        await bench.crash()
        await bench.advance(10 * 60)
        await bench.restart()
        await bench.finish()
        for relevant, reason in ((True, "First look"), (False, "=cmd() in the fixture")):
            data = {"mode": "No output", "mechanism": "Fixture", "relevant": relevant, "reason": reason}
            await bench.daemon.amend(
                bench.run_id,
                "quality",
                lambda _, log, data=data: log.add("failure_classed", data["reason"], "A1", **data),
            )
        return bench, bench.record(), dict(lot)


@pytest.fixture(scope="session")
def played(tmp_path_factory):
    """The stopped bench, its run and its lot. Tests must not change the database."""
    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(_play(tmp_path_factory.mktemp("played")))


@pytest.fixture
def command(played, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, db=played[0].site.database):
        done = CliRunner().invoke(app, [*map(str, words), "--db", str(db)], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.stdout_bytes.decode("utf-8-sig") if status == 0 else done.stderr

    return run
