"""An outlier's failure reaches everything that tells of verdicts."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest

from chamberd.hub.intake import Intake
from chamberd.store.database import Database
from tests.analysis.commands import answer
from tests.hub.plant import rows
from tests.hub.test_intake import refusals, whole_record
from tests.outliers.lots import lot_profile, lot_site
from tests.processes import chamberd_json

pytestmark = pytest.mark.long


def test_from_the_simulator_to_the_exit_status_junit_the_hub_and_the_life_data(tmp_path):
    fault = '{ kind = "unit_overshoots", target = "A9", value = "1 %", at = "30 s" }'
    files = {
        "site.toml": lot_site(20),
        "profile.toml": lot_profile(),
        "lot.csv": "slot,serial\n" + "".join(f"A{number},SN-{number}\n" for number in range(1, 21)),
        "faults.toml": f"faults = [{fault}]",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    line = "run site.toml profile.toml --lot lot.csv --simulate --speed max --scenario faults.toml --junit run.xml"
    run = chamberd_json(*line.split(), cwd=tmp_path, status=1)
    assert [(unit["serial"], unit["failure"]["kind"]) for unit in run["units"] if unit["verdict"] != "passed"] == [
        ("SN-9", "outlier")
    ]
    assert (tmp_path / "run.xml").read_text().count('<failure type="outlier"') == 1
    (path,) = tmp_path.glob("*.db")
    with closing(Database(path)) as own, closing(Database(tmp_path / "hub.sqlite")) as hub:
        with hub.writing():
            pass
        assert refusals(Intake(hub), whole_record(SimpleNamespace(daemon=SimpleNamespace(database=own)))) == [None]
        assert {row for row in rows(own) if row[0] in ("runs", "units", "failures")} <= set(rows(hub))
        assert [json.loads(row)["kind"] for table, row in rows(hub) if table == "failures"] == ["outlier"]
    life = answer("analyze --simulated --model exponential --db {}", path)
    assert (life["units"], life["failures"]) == (20, 0)
