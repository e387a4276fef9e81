"""`chamberd run` keeps the site's rules for serials, and records the lot's papers."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests import sites
from tests.processes import chamberd, chamberd_json
from tests.web.test_traceability import command

pytestmark = pytest.mark.long

RUN = "run", "site.toml", "profile.toml", "--lot", "lot.csv", "--simulate", "--speed", "max"


def test_run_checks_serials_and_never_mixes_simulated_and_real_records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = "[site]\nserial_pattern = 'SN-\\d'\nrefuse_failed_serials = true"
    (tmp_path / "site.toml").write_text(sites.site(simulation=sites.quick(), more=keys))
    (tmp_path / "profile.toml").write_text(sites.profile('{ soak = "2 min", at = "25 °C", power = "on" }'))
    (tmp_path / "dies.toml").write_text('[[faults]]\nkind = "unit_dies"\ntarget = "A1"\nat = "1 min"')
    (lot := tmp_path / "lot.csv").write_text("slot,serial,Lot No\nA1,SN-1,L1\nA2,PN-2,L1\n")
    assert "A2: 'PN-2' does not match" in command(*RUN, status=2)
    lot.write_text(lot.read_text().replace("PN", "SN"))
    first = chamberd_json(*RUN, "--scenario", "dies.toml", "--work-order", "0042", status=1)
    assert (first["lot_number"], first["work_order"], first["started_by"]) == ("L1", "0042", "command line")
    assert "'SN-1' has failed before" in chamberd(*RUN, status=2).stderr

    lot.write_text("slot,serial,lot\nA1,SN-1,L1\nA2,SN-2,L2\n")
    assert chamberd_json(*RUN, "--resume", status=1)["id"] == first["id"]

    lot.write_text("slot,serial\nA1,SN-1\n")
    with closing(sqlite3.connect("chamberd.db")) as database, database:
        database.execute("UPDATE runs SET simulated = 0")
    chamberd(*RUN)
    found = json.loads(command("history", "--site", "site.toml", "--json"))
    assert (found["total"], found["totals"]["simulated"], found["totals"]["yield_pct"]) == (2, False, 50)


def test_a_run_of_several_lots_is_found_by_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(sites.site(simulation=sites.quick()))
    (tmp_path / "profile.toml").write_text(sites.profile('{ soak = "1 min", at = "25 °C", power = "on" }'))
    (tmp_path / "lot.csv").write_text("slot,serial,lot\nA1,SN-1,L1\nA2,SN-2,L22\n")
    assert chamberd_json(*RUN)["lot_number"] == "L1, L22"
    for wanted, total in (("l1", 1), ("L22", 1), ("L2", 0), ("L%", 0)):
        assert json.loads(command("history", "--site", "site.toml", "--lot-number", wanted, "--json"))["total"] == total
