"""Whatever is published, the hub stores all of a page or none of it, and goes on."""

import copy
import json
from contextlib import closing

import pytest

from chamberd.hub import fleet, messages
from chamberd.hub.intake import Delivery, Intake
from chamberd.store import feed, queries
from chamberd.store.database import Database
from tests.hub.plant import rows
from tests.integrations.benches import BRIEF, FRAIL, brief_run, site

HUB = DAEMON = "0123456789ab"
START = {"events": None, "observations": None}


def whole_record(bench):
    with bench.daemon.database.reading() as connection:
        page = feed.Page(connection, {})
        page.follow("events", 0)
    return {"format": 1, "daemon": DAEMON, "number": 1, "after": START, "rows": dict(page.rows), "behind": 0}


def delivery(document, subject=f"@daemon/feed/{HUB}", name="Line 1"):
    payload = document if isinstance(document, bytes) else json.dumps(document).encode()
    return Delivery(f"chamberd/{name}/{subject}", payload, False)


def refusals(intake, *documents):
    return [receipt.refused for _, receipt in intake.take(HUB, map(delivery, documents))]


def changed(page, table, **values):
    page = copy.deepcopy(page)
    page["rows"][table][-1] |= values
    return page


@pytest.fixture
def hub(location):
    with closing(Database(location)) as database:
        with database.writing():
            pass
        yield database


@pytest.mark.long
async def test_a_bad_page_is_refused_whole_and_a_good_one_is_stored_once(make_bench, hub, caplog):
    bench = await make_bench(site(simulation=FRAIL))
    await brief_run(bench)
    page, intake = whole_record(bench), Intake(hub)
    for bad, reason in [
        (page | {"format": 2}, "upgrade the hub"),
        (page | {"after": START | {"events": "unknown"}}, "lacks the rows before"),
        (page | {"after": {}}, "where each chain goes on"),
        (page | {"rows": {"checkpoints": []}}, "rows.checkpoints: Extra inputs"),
        (changed(page, "units", colour="red"), "is the hub older"),
        (changed(page, "units", verdict="fine"), "rows.units[8].verdict"),
        (changed(page, "units", position=2**40), "rows.units[8].position"),
        (changed(page, "units", serial="x" * 5000), "at most 200"),
        (changed(page, "runs", mechanisms=5), "rows.runs[1].mechanisms"),
        (changed(page, "events", run_id="no such run"), "foreign key"),
    ]:
        assert reason.lower() in refusals(intake, bad)[0].lower()
        assert not rows(hub)
    assert refusals(intake, changed(page, "events", run_id="no such run"), page, page)[1:] == [None, None]
    assert rows(hub) == rows(bench.daemon.database)
    assert not any(record.exc_info for record in caplog.records)


@pytest.mark.long
def test_junk_is_logged_and_ignored(hub, caplog, monkeypatch):
    monkeypatch.setattr(messages, "MOST_MESSAGE_BYTES", 2**20)
    junk = [b"\xff\xfe", b"null", b"{}", b"[" * 10**5, b'"\\ud800"', b'{"number": 1e999}', bytes(2**20 + 1)]
    subjects = [f"@daemon/feed/{HUB}", "@daemon/online", "oven/status", "@daemon/status", "/status"]
    names = ["Line 1", "%00", "x" * 500, ""]
    deliveries = [delivery(each, subject, name) for name in names for subject in subjects for each in junk]
    assert Intake(hub).take(HUB, deliveries) == []
    assert [(each.site, each.chambers) for each in fleet.list_sites(hub)] == [("Line 1", [])]
    assert "larger than the limit of 1 MiB" in caplog.text
    assert len(caplog.records) <= 60


@pytest.mark.long
async def test_text_and_numbers_that_postgresql_lacks_do_not_block_a_site(make_bench, hub):
    bench = await make_bench(site())
    run = await brief_run(bench)
    page = changed(whole_record(bench), "events", message="a\0'); --", data={"value": [float("nan")]})
    assert refusals(Intake(hub), page) == [None]
    last = queries.list_events(hub, run.id, 0, 1000)[-1]
    assert (last.message, last.data) == ("a\ufffd'); --", {"value": [None]})


@pytest.mark.long
async def test_a_failure_outlasts_a_site_that_has_forgotten_it(make_bench, hub):
    bench = await make_bench(site(simulation=FRAIL))
    await bench.start(BRIEF)
    early = whole_record(bench)
    await bench.until(lambda: bench.status().run.units_failed, 300)
    assert refusals(Intake(hub), whole_record(bench), early) == [None, None]
    kept, failed = queries.find_run(hub, bench.run_id), [unit for unit in bench.record().units if unit.failure]
    assert [unit for unit in kept.units if unit.verdict == "failed"] == failed
    assert kept.units_failed == len(failed)


def test_an_empty_retained_message_takes_a_site_off_the_page(hub):
    intake = Intake(hub)
    intake.take(HUB, [delivery({"online": True, "daemon": DAEMON, "version": "1"}, "@daemon/online")])
    assert [each.state for each in fleet.list_sites(hub)] == ["online"]
    intake.take(HUB, [delivery(b"", "@daemon/online")])
    assert fleet.list_sites(hub) == []


def test_a_retained_word_alone_does_not_show_a_site_as_online(hub):
    presence = delivery({"online": True, "daemon": DAEMON, "version": "1"}, "@daemon/online")
    Intake(hub).take(HUB, [presence._replace(retained=True)])
    assert [each.state for each in fleet.list_sites(hub)] == ["silent"]
