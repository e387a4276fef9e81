"""Each example rig passes its good units, and catches a unit that fails in the rig's own way at the right time."""

import pytest

from tests.rigs.samples import POWERED_S, RUGGED, all_off, outcome, powered, started
from tests.sites import HOUR

pytestmark = pytest.mark.long


@pytest.mark.parametrize("rig", POWERED_S)
async def test_good_units_pass_with_their_true_hours_and_no_alarm(make_bench, rig):
    bench = await started(make_bench, rig)
    verdicts, alarms = await outcome(bench)
    assert (set(verdicts), alarms, all_off(bench)) == ({"p"}, [], True)
    for unit, true_s in zip(bench.record().units, bench.plant.units.powered_s, strict=True):
        assert POWERED_S[rig] - 0.01 <= unit.powered_hours * HOUR <= true_s + 1e-3 <= POWERED_S[rig] + 7
        assert (unit.tested, unit.intermittents) == (True, 0)


@pytest.mark.parametrize(
    ("rig", "fault", "kind", "channel", "late_s"),
    [
        ("room", ("unit_dies", "A2"), "limit", "v5", 1),
        ("rails", ("rail_draws_more", "A2:core", "1.5 A"), "limit", "icore", 1),
        ("rails", ("counter_stops", "A2"), "stopped", "alive", 7),
        ("rails", ("rail_shorts", "A2:io"), "short", "io current", 1),
        ("rails", ("rail_shorts", "A2:core"), "short", "core current", 1),
        ("psu-rack", ("efficiency_falls", "A2", "10 %"), "limit", "efficiency", 1),
        ("psu-rack", ("output_dies", "A2:out12"), "limit", "v12", 1),
        ("ecu", ("unit_gives", "A2:errors", "3"), "limit", "errors", 1.5),
        ("ecu", ("unit_gives", "A2:v5", "4.2 V"), "limit", "v5", 1.5),
        ("ecu", ("counter_stops", "A2"), "stopped", "alive", 3.5),
        ("ecu", ("unit_falls_silent", "A2"), "stopped", "alive", 3.5),
    ],
)
async def test_a_failure_is_caught_with_the_right_time(make_bench, rig, fault, kind, channel, late_s):
    bench = await powered(make_bench, rig, RUGGED if rig == "rails" else None)
    onset_s = bench.plant.units.powered_s[1]
    bench.inject(*fault)
    verdicts, alarms = await outcome(bench)
    failure = bench.record().units[1].failure
    assert (verdicts[:2], set(verdicts[2:]) - {"p"}, alarms) == ("pf", set(), [])
    assert (failure.kind, failure.channel) == (kind, channel)
    assert onset_s - 2.1 <= failure.last_good_hours * HOUR <= onset_s <= failure.first_bad_hours * HOUR + 0.1
    assert failure.first_bad_hours * HOUR <= onset_s + late_s
