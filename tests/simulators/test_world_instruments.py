"""Faults of sensors, front panels and files, as a driver sees them."""

import asyncio

import pytest

from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware.readings import Quality
from tests.simulators.world import ZERO, make_world, world_test
from tests.sites import site


@world_test
async def test_a_frozen_channel_repeats_itself_while_its_neighbour_follows_the_power(tmp_path):
    async with make_world(tmp_path) as world:
        await world.power()
        await world.read("adc")
        await world.inject("sensor_frozen", "adc:2", for_s=10)
        frozen_v = (await world.read("adc"))[1]
        await world.power(on=False)
        assert frozen_v == pytest.approx(5, abs=0.1)
        assert [(await world.read("adc"))[:2] for _ in range(3)] == [[ZERO, frozen_v]] * 3
        await asyncio.sleep(10)
        assert (await world.read("adc"))[1] == ZERO


@world_test
async def test_a_frozen_controller_misses_a_sag_that_the_air_sensors_see(tmp_path):
    async with make_world(tmp_path) as world:
        await world.heat(65)
        before_c = (await world.drivers["controller"].read()).temperature_c
        await world.inject("sensor_frozen", "controller")
        await world.inject("air_sags", value="8 K")
        for wait_s in (3, 600):
            await asyncio.sleep(wait_s)
            assert (await world.read("air"))[0] == pytest.approx(57, abs=0.4)
            assert (await world.drivers["controller"].read()).temperature_c == before_c


@world_test
async def test_a_channel_flickers_in_every_other_poll_although_a_poll_takes_two_requests(tmp_path):
    async with make_world(tmp_path) as world:
        await world.inject("sensor_flickers", "adc:8-9", "3 V")
        assert [(await world.read("adc"))[6:10] for _ in range(4)] == [[ZERO, 3, 3, ZERO], [ZERO] * 4] * 2


SCPI = 'address = "TCPIP::127.0.0.1::20::SOCKET"'
MODBUS = 'driver = "modbus-inputs", address = "tcp://127.0.0.1:20", channels = 2'


@pytest.mark.parametrize(
    ("entry", "quality", "value"),
    [
        (f'driver = "scpi-inputs", {SCPI}, channels = 2, unit = "mV"', Quality.OVERLOAD, None),
        (f'driver = "keysight-34970a", {SCPI}, scan = {{ 101-102 = "volts" }}', Quality.OVERLOAD, None),
        (f'{MODBUS}, type = "float32", unit = "mV"', Quality.OVERLOAD, None),
        (f'{MODBUS}, scale = 0.001, unit = "V"', Quality.GOOD, 32.767),
    ],
)
@world_test
async def test_an_overload_gives_the_devices_code_or_its_full_scale(tmp_path, entry, quality, value):
    async with make_world(tmp_path, site().replace("[instruments]", f"[instruments]\nmeter = {{ {entry} }}")) as world:
        await world.inject("sensor_overload", "meter:2")
        readings = await world.drivers["meter"].read()
        assert readings.quality.tolist() == [Quality.GOOD, quality]
        assert value is None or readings.values[1] == pytest.approx(value)


@world_test
async def test_changes_at_a_panel_show_in_the_readings_and_can_be_put_back(tmp_path):
    async with make_world(tmp_path, site(loads=True)) as world:
        psu, loads, controller = (world.drivers[name] for name in ("psu", "loads", "controller"))
        await world.power(Quantity(2, Dimension.CURRENT))
        await world.inject("panel_setpoint", "controller", "72 °C")
        await world.inject("panel_voltage", "psu:1", "22 V")
        await world.inject("panel_current", "psu:2", "0.5 A")
        await world.inject("panel_level", "loads:1", "0.5")
        await world.inject("panel_off", "relays:2")
        await world.inject("panel_on", "relays:9")
        first, second = await psu.read()
        assert ((await controller.read()).setpoint_c, first.voltage_v, second.current_a) == (72, 22, 0.5)
        assert [each.current_a for each in await loads.read()][:3] == pytest.approx([0.5, 0, 2])
        assert list(await world.drivers["relays"].read()) == [True, False] + [True] * 7
        await psu.configure([1], 24, 5)
        await controller.set_setpoint(65)
        assert ((await controller.read()).setpoint_c, (await psu.read())[0].voltage_v) == (65, 24)


@pytest.mark.parametrize(
    ("driver", "scheme"), [("watlow-f4t", "tcp"), ("eurotherm-2400", "rtu-tcp"), ("espec-p300", "tcp")]
)
@world_test
async def test_a_named_controller_shows_its_panel_and_its_flicker(tmp_path, driver, scheme):
    entry = f'[instruments.named]\ndriver = "{driver}"\naddress = "{scheme}://127.0.0.1:20"'
    text = site(more=entry).replace('controller = "controller"', 'controller = "named"')
    async with make_world(tmp_path, text) as world:
        await world.inject("panel_setpoint", "named", "24 °C")
        await world.inject("sensor_flickers", "named", "120 °C")
        readings = [await world.drivers["named"].read() for _ in range(4)]
        assert [(each.temperature_c == 120, each.setpoint_c) for each in readings] == [(True, 24), (False, 24)] * 2


@world_test
async def test_lost_settings_leave_the_outputs_switched_on(tmp_path):
    async with make_world(tmp_path, site(loads=True)) as world:
        await world.power(Quantity(10, Dimension.POWER))
        await world.drivers["controller"].set_setpoint(65)
        await world.inject("settings_lost", "loads")
        assert {(each.on, each.current_a) for each in await world.drivers["loads"].read()} == {(True, 0)}
        await world.inject("settings_lost", "psu")
        assert {(each.on, each.voltage_v) for each in await world.drivers["psu"].read()} == {(True, 0)}
        await world.inject("settings_lost", "controller")
        assert (await world.drivers["controller"].read()).setpoint_c == 23
        assert not world.plant.powered.any()


@pytest.mark.parametrize(("kind", "name"), [("lock", "x.db.lock"), ("wal", "x.db-wal"), ("database", "x.db")])
@world_test
async def test_a_deleted_file_is_the_only_one_gone(tmp_path, kind, name):
    names = {"x.db", "x.db-wal", "x.db.lock"}
    for each in names:
        (tmp_path / each).touch()
    async with make_world(tmp_path, site(more='[site]\ndatabase = "x.db"')) as world:
        await world.inject(f"{kind}_deleted")
    assert {each for each in names if (tmp_path / each).exists()} == names - {name}
