"""`chamberd reload`, and chambers that were renamed."""

import asyncio
import signal
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from chamberd.client import Client
from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.config.site import parse_site
from chamberd.daemon.actions import Daemon
from chamberd.daemon.lock import SiteLock
from chamberd.engine.events import NotNowError
from chamberd.hardware.registry import DRIVERS
from chamberd.store import queries
from chamberd_simulators.twin import Twin
from tests.processes import chamberd, chamberd_json, eventually, on_free_ports, running

pytestmark = pytest.mark.long

HEAD = """
simulation = { weak_share = "0 %", heating = "25 K/min", cooling = "25 K/min" }
http.listen = "127.0.0.1:8080"
instruments.psu = { driver = "keysight-n6700", address = "tcp://127.0.0.1:1", channels = 4 }
instruments.meter = { driver = "modbus-inputs", address = "rtu-tcp://127.0.0.1:2", channels = 4, unit = "mV" }
"""
CHAMBER = """
instruments.cN = { driver = "watlow-f4", address = "rtu-tcp://127.0.0.1:2", device_id = 1N }
chambers.ovenN.controller = "cN"
chambers.ovenN.max_temperature = "80 °C"
chambers.ovenN.banks = [{ slots = "A1", supply = "psu:N", measure = { v5 = "meter:N" } }]
"""
PROFILE = """
supply = { voltage = "12 V", current_limit = "2 A" }
limits.v5 = { min = "4.75 V", max = "5.25 V" }
steps = [{ soak = "2 min", at = "25 °C", power = "on" }]
"""


def text_of(*numbers):
    """The chambers share a supply, a meter and a Modbus line."""
    return HEAD + "".join(CHAMBER.replace("N", str(number)) for number in numbers)


class Floor:
    """A daemon that takes the simulators for real hardware. All four chambers exist, whatever its site file says."""

    def __init__(self, folder):
        self.path = folder / "site.toml"
        self.twin = Twin(parse_site(text_of(1, 2, 3, 4), self.path, DRIVERS))

    def site(self, text):
        for name, port in (("psu", 1), ("meter", 2)):
            text = text.replace(f'127.0.0.1:{port}"', f'127.0.0.1:{self.addresses[name].port}"')
        return parse_site(text, self.path, DRIVERS)

    async def boot(self, text):
        self.daemon = Daemon(self.site(text), self.lock)
        await self.daemon.start()

    async def reload(self, text):
        return {key: names for key, names in (await self.daemon.reload(self.site(text), "test")).items() if names}

    async def start(self, name, profile=PROFILE, wired_as=None):
        parsed, lot = parse_profile(profile, self.path), {"A1": f"SN-{name}"}
        self.twin.load(wired_as or name, parsed, lot)
        return await self.daemon.start_run(name, parsed, lot, "test")

    def run(self, run_id):
        return queries.find_run(self.daemon.database, run_id)

    async def verdict(self, run_id):
        await asyncio.sleep(200)
        return self.run(run_id).units[0].verdict

    def alarms(self, name):
        return [alarm.kind for alarm in self.daemon.scan_loops[name].view.alarms]


@asynccontextmanager
async def serving(folder, *numbers):
    floor = Floor(folder)
    floor.addresses = await floor.twin.start()
    floor.lock = SiteLock(folder / "chamberd.db", simulated=False)
    try:
        await floor.boot(text_of(*numbers))
        yield floor
    finally:
        await floor.daemon.stop("The test is over.")
        await floor.twin.stop()
        floor.lock.close()


async def test_a_chamber_is_added_under_three_runs_that_lose_no_scan(make_bench, tmp_path):
    async with serving(tmp_path, 1, 2, 3) as floor:
        runs = [await floor.start(f"oven{number}") for number in (1, 2, 3)]
        await asyncio.sleep(20.5)
        scan_loops, began_s = list(floor.daemon.scan_loops.values()), asyncio.get_running_loop().time()
        scans = [scan_loop.scans for scan_loop in scan_loops]
        assert await floor.reload(text_of(1, 2, 3, 4)) == {"added": ["oven4"]}
        runs.append(await floor.start("oven4"))
        await asyncio.sleep(began_s + 30 - asyncio.get_running_loop().time())
        assert [scan_loop.scans - before for scan_loop, before in zip(scan_loops, scans, strict=True)] == [30] * 3
        assert floor.twin.cores["psu"].on.all()
        await asyncio.sleep(150)
        assert [floor.run(each).units[0].verdict for each in runs] == ["passed"] * 4
        assert floor.twin.cores["psu"].switch_ons.tolist() == [1] * 4
        assert queries.list_alarms(floor.daemon.database, 10) == []


@pytest.mark.parametrize("in_use", [False, True])
async def test_a_lower_limit_holds_for_the_next_run(make_bench, tmp_path, in_use):
    hot = PROFILE.replace("25 °C", "40 °C")
    async with serving(tmp_path, 1) as floor:
        first = await floor.start("oven1", hot) if in_use else None
        await asyncio.sleep(100 * in_use)
        outcome = await floor.reload(text_of(1).replace("80 °C", "35 °C"))
        assert outcome == ({"waiting": ["oven1, because it is in use"]} if in_use else {"changed": ["oven1"]})
        while first and floor.run(first).ended_at is None:
            await asyncio.sleep(0.1)
        assert not first or floor.run(first).units[0].verdict == "passed"
        with pytest.raises(InputError, match="35 °C"):
            await floor.start("oven1", hot)
        assert floor.twin.cores["psu"].switch_ons[0] == in_use


async def test_a_running_chamber_that_is_removed_finishes_first(make_bench, tmp_path):
    async with serving(tmp_path, 1, 2) as floor:
        run = await floor.start("oven2")
        assert await floor.reload(text_of(1)) == {"waiting": ["oven2, because it is in use"]}
        assert await floor.verdict(run) == "passed"
        assert (list(floor.daemon.scan_loops), list(floor.daemon.hardware.instruments)) == (
            ["oven1"],
            ["c1", "psu", "meter"],
        )
        asked = len(floor.twin.devices["c2"].requests)
        assert await floor.verdict(await floor.start("oven1")) == "passed"
        assert len(floor.twin.devices["c2"].requests) == asked


@pytest.mark.parametrize(
    ("text", "contested"),
    [
        (text_of(1, 2).replace("channels = 4 }", "channels = 3 }"), "psu"),
        (text_of(1, 2).replace("psu", "mains"), "psu"),
        (text_of(1, 2).replace("psu:1", "psu:3").replace("psu:2", "psu:1"), "psu:1"),
        (text_of(1).replace("oven1", "oven2"), "c1"),
    ],
    ids=["an instrument", "its name", "a channel", "the chamber's name"],
)
async def test_what_a_run_uses_is_given_to_no_other_chamber(make_bench, tmp_path, text, contested):
    async with serving(tmp_path, 1) as floor:
        run = await floor.start("oven1")
        await asyncio.sleep(20)
        outcome = await floor.reload(text)
        assert outcome["waiting"][1].startswith(f"oven2, because oven1 still uses {contested}")
        assert await floor.verdict(run) == "passed"
        assert (floor.twin.cores["psu"].switch_ons[0], "oven2" in floor.daemon.scan_loops) == (1, True)


@pytest.mark.parametrize("through", [text_of(1, 2).replace("80 °C", "70 °C"), text_of(1)], ids=["changed", "removed"])
async def test_a_reload_clears_no_stop(make_bench, tmp_path, through):
    async with serving(tmp_path, 1, 2) as floor:
        await floor.daemon.stop_to_safe("oven2", "someone")
        await floor.reload(through)
        await floor.reload(text_of(1, 2))
        assert floor.alarms("oven2") == ["stop_requested"]
        with pytest.raises(NotNowError, match="tripped"):
            await floor.start("oven2")


async def test_a_wrong_address_is_mended_and_the_interlocks_follow(make_bench, tmp_path):
    async with serving(tmp_path, 1) as floor:
        await floor.reload(text_of(1).replace("device_id = 11", "device_id = 99"))
        await asyncio.sleep(30)
        assert "link_lost" in floor.alarms("oven1")
        assert "was not confirmed safe" in (await floor.reload(text_of(1)))["warnings"][0]
        await asyncio.sleep(10)
        assert floor.alarms("oven1") == []
        floor.twin.cores["c1"].forced[0] = 95.0
        await asyncio.sleep(5)
        assert floor.alarms("oven1") == ["over_temperature"]


async def test_what_needs_a_restart_is_named_and_left(make_bench, tmp_path):
    async with serving(tmp_path, 1) as floor:
        outcome = await floor.reload("site.database = 'other.db'\n" + text_of(1).replace(":8080", ":9"))
        assert outcome == {"needs_restart": ["site.database", "[http]"]}
        assert floor.daemon.site.database.name == "chamberd.db"


async def test_the_run_of_a_renamed_chamber_can_be_aborted_or_get_its_name_back(make_bench, tmp_path, caplog):
    renamed = text_of(1, 2).replace("oven", "hall")
    async with serving(tmp_path, 1, 2) as floor:
        one, two = await floor.start("oven1"), await floor.start("oven2")
        await asyncio.sleep(30)
        await floor.daemon.close()
        await floor.boot(renamed)
        assert [floor.run(each).state for each in (one, two)] == ["interrupted"] * 2
        assert f"run {one} is interrupted in oven1, which is not in the site file" in caplog.text
        await floor.daemon.abort(one, "someone")
        assert (floor.run(one).state, floor.run(one).units[0].verdict) == ("aborted", "incomplete")
        assert floor.run(one).ended_at
        with pytest.raises(NotNowError, match="has ended"):
            await floor.daemon.abort(one, "someone")
        await floor.reload(renamed.replace("hall2", "oven2"))
        await floor.daemon.resume(two, "someone")
        assert await floor.verdict(two) == "passed"


async def test_a_simulation_is_reloaded_too(make_bench):
    bench = await make_bench(text_of(1))
    first = await bench.start(PROFILE)
    await bench.advance(20)
    bench.site = replace(parse_site(text_of(1, 2), bench.site.path, DRIVERS), database=bench.site.database)
    assert (await bench.daemon.reload(bench.site, "test"))["added"] == ["oven2"]
    await bench.start(PROFILE, chamber="oven2")
    assert [run.units[0].verdict for run in (await bench.finish(), bench.record(first))] == ["passed"] * 2


def test_the_command_reloads_a_real_daemon_and_safe_then_knows_the_new_chamber(tmp_path):
    whole, site, profile = tmp_path / "whole.toml", tmp_path / "site.toml", tmp_path / "profile.toml"
    both = on_free_ports(text_of(1, 2))
    whole.write_text(both, "utf-8")
    site.write_text(both.partition("\ninstruments.c2")[0], "utf-8")
    profile.write_text(PROFILE.replace("2 min", "1 h"), "utf-8")
    assert "no daemon is running" in chamberd("reload", site, status=2).stderr
    with running("sim", whole, "--profile", profile) as simulators:
        simulators.says("ready")

        def powered():
            (supply,) = chamberd_json("probe", whole, "psu")["instruments"]
            return [each["value"] for each in supply["readings"] if each["name"] == "on"]

        with running("serve", site) as daemon, Client(daemon.url) as client:
            client.start("profile.toml", {"A1": "SN-1"}, chamber="oven1")
            site.write_text(both.replace("max_temperature", "max_temprature"), "utf-8")
            assert "max_temprature" in chamberd("reload", site, status=2).stderr
            assert "started with" in chamberd("reload", whole, status=2).stderr
            site.write_text(both, "utf-8")
            assert chamberd("reload", site).stdout == "Added: oven2\n"
            client.start("profile.toml", {"A1": "SN-2"}, chamber="oven2")
            eventually(lambda: all((each["run"] or {}).get("units_powered") for each in client.status()["chambers"]))
            daemon.end(signal.SIGKILL)
        assert powered() == [True, True, False, False]
        site.write_text('broken = "', "utf-8")
        assert "oven2: safe" in chamberd("safe", site, status=3).stdout
        assert powered() == [False] * 4
