"""Units that report on themselves."""

import pytest

from tests.floor import stretches
from tests.rigs.samples import outcome, powered, started
from tests.sites import HOUR

pytestmark = pytest.mark.long

NO_HEARTBEAT = {'limits.alive = { changes_within = "2 s" }': ""}
ONLY_TEMPERATURE = NO_HEARTBEAT | {
    'limits.v5 = { min = "4.75 V", max = "5.25 V" }': "",
    "limits.errors = { max = 0 }": "",
}
ALWAYS_ON = {'{ on = "20 s", off = "5 s" }': '"on"'}
AT_ONCE = {'settle = "3 s"': 'settle = "3 s", confirm = 1'}


@pytest.mark.parametrize(("changes", "channel"), [(NO_HEARTBEAT, "v5"), (ONLY_TEMPERATURE, "unit temperature")])
async def test_a_unit_that_falls_silent_fails_even_without_a_heartbeat(make_bench, changes, channel):
    bench = await powered(make_bench, "ecu", changes)
    onset_s = bench.plant.units.powered_s[1]
    bench.inject("unit_falls_silent", "A2")
    assert await outcome(bench) == ("pf", [])
    failure = bench.record().units[1].failure
    assert (failure.kind, failure.channel) == ("silent", channel)
    assert onset_s - 1.5 <= failure.last_good_hours * HOUR <= onset_s < failure.first_bad_hours * HOUR


async def test_a_unit_that_never_speaks_is_dead_on_arrival(make_bench):
    bench = await started(make_bench, "ecu")
    bench.inject("unit_falls_silent", "A1")
    assert await outcome(bench) == ("fp", [])
    assert bench.record().units[0].failure.kind == "dead_on_arrival"


async def test_what_a_unit_said_before_its_last_off_phase_proves_nothing(make_bench):
    bench = await powered(make_bench, "ecu", NO_HEARTBEAT)
    await bench.until(lambda: not bench.plant.powered.any(), 30)
    bench.inject("unit_falls_silent", "A2")
    assert await outcome(bench) == ("pf", [])


@pytest.mark.parametrize("link", ["bus", "console2"])
async def test_a_dead_link_fails_nobody(make_bench, link):
    bench = await powered(make_bench, "ecu", AT_ONCE)
    bench.inject("unplugged", link, for_s=15)
    assert await outcome(bench) == ("pp", ["link_lost"])


@pytest.mark.parametrize("changes", [{}, AT_ONCE, NO_HEARTBEAT | AT_ONCE, ONLY_TEMPERATURE])
async def test_a_bus_that_falls_silent_behind_its_adapter_fails_nobody(make_bench, changes):
    bench = await powered(make_bench, "ecu", changes)
    bench.inject("silent", "bus", for_s=14)
    verdicts, alarms = await outcome(bench)
    assert (verdicts, len(alarms)) == ("pp", 1)


async def test_a_failure_keeps_the_last_lines_of_its_own_console(make_bench):
    bench = await powered(make_bench, "ecu")
    bench.inject("unit_gives", "A2:errors", "3")
    await outcome(bench)
    lines = bench.record().units[1].failure.last_lines
    assert (len(lines) <= 20, "errors=0" in lines[0], "selftest errors=3" in lines[-1]) == (True, True, True)


async def test_a_unit_that_reports_itself_too_hot_fails_alone(make_bench):
    bench = await powered(make_bench, "ecu", simulation='overheat_lag = "1 s"')
    bench.inject("unit_overheats", "A2", "50 K")
    assert await outcome(bench) == ("pf", ["unit_too_hot"])


async def test_a_unit_that_goes_on_reporting_without_power_does_not_pass(make_bench):
    bench = await powered(make_bench, "ecu", {'"50 s"': '"20 s"'})
    bench.inject("feeds_back", "A1,A2")
    bench.inject("contact_welded", "relays:1")
    bench.inject("stuck_on", "psu:1")
    verdicts, _ = await outcome(bench)
    assert "p" not in verdicts


async def test_units_that_take_long_to_boot_raise_no_alarm(make_bench):
    bench = await started(make_bench, "ecu", NO_HEARTBEAT, 'start_up = "7 s"')
    assert await outcome(bench) == ("pp", [])


def speaks_only_at_boot(bench, console):
    """The second unit's console says its line once or twice after each power-up."""
    core, booted_s = bench.twin.cores[console], []
    said = core.said

    def at_boot(channel):
        values = said(channel)
        booted_s[:] = [] if values is None else booted_s or [bench.plant.now_s]
        return values if booted_s and bench.plant.now_s - booted_s[0] < 0.5 else None

    core.said = at_boot


async def test_a_console_that_speaks_only_at_boot_is_healthy(make_bench):
    bench = await started(make_bench, "ecu", ALWAYS_ON)
    speaks_only_at_boot(bench, "console2")
    assert await outcome(bench) == ("pp", [])


async def test_a_line_at_boot_that_a_dead_link_has_lost_fails_nobody(make_bench):
    bench = await started(make_bench, "ecu", ALWAYS_ON)
    speaks_only_at_boot(bench, "console2")
    await bench.until(lambda: bench.plant.thermal.air_c > 70, 60)
    bench.inject("unplugged", "console2", for_s=4.5)
    verdicts, alarms = await outcome(bench)
    assert (verdicts, "sensor_lost" in alarms or "link_lost" in alarms) == ("pp", True)


async def test_a_first_report_may_take_as_long_as_silent_after(make_bench):
    slow = {'15042"': '15042"\nsilent_after = "45 s"'}
    bench = await started(make_bench, "ecu", ALWAYS_ON | slow)
    bench.inject("silent", "console2", for_s=48)
    assert await outcome(bench) == ("pp", [])


async def test_nonsense_that_a_unit_reports_while_it_boots_is_not_judged(make_bench):
    bench = await started(make_bench, "ecu")
    core = bench.twin.cores["bus"]
    said, on_s = core.said, stretches(bench.plant, lambda plant: plant.powered[1])

    def booting(channel):
        values = said(channel)
        return {**values, "BoardTemp": 199.0, "Rail5V": 0.0} if values and channel and on_s[-1] < 2.5 else values

    core.said = booting
    assert await outcome(bench) == ("pp", [])
