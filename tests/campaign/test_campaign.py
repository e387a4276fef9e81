import pytest

from tests.campaign.damage import DAMAGES
from tests.campaign.play import play
from tests.campaign.promises import BrokenPromiseError
from tests.campaign.rigs import FIRST_RIG_SEED

pytestmark = pytest.mark.long

CAUGHT_BY = {
    "no_over_temperature": 74,
    "told_before_the_commit": 0,
    "failures_forgotten_in_a_restart": 32,
    "outages_credited": 0,
    "no_shared_fault_rule": 206,
    "power_not_read_back": 376,
    "judged_in_a_runaway_chamber": 148,
    "soak_not_guaranteed": 1,
    "no_reconnecting": 36,
    "commands_not_repeated": 113,
    "no_patience": 96,
    "no_second_try": 2185,
    "safe_state_not_read_back": 130,
    "settings_not_read_back": 70,
    "stuck_air_sensors_believed": 659,
    "jumps_believed": 219,
    "recurring_causes_ignored": 199,
    "lossy_links_ignored": 19,
    "channels_not_shown_alive": 259,
    "loads_not_measured": 15,
    "dropouts_not_capped": 101,
    "no_final_check": 94,
    "no_search_for_shorts": 6,
    "stopped_clocks_ignored": 787,
    "slow_starts_forgiven": 761,
    "open_doors_forgotten": 21,
    "empty_slots_judged": 215,
    "hot_units_not_isolated": 591,
    "on_phases_wait_for_the_band": 251,
    "power_cycles_cure": 1219,
    "brief_shorts_ignored": 1399,
    "greedy_units_not_compared": 99,
    "loads_that_overdraw_ignored": 179,
    "rails_in_any_order": 5069,
    "rails_off_without_their_delay": 5069,
    "heartbeats_not_watched": 5009,
    "hours_pass_to_the_next_unit": 5002,
    "limits_of_a_step_ignored": 5034,
}
"""`python -m tests.campaign --damage` finds these seeds again after the plans have changed."""


RARE = {
    "a unit is taken out through the door during an outage": 590,
    "a supply trips late in a soak that is followed by ON/OFF cycles": 598,
    "all air sensors read 0 °C while cycles are counted": 617,
    "the search for a short outlasts an ON phase": 1419,
    "a supply trips twice by chance, after about the same time": 1581,
    "units without switches start slowly in their trial too": 1617,
    "a supply trips for another reason while a good unit is tried": 1774,
    "the chamber runs away to just above the temperature of an unpowered bake": 1949,
    "two units that have just started lose their fixture for a moment": 2900,
    "the daemon crashes just after a door has opened on units that still read good": 3023,
    "the final check follows a bake above the limit that the run has found": 3358,
    "a fixture comes back while a unit in doubt is being tried": 3447,
    "one of three units behind an open connector is given up before the others": 4071,
    "a unit is taken out through a door that is shut again before the run resumes": 4384,
    "someone switches a supply off while a good unit is tried": 4561,
    "a unit's own supply is busy when its trip should be cleared": 5037,
}


@pytest.mark.parametrize("seed", [*range(100), *range(FIRST_RIG_SEED, FIRST_RIG_SEED + 12), *RARE.values()])
def test_a_seed_keeps_every_promise(seed):
    assert play(seed).run.state == "completed"


@pytest.mark.parametrize("seed", range(2, 6))
def test_a_seed_replays_exactly(seed):
    stories = [], []
    for story in stories:
        play(seed, lambda now_s, event, story=story: story.append((now_s, event.kind, event.slot, event.elapsed_hours)))
    assert stories[0] == stories[1] != []


@pytest.mark.parametrize("name", DAMAGES)
def test_the_campaign_catches_a_broken_guard(monkeypatch, name):
    damage, promises, _ = DAMAGES[name]
    play(CAUGHT_BY[name])
    damage(monkeypatch.setattr)
    with pytest.raises(BrokenPromiseError) as broken:
        play(CAUGHT_BY[name])
    assert broken.value.promise in promises
