import asyncio
from dataclasses import replace

import numpy as np
import pytest

from chamberd.daemon import instrument, lifecycle, recorder, runner
from chamberd.engine import air, detection, equipment, power, run, safety
from tests.campaign.plan import make_plan
from tests.campaign.play import play
from tests.campaign.referee import BrokenPromiseError


@pytest.mark.parametrize("seed", range(100))
def test_a_seed_keeps_every_promise(seed):
    assert play(seed).state == "completed"


@pytest.mark.parametrize("seed", range(2, 6))
def test_a_seed_replays_exactly(seed):
    stories = [], []
    for story in stories:
        play(seed, lambda now_s, event, story=story: story.append((now_s, event.kind, event.slot, event.elapsed_hours)))
    assert stories[0] == stories[1] != []


def no_over_temperature(patch):
    patch(safety.Interlocks, "_too_hot", lambda *_: iter(()))
    patch(safety.Interlocks, "_unit_limits", lambda *_: iter(()))


def told_before_the_commit(patch):
    add = recorder.Recorder.add

    def add_lazily(self, *rows):
        add(self, *rows)
        if self.added > 4:  # the run itself is on disk
            self.saved = self.added
            self._urgent = asyncio.Event()
            self.flush_s = 1e4

    patch(recorder.Recorder, "add", add_lazily)


def failures_forgotten_in_a_restart(patch):
    recover = lifecycle.recover_run

    def forgetful(runner, saved, clock):
        saved.state.failed[:] = False
        saved.state.take_out(saved.state.failed, failed=True)
        return recover(runner, saved, clock)

    patch("chamberd.daemon.service.recover_run", forgetful)


def outages_credited(patch):
    def credit(self, outage_s):
        self.state.covered_h[0] += (outage_s or 0) / 3600

    patch(run.Run, "note_outage", credit)


def no_shared_fault_rule(patch):
    patch(detection, "is_shared", lambda *_: False)


def power_not_read_back(patch):
    read = power.read_power

    def trusting(wiring, *readings):
        found = read(wiring, *readings)
        return replace(found, powered=found.switches.on[wiring.switches.of_slot], since_s=np.full(8, -np.inf))

    patch(power, "read_power", trusting)
    patch(equipment.Equipment, "_outputs", lambda *_: iter(()))


def judged_in_a_runaway_chamber(patch):
    patch(air.Air, "is_fair", lambda *_: True)


def soak_not_guaranteed(patch):
    patch(air.Air, "shortfall", lambda *_: None)


def no_reconnecting(patch):
    patch(instrument, "FIRST_BACK_OFF_S", 1e9)
    patch(instrument, "LONGEST_BACK_OFF_S", 1e9)
    patch(runner.Rig, "make_safe", lambda self: asyncio.ensure_future(asyncio.sleep(0, [])))


def has(kind):
    return lambda plan: kind in [fault.kind for fault in plan.faults] + [outage[0] for outage in plan.outages]


@pytest.mark.parametrize(
    ("damage", "promise", "needs"),
    [
        (no_over_temperature, "cooked", [has("heater_stuck")]),
        (told_before_the_commit, "record", [has("crash")]),
        (failures_forgotten_in_a_restart, "record", [has("crash"), has("unit_dies")]),
        (outages_credited, "credit", [has("crash")]),
        (no_shared_fault_rule, "blame", [has("fixture_dead")]),
        (
            power_not_read_back,
            "stress",
            [lambda plan: any(each.target == "loads:3" for each in plan.faults)],
        ),
        (judged_in_a_runaway_chamber, "blame", [has("heater_stuck")]),
        (soak_not_guaranteed, "stress", []),
        (no_reconnecting, "progress", [has("unplugged")]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_campaign_catches_a_broken_guard(monkeypatch, damage, promise, needs):
    damage(monkeypatch.setattr)
    broken = set()
    for seed in [seed for seed in range(1000) if all(need(make_plan(seed)) for need in needs)][:25]:
        try:
            play(seed)
        except BrokenPromiseError as error:
            broken.add(error.promise)
            if promise in broken:
                break
    assert promise in broken
