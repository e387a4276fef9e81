"""No answer of the API quotes a file that is not a profile or a lot."""

import httpx
import pytest

from tests.processes import copy_example, running
from tests.sites import BENCH

UNRELATED = {
    "hub.toml": '[mqtt]\nbroker = "mqtt://127.0.0.1"\npassword = s3cret\n',
    "valid.toml": 'token = "s3cret"\ns3cret = 1\n',
    "profiles/notes.toml": "# the steps of the audit\nkey = s3cret\n",
    "old-site.toml": "[instruments.x]\nkey = s3cret\n[limits]\n",
    "users.csv": "user,s3cret\nanna,s3cret\n",
    "bare.csv": "s3cret\n",
    "quote.tsv": 'user\t"s3cret\nanna\ts3cret\n',
    "fake.xlsx": "s3cret",
}
MISTAKEN = {
    "quote.toml": ("[[steps]]\nsoak = 48 h\n", "48 h"),
    "singular.toml": ('[[step]]\nsoak = "1 h"\n', "steps"),
    "heading.csv": ("slot,number\nA1,5\n", "has no column serial"),
    "slot.csv": ("slot,serial\nZ9,SN-1\n", "Z9"),
}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    site = copy_example(BENCH, tmp_path_factory.mktemp("site"))
    (site.parent / "profiles").mkdir()
    for name, text in (UNRELATED | {name: text for name, (text, _) in MISTAKEN.items()}).items():
        (site.parent / name).write_text(text, "utf-8")
    with running("serve", site, "--simulate") as daemon, httpx.Client(base_url=daemon.url, trust_env=False) as client:
        yield client


def start(api, name):
    key = "profile" if name.endswith(".toml") else "lot"
    return api.post("/api/v1/runs", json={"profile": "profile.toml", "lot": "lot.csv", key: name})


@pytest.mark.long
@pytest.mark.parametrize("name", UNRELATED)
def test_an_unrelated_file_is_refused_unquoted(api, name):
    for answer in (start(api, name), api.post("/api/v1/chambers/oven1/preview", json={"profile": name})):
        assert (answer.status_code, "s3cret" in answer.text, name in answer.text) == (422, False, True)
    assert name not in api.get("/api/v1/profiles").text


@pytest.mark.long
@pytest.mark.parametrize("name", MISTAKEN)
def test_the_mistakes_of_a_real_profile_or_lot_are_explained(api, name):
    assert MISTAKEN[name][1] in start(api, name).text
