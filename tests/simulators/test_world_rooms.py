"""Rooms with a wall thermostat, the relay that permits heating, and wrong wiring."""

import pytest

from chamberd.config.problems import InputError
from tests.simulators.world import ZERO, example, make_world, rig, slots, world_test
from tests.sites import HOUR, MINUTE

FIVE = pytest.approx(5, abs=0.1)
CONTACTOR, HEATER = 1, 2


async def air_c(world):
    return (await world.read("thermocouples"))[0]


@pytest.mark.parametrize(
    ("options", "held_c"),
    [
        ({}, 45),
        ({"in_profile": {'"45 °C"': '"35 °C"'}}, 35),
        ({"in_profile": {"[[steps]]": '[[steps]]\nsoak = "1 h"\nat = "52 °C"\ntolerance = "4 K"\n[[steps]]'}}, 49),
        ({"simulation": 'thermostat = "38 °C"'}, 38),
        ({"told": False}, 45),
    ],
)
@world_test
async def test_a_room_heats_only_while_its_relay_is_closed(options, held_c):
    async with example("room", **options) as world:
        await world.advance(HOUR)
        assert await air_c(world) == pytest.approx(23, abs=0.3)
        await world.switch(True, HEATER)
        await world.advance(HOUR)
        assert await air_c(world) == pytest.approx(held_c, abs=0.3)
        await world.switch(False, HEATER)
        await world.advance(4 * HOUR)
        assert await air_c(world) == pytest.approx(23 + (held_c - 23) / 2.718, abs=0.5)


@world_test
async def test_the_relay_also_holds_back_a_controller(tmp_path):
    async with make_world(tmp_path, rig(chamber='heater = "relays:9"')) as world:
        await world.heat(60)
        assert world.plant.thermal.air_c == pytest.approx(23)
        await world.switch(True, 9)
        await world.advance(HOUR)
        assert (await world.read("air"))[0] == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("is_welded", [False, True])
@world_test
async def test_a_stuck_thermostat_heats_until_the_contact_really_opens(is_welded):
    async with example("room") as world:
        await world.switch(True, HEATER)
        await world.inject("thermostat_stuck")
        if is_welded:
            await world.inject("contact_welded", "relays:2")
        await world.advance(30 * MINUTE)
        await world.switch(False, HEATER)
        assert (before_c := await air_c(world)) > 60
        await world.advance(10 * MINUTE)
        assert (await air_c(world) > before_c) == is_welded == world.plant.thermal.may_heat


@pytest.mark.parametrize(("fault", "reached_c"), [(("thermostat_off",), 23), (("thermostat_turned", "", "55 °C"), 55)])
@world_test
async def test_a_thermostat_can_be_off_or_turned(fault, reached_c):
    async with example("room") as world:
        await world.inject(*fault, for_s=HOUR + 1)
        await world.switch(True, HEATER)
        for expected_c in (reached_c, 45):
            await world.advance(HOUR)
            assert await air_c(world) == pytest.approx(expected_c, abs=0.3)


@world_test
async def test_one_contactor_feeds_the_whole_bank():
    async with example("room") as world:
        for on, volts in ((True, FIVE), (False, ZERO)):
            await world.switch(on, CONTACTOR)
            await world.advance(1)
            assert await world.read("adc") == [volts] * 4


@pytest.mark.parametrize(
    ("fault", "powered", "volts"),
    [
        ('kind = "channels_crossed", target = "adc:1,2"', "A1", [ZERO, FIVE, ZERO]),
        ('kind = "channels_crossed", target = "relays:1,3"', "A3", [ZERO, ZERO, FIVE]),
        ('kind = "channel_dead", target = "adc:1"', "A1", [ZERO, ZERO, ZERO]),
        ('kind = "channel_stuck", target = "adc:3", value = "5 V"', "A1", [FIVE, ZERO, FIVE]),
        ('kind = "feeds_back", target = "A1,A2"', "A1 A2", [FIVE, FIVE, ZERO]),
        ('kind = "feeds_back", target = "A2,A1"', "A1", [FIVE, ZERO, ZERO]),
    ],
)
@pytest.mark.parametrize("in_scenario", [False, True])
@world_test
async def test_wrong_wiring_is_there_before_any_run(tmp_path, fault, powered, volts, in_scenario):
    faults = f"faults = [{{ {fault} }}]"
    (scenario := tmp_path / "scenario.toml").write_text(faults)
    where = {"scenario": scenario} if in_scenario else {"simulation": faults}
    relays = {'"relays:2"': '"relays:5"', '"relays:1"': '"relays:1-4"', '15023"\nchannels = 2': '15023"\nchannels = 5'}
    async with example("room", in_site=relays, told=False, **where) as world:
        await world.switch(True, 1)
        await world.advance(1)
        assert (slots(world.plant.powered), (await world.read("adc"))[:3]) == (powered, volts)
        assert slots(world.plant.ever_faulty) == ""


@pytest.mark.parametrize(
    ("name", "simulation", "message"),
    [
        ("rails", 'thermostat = "40 °C"', "simulation.thermostat: every chamber has a controller"),
        ("rails", 'faults = [{ kind = "thermostat_off" }]', "target: oven1 has the controller oven"),
        (
            "room",
            'faults = [{ kind = "channels_crossed", target = "adc" }]',
            'two channels; write them as in "adc:1,2"',
        ),
        ("room", 'faults = [{ kind = "feeds_back", target = "A1" }]', "must be two slots"),
        ("room", 'faults = [{ kind = "channel_dead", target = "relays:1" }]', "relays is a switch bank"),
    ],
)
@world_test
async def test_what_cannot_be_played_is_refused(name, simulation, message):
    with pytest.raises(InputError, match=message):
        async with example(name, simulation):
            pass
