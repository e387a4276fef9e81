import json
import signal
from dataclasses import asdict

import pytest
from prometheus_client import REGISTRY

from chamberd.integrations import services
from tests.integrations.benches import FRAIL, brief_run, integrated, really, site, trip
from tests.integrations.servers import Subscriber


def mqtt(broker):
    return f'[mqtt]\nbroker = "{broker.url}"'


def as_json(record):
    return json.loads(json.dumps(asdict(record)))


@pytest.mark.long
async def test_status_events_alarms_and_results_are_published(make_bench, broker):
    bench = await make_bench(site(mqtt(broker), name="Hall #2 / A+B", simulation=FRAIL))
    with Subscriber(broker.port) as heard:
        with integrated(bench):
            run = await brief_run(bench)
            await trip(bench)
            await bench.daemon.audit("login", "Logged in.", "viewer")
        await really(lambda: heard.on("online")[-1:] and not heard.on("online")[-1]["online"])
    root = "chamberd/Hall %232 %2F A%2BB"
    assert {(each.topic, each.qos) for each in heard.messages if not each.topic.endswith(("status", "receipts"))} == {
        (f"{root}/{subject}", 1)
        for subject in ("@daemon/online", "@daemon/events", "oven/events", "oven/alarms", "oven/results")
    }
    events = heard.on("events")
    assert [event["seq"] for event in events] == list(range(events[0]["seq"], events[-1]["seq"] + 1))
    stored = [as_json(event) | {"site": "Hall #2 / A+B"} for event in bench.events()]
    assert [event for event in events if event["run_id"]] == stored
    assert [(alarm["kind"], alarm["event"]) for alarm in heard.on("alarms")] == [
        ("stop_requested", "alarm_raised"),
        ("stop_requested", "alarm_cleared"),
    ]
    (result,) = heard.on("results")
    assert run.units_failed > 0
    assert result.items() >= as_json(run).items()
    with Subscriber(broker.port) as late:
        assert await really(lambda: late.on("oven/status")) == [as_json(bench.status())]


@pytest.mark.long
async def test_a_dead_broker_and_a_crash_lose_no_event(make_bench, broker):
    bench = await make_bench(site(mqtt(broker)))
    broker.kill()
    with integrated(bench):
        run = await brief_run(bench)
        waiting = lambda: REGISTRY.get_sample_value("chamberd_mqtt_waiting_events", {"broker": broker.url})  # noqa: E731
        await really(lambda: waiting() >= len(bench.events()))
    assert run.units_passed == 8
    await bench.crash()
    await bench.restart()
    broker.start()
    with Subscriber(broker.port) as heard:
        for _ in range(2):  # the second start repeats nothing
            with integrated(bench):
                await trip(bench)
        await really(lambda: len(heard.on("alarms")) == 4)
    assert [event["id"] for event in heard.on("events") if event["run_id"]] == [event.id for event in bench.events()]


@pytest.mark.long
async def test_a_mute_broker_delays_neither_a_run_nor_the_stop(make_bench, broker, monkeypatch):
    bench = await make_bench(site(mqtt(broker)))
    monkeypatch.setattr(services, "STOP_WITHIN_S", 0.1)
    with Subscriber(broker.port) as heard:
        with integrated(bench):
            await really(lambda: heard.on("online"))
            broker.signal(signal.SIGSTOP)
            run = await brief_run(bench)
        assert (run.units_passed, bench.daemon.scan_loops["oven"].missed_scans) == (8, 0)
        broker.signal(signal.SIGCONT)
        await really(lambda: not heard.on("online")[-1]["online"])


@pytest.mark.long
async def test_nothing_on_the_broker_commands_a_daemon(make_bench, broker, caplog):
    bench = await make_bench(site(mqtt(broker)))
    with Subscriber(broker.port) as heard, integrated(bench):
        await really(lambda: heard.on("online"))
        for subject in ("@daemon/receipts", "oven/status", "oven/stop"):
            for payload in (b"\xff", b"[" * 9000, b'{"hub": "#", "daemon": "+"}', b'{"command": "stop"}'):
                heard.publish(f"chamberd/Line 1/{subject}", payload)
        assert (await brief_run(bench)).units_passed == 8
        await really(lambda: heard.on("results"))
    assert bench.alarms() == []
    assert caplog.records == []


async def test_a_simulation_stays_on_loopback(make_bench, caplog):
    """No thread is started for either table, so nothing is ever sent to these names."""
    tables = '[mqtt]\nbroker = "mqtt://broker.invalid"\n[notify.shift]\nurl = "json://chat.invalid/x"'
    bench = await make_bench(site(tables))
    assert list(services.Services(bench.site, simulated=True)._jobs) == ["disk"]
    with integrated(bench):
        assert [record.getMessage().split(":")[0] for record in caplog.records] == [
            "mqtt is off",
            "notify.shift is off",
        ]
