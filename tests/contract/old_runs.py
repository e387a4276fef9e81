"""The runs in runs-0001.sql.xz, and how the release of format 0001 made them. Never make it again.

With that release on PYTHONPATH: python old_runs.py FILE
"""

import asyncio
import lzma
import sqlite3
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from tests.sites import HOUR, MINUTE, profile, quick, site

SITE = site(simulation=quick())
UP, DOWN = '{ ramp = "65 °C", rate = "5 K/min" }', '{ ramp = "25 °C", rate = "5 K/min" }'
ON = '{ soak = "10 min", power = "on", max_wait = "15 min" }'
BAKE = '{ soak = "10 min", at = "70 °C" }'
PLAIN = profile(f"{UP}, {ON}, {DOWN}")
PATTERN = profile(f'{UP}, {{ soak = "15 min", power = {{ on = "3 min", off = "2 min" }} }}, {DOWN}')
PROMPTED = profile(f'{UP}, {ON}, {DOWN}, {{ prompt = "Look." }}, {UP}, {ON}')
UNLOADED = profile(f'{UP}, {ON}, {DOWN}, {{ prompt = "Unload." }}')
BAKED = profile(f"{UP}, {ON}, {BAKE}, {DOWN}")
READ = profile(f'{{ readpoint = "0 h" }}, {BAKE}, {{ readpoint = "end", at = "25 °C", max_wait = "15 min" }}')
UNPOWERED = f"steps = [{BAKE}, {DOWN}]\n"
UNWATCHED = f'steps = [{UP}, {ON}]\nsupply = {{ voltage = "24 V", current_limit = "5 A" }}\n'
ENTERED = f"""steps = [{BAKE}, {{ readpoint = "end", at = "25 °C" }}]
limits.leak = {{ max = "1 mA", entered = true }}
"""
STEPPED = profile('{ step_stress = "70 °C", from = "40 °C", by = "10 K", dwell = "2 min" }')
CYCLED = profile(
    '{ repeat = 3, steps = [{ soak = "2 min", at = "60 °C", power = "on" }, { soak = "2 min", at = "0 °C" }] }',
    more='mechanisms.cycles = { model = "coffin-manson", use_swing = "10 K", use_cycle = "1 h" }',
)


def in_step(number):
    return lambda bench: bench.status().run.step_number >= number


def powered(bench):
    return bench.plant.powered.any()


def soaking(bench):
    return in_step(2)(bench) and bench.plant.powered.all()


def asking(bench):
    return bench.status().run.prompt


def ended(bench):
    return bench.status().last_run


@dataclass(frozen=True)
class Case:
    """`then` holds what is waited for, seconds that pass, faults, and the names of actions.

    `powered_min` is what A1 gets if nothing interrupts the run, with any wait for a neighbour.
    """

    profile: str
    then: tuple[Callable | float | tuple | str, ...]
    verdicts: str = "pppppppp"
    powered_min: float = 10


HALF = [("unit_dies", slot) for slot in ("A1", "A2", "A3")]
INTERRUPTED = {
    "connecting": Case(PLAIN, ()),
    "start check": Case(PLAIN, (powered,)),
    "ramp": Case(PLAIN, (in_step(1), 4 * MINUTE)),
    "on phase": Case(PATTERN, (soaking, 6 * MINUTE), powered_min=9),
    "off phase": Case(PATTERN, (soaking, 4 * MINUTE), powered_min=9),
    "open excursion": Case(PLAIN, (soaking, 3 * MINUTE, ("unit_dies", "A2"), 20), "pfpppppp"),
    "failed and excused": Case(
        PROMPTED, (soaking, MINUTE, ("unit_dies", "A2"), ("sensor_open", "adc:5"), in_step(3)), "pfppippp", 35
    ),
    "prompt": Case(PROMPTED, (asking, MINUTE), powered_min=20),
    "last prompt": Case(UNLOADED, (asking, MINUTE)),
    "entered readpoint": Case(ENTERED, (asking, "enter half"), powered_min=0),
    "step stress": Case(STEPPED, (in_step(2), 2 * MINUTE), powered_min=12.25),
    "cycling": Case(CYCLED, (in_step(4), 3 * MINUTE), powered_min=6),
    "bake": Case(BAKED, (in_step(3), 5 * MINUTE, ("unit_dies", "A2")), "pfpppppp"),
    "cool-down": Case(PLAIN, (in_step(3), 2 * MINUTE)),
    "cool-down after a bake": Case(BAKED, (in_step(4), ("unit_dies", "A2"), 2 * MINUTE), "pfpppppp"),
    "held": Case(PLAIN, (soaking, 3 * MINUTE, "hold", MINUTE)),
    "tripped": Case(PLAIN, (soaking, 3 * MINUTE, "trip", MINUTE)),
    "unpowered": Case(UNPOWERED, (in_step(1), 6 * MINUTE), powered_min=0),
}
ENDED = {
    "watched": Case(PLAIN, (soaking, ("unit_dies", "A2"), ended), "pfpppppp"),
    "no limits": Case(UNWATCHED, (ended,)),
    "tested afterwards": Case(UNPOWERED, (ended, "import"), "pfpppppp"),
    "baked last": Case(BAKED, (ended,)),
    "read last": Case(READ, (ended,)),
    "dead together": Case(READ, (in_step(2), *HALF, ended), "iiippppp"),
    "lost sensor": Case(PLAIN, (soaking, ("sensor_open", "adc:5"), ended), "ppppippp"),
    "aborted": Case(PLAIN, (soaking, "abort"), "iiiiiiii"),
    "aborted in doubt": Case(PLAIN, (soaking, MINUTE, *HALF, 3 * MINUTE, "abort"), "iiiiiiii"),
}


def _act(bench, name):
    from chamberd.engine.results import Result
    from chamberd.store.queries import find_snapshot

    daemon, run = bench.daemon, (bench.run_id, "someone")
    if name == "import":
        results = {0: Result(True), 1: Result(False)}
        return daemon.import_results(find_snapshot(daemon.database, run[0]), run[1], "after", results)
    if name == "enter half":
        return daemon.enter_readings(*run, {slot: {"leak": 0.0} for slot in range(4)})
    return daemon.stop_to_safe("oven", run[1]) if name == "trip" else getattr(daemon, name)(*run)


async def _play(case, folder, how):
    from chamberd_simulators.bench import Bench

    async with Bench(SITE, folder) as bench:
        await bench.start(case.profile)
        for each in case.then:
            if callable(each):
                await bench.until(lambda reached=each: reached(bench), HOUR)
            elif isinstance(each, tuple):
                bench.inject(*each)
            else:
                await (_act(bench, each) if isinstance(each, str) else bench.advance(each))
        await bench.daemon.recorder.committed()
        await getattr(bench, how)()


def _make(target):
    from chamberd_simulators.clock import SimulatedLoop

    plays = [(f"{name}, {how}", case, how) for name, case in INTERRUPTED.items() for how in ("stop", "crash")]
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as whole:
        for name, case, how in plays + [(name, case, "stop") for name, case in ENDED.items()]:
            with tempfile.TemporaryDirectory() as folder, asyncio.Runner(loop_factory=SimulatedLoop) as runner:
                runner.run(_play(case, Path(folder), how))
                with closing(sqlite3.connect(Path(folder, "bench.db"))) as one:
                    _add(whole, one, name)
        target.write_bytes(lzma.compress("\n".join(whole.iterdump()).encode()))


def _add(whole, one, name):
    """The run gets the name as its id, and loses its samples."""
    if not whole.execute("SELECT * FROM sqlite_master").fetchall():
        for (statement,) in one.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%'"):
            whole.execute(statement)
        whole.execute("INSERT INTO alembic_version VALUES ('0001')")
    one.row_factory = sqlite3.Row
    for table in ("runs", "run_inputs", "checkpoints", "units", "failures", "events", "observations", "alarms"):
        for found in one.execute(f"SELECT * FROM {table}"):
            row = dict(found) | {"id" if table == "runs" else "run_id": name}
            row.pop("seq", None)
            whole.execute(f"INSERT INTO {table} ({','.join(row)}) VALUES ({','.join('?' * len(row))})", [*row.values()])


if __name__ == "__main__":
    _make(Path(sys.argv[1]))
