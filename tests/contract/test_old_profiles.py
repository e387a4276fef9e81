"""A run goes on with the parts that it stored, and only a new run needs files that pass today's checks."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from chamberd.config.profile import parse_profile
from tests.contract.old_runs import PLAIN, SITE
from tests.contract.test_old_runs import old_database
from tests.processes import chamberd
from tests.sites import ROOT

pytestmark = pytest.mark.long

RUN = "cool-down, stop"
HEADINGS = "ref,temperature_c,ea_ev,failure_rate"
STORED = {"ref": "C1", "temperature_c": 75.0, "ea_ev": 0.5, "failure_rate": 4.0, "quantity": 1.0}


def files(folder, parts):
    coverage = f'coverage = {{ use_temperature = "25 °C", parts = "{parts}", measured_at = "25 °C" }}'
    site, profile, lot = (folder / name for name in ("site.toml", "profile.toml", "lot.csv"))
    site.write_text(f'{SITE}\n[site]\ndatabase = "old.db"\n')
    profile.write_text(coverage + "\n" + re.sub(r"\[coverage\][^[]*", "", PLAIN))
    lot.write_text("\n".join(["slot,serial", *(f"{bank}{n},oven-{bank}{n}" for bank in "AB" for n in range(1, 5))]))
    shutil.copy(ROOT / "tests" / "files" / "parts-formulas.xlsx", folder)
    (folder / "rated.csv").write_text(f"{HEADINGS},Rated temp\nC1,75,0.5,4,105\n")
    return "run", site, profile, "--lot", lot, "--simulate", "--speed", "max", "--resume"


@pytest.mark.parametrize(
    ("parts", "refusal"),
    [("parts-formulas.xlsx", "is a formula with no stored result"), ("rated.csv", "use at most 55 °C")],
)
def test_a_list_that_the_first_release_accepted_resumes_its_run_and_starts_no_other(tmp_path, parts, refusal):
    command = files(tmp_path, parts)
    assert refusal in chamberd(*command, status=2).stderr.partition("error: ")[2]
    for path in tmp_path.glob("old.db*"):
        path.unlink()
    with closing(sqlite3.connect(old_database(tmp_path / "old.db", RUN))) as database, database:
        stored = command[2].read_text(), json.dumps([STORED | {"max_temperature_c": None}])
        database.execute("UPDATE run_inputs SET profile_toml = ?, parts = ?", stored)
    done = chamberd(*command, "--json")
    assert (json.loads(done.stdout)["id"], json.loads(done.stdout)["state"]) == (RUN, "completed")
    assert refusal in done.stderr


def test_with_nothing_to_resume_the_new_run_has_its_parts(tmp_path):
    command = files(tmp_path, "good.csv")
    (tmp_path / "good.csv").write_text(f"{HEADINGS}\nC1,75,0.5,4\n")
    unit = json.loads(chamberd(*command, "--json").stdout)["units"][0]
    # 0.5 eV between 75 and 115 °C
    assert unit["equivalent_hours"] / unit["powered_hours"] == pytest.approx(5.57, rel=0.08)


def test_with_nothing_to_resume_an_ambiguous_duration_starts_no_run(tmp_path):
    command = files(tmp_path, "")
    command[2].write_text('steps = [{ soak = "1.000 s", at = "25 °C" }]')
    assert "'1.000 s' is ambiguous" in chamberd(*command, status=2).stderr.partition("error: ")[2]


def test_a_new_description_or_comment_makes_no_other_test_of_a_profile():
    def read(start, **values):
        return parse_profile(f'{start}\nparameters.hours = "2 h"\n{PLAIN}', Path("profile.toml"), values=values)

    stored = read('description = "Powered throughout."')
    assert stored.is_the_same_test(read('description = "The units are powered all the time."  # reworded'))
    assert not stored.is_the_same_test(read('product = "Other"'))
    assert not stored.is_the_same_test(read("", hours="3 h"))
