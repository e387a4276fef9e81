"""What other programs and people are told of a rolling run."""

import pytest

from chamberd.engine.judge.results import Result
from chamberd.integrations.metrics import exposition
from tests.daemon.test_rolling import done, load, results, rolling, take_out
from tests.integrations.benches import integrated, really, site
from tests.integrations.servers import Subscriber
from tests.integrations.test_mqtt import mqtt
from tests.integrations.test_notifications import hook, receiver
from tests.sites import quick

pytestmark = pytest.mark.long

__all__ = ["hook"]


async def test_each_verdict_is_told_with_its_own_serial(make_bench, broker, hook):
    tables = mqtt(broker) + "\n" + receiver(hook, 'on = ["failures"]')
    bench = await rolling(make_bench, {"A1": "one"}, site_text=site(tables, simulation=quick()))
    with Subscriber(broker.port) as heard, integrated(bench):
        for serial in ("two", "three"):
            await done(bench)
            await take_out(bench, "A1")
            await load(bench, "A1", serial)
        await really(lambda: len(heard.on("units")) == 2)
        await results(bench, "after", {"one": Result(False, "It hums")})
        await really(lambda: len(heard.on("units")) == 3 and hook.accepted)
    told = [(unit["serial"], unit["turn"], unit["verdict"], unit["run_id"]) for unit in heard.on("units")]
    assert told == [
        (*each, bench.run_id) for each in (("one", 1, "passed"), ("two", 2, "passed"), ("one", 1, "failed"))
    ]
    assert hook.accepted[0]["message"].endswith("Serial one, turn 1.")
    metrics = exposition(bench.daemon).decode()
    for name, count in (("units", 3), ("units_passed", 1), ("units_failed", 1), ("units_in_test", 1)):
        assert f'chamberd_{name}{{chamber="oven"}} {count}.0' in metrics
