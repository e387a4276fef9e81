"""A production line in a process of its own: the daemon, simulated hardware and an operator, on simulated time.

Run it again on the same folder after it was killed. The hardware then starts cold, as after a power cut.
The file `truth` gets a line for each thing that the hardware did, and for each answer that the operator was given.
"""

import asyncio
import json
import sys
from collections import Counter
from pathlib import Path

from chamberd_simulators.bench import Bench
from chamberd_simulators.clock import SimulatedLoop

SCAN_S, ON_S, DIES_AFTER_S = 2.0, 50.0, 15.0
SLOTS = [f"A{number}" for number in range(1, 21)]
SITE = f"""
[simulation]
weak_share = "0 %"
heating = "25 K/min"

[instruments]
relays = {{ driver = "modbus-relays", address = "tcp://127.0.0.1:2", channels = 20 }}
adc = {{ driver = "modbus-inputs", address = "tcp://127.0.0.1:3", channels = 20, scale = 0.001, unit = "V" }}
psu = {{ driver = "scpi-supply", address = "TCPIP::127.0.0.1::4::SOCKET" }}

[instruments.oven]
driver = "modbus-controller"
address = "tcp://127.0.0.1:1"
process_value = 100
setpoint = 300
scale = 0.1
unit = "°C"

[chambers.oven]
controller = "oven"
max_temperature = "80 °C"
scan = "{SCAN_S} s"
banks = [{{ slots = "A1-A20", supply = "psu:1", switch = "relays:1-20", measure = {{ v5 = "adc:1-20" }} }}]
"""
PROFILE = f"""
mode = "rolling"
supply = {{ voltage = "24 V", current_limit = "30 A" }}
limits.v5 = {{ min = "4.75 V", max = "5.25 V" }}
coverage = {{ use_temperature = "25 °C", ea = "0.6 eV", self_heating = "10 K" }}
steps = [{{ soak = "{ON_S} s", at = "50 °C", tolerance = "3 K", power = "on" }}]
"""


def is_weak(serial):
    return int(serial) % 23 == 7


def read_truth(folder):
    """A line that the kill has cut off is left out."""
    path = folder / "truth"
    return [json.loads(line) for line in path.read_text().split("\n") if line.endswith("}")] if path.exists() else []


class Line:
    def __init__(self, bench, truth, earlier):
        self.bench, self.truth, self.serials, self.dead = bench, truth, {}, set()
        self.on_s = Counter()
        for each in earlier:
            self.on_s.update(dict.fromkeys(each.get("on", ()), each.get("seconds")))

    def note(self, **facts):
        print(json.dumps(facts), file=self.truth, flush=True)

    def watch(self, plant, seconds):
        on = [serial for slot, serial in self.serials.items() if plant.powered[SLOTS.index(slot)]]
        self.on_s.update(dict.fromkeys(on, seconds))
        self.note(on=on, seconds=seconds, air_c=plant.thermal.air_c)

    async def tend(self, most):
        """One unit out and one in, so that no two units are on the same clock."""
        bench, daemon = self.bench, self.bench.daemon
        for slot, serial in self.serials.items():
            if is_weak(serial) and serial not in self.dead and self.on_s[serial] >= DIES_AFTER_S:
                self.dead.add(serial)
                bench.inject("unit_dies", slot)
                self.note(died=serial, after_s=self.on_s[serial])
        view = daemon.scan_loops["oven"].view
        if done := [each.unit for each in view.slots() if each.done]:
            await daemon.take_out(bench.run_id, "operator", done[0].slot)
            self.note(out=self.serials.pop(done[0].slot), verdict=done[0].verdict)
        number, free = view.run.header.roster.count, [slot for slot in SLOTS if slot not in self.serials]
        if free and number < most:
            self.serials[free[0]] = str(number)
            await daemon.load_unit(bench.run_id, "operator", free[0], str(number))
            self.note(loaded=str(number), slot=free[0])
        return number < most


async def main(folder, most, finish):
    earlier, bench = read_truth(folder), Bench(SITE, folder, commit_every_s=3.5)
    bench.twin.clock.start_utc_s += 60 + sum(each.get("seconds", 0) for each in earlier)
    async with bench:
        with (folder / "truth").open("a") as truth:
            print(file=truth)
            line, profile = Line(bench, truth, earlier), bench.read_profile(PROFILE)
            if saved := bench.daemon.scan_loops["oven"].snapshot:
                bench.run_id, line.serials = saved.header.id, dict(saved.header.units.values())
                if not saved.state.status.active:
                    await bench.daemon.resume(bench.run_id, "operator")
            else:
                bench.run_id = await bench.daemon.start_run("oven", profile, {}, "operator")
            bench.plant.observers.append(line.watch)
            while await line.tend(most) or line.serials or not finish:
                await bench.advance(SCAN_S)
            await bench.daemon.finish(bench.run_id, "operator")
            await bench.finish()


if __name__ == "__main__":
    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        runner.run(main(Path(sys.argv[1]), int(sys.argv[2]), "finish" in sys.argv))
