"""CTS chambers with an ITC controller: bare text on a socket, and frames with a check byte on a serial port."""

import re
from functools import reduce
from operator import xor

from chamberd.config.document import Table
from chamberd.config.site.address import Transport
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.lines import Device
from chamberd_simulators.text import LineDevice, Lines

STX, ETX, TOP = 0x02, 0x03, 0x80
FULL_SPEED = 999.9
NOT_PAUSED = 1
_LENGTHS = {"A": 2, "a": 8, "s": 4, "p": 4, "u": 8, "d": 8, "U": 2, "R": 2}


def _frame(address: int, text: bytes) -> bytes:
    body = bytes(byte | TOP for byte in (address, *text))
    return bytes([STX, *body, reduce(xor, body) | TOP, ETX])


class Itc(Lines):
    def take(self, buffer: bytearray) -> bytes | None:
        if not buffer:
            return None
        size = buffer.find(ETX) + 1 if self.transport is Transport.SERIAL else _LENGTHS.get(chr(buffer[0]), 1)
        if not 0 < size <= len(buffer):
            return None
        request = bytes(buffer[:size])
        del buffer[:size]
        return request

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        if self.transport is not Transport.SERIAL:
            return self._ask(self.devices[0], request)
        text = bytes(byte & ~TOP for byte in request[2:-2])
        for device in self.devices:
            address = device.entry.get("device_id", 1)
            if request == _frame(address, text) and (answered := self._ask(device, text)):
                return device, _frame(address, answered[1])
        return None

    def _ask(self, device: LineDevice, text: bytes) -> tuple[Device, bytes] | None:
        return Lines([device], self.transport).answer(text + b"\r")


class Cts(Chamber, LineDevice):
    """A bad command gets no reply, and a value beyond its limits is acknowledged and ignored."""

    protocol = Itc
    ending = ""
    core: ControllerCore
    limits_c = (-75.0, 185.0)
    capitals = False
    """Whether it answers settings in capitals."""
    shows_gradient = True
    unknown = ""
    """The letters of the commands that this chamber does not have."""
    fault_code, fault_text = "\x33", "Temperature limiter"
    """Shown while its core has an alarm. A code below 7 is a warning."""

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.outputs = frozenset({NOT_PAUSED})
        self._humidity_channel: int | None = table.get("humidity_channel")

    def leave_settings(self) -> None:
        self.outputs -= {NOT_PAUSED} if self.entry.get("auto_start") else set()
        self.set_gradients(0.1, 0.2)

    def perform(self, line: str) -> str | None:
        self.follow()
        if line[0] in self.unknown:
            return None
        if line[0].isupper():
            return self._queries().get(line)
        reply = self._set(line)
        return reply.upper() if reply and self.capitals else reply

    def _queries(self) -> dict[str, str]:
        thermal, alarm = self.core.thermal, self.core.alarm
        setpoint_c = thermal.setpoint_c if self.shows_gradient or self.program_c is not None else self.target_c
        on = [self.humidifying if each == self._humidity_channel else each in self.outputs for each in range(1, 7)]
        digits = "".join("01"[each] for each in (thermal.running, alarm and self.fault_code > "0", *on))
        humidity_pct = self.shown_humidity_setpoint_pct if self._humidity_channel else thermal.humidity_setpoint_pct
        return {
            "A0": f"A0 {self.shown_c:05.1f} {setpoint_c:05.1f}",
            "A1": f"A1 {thermal.humidity_pct:05.1f} {humidity_pct or 0:05.1f}",
            "S": f"S{digits}{self.fault_code if alarm else '0'}",
            "F": f"F{self.fault_text if alarm else '':32}",
            "P": "P000" if self.program_c is None else "P005",
            "U1": f"U1 {self.rising_k_min or FULL_SPEED:05.1f} {self.falling_k_min or FULL_SPEED:05.1f}",
            "O": f"O{digits}0000",
        }

    def _set(self, line: str) -> str | None:
        if found := re.fullmatch(r"(a0|a1|u1|d1) ([-\d]\d\d\.\d)", line):
            if not self.core.locked:
                self._set_number(found[1], float(found[2]))
            return line[0]
        if found := re.fullmatch("s([1-8]) ([01])", line):
            if not self.core.locked:
                self._set_digit(int(found[1]), found[2] == "1")
            return line[:2]
        if line == "p000":
            self.end_program()
            return line
        return None

    def _set_number(self, name: str, value: float) -> None:
        if name == "a0" and self.limits_c[0] <= value <= self.limits_c[1]:
            self.set_setpoint(value)
        elif name == "a1" and 0 <= value <= 100:
            self.aim_humidity(value)
            if not self._humidity_channel:
                self.switch_humidity(value > 0)
        elif name == "u1":
            self.set_gradients(value % FULL_SPEED, self.falling_k_min)
        elif name == "d1":
            self.set_gradients(self.rising_k_min, value % FULL_SPEED)

    def _set_digit(self, place: int, on: bool) -> None:
        """The places are those of the state: running, fault, and then the digital channels."""
        if place == 1:
            self.set_running(on)
        elif place - 2 == self._humidity_channel:
            self.switch_humidity(on)
        elif place > 2:
            self.set_output(place - 2, on)
