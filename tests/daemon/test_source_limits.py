"""Runs whose supply or load lacks a protection, refuses a setting or leaves a query unanswered."""

import json
import re

import pytest

from chamberd.cli.inputs import load_inputs
from chamberd.cli.setting_up.check import check_files
from chamberd.config.problems import InputError
from chamberd.daemon import start
from chamberd.engine.events import NotNowError
from chamberd_simulators.scpi import ignore
from tests.sites import alarm_kinds, verdicts

SITE = """
[simulation]
weak_share = "0 %"

[instruments]
air = {{ driver = "scpi-inputs", address = "tcp://127.0.0.1:1", unit = "°C" }}
meter = {{ driver = "scpi-inputs", address = "tcp://127.0.0.1:2", unit = "V", channels = 2 }}
relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:3", channels = 2 }}
psu = {{ address = "tcp://127.0.0.1:4", {psu} }}
load = {{ address = "tcp://127.0.0.1:5", {load} }}

[chambers.room]
air = "air:1"
max_temperature = "80 °C"
scan = "1 s"
{chamber}

[[chambers.room.banks]]
slots = "A1-A2"
supply = "psu:1"
load = "load:1"
switch = "relays:1-2"
measure.v5 = "meter:1-2"
"""
STAGGER = "stagger = { units = 1, every = '2 s' }"
INFERRED = (
    r"(LIM:\w+|^SYST:(ALAR|CONF|COMM).*|STAG.*|SLEW|DEL|STAR|COUP|RANG|^CONF:(VOLT|AUTO).*|SHOR|ACT|VON|LOW|FUSE|O[VC]P)\?"
    r"(?<!WDOG:DEL\?)"
)
PROFILE = """
supply = {{ voltage = "{volts} V", current_limit = "2 A" }}
load = {{ {load} }}
limits.v5 = {{ min = "4.75 V", max = "5.25 V" }}
steps = [{{ soak = "30 s", at = "23 °C", tolerance = "20 K", power = "on" }}, {more}]
"""


def site(psu="scpi-supply", load="scpi-load", chamber=""):
    def entry(text):
        driver, comma, keys = text.partition(",")
        return f"driver = '{driver}'{comma}{keys}"

    return SITE.format(psu=entry(psu), load=entry(load), chamber=chamber)


def profile(volts=24, load="current = '2 A'", more=""):
    return PROFILE.format(volts=volts, load=load, more=more)


async def running(make_bench, site_text, profile_text=None):
    bench = await make_bench(site_text, commit_every_s=600)
    await bench.start(profile_text or profile())
    await bench.until(lambda: bench.plant.powered.all() and bench.twin.cores["load"].on[0], 20)
    await bench.advance(5.3)
    return bench


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "fault", "said"),
    [
        ({"psu": "siglent-spd3303x, over_voltage = '25 V'"}, ("supply_voltage", "psu", "26 V"), "over_voltage of 25 V"),
        ({"psu": "scpi-supply, over_voltage = '25 V'"}, ("supply_voltage", "psu", "26 V"), "measures 26 V"),
        ({"psu": "scpi-supply, trip_on_current_limit = true"}, ("supply_current", "psu", "2 A"), "current limit"),
        ({"psu": "ea-supply"}, ("supply_current", "psu", "2 A"), "current limit"),
        ({"psu": "chroma-62000p"}, ("supply_current", "psu", "2 A"), "current limit"),
        ({"load": "chroma-63600, over_current = '2.4 A'"}, ("load_overdraws", "load", "140 %"), "over_current of 2.4"),
        ({"load": "rigol-dl3000, over_power = '10.2 W'"}, ("load_overdraws", "load", "115 %"), "over_power of 10.2"),
    ],
    ids=lambda each: str(*each.values()) if isinstance(each, dict) else "",
)
async def test_a_limit_that_the_device_lacks_is_enforced_until_a_person_clears_it(make_bench, keys, fault, said):
    text = site(**keys, chamber="interlocks.supply_band = '20 %'")
    if "dl3000" in text:  # its units hold their voltage, so that the power rises
        bench = await running(make_bench, text)
        bench.twin.devices["load"].knows({"MEAS:VOLT?": lambda *_: "5.25"})
    else:
        bench = await running(make_bench, text)
        bench.inject(*fault, for_s=12)
    core = bench.twin.cores[fault[1]]
    await bench.until(lambda: not core.on[0], 6)
    await bench.advance(20)
    (alarm,) = bench.alarms()
    assert (alarm.kind, core.switch_ons[0]) == (f"{'supply' if 'psu' in keys else 'load'}_tripped", 1)
    assert said in alarm.message
    bench.twin.devices["load"].knows(bench.twin.devices["load"].meters())
    await bench.daemon.clear("room", "test")
    assert verdicts(await bench.finish(120)) == "pp"


async def test_a_level_at_the_limit_a_glitch_and_a_brief_inrush_trip_nothing(make_bench):
    psu = "scpi-supply, over_voltage = '24 V', trip_on_current_limit = true"
    bench = await running(make_bench, site(psu, "scpi-load, over_current = '2 A', over_power = '10.2 W'"))
    bench.inject("supply_voltage", "psu", "24.1 V", for_s=5)
    bench.inject("supply_voltage", "psu", "25 V", at_s=8, for_s=0.9)
    bench.inject("supply_current", "psu", "2 A", at_s=12, for_s=0.9)
    bench.inject("supply_current", "psu", "1.97 A", at_s=15, for_s=5)
    assert (verdicts(await bench.finish(60)), bench.alarms()) == ("pp", [])


@pytest.mark.long
@pytest.mark.parametrize("psu", ["keysight-n6700", "scpi-supply", "scpi-supply, commands.identify = ''"])
@pytest.mark.parametrize("from_s", [0, 10])
async def test_an_unanswered_read_back_is_one_alarm_that_stands_and_names_it(make_bench, psu, from_s):
    bench = await make_bench(site(psu), commit_every_s=600)
    await bench.start(profile())
    await bench.advance(from_s)
    del bench.twin.devices["psu"].handlers["CURR?"]
    await bench.advance(90)
    standing = [alarm for alarm in bench.alarms() if not alarm.cleared_at]
    assert [(alarm.kind, "CURR?" in alarm.message) for alarm in standing] == [("setting_refused", True)]
    assert len(bench.alarms()) == 1 or (from_s and "identify" in psu)
    assert not bench.plant.powered.any()


@pytest.mark.long
@pytest.mark.parametrize(
    ("psu", "load"),
    [
        ("ea-supply", "chroma-6310"),
        ("tdk-genesys-plus", "ea-load"),
        ("chroma-62000p", "bk-8600"),
        ("keysight-n6700", "rigol-dl3000"),
        ("rs-hmp4040", "chroma-63600"),
        ("rigol-dp800", "siglent-sdl1000x"),
    ],
)
async def test_devices_that_answer_no_inferred_query_run_without_an_alarm(make_bench, psu, load):
    bench = await make_bench(site(psu, load), commit_every_s=600)
    for handlers in (bench.twin.devices[name].handlers for name in ("psu", "load")):
        for header in [each for each in handlers if re.search(INFERRED, each)]:
            del handlers[header]
    await bench.start(profile(more='{ soak = "20 s", power = { on = "8 s", off = "2 s" } }'))
    assert (verdicts(await bench.finish(120)), bench.alarms()) == ("pp", [])


async def test_a_refusal_s_alarm_has_the_command_the_error_and_the_value(make_bench):
    bench = await make_bench(site("chroma-62000p"), commit_every_s=600)
    await bench.start(profile(volts=85))
    await bench.until(bench.alarms, 30)
    assert (
        "refused 'SOUR:VOLT 85' with -222,\"Data out of range\", and 'SOUR:VOLT?' gives 0.0"
        in bench.alarms()[0].message
    )


@pytest.mark.long
async def test_a_refused_switch_on_is_told_with_its_reason(make_bench):
    bench = await make_bench(site("tdk-genesys-plus"), commit_every_s=600)
    device = bench.twin.devices["psu"]
    device.knows({"OUTP": lambda _, word: device.complain("307,On During Fault") if word == "ON" else None})
    await bench.start(profile())
    await bench.until(bench.alarms, 30)
    assert "307,On During Fault" in bench.alarms()[0].message


@pytest.mark.long
@pytest.mark.parametrize("query", ["SYST:ERR?", "CURR:PROT:STAT?", "CURR?"])
async def test_an_off_does_not_wait_for_a_setting_that_gets_no_reply(make_bench, query):
    more = '{ soak = "1 min", power = "on", voltage = "20 V" }'
    bench = await running(make_bench, site("keysight-n6700, timeout = '5 s'"), profile(more=more))
    device, asked = bench.twin.devices["psu"], []
    setting = device.handlers["*CLS"]
    device.knows({"*CLS": lambda *given: device.knows({query: lambda *_: asked.append(query)}) or setting(*given)})
    while not asked:
        await bench.advance(0.1)
    safe = bench.daemon.scan_loops["room"].rig.make_safe()
    await bench.advance(0.4)
    assert (bench.twin.cores["psu"].on[0], await safe) == (False, [])


@pytest.mark.long
@pytest.mark.parametrize(("setup", "alarms"), [("", []), ("CURR:PROT:DEL:STAR SCH", ["supply_tripped"])])
async def test_the_inrush_through_a_closing_relay_does_not_trip_an_n6700(make_bench, setup, alarms):
    bench = await make_bench(site(f"keysight-n6700, commands.setup = '{setup}'") + STAGGER, commit_every_s=600)
    bench.inject("inrush", "psu", "40 ms")
    await bench.start(profile())
    await bench.advance(20)
    assert alarm_kinds(bench) == alarms


@pytest.mark.parametrize("load", ["rigol-dl3000", "chroma-63600"])
async def test_a_starting_voltage_that_stays_above_the_unit_s_output_passes_no_unit(make_bench, load):
    bench = await make_bench(site(load=load), commit_every_s=600)
    device = bench.twin.devices["load"]
    device.leave_settings()
    for header in ("CURR:VON", "CONF:VOLT:ON"):  # it takes the command, does nothing, and cannot be asked
        device.knows({header: ignore, f"{header}?": ignore})
    await bench.start(profile())
    await bench.until(bench.alarms, 120)
    assert alarm_kinds(bench) == ["load_idle"]
    assert [unit.powered_hours for unit in bench.daemon.scan_loops["room"].view.run.units()] == pytest.approx(
        [0, 0], abs=1e-3
    )


async def test_an_ac_source_is_told_the_highest_voltage_of_the_profile(make_bench):
    more = '{ soak = "20 s", power = "on", voltage = "230 V" }'
    bench = await running(make_bench, site("chroma-61600, frequency = '50 Hz'"), profile(120, more=more))
    assert (verdicts(await bench.finish(120)), bench.twin.cores["psu"].switch_ons[0]) == ("pp", 1)


@pytest.mark.long
@pytest.mark.parametrize("psu", ["ea-supply", "tdk-genesys-plus"])
async def test_the_watchdog_acts_when_the_daemon_dies_and_the_run_resumes_after_it(make_bench, psu):
    bench = await running(make_bench, site(psu, "ea-load"))
    await bench.daemon.recorder.committed()
    await bench.crash()
    await bench.advance(62)
    assert [bench.twin.cores[name].delivering[0] for name in ("psu", "load")] == [False, False]
    await bench.restart()
    assert (verdicts(await bench.finish(120)), bench.alarms()) == ("pp", [])


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"psu": "rigol-dp800, watchdog = '1 min'"}, "psu.watchdog"),
        ({"load": "chroma-6310, watchdog = '1 min'"}, "load.watchdog"),
        ({"psu": "chroma-61600, frequency = '50 Hz', trip_on_current_limit = false"}, "psu.trip_on_current_limit"),
        ({"load": "scpi-load, over_power = '20 W', commands.measure_voltage = ''"}, "load.over_power"),
    ],
)
def test_check_refuses_a_key_that_nothing_can_honour(tmp_path, keys, place):
    (path := tmp_path / "site.toml").write_text(site(**keys))
    with pytest.raises(InputError, match=f"instruments.{place}: .*remove the key"):
        check_files(path, lambda: load_inputs(path, None, None, None), None, as_json=False)


def test_check_takes_a_watchdog_that_is_turned_off_or_described(tmp_path, capsys):
    own = "bk-8600, watchdog = '1 min', commands.watchdog_on = 'WDT {value}'"
    (path := tmp_path / "site.toml").write_text(site("rigol-dp800, watchdog = false", own))
    check_files(path, lambda: load_inputs(path, None, None, None), None, as_json=True)
    assert json.loads(capsys.readouterr().out)["errors"] == []


async def test_a_run_with_such_a_key_still_resumes_and_ends_safe_but_no_new_one_starts(make_bench, monkeypatch, caplog):
    with monkeypatch.context() as release:
        release.setattr(start, "unhonoured_keys", lambda *_: {})
        bench = await running(make_bench, site("rigol-dp800, watchdog = '1 min'"))
    await bench.daemon.recorder.committed()
    await bench.crash()
    await bench.restart()
    assert (verdicts(await bench.finish(120)), bench.twin.cores["psu"].on[0]) == ("pp", False)
    assert "rigol-dp800 has no watchdog" in caplog.text
    with pytest.raises(NotNowError, match=r"instruments\.psu\.watchdog has no effect"):
        await bench.start(profile())


async def test_a_mode_that_the_load_lacks_is_refused_before_the_run(make_bench):
    bench = await make_bench(site(load="chroma-6310"))
    with pytest.raises(InputError, match="it has no constant power mode"):
        await bench.start(profile(load="power = '10 W'"))
