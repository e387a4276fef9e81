"""A bad unit must not pass. Beside each case stands its healthy twin, which passes with no alarm."""

import pytest

from tests.floor import SHARED, bench_profile, bench_site, outcome, pattern, powered, reason, soak, started
from tests.sites import HOUR

CYCLING = bench_profile(soak("18 s", pattern(3, 3)))
LOADED = bench_site(bank=SHARED + 'load = "loads:SPAN"')
SCPI_METER = 'driver = "scpi-inputs"\naddress = "TCPIP::127.0.0.1::8::SOCKET"\nunit = "V"'


@pytest.mark.long
@pytest.mark.parametrize("power", [pattern(4, 1), '"on"'])
@pytest.mark.parametrize(("switches", "expected"), [(SHARED, "fffppp"), ('supply = "psu:1"', "fffppp")])
async def test_units_that_start_slowly_together_do_not_pass(make_bench, power, switches, expected):
    faults = [("unit_starts_slowly", "A1-A3", "2 s")]
    bench = await started(make_bench, bench_site(6, bank=switches), bench_profile(soak("15 s", power)), before=faults)
    assert (await outcome(bench))[0] == expected


async def test_units_that_start_within_settle_pass(make_bench):
    faults = [("unit_starts_slowly", "A1-A3", "0.3 s")]
    assert await outcome(await started(make_bench, bench_site(6), CYCLING, before=faults)) == ("pppppp", [])


@pytest.mark.long
async def test_a_lot_that_starts_slowly_as_a_whole_is_neither_passed_nor_blamed(make_bench):
    bench = await started(make_bench, profile_text=CYCLING, before=[("unit_starts_slowly", "A1-A4", "2 s")])
    assert (await outcome(bench))[0] == "iiii"
    assert "settle" in reason(bench, 0)


@pytest.mark.long
@pytest.mark.parametrize(("slots", "expected"), [("A2", "pfpppp"), ("A1-A3", "iiippp")])
async def test_hiccups_are_capped_by_default(make_bench, slots, expected):
    bench = await powered(make_bench, bench_site(6, scan=0.1), bench_profile(soak("10 s")))
    bench.inject("unit_hiccups", slots, "0.4 s")
    assert (await outcome(bench))[0] == expected


async def test_a_unit_with_a_single_glitch_passes(make_bench):
    bench = await powered(make_bench)
    bench.inject("connector_open", "A2", for_s=0.2)
    assert await outcome(bench) == ("pppp", [])
    assert [unit.intermittents for unit in bench.record().units] == [0, 1, 0, 0]


@pytest.mark.long
@pytest.mark.parametrize("load", ['current = "2 A"', 'power = "10 W"', 'resistance = "2.5 Ω"'])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [(("load_open", "loads"), "iiii"), (("load_open", "loads:2"), "pipp"), (("load_fades", "loads:3", "50 %"), "ppip")],
)
async def test_time_counts_only_while_the_load_draws(make_bench, load, fault, expected):
    bench = await started(make_bench, LOADED, bench_profile(more=f"load = {{ {load} }}"), before=[fault])
    verdicts, alarms = await outcome(bench)
    slot = expected.index("i")
    assert (verdicts, alarms[0], "load" in reason(bench, slot)) == (expected, "load_idle", True)
    assert bench.record().units[slot].powered_hours == 0


@pytest.mark.long
@pytest.mark.parametrize("load", ['current = "2 A"', 'power = "10 W"', 'resistance = "2.5 Ω"'])
async def test_a_load_that_draws_a_little_less_is_no_fault(make_bench, load):
    faults = [("load_fades", "loads", "95 %")]
    bench = await started(make_bench, LOADED, CYCLING + f"load = {{ {load} }}", before=faults)
    assert await outcome(bench) == ("pppp", [])


async def test_a_dead_unit_has_failed_although_its_load_draws_nothing(make_bench):
    bench = await powered(make_bench, LOADED, bench_profile(more='load = { current = "2 A" }'))
    bench.inject("unit_dies", "A2")
    assert await outcome(bench) == ("pfpp", [])


@pytest.mark.long
@pytest.mark.parametrize("steps", [soak("18 s", pattern(3, 3)), soak("8 s", pattern(2, 2)), soak()])
@pytest.mark.parametrize(("channels", "expected"), [("adc:2", "pipp"), ("adc", "iiii")])
async def test_a_frozen_channel_is_no_evidence(make_bench, steps, channels, expected):
    bench = await powered(make_bench, profile_text=bench_profile(steps))
    bench.inject("sensor_frozen", channels)
    alive_s = bench.plant.units.powered_s[1]
    bench.inject("unit_dies", "A2", at_s=0.5)
    verdicts, alarms = await outcome(bench)
    assert (verdicts, alarms[0], "does not fall" in reason(bench, 1)) == (expected, "channel_frozen", True)
    assert bench.record().units[1].powered_hours * HOUR <= alive_s


@pytest.mark.long
async def test_the_time_of_a_channel_that_thaws_is_made_up(make_bench):
    bench = await powered(make_bench, profile_text=CYCLING)
    bench.inject("sensor_frozen", "adc:2", for_s=12)
    unwatched_s = 3 - bench.plant.units.powered_s[1]
    assert await outcome(bench) == ("pppp", ["channel_frozen"])
    assert bench.plant.units.powered_s[1] >= 9 + unwatched_s


@pytest.mark.long
@pytest.mark.parametrize("decay", ["0.5 s", "10 s", "100 s"])
@pytest.mark.parametrize("steps", [soak("18 s", pattern(3, 3)), soak()])
async def test_an_output_may_take_its_time_to_fall(make_bench, decay, steps):
    bench = await started(make_bench, bench_site(simulation=f'decay = "{decay}"'), bench_profile(steps))
    assert await outcome(bench) == ("pppp", [])


async def test_a_channel_that_does_not_follow_the_power_can_be_declared_so(make_bench):
    limits = 'limits.v5 = { min = "4.75 V", max = "5.25 V", follows_power = false }'
    bench = await started(
        make_bench, profile_text=bench_profile(limits=limits), before=[("sensor_reads", "adc", "5 V")]
    )
    assert await outcome(bench) == ("pppp", [])


async def test_an_overload_on_one_channel_is_evidence(make_bench):
    site = bench_site(adc=SCPI_METER, simulation='meter_range = "10 V"')
    bench = await powered(make_bench, site, bench_profile(soak("12 s")))
    bench.inject("unit_overshoots", "A2", "200 %", for_s=7)
    await bench.advance(1.5)
    assert bench.plant.powered.tolist() == [True, False, True, True]
    assert await outcome(bench) == ("pfpp", [])
    assert bench.record().units[1].failure.detail == "beyond the meter's range"


@pytest.mark.long
async def test_a_channel_that_stays_over_range_without_power_blames_nobody(make_bench):
    bench = await powered(make_bench, bench_site(adc=SCPI_METER))
    bench.inject("sensor_overload", "adc:2")
    assert (await outcome(bench))[0] == "pipp"


async def test_an_overload_of_the_whole_meter_fails_nobody(make_bench):
    bench = await powered(make_bench, bench_site(adc=SCPI_METER))
    bench.inject("sensor_overload", "adc", for_s=3)
    assert await outcome(bench) == ("pppp", ["shared_fault"])


SWINGS = '{ repeat = 2, tolerance = "5 K", steps = [{ soak = "2 s", at = "-40 °C" }, { soak = "2 s", at = "70 °C" }] }'


@pytest.mark.long
@pytest.mark.parametrize(
    "last", [SWINGS, '{ soak = "3 s", at = "-40 °C" }', SWINGS + ', { ramp = "25 °C", over = "5 s" }']
)
@pytest.mark.parametrize("dies", [True, False])
async def test_units_are_read_once_more_after_stress_without_power(make_bench, last, dies):
    bench = await started(make_bench, profile_text=bench_profile(soak("3 s"), last))
    await bench.until(lambda: bench.plant.thermal.air_c < -30, 60)
    if dies:
        bench.inject("unit_dies", "A2")
    powered_c = []
    bench.plant.observers.append(lambda plant, _: powered_c.extend(plant.slot_c[plant.powered]))
    assert await outcome(bench) == ("pfpp" if dies else "pppp", [])
    assert 0 < min(powered_c) <= max(powered_c) < 75


@pytest.mark.long
@pytest.mark.parametrize(("limits", "words"), [("", "nothing was measured"), (None, "seen good")])
async def test_a_verdict_says_whether_anything_was_measured(make_bench, limits, words):
    bench = await started(make_bench, profile_text=bench_profile(**{} if limits is None else {"limits": limits}))
    assert await outcome(bench) == ("pppp", [])
    assert words in reason(bench, 1)


@pytest.mark.long
@pytest.mark.parametrize(
    "sensor", [{"chamber": 'product = "cases:1"'}, {"bank": SHARED + 'temperature = "cases:SPAN"'}]
)
@pytest.mark.parametrize("lag", ["0 s", "20 s"])
async def test_cycles_are_counted_on_the_product(make_bench, sensor, lag):
    coverage = 'coverage = { model = "coffin-manson", use_swing = "10 K", use_cycle = "1 h" }'
    site = bench_site(**sensor, simulation=f'product_lag = "{lag}"')
    bench = await started(make_bench, site, bench_profile(SWINGS.replace("= 2,", "= 3,"), limits="", more=coverage))
    seen_c = []
    bench.plant.observers.append(lambda plant, _: seen_c.append(plant.thermal.product_c))
    run = await bench.finish(120)
    swing_k = max(seen_c) - min(seen_c)
    assert (swing_k < 60) == (lag == "20 s")
    assert 0.5 * (swing_k / 10) ** 2 < run.equivalent_hours <= 3 * (swing_k / 10) ** 2


BAKE = '{ readpoint = "0 h", at = "25 °C" }, { soak = "4 s", at = "75 °C" }, { readpoint = "1 h", at = "25 °C" }'


@pytest.mark.long
@pytest.mark.parametrize(("dead", "expected"), [("A1,A3,A6,A8", "fpfppfpf"), ("A1-A4", "iiiipppp"), ("", "pppppppp")])
async def test_units_found_dead_together_after_a_bake_are_never_survivors(make_bench, dead, expected):
    """A row of dead channels may be a connector, and is left in doubt."""
    bench = await started(make_bench, bench_site(8), bench_profile(BAKE))
    await bench.until(lambda: bench.plant.thermal.air_c > 70, 60)
    if dead:
        bench.inject("unit_dies", dead)
    verdicts, alarms = await outcome(bench)
    state = bench.daemon.scan_loops["oven"].snapshot.state
    assert (verdicts, bool(alarms)) == (expected, bool(dead))
    assert [state.is_suspect(slot) for slot in range(8)] == [each == "i" for each in expected]


@pytest.mark.long
@pytest.mark.parametrize(("limit", "named"), [('max = "5.25 V"', True), ('min = "4.75 V"', False)])
async def test_a_verdict_says_so_if_its_limits_could_not_have_shown_a_dead_unit(make_bench, limit, named):
    bench = await started(make_bench, profile_text=bench_profile(soak("2 s"), limits=f"limits.v5 = {{ {limit} }}"))
    run = await bench.finish(60)
    assert {"would not have been noticed" in unit.reason for unit in run.units} == {named}
