import numpy as np
import pytest

from tests.sites import CYCLING, HOUR, MINUTE, SCAN, alarm_kinds, is_safe, profile, site, soaking, verdicts

pytestmark = pytest.mark.long

WITH_LOADS = site(loads=True), profile(more='load = { power = "10 W" }')
BANK_A = ["A1", "A2", "A3", "A4"]
ALL = [*BANK_A, "B1", "B2", "B3", "B4"]

FAULTS = [
    (("silent", "adc"), "link_lost", ALL),
    (("unplugged", "adc"), "link_lost", ALL),
    (("late_replies", "adc", "1.5 s"), "link_lost", ALL),
    (("echo", "adc"), "link_lost", ALL),
    (("sensor_open", "adc:2"), "sensor_lost", ["A2"]),
    (("sensor_reads", "adc", "0 V"), "shared_fault", ALL),
    (("sensor_reads", "adc:9-12", "9 V"), "shared_fault", BANK_A),
    (("fixture_dead", "A1-A4"), "shared_fault", BANK_A),
    (("fixture_dead", "A1-A3"), "shared_fault", BANK_A[:3]),
    (("supply_voltage", "psu:1", "12 V"), "supply_low", BANK_A),
    (("power_off", "psu"), "link_lost", ALL),
    (("late_replies", "psu", "1.5 s"), "link_lost", ALL),
    (("echo", "psu"), "link_lost", ALL),
    (("power_off", "relays"), "link_lost", ALL),
    (("silent", "relays"), "link_lost", ALL),
    (("stuck_off", "relays:3"), "switch_stuck", ["A3"]),
    (("power_off", "loads"), "link_lost", ALL),
]


@pytest.mark.parametrize(("fault", "kind", "slots"), FAULTS, ids=lambda value: str(value))
async def test_an_equipment_fault_is_one_alarm_stops_the_clocks_and_fails_no_unit(make_bench, fault, kind, slots):
    bench = await soaking(make_bench, *WITH_LOADS)
    state = bench.daemon.scan_loops["oven"].engine.state
    before_s = state.credit.powered_s.copy()
    bench.inject(*fault, for_s=5 * MINUTE)
    await bench.advance(5 * MINUTE - 1)
    assert [
        slot for slot, earned_s in zip(ALL, state.credit.powered_s - before_s, strict=True) if earned_s <= 0
    ] == slots
    assert [(alarm.kind, alarm.slots) for alarm in bench.alarms()] == [(kind, slots)]
    run = await bench.finish()
    assert (verdicts(run), alarm_kinds(bench)) == ("pppppppp", [kind])
    assert [unit.intermittents for unit in run.units] == [0] * 8
    credited_s = np.array([unit.powered_hours for unit in run.units]) * HOUR
    assert np.all(credited_s >= 30 * MINUTE - 1e-3)
    assert np.all(credited_s <= bench.plant.units.powered_s + 1e-3)


@pytest.mark.parametrize("setting", ["", 'commands = { get_trip = "STAT:QUES:COND?" }'])
async def test_a_tripped_supply_stays_off_until_a_person_clears_it(make_bench, setting):
    bench = await soaking(make_bench, site(psu=setting))
    bench.inject("trip", "psu:1")
    await bench.advance(10 * MINUTE)
    assert bench.plant.powered.tolist() == [False] * 4 + [True] * 4
    assert [(alarm.kind, alarm.slots) for alarm in bench.alarms()] == [("supply_tripped", BANK_A)]
    requests = bench.twin.devices["psu"].requests
    requests.clear()
    await bench.daemon.clear("oven", "someone")
    await bench.advance(2 * SCAN)
    writes = [request for request in requests if request.startswith("OUTP") and "?" not in request]
    assert writes == ["OUTP OFF,(@1)", "OUTP:PROT:CLE (@1)", "OUTP ON,(@1)"]
    assert verdicts(await bench.finish()) == "pppppppp"


async def test_units_whose_fault_nobody_mends_end_incomplete(make_bench):
    bench = await soaking(make_bench)
    bench.inject("trip", "psu:1")
    run = await bench.finish()
    assert (run.state, verdicts(run)) == ("completed", "iiiipppp")
    assert bench.events("units_excused")[0].data == {"slots": BANK_A}


async def test_a_tripped_load_stops_only_its_unit(make_bench):
    bench = await soaking(make_bench, *WITH_LOADS)
    bench.inject("trip", "loads:6")
    assert verdicts(await bench.finish()) == "pppppipp"
    assert alarm_kinds(bench)[0] == "load_tripped"


async def test_a_supply_whose_voltage_does_not_take_is_never_switched_on(make_bench):
    bench = await make_bench(site())
    bench.twin.cores["psu"].levels["V"][:] = 48.0
    bench.inject("panel_locked", "psu")
    await bench.start(profile('{ soak = "5 min", at = "23 °C", power = "on" }'))
    await bench.advance(6 * SCAN)
    assert (alarm_kinds(bench), bench.twin.cores["psu"].switch_ons.tolist()) == (["setting_refused"], [0, 0])


async def test_a_welded_relay_is_an_alarm_and_the_supply_still_cycles_its_unit(make_bench):
    bench = await soaking(make_bench, profile_text=profile(CYCLING))
    bench.inject("stuck_on", "relays:1")
    await bench.advance(7 * MINUTE)
    assert (alarm_kinds(bench), bench.plant.powered.any()) == (["switch_stuck"], False)
    assert verdicts(await bench.finish()) == "pppppppp"
    assert bench.events()[-1].kind != "safe_state"


async def test_a_supply_that_does_not_switch_off_trips(make_bench):
    bench = await soaking(make_bench, site(switches=False), profile(CYCLING))
    bench.inject("stuck_on", "psu:2")
    await bench.advance(7 * MINUTE)
    assert (alarm_kinds(bench), bench.status().run.state) == (["supply_stuck_on", "safe_state_unconfirmed"], "held")
    assert bench.events("safe_state_unconfirmed")[0].data == {"problems": ["psu: channel 2 is still on"]}


@pytest.mark.parametrize("instrument", ["psu", "relays"])
async def test_after_a_brief_power_loss_units_come_back_through_the_stagger(make_bench, instrument):
    bench = await soaking(make_bench, site(bank="stagger = { units = 2 }", simulation="inrush_units = 2"))
    bench.inject("power_off", instrument, for_s=SCAN)
    await bench.advance(7 * SCAN)
    assert (bench.plant.powered.all(), bench.alarms()) == (True, [])


@pytest.mark.parametrize("dead", ["controller", "psu", "relays", "loads"])
async def test_the_safe_state_reaches_every_instrument_that_answers(make_bench, dead):
    bench = await soaking(make_bench, *WITH_LOADS)
    bench.inject("silent", dead, for_s=MINUTE)
    await bench.advance(0.1)
    await bench.daemon.abort(bench.run_id, "someone")
    assert not bench.plant.powered.any()
    assert [name for name in ("psu", "relays", "loads") if bench.twin.cores[name].on.any()] == [dead][
        : dead != "controller"
    ]
    assert [problem.partition(":")[0] for problem in bench.events("safe_state_unconfirmed")[0].data["problems"]] == [
        dead
    ]
    await bench.advance(MINUTE + 2 * SCAN)
    assert is_safe(bench)


async def test_a_run_does_not_start_without_its_instruments(make_bench):
    bench = await make_bench(site())
    bench.inject("unplugged", "adc")
    await bench.advance(1)
    await bench.start(profile())
    run = await bench.finish(8 * SCAN)
    assert (run.state, "No answer from adc" in run.reason) == ("faulted", True)
    assert not bench.twin.cores["psu"].switch_ons.any()


async def test_a_scanner_slower_than_the_scan_is_read_at_its_own_pace(make_bench):
    bench = await soaking(make_bench, site().replace("max_read = 8", 'period = "60 s"'))
    bench.twin.devices["adc"].requests.clear()
    bench.inject("sensor_reads", "adc:1", "0 V", for_s=60)  # one reading, though it stands for four scans
    await bench.advance(600)
    assert len(bench.twin.devices["adc"].requests) == 10
    bench.inject("unit_dies", "B1")
    run = await bench.finish()
    failure = run.units[4].failure
    assert (verdicts(run), bench.alarms()) == ("ppppfppp", [])
    assert failure.last_good_hours * HOUR < bench.plant.units.onset_s[4] <= failure.first_bad_hours * HOUR


@pytest.mark.parametrize(("for_s", "expected"), [(None, "iiippppp"), (7 * MINUTE, "pppppppp")])
async def test_a_shared_fault_in_a_bank_without_switches_is_one_alarm_and_has_an_end(make_bench, for_s, expected):
    steps = '{ soak = "6 min", at = "23 °C", power = { on = "2 min", off = "1 min" }, max_wait = "4 min" }'
    bench = await make_bench(site(switches=False), commit_every_s=600)
    await bench.start(profile(steps, detection="settle = '40 s'"))
    bench.inject("fixture_dead", "A1-A3", at_s=100, for_s=for_s)
    assert verdicts(await bench.finish(20 * MINUTE)) == expected
    assert alarm_kinds(bench).count("shared_fault") == 1


async def test_a_bank_without_switches_goes_off_when_one_unit_loses_the_sensor_that_protects_it(make_bench):
    text = site(switches=False, bank='temperature = "cases:SPAN"', chamber='max_unit_temperature = "95 °C"')
    bench = await soaking(make_bench, text)
    bench.inject("sensor_open", "cases:1")
    await bench.advance(3 * SCAN)
    assert bench.plant.powered.tolist() == [False] * 4 + [True] * 4


async def test_losing_the_product_sensor_that_enforces_a_limit_is_a_hold(make_bench):
    bench = await soaking(make_bench, site(chamber='product = "cases:1"\nmax_unit_temperature = "95 °C"'))
    bench.inject("sensor_open", "cases:1")
    await bench.advance(3 * SCAN)
    assert is_safe(bench)


async def test_a_stop_reads_back_a_chamber_that_was_already_safe(make_bench):
    bench = await make_bench(site())
    bench.inject("stuck_on", "psu:1")
    await bench.advance(1)
    await bench.stop()
    assert bench.daemon.scan_loops["oven"].unconfirmed == ["psu: channel 1 is still on"]


@pytest.mark.parametrize(("fault", "kind"), [(("trip", "psu:1"), "supply_tripped"), (("silent", "psu"), "link_lost")])
async def test_a_fault_that_the_scanner_sees_a_scan_before_the_supply_is_still_one_alarm(make_bench, fault, kind):
    bench = await soaking(make_bench)
    bench.inject("fixture_dead", "A1-A4", for_s=SCAN)
    bench.inject(*fault, at_s=SCAN)
    await bench.advance(8 * SCAN)
    assert alarm_kinds(bench) == [kind]
