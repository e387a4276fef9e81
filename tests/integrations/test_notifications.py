import pytest

from chamberd.integrations import notifier
from chamberd.store.database import StoreError
from chamberd.store.writer import Writer
from tests.integrations.benches import BRIEF, FRAIL, brief_run, integrated, really, site, trip
from tests.integrations.servers import webhook

pytestmark = pytest.mark.long

pytest.importorskip("apprise")


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr(notifier, "POLL_S", 0.02)
    monkeypatch.setattr(notifier, "FIRST_RETRY_S", 0.02)
    with webhook() as server:
        yield server


def receiver(hook, more=""):
    return f'[notify.shift]\nurl = "{hook.url}"\n{more}'


async def test_a_finished_run_and_an_alarm_are_told(make_bench, hook):
    bench = await make_bench(site(receiver(hook), simulation=FRAIL))
    with integrated(bench):
        run = await brief_run(bench)
        await really(lambda: hook.accepted)
        await trip(bench)
    finished, alarm = hook.accepted
    assert finished["title"] == f"[simulated] Line 1 oven: run completed, {run.units_passed} of 8 passed"
    assert finished["message"].endswith("Failed: " + ", ".join(unit.serial for unit in run.units if unit.failure))
    assert (alarm["title"], alarm["type"]) == ("[simulated] Line 1 oven: critical alarm, stop requested", "failure")


async def test_a_refused_message_is_tried_again_even_after_a_restart(make_bench, hook, caplog):
    bench = await make_bench(site(receiver(hook)))
    hook.status = 500
    with integrated(bench):
        await trip(bench)
        await really(lambda: hook.attempts >= 3)
    hook.status = 200
    for _ in range(2):
        with integrated(bench):
            await bench.daemon.stop_to_safe("oven", "test")
            await bench.daemon.clear("oven", "test")
    assert sum(each["message"].count("critical alarm") for each in hook.accepted) == 3
    assert caplog.messages == ["notify.shift: the message was not accepted; trying again"]


async def test_a_storm_of_alarms_becomes_one_message(make_bench, hook):
    bench = await make_bench(site(receiver(hook, 'every = "1 h"')))
    with integrated(bench):
        for number in range(notifier.BURST):
            await trip(bench)
            await really(lambda: len(hook.accepted) > number)  # noqa: B023
        for _ in range(30):
            await trip(bench)
        assert len(hook.accepted) == notifier.BURST
    (digest,) = hook.accepted[notifier.BURST :]
    assert digest["title"].endswith("(and 29 more)")
    assert digest["message"].endswith("... and 10 more; see the panel.")


async def test_a_receiver_gets_only_what_it_asks_for(make_bench, hook):
    bench = await make_bench(site(receiver(hook, 'on = ["alarms"]\nseverity = "critical"')))
    with integrated(bench):
        await brief_run(bench)
        bench.inject("door", for_s=60)
        await bench.advance(60)
        await trip(bench)
    assert [alarm.severity for alarm in bench.alarms()] == ["serious", "critical"]
    assert [each["title"].partition(": ")[2] for each in hook.accepted] == ["critical alarm, stop requested"]


async def test_a_failing_database_is_told_of_once(make_bench, hook, monkeypatch):
    def fail(*_):
        raise StoreError("database or disk is full")

    bench = await make_bench(site(receiver(hook, 'on = ["alarms"]')))
    with integrated(bench):
        await bench.start(BRIEF)
        with monkeypatch.context() as broken:
            broken.setattr(Writer, "write", fail)
            await bench.advance(60)
            await really(lambda: hook.accepted)
        await bench.finish()
    assert [alarm.kind for alarm in bench.alarms()] == ["record_failed"]
    assert ["disk is full" in each["message"] for each in hook.accepted] == [True]
