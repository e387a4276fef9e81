"""What the documents say of rails, named loads, formulas, talking units and rooms."""

import html
import shutil

import pytest

from chamberd.analysis.self_heating import measure_rises
from chamberd.engine.outcomes import Failure, FailureKind
from chamberd.integrations.metrics import exposition
from chamberd.reports.documents import certificates_html, report_html
from tests import sites
from tests.reports.test_report import words

EXAMPLES = sites.ROOT / "examples"


async def started(make_bench, tmp_path, name, scan="1 s"):
    folder = shutil.copytree(EXAMPLES / name, tmp_path / name)
    site = folder / "site.toml"
    site.write_text(site.read_text().replace('scan = "1 s"', f'scan = "{scan}"'))
    bench = await make_bench(site, commit_every_s=600)
    await bench.start(folder / "profile.toml")
    return bench


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        (
            "rails",
            (
                "use at 55 °C; calculated from tj",
                "core 1.25 V In this step, icore: 0.5 to 3.6 A.",
                "core: 1.1 V, limited to 4 A; io: 3.3 V, limited to 2 A, on 1 s after core.",
                "tj = tcase + 12 * vcore * icore, in °C.",
                "Limits. icore: 0.5 to 3 A; alive: changes within 5 s.",
            ),
        ),
        (
            "psu-rack",
            (
                "calculated from the coldest air plus 15 K",
                "out5 0.4 A, out12 0.2 A In this step, efficiency: at least 60 %.",
                "Supply. 48 V, limited to 2 A. Loads. out5: 4 A; out12: 2 A.",
                "efficiency: at least 82 %.",
            ),
        ),
    ],
)
async def test_a_certificate_states_the_test_as_the_profile_has_it(make_bench, tmp_path, name, parts):
    bench = await started(make_bench, tmp_path, name)
    text = words(certificates_html(bench.daemon.database, bench.run_id, slot="A1"))
    assert [part for part in parts if part not in text] == []


@pytest.mark.long
async def test_a_room_has_no_setpoint_anywhere(make_bench, tmp_path):
    bench = await started(make_bench, tmp_path, "room", scan="15 s")
    bench.inject("sensor_offset", "thermocouples:1", "2 K")
    await bench.advance(31 * sites.MINUTE)
    await bench.daemon.hold(bench.run_id, "someone")
    database, metrics = bench.daemon.database, exposition(bench.daemon).decode()
    page = report_html(database, bench.run_id)
    assert page.count("setpoint") == page.count("so there is no setpoint") == 1
    assert "soak 8 h at 45 ± 5 °C" in words(page).split("Time in band")[1].split("Excursions")[0]
    assert ("chamberd_temperature_celsius{" in metrics, "chamberd_setpoint_celsius{" in metrics) == (True, False)
    assert measure_rises(database, bench.run_id, ["air 1"])["air 1"] == pytest.approx(1, abs=0.6)


@pytest.mark.long
async def test_a_failures_console_lines_are_shown_as_text(make_bench):
    bench = await sites.soaking(make_bench)
    lines = ("boot <b>ok</b>", "<script>alert(1)</script>")
    failure = Failure(FailureKind.SILENT, "unit temperature", 0, 60, 75, 1, 2, 0, 2, 0, None, "no longer reported")
    with bench.daemon.scan_loops["oven"].acting(None) as engine:
        findings = engine.under_way().judge.findings
        findings.last_lines = lambda _: lines
        findings.fail(0, failure, "It stopped reporting its temperature.")
    await bench.daemon.recorder.committed()
    database = bench.daemon.database
    for page in (certificates_html(database, bench.run_id, slot="A1"), report_html(database, bench.run_id)):
        assert f"<pre>{html.escape(chr(10).join(lines))}</pre>" in page
        assert "unit temperature: no longer reported" in page
