"""Remote setpoints, stored setpoints and trims on Eurotherm's and Omron's controllers."""

import asyncio

import pytest

from chamberd.hardware import RefusedError
from tests.drivers.entries import RTU, connected
from tests.drivers.ovens import confirms, sent, writes

REMOTE = {"remote": True, "remote_c": 125.0}
LOCAL_3200 = "eurotherm-3200", RTU, "volatile_setpoint = false"


@pytest.mark.parametrize("ramp_k_s", [0.0, 0.05])
@pytest.mark.parametrize(
    ("keys", "panel"),
    [
        (["eurotherm-2400", RTU], REMOTE),
        (LOCAL_3200, REMOTE),
        (["omron-e5cc", RTU], REMOTE),
        (["omron-e5cc", RTU], {"selected_c": 125.0}),
    ],
)
async def test_a_setpoint_that_overrides_ours_is_shown_and_then_deselected(make_instrument, keys, panel, ramp_k_s):
    oven = await connected(make_instrument, *keys, **panel)
    oven.device.aim(125.0 if keys[0].startswith("euro") else 25.0)
    oven.device.ramp_k_s = ramp_k_s
    assert (await oven.driver.read()).setpoint_c == 125
    assert await confirms(oven, 25)
    await asyncio.sleep(3600)
    assert (await oven.driver.read()).working_setpoint_c == oven.core.thermal.setpoint_c == 25


@pytest.mark.parametrize(
    ("keys", "panel", "said"),
    [
        (["eurotherm-2400", RTU], {"remote_held": True}, "remote setpoint stays selected"),
        (LOCAL_3200, {"remote_held": True}, "remote setpoint stays selected"),
        (["omron-e5cc", RTU], {"writable": True, "_command": lambda _: None}, "overrides the written one"),
    ],
)
async def test_a_remote_setpoint_that_cannot_be_deselected_is_given_as_the_reason(make_instrument, keys, panel, said):
    oven = await connected(make_instrument, *keys, **REMOTE, **panel)
    with pytest.raises(RefusedError, match=said):
        await oven.driver.set_setpoint(25)
    assert (await oven.driver.read()).setpoint_c == oven.core.thermal.setpoint_c == 125


async def test_an_e5cc_that_follows_gets_no_command_but_those_that_let_it_be_written(make_instrument):
    oven = await connected(make_instrument, "omron-e5cc", RTU)
    for setpoint_c in (65, 25):
        await oven.driver.end_program()
        await oven.driver.set_setpoint(setpoint_c)
    assert [write.hex() for write in writes(oven)] == ["0600000001", "0600000401", "0621030041", "0621030019"]


@pytest.mark.long
@pytest.mark.parametrize("driver", ["eurotherm-2400", "eurotherm-3200"])
@pytest.mark.parametrize("ramp_k_s", [0.0, 0.05])
async def test_a_trim_is_named_and_never_passes_for_a_ramp(make_instrument, driver, ramp_k_s):
    oven = await connected(make_instrument, driver, RTU, trim_k=50.0, ramp_k_s=ramp_k_s)
    with pytest.raises(RefusedError, match=r"trim .*register 27"):
        await oven.driver.set_setpoint(25)
    await asyncio.sleep(1200)
    assert (await oven.driver.read()).setpoint_c == oven.core.thermal.setpoint_c == 75
    assert "register 27" in " ".join(await oven.driver.remarks())


@pytest.mark.parametrize(("driver", "reset"), [("eurotherm-2400", "0001"), ("eurotherm-3200", "0000")])
async def test_each_eurotherm_gets_its_own_reset_value(make_instrument, driver, reset):
    oven = await connected(make_instrument, driver, RTU, program_c=125.0)
    await oven.driver.end_program()
    assert writes(oven) == [bytes.fromhex(f"06 0017 {reset}")]


async def test_a_3200_is_given_back_on_the_safe_local_setpoint(make_instrument):
    oven = await connected(make_instrument, "eurotherm-3200", RTU)
    for setpoint_c in (125, 30):
        await oven.driver.set_setpoint(setpoint_c)
    oven.device.requests.clear()
    await oven.driver.release()
    await asyncio.sleep(60)
    assert [write.hex() for write in writes(oven)] == ["060002012c", "0601140000"]
    assert (oven.device.remote, oven.device.remote_failed, oven.core.thermal.setpoint_c) == (False, False, 30)


async def test_a_3200_that_a_killed_daemon_left_in_error_is_given_back_without_its_old_setpoint(make_instrument):
    oven = await connected(make_instrument, "eurotherm-3200", RTU, **REMOTE, remote_failed=True)
    await oven.driver.release()
    assert ((await oven.driver.read()).alarms, oven.device.remote, oven.core.thermal.setpoint_c) == ((), False, 23)


async def test_a_3200_is_not_switched_to_a_hot_local_setpoint_that_it_will_not_change(make_instrument):
    oven = await connected(make_instrument, "eurotherm-3200", RTU)
    await oven.driver.set_setpoint(25)
    oven.device.stored_c, oven.core.locked = 150.0, True
    with pytest.raises(RefusedError, match="local setpoint stays at 150 °C"):
        await oven.driver.release()
    assert sent(oven, "06 0114 0000") == 0


async def test_a_3200_that_refused_the_safe_setpoint_does_not_get_the_hot_one_stored(make_instrument):
    oven = await connected(make_instrument, "eurotherm-3200", RTU)
    await oven.driver.set_setpoint(125)
    oven.device.set_running(False)
    oven.device.limits_c = (30.0, 200.0)
    for step in (oven.driver.set_setpoint(25), oven.driver.release()):
        with pytest.raises(RefusedError):
            await step
    assert oven.device.stored_c == 23


async def test_a_busy_answer_does_not_make_a_program_pass_for_a_ramp(make_instrument):
    oven = await connected(make_instrument, "eurotherm-2400", RTU, program_c=125.0, ramp_k_s=0.05)
    answer = oven.device.answer
    oven.device.answer = lambda pdu: b"\x83\x06" if pdu == bytes.fromhex("03 0017 0001") else answer(pdu)
    with pytest.raises(RefusedError, match="busy"):
        await oven.driver.read()
