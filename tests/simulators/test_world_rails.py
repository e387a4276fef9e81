"""Units with several rails, a case sensor and a counter."""

import pytest

from chamberd.config.problems import InputError
from tests.simulators.world import example, slots, world_test
from tests.sites import HOUR

SETTINGS = {"core": (1.1, 4), "io": (3.3, 2)}


async def turn(world, rail, on, unit=1):
    supply = world.drivers[f"{rail}{unit}"]
    await supply.configure([1], *SETTINGS[rail])
    await supply.set_output([1], on)


async def start(world, *units):
    for rail in SETTINGS:
        for unit in units or (1, 2):
            await turn(world, rail, True, unit)
        await world.advance(1)


async def amps(world, supply):
    return (await world.drivers[supply].read())[0].current_a


async def counting(world):
    before = await world.read("counters")
    await world.advance(1)
    return slots(old != new for old, new in zip(before, await world.read("counters"), strict=True))


@pytest.mark.parametrize(("told", "working_a"), [(True, 1.75), (False, 1.6)])
@world_test
async def test_a_unit_works_only_on_all_its_rails(told, working_a):
    async with example("rails", told=told) as world:
        await turn(world, "core", True)
        assert (await counting(world), slots(world.plant.fed), slots(world.plant.powered)) == ("", "A1", "")
        assert 0 < await amps(world, "core1") < 0.2
        await turn(world, "io", True)
        assert await counting(world) == slots(world.plant.powered) == "A1"
        assert await amps(world, "core1") == pytest.approx(working_a, abs=0.07)
        assert (await amps(world, "io1"), await amps(world, "core2")) == (pytest.approx(0.8), 0)


@pytest.mark.parametrize(
    ("step_limit", "expected_a"), [('max = "3.6 A"', 1.75 * 1.25 / 1.1), ('min = "3 A", max = "3.4 A"', 3.2)]
)
@world_test
async def test_the_current_follows_the_voltage_of_a_step_within_its_limit(step_limit, expected_a):
    async with example("rails", in_profile={'max = "3.6 A"': step_limit}) as world:
        await start(world)
        await world.drivers["core1"].configure([1], 1.25, 4)
        await world.advance(1)
        assert [await amps(world, "core1"), await amps(world, "core2")] == pytest.approx([expected_a, 1.75], abs=0.08)
        assert slots(world.plant.out_of_limits_s) == ""


@world_test
async def test_the_case_follows_the_oven_and_the_junction_follows_the_case():
    async with example("rails") as world:
        await world.drivers["oven"].set_setpoint(100)
        await world.advance(HOUR)
        assert (await world.read("cases"))[0] == pytest.approx(100, abs=0.3)
        await start(world)
        await world.inject("unit_overheats", "A1", "20 K")
        await world.advance(30)
        case_c, core_a = (await world.read("cases"))[0], await amps(world, "core1")
        assert case_c == pytest.approx(122, abs=0.4)
        assert world.plant.true_outputs()["tj"][0] == pytest.approx(case_c + 12 * 1.1 * core_a, abs=0.3)


@world_test
async def test_the_truth_knows_the_order_of_the_rails():
    async with example("rails") as world:
        log = world.plant.rails
        await start(world, 1)
        for rail in ("io", "core"):
            await turn(world, rail, False)
            await world.advance(1)
        assert [change[1:] for change in log.changes] == [
            ("A1", rail, on) for rail, on in (("core", True), ("io", True), ("io", False), ("core", False))
        ]
        assert not log.violations
        assert not log.hurried
        for rail, on in (("core", True), ("io", True), ("io", False), ("core", False)):
            await turn(world, rail, on)
        await start(world, 2)
        await turn(world, "core", False, 2)
        await world.advance(1)
        assert [each[1:] for each in log.violations] == [("A1", "io", "on_too_soon"), ("A2", "io", "left_on")]
        assert [each.slot for each in log.hurried] == ["A1"]


@world_test
async def test_a_short_is_on_one_rail_of_one_unit():
    async with example("rails") as world:
        await start(world)
        await world.inject("rail_shorts", "A2:io")
        io, core = (await world.drivers["io2"].read())[0], (await world.drivers["core2"].read())[0]
        assert (io.voltage_v, io.current_a, core.voltage_v) == pytest.approx((0.6, 2, 1.1))
        assert (await counting(world), slots(world.plant.fed)) == ("A1", "A1 A2")
        assert slots(world.plant.shorted) == slots(world.plant.faulty) == "A2"


@world_test
async def test_a_shared_rail_carries_all_its_units_and_falls_for_all():
    shared = {
        'slots = "A1"': 'slots = "A1,A3"',
        'core = "core1:1"': 'core = ["core1:1", "core3:1"]',
        '"core1:1.voltage"': '["core1:1.voltage", "core3:1.voltage"]',
        '"core1:1.current"': '["core1:1.current", "core3:1.current"], iio = "io1:1.current"',
        '"cases:1"': '"cases:1,3"',
        '"counters:1"': '"counters:1,3"',
        "channels = 2": "channels = 3",
        "[chambers.oven1]": '[instruments.core3]\ndriver = "scpi-supply"\naddress = "TCPIP::127.0.0.1::3::SOCKET"\n'
        "[chambers.oven1]",
    }
    limit = {"limits.alive": 'limits.iio = { min = "1 A", max = "1.4 A" }\nlimits.alive'}
    async with example("rails", in_site=shared, in_profile=limit) as world:
        await turn(world, "core", True, 3)
        await start(world, 1)
        assert await amps(world, "io1") == pytest.approx(1.2, abs=0.02)
        await world.inject("rail_shorts", "A3:io")
        assert not world.plant.powered.any()


@pytest.mark.parametrize(
    ("fault", "still_counting", "core_a"),
    [
        (("rail_draws_more", "A1:core", "1.5 A"), "A1 A2", 3.25),
        (("counter_stops", "A1"), "A2", 1.75),
        (("unit_gives", "A1:alive", "7"), "A2", None),
        (("unit_dies", "A1"), "A2", 0.09),
    ],
)
@world_test
async def test_a_fault_shows_where_it_should_and_is_in_the_truth(fault, still_counting, core_a):
    async with example("rails") as world:
        await start(world)
        await world.inject(*fault)
        await world.advance(9)
        assert (await counting(world), slots(world.plant.faulty)) == (still_counting, "A1")
        assert await amps(world, "core1") == pytest.approx(core_a or 1.75, abs=0.07)
        assert world.plant.out_of_limits_s.tolist() == pytest.approx([10, 0], abs=0.1)


@world_test
async def test_where_only_a_counter_is_watched_worn_units_stop_it():
    only_alive = {'limits.icore = { min = "0.5 A", max = "3 A" }': "", 'limits.icore = { max = "3.6 A" }': ""}
    for seed in range(4):
        weak = 'weak_share = "100 %"\nweak_life = "1 s"'
        async with example("rails", weak, in_profile=only_alive, seed=seed) as world:
            await start(world)
            await world.advance(60)
            assert slots(world.plant.faulty) == slots(world.plant.out_of_limits_s) == "A1 A2"


@world_test
async def test_a_heartbeat_on_a_contact_opens_and_closes():
    async with example("rails", in_site={'type = "uint16"': 'table = "discrete"'}) as world:
        await start(world)
        seen = [await counting(world) for _ in range(12)]
        assert all(seen[index] or seen[index + 1] for index in range(11))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (("rail_shorts", "A1"), 'names no rail; add one, as in "A1:core"'),
        (("rail_shorts", "A1:cor"), "there is no rail 'cor'.*core"),
        (("rail_shorts", "A9:core"), "is not in the site; rail_shorts takes slots and a rail"),
        (("unit_gives", "A1:icore", "1 A"), "icore is measured by a supply"),
        (("unit_gives", "A1:tcase", "5 V"), "tcase is temperature"),
        (("output_dies", "A1:v5"), "there is no value or load"),
        (("efficiency_falls", "A1", "5 %"), "only between a supply and a load"),
        (("unit_falls_silent", "A1"), "uses no reports"),
    ],
)
@world_test
async def test_a_wrong_target_is_refused(fault, message):
    async with example("rails") as world:
        with pytest.raises(InputError, match=message):
            world.twin.inject(*fault)
