"""`check` names what `serve` would refuse."""

import json

import pytest

from tests.processes import chamberd, chamberd_json, copy_example
from tests.sites import BENCH

pytestmark = pytest.mark.long

MQTT = '[mqtt]\nbroker = "mqtts://127.0.0.1:1"\nusername = "a"\n'
REFUSED = {
    "tls_certificate: cannot be used": ("[http]\n", '[http]\ntls_certificate = "none.pem"\n'),
    "has no users": ("[http]\n", '[http]\nhosts = ["oven.example"]\n'),
    "none.txt: cannot be read": ("[site]", MQTT + 'password = { file = "none.txt" }\n[site]'),
    "bench.db: cannot be created": ('"bench.db"', '"none/bench.db"'),
}


def edited(folder, *changes):
    site = copy_example(BENCH, folder)
    for old, new in changes:
        site.write_text(site.read_text().replace(old, new))
    return site


def test_all_of_it_is_named_at_once_beside_a_mistake_in_the_profile(tmp_path):
    site = edited(tmp_path, *REFUSED.values())
    before = set(tmp_path.iterdir())
    said = chamberd("check", site, "no-such-profile", status=2).stderr
    assert [text for text in [*REFUSED, "no-such-profile"] if text not in said] == []
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("text", ["tls_certificate: cannot be used", "bench.db: cannot be created"])
def test_serve_refuses_in_the_same_words(tmp_path, text):
    site = edited(tmp_path, REFUSED[text])
    assert chamberd("serve", site, status=2).stderr == chamberd("check", site, status=2).stderr


def test_a_secret_in_the_environment_is_a_warning_that_hides_nothing(tmp_path):
    table = MQTT + 'password = { env = "CHAMBERD_TEST_UNSET" }\n'
    (warning,) = chamberd_json("check", edited(tmp_path, ("[site]", table + "[site]")))["warnings"]
    assert (warning["place"], "CHAMBERD_TEST_UNSET" in warning["message"]) == ("mqtt.password", True)
    done = chamberd("check", edited(tmp_path, ("[site]", table + 'ca = "none.pem"\n[site]')), "--json", status=2)
    assert len(json.loads(done.stdout)["errors"]) == 1
