"""Modbus simulators with no plant behind them, so that one process can answer a whole factory.

Readings carry noise of 3 counts (one standard deviation). A line on standard input makes it print, as JSON, what it has
seen since the line before: so the number and the timing of scans are measured outside every contender.
"""

import asyncio
import json
import resource
import struct
import sys
import time

import numpy as np

from tests.benchmarks.factory import ADC, AIR, AIR_SENSORS, CONTROLLER, PROCESS_VALUE, Factory

NOISE_COUNTS = 3
FRAMES = 997


def noisy(counts, seed, deviation=NOISE_COUNTS):
    noise = np.random.default_rng(seed).normal(0, deviation, (FRAMES, len(counts)))
    return [row.tobytes() for row in np.rint(np.array(counts) + noise).astype(">i2")]


class Device(asyncio.Protocol):
    def __init__(self, rack, chamber, instrument):
        self._rack, self._chamber, self._instrument = rack, chamber, instrument
        self._turn = chamber * 37
        self._setpoint = b"\x00\xfa"
        self._coils = np.zeros(rack.factory.units, np.uint8)

    def connection_made(self, transport):
        self._write = transport.write

    def data_received(self, request):
        function, start, count = struct.unpack_from(">BHH", request, 7)
        self._rack.requests += 1
        if function <= 4:
            data = self._read(function, start, count)
            reply = bytes([function, len(data)]) + data
        else:
            reply = request[7:12]
            if function == 6:
                self._setpoint = request[10:12]
            else:
                bits = np.unpackbits(np.frombuffer(request[13:], np.uint8), bitorder="little")[:count]
                self._coils[start : start + (count if function == 15 else 1)] = bits if function == 15 else bool(count)
                self._rack.switched_off[self._chamber] = not self._coils.any()
        self._write(request[:4] + (len(reply) + 1).to_bytes(2) + request[6:7] + reply)

    def _read(self, function, start, count):
        if function == 1:
            return np.packbits(self._coils[start : start + count], bitorder="little").tobytes()
        if self._instrument == CONTROLLER:
            return b"\x02\x8a" if start == PROCESS_VALUE else self._setpoint
        if start == 0:
            self._turn += 1
            if self._instrument == AIR:
                self._rack.scans[self._chamber].append(time.monotonic())
        if self._instrument == ADC and self._rack.switched_off[self._chamber]:  # else it would be a frozen scanner
            return bytes(2 * count)
        return self._rack.frames[self._instrument][self._turn % FRAMES][2 * start : 2 * (start + count)]


class Rack:
    def __init__(self, factory):
        self.factory = factory
        self.frames = {AIR: noisy([650] * AIR_SENSORS, 1, 1), ADC: noisy([v * 1000 for v in factory.nominal_v], 2)}
        self.requests, self.scans = 0, [[] for _ in range(factory.chambers)]
        self.last_s = [[] for _ in self.scans]
        self.switched_off = [False] * factory.chambers

    def report(self):
        period_s, late_s, missed = self.factory.period_s, [0.0], 0
        for earlier_s, scans_s in zip(self.last_s, self.scans, strict=True):
            if not (times_s := earlier_s + scans_s):
                continue
            # A chamber's earliest scan, against a steady beat, is taken as on time.
            offsets_s = np.array(times_s) - period_s * np.arange(len(times_s))
            late_s += (offsets_s - offsets_s.min()).tolist()
            missed += max(round((times_s[-1] - times_s[0]) / period_s) + 1 - len(times_s), 0)
        found = {"requests": self.requests, "scans": sum(map(len, self.scans)), "missed": missed}
        self.last_s = [times_s[-1:] for times_s in self.scans]  # so that a scan between two reports is missed too
        self.requests, self.scans = 0, [[] for _ in self.scans]
        return found | {"late_99_s": float(np.percentile(late_s, 99))}

    async def serve(self):
        loop, port = asyncio.get_running_loop(), 0
        for chamber in range(self.factory.chambers):
            for instrument in range(4):
                host = self.factory.host(chamber, instrument)
                server = await loop.create_server(lambda at=(chamber, instrument): Device(self, *at), host, port)
                port = server.sockets[0].getsockname()[1]
        print("ready", port, flush=True)
        while await asyncio.to_thread(sys.stdin.readline):
            print(json.dumps(self.report()), flush=True)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 65536),) * 2)
    asyncio.run(Rack(Factory.of_arguments(sys.argv[1:])).serve())
