"""What `probe` tells of a chamber beside its readings."""

import pytest

from tests.drivers.entries import GATEWAY, TCP, connected


@pytest.mark.parametrize(
    "keys", [("thermotron-8200", TCP), ("csz-ezt570", GATEWAY, "unit = '°C'"), ("binder-mb2", GATEWAY)]
)
async def test_humidity_that_the_safe_state_would_leave_on_is_told_of(make_instrument, keys):
    chamber = await connected(make_instrument, *keys)
    assert not any("humidity" in remark for remark in await chamber.driver.remarks())
    chamber.device.switch_humidity(True)
    assert any("add humidity = true" in remark for remark in await chamber.driver.remarks())


async def test_an_alarm_late_in_a_long_list_has_its_text(make_instrument):
    panel = {"message_count": 300, "messages": frozenset({12, 290}), "delay_s": 0.02}
    chamber = await connected(make_instrument, "weiss-simserv", TCP, **panel)
    assert (await chamber.driver.read()).alarms == ("Water low",)
    assert [each for each in await chamber.driver.remarks() if "panel" in each] == ["Its panel shows 'Fault 290'."]


async def test_an_odd_error_code_is_not_taken_for_product_control(make_instrument, monkeypatch):
    monkeypatch.setattr("chamberd_simulators.devices.thermotron.BAD_COMMAND", "7")
    chamber = await connected(make_instrument, "thermotron-8200", TCP, unknown=("OPTN", "CCNF"))
    await chamber.driver.set_setpoint(40.0)
    assert ((await chamber.driver.read()).setpoint_c, await chamber.driver.remarks()) == (40.0, [])


async def test_a_cts_whose_first_channel_is_never_on_shows_no_alarm(make_instrument):
    chamber = await connected(make_instrument, "cts-ascii", TCP, outputs=frozenset())
    reading = await chamber.driver.read()
    assert (reading.running, reading.alarms) == (True, ())
