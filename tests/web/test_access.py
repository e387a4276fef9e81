import sqlite3
import ssl
import stat
import time
from contextlib import closing

import httpx
import pytest
import trustme

from chamberd.config.problems import InputError
from chamberd.config.site.http import Http, Listen, parse_listen
from chamberd.web.access import attempts, sessions
from chamberd.web.access.gate import Gate
from chamberd.web.access.guard import MOST_BODY_BYTES
from chamberd.web.access.listener import Listener
from chamberd.web.access.roles import Role
from chamberd.web.access.users import editing, hash_password
from tests import sites
from tests.processes import eventually
from tests.web.shop import LOT, PASSWORD, add_people

STATUS, SESSION, STOP = "/api/v1/status", "/api/v1/session", "/api/v1/chambers/oven/stop"


def log_in(client, name, password=PASSWORD):
    return client.post(SESSION, json={"name": name, "password": password})


@pytest.mark.long
def test_loopback_needs_no_set_up_until_there_is_a_user(open_shop):
    shop = open_shop()
    client = shop.client()
    assert client.get(SESSION).json() == {"login_required": False, "user": {"name": "api", "role": "engineer"}}
    assert client.get(STATUS).status_code == 200
    add_people(shop.users_file)
    assert client.get(STATUS).status_code == 401
    eventually(lambda: ("command line", "users_changed") in shop.audit())
    shop.users_file.unlink()
    assert client.get(STATUS).status_code == 401


@pytest.mark.parametrize("http", [Http(listen="0.0.0.0:8080"), Http(listen="[::]:8080"), Http(hosts=["oven.example"])])
def test_what_others_could_reach_requires_users(tmp_path, http):
    """A gate opens no socket."""
    with pytest.raises(InputError, match="has no users; add one with `chamberd users add`"):
        Gate(http, tmp_path / "users")
    add_people(tmp_path / "users")
    assert Gate(http, tmp_path / "users").required


def test_listen_addresses():
    assert parse_listen(9000) == parse_listen("http://127.0.0.1:9000/") == Listen("127.0.0.1", 9000)
    assert str(parse_listen("[::1]:0")) == "[::1]:0"
    for written in ("oven", "127.0.0.1:70000", "a b:80", ""):
        with pytest.raises(ValueError, match="write"):
            parse_listen(written)


@pytest.mark.long
def test_the_record_names_who_acted_and_holds_no_secret(open_shop):
    shop = open_shop(users=True)
    client = shop.client()
    assert log_in(client, "operator", "wrong").status_code == 401
    assert log_in(client, PASSWORD, "wrong").status_code == 401
    cookie = log_in(client, "Operator").headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=strict" in cookie
    kept = dict(client.cookies)
    run = client.post("/api/v1/runs", json={"profile": "short.toml", "lot": LOT}).json()
    assert shop.client("engineer").post(f"/api/v1/runs/{run['id']}/abort").status_code == 200
    assert client.delete(SESSION).status_code == 204
    assert shop.client(cookies=kept).get(STATUS).status_code == 401
    audit = eventually(lambda: shop.audit()[-1][1] == "logout" and shop.audit())
    assert audit[:4] == [
        ("operator", "login_failed"),
        ("unknown name", "login_failed"),
        ("operator", "login"),
        ("operator", "run_started"),
    ]
    assert audit[-2][0] == "engineer-script"
    stored = b"".join(path.read_bytes() for path in shop.folder.glob("bench.db*"))
    assert not any(secret.encode() in stored for secret in (PASSWORD, *shop.tokens.values(), *kept.values()))
    assert {stat.S_IMODE(path.stat().st_mode) for path in shop.folder.glob("*.users*")} == {0o600}


@pytest.mark.long
def test_a_session_outlasts_a_restart_but_not_a_shift_or_its_password(open_shop, monkeypatch):
    shop = open_shop(users=True)
    operator, viewer = shop.client(), shop.client()
    log_in(operator, "operator")
    log_in(viewer, "viewer")
    shop.stop_serving()
    shop.serve()
    assert operator.get(STATUS).status_code == viewer.get(STATUS).status_code == 200
    monkeypatch.setattr(sessions, "SHIFT_S", 0)
    assert (operator.get(STATUS).status_code, viewer.get(STATUS).status_code) == (401, 200)
    with editing(shop.users_file) as accounts:
        accounts.users["viewer"].password_hash = hash_password("another password")
        accounts.tokens["engineer-script"].role = Role.VIEWER
        del accounts.tokens["operator-script"]
    assert viewer.get(STATUS).status_code == shop.client("operator").get(STATUS).status_code == 401
    assert shop.client("engineer").post(STOP).status_code == 403
    shop.users_file.write_text("{ damaged")
    assert (shop.client("viewer").get(STATUS).status_code, viewer.get(STATUS).status_code) == (200, 401)


def test_wrong_passwords_are_limited(open_shop):
    client = open_shop(users=True).client()
    assert [log_in(client, "operator", "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    refused = log_in(client, "operator")
    assert refused.status_code == 429
    assert 0 < int(refused.headers["retry-after"]) <= attempts.WINDOW_S
    assert log_in(client, "engineer").status_code == 200


def test_a_stranger_cannot_lock_out_an_operator_elsewhere(monkeypatch):
    made = attempts.Attempts()
    assert sum(not made.admit(f"name {number % 10}", "one") for number in range(100)) == attempts.MOST_AT_AN_ADDRESS
    assert made.admit("name 1", "another") == 0
    later_s = time.monotonic() + attempts.WINDOW_S
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    assert made.admit("name 1", "one") == 0


@pytest.mark.long
def test_an_operator_logs_in_and_stops_the_chamber_while_the_database_is_locked(open_shop):
    shop = open_shop(users=True)
    run_id = shop.soak()
    client = shop.client()
    with closing(sqlite3.connect(shop.bench.site.database, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert log_in(client, "operator").status_code == 200
        answer = client.post(STOP)
        assert sites.is_safe(shop.bench)
        assert answer.status_code == 503
        assert "has taken effect" in answer.json()["detail"]
        note = client.post(f"/api/v1/runs/{run_id}/notes", json={"text": "Lost?"})
        assert (note.status_code, "has taken effect" in note.text) == (503, False)
    shop.advance(10)
    assert {("operator", "login"), ("operator", "alarm_raised")} <= set(shop.audit())
    assert ("operator", "note") not in shop.audit()


@pytest.mark.long
def test_foreign_hosts_other_sites_and_large_bodies_are_refused(open_shop):
    shop = open_shop(users=True, site=sites.site(more='[http]\nhosts = ["Oven.example"]'))
    client = shop.client("operator")
    for host, status in {"other.example": 400, "localhost.example": 400, "[": 400, "oven.example:1": 200}.items():
        assert client.get(STATUS, headers={"Host": host}).status_code == status
    for headers in ({"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert client.post(STOP, headers=headers).status_code == client.get(STATUS, headers=headers).status_code == 403
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    assert (client.get("/", headers=link).status_code, client.get(STATUS, headers=link).status_code) == (200, 403)
    body = b" " * (MOST_BODY_BYTES + 1)
    assert client.post("/api/v1/runs", content=body).status_code == 413
    assert client.post("/api/v1/runs", content=iter([body])).status_code == 413
    assert shop.audit() == []
    assert client.post(STOP, headers={"Origin": shop.url}).status_code == 200


def test_tls_is_a_setting(open_shop, tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "panel.crt")
    issued.private_key_pem.write_to_path(tmp_path / "panel.key")
    shop = open_shop(users=True, site=sites.site(more='[http]\ntls_certificate = "panel.crt"\ntls_key = "panel.key"'))
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(trust)
    assert shop.url.startswith("https://")
    assert "Secure" in log_in(shop.client(verify=trust), "viewer").headers["set-cookie"]
    with pytest.raises(httpx.TransportError):
        shop.client().get(shop.url.replace("https", "http"))
    with pytest.raises(InputError, match=r"panel\.crt: http\.tls_certificate: cannot be used"):
        Listener(Http(listen=0, tls_certificate="panel.crt"), tmp_path)
