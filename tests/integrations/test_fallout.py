import pytest

from tests.daemon.test_fallout_warning import after, lose
from tests.integrations.benches import integrated, really, site
from tests.integrations.servers import Subscriber, webhook

pytestmark = pytest.mark.long

pytest.importorskip("apprise")


async def test_the_warning_of_a_lots_fallout_is_published_and_told(make_bench, broker):
    with webhook() as hook, Subscriber(broker.port) as heard:
        bench = await after(make_bench, site(f'[mqtt]\nbroker = "{broker.url}"\n[notify.shift]\nurl = "{hook.url}"'))
        with integrated(bench):
            await lose(bench, ["A1", "B2", "A3"])
            await really(lambda: hook.accepted and heard.on("alarms"))
    assert [(alarm["kind"], alarm["event"]) for alarm in heard.on("alarms")] == [("lot_fallout", "alarm_raised")]
    assert hook.accepted[0]["title"].endswith("warning alarm, lot fallout")
    assert "lost 3 of 8 units" in hook.accepted[0]["message"]
