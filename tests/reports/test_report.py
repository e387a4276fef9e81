import base64
import html
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from chamberd.config.problems import InputError
from chamberd.reports import write_report
from chamberd.reports.bands import measure_bands
from chamberd.reports.plan import stretches
from chamberd.reports.stored import stored_run
from chamberd.reports.wording import share
from chamberd.store.history import events_of
from tests import sites
from tests.sites import SCAN


def words(page):
    return " ".join(html.unescape(re.sub("<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def test_time_in_band_matches_the_faults_that_were_played(played):
    bench, run, _ = played
    database = bench.daemon.database
    saved = stored_run(database, run.id)
    bands = measure_bands(database, saved, list(stretches(saved, events_of(database, run.id), 25.0)), SCAN)
    soak = next(each for each in bands.soaks.values() if each.step.startswith("soak 40 min"))
    offset = next(each for each in bands.excursions if each.beyond_k > 3)
    assert offset.seconds == 300 + SCAN
    assert offset.beyond_k == pytest.approx(6 - 2, abs=1.0)
    assert soak.greatest_c == pytest.approx(52 + offset.beyond_k)
    assert soak.outside_s == sum(each.seconds for each in bands.excursions)
    assert soak.unknown_s == pytest.approx(120 + 600, abs=4 * SCAN)
    assert 40 * 60 <= soak.inside_s <= 40 * 60 + 6 * SCAN  # the run itself counted 40 min, with the units on
    began, ended = (each.elapsed_hours * 3600 for each in bench.events("step_started")[2:])
    assert soak.approach_s + soak.inside_s + soak.outside_s + soak.unknown_s == pytest.approx(ended - began)


@pytest.mark.long
def test_the_report_is_one_file_with_the_whole_record(played, command):
    _, run, lot = played
    page = Path(command("report", run.id[:6]).strip()).read_text()
    text, failure = words(page), run.units[0].failure
    for part in (
        "SIMULATED RUN",
        "8 units 7 passed 1 failed, 12.5 % 0 incomplete",
        f"{run.equivalent_hours:.1f} 100.0 {int(run.equivalent_hours)} % (short of target)",
        "5 min 15 s +",
        "An outage of 10 min",
        f"{failure.last_good_hours:.4f} {failure.first_bad_hours:.4f}",
        "Fixture; not relevant (quality: =cmd() in the fixture)",
        "quality failure classed A1 First look",
        "A1 ✕ A2 ✓",
        "$end$ 7",
        "due 2026-01-01, certificate C-17 OVERDUE",
        "Review of profile",
        *(f"{slot} {serial}" for slot, serial in lot.items()),
    ):
        assert part in text
    assert "<script" not in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(each.startswith("data:") for each in sources)
    figures = [base64.b64decode(each.partition(",")[2]).decode() for each in sources if "svg" in each[:20]]
    assert (len(figures), sum("$end$" in each for each in figures)) == (5, 2)


@pytest.mark.long
def test_only_a_unit_that_passed_gets_a_certificate(played, command):
    passed = words(command("report", "latest", "--serial", "007", "-o", "-"))
    assert "Test certificate 007 PASSED" in passed
    assert f"{played[1].units[6].equivalent_hours:.1f} h equivalent" in passed
    name = command("report", "latest", "--serial", "=1+1").strip()
    assert name.startswith("certificate-_1_1-")
    assert "Test record, not a certificate =1+1 FAILED" in words(Path(name).read_text())
    every = command("report", "latest", "--certificates", "-o", "-")
    assert (every.count("Test certificate"), every.count("SIMULATED RUN")) == (7, 8)


@pytest.mark.long
async def test_a_run_with_no_power_limits_or_model_has_a_provisional_report_from_its_first_moment(make_bench, tmp_path):
    bench = await make_bench(sites.site())
    run_id = await bench.start('steps = [{ soak = "1 h", at = "30 °C" }]\n')
    for _ in range(2):
        write_report(bench.daemon.database, run_id, tmp_path / "report.html")
        text = words((tmp_path / "report.html").read_text())
        assert "Provisional. The run is running" in text
        assert "0 passed 0 failed 8 incomplete" in text
        await bench.advance(300)
    with pytest.raises(InputError, match="has no run 'other'"):
        write_report(bench.daemon.database, "other", tmp_path / "other.html")
    assert [each.name for each in tmp_path.iterdir()] == ["report.html"]


def test_bad_input_names_the_place_and_the_fix(played, command, tmp_path):
    (tmp_path / "text.db").write_text("not a database, only some text")
    assert f"write latest, or the start of an id: {played[1].id[:8]}" in command("report", "%", status=2)
    assert "did you mean '007'" in command("report", "latest", "--serial", "0007", status=2)
    assert "name a file in a writable folder" in command("report", "latest", "-o", "no/folder.html", status=2)
    assert "is the database" in command("report", "latest", "-o", played[0].site.database, status=2)
    assert "no such database" in command("report", "latest", db="absent.db", status=2)
    assert "not a database" in command("export", "latest", db="text.db", status=2)
    assert [each.name for each in tmp_path.iterdir()] == ["text.db"]


@pytest.mark.parametrize("damage", ["sample_blocks SET data", "checkpoints SET state"])
def test_a_damaged_record_is_refused_and_leaves_no_half_file(played, command, tmp_path, damage):
    played[0].daemon.database.back_up(tmp_path / "copy.db")
    with closing(sqlite3.connect("copy.db", isolation_level=None)) as copy:
        copy.execute(f"UPDATE {damage} = x'0101'")
    assert "cannot read" in command("export", "latest", "--what", "samples", "-o", "s.csv", db="copy.db", status=2)
    assert [each.name for each in tmp_path.iterdir()] == ["copy.db"]


def test_a_share_short_of_the_whole_never_reads_as_the_whole():
    assert [share(0.99999, 1), share(1.0, 1), share(0.29), share(None)] == ["99.9 %", "100.0 %", "29 %", "–"]
