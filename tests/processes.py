"""The real `chamberd` command in processes of its own, on free loopback ports."""

import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

COMMAND = [sys.executable, "-m", "chamberd"]
PATIENCE_S = 120


def chamberd(*arguments, status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr[-3000:]
    return done


def chamberd_json(*arguments, **options):
    return json.loads(chamberd(*arguments, "--json", **options).stdout)


def eventually(condition, what="the condition"):
    """Waits as long as a slow machine could need. It measures nothing."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


class Process:
    def __init__(self, arguments, folder, options):
        self._out, self._err = folder / "out", folder / "err"
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [*COMMAND, *map(str, arguments)]
            self.popen = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, **options)

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    def says(self, pattern):
        def look():
            ended = self.popen.poll() is not None
            found = re.search(pattern, self.stdout + self.stderr)
            assert found or not ended, f"it ended without saying {pattern!r}: {self.stderr[-3000:]}"
            return found

        return eventually(look, repr(pattern))

    @property
    def url(self):
        return self.says(r"The panel is at (\S+)")[1]

    def end(self, how=signal.SIGTERM):
        """Returns the exit status. With None, it only waits."""
        if how:
            self.popen.send_signal(how)
        return self.popen.wait(PATIENCE_S)


@contextmanager
def running(*arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        process = Process(arguments, Path(folder), options)
        try:
            yield process
        finally:
            process.end(signal.SIGKILL)


def on_free_ports(text):
    """A site's text, with each loopback port replaced by one that is free now."""
    with ExitStack() as stack:
        ports = {"8080": "0"}
        pattern = re.compile(r"(127\.0\.0\.1::?)(\d+)")
        for _, port in pattern.findall(text):
            if port not in ports:
                ports[port] = str(stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1])
        return pattern.sub(lambda found: found[1] + ports[found[2]], text)


def copy_example(example, folder):
    """Returns the site file of the copy."""
    shutil.copytree(example, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.db*"))
    site = folder / "site.toml"
    site.write_text(on_free_ports(site.read_text()))
    return site
