"""The outliers of a stored run: in the command, the report and the export."""

import asyncio
import csv
import io
import json
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

from chamberd.cli.app import app
from chamberd.engine.judge.results import Result
from chamberd.reports.documents import certificates_html, report_html
from chamberd.reports.outliers import outliers_of
from chamberd.reports.printed_values import values_in
from chamberd.store.queries import find_snapshot
from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop
from tests.floor import bench_profile, pattern, soak, started
from tests.outliers.lots import AFTER, BEFORE, FIRST, LAST, exact_outputs, in_step, lot_profile, lot_site, not_passed
from tests.web.shop import Shop


def marks(found):
    return {(each.slot, each.source, each.compared, each.at) for each in found.outliers}


def compared(bench):
    return outliers_of(bench.daemon.database, bench.run_id)


async def _play(folder):
    """A3 is low from the start, A9 rises in the soak, and A15 dies in it. Then a healthy lot follows."""
    async with Bench(lot_site(), folder, commit_every_s=60) as bench:
        profile = lot_profile(None, (FIRST, soak("60 s"), LAST))
        bench.inject("unit_sags", "A3", "3 %", for_s=150)
        first = await bench.start(profile, {f"A{n}": f"<b>$x$-{n}" if n == 3 else f"SN-{n}" for n in range(1, 25)})
        await in_step(bench, 2)
        await bench.advance(40)
        bench.inject("unit_overshoots", "A9", "0.5 %", for_s=100)
        bench.inject("unit_dies", "A15")
        assert not_passed(await bench.finish()) == {"A15": "limit"}
        await bench.advance(150)
        await bench.start(profile)
        await bench.finish()
        return bench, first


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        return runner.run(_play(tmp_path_factory.mktemp("played")))


def command(played, *words):
    return CliRunner().invoke(app, [*words, "--db", str(played[0].site.database)])


@pytest.mark.long
def test_readpoints_and_monitored_channels_show_the_odd_unit_and_the_one_that_drifts(played):
    found = json.loads(command(played, "outliers", "--run", played[1][:8], "--json").stdout)
    seen = {(each["slot"], each["source"], each["compared"], each["at"]) for each in found["outliers"]}
    assert seen == {
        *(("A3", "readpoint", "value", at) for at in ("0 h", "168 h")),
        *(("A3", "monitored", "value", at) for at in ("start", "end")),
        ("A9", "readpoint", "drift", "168 h"),
        ("A9", "monitored", "drift", "end"),
    }
    assert (found["units"], found["units_marked"], found["simulated"]) == (24, 2, True)
    assert {each["verdict"] for each in found["outliers"]} == {"passed"}
    assert [each["units"] for each in found["limits"]] == [24, 23, 23] * 2
    assert [each["value"] for each in found["outliers"] if each["slot"] == "A9"] == pytest.approx(
        [0.025] * 2, abs=0.007
    )


@pytest.mark.long
def test_a_healthy_lot_has_no_mark_and_a_past_run_gives_static_limits(played):
    result = command(played, "outliers", "--past", played[1])
    assert "No outlier was found among 24 units." in result.stdout
    assert "value at 168 h, against past lots" in result.stdout
    assert "should rest on 6 past lots of 30 units" in result.stdout
    assert command(played, "outliers", "--past", "latest").exit_code == 2


@pytest.mark.long
def test_the_report_and_the_export_have_the_marks(played, tmp_path):
    command(played, "report", played[1], "-o", str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text()
    assert "Unlike the lot: &lt;b&gt;$x$-3, SN-9.</b> This changes no verdict." in page
    assert (page.count("passed, outlier"), page.count("beside the limits of the lot")) == (2, 1)
    table = command(played, "export", played[1], "--what", "outliers").stdout
    rows = list(csv.DictReader(io.StringIO(table.removeprefix("\ufeff"))))
    assert len(rows) == 6
    assert all(not float(row["low"]) <= float(row["value"]) <= float(row["high"]) for row in rows)
    assert all(f"{float(row['low']):.5g} to {float(row['high']):.5g} V" in page for row in rows)


@pytest.mark.long
async def test_the_report_gives_the_limits_that_failed_a_unit(make_bench):
    bench = await started(make_bench, lot_site(20), lot_profile())
    outputs = exact_outputs(bench, 4.9 + np.array(BEFORE) / 100)
    await in_step(bench, 2)
    outputs[:] = 4.9 + np.array(AFTER) / 100
    await bench.finish()
    found = compared(bench)
    told = [(each.data["low"], each.data["high"]) for each in bench.events("lot_compared")]
    np.testing.assert_allclose([(each.low, each.high) for each in found.limits if each.source == "readpoint"], told)
    assert {each.slot for each in found.outliers} == {"A11", "A20"}
    assert "Unlike the lot:" not in report_html(bench.daemon.database, bench.run_id)
    page = certificates_html(bench.daemon.database, bench.run_id, slot="A11")
    assert all(words in page for words in ("FAILED", "not a certificate", "drift of +0.025 V", "unlike its lot"))


@pytest.mark.long
async def test_only_readings_under_like_conditions_are_compared(make_bench):
    """The units are cycled, and A5 follows its input more than the others do."""
    cycled = soak("70 s", pattern(12, 4))
    steps = cycled, soak("40 s", more=', voltage = "20 V"'), cycled
    bench = await started(make_bench, lot_site(12), lot_profile(None, steps))
    outputs = exact_outputs(bench, 5 + np.linspace(-0.03, 0.03, 12))
    for step, change in ((2, 0.04), (3, -0.04)):
        await in_step(bench, step)
        outputs[4] += change
    await bench.finish()
    found = compared(bench)
    assert marks(found) == set()
    assert {each.conditions for each in found.limits} == {"65 °C, 24 V", "65 °C, 20 V"}


async def test_a_unit_that_left_early_is_not_held_against_a_lot_that_went_on_drifting(make_bench):
    bench = await started(make_bench, lot_site(12), lot_profile(None, [soak("80 s")]))
    outputs = exact_outputs(bench, [5.0] * 12)
    await bench.advance(73)
    await bench.take_out("A1")
    outputs += 0.05
    await bench.finish()
    found = compared(bench)
    assert (marks(found), found.limits[-1].median, found.limits[-1].units) == (set(), pytest.approx(0.05), 11)


@pytest.mark.long
def test_the_api_gives_the_marks_while_the_run_is_under_way(tmp_path):
    with closing(Shop(tmp_path, site=lot_site(10), profile=lot_profile(None, [FIRST, soak("1 h")]))) as shop:
        shop.leap(_sag(shop.bench))
        run_id = shop.soak([{"slot": f"A{number}", "serial": f"SN-{number}"} for number in range(1, 11)])
        shop.advance(61)
        found = shop.client().get(f"/api/v1/runs/{run_id}/outliers").json()
    assert [(each["serial"], each["at"]) for each in found["outliers"]] == [("SN-3", "0 h"), ("SN-3", "latest")]


async def _sag(bench):
    bench.inject("unit_sags", "A3", "3 %")


@pytest.mark.long
async def test_a_flicker_of_its_input_does_not_mark_a_derived_value(make_bench):
    more = 'derived.small.formula = "(v5 - 4.99) * 100"\nlimits.small = { min = -30, max = 30 }'
    bench = await started(make_bench, lot_site(12), lot_profile(None, [soak("20 s")], more))
    exact_outputs(bench, [5.001, 5.05, *[5.0] * 10])
    await bench.finish()
    found = compared(bench)
    assert {(each.slot, each.channel) for each in found.outliers} == {("A2", "v5"), ("A2", "small")}
    assert [each.sigma for each in found.limits] == pytest.approx([0.001, 0.1])


@pytest.mark.long
async def test_a_limit_can_ask_to_be_ignored(make_bench):
    profile = lot_profile('"ignore"', [FIRST, soak()])
    bench = await started(make_bench, lot_site(12), profile, before=[("unit_sags", "A3", "3 %")])
    await bench.finish()
    assert (compared(bench).limits, "Outliers" in report_html(bench.daemon.database, bench.run_id)) == ([], False)


@pytest.mark.long
async def test_the_finished_units_of_a_rolling_run_are_compared(make_bench):
    bench = await started(make_bench, lot_site(6), lot_profile(None, [soak("45 s")], 'mode = "rolling"'))
    await bench.until(lambda: bench.record().units_passed == 6, 200)
    for slot in range(1, 7):
        await bench.take_out(f"A{slot}")
        await bench.put_in(f"A{slot}", f"second-{slot}")
    await bench.advance(27)
    bench.inject("unit_sags", "A2", "1 %")
    await bench.finish_rolling()
    assert {(each.serial, each.turn, each.verdict) for each in compared(bench).outliers} == {("second-2", 2, "passed")}


async def test_the_values_that_functional_tests_print_are_compared(make_bench):
    script = 'case $1 in 7) echo slot=$1 gain=9.5;; *) echo "slot=$1 gain=3.$(($1 % 4))";; esac'
    test = f'{{ test = "gain", command = {json.dumps(["sh", "-c", script, "sh", "{position}"])}, parallel = 20 }}'
    bench = await started(make_bench, lot_site(20), bench_profile(test))
    await bench.finish()
    saved = find_snapshot(bench.daemon.database, bench.run_id)
    for when, values in (("after", AFTER), ("before", BEFORE)):
        results = {slot: Result(True, f"leak: {value} µA") for slot, value in enumerate(values)}
        await bench.daemon.import_results(saved, "someone", when, results)
    found = compared(bench)
    assert {(each.slot, each.channel, each.compared) for each in found.outliers} == {
        ("A7", "gain", "value"),
        ("A20", "leak", "value"),
        ("A11", "leak", "drift"),
    }
    assert not_passed(bench.record()) == {}


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("4,98 V", {("test", "V"): 4.98}),
        ("OK leak=1200nA, gain = 3.4 v=5 mV", {("leak", "A"): 1.2e-6, ("gain", ""): 3.4, ("v", "V"): 0.005}),
        ('{"gain": -3.5e1, "snr": 40}', {("gain", ""): -35, ("snr", ""): 40}),
        ("a=1 b = 2 dB", {("a", ""): 1, ("b", "dB"): 2}),
        ("E17 after 3 tries, code=0x1F at=12:30 firmware=1.2.3 serial=1001 x=1e999", {}),
    ],
)
def test_what_counts_as_a_value_of_a_test(line, values):
    assert values_in(line, "test") == pytest.approx(values)
