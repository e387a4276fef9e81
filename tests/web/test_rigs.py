"""What the API and the panel show of a room, and of units that report on themselves."""

import json
import shutil

import pytest

from tests import sites
from tests.sites import MINUTE

pytestmark = pytest.mark.long

EXAMPLES = sites.ROOT / "examples"


def example(name, in_site=None, in_profile=None):
    texts = []
    for file, changes in (("site.toml", in_site), ("profile.toml", in_profile)):
        texts.append((EXAMPLES / name / file).read_text())
        for old, new in (changes or {}).items():
            assert old in texts[-1]
            texts[-1] = texts[-1].replace(old, new)
    return {"site": f"{texts[0]}\n[simulation]\n{sites.quick()}", "profile": texts[1]}


def test_a_room_has_no_setpoint_or_humidity_and_can_be_opened(open_shop):
    shop = open_shop(**example("room"))
    shop.advance(MINUTE)
    api = shop.client()
    [room] = api.get("/api/v1/status").json()["chambers"]
    assert (room["controlled"], room["setpoint_c"], room["humidity_pct"]) == (False, None, None)
    assert room["temperature_c"] == pytest.approx(shop.bench.plant.thermal.air_c, abs=1)
    assert api.get("/api/v1/chambers/room/slots").json()["opening"]["allowed"]


def test_a_stopped_counter_shows_with_the_last_console_lines_as_text(open_shop, visit, tmp_path):
    shutil.copy(EXAMPLES / "ecu" / "unit.dbc", tmp_path)
    shop = open_shop(**example("ecu", {"selftest": "<b>selftest</b>"}, {"85 °C": "25 °C"}))
    run_id = shop.soak([{"slot": "A1", "serial": "SN-1"}, {"slot": "A2", "serial": "SN-2"}])
    shop.inject("counter_stops", "A2")
    shop.until(lambda: shop.bench.status().run.units_failed, MINUTE)
    [(kind, lines)] = shop.rows("SELECT kind, last_lines FROM failures")
    assert (kind, json.loads(lines)[-1]) == ("stopped", "<b>selftest</b> errors=0")
    user = visit(shop.url)
    user.page.goto(f"/#/runs/{run_id}/units/A2")
    user.sees("Failed: alive: no longer changing")
    assert user.page.get_by_label("Last console lines").text_content().split("\n") == json.loads(lines)
    user.inspect()
