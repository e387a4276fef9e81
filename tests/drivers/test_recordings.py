"""`chamberd probe --record`, and the replay of what it saves."""

import asyncio
import json
from pathlib import Path

import pytest

from chamberd.config.problems import InputError
from chamberd_simulators.contract import RecordingContract
from chamberd_simulators.replay import replay
from tests.cli.test_probe import at, probe, site_of
from tests.drivers.entries import GATEWAY, TCP, entry
from tests.sites import ROOT

RECORDINGS = sorted(Path(__file__).with_name("recordings").glob("*.json"))


async def check(path):
    suite = RecordingContract()
    suite.recording = path
    await suite.test_the_drivers_find_what_was_recorded(None)


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.stem)
async def test_the_drivers_find_what_each_kept_recording_found(make_instrument, path):
    await check(path)


async def recorded_f4(make_instrument, folder, status=0, **device):
    oven = await make_instrument(entry("watlow-f4", GATEWAY))
    oven.core.forced[0] = 84.5
    vars(oven.device).update(device)
    site, path = site_of(folder, oven=at(oven, "timeout = '0.3 s'", scheme="rtu-tcp")), folder / "oven.json"
    oven.line.instant = True  # simulated time stands still while the command's thread runs
    await asyncio.to_thread(probe, site, "--record", path, status=status)
    return oven, path


async def test_every_byte_that_passed_is_in_the_file(make_instrument, tmp_path):
    oven, path = await recorded_f4(make_instrument, tmp_path)
    recording = json.loads(path.read_text("utf-8"))
    (line,) = recording["lines"]
    assert b"".join(bytes.fromhex(each["hex"]) for each in line["exchange"]) == b"".join(oven.line.traffic)
    assert [each["way"] for each in line["exchange"][:2]] == ["sent", "received"]
    assert (recording["simulated"], line["instruments"][0]["finding"]["readings"][0]["value"]) == (False, 84.5)


async def test_a_replay_reads_the_recorded_answers_and_never_the_device(make_instrument, tmp_path):
    oven, path = await recorded_f4(make_instrument, tmp_path)
    oven.core.forced[0], asked = 20.0, len(oven.device.requests)
    played = await replay(path)
    assert (played.found[0].readings[0].value, played.unknown, len(oven.device.requests)) == (84.5, [], asked)


async def test_a_corrected_finding_fails_until_the_driver_agrees(make_instrument, tmp_path):
    _, path = await recorded_f4(make_instrument, tmp_path)
    path.write_text(path.read_text("utf-8").replace('"value": 84.5', '"value": 8.45'), "utf-8")
    with pytest.raises(AssertionError):
        await check(path)


async def test_a_request_that_was_not_recorded_is_named(make_instrument, tmp_path):
    _, path = await recorded_f4(make_instrument, tmp_path)
    recording = json.loads(path.read_text("utf-8"))
    del recording["lines"][0]["exchange"][:2]
    path.write_text(json.dumps(recording))
    with pytest.raises(AssertionError, match="the recording has no answer to"):
        await check(path)


async def test_a_silent_device_is_recorded_too(make_instrument, tmp_path):
    _, path = await recorded_f4(make_instrument, tmp_path, status=3, silent=True)
    assert "no reply" in (await replay(path)).found[0].error
    await check(path)


@pytest.mark.long
@pytest.mark.parametrize("example", ["named-models", "ecu", "psu-rack"])
async def test_a_whole_site_with_shared_lines_replays(make_instrument, tmp_path, example):
    for each in (ROOT / "examples" / example).glob("*.*"):
        (tmp_path / each.name).write_bytes(each.read_bytes())
    await asyncio.to_thread(probe, tmp_path / "site.toml", "--simulate", "--record", tmp_path / "probe.json")
    await check(tmp_path / "probe.json")


def test_only_an_earlier_recording_is_replaced(tmp_path):
    site = site_of(tmp_path, oven=entry("watlow-f4", TCP))
    before = site.read_text("utf-8")
    assert "is no recording of a probe" in probe(site, "--simulate", "--record", site, status=2).stderr
    assert "does not exist" in probe(site, "--simulate", "--record", tmp_path / "no" / "x.json", status=2).stderr
    assert site.read_text("utf-8") == before
    for _ in range(2):
        assert "The exchange is in" in probe(site, "--simulate", "--record", tmp_path / "x.json").stdout


async def test_a_file_that_is_no_recording_is_refused(make_instrument, tmp_path):
    (tmp_path / "x.json").write_text('{"probe_recording": 2}')
    with pytest.raises(InputError, match="is no recording"):
        await replay(tmp_path / "x.json")
