"""What every controller family tells and does: standby, manual mode, alarms, start and stop, and refusals."""

import asyncio
import tomllib

import pytest

from chamberd.hardware import Links, RefusedError
from chamberd_drivers import INT16, Flag, Register, RegisterController
from chamberd_simulators.contract import ControllerContract
from tests.drivers.entries import CONTROLLER, RTU, TCP, connected, entry
from tests.drivers.ovens import DESCRIBED, KEYED, confirms, sent, writes
from tests.drivers.test_settings import problems_of

# Each family's own start and stop, as they go on the wire.
SWITCHED = {
    "f4": (("watlow-f4", RTU, "run_event = 2"), "06 07DA 0001", "06 07DA 0000"),
    "f4t": (("watlow-f4t", TCP), "06 0AAA 000A", "06 0AAA 003E"),
    "f4t-event": (("watlow-f4t", TCP, "run_event = 1"), "06 40D2 003F", "06 40D2 003E"),
    "f4t-key": (KEYED, "06 1AC2 05B1", "06 1AC2 05B1"),
    "f4t-cascade": (("watlow-f4t", TCP, "cascade = true"), "06 0FAA 000A", "06 0FAA 003E"),
    "pm": (("watlow-pm", RTU), "06 0758 000A", "06 0758 003E"),
    "pm-map-2": (("watlow-pm", RTU, "map = 2", "unit = '°F'"), "06 0938 000A", "06 0938 003E"),
    "2400": (("eurotherm-2400", RTU), "06 00C7 0000", "06 00C7 0001"),
    "3200": (("eurotherm-3200", RTU), "06 00C7 0000", "06 00C7 0001"),
    "e5cc": (("omron-e5cc", RTU), "06 0000 0100", "06 0000 0101"),
    "described": (DESCRIBED, "06 00C7 0000", "06 00C7 0001"),
    "p300": (("espec-p300", TCP), "MODE,CONSTANT", "MODE,STANDBY"),
    "ascii2": (
        ("weiss-ascii2", TCP, "set_values = 3"),
        "$01E 0040.0 0000.0 0100.0 01" + "0" * 30,
        "$01E 0040.0 0000.0 0100.0 00" + "0" * 30,
    ),
}


@pytest.mark.parametrize("family", SWITCHED)
async def test_start_and_stop_are_sent_once_however_often_they_are_asked_for(make_instrument, family):
    keys, start, stop = SWITCHED[family]
    oven = await connected(make_instrument, *keys, "auto_start = true", guards_commands=True)
    oven.device.set_running(False)
    await oven.driver.set_setpoint(40)
    reading = await oven.driver.read()
    assert (reading.running, reading.standby, reading.manual) == (False, True, False)
    for command, request, running in ((oven.driver.start, start, True), (oven.driver.stop, stop, False)):
        oven.device.requests.clear()
        for _ in range(3):
            await command()
            await asyncio.sleep(1)
            reading = await oven.driver.read()
            assert (oven.core.thermal.running, reading.running, reading.standby) == (running, running, not running)
        assert sent(oven, request) == 1


@pytest.mark.parametrize("family", SWITCHED)
@pytest.mark.parametrize("running", [False, True])
async def test_without_auto_start_nothing_starts_or_stops_a_chamber(make_instrument, family, running):
    oven = await connected(make_instrument, *SWITCHED[family][0])
    oven.device.set_running(running)
    await (oven.driver.stop if running else oven.driver.start)()
    assert await confirms(oven, 25)
    await oven.driver.release()
    assert oven.core.thermal.running == running


@pytest.mark.parametrize(
    ("family", "panel"),
    [
        *((family, {"mode": 54}) for family in ("f4t", "f4t-cascade", "pm", "pm-map-2")),
        *((family, {"manual": True}) for family in ("2400", "3200", "e5cc", "described")),
    ],
)
async def test_manual_mode_is_neither_running_nor_standby_and_is_not_taken_over(make_instrument, family, panel):
    oven = await connected(make_instrument, *SWITCHED[family][0], "auto_start = true", **panel)
    oven.core.thermal.running = False
    await oven.driver.start()
    await oven.driver.stop()
    reading = await oven.driver.read()
    assert (reading.running, reading.standby, reading.manual, writes(oven)) == (False, False, True, [])


async def test_a_2400_in_configuration_is_not_on_standby_and_its_register_199_is_left_alone(make_instrument):
    oven = await connected(make_instrument, "eurotherm-2400", RTU, "auto_start = true", state=2)
    await oven.driver.start()
    await oven.driver.stop()
    reading = await oven.driver.read()
    assert (reading.running, reading.standby, writes(oven)) == (False, False, [])


@pytest.mark.parametrize(
    ("keys", "panel", "alarms"),
    [
        (["watlow-f4", RTU], {"limit_tripped": True}, ("alarm 1",)),
        (["watlow-f4", RTU, "limit_input = 3"], {"limit_tripped": True}, ("alarm 1", "limit tripped")),
        (["watlow-f4t", TCP], {"limit_tripped": True}, ("alarm 3", "limit 5 tripped")),
        (["watlow-f4t", TCP, "alarm_count = 14", "limit_slots = [1]"], {"limit_tripped": True}, ("alarm 3",)),
        (["watlow-pm", RTU], {"limit_tripped": True}, ("alarm 1", "limit tripped")),
        (SWITCHED["pm-map-2"][0], {"limit_tripped": True}, ("alarm 1", "limit tripped")),
        (["eurotherm-2400", RTU], {"loop_broken": True}, ("alarm 2", "broken loop")),
        (["eurotherm-3200", RTU], {"remote_failed": True}, ("alarm 2", "remote setpoint lapsed")),
        (["omron-e5cc", RTU], {"heater_burnt_out": True}, ("burnt-out heater", "alarm 2")),
        (["espec-p300", TCP], {}, ("alarm 0", "alarm 19")),
        (DESCRIBED, {}, ("door open",)),
    ],
)
async def test_alarms_are_named_and_never_cleared(make_instrument, keys, panel, alarms):
    oven = await connected(make_instrument, *keys)
    assert (await oven.driver.read()).alarms == ()
    vars(oven.device).update(panel)
    oven.core.alarm = True
    assert (await oven.driver.read()).alarms == alarms
    assert await confirms(oven, 25)
    assert oven.core.alarm


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (["watlow-f4", RTU], r"9000 for register 300 \(exception 3, illegal value\): that is outside its own limits"),
        (["watlow-f4t", TCP], r"900 for register 2782 \(exception 3"),
        (["eurotherm-3200", RTU], r"9000 for register 26 \(exception 3, .* outside the device's own limits"),
        (["espec-p300", TCP], "'TEMP, S900.0' with 'DATA OUT OF RANGE': the value is beyond the limits"),
    ],
)
async def test_a_refusal_gives_the_command_the_reason_and_its_meaning(make_instrument, keys, said):
    oven = await connected(make_instrument, *keys)
    with pytest.raises(RefusedError, match=said):
        await oven.driver.set_setpoint(900)


@pytest.mark.parametrize("driver", ["watlow-f4", "watlow-f4t", "watlow-pm", "eurotherm-2400", "omron-e5cc"])
async def test_probe_is_told_of_a_controller_s_own_ramp(make_instrument, driver):
    oven = await connected(make_instrument, driver, TCP)
    assert not await oven.driver.remarks()
    oven.device.ramp_k_s = 0.05
    assert ("own ramp is on" in " ".join(await oven.driver.remarks()), writes(oven)) == (True, [])


@pytest.mark.parametrize("keys", [["watlow-pm", RTU], [*DESCRIBED, "own_ramp = true"]], ids=lambda keys: keys[0])
async def test_a_ramp_that_lags_is_reported_beside_its_target(make_instrument, keys):
    oven = await connected(make_instrument, *keys, ramp_k_s=0.1)
    await oven.driver.read()
    await oven.driver.set_setpoint(65)
    await asyncio.sleep(100)
    reading = await oven.driver.read()
    assert (reading.setpoint_c, reading.working_setpoint_c) == pytest.approx((65, 33), abs=0.1)


async def test_a_described_controller_shows_and_ends_its_program(make_instrument):
    oven = await connected(make_instrument, *DESCRIBED)
    await oven.driver.end_program()
    assert writes(oven) == []
    oven.device.run_program(125.0)
    await oven.driver.set_setpoint(25)
    assert ((await oven.driver.read()).setpoint_c, await oven.driver.program_running()) == (125, True)
    assert await confirms(oven, 25)
    assert (oven.core.thermal.setpoint_c, sent(oven, "06 0017 0001")) == (25, 1)


async def test_a_subclass_that_only_declares_stopped_is_never_taken_for_safe_or_started(make_instrument):
    class Older(RegisterController):
        model, unit, stopped = "Older", None, (Flag(2000, when=(0,)),)
        process_value, setpoint = Register(100, INT16), Register(300, INT16)
        alarms = manual = standby = "a subclass may have used these names"

    oven, links = await make_instrument(entry("watlow-f4", TCP, "unit = '°C'")), Links()
    driver = Older(oven.settings, links)
    await driver.start()
    reading = await driver.read()
    assert (reading.running, reading.standby, reading.alarms, writes(oven)) == (False, False, (), [])
    await links.close()


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (["watlow-f4", RTU, "auto_start = true"], "add run_event"),
        (["watlow-f4t", TCP, "auto_start = true", "running_output = [1, 1]"], "add start_key or run_event"),
        ([*KEYED, "run_event = 1"], "remove start_key or run_event"),
        (["watlow-f4t", TCP, "humidity = true", "humidity_loop = 1"], "cannot control both"),
        (["watlow-f4t", TCP, "humidity_loop = 3"], "add humidity = true"),
        ([*DESCRIBED[:-1], "auto_start = true"], "needs standby, start and stop"),
        ([*DESCRIBED[:-1], "stop = { address = 199, value = 0 }"], "not safe to repeat"),
        (["modbus-controller", TCP, *CONTROLLER, "own_ramp = true"], "add working_setpoint"),
        (["modbus-controller", TCP, *CONTROLLER, "end_program = { address = 1, value = 1 }"], "add program"),
        (
            ["modbus-controller", TCP, *CONTROLLER, "manual = { address = 1, mask = 16, when = [1] }"],
            "outside the mask",
        ),
        (["modbus-controller", TCP, *CONTROLLER, "manual = { address = 1, when = [1], unless = [2] }"], "not both"),
    ],
)
def test_a_key_that_could_not_be_honoured_is_refused(keys, complaint):
    assert complaint in problems_of(tomllib.loads(entry(*keys)))


class TestDescribedInFull(ControllerContract):
    entry = entry(*DESCRIBED, "auto_start = true", "ramp_step = '1 K'")


@pytest.mark.long
class TestEspecF4t(ControllerContract):
    entry = entry(*KEYED, "auto_start = true", "cascade = true", "humidity = true", "input_error = 27588")
