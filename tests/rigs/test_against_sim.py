"""The example rigs in real time, with the daemon and the simulators each in a process of its own."""

import pytest

from tests.processes import chamberd_json, copy_example, on_free_ports, running
from tests.rigs.samples import RUGGED, texts
from tests.sites import HOUR, ROOT

pytestmark = pytest.mark.long

BRIEF = {
    "room": {'"40 s"': '"10 s"'},
    "rails": {'"30 s"': '"8 s"', '"10 s"': '"4 s"'} | RUGGED,
    "ecu": {'"50 s"': '"10 s"'},
}
BRIEF["psu-rack"] = {'"10 s"': '"4 s"', '"40 s"': '"8 s"'}


@pytest.mark.parametrize(
    ("rig", "fault", "channel"),
    [
        ("room", 'kind = "unit_sags", target = "A2", value = "20 %"', "v5"),
        ("rails", 'kind = "rail_draws_more", target = "A2:core", value = "1.7 A"', "icore"),
        ("psu-rack", 'kind = "efficiency_falls", target = "A2", value = "30 %"', "efficiency"),
        ("ecu", 'kind = "unit_gives", target = "A2:errors", value = "3"', "errors"),
    ],
)
def test_an_example_runs_against_chamberd_sim(tmp_path, rig, fault, channel):
    site, profile = copy_example(ROOT / "examples" / rig, tmp_path), tmp_path / "profile.toml"
    site_text, profile_text = texts(rig, BRIEF[rig], f"faults = [{{ {fault} }}]\n")
    site.write_text(on_free_ports(site_text))
    profile.write_text(profile_text)
    with running("sim", site, "--profile", profile) as sim:
        sim.says("simulators are ready")
        run = chamberd_json("run", site, profile, "--lot", tmp_path / "lot.csv", status=1)
    good, bad, *_ = run["units"]
    assert (run["state"], good["verdict"], bad["failure"]["channel"]) == ("completed", "passed", channel)
    assert good["powered_hours"] * HOUR >= 9.99
