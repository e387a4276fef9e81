"""Runs the bench example against `chamberd sim`, then kills a run and has `chamberd safe` switch the bench off."""

import json
import signal
import socket
import struct
import sys
import tempfile
import tomllib
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.processes import chamberd, copy_example, eventually, running
from tests.sites import BENCH

QUICK = {
    '"65 °C"': '"28 °C"',
    '"30 °C"': '"26 °C"',
    '"2 K/min"': '"60 K/min"',
    'tolerance = "2 K"': 'tolerance = "4 K"',
}
SIMULATION = '\n[simulation]\nweak_share = "0 %"\nheating = "60 K/min"\ncooling = "60 K/min"\n'


def profile(folder, name, soak):
    text = (BENCH / "profile.toml").read_text("utf-8")
    for old, new in (QUICK | {'"24 h"': f'"{soak}"'}).items():
        assert old in text, f"the bench's profile no longer has {old}"
        text = text.replace(old, new)
    (folder / name).write_text(text, "utf-8")
    return folder / name


def outputs(site):
    """The relays as bits, the supply's output and the setpoint, asked of the simulators on bare sockets."""
    instruments = tomllib.loads(site.read_text("utf-8"))["instruments"]

    def ask(name, request):
        port = instruments[name]["address"].removesuffix("::SOCKET").rpartition(":")[2]
        with socket.create_connection(("127.0.0.1", int(port)), 10) as connection:
            connection.sendall(request)
            return connection.recv(100)

    def read(name, function, start, count):
        return int.from_bytes(ask(name, struct.pack(">HHHBBHH", 1, 0, 6, 1, function, start, count))[9:])

    return read("relays", 1, 0, 4), int(ask("psu", b"OUTP?\n")), read("oven", 3, 300, 1) / 10


def main(folder):
    site = copy_example(BENCH, folder)
    site.write_text(site.read_text("utf-8") + SIMULATION, "utf-8")
    lot, powered, safe = ("--lot", folder / "lot.csv"), (0b1111, 1, 28.0), (0, 0, 25.0)
    with running("sim", site) as sim:
        sim.says("simulators are ready")
        result = json.loads(chamberd("run", site, profile(folder, "short.toml", "8 s"), *lot, "--json").stdout)
        assert (result["state"], result["units_passed"]) == ("completed", 4), result
        assert outputs(site) == safe

        with running("run", site, profile(folder, "long.toml", "1 h"), *lot) as run:
            eventually(lambda: outputs(site) == powered, "power")
            run.end(signal.SIGKILL)
        assert outputs(site) == powered
        chamberd("safe", site)
        assert outputs(site) == safe


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch))
