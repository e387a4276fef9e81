"""Real servers on free loopback ports, each started by the test that needs it."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from tests.processes import PATIENCE_S, eventually


def program(name):
    folders = [os.environ["PATH"], "/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin")))]
    return shutil.which(name, path=os.pathsep.join(folders)) or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


class Mosquitto:
    """It keeps nothing on disk, so a restart loses all that it held."""

    def __init__(self, folder, settings="allow_anonymous true\nset_tcp_nodelay true\nlistener 1883 127.0.0.1"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]
        self._log, self._process = folder / "mosquitto.log", None
        as_is = "user root\n" * (os.getuid() == 0)  # or it becomes a user that cannot read the test's folder
        (folder / "mosquitto.conf").write_text(
            as_is + settings.replace("listener 1883", f"listener {self.port}") + "\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        eventually(lambda: listening(self.port) or self._process.poll() is not None, "the broker")
        assert self._process.poll() is None, self._log.read_text()

    def signal(self, number):
        self._process.send_signal(number)

    def kill(self):
        self._process.kill()
        self._process.wait()


class Subscriber:
    """Hears all that it may, with a client library that the product does not drive itself."""

    def __init__(self, port, login=None):
        self.messages = []
        subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.username_pw_set(*login or (None,))
        client.on_connect = lambda *_: client.subscribe("chamberd/#", 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client.on_connect = self._client = None

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, 1, retain).wait_for_publish(PATIENCE_S)

    def on(self, subject):
        return [json.loads(each.payload) for each in list(self.messages) if each.topic.endswith(f"/{subject}")]


class PostgreSQL:
    def __init__(self, folder, durable):
        self._durable = durable
        self._folder, self._numbers, self.port = folder, count(), free_port()
        self._as = {"user": "nobody", "cwd": folder} if os.getuid() == 0 else {}  # it refuses to run as root
        if self._as:
            shutil.chown(folder, "nobody")
        self._run("initdb", "-D", folder / "data", "-U", "hub", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")

    def _run(self, name, *arguments):
        done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True, **self._as)
        assert done.returncode == 0, done.stderr

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self._folder} -c fsync={self._durable}"
        self._run("pg_ctl", "-D", self._folder / "data", "-l", self._folder / "log", "-o", options, "-w", "start")

    def stop(self):
        self._run("pg_ctl", "-D", self._folder / "data", "-m", "immediate", "stop")

    def pid(self):
        return int((self._folder / "data" / "postmaster.pid").read_text().split()[0])

    def new_database(self):
        name = f"plant{next(self._numbers)}"
        self._run("createdb", "-h", "127.0.0.1", "-p", self.port, "-U", "hub", name)
        return f"postgresql://hub@127.0.0.1:{self.port}/{name}"


@contextmanager
def postgresql(*, durable=False):
    pytest.importorskip("psycopg")
    with tempfile.TemporaryDirectory() as folder:
        server = PostgreSQL(Path(folder), durable)
        server.start()
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def webhook():
    """Answers with its `status`, counts its `attempts`, and keeps what it has `accepted`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            document, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), server.status
            if status == 200:
                server.accepted.append(document)
            server.attempts += 1
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.attempts, server.accepted = 200, 0, []
        server.url = f"json://127.0.0.1:{server.server_port}/t0ken"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
