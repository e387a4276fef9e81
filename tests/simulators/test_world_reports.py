"""Units that report on themselves, as the drivers of a CAN bus and of consoles hear them."""

import asyncio

import pytest

from tests.simulators.world import example, slots, world_test


async def start(world):
    await world.drivers["psu"].configure([1], 13.5, 10)
    await world.drivers["psu"].set_output([1], True)
    await world.switch(True, 1, 2)
    await world.advance(2)


async def heard(world, name="bus"):
    """What has been said in the next second."""
    since_s = asyncio.get_running_loop().time()
    await world.advance(1)
    return {key: each.value for key, each in (await world.drivers[name].read()).items() if each.heard_s > since_s}


@pytest.mark.long
@pytest.mark.parametrize("told", [True, False])
@world_test
async def test_a_unit_reports_only_while_it_runs(told):
    async with example("ecu", told=told) as world:
        assert await heard(world) == {}
        await start(world)
        first, second = await heard(world), await heard(world)
        assert (first[1, "Rail5V"], first[1, "BoardTemp"]) == (pytest.approx(5, abs=0.1), pytest.approx(23, abs=1))
        assert first[1, "Counter"] != second[1, "Counter"]
        assert (await world.drivers["console1"].read())[1, "errors"].value == 0
        await world.switch(False, 1)
        assert {channel for channel, _ in await heard(world)} == {2}


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "powered", "faulty"),
    [
        (("unit_falls_silent", "A1"), "A1 A2", "A1"),
        (("unit_dies", "A1"), "A1 A2", "A1"),
        (("channel_dead", "bus:1"), "A1 A2", ""),
    ],
)
@world_test
async def test_a_unit_can_go_unheard_while_its_neighbour_talks(fault, powered, faulty):
    async with example("ecu") as world:
        await start(world)
        await world.inject(*fault)
        assert {channel for channel, _ in await heard(world)} == {2}
        assert (slots(world.plant.powered), slots(world.plant.out_of_limits_s)) == (powered, faulty)


@world_test
async def test_a_unit_can_print_errors():
    async with example("ecu") as world:
        await start(world)
        await world.inject("unit_gives", "A2:errors", "3")
        await world.advance(2)
        assert [(await world.drivers[name].read())[1, "errors"].value for name in ("console1", "console2")] == [0, 3]
        assert slots(world.plant.faulty) == slots(world.plant.out_of_limits_s) == "A2"


@world_test
async def test_a_reported_air_temperature_needs_no_unit():
    as_air = {
        "channels = 2\n# The first unit": "channels = 3\n# The first unit",
        'scan = "1 s"': 'air = "bus:3.BoardTemp"',
    }
    async with example("ecu", in_site=as_air) as world:
        assert (await heard(world))[3, "BoardTemp"] == pytest.approx(23, abs=1)


@world_test
async def test_a_slow_scan_does_not_slow_a_heartbeat_beyond_its_limit():
    async with example("ecu", in_site={'scan = "1 s"': 'scan = "30 s"'}) as world:
        await world.advance(10)
        await start(world)
        counts = [(await heard(world))[1, "Counter"] for _ in range(4)]
        assert len(set(counts)) == 4
