import asyncio
import json
import math
from contextlib import closing

from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.daemon.lock import SiteLock
from tests.drivers.entries import GATEWAY, RTU, SOCKET, TCP, entry
from tests.sites import ROOT

CHAMBER = """
[chambers.oven]
controller = "oven"
max_temperature = "80 °C"
banks = [{ slots = "A1" }]
"""


def probe(*arguments, status=0):
    result = CliRunner().invoke(app, ["probe", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def site_of(folder, **entries):
    path = folder / "site.toml"
    path.write_text(CHAMBER + "".join(f"\n[instruments.{name}]\n{text}" for name, text in entries.items()), "utf-8")
    return path


def at(hookup, *keys, scheme="tcp"):
    """An entry for where a simulator is really served."""
    address = hookup.settings.address
    where = f"rtu://{address.device}" if address.device else f"{scheme}://127.0.0.1:{address.port}"
    return entry(hookup.settings.driver, where, *keys)


async def findings(site, status):
    result = await asyncio.to_thread(probe, site, "--json", status=status)
    return {each["name"]: each for each in json.loads(result.stdout)["instruments"]}


async def test_it_identifies_and_reads_and_changes_nothing(make_instrument, tmp_path):
    oven = await make_instrument(entry("omron-e5cc", RTU))
    air = await make_instrument(entry("adam-4118", RTU, "device_id = 2", "channels = 2"))
    psu = await make_instrument(entry("keysight-n6700", SOCKET))
    oven.core.forced[0], air.core.forced = 64.0, {0: 100.0, 1: math.nan}
    psu.core.switch([0], True)
    patient, calibrated = "timeout = '30 s'", "calibration = [{ channels = '1', offset = '0.5 K', due = 2099-01-01 }]"
    site = site_of(
        tmp_path,
        oven=at(oven, patient),
        air=at(air, patient, "device_id = 2", "channels = 2", calibrated),
        psu=at(psu, patient),
    )
    found = await findings(site, 0)
    assert found["psu"]["identity"] == "KEYSIGHT TECHNOLOGIES,N6700B,MY00123456,B.00.00"
    assert found["oven"]["readings"][0] == {
        "name": "temperature",
        "value": 64.0,
        "unit": "°C",
        "quality": "good",
        "channel": None,
    }
    assert [(each["value"], each["quality"]) for each in found["air"]["readings"]] == [(100.5, "good"), (None, "open")]
    assert all(each["latency_ms"] > 0 and not each["error"] for each in found.values())
    assert {request[0] for request in (*oven.device.requests, *air.device.requests)} == {1, 3}
    assert all("?" in request for request in psu.device.requests)
    assert (psu.core.on[0], psu.core.watchdog_s) == (True, math.inf)


async def test_no_answer_gets_its_likely_causes(make_instrument, tmp_path):
    oven = await make_instrument(entry("watlow-pm", RTU))
    relays = await make_instrument(entry("waveshare-relay", RTU, "device_id = 2"))
    framed = await make_instrument(entry("watlow-f4", GATEWAY))
    echoing = await make_instrument(entry("watlow-f4", "rtu:///dev/other"))
    off = await make_instrument(entry("rigol-dp800", TCP + "0"))
    oven.device.silent = echoing.device.silent = echoing.line.echo = True
    off.line.unplug()
    quick = "timeout = '0.5 s'"
    site = site_of(
        tmp_path,
        oven=at(oven, quick),
        relays=at(relays, "device_id = 2", "timeout = '30 s'"),
        framed=at(framed, quick),
        echoing=at(echoing, quick),
        off=at(off),
        absent=entry("watlow-f4", f"rtu://{tmp_path}/ttyUSB7"),
    )
    causes = {name: "\n".join(each["causes"]) for name, each in (await findings(site, 3)).items()}
    assert causes["oven"].startswith("the fault is at this device, since the line works for relays\na PM ships")
    assert "not set to 9600 baud, parity N" in causes["oven"]
    assert "try rtu-tcp://" in causes["framed"]
    assert "add echo=true" in causes["echoing"]
    assert "the instrument is off" in causes["off"]
    assert "port 5555" in causes["off"]
    assert "ttyUSB7 does not exist" in causes["absent"]
    assert causes["relays"] == ""
    assert "Likely causes:" in (await asyncio.to_thread(probe, site, "absent", status=3)).stdout


def test_a_simulated_twin_can_be_probed():
    shown = probe(ROOT / "examples" / "named-models" / "site.toml", "oven", "psu", "--simulate").stdout
    assert "These are simulators" in shown
    assert "setpoint 23 °C" in shown
    assert "1: off 0 V 0 A" in shown
    assert "N6700B" in shown
    assert "scanner" not in shown


def test_it_refuses_an_unknown_instrument_and_a_site_that_a_daemon_holds(tmp_path):
    site = site_of(tmp_path, oven=entry("watlow-f4", f"rtu://{tmp_path}/port"))
    assert "has no instrument 'ovn'; did you mean 'oven'?" in probe(site, "ovn", status=2).stderr
    with closing(SiteLock(tmp_path / "chamberd.db", simulated=False)):
        assert "is using this site; stop it first" in probe(site, status=2).stderr


async def test_closed_connections_and_exceptions_get_causes_that_fit(make_instrument, tmp_path):
    models = {"oven": "watlow-f4t", "rude": "watlow-f4t", "busy": "watlow-f4t", "psu": "rigol-dp800"}
    models |= {"rude_psu": "rigol-dp800", "small": "modbus-relays"}
    keys = {"small": ["channels = 2"]}
    made = {
        name: await make_instrument(entry(driver, f"{TCP}{number}", *keys.get(name, ())))
        for number, (name, driver) in enumerate(models.items())
    }
    made["oven"].line.closes_after_reply = made["psu"].line.closes_after_reply = True
    made["rude"].line.hangs_up = made["rude_psu"].line.hangs_up = made["busy"].device.lapses.busy_reads = True
    keys = {"small": ["channels = 3"]}
    entries = {name: at(hookup, "timeout = '30 s'", *keys.get(name, ())) for name, hookup in made.items()}
    found = await findings(site_of(tmp_path, **entries), 3)
    assert [name for name, each in found.items() if each["readings"]] == ["oven", "psu"]
    for name in ("rude", "rude_psu"):
        assert "closed the connection without answering" in found[name]["error"]
        assert "one client at a time" in found[name]["causes"][0]
    assert "exception 6, busy" in found["busy"]["error"]
    assert [cause.split()[-1] for cause in found["busy"]["causes"]] == ["again", "it"]
    assert "nothing at address 0" in found["small"]["causes"][0]
