"""A run that the first release left goes on with its own lot file, however that file is read for a new run."""

import json

import pytest

from chamberd.config.lot.literal import literal_lot
from tests.contract.old_runs import PLAIN, SITE
from tests.contract.test_old_runs import old_database
from tests.processes import chamberd
from tests.sites import ROOT

SLOTS = ["A1", "A2", "A3", "A4"]


@pytest.mark.parametrize(
    ("name", "serials"),
    [
        ("lot-big5-short.csv", ["¥Ò01", "¥Ò02", "¤A01", "¤A02"]),
        ("lot-display-format.xlsx", ["1", "2", "3", "4"]),
        ("lot-display-zeros.xlsx", ["417", "418", "419", "420"]),
        ("lot-ditto-marks.csv", ["SN-0001", "SN-0002", None, "SN-0004"]),
        ("lot-error-cell.csv", ["SN-0001", "SN-0002", "#REF!", "SN-0004"]),
        ("lot-formulas.xlsx", ["SN-0001", None, None, None]),
        ("lot-gbk-short.csv", ["PS¼×01", "PS¼×02", "PSÒÒ01", "PSÒÒ02"]),
        ("lot-open-quote.csv", ["SN-0001", "SN-0002", None, None]),
        ("lot-placeholders.csv", ["SN-0001", "-", "SN-0003", "empty"]),
        ("lot-two-separators.csv", ["SN-0001", "SN-0002", None, None]),
    ],
)
def test_a_file_gives_the_lot_that_the_first_release_stored(name, serials):
    lot = literal_lot(ROOT / "tests" / "files" / name, SLOTS)
    assert [lot.get(slot) for slot in SLOTS] == serials


@pytest.mark.long
def test_only_the_run_s_own_lot_resumes_it(tmp_path):
    site, profile, lot = (tmp_path / name for name in ("site.toml", "profile.toml", "lot.csv"))
    site.write_text(f'{SITE}\n[site]\ndatabase = "old.db"\n')
    profile.write_text(PLAIN)
    old_database(tmp_path / "old.db", "cool-down, stop")
    rows = [f"{bank}{number},oven-{bank}{number}" for bank in "AB" for number in range(1, 5)]
    command = "run", site, profile, "--lot", lot, "--simulate", "--speed", "max", "--resume"

    def save(units):
        lot.write_text("\n".join(["slot,serial", *units, "checked; all seated"]))

    save(rows[:-1])
    assert "give that run's lot" in chamberd(*command, status=2).stderr
    save(rows)
    assert json.loads(chamberd(*command, "--json").stdout)["id"] == "cool-down, stop"
    save(rows[:-1])
    assert "has the separator semicolon" in chamberd(*command, status=2).stderr
