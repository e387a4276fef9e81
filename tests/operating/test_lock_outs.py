"""Slots that take no units, and the hint at those that should not."""

from dataclasses import replace

import numpy as np
import pytest

from chamberd.analysis.bad_slots import SlotHint, slot_hints
from chamberd.config.site import parse_site
from chamberd.engine.events import NotNowError
from chamberd.hardware.registry import DRIVERS
from chamberd.store.slot_history import Fate
from tests.operating.rig import LOT, SHORT, idle, restart, stored
from tests.sites import MINUTE, follow, profile, quick, site, verdicts


async def test_a_lock_out_outlasts_restarts_and_reloads_until_it_is_released(make_bench):
    bench = await idle(make_bench)
    for slot in ("A2", "B1"):
        await bench.daemon.lock_out("oven", slot, "ann", "Bent pin")
    await bench.daemon.release("oven", "B1", "bob")
    await restart(bench)
    edited = parse_site(site(simulation=quick()).replace("80 °C", "85 °C"), bench.site.path, DRIVERS)
    assert (await bench.daemon.reload(replace(edited, database=bench.site.database), "ann"))["changed"] == ["oven"]
    assert [(each.slot, each.reason, each.actor) for each in bench.status().locked_out] == [("A2", "Bent pin", "ann")]
    later = bench.daemon.delay_start("oven", bench.read_profile(SHORT), LOT, "ann", MINUTE)
    for start in (bench.start(SHORT, LOT), later):
        with pytest.raises(NotNowError, match=r"A2 \(Bent pin\) is locked out"):
            await start
    await bench.daemon.release("oven", "A2", "bob", "Mended")
    await bench.start(SHORT, LOT)
    assert stored(bench, "slot%", "slot, actor") == [("A2", "ann"), ("B1", "ann"), ("B1", "bob"), ("A2", "bob")]


async def test_a_rolling_run_finishes_the_unit_in_the_slot_and_takes_no_other(make_bench):
    bench = await idle(make_bench)
    await bench.start(profile('{ soak = "2 min", at = "30 °C", power = "on" }', more='mode = "rolling"'), LOT)
    for slot in ("A2", "A3"):
        await bench.daemon.lock_out("oven", slot, "ann", "Bent pin")
    assert bench.status().run.rolling.slots_free == 5
    await bench.until(lambda: bench.status().run.units_passed == 2, 10 * MINUTE)
    await bench.take_out("A2")
    seen = follow(bench.plant, lambda plant: plant.powered[1:3].any())
    for slot in ("A2", "A3"):
        with pytest.raises(NotNowError, match="locked out"):
            await bench.put_in(slot, "SN-3")
    assert (verdicts(await bench.finish_rolling()), any(on for *_, on in seen)) == ("pp", False)


def fates(lots):
    """From a row of losses for each lot, oldest first."""
    rows = list(enumerate(lots))[::-1]
    return [
        Fate(f"r{n}", f"S{at}", f"{n}-{at}", f"{n:03}", bool(lost)) for n, row in rows for at, lost in enumerate(row)
    ]


def test_a_slot_that_fails_lot_after_lot_is_named_until_it_is_mended():
    lots = [[0, 0, 0, 0]] * 5 + [[0, 1, 0, 0]] * 3
    assert slot_hints(fates(lots), {}) == [SlotHint("S1", 3, 3, 0, 9)]
    assert slot_hints(fates(lots[:-1]), {}) == []
    assert slot_hints(fates(lots), {"S1": "006"}) == []
    assert slot_hints(fates(lots + [[0, 0, 0, 0]] * 3), {}) == []


def test_whole_lots_that_fail_and_one_unit_that_is_tried_again_blame_no_slot():
    assert slot_hints(fates([[1, 1, 1, 1]] * 12), {}) == []
    assert slot_hints(fates([[1]] * 12), {}) == []
    assert slot_hints([each._replace(serial=each.slot) for each in fates([[0, 1, 0, 0]] * 6)], {}) == []


@pytest.mark.long
@pytest.mark.parametrize(("slots", "looks"), [(4, 200), (196, 25)])
@pytest.mark.parametrize("fallout", [0.05, 0.3, 0.6])
def test_chance_seldom_sets_it_off_and_a_dead_slot_does(slots, looks, fallout):
    rng = np.random.default_rng(7)
    histories = rng.random((looks, 12, slots)) < fallout * rng.uniform(0.5, 1.5, (looks, 12, 1))
    assert sum(bool(slot_hints(fates(each), {})) for each in histories) <= 0.04 * looks
    histories[:, :, 1] = True
    named = ["S1" in [hint.slot for hint in slot_hints(fates(each), {})] for each in histories[:10]]
    assert fallout > 0.5 or sum(named) >= 9
