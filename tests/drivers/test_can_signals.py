"""`can-signals` against frames that are written out here, over slcan and python-can's virtual bus."""

import asyncio
import math
import shutil
import sys

import can
import pytest

from chamberd.config.problems import InputError
from chamberd.config.site import load_site
from chamberd.config.site.outputs import load_outputs
from chamberd.hardware import Dimension, InstrumentError
from chamberd.hardware.registry import DRIVERS
from tests.drivers.entries import CAN, entry
from tests.drivers.peers import driven, peer, settings_of, simulated
from tests.sites import ROOT

SOCKET = "can://slcan?channel=socket://127.0.0.1:{port}&bitrate=500000"
PTY = "can://slcan?channel={pty}&bitrate=500000&sleep_after_open=0"
KEYS = "database = 'unit.dbc'", "channels = 2", "id_step = 1"
DBC = """VERSION ""
BS_:
BU_: Unit
BO_ 256 Health: 4 Unit
 SG_ Counter : 0|8@1+ (1,0) [0|255] "" Unit
 SG_ Rail : 8|16@1+ (1,0) [0|65535] "mV" Unit
 SG_ Temp : 24|8@1- (1,0) [-128|127] "°C" Unit
BO_ 2147483904 Motor: 3 Unit
 SG_ Temp : 7|12@0+ (0.5,-40) [0|0] "degF" Unit
 SG_ Travel : 16|8@1+ (1,0) [0|0] "m" Unit
BO_ 512 Cells: 2 Unit
 SG_ Page M : 0|8@1+ (1,0) [0|1] "" Unit
 SG_ Cell1 m0 : 8|8@1+ (0.1,0) [0|0] "Volts" Unit
 SG_ Cell2 m1 : 8|8@1+ (0.1,0) [0|0] "V" Unit
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_ "GenMsgCycleTime" BO_ 512 2000;
VAL_ 256 Counter 7 "Seven" ;
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "unit.dbc").write_text(DBC, "cp1252")
    return tmp_path


@pytest.mark.parametrize("address", [SOCKET, PTY], ids=["socket", "pty"])
def test_frames_become_values_in_base_units_and_nothing_is_sent(folder, address):
    async def test():
        async with peer("can-signals", address, *KEYS, folder=folder) as bus:
            await bus.says(b"\r\rt100407E4", b"0CD8\rT0000010131F8009\rt2002002", b"1\rt2012012A\r")
            return await bus.values(), b"".join(bus.line.traffic)

    values, sent = simulated(test())
    assert {key: value for key, value in values.items() if "." not in key[1] or "Temp" in key[1]} == {
        (1, "Counter"): 7,
        (1, "Rail"): 3.3,
        (1, "Health.Temp"): -40,
        (2, "Motor.Temp"): 100,
        (2, "Travel"): 9,
        (1, "Page"): 0,
        (1, "Cell1"): 3.3,
        (2, "Page"): 1,
        (2, "Cell2"): 4.2,
    }
    assert set(sent.split()) == {b"C", b"S6", b"O"}


def test_names_and_units_come_from_the_database(folder):
    named = settings_of(entry("can-signals", CAN, *KEYS), folder)[0].named_values
    assert "Temp" not in named
    assert [named[name] for name in ("Motor.Temp", "Health.Rail", "Cell1", "Travel")] == [
        Dimension.TEMPERATURE,
        Dimension.VOLTAGE,
        Dimension.VOLTAGE,
        Dimension.NUMBER,
    ]


def test_frames_that_do_not_fit_are_no_reports_and_spoil_no_others(folder):
    async def test():
        async with peer("can-signals", SOCKET, *KEYS, folder=folder) as bus:
            await bus.says(b"t100207E4\r" * 30, b"t20020921\r", b"r1004\r", b"t1\rtXYZ1\r\a", b"t7FF0\r")
            assert await bus.values() == {}
            assert [line.split()[3] for line in bus.lines()] == ["Health", "Cells"]
            await bus.says(b"t100401000000\r")
            assert (await bus.values())[1, "Counter"] == 1

    simulated(test())


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "patience_s"),
    [([], (5, 12)), (["silent_after = '1 s'"], (1, 1)), (["silent_after = 'never'"], (math.inf, math.inf))],
)
def test_a_change_between_two_polls_has_its_time_and_a_quiet_bus_is_no_error(folder, keys, patience_s):
    async def test():
        async with peer("can-signals", SOCKET, *KEYS, *keys, folder=folder) as bus:
            start_s = asyncio.get_running_loop().time()
            await bus.says(*(b"t1004%02X000000\rt20020021\r" % count for count in (1, 2, 1, 1)), gap_s=1)
            await asyncio.sleep(3600)
            return start_s, await bus.driver.read()

    start_s, reports = simulated(test())
    assert (reports[1, "Counter"].changed_s, reports[1, "Counter"].heard_s) == pytest.approx((start_s + 2, start_s + 3))
    assert [reports[1, name].due_s - start_s - 3 for name in ("Counter", "Cell1")] == pytest.approx(patience_s)


@pytest.mark.long
def test_an_adapter_that_hangs_up_on_every_client_never_looks_like_a_quiet_bus(folder):
    async def test():
        async with peer("can-signals", SOCKET, *KEYS, folder=folder) as bus:
            for _ in range(3):
                bus.line.sessions[-1].close()
                await asyncio.sleep(2)
                await bus.driver.connect()
                await asyncio.sleep(0.01)
                with pytest.raises(InstrumentError, match="failed"):
                    await bus.driver.read()
            await asyncio.sleep(2)
            assert await bus.values() == {}

    simulated(test())


def test_an_adapter_that_is_unplugged_from_its_port_is_found_again(folder):
    async def test():
        async with peer("can-signals", PTY, *KEYS, folder=folder) as bus:
            bus.line.unplug()
            await asyncio.sleep(1)
            for attempt in (bus.driver.read, bus.driver.connect):
                with pytest.raises(InstrumentError):
                    await attempt()
            await bus.line.plug_in()
            await bus.driver.connect()
            await bus.says(b"t100405000000\r", gap_s=2)
            assert (await bus.values())[1, "Counter"] == 5

    simulated(test())


def test_only_a_bus_with_nothing_but_error_frames_is_dead(folder):
    """The virtual interface also stands for those that have no file descriptor."""

    async def errors(unit, count, good=False):
        for _ in range(count):
            unit.send(can.Message(arbitration_id=256, is_extended_id=False, is_error_frame=True, data=b"\x09" * 4))
            if good:
                unit.send(can.Message(arbitration_id=256, is_extended_id=False, data=b"\x01" * 4))
            await asyncio.sleep(0.1)

    async def test():
        with can.Bus(interface="virtual", channel="errors") as unit:
            async with driven(entry("can-signals", "can://virtual?channel=errors", *KEYS), folder) as driver:
                await driver.connect()
                await errors(unit, 20, good=True)
                await errors(unit, 3)
                await asyncio.sleep(5)
                assert (await driver.read())[1, "Counter"].value == 1
                await errors(unit, 20)
                with pytest.raises(InstrumentError, match="only error frames"):
                    await driver.read()

    simulated(test())


async def test_the_simulator_sends_every_kind_of_signal(make_instrument, folder):
    bus = await make_instrument(entry("can-signals", CAN, f"database = '{folder}/unit.dbc'", *KEYS[1:]))
    bus.core.forced |= {0: None, 1: {"Motor.Temp": 100.0, "Travel": 9, "Cell2": 4.2, "Counter": 257}}
    await bus.driver.connect()
    await asyncio.sleep(0.3)
    assert bus.line.traffic[-1] == b"t101401000000\rT0000010131F8009\rt2012012A\r"


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ([CAN, "database = 'other.dbc'"], "other.dbc cannot be read (No such file or directory); check the path"),
        ([CAN, "database = '.'"], "is not a file"),
        ([CAN, *KEYS[:2]], "add id_step"),
        ([CAN, *KEYS[:2], "id_step = 256"], "channel 2 would send Health at id 0x200, where channel 1 sends Cells"),
        ([CAN, *KEYS[:2], "id_step = 1600"], "Cells at id 0x840, but ids end at 0x7FF"),
        ([CAN, *KEYS, "messages = ['Helth']"], "did you mean 'Health'?"),
        ([CAN, KEYS[0], "channels = 9000", KEYS[2]], "more than 50000 signals"),
        ([CAN, *KEYS, "silent_after = 'no'"], 'or "never"'),
        (["can://sokcetcan?channel=can0", *KEYS], "did you mean 'socketcan'?"),
        (["can://socketcan", *KEYS], "name a python-can interface, its channel"),
        (["can://slcan?channel=a&bitrate=500k", *KEYS], "write bits per second"),
        (["can://slcan?channel=socket://127.0.0.1", *KEYS], "write a number from 1 to 65535"),
        (["tcp://127.0.0.1:1", *KEYS], "write can://"),
    ],
)
def test_a_mistake_is_named_with_its_fix(folder, keys, complaint):
    assert complaint in settings_of(entry("can-signals", *keys), folder)[1]


def test_leaving_a_message_out_settles_a_collision(folder):
    assert not settings_of(entry("can-signals", CAN, *KEYS[:2], "id_step = 256", "messages = ['Health']"), folder)[1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (DBC.replace("0|8@1+", "0|8@1"), "line 5"),
        (DBC.replace("8|16@1+", "8|40@1+"), "not a usable DBC file"),
        ('VERSION ""\n', "describes no signal"),
        (DBC + " " * 2**21, "larger than the limit of 2 MiB"),
    ],
    ids=["syntax", "layout", "empty", "huge"],
)
def test_a_bad_database_is_refused(folder, text, complaint):
    (folder / "unit.dbc").write_text(text, "utf-8")
    assert complaint in settings_of(entry("can-signals", CAN, *KEYS), folder)[1]


def test_the_safe_state_needs_neither_the_database_nor_the_extra(tmp_path, monkeypatch):
    site = tmp_path / "site.toml"
    shutil.copy(ROOT / "examples" / "ecu" / "site.toml", site)
    for name in ("can", "cantools", "cantools.database"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r"instruments\.bus: .*install chamberd\[can\]"):
        load_site(site, DRIVERS)
    [chamber] = load_outputs(site, DRIVERS).chambers
    assert ({output.instrument for output in chamber.outputs}, chamber.gaps) == ({"oven", "psu", "relays"}, ())
