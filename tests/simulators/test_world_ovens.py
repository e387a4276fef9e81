"""Ovens of several builds, driven through their controller."""

import math

import pytest

from chamberd.config.problems import InputError
from chamberd.config.site import parse_site
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.twin import Twin
from tests.simulators.world import make_world, rig, world_test
from tests.sites import HOUR, MINUTE, follow


def near(temperature_c):
    return pytest.approx(temperature_c, abs=0.4)


@world_test
async def test_an_oven_without_cooling_only_leaks_its_heat(tmp_path):
    async with make_world(tmp_path, rig('cooling = "0 K/min"\nloss_time = "30 min"')) as world:
        await world.heat(83)
        assert (await world.read("air"))[0] == near(83)
        await world.heat(23)
        assert (await world.read("air"))[0] == near(23 + 60 * math.exp(-2))


@pytest.mark.parametrize(("cooling", "settles_c"), [("0 K/s", 23 + 3 * 21), ("3 K/s", 65)])
@world_test
async def test_units_overheat_an_oven_only_if_it_cannot_cool(tmp_path, cooling, settles_c):
    oven = f'heating = "6 K/s"\ncooling = "{cooling}"\nloss_time = "21 s"\nunit_heat = "3 K/s"'
    async with make_world(tmp_path, rig(oven)) as world:
        await world.heat(65)
        await world.power()
        await world.advance(5 * MINUTE)
        assert (await world.read("air"))[0] == near(settles_c)
        await world.power(on=False)
        await world.advance(MINUTE)
        assert (await world.read("air"))[0] == near(65)


@pytest.mark.parametrize(("minute_s", "scan_s"), [(60, 5), (1, 0.2)])
@world_test
async def test_a_fast_oven_follows_a_ramp_and_its_sheathed_sensors_lag(tmp_path, minute_s, scan_s):
    rate_k_s = 15 / minute_s
    oven = f'heating = "{1.2 * rate_k_s} K/s"\ncooling = "{rate_k_s} K/s"\nair_lag = "{minute_s} s"'
    async with make_world(tmp_path, rig(oven)) as world:
        controller = world.drivers["controller"]
        await controller.set_setpoint(-40)
        await world.advance(30 * minute_s)
        airs_c = follow(world.plant, lambda plant: plant.thermal.air_c)
        for scan in range(1, math.ceil(110 / rate_k_s / scan_s) + 1):
            await controller.set_setpoint(min(-40 + scan * scan_s * rate_k_s, 70))
            await world.advance(scan_s)
        shown_c = (await controller.read()).temperature_c
        assert 60 < shown_c < 70
        assert shown_c - (await world.read("air"))[0] == pytest.approx(15, abs=1)
        for _ in range(100):
            await world.advance(minute_s / 5)
        assert max(air_c for *_, air_c in airs_c) < 72
        assert ((await controller.read()).temperature_c, (await world.read("air"))[0]) == (near(70), near(70))


@pytest.mark.parametrize("output", ["controller:1", "relays:9"])
@world_test
async def test_a_basket_carries_the_units_between_zones_that_stay_as_they_are(tmp_path, output):
    text = rig(
        'basket = "lift"\nhot_zone = "125 °C"\nproduct_lag = "1 min"',
        chamber=f'events = {{ lift = "{output}" }}\nproduct = "cases:1"',
        controller="events = [2000]",
    )
    async with make_world(tmp_path, text) as world:

        async def move(hot, seconds):
            await (world.switch(hot, 9) if "relays" in output else world.drivers["controller"].set_event(1, hot))
            await world.advance(seconds)
            assert ((await world.read("air"))[0], world.plant.oven.hot_zone.air_c) == (near(-55), near(125))
            return (await world.read("cases"))[0]

        await world.heat(-55)
        assert await move(True, MINUTE) == near(125 - 180 / math.e)
        assert await move(True, HOUR) == near(125)
        await world.inject("basket_stuck", for_s=HOUR + 1)
        assert await move(False, HOUR) == near(125)
        assert world.plant.slot_c[0] == near(125)
        assert await move(False, HOUR) == near(-55)


@pytest.mark.parametrize(("leak", "air_c"), [("", 65), ('door_leak = "1 min"', 23 + 6)])
@world_test
async def test_an_open_door_cools_the_oven_only_if_it_leaks(tmp_path, leak, air_c):
    async with make_world(tmp_path, rig(leak)) as world:
        await world.heat(65)
        await world.inject("door", for_s=20 * MINUTE)
        await world.advance(19 * MINUTE)
        assert (await world.read("air"))[0] == near(air_c)
        await world.advance(HOUR)
        assert (await world.read("air"))[0] == near(65)


@pytest.mark.parametrize(
    ("setting", "told"),
    [
        ('basket = "lift"', "simulation.basket: no chamber has the event"),
        ('hot_zone = "100 °C"', "hot_zone needs a basket"),
        ('cooling = "-1 K/min"', "simulation.cooling: must not be negative"),
    ],
)
def test_an_oven_that_cannot_be_built_is_refused(tmp_path, setting, told):
    with pytest.raises(InputError, match=told):
        Twin(parse_site(rig(setting), tmp_path / "site.toml", DRIVERS))


def test_a_scenario_is_told_which_value_is_out_of_range(tmp_path):
    scenario = tmp_path / "faults.toml"
    scenario.write_text('faults = [{ kind = "door" }, { kind = "unit_sags", target = "A1", value = "150 %" }]')
    with pytest.raises(InputError, match=r"faults\[\d\].value: 150 % is out of range"):
        Twin(parse_site(rig(), tmp_path / "site.toml", DRIVERS), scenario=scenario)
