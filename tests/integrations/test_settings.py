import sys

import pytest

from chamberd.config.problems import InputError
from chamberd.config.schemas import site_schema
from chamberd.config.site import parse_site
from chamberd.hardware.registry import DRIVERS
from chamberd.integrations.services import Services
from chamberd.store.database import Database, StoreError
from tests.integrations.benches import site

SECRET = "s3cr3t"
MQTT = '[mqtt]\nbroker = "mqtt://127.0.0.1:1"\nusername = "line"\n'


def load(tables, folder):
    return parse_site(site(tables), folder / "site.toml", DRIVERS)


@pytest.mark.parametrize(
    "tables",
    [
        f'{MQTT}password = "{SECRET}"',
        f'{MQTT}password = {{ env = "PASSWORD" }}  # was {SECRET}',
        f'[mqtt]\nbroker = "mqtts://line:p@{SECRET}@127.0.0.1"',
        f"[notify]\nshift.url = '''\njson://127.0.0.1/{SECRET}'''",
    ],
)
def test_the_stored_site_has_no_secret_and_still_loads(tables, tmp_path):
    loaded = load(tables, tmp_path)
    assert SECRET not in repr(loaded)
    assert parse_site(loaded.text, loaded.path, DRIVERS).chambers == loaded.chambers


def test_a_site_without_secrets_is_stored_as_written(tmp_path):
    assert load("# a remark", tmp_path).text == site("# a remark")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (f"{MQTT}password = {SECRET}", "is not valid TOML"),
        (f'{MQTT}password = "{SECRET}\\q"', "is not valid TOML"),
        (f'{MQTT}password = "{SECRET}\ufffd"', "save the file as UTF-8"),
        (f'{MQTT}password = ["{SECRET}"]', 'mqtt.password: write { env = "NAME" }'),
        (f'{MQTT}pasword = "{SECRET}"', "did you mean 'password'"),
        (f'[mqtt]\nbroker = "http://line:{SECRET}@host"', 'write "mqtt://host:1883"'),
        (f'[mqtt]\nbroker = "mqtt://line:{SECRET}"', 'write "mqtt://host:1883"'),
        (f'[[mqtt]]\npassword = "{SECRET}"', "mqtt: expected a table"),
        (f'[notify]\nurl = "json://{SECRET}"', "such as [notify.shift]"),
        (f'{MQTT}ca = "ca.pem"', "write mqtts://"),
        ('[retention]\nsamples = "6 m"', "is 6 min; write at least 24 h"),
        ('[retention]\nwarn_below = "5 %"', 'such as "500 MB"'),
        (f'{MQTT}password = {{ env = "CHAMBERD_UNSET" }}', "variable CHAMBERD_UNSET holds nothing"),
        (f'{MQTT}password = {{ file = "absent" }}', "absent: cannot be read"),
        ('[mqtt]\nbroker = "mqtts://127.0.0.1"\nca = "absent.pem"', "mqtt.ca: cannot be loaded"),
        (f'[notify.shift]\nurl = "pigeon://{SECRET}"', "notify.shift: is not a URL that apprise knows"),
    ],
)
def test_a_mistake_is_explained_without_the_secret(tables, message, tmp_path, caplog):
    with pytest.raises(InputError) as raised:
        Services(load(tables, tmp_path), simulated=False)
    assert message in str(raised.value)
    assert SECRET not in str(raised.value) + caplog.text


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"pip install 'chamberd\[notify\]'"):
        Services(load('[notify.shift]\nurl = "json://127.0.0.1"', tmp_path), simulated=False)
    with pytest.raises(StoreError, match=r"hub:\*\*\*@.*pip install 'chamberd\[postgresql\]'"):
        Database(f"postgresql://hub:{SECRET}@127.0.0.1:1/plant")


def test_editors_know_the_tables():
    schema = site_schema(DRIVERS)
    assert {"mqtt", "notify", "retention"} <= set(schema["properties"])
    assert {"type": "string"} in schema["$defs"]["Mqtt"]["properties"]["password"]["anyOf"]
