"""The files in deploy/, judged by the programs that they are for."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import trustme

from chamberd.integrations import feeder, publisher
from chamberd.integrations.metrics import HELP
from tests import sites
from tests.integrations.benches import brief_run, integrated, really, site
from tests.integrations.servers import Mosquitto, Subscriber, free_port, program
from tests.processes import eventually

DEPLOY = sites.ROOT / "deploy"


def run(name, *arguments):
    done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("name", ["chamberd.service", "chamberd-hub.service"])
def test_systemd_accepts_the_unit_and_finds_it_hardened(name, tmp_path):
    unit = tmp_path / name
    unit.write_text((DEPLOY / name).read_text().replace("/opt/chamberd/bin", str(Path(sys.executable).parent)))
    assert name not in run("systemd-analyze", "verify", "--man=no", unit)  # an unknown key is only a warning
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_systemd_makes_the_users(tmp_path):
    (tmp_path / "etc").mkdir()
    said = run("systemd-sysusers", "--dry-run", f"--root={tmp_path}", DEPLOY / "sysusers.conf")
    assert re.findall(r"Creating user '(.+?)'", said) == ["chamberd", "chamberd-hub"]


def test_the_udev_rules_are_well_formed():
    path, pair = DEPLOY / "70-chamberd.rules", r'[A-Z]+(\{\w+\})?[=!+]?="[^"]+"'
    assert [line for line in path.read_text().splitlines() if not re.fullmatch(f"(#.*)?|{pair}(, {pair})*", line)] == []
    if "verify" in run("udevadm", "--help"):  # since systemd 254
        run("udevadm", "verify", path)


def test_promtool_accepts_the_rules_and_they_fire(tmp_path):
    assert "13 rules found" in run("promtool", "check", "config", DEPLOY / "prometheus.yml")
    labels = {"chamber": "oven", "kind": "smoke", "severity": "critical"}
    firing = [{"exp_labels": labels, "exp_annotations": {"summary": "oven has tripped: smoke"}}]
    test = {
        "interval": "1m",
        "input_series": [
            {"series": 'chamberd_alarm{chamber="oven",kind="smoke",severity="critical"}', "values": "_ 1"}
        ],
        "alert_rule_test": [
            {"eval_time": "0m", "alertname": "ChamberdTripped", "exp_alerts": []},
            {"eval_time": "1m", "alertname": "ChamberdTripped", "exp_alerts": firing},
        ],
    }
    suite = {"rule_files": [str(DEPLOY / "prometheus-alerts.yml")], "tests": [test]}
    (tmp_path / "test.yml").write_text(json.dumps(suite))
    run("promtool", "test", "rules", tmp_path / "test.yml")


def test_the_rules_use_only_metrics_that_exist():
    sources = "".join(
        path.read_text() for name in ("hub", "integrations") for path in (sites.ROOT / "chamberd" / name).glob("*.py")
    )
    used = set(re.findall(r"chamberd_(\w+)", (DEPLOY / "prometheus-alerts.yml").read_text()))
    assert {name for name in used - set(HELP) if f'"chamberd_{name.removesuffix("_total")}"' not in sources} == set()


@pytest.fixture
def guarded(tmp_path):
    """Mosquitto with our files, and with its TLS listener turned on, on loopback."""
    authority, tls_port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "broker.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "broker.key")
    (tmp_path / "chamberd.acl").write_text((DEPLOY / "mosquitto.acl").read_text())
    (tmp_path / "chamberd.passwords").write_text("".join(f"{user}:s3cr3t\n" for user in ("A", "B", "hub", "reader")))
    run("mosquitto_passwd", "-U", tmp_path / "chamberd.passwords")
    settings = re.sub(r"(?m)^#(?=\w)", "", (DEPLOY / "mosquitto.conf").read_text())
    settings = re.sub("/etc/mosquitto(/certs)?", str(tmp_path), settings).replace("8883", f"{tls_port} 127.0.0.1")
    with Mosquitto(tmp_path, settings) as broker:
        broker.tls_url = f"mqtts://127.0.0.1:{tls_port}"
        yield broker


def test_a_production_system_may_read_every_topic_that_is_meant_for_it(guarded):
    subjects = ["@daemon/online", *(f"oven/{each}" for each in ("status", "events", "alarms", "units", "results"))]
    topics = [f"chamberd/A/{subject}" for subject in subjects]
    with Subscriber(guarded.port, ("reader", "s3cr3t")) as reader, Subscriber(guarded.port, ("A", "s3cr3t")) as daemon:
        for topic in topics:
            daemon.publish(topic, "{}")
        eventually(lambda: topics[-1] in [each.topic for each in reader.messages])
        assert [each.topic for each in reader.messages] == topics


def test_the_access_list_keeps_each_user_to_its_part(guarded):
    topics = ["A/oven/events", "B/oven/events", "hub/oven/events", "reader/oven/events", "A/@daemon/receipts"]
    with ExitStack() as stack:
        users = {
            name: stack.enter_context(Subscriber(guarded.port, (name, "s3cr3t"))) for name in ("A", "hub", "reader")
        }
        for name in ("reader", "hub", "A"):
            for topic in reversed(topics):
                users[name].publish(f"chamberd/{topic}", name)

        def heard(name):
            return [(each.payload.decode(), each.topic.removeprefix("chamberd/")) for each in users[name].messages]

        receipts, event = [("hub", topics[-1]), ("A", topics[-1])], [("A", topics[0])]
        eventually(lambda: heard("hub")[-1:] == heard("reader")[-1:] == event and len(heard("A")) >= 2)
        assert (heard("hub"), heard("reader"), heard("A")) == (receipts + event, event, receipts)


@pytest.mark.long
@pytest.mark.parametrize(
    ("user", "password", "trusted", "complaint"),
    [
        ("A", "s3cr3t", True, None),
        ("B", "s3cr3t", True, "events wait"),
        ("A", "wrong", True, "authorized"),
        ("A", "s3cr3t", False, "certificate verify"),
    ],
)
async def test_a_daemon_logs_in_over_tls(
    make_bench, guarded, tmp_path, caplog, monkeypatch, user, password, trusted, complaint
):
    monkeypatch.setattr(feeder, "RETRY_S", 0.5)
    monkeypatch.setattr(publisher, "STOP_WITHIN_S", 1.5)
    (tmp_path / "password").write_text(f"{password}\n")
    table = f"""
        [mqtt]
        broker = "{guarded.tls_url}"
        username = "{user}"
        password = {{ file = "{tmp_path}/password" }}
        {f'ca = "{tmp_path}/ca.pem"' * trusted}
    """
    bench = await make_bench(site(table, "A"))
    with Subscriber(guarded.port, ("reader", "s3cr3t")) as heard, integrated(bench):
        assert (await brief_run(bench)).units_passed == 8
        await really(lambda: complaint in caplog.text if complaint else heard.on("results"))
    assert bool(heard.messages) == (complaint is None)
    assert password not in caplog.text
