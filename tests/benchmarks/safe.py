"""From the start of `chamberd safe` until the units of the bench example lose their power.

The time is taken where the command arrives at the simulated supply or relays, by a tap in front of each.
"""

import os
import re
import select
import socket
import subprocess
import sys
import threading
import time
import tomllib
from collections import defaultdict
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import median

from chamberd.client import Client
from tests.benchmarks.measure import panel_url, scratch
from tests.benchmarks.results import Row, aim, ratios, spread
from tests.processes import copy_example, eventually, running

ROOT = Path(__file__).parents[2]
EARLIER = os.environ.get("CHAMBERD_EARLIER")
"""The Python of an earlier version's install, which then takes its turns too."""
MOST_TIMES = 7
OFF = {"psu": re.compile(rb"OUTP\S* (OFF|0)"), "relays": re.compile(rb"(?s)^.{7}\x0f\0\0\0\x04\x01\0$")}
SCRIPTS = {
    "a script with a socket": "import socket; socket.create_connection(('127.0.0.1', {psu})).sendall(b'OUTP OFF\\n')",
    "a script with pymodbus": (
        "from pymodbus.client import ModbusTcpClient as C; C('127.0.0.1', port={relays}).write_coils(0, [False] * 4)"
    ),
}
PROFILE = """
    supply = { voltage = "24 V", current_limit = "5 A" }
    limits.v5 = { min = "4.75 V", max = "5.25 V" }
    steps = [{ soak = "1 h", at = "25 °C", tolerance = "10 K", power = "on" }]
"""


class Tap:
    """Passes bytes both ways, and notes when an OFF goes by."""

    def __init__(self, port, off):
        self.server, self.offs_s = socket.create_server(("127.0.0.1", 0)), []
        self.port, self._behind, self._off = self.server.getsockname()[1], port, off
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._pass, args=(self.server.accept()[0],), daemon=True).start()

    def _pass(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._behind)) as instrument:
            other = {client: instrument, instrument: client}
            for each in other:
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select.select(list(other), [], [])[0][0]).recv(4096):
                if source is client and self._off.search(data):
                    self.offs_s.append(time.monotonic())
                other[source].sendall(data)


class TappedBench:
    def __init__(self, stack, python):
        self.folder, self._python, self.taps = stack.enter_context(scratch()), python, {}
        simulated = copy_example(ROOT / "examples/bench", self.folder / "simulated")
        text = simulated.read_text()
        stack.enter_context(running("sim", simulated)).says("The simulators are ready")
        for name, off in OFF.items():
            port = re.search(r"1::?(\d+)", tomllib.loads(text)["instruments"][name]["address"])[1]
            self.taps[name] = tap = Tap(int(port), off)
            stack.callback(tap.server.close)
            text = text.replace(f":{port}", f":{tap.port}")
        self.site = self.folder / "site.toml"
        self.site.write_text(text)
        (self.folder / "on.toml").write_text(PROFILE)

    def off_after_ms(self, command):
        for tap in self.taps.values():
            tap.offs_s.clear()
        began_s = time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=self.folder)
        assert done.returncode == 0, done.stdout + done.stderr
        return (min(eventually(lambda: [each for tap in self.taps.values() for each in tap.offs_s])) - began_s) * 1000

    def script(self, text):
        return self.off_after_ms([sys.executable, "-c", text.format(**{n: t.port for n, t in self.taps.items()})])

    def safe(self):
        return self.off_after_ms([self._python, "-m", "chamberd", "safe", self.site])

    @contextmanager
    def daemon(self):
        command, log = [self._python, "-m", "chamberd", "serve", self.site], self.folder / "log"
        with log.open("w") as text, subprocess.Popen(command, stdout=text, stderr=text, cwd=self.folder) as process:
            try:
                with Client(panel_url(process, log)) as self._client:
                    yield
            finally:
                process.kill()

    def safe_during_a_run(self):
        client = self._client
        run_id = client.start("on.toml", {f"A{slot}": f"unit {slot}" for slot in range(1, 5)})["id"]
        eventually(lambda: client.status()["chambers"][0]["run"]["units_powered"] == 4, "power")
        took_ms = self.safe()
        client.abort(run_id)
        client.clear("oven1")
        return took_ms


def safe(effort):
    took_ms = defaultdict(list)
    with ExitStack() as stack:
        benches = {"now": TappedBench(stack, sys.executable)}
        alone = TappedBench(stack, sys.executable)  # so that the scripts do not disturb a daemon
        if EARLIER:
            benches["earlier"] = TappedBench(stack, EARLIER)
        for script in SCRIPTS.values():
            alone.script(script)
        for case, measure in (("no daemon", TappedBench.safe), ("a daemon", TappedBench.safe_during_a_run)):
            for bench in benches.values():
                bench.safe()  # so that its modules are compiled
                if case == "a daemon":
                    stack.enter_context(bench.daemon())
            for _ in range(effort.runs):
                for name, script in SCRIPTS.items():
                    took_ms[case, name].append(alone.script(script))
                for name, bench in benches.items():
                    took_ms[case, name].append(measure(bench))
            yield from _rows(case, {name: each for (own, name), each in took_ms.items() if own == case})


def _rows(case, took_ms):
    ours, before = took_ms["now"], took_ms.get("earlier")
    beside = f"the earlier version: {spread(before, 'ms', 0)}" if before else ""
    yield Row(f"`chamberd safe` until power off, with {case}", spread(ours, "ms", 0), beside)
    for name in SCRIPTS:
        times, beside = ratios(ours, took_ms[name]), spread(took_ms[name], "ms", 0)
        beside += f"; the earlier version is {median(ratios(before, took_ms[name])):.1f} times" if before else ""
        yield Row(f"… times {name}", spread(times, digits=1), beside, aim(MOST_TIMES, median(times) <= MOST_TIMES))
