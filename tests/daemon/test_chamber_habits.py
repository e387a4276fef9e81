"""Runs and safe states on chambers that are slow, paused, or left in another mode."""

import pytest

from tests.daemon.test_own_controls import PROFILE, site
from tests.sites import HOUR, MINUTE, alarm_kinds

THERMOTRON, CTS, EZT = "thermotron-8200", "cts-ascii", "csz-ezt570"
PRODUCT_CONTROL, PURGE = {THERMOTRON: 1, EZT: 512}, {THERMOTRON: 16, EZT: 8}
SHORT = PROFILE.replace("3 min", "1 min").replace("65 °C", "35 °C")


async def chamber(make_bench, driver):
    unit = ', unit = "°C"' * (driver == EZT)
    bench = await make_bench(site().replace('"espec-p300"', f'"{driver}"{unit}'))
    await bench.advance(10)
    return bench, bench.twin.devices["oven"]


async def make_safe(bench):
    """Returns what is not confirmed."""
    confirming = bench.daemon.scan_loops["oven"].rig.make_safe()
    await bench.until(confirming.done, 5 * MINUTE)
    return confirming.result()


@pytest.mark.long
@pytest.mark.parametrize("driver", ["despatch-protocol3", "watlow-f4t", THERMOTRON])
async def test_a_controller_that_answers_slowly_gets_the_time_to_confirm(make_bench, driver):
    bench, device = await chamber(make_bench, driver)
    device.delay_s = 0.6
    device.run_program(60.0)
    assert await make_safe(bench) == []
    assert (device.program_c, device.target_c) == (None, 25.0)


@pytest.mark.long
@pytest.mark.parametrize("driver", [THERMOTRON, EZT])
async def test_product_control_is_turned_off_before_and_during_a_run(make_bench, driver):
    bench, device = await chamber(make_bench, driver)
    device.options = PRODUCT_CONTROL[driver] | PURGE[driver]
    assert await make_safe(bench) == []
    assert (device.options, bench.plant.thermal.setpoint_c) == (PURGE[driver], 25.0)
    await bench.start(SHORT)
    await bench.until(lambda: bench.plant.powered.all(), HOUR)
    device.options |= PRODUCT_CONTROL[driver]
    assert (await bench.finish()).state == "completed"
    assert (device.options, alarm_kinds(bench)) == (PURGE[driver], [])
    assert "was found not to follow its setpoint" in bench.events("setting_changed")[-1].message


async def test_product_control_that_stays_on_is_not_safe(make_bench):
    bench, device = await chamber(make_bench, EZT)
    device.options, device.core.locked = PRODUCT_CONTROL[EZT], True
    (problem,) = await make_safe(bench)
    assert "product control stays on" in problem


async def test_a_safe_state_that_is_not_confirmed_names_what_the_chamber_shows(make_bench):
    bench, device = await chamber(make_bench, EZT)
    device.go_offline()
    (problem,) = await make_safe(bench)
    assert problem.endswith("it shows: offline for maintenance")


@pytest.mark.parametrize("ignores_unknown", [False, True])
async def test_a_thermotron_that_gives_no_mode_is_stopped_only_for_a_program(make_bench, ignores_unknown):
    bench, device = await chamber(make_bench, THERMOTRON)
    device.unknown, device.ignores_unknown = ("MODE", "STAT"), ignores_unknown
    device.aim(60.0)
    assert (await make_safe(bench), bench.plant.thermal.running) == ([], True)
    device.run_program(60.0)
    assert (await make_safe(bench), bench.plant.thermal.running, device.program_c) == ([], False, None)


@pytest.mark.long
async def test_a_paused_cts_is_resumed_for_a_run_and_stays_running(make_bench):
    bench, device = await chamber(make_bench, CTS)
    device.outputs = frozenset()
    assert (await make_safe(bench), device.outputs) == ([], set())
    await bench.start(SHORT)
    assert (await bench.finish()).state == "completed"
    await bench.advance(5 * MINUTE)
    assert (device.outputs, bench.plant.thermal.running, bench.events("chamber_started")) == ({1}, True, [])


async def test_a_pause_during_a_run_is_shown_and_not_undone(make_bench):
    bench, device = await chamber(make_bench, CTS)
    await bench.start(SHORT)
    await bench.advance(20)
    device.outputs = frozenset()
    await bench.advance(30)
    assert (alarm_kinds(bench), device.outputs) == (["chamber_alarm"], set())
    assert "paused" in bench.alarms()[0].message


async def test_a_stopped_ascii2_chamber_is_safe_with_a_setpoint_that_it_does_not_take(make_bench):
    bench, device = await chamber(make_bench, "weiss-ascii2")
    device.aim(60.0)
    device.set_running(False)
    device.set_setpoint = lambda *_, **__: None
    assert await make_safe(bench) == []
    assert (bench.plant.thermal.running, device.target_c) == (False, 60.0)


async def test_a_refusal_has_its_reason_also_while_the_order_is_repeated(make_bench):
    bench, device = await chamber(make_bench, "weiss-simserv")
    port = bench.daemon.hardware.instruments["oven"]
    device.aim(60.0)
    device.core.locked, device.delay_s, reasons = True, 0.3, []
    write = port.driver.set_setpoint

    async def repeated(setpoint_c):
        if port.refuses_setpoint:
            reasons.append(port.refusal)
        await write(setpoint_c)

    port.driver.set_setpoint = repeated
    await bench.advance(40)
    assert reasons
    assert all("it refused '11001" in str(reason) for reason in reasons)
