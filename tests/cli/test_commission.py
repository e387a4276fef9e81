"""Commissioning on the twin, through its sockets. What is asserted is what reached the simulated hardware."""

import asyncio
import json
import re
import signal
import socket

import numpy as np
import pytest

from chamberd.cli.setting_up.commission import commission
from chamberd.engine.events import NotNowError
from chamberd.store import queries
from tests import sites
from tests.floor import SHARED, bench_profile, bench_site
from tests.processes import chamberd, chamberd_json, copy_example, eventually, running
from tests.sites import BENCH, ROOT, follow, is_safe

pytestmark = pytest.mark.long

QUICK = ', fall_within = "0.6 s"'
PROFILE = bench_profile(detection=QUICK)
TWO_VALUES = sites.profile()
LOADS = sites.profile(more='load = { current = "1 A" }')


async def begun(make_bench, site, profile, *faults, lot=None):
    bench = await make_bench(site, attended=False)
    slots = lot or bench.site.chambers[bench.chamber].slots
    loaded, lot = bench.read_profile(profile), {slot: f"SN-{slot}" for slot in slots}
    bench.twin.load(bench.chamber, loaded, lot)
    for fault in faults:
        bench.inject(*fault)
    await bench.advance(0.01)
    return bench, asyncio.create_task(commission(bench.daemon, bench.chamber, loaded, lot, say=lambda _: None))


async def ended(bench, work):
    engine = await work
    await bench.daemon.scan_loops[bench.chamber].safe()
    return engine.procedure.result or engine.stopped


async def commissioned(make_bench, site, profile, *faults, lot=None):
    result = await ended(*await begun(make_bench, site, profile, *faults, lot=lot))
    assert not isinstance(result, str), result
    return result


def named(result):
    return sorted({" ".join([fault.slot, fault.kind, *fault.follows]) for fault in result.faults})


def two_banks(**options):
    return sites.site(**{"scan": 1} | options)


def example(name):
    return ROOT / "examples" / name / "site.toml", ROOT / "examples" / name / "profile.toml"


async def test_196_slots_take_16_patterns_in_their_stagger_and_nothing_heats(make_bench):
    bank = SHARED + "stagger = { units = 50 }"
    bench, work = await begun(make_bench, bench_site(196, bank=bank, chamber='heater = "relays:197"'), PROFILE)
    relays = bench.twin.cores["relays"]
    seen = follow(bench.plant, lambda plant: (plant.powered.copy(), relays.on[196], plant.thermal.setpoint_c))
    result = await ended(bench, work)
    assert (result.faults, result.channels_checked, result.patterns) == ([], 196, 16)
    held_s = {}
    for _, seconds, (powered, _, _) in seen:
        held_s[powered.tobytes()] = held_s.get(powered.tobytes(), 0.0) + seconds
    assert sum(seconds > 0.6 for seconds in held_s.values()) == 16
    states = np.array([sample[0] for _, _, sample in seen])
    assert (states[1:] & ~states[:-1]).sum(axis=1).max() == 50
    assert {sample[1:] for _, _, sample in seen} == {(False, 25.0)}
    assert not any(core.on.any() for core in (relays, bench.twin.cores["psu"]))
    with bench.daemon.database.reading() as connection:
        assert queries.latest_snapshots(connection, True) == []


WIRINGS = {
    "one of two values": ([("channels_crossed", "adc:10,11")], ["A2 crossed A3", "A3 crossed A2"]),
    "channels of two banks": ([("channels_crossed", "adc:1,8")], ["A1 crossed B4", "B4 crossed A1"]),
    "relays of two banks": ([("channels_crossed", "relays:4,5")], ["A4 crossed B1", "B1 crossed A4"]),
    "two values of one slot": ([("channels_crossed", "adc:2,10")], ["A2 crossed"]),
    "back-feed": ([("feeds_back", "A1,A3")], ["A3 bridged A1"]),
    "open connector": ([("connector_open", "B2")], ["B2 dead"]),
    "frozen channel": ([("sensor_reads", "adc:3", "5 V")], ["A3 stuck"]),
    "welded relay": ([("contact_welded", "relays:6")], ["B2 stuck"]),
    "relay that stays open": ([("stuck_off", "relays:2")], ["A2 dead"]),
    "relay that stays closed": ([("stuck_on", "relays:2")], ["A2 stuck"]),
}


@pytest.mark.parametrize(("faults", "expected"), WIRINGS.values(), ids=WIRINGS)
async def test_only_the_slots_at_fault_are_named(make_bench, faults, expected):
    result = await commissioned(make_bench, two_banks(), TWO_VALUES, *faults)
    assert named(result) == expected
    assert set(re.findall(r"[AB]\d", repr(result))) == set(re.findall(r"[AB]\d", str(expected)))


@pytest.mark.parametrize(
    ("lot", "faults", "expected"),
    [
        (["A2"], [], []),
        (["A2"], [("contact_welded", "relays:2")], ["A2 stuck"]),
        (["A2"], [("unit_dies", "A2")], ["A2 dead"]),
        (["A1", "A2"], [("channels_crossed", "adc:1,2")], ["A1 crossed A2", "A2 crossed A1"]),
        (["A1", "A2"], [("channels_crossed", "adc:2,4")], ["A2 crossed", "A4 crossed A2"]),
        (["A1", "A2"], [("channels_crossed", "relays:2,4")], ["A2 dead"]),
    ],
)
async def test_a_small_lot_switches_no_empty_slot(make_bench, lot, faults, expected):
    bench, work = await begun(make_bench, bench_site(), PROFILE, *faults, lot=lot)
    seen = follow(bench.plant, lambda _: bench.twin.cores["relays"].on[2:].any())
    assert named(await ended(bench, work)) == expected
    assert not any(closed for _, _, closed in seen)


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([], []),
        ([("channels_crossed", "adc:1,3"), ("connector_open", "A4")], ["A1 crossed A3", "A3 crossed A1", "A4 dead"]),
    ],
)
async def test_a_limit_with_only_a_max_is_enough(make_bench, faults, expected):
    profile = bench_profile(limits='limits.v5 = { max = "5.25 V" }', detection=QUICK)
    assert named(await commissioned(make_bench, bench_site(), profile, *faults)) == expected


@pytest.mark.parametrize("decay", ["2 s", "40 s"])
async def test_a_noisy_slow_and_lossy_rig_is_sound(make_bench, decay):
    site = bench_site(scan=1, adc='period = "3 s"', simulation=f'decay = "{decay}"\nstart_up = "5 s"')
    profile = bench_profile().replace("0.4 s", "6 s")
    bench, work = await begun(make_bench, site, profile, ("late_commands", "relays", "0.3 s"))
    bench.inject("loses_replies", "psu", "23")
    core, random = bench.twin.cores["adc"], np.random.default_rng(1)
    read = core.read
    core.read = lambda: abs(read() + random.normal(0, 0.03, 4) + 4 * (random.random(4) < 0.01))
    result = await ended(bench, work)
    assert (result.faults, result.channels_checked) == ([], 4)


async def test_slow_decay_hides_no_back_feed(make_bench):
    site, faults = bench_site(scan=1, simulation='decay = "15 s"'), [("feeds_back", "A4,A1"), ("connector_open", "A2")]
    assert named(await commissioned(make_bench, site, bench_profile(), *faults)) == ["A1 bridged A4", "A2 dead"]


async def test_further_patterns_single_out_a_back_feed_among_many_slots(make_bench):
    faults = ("feeds_back", "A60,A7"), ("channels_crossed", "relays:11,12")
    result = await commissioned(make_bench, bench_site(60, bank=SHARED + "stagger.units = 60"), PROFILE, *faults)
    assert named(result) == ["A11 crossed A12", "A12 crossed A11", "A7 bridged A60"]
    assert result.patterns > 14


@pytest.mark.parametrize(
    "limits", ['limits.v5.max = "5.25 V"', 'derived.twice.formula = "2 * v5"\nlimits.twice.min = 9']
)
@pytest.mark.parametrize(
    ("fault", "kind"), [(("fixture_dead", "A1"), "dead"), (("contact_welded", "relays:1"), "stuck")]
)
async def test_a_single_unit_needs_no_min_on_its_own_channel(make_bench, limits, fault, kind):
    profile = bench_profile(limits=limits, detection=QUICK)
    assert named(await commissioned(make_bench, bench_site(), profile, fault, lot=["A1"])) == [f"A1 {kind}"]


async def test_what_does_not_follow_power_is_said_to_be_unchecked(make_bench):
    profile = TWO_VALUES.replace('"12.6 V"', '"12.6 V", follows_power = false')
    site = two_banks(bank='temperature = "cases:SPAN"')
    result = await commissioned(make_bench, site, profile, ("sensor_reads", "adc:9-16", "12 V"))
    assert (result.faults, result.channels_checked) == ([], 8)
    assert [note.partition(" was not checked")[0] for note in result.notes] == ["v12", "unit temperature"]


async def test_banks_without_switches_are_told_from_each_other_only(make_bench):
    faults = ("channels_crossed", "adc:1,2"), ("channels_crossed", "adc:4,5"), ("connector_open", "B3")
    result = await commissioned(make_bench, two_banks(switches=False), TWO_VALUES, *faults)
    assert named(result) == ["A4 crossed", "B1 crossed", "B3 dead"]
    assert "follows the switch of bank 2 (psu:2)" in result.faults[0].message
    assert sum("crossings within the bank do not" in note for note in result.notes) == 2


async def test_crossed_loads_show_in_their_currents(make_bench):
    result = await commissioned(make_bench, two_banks(loads=True), LOADS, ("channels_crossed", "loads:2,7"))
    assert named(result) == ["A2 crossed B3", "B3 crossed A2"]
    assert {fault.value for fault in result.faults} == {"load current"}


@pytest.mark.parametrize(
    ("name", "faults", "expected"),
    [
        ("room", [], []),
        ("room", [("channel_dead", "adc:3")], ["A3 dead"]),
        ("rails", [("channels_crossed", "counters:1,2")], ["A1 crossed A2", "A2 crossed A1"]),
        ("rails", [("channel_dead", "counters:2")], ["A2 dead"]),
        ("psu-rack", [], []),
        ("psu-rack", [("channels_crossed", "load:1,2")], ["A1 crossed"]),
        ("psu-rack", [("channels_crossed", "load:2,4")], ["A1 crossed A2", "A2 crossed A1"]),
        ("psu-rack", [("channels_crossed", "source:1,2")], ["A1 crossed A2", "A2 crossed A1"]),
        ("ecu", [], []),
        ("ecu", [("channels_crossed", "bus:1,2")], ["A1 crossed A2", "A2 crossed A1"]),
        ("ecu", [("contact_welded", "relays:2")], ["A2 stuck"]),
    ],
)
async def test_the_examples(make_bench, name, faults, expected):
    assert named(await commissioned(make_bench, *example(name), *faults)) == expected


@pytest.mark.parametrize("shared", [False, True])
async def test_every_unit_gets_its_rails_in_their_order(make_bench, shared):
    site, profile = example("rails")
    if shared:
        site = site.read_text().partition("[[chambers")[0]
        site += """[[chambers.oven1.banks]]
            slots = "A1-A2"
            switch = "relays:1-2"
            rails = { core = "core1:1", io = "io1:1" }
            [chambers.oven1.banks.measure]
            vcore = "core1:1.voltage"
            icore = "core1:1.current"
            tcase = "cases:1-2"
            alive = "counters:1-2"
            [instruments]
            relays = { driver = "modbus-relays", address = "tcp://127.0.0.1:6", channels = 2 }
        """
    bench, work = await begun(make_bench, site, profile)
    cores = bench.twin.cores
    closed = (lambda: cores["relays"].on[0]) if shared else (lambda: True)
    seen = follow(bench.plant, lambda _: tuple(bool(cores[name].on[0] and closed()) for name in ("core1", "io1")))
    assert (await ended(bench, work)).faults == []
    order = "".join({(False, False): "-", (True, False): "c", (True, True): "b"}[each] for _, _, each in seen)
    assert re.fullmatch(r"(-+c+b+c+){2,}-+", order)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (("door",), "The door is open"),
        (("smoke",), "smoke"),
        (("emergency_stop",), "emergency stop"),
        (("sensor_reads", "air:1", "95 °C"), "above the limit of 80"),
        (("supply_voltage", "psu:1", "30 V"), "gives 30 V"),
        (("supply_voltage", "psu:1", "12 V"), "psu:1 does not reach"),
        (("unit_shorts", "B2"), "psu:2 is overloaded"),
        (("trip", "psu:2"), "psu:2 tripped"),
        (("silent", "adc"), "No answer from adc"),
    ],
)
async def test_a_danger_ends_it_in_the_safe_state_for_good(make_bench, fault, reason):
    site = two_banks(chamber="interlocks.load_under_power = true")
    profile = sites.profile('{ soak = "1 h", at = "60 °C", power = "on" }', more='mode = "rolling"')
    bench, work = await begun(make_bench, site, profile)
    await bench.until(lambda: bench.plant.powered.all(), 20)
    bench.inject(*fault, for_s=12)
    await bench.until(lambda: is_safe(bench), 10 if fault[0] == "silent" else 5)
    assert reason in await ended(bench, work)
    seen = follow(bench.plant, lambda _: is_safe(bench))
    await bench.advance(30)
    assert all(safe for _, _, safe in seen)


async def test_a_hot_chamber_is_refused_before_anything_is_switched(make_bench):
    bench, work = await begun(make_bench, two_banks(), TWO_VALUES, ("sensor_reads", "air:2", "55 °C"))
    seen = follow(bench.plant, lambda _: is_safe(bench))
    with pytest.raises(NotNowError, match=r"55\.0 °C; let it cool to 40 °C"):
        await work
    assert all(safe for _, _, safe in seen)


async def test_an_interrupted_run_is_left_alone(make_bench):
    bench = await make_bench(bench_site(), attended=False)
    await bench.start(PROFILE)
    await bench.stop()
    await bench.restart()
    with pytest.raises(NotNowError, match="interrupted run"):
        await commission(bench.daemon, "oven", bench.read_profile(PROFILE), {"A1": "1"}, say=print)
    assert bench.record().state == "interrupted"


FILES = "commission", "site.toml", "profile.toml", "--lot", "lot.csv"
SIMULATED = *FILES, "--simulate", "--speed", "max", "--scenario", "faults.toml"


def test_the_command_names_the_slots_and_keeps_a_trip_until_it_is_cleared(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_example(BENCH, tmp_path).parent)
    scenario = tmp_path / "faults.toml"
    scenario.write_text(
        'faults = [{ kind = "sensor_reads", target = "thermocouples:1", value = "200 °C", at = "9 s" }]'
    )
    stopped = chamberd_json(*SIMULATED, status=3)
    assert (stopped["state"], stopped["ok"], stopped["safe"], stopped["faults"]) == ("stopped", False, True, [])
    scenario.write_text('faults = [{ kind = "channels_crossed", target = "adc:2,3" }]')
    assert "--clear does that" in chamberd(*SIMULATED, status=2).stderr
    done = chamberd(*SIMULATED, "--clear", "--json", status=1)
    assert [(each["slot"], each["follows"]) for each in json.loads(done.stdout)["faults"]] == [
        ("A2", ["A3"]),
        ("A3", ["A2"]),
    ]
    assert "A2 crossed: v5 (adc:2) follows the switch of A3 (relays:3)." in done.stderr
    assert set(re.findall(r"\bA\d", done.stdout + done.stderr)) == {"A2", "A3"}


def supply_is_on(site):
    port = re.search(r"::(\d+)::SOCKET", site.read_text())[1]
    with socket.create_connection(("127.0.0.1", int(port))) as link, link.makefile() as replies:
        link.sendall(b"OUTP?\n")
        return replies.readline().strip() == "1"


def test_it_holds_the_site_and_stops_when_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = copy_example(BENCH, tmp_path)
    (tmp_path / "profile.toml").write_text(bench_profile(detection=', fall_within = "10 min"').replace("0.4 s", "3 s"))
    with running("sim", site) as simulators:
        simulators.says("are ready")
        for how, reason in ((signal.SIGINT, "SIGINT"), (None, "by an operator")):
            with running(*FILES, "--json") as command:
                eventually(lambda: supply_is_on(site))
                if how is None:
                    assert "another chamberd" in chamberd(*FILES, status=2).stderr
                    chamberd("stop", "oven1", "--site", site)
                assert command.end(how) == 3
                assert reason in json.loads(command.stdout)["reason"]
            assert not supply_is_on(site)
