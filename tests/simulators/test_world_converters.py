"""Units with a load on each output, and units that follow one another in a slot."""

import pytest

from chamberd.config.profile import load_profile
from chamberd.config.quantities import Dimension, Quantity
from chamberd_simulators.attendant import Attendant
from tests.simulators.world import example, slots, world_test
from tests.sites import HOUR, MINUTE, ROOT

FIVE, TWELVE = pytest.approx(5, abs=0.1), pytest.approx(12, abs=0.2)


def rack(*simulation, **options):
    """Nothing polls the source here, so its watchdog is off."""
    return example(
        "psu-rack", *simulation, in_site={'"keysight-n6700"': '"keysight-n6700"\nwatchdog = false'}, **options
    )


async def load(world, share=1.0):
    for channels, full_a in (([1, 3], 4), ([2, 4], 2)):
        await world.drivers["load"].configure(channels, Quantity(full_a * share, Dimension.CURRENT))
    await world.drivers["load"].set_output([1, 2, 3, 4], True)
    await world.advance(1)


async def feed(world, on=True):
    await world.drivers["source"].configure([1, 2], 48, 2)
    await world.drivers["source"].set_output([1, 2], on)
    await world.advance(1)


async def volts(world):
    return list(await world.drivers["load"].read_voltages([1, 2, 3, 4]))


async def efficiencies(world):
    out_w = [each.current_a * v for each, v in zip(await world.drivers["load"].read(), await volts(world), strict=True)]
    in_w = [each.voltage_v * each.current_a for each in await world.drivers["source"].read()]
    return [100 * sum(out_w[2 * unit : 2 * unit + 2]) / in_w[unit] for unit in (0, 1)]


@world_test
async def test_each_load_shows_its_own_output_also_while_it_is_off():
    async with rack(in_profile={'"11.4 V", max = "12.6 V"': '"14.5 V", max = "15.5 V"'}) as world:
        assert await volts(world) == [pytest.approx(0, abs=0.02)] * 4
        await feed(world)
        assert await volts(world) == [FIVE, pytest.approx(15, abs=0.2)] * 2
        assert [each.current_a for each in await world.drivers["load"].read()] == [0] * 4


@pytest.mark.parametrize(
    ("options", "full", "light"),
    [
        ({}, (87, 89), (70, 73)),
        ({"told": False}, (87, 89), (70, 73)),
        ({"in_profile": {'"82 %"': '"95 %"', '"60 %"': '"85 %"'}}, (96, 99), (87, 99)),
        ({"in_profile": {'min = "82 %"': 'min = "64 %", max = "68 %"'}}, (65, 67), (61, 67)),
        ({"in_profile": {"limits.v5": 'limits.iin = { min = "0.1 A", max = "1 A" }\nlimits.v5'}}, (93, 99), (70, 73)),
    ],
)
@world_test
async def test_the_efficiency_is_usual_unless_the_limits_ask_for_another(options, full, light):
    async with rack(**options) as world:
        await feed(world)
        for share, (low, high) in ((1.0, full), (0.1, light), (1.0, full)):
            await load(world, share)
            assert all(low < each < high for each in await efficiencies(world))


@world_test
async def test_the_inputs_of_a_formula_that_have_no_limit_are_chosen_to_meet_its_limit():
    formula = 'derived.gain = { formula = "40 * v5" }\nlimits.gain = { min = 98, max = 102 }'
    async with example("room", in_profile={'limits.v5 = { min = "4.75 V", max = "5.25 V" }': formula}) as world:
        await world.switch(True, 1)
        await world.advance(1)
        assert await world.read("adc") == [pytest.approx(2.5, abs=0.03)] * 4


@world_test
async def test_a_unit_that_loses_efficiency_keeps_its_outputs():
    async with rack() as world:
        await feed(world)
        await load(world)
        await world.inject("efficiency_falls", "A2", "10 %")
        await world.advance(60)
        assert await efficiencies(world) == pytest.approx([87.7, 78.9], abs=0.3)
        assert await volts(world) == [FIVE, TWELVE] * 2
        assert world.plant.out_of_limits_s.tolist() == pytest.approx([0, 60], abs=0.1)


@pytest.mark.parametrize("name", ["v12", "out12"])
@world_test
async def test_one_output_can_die_alone(name):
    async with rack() as world:
        await feed(world)
        await load(world)
        await world.inject("output_dies", f"A1:{name}")
        assert await volts(world) == [FIVE, pytest.approx(0, abs=0.02), FIVE, TWELVE]
        assert [each.current_a for each in await world.drivers["load"].read()] == [4, 0, 4, 2]
        assert (await world.drivers["source"].read())[0].current_a == pytest.approx(20 / 0.877 / 48, abs=0.01)
        assert slots(world.plant.faulty) == "A1"


@world_test
async def test_a_new_unit_is_cold_and_has_nothing_of_the_one_before():
    async with rack() as world:
        plant = world.plant
        await world.drivers["oven"].set_setpoint(50)
        await feed(world)
        await world.advance(HOUR - 1)
        await world.inject("unit_dies", "A1")
        await world.inject("unit_sags", "A1-A2", "50 %")
        await world.advance(MINUTE)
        world.twin.take_out("rack1", "A1")
        assert slots(plant.fed) == "A2"
        world.twin.put_in("rack1", "A1")
        assert plant.slot_c[0] == pytest.approx(23, abs=0.1)
        await world.advance(10 * MINUTE)
        assert plant.slot_c[0] == pytest.approx(50, abs=0.3)
        assert (await volts(world))[::2] == [FIVE, pytest.approx(2.5, abs=0.1)]
        old, new = plant.history()["A1", 1], plant.history()["A1", 2]
        assert old[2:6] == pytest.approx((True, 61 * MINUTE, HOUR, MINUTE), abs=0.1)
        assert new[2:6] == pytest.approx((False, 10 * MINUTE, float("inf"), 0), abs=0.1)


@world_test
async def test_each_turn_has_a_life_of_its_own_that_the_seed_repeats():
    async def lives(seed, *, with_neighbour):
        async with rack('weak_share = "100 %"\nweak_life = "10 s"', seed=seed) as world:
            await feed(world)
            for _ in range(3):
                for slot in ("A2", "A1") if with_neighbour else ("A1",):
                    world.twin.put_in("rack1", slot)
                await world.advance(20 * MINUTE)
            return [world.plant.history()["A1", turn].onset_s for turn in (2, 3, 4)]

    first = await lives(1, with_neighbour=False)
    assert len(set(first)) == 3
    assert await lives(1, with_neighbour=True) == pytest.approx(first, rel=0.05)
    assert await lives(2, with_neighbour=False) != pytest.approx(first, rel=0.05)


@world_test
async def test_an_attendant_changes_a_faulty_unit_only_after_a_longer_rest_than_the_profiles():
    async with rack() as world:
        world.plant.observers.append(Attendant(world.plant.product.profile, 2))
        await world.inject("unit_dies", "A1")
        for rest_s, first_v in (
            (HOUR, pytest.approx(0, abs=0.02)),
            (5 * MINUTE, pytest.approx(0, abs=0.02)),
            (6 * MINUTE, FIVE),
        ):
            await world.advance(rest_s)
            await feed(world)
            assert (await volts(world))[0] == first_v
            await feed(world, on=False)
        assert sorted(world.plant.history()) == [("A1", 1), ("A1", 2), ("A2", 1)]


@world_test
async def test_only_a_twin_that_has_had_no_lot_takes_up_that_of_an_interrupted_run():
    async with rack(told=False) as world:
        for slot in ("A2", "A1"):
            world.twin.take_up("rack1", load_profile(ROOT / "examples/psu-rack/profile.toml"), {slot: "serial"})
            await feed(world)
            assert slots(world.plant.powered) == "A2"


@pytest.mark.parametrize("lapse", ["late_readback", "late_commands"])
@world_test
async def test_crossed_sources_feed_each_others_units_also_when_they_are_slow(lapse):
    async with rack() as world:
        await feed(world)
        await load(world)
        await world.inject("channels_crossed", "source:1,2")
        for name in ("source", "load"):
            await world.inject(lapse, name, "0.3 s")
        await world.drivers["source"].set_output([1], False)
        await world.drivers["load"].set_output([2], False)
        await world.advance(1)
        assert await volts(world) == [FIVE, TWELVE, *[pytest.approx(0, abs=0.02)] * 2]
        assert [each.current_a for each in await world.drivers["load"].read()] == [4, 0, 0, 0]


@world_test
async def test_a_load_that_takes_no_commands_still_shows_its_voltages():
    async with rack() as world:
        await feed(world)
        await world.inject("busy", "load")
        assert await volts(world) == [FIVE, TWELVE] * 2
