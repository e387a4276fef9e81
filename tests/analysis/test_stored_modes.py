"""Failure modes and units dead on arrival, from stored runs."""

import json

import pytest

from chamberd_simulators.population import Mode
from tests.analysis.commands import answer, refused, saved
from tests.analysis.lots import change, play, profile, site

pytestmark = pytest.mark.long


def test_the_classes_of_stored_failures_are_their_modes(tmp_path):
    async def script(bench):
        await bench.start(profile("30 min", 80))
        bench.plant.units.mode[:] = Mode.DIES
        return await bench.finish()

    db, run = play(site(60, 'weak_share = "30 %"\nweak_shape = 1.3\nweak_life = "20 h"'), tmp_path, script)
    failed = [unit.slot for unit in run.units if unit.failure and unit.failure.kind == "limit"]
    dead = run.units_failed - len(failed) + 1
    assert answer("analyze --db {} --simulated", db)["modes"] == []
    for slot, mode in (*zip(failed, ["short", *["open"] * 5, "short", "short"], strict=False), (failed[0], "open")):
        change(
            db,
            "INSERT INTO events (id, at, chamber, simulated, run_id, kind, slot, message, data) "
            "VALUES (hex(randomblob(8)), '', 'oven', 1, ?, 'failure_classed', ?, '', ?)",
            run.id,
            slot,
            json.dumps({"mode": mode, "mechanism": "solder", "relevant": True}),
        )
    change(db, "UPDATE failures SET kind = 'dead_on_arrival' WHERE slot = ?", failed[-1])
    for options, expected in (("", {"open": 6, "short": 2}), ("--modes-by mechanism", {"solder": 8})):
        found = answer("analyze --db {} --simulated " + options, db)
        assert {mode["mode"]: mode["failures"] for mode in found["modes"]} == expected | {"(no mode)": len(failed) - 9}
        assert (found["units"], found["dead_on_arrival"], found["dead_on_arrival_share"]) == (
            60 - dead,
            dead,
            pytest.approx(dead / 60),
        )
    assert "apply to a FILE only" in refused("analyze --db {} --simulated --mode-column x", db)
    assert "stored runs only" in refused("analyze {} --modes-by mode", saved(tmp_path, "time\n5\n9"))
