"""Bad units, and what they do to supplies and loads: as the drivers read it, and as the truth has it."""

import pytest

from chamberd.config.problems import InputError
from chamberd.config.quantities import Dimension, Quantity
from chamberd.hardware.readings import Quality
from tests.simulators.world import ZERO, make_world, rig, slots, world_test
from tests.sites import HOUR, follow

FIVE = pytest.approx(5, abs=0.1)
TWO_AMPS = Quantity(2, Dimension.CURRENT)
TRIP = 'commands = { get_trip = "STAT:QUES:COND?" %s }\n'


@world_test
async def test_a_healthy_rig_has_nothing_in_its_truth(tmp_path):
    async with make_world(tmp_path, rig("supply_trips = true", loads=True)) as world:
        plant = world.plant
        for on in (True, False, True):
            await world.power(TWO_AMPS, on=on)
            await world.advance(HOUR)
            assert plant.fed.tolist() == plant.powered.tolist() == plant.loaded_share.tolist() == [on] * 8
        assert slots(plant.ever_faulty | plant.shorted) == slots(plant.out_of_limits_s) == ""
        assert plant.true_outputs()["v5"].tolist() == [FIVE] * 8


@world_test
async def test_a_short_drags_its_bank_down_until_its_relay_opens(tmp_path):
    async with make_world(tmp_path) as world:
        plant, psu = world.plant, world.drivers["psu"]
        await world.power()
        await world.inject("unit_shorts", "A2", for_s=60)
        assert [(each.on, each.voltage_v, each.current_a) for each in await psu.read()] == [(1, 0.6, 5), (1, 24, 2)]
        assert (await world.read("adc"))[:8] == [ZERO] * 4 + [FIVE] * 4
        assert (plant.fed.all(), slots(plant.powered), slots(plant.shorted)) == (True, "B1 B2 B3 B4", "A2")
        await world.switch(False, 2)
        await world.advance(1)
        assert (await world.read("adc"))[:4] == [FIVE, ZERO, FIVE, FIVE]
        assert (slots(~plant.fed), slots(plant.faulty), (await psu.read())[0].current_a) == ("A2", "A2", 1.5)
        await world.advance(60)
        await world.power()
        assert (plant.powered.all(), slots(plant.faulty), slots(plant.ever_faulty)) == (True, "", "A2")
        assert slots(plant.out_of_limits_s) == ""


@pytest.mark.parametrize(
    "text",
    [
        rig("supply_trips = true", psu=TRIP % ""),
        rig(psu=TRIP % ', current_trip_on = "CURR:PROT:STAT ON"' + "trip_on_current_limit = true"),
    ],
    ids=["by the setting", "by its protocol"],
)
@world_test
async def test_a_protected_supply_trips_each_time_that_it_meets_the_short(tmp_path, text):
    async with make_world(tmp_path, text) as world:
        psu = world.drivers["psu"]

        async def try_again():
            await psu.set_output([1], False)
            await psu.clear_trip([1])
            await psu.set_output([1], True)
            return [each.tripped for each in await psu.read()]

        await world.power()
        await world.inject("unit_shorts", "A2")
        assert slots(world.plant.fed) == "B1 B2 B3 B4"
        assert await try_again() == [True, False]
        await world.switch(False, 2)
        assert await try_again() == [False, False]
        assert slots(~world.plant.powered) == "A2"


@world_test
async def test_a_short_on_its_own_channel_draws_the_limit_and_a_sagging_channel_draws_little(tmp_path):
    text = rig().replace('"psu:1"', '"psu:1-4"').replace('"psu:2"', '"psu:5-8"').replace("channels = 2", "channels = 8")
    async with make_world(tmp_path, text) as world:
        await world.power()
        await world.inject("unit_shorts", "A2")
        await world.inject("supply_voltage", "psu:3", "0.6 V")
        readings = [(each.voltage_v, each.current_a) for each in await world.drivers["psu"].read()]
        assert readings[:4] == [(24, 2), (0.6, 5), (0.6, pytest.approx(0, abs=0.2)), (24, 2)]
        assert slots(~world.plant.powered) == "A2 A3"


@world_test
async def test_a_hiccup_is_a_quarter_of_each_period_whether_or_not_it_is_read(tmp_path):
    async with make_world(tmp_path, rig(loads=True)) as world:
        await world.inject("unit_hiccups", "A2", "0.4 s")
        await world.power(TWO_AMPS)
        await world.advance(0.25)
        seen = []
        for _ in range(8):
            seen.append(((await world.read("adc"))[1], (await world.drivers["loads"].read())[1].current_a))
            await world.advance(0.1)
        assert seen == ([(FIVE, 2)] * 3 + [(ZERO, 0)]) * 2
        before_s = world.plant.out_of_limits_s[1]
        stretches = follow(world.plant, lambda plant: (plant.true_outputs()["v5"][1], plant.loaded_share[1]))
        await world.advance(100)
        assert sum(seconds for _, seconds, truth in stretches if truth == (0, 0)) == pytest.approx(25)
        assert world.plant.out_of_limits_s[1] - before_s == pytest.approx(25)
        assert world.plant.longest_out_s.tolist() == pytest.approx([0, 0.1] + [0] * 6)


@world_test
async def test_a_slow_start_comes_back_with_every_power_up(tmp_path):
    async with make_world(tmp_path, rig('start_up = "0.2 s"')) as world:
        await world.inject("unit_starts_slowly", "A1", "2 s")
        for _ in range(3):
            await world.power()
            assert (await world.read("adc"))[:2] == [pytest.approx(1.25, abs=0.03), FIVE]
            await world.advance(20)
            assert (await world.read("adc"))[0] == FIVE
            await world.power(on=False)
        assert (world.plant.out_of_limits_s[0], world.plant.longest_out_s[0]) == pytest.approx((3 * 1.8, 1.8))


@pytest.mark.parametrize(
    ("kind", "value", "volts", "outside_s"),
    [("unit_overshoots", "30 %", 6.5, 7), ("unit_sags", "20 %", 4, 7), ("unit_sags", "1 %", 4.95, 0)],
)
@world_test
async def test_an_output_that_is_off_its_value_counts_only_beyond_the_limits(tmp_path, kind, value, volts, outside_s):
    async with make_world(tmp_path) as world:
        await world.power()
        await world.inject(kind, "A1", value, for_s=7)
        assert (await world.read("adc"))[0] == pytest.approx(volts, rel=0.015)
        await world.advance(20)
        assert ((await world.read("adc"))[0], slots(world.plant.ever_faulty)) == (FIVE, "A1")
        assert world.plant.out_of_limits_s.tolist() == pytest.approx([outside_s] + [0] * 7)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["unit_drifts", "unit_intermittent"])
@world_test
async def test_the_time_that_wear_spends_outside_the_limits_is_what_a_close_watch_sees(tmp_path, kind):
    watched_s = 0
    async with make_world(tmp_path) as world:
        await world.power()
        await world.inject(kind, "A1")
        await world.advance(2)
        for _ in range(3600):
            outputs = world.plant.true_outputs()
            watched_s += 4 * (not (4.75 <= outputs["v5"][0] <= 5.25 and 11.4 <= outputs["v12"][0] <= 12.6))
            await world.advance(4)
    async with make_world(tmp_path) as world:
        await world.power()
        await world.inject(kind, "A1")
        await world.advance(4 * HOUR)
        assert 100 < watched_s == pytest.approx(world.plant.out_of_limits_s[0], abs=4)


@world_test
async def test_a_unit_that_dies_while_off_is_dead_at_the_next_power_up(tmp_path):
    async with make_world(tmp_path, rig('start_up = "0.2 s"', loads=True)) as world:
        await world.inject("unit_drifts", "A2")
        await world.inject("unit_dies", "A1-A2")
        assert (slots(world.plant.faulty), slots(world.plant.out_of_limits_s)) == ("A1 A2", "")
        await world.power(TWO_AMPS)
        assert (await world.read("adc"))[:3] == [ZERO, ZERO, FIVE]
        assert [each.current_a for each in await world.drivers["loads"].read()][:3] == [0, 0, 2]
        assert world.plant.out_of_limits_s[:3].tolist() == pytest.approx([0.8, 0.8, 0])


@world_test
async def test_a_hot_unit_warms_with_a_lag_and_cools_without_power_unless_it_stays_hot(tmp_path):
    async with make_world(tmp_path, rig('overheat_lag = "10 s"', bank='temperature = "cases:SPAN"')) as world:

        async def above_the_third_k():
            first_c, second_c, third_c, *_ = await world.read("cases")
            return pytest.approx([first_c - third_c, second_c - third_c], abs=0.3)

        await world.power()
        await world.inject("unit_overheats", "A1", "20 K")
        await world.inject("unit_stays_hot", "A2", "20 K")
        await world.advance(10)
        assert await above_the_third_k() == [12.6, 12.6]
        await world.switch(False)
        await world.advance(100)
        assert await above_the_third_k() == [0, 20]


@world_test
async def test_an_output_decays_after_its_power_but_a_pulled_unit_is_gone_at_once(tmp_path):
    async with make_world(tmp_path, rig('decay = "2 s"', bank='present = "seats:SPAN"')) as world:
        await world.power()
        await world.switch(False, 1)
        await world.inject("unit_pulled", "A2", for_s=10)
        await world.advance(2)
        assert (await world.read("adc"))[:3] == [pytest.approx(1.84, abs=0.04), ZERO, FIVE]
        assert ((await world.read("seats"))[:3], slots(~world.plant.fed)) == ([1, 0, 1], "A1 A2")
        await world.advance(20)
        assert ((await world.read("adc"))[:2], slots(world.plant.ever_faulty)) == ([ZERO, FIVE], "")


@world_test
async def test_a_meter_overloads_only_beyond_its_range(tmp_path):
    meter = 'meter = { driver = "scpi-inputs", address = "TCPIP::127.0.0.1::20::SOCKET", channels = 4, unit = "V" }'
    text = rig('meter_range = "10 V"').replace("[instruments]", f"[instruments]\n{meter}")
    async with make_world(tmp_path, text.replace("adc:1-4", "meter:1-4")) as world:
        await world.power()
        await world.inject("unit_overshoots", "A1", "80 %")
        await world.inject("unit_overshoots", "A2", "120 %")
        assert (await world.drivers["meter"].read()).quality.tolist()[:2] == [Quality.GOOD, Quality.OVERLOAD]
        assert await world.read("air") == pytest.approx([23] * 3, abs=0.3)


@pytest.mark.parametrize(
    ("level", "amps"),
    [
        (TWO_AMPS, lambda volts: 2),
        (Quantity(10, Dimension.POWER), lambda volts: 10 / volts),
        (Quantity(2.5, Dimension.RESISTANCE), lambda volts: volts / 2.5),
    ],
)
@world_test
async def test_a_load_follows_its_law_at_the_units_real_voltage_unless_it_is_broken(tmp_path, level, amps):
    async with make_world(tmp_path, rig(loads=True)) as world:
        await world.power(level)
        await world.inject("unit_sags", "A2", "20 %")
        await world.inject("load_fades", "loads:3", "60 %")
        await world.inject("load_open", "loads:4")
        await world.switch(False, 5)
        shares, volts = [1, 1, 0.6, 0, 0, 1, 1, 1], (await world.read("adc"))[:8]
        expected_a = [share and share * amps(each) for share, each in zip(shares, volts, strict=True)]
        readings = await world.drivers["loads"].read()
        assert [each.current_a for each in readings] == pytest.approx(expected_a, rel=0.003)
        assert (all(each.on for each in readings), world.plant.loaded_share.tolist()) == (True, shares)
        given_w = sum(each * current_a for each, current_a in zip(volts[5:], expected_a[5:], strict=True))
        assert 24 * (await world.drivers["psu"].read())[1].current_a == pytest.approx(given_w / 0.8, rel=0.003)


@world_test
async def test_an_open_connector_hides_good_units_and_a_welded_contact_feeds_one(tmp_path):
    async with make_world(tmp_path) as world:
        await world.power()
        await world.inject("connector_open", "A1-A2")
        await world.inject("contact_welded", "relays:3")
        await world.switch(False, 3, 4)
        await world.advance(5)
        volts = await world.read("adc")
        assert (volts[:4], volts[8:10]) == ([ZERO, ZERO, FIVE, ZERO], [ZERO, ZERO])
        assert list(await world.drivers["relays"].read())[:4] == [True, True, False, False]
        assert world.plant.true_outputs()["v5"][:4].tolist() == [FIVE, FIVE, FIVE, 0]
        assert slots(world.plant.out_of_limits_s) == slots(world.plant.ever_faulty) == ""


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (("unit_hiccups", "A1", "0 s"), "value: 0 s is out of range; write at least 0.01 s"),
        (("load_fades", "loads", "120 %"), "write 0 to 100 %"),
        (("basket_stuck",), r"set basket under \[simulation\]"),
    ],
)
@world_test
async def test_a_fault_that_cannot_happen_is_refused(tmp_path, fault, told):
    async with make_world(tmp_path) as world:
        with pytest.raises(InputError, match=told):
            await world.inject(*fault)
