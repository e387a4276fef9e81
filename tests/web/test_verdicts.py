"""What people see of a verdict's grounds, and how they take a unit out or skip a step."""

from xml.etree.ElementTree import fromstring

import pytest

from chamberd.analysis.stored import read_life
from chamberd.cli.running.junit import junit_xml
from chamberd.cli.running.summary import print_summary
from chamberd.client import Client, ClientError
from chamberd.engine.judge.results import Result
from chamberd.reports.documents import certificates_html, report_html
from chamberd.store.queries import find_snapshot
from tests import sites
from tests.analysis.commands import refused, shown
from tests.processes import eventually
from tests.web.shop import SHORT

pytestmark = pytest.mark.long

NO_LIMITS = f'steps = [{SHORT}]\nsupply = {{ voltage = "24 V", current_limit = "5 A" }}\n'
COOLED = sites.profile(SHORT + ', { ramp = "25 °C", rate = "1 K/min" }')


def summary(shop, capsys):
    print_summary(shop.bench.record(), shop.bench.read_profile(shop.folder / "short.toml"), [], [], stderr=False)
    return " ".join(capsys.readouterr().out.split())


def test_a_unit_that_was_never_measured_reads_as_no_pass_until_its_result_is_imported(open_shop, visit, capsys):
    shop = open_shop(profile=NO_LIMITS)
    run_id, database = shop.start(), shop.bench.daemon.database
    run = shop.finish()
    assert set(shop.rows("SELECT verdict, tested, suspect FROM units")) == {("passed", 0, 0)}
    for text in (certificates_html(database, run_id), report_html(database, run_id), summary(shop, capsys)):
        assert "nothing was measured" in text
        assert not any(words in text for words in ("PASSED", "no failure was found", "Test certificate", "8 passed"))
    assert len(fromstring(junit_xml(run)).findall(".//testcase/skipped")) == 8

    user = visit(shop.url)
    for place, words in (
        ("", "8 of 8 stressed but not tested"),
        ("chambers/oven", "Stressed, not tested: 8 units"),
        (f"runs/{run_id}", "nothing was measured"),
        (f"runs/{run_id}/units/A2", "Test record"),
    ):
        user.page.goto(f"/#/{place}")
        user.sees(words)
        assert user.page.locator(".tag, .slot").filter(has_text="passed").count() == 0
        user.inspect()

    with Client(shop.url) as client:
        units = client.import_results(run_id, "after", {"SN-A1": True})["units"]
    assert [unit["tested"] for unit in units[:2]] == [True, False]
    assert shop.rows("SELECT slot FROM units WHERE tested") == [("A1",)]
    assert certificates_html(database, run_id).count("PASSED") == 1


def test_a_pass_outlasts_an_abort_and_each_other_verdict_has_its_reason(open_shop, visit, capsys):
    shop = open_shop(profile=COOLED)
    run_id, database = shop.soak(), shop.bench.daemon.database
    shop.inject("unit_shorts", "A2")
    shop.inject("sensor_frozen", "adc:5")
    shop.until(lambda: shop.bench.status().run.step_number == 3, 3 * sites.HOUR)
    page = certificates_html(database, run_id, "SN-A1")
    assert "PASSED" in page
    assert "Provisional" not in page
    shop.leap(shop.bench.daemon.abort(run_id, "someone"))
    run = shop.finish()
    assert sites.verdicts(run) == "pfppippp"
    assert shop.rows("SELECT slot FROM units WHERE suspect") == [("B1",)]
    assert "only after this unit had finished its stress" in certificates_html(database, run_id, "SN-A1")
    assert "supply current = 5 A, short" in certificates_html(database, run_id, "SN-A2")
    assert "it may be faulty" in certificates_html(database, run_id, "SN-B1")
    assert f"Incomplete, suspect: B1. {run.units[4].reason}" in summary(shop, capsys)
    assert run.units[4].reason in fromstring(junit_xml(run)).find(".//error").get("message")
    life = read_life(database, simulated=True)
    assert (life.data.units, life.data.failures, life.lots[0].completed) == (7, 1, True)
    assert "SN-B1" in life.notes[0]

    user = visit(shop.url)
    user.page.goto("/#/chambers/oven")
    for words in ("Set aside, may have failed: 1 unit", run.units[4].reason, "Passed: 6 units", "supply current = 5 A"):
        user.sees(words)
    user.inspect()


async def test_a_suspect_unit_counts_once_a_person_says_that_it_has_failed(make_bench):
    bench = await sites.soaking(make_bench)
    await bench.advance(10 * sites.MINUTE)
    await bench.daemon.recorder.committed()
    died_h, database = bench.status().run.equivalent_hours, bench.daemon.database
    bench.inject("connector_open", "A1-A3")
    run = await bench.finish()
    assert [unit.suspect for unit in run.units] == [True] * 3 + [False] * 5
    assert read_life(database, simulated=True).data.units == 5
    await bench.daemon.import_results(find_snapshot(database, run.id), "someone", "after", {0: Result(False)})
    life = read_life(database, simulated=True)
    assert (life.data.units, life.data.failures) == (6, 1)
    assert life.notes[0].startswith("2 units left out as suspect: oven-A2, oven-A3.")
    after_h, by_h = (float(each[life.data.failed][0]) for each in (life.data.time_lower, life.data.time))
    assert 0.9 * died_h <= after_h <= died_h + 1e-6
    assert by_h == pytest.approx(died_h, rel=0.1)


def test_taking_out_and_skipping_from_the_client_and_the_command_line(open_shop):
    shop = open_shop(profile=COOLED, users=True)
    run_id, remote = shop.soak(), f"--url {shop.url} --token={shop.tokens['engineer']}"
    with Client(shop.url, token=shop.tokens["operator"]) as client:
        assert "Smells" in client.take_out(run_id, "A2", "Smells")["units"][1]["reason"]
        for call, status in ((lambda: client.take_out(run_id, "C9"), 404), (lambda: client.skip(run_id, 2), 403)):
            with pytest.raises(ClientError) as raised:
                call()
            assert raised.value.status == status
    assert "SN-A3 in A3 is out of the run" in shown(f"take-out A3 {remote}")
    shop.advance(2 * sites.SCAN)
    assert shop.bench.plant.powered.tolist() == [True, False, False] + [True] * 5
    assert "only the present step" in refused(f"skip 1 {remote}")
    assert "cannot pass" in shown(f"skip 2 {remote}")
    assert sites.verdicts(shop.finish()) == "iiiiiiii"
    assert shop.rows("SELECT count(*) FROM units WHERE reason LIKE '%Step 2 was skipped%'") == [(6,)]
    assert {("operator-script", "unit_taken_out"), ("engineer-script", "step_skipped")} <= set(shop.audit())


def test_the_panel_says_what_taking_out_and_skipping_cost(open_shop, visit):
    shop = open_shop(profile=COOLED, users=True)
    run_id, user = shop.soak(), visit(shop.url)
    user.log_in("engineer", f"#/runs/{run_id}/units/A2")
    user.press("Take out…")
    user.sees("switched off for good, and ends incomplete")
    user.inspect()
    user.page.get_by_role("textbox", name="Note").fill("Needed in the lab")
    user.press("Take it out")
    user.sees("Taken out by an operator. Needed in the lab")
    shop.advance(2 * sites.SCAN)
    assert shop.bench.plant.powered.tolist() == [True, False] + [True] * 6

    user.page.goto("/#/chambers/oven")
    user.press("Skip step…")
    user.sees("will end incomplete")
    user.press("Cancel")
    shop.until(lambda: shop.bench.status().run.step_number == 3)
    user.sees("Step 3 of 3")
    user.press("Skip step…")
    user.sees("Skip the rest of step 3?")
    user.inspect()
    user.press("Skip the step")
    user.sees("Passed: 7 units")
    assert ("engineer", "step_skipped") in shop.audit()


def test_the_units_of_a_supply_that_has_gone_off_have_no_verdict_yet_and_pass_after_a_clear(open_shop, visit):
    shop = open_shop()
    run_id = shop.soak()
    shop.inject("trip", "psu")
    shop.until(lambda: shop.bench.status().alarms)
    shop.advance(sites.MINUTE)
    with Client(shop.url) as client, pytest.raises(ClientError, match=r"needs no resume; .*clear that alarm"):
        client.resume(run_id)

    user = visit(shop.url)
    user.page.goto("/#/chambers/oven")
    user.sees("Supply has gone off")
    notice = user.page.locator("p.notice", has_text="In doubt")
    assert notice.locator(".tag").first.inner_text() == "No verdict yet"
    user.press("Clear latched alarms")
    eventually(lambda: not shop.bench.status().alarms)
    assert sites.verdicts(shop.finish()) == "p" * 8
