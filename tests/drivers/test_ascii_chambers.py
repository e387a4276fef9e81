"""What is particular to Espec's P300 and to ASCII-2 chambers."""

import asyncio
import math

import pytest

from chamberd.hardware import InstrumentError, RefusedError
from chamberd_simulators.contract.common import settle
from tests.drivers.entries import SERIAL, TCP, connected
from tests.drivers.ovens import confirms

VT4002 = "0065.0 0064.5 0000.0 0045.0 0100.0 0100.0 0000.0 0023.4 0000.0 0023.4 0100000000000000"


def replying(chamber, replies):
    perform = chamber.device.perform
    chamber.device.perform = lambda line: replies[line] if line in replies else perform(line)


def commands(chamber):
    return [line for line in chamber.device.requests if line[3] == "E"]


@pytest.mark.parametrize("device_id", [0, 1])
async def test_a_vt4002_is_read_and_written_in_its_short_form(make_instrument, device_id):
    chamber = await connected(make_instrument, "weiss-ascii2", SERIAL, f"device_id = {device_id}", pairs=5, digits=16)
    replying(chamber, {f"$0{device_id}I": VT4002})
    reading = await chamber.driver.read()
    await chamber.driver.set_setpoint(25)
    await settle()
    assert (reading.setpoint_c, reading.temperature_c, reading.running) == (65, 64.5, True)
    assert commands(chamber) == [f"$0{device_id}E 0025.0 0000.0 0100.0 0000.0 0000.0 0100000000000000"]
    assert (chamber.core.thermal.setpoint_c, chamber.core.thermal.running) == (25, True)


async def test_a_site_may_ask_for_more_values_than_the_chamber_shows(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, "set_values = 10", digits=16)
    replying(chamber, {"$01I": VT4002})
    await chamber.driver.set_setpoint(25)
    await settle()
    assert commands(chamber) == ["$01E 0025.0 0000.0 0100.0" + " 0000.0" * 7 + " 0100000000000000"]


@pytest.mark.parametrize("keys", [[], ["set_values = 9"]])
async def test_the_variant_with_two_single_set_values_gets_both_back(make_instrument, keys):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, *keys, pairs=7, singles=(2.0, 5.5))
    assert await confirms(chamber, 25)
    assert commands(chamber)[0].split()[1:-1] == ["0025.0", "0000.0", "0100.0", "0002.0", "0005.5", *["0000.0"] * 4]


async def test_sixteen_numbers_in_pairs_are_eight_values(make_instrument):
    assert await confirms(await connected(make_instrument, "weiss-ascii2", TCP, pairs=8), 25)


async def test_a_channel_that_the_chamber_lacks_is_an_error(make_instrument):
    with pytest.raises(InstrumentError, match="channels are 0 to 15, but the site uses channel 20"):
        await connected(make_instrument, "weiss-ascii2", TCP, "events = [20]", digits=16)


async def test_everything_that_is_wanted_goes_in_one_write(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, "humidity = true", "events = [4]", digits=16)
    await chamber.driver.set_all(85, 85, {1: True})
    await chamber.driver.set_all(25, None, {1: False})
    await settle()
    assert commands(chamber) == [
        "$01E 0085.0 0085.0 0100.0 0000.0 0000.0 0000.0 0000.0 0110100000000000",
        "$01E 0025.0 0000.0 0100.0 0000.0 0000.0 0000.0 0000.0 0100000000000000",
    ]


async def test_a_second_temperature_is_left_as_it_is_and_probe_says_so(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, _humidity_setpoint_pct=-40.0)
    await chamber.driver.set_all(25, None, {})
    assert "second loop is set to -40" in " ".join(await chamber.driver.remarks())
    assert commands(chamber)[0].startswith("$01E 0025.0 -040.0 ")


async def test_a_stop_that_shows_late_is_not_undone_by_the_next_write(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, "auto_start = true", acts_after_s=8.0)
    await chamber.driver.stop()
    await chamber.driver.set_setpoint(25)
    await asyncio.sleep(20)
    assert (await chamber.driver.read()).standby


async def test_no_poll_comes_between_a_write_and_its_read(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP, "pause = '5 s'")
    chamber.device.requests.clear()
    await asyncio.gather(chamber.driver.set_setpoint(25), chamber.driver.read())
    assert [line[3] for line in chamber.device.requests] == ["I", "E", "I"]


async def test_a_fault_is_read_when_the_chamber_stops_and_is_never_acknowledged(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP)
    chamber.core.alarm = True
    assert await chamber.driver.remarks() == ["It reports a fault '16 Temperature limiter test space'."]
    chamber.device.set_running(False)
    assert (await chamber.driver.read()).alarms == ("fault '16 Temperature limiter test space'",)
    chamber.core.alarm = False
    await asyncio.sleep(31)
    assert (await chamber.driver.read()).alarms == ()
    assert "$01Q" not in chamber.device.requests


@pytest.mark.parametrize("address", [TCP, SERIAL])
async def test_a_chamber_that_tells_no_faults_is_asked_once(make_instrument, address):
    chamber = await connected(make_instrument, "weiss-ascii2", address, tells_faults=False)
    chamber.device.set_running(False)
    assert await confirms(chamber, 25)
    await asyncio.sleep(60)
    assert ((await chamber.driver.read()).alarms, chamber.device.requests.count("$01F")) == ((), 1)


async def test_a_program_end_that_is_not_accepted_keeps_the_reply(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", TCP)
    replying(chamber, {"$01P0000": "1"})
    with pytest.raises(RefusedError, match=r"'\$01P0000' with '1'"):
        await chamber.driver.end_program()


async def test_a_chamber_that_answers_no_write_has_its_program_ended_too(make_instrument):
    chamber = await connected(make_instrument, "weiss-ascii2", SERIAL, acknowledges=False, program_c=125.0)
    assert await confirms(chamber, 25)
    assert chamber.core.thermal.setpoint_c == 25


@pytest.mark.parametrize(
    ("mode", "running", "programmed"),
    [("OFF", False, False), ("RUN PAUSE", True, True), ("RMT RUN END HOLD", True, True)],
)
async def test_a_p300_s_modes(make_instrument, mode, running, programmed):
    chamber = await connected(make_instrument, "espec-p300", TCP)
    replying(chamber, {"MON?": f"23.0,,{mode},0"})
    reading = await chamber.driver.read()
    assert (reading.running, reading.standby) == (running, not running)
    assert await chamber.driver.program_running() == programmed


async def test_probe_is_told_what_a_p300_s_program_hides(make_instrument):
    chamber = await connected(make_instrument, "espec-p300", TCP, program_c=125.0)
    assert await chamber.driver.remarks() == ["Without its program it would control to 23 °C.", "Its mode is 'RUN'."]
    replying(chamber, {"MODE?,DETAIL": "NA:PARA ERR"})
    assert len(await chamber.driver.remarks()) == 1


async def test_a_p300_says_why_it_does_not_start_or_take_a_setpoint(make_instrument):
    chamber = await connected(make_instrument, "espec-p300", TCP, "auto_start = true")
    chamber.device.set_running(False)
    chamber.core.alarm = True
    with pytest.raises(RefusedError, match=r"'MODE,CONSTANT' with 'CHB NOT READY': .* look for an alarm"):
        await chamber.driver.start()
    chamber.core.locked = True
    with pytest.raises(RefusedError, match=r"'PROTECT ON': it is locked"):
        await chamber.driver.set_setpoint(25)


@pytest.mark.parametrize(("option", "other_c"), [(None, math.nan), (False, math.nan), (True, 95.0)])
async def test_a_p300_that_controls_the_product_reports_it_with_the_air_beside_it(make_instrument, option, other_c):
    chamber = await connected(make_instrument, "espec-p300", TCP, product_control=option, air_lead_k=10.0)
    chamber.core.forced[0] = 85.0
    await chamber.driver.set_setpoint(86)
    reading = await chamber.driver.read()
    found = reading.temperature_c, reading.setpoint_c, reading.other_temperature_c
    assert found == pytest.approx((85, 86, other_c), nan_ok=True)
    assert bool(await chamber.driver.remarks()) == bool(option)
