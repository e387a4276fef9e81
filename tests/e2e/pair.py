"""Two chambers that share a relay board and a supply, served by `chamberd sim` and read by clients of our own."""

import re
import socket
import sqlite3
from contextlib import closing, contextmanager

from pymodbus.client import ModbusTcpClient

from chamberd.client import Client
from tests.processes import eventually, on_free_ports, running

SAFE, POWERED = ([False, False], False, 25.0), ([True, True], True, 23.0)
PROFILE = """
supply = { voltage = "24 V", current_limit = "5 A" }
steps = [{ at = "23 °C", tolerance = "3 K", soak = "1 h", power = "on" }]
"""
_CHAMBER = """
[instruments.c{n}]
driver = "modbus-controller"
address = "tcp://127.0.0.1:{n}"
process_value = 100
setpoint = 300
scale = 0.1
unit = "°C"

[chambers.oven{n}]
controller = "c{n}"
max_temperature = "80 °C"
scan = "0.1 s"

[[chambers.oven{n}.banks]]
slots = "A1-A2"
supply = "psu:{n}"
switch = "relays:{relays}"
"""
SITE = f"""
[site]
database = "pair.db"

[http]
listen = "127.0.0.1:8080"

[simulation]
weak_share = "0 %"
start_up = "0 s"

[instruments.relays]
driver = "modbus-relays"
address = "tcp://127.0.0.1:3"
channels = 4

[instruments.psu]
driver = "scpi-supply"
address = "TCPIP::127.0.0.1::4::SOCKET"
channels = 2
channel_list = true
{_CHAMBER.format(n=1, relays="1-2")}{_CHAMBER.format(n=2, relays="3-4")}"""


class Pair:
    def __init__(self, folder):
        self.folder, self.site, self.text = folder, folder / "site.toml", on_free_ports(SITE)
        self.ports = dict(zip(["relays", "psu", 1, 2], map(int, re.findall(r":(\d{4,})", self.text)), strict=True))
        self.site.write_text(self.text)
        (folder / "profile.toml").write_text(PROFILE)
        (folder / "lot.csv").write_text("slot,serial\nA1,SN-1\nA2,SN-2\n")
        self.run = "run", self.site, folder / "profile.toml", "--lot", folder / "lot.csv", "--chamber", "oven1"

    def edit(self, *changes):
        """The sound file, with these changes."""
        text = self.text
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        self.site.write_text(text)

    def outputs(self, n):
        with ModbusTcpClient("127.0.0.1", port=self.ports["relays"]) as relays:
            closed = relays.read_coils(2 * n - 2, count=2).bits[:2]
        with ModbusTcpClient("127.0.0.1", port=self.ports[n]) as oven:
            (setpoint,) = oven.read_holding_registers(300).registers
        with socket.create_connection(("127.0.0.1", self.ports["psu"])) as psu:
            psu.sendall(b"OUTP? (@%d)\n" % n)
            return closed, psu.recv(10) == b"1\n", setpoint / 10

    def both(self):
        return self.outputs(1), self.outputs(2)

    def switch_on_by_hand(self):
        with ModbusTcpClient("127.0.0.1", port=self.ports["relays"]) as relays:
            relays.write_coils(0, [True] * 4)
        for n in (1, 2):
            with ModbusTcpClient("127.0.0.1", port=self.ports[n]) as oven:
                oven.write_register(300, 230)
        with socket.create_connection(("127.0.0.1", self.ports["psu"])) as psu:
            psu.sendall(b"OUTP ON,(@1,2)\n")
            eventually(lambda: self.both() == (POWERED, POWERED))

    def query(self, sql):
        with closing(sqlite3.connect(self.folder / "pair.db")) as connection:
            return connection.execute(sql).fetchall()

    def states(self):
        return [state for (state,) in self.query("SELECT state FROM runs ORDER BY chamber")]

    @contextmanager
    def simulators(self, *options):
        with running("sim", self.site, *options) as sim:
            sim.says("simulators are ready")
            yield sim

    @contextmanager
    def serving_two_runs(self, **options):
        """The daemon is killed at the end."""
        with running("serve", self.site, **options) as daemon, Client(daemon.url) as client:
            for name in ("oven1", "oven2"):
                client.start("profile.toml", {"A1": f"{name}-1", "A2": f"{name}-2"}, chamber=name)
            eventually(lambda: self.both() == (POWERED, POWERED))
            yield daemon
