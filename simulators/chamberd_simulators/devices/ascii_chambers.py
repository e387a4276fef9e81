"""Chambers that speak ASCII: Espec P300, and Weiss and Vötsch ASCII-2."""

import asyncio
import re

from chamberd.config.document import Table
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.devices.panel import LEFT_RAMP_K_S
from chamberd_simulators.text import LineDevice, MultiDrop


class _Chamber(Chamber, LineDevice):
    protocol = MultiDrop
    ends = "\r"
    core: ControllerCore


class EspecP300(_Chamber):
    ending = "\r\n"
    limits_c = (-75.0, 185.0)
    alarm_numbers: tuple[int, ...] = (0, 19)
    product_control: bool | None = None
    """None if the option is not fitted."""
    air_lead_k = 0.0
    _idle_mode = "STANDBY"

    def leave_settings(self) -> None:
        self.product_control, self.air_lead_k = True, 3.0

    def answer(self, line: str) -> str | None:
        prefix = f"{self.entry['device_id']}," if "device_id" in self.entry else ""
        return super().answer(line.removeprefix(prefix)) if line.startswith(prefix) else None

    def perform(self, line: str) -> str:
        self.follow()
        name, *arguments = line.replace(" ", "").upper().split(",")
        if name.startswith("HUMI") and not self.entry.get("humidity", False):
            reply = "NA:CONT NOT READY-1"
        elif name.endswith("?"):
            reply = self._answers().get(",".join([name, *arguments]), "NA:CMD ERR")
        elif refusal := "PROTECT ON" if self.core.locked else self._set(name, arguments):
            self.core.refusal, reply = refusal, f"NA:{refusal}"
        else:
            reply = f"OK:{line}"
        return reply

    def _answers(self) -> dict[str, str]:
        thermal, value_c = self.core.thermal, self.shown_c
        mode, wanted_pct = "CONSTANT" if thermal.running else self._idle_mode, thermal.humidity_setpoint_pct
        mode = mode if self.program_c is None else "RUN"
        humidity = f"{thermal.humidity_pct:.0f}" if self.entry.get("humidity", False) else ""
        alarms = self.alarm_numbers if self.core.alarm else ()
        lead_k = self.air_lead_k if self.product_control else 0.0
        air, air_setpoint = f"{value_c + lead_k:.1f}", f"{thermal.setpoint_c + lead_k:.1f}"
        product = {
            None: "NA:CONT NOT READY-1",
            False: f"OFF,{thermal.product_c:.1f},{air},{air_setpoint},OFF,OFF,OFF",
            True: f"ON,{value_c:.1f},{air},{air_setpoint},{thermal.setpoint_c:.1f},10.0,-10.0",
        }
        return {
            "MON?": f"{air},{humidity},{mode},{len(alarms)}",
            "TEMP?": f"{air},{air_setpoint},{self.limits_c[1]},{self.limits_c[0]}",
            "TEMPPTC?": product[self.product_control],
            "CONSTANTSET?,TEMP": f"{self.target_c:.1f},ON",
            "HUMI?": f"{humidity},{'OFF' if wanted_pct is None else f'{wanted_pct:.0f}'},100,0",
            "MODE?": mode,
            "MODE?,DETAIL": mode,
            "ALARM?": ",".join(map(str, [len(alarms), *alarms])),
            "RELAY?": ",".join(map(str, [len(self.outputs), *sorted(self.outputs)])),
        }

    def _set(self, name: str, arguments: list[str]) -> str | None:
        """Returns the reason for a refusal."""
        first = "".join(arguments[:1])
        if name in ("TEMP", "HUMI") and re.fullmatch(r"S-?\d+(\.\d)?", first):
            value, (low, high) = float(first[1:]), self.limits_c if name == "TEMP" else (0, 100)
            if not low <= value <= high:
                return "DATA OUT OF RANGE"
            (self.set_setpoint if name == "TEMP" else self.core.set_humidity)(value)
        elif (name, first) == ("HUMI", "SOFF"):
            self.core.set_humidity(None)
        elif name == "MODE" and first in ("CONSTANT", "STANDBY", "OFF"):
            if first == "CONSTANT" and self.core.alarm:
                return "CHB NOT READY"
            self.set_running(first == "CONSTANT")
            self._idle_mode = first.replace("CONSTANT", "STANDBY")
        elif name == "PRGM" and arguments in (["END", "CONST"], ["END", "STANDBY"]):
            if self.program_c is None:
                return "CONT NOT READY-2"
            self.set_running(arguments[1] == "CONST")
        elif name == "RELAY" and first in ("ON", "OFF") and all(map(str.isdecimal, arguments[1:])):
            for number in arguments[1:]:
                self.set_output(int(number), first == "ON")
        else:
            return "PARA ERR" if name in ("TEMP", "HUMI", "MODE", "RELAY") else "CMD ERR"
        return None


class WeissAscii2(_Chamber):
    ending = "\r"
    has_alarms = False  # it tells a fault only when it is asked
    acknowledges = True
    fan_pct = 100.0
    acts_after_s = 0.0
    """How long it goes on showing the old state after a write."""
    digits = 32
    pairs = 7
    singles: tuple[float, ...] = ()
    """One variant has two set values without a measured one, after its third pair. Neither may be below 2."""
    fault = "16 Temperature limiter test space"
    tells_faults = True
    _humidity_setpoint_pct = 0.0

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self._waiting: list[str] = []
        self.pairs = table.get("set_values", self.pairs)

    def leave_settings(self) -> None:
        self.ramp_k_s, self.fan_pct = LEFT_RAMP_K_S, 60.0

    def answer(self, line: str) -> str | None:
        return super().answer(line) if line.startswith(f"${self.entry.get('device_id', 1):02}") else None

    def perform(self, line: str) -> str | None:
        self.follow()
        thermal, table = self.core.thermal, self.entry
        start, humid = table.get("start_channel", 1), table.get("humidity_channel", 2)
        if line[3:] == "I":
            numbers = [thermal.setpoint_c, self.shown_c, self._humidity_setpoint_pct, thermal.humidity_pct]
            numbers += [self.fan_pct] * 2 + [*self.singles] + [0.0, thermal.air_c] * (self.pairs - 3)
            own = {start: thermal.running, humid: thermal.humidity_setpoint_pct is not None}
            digits = "".join("01"[own.get(place) or place in self.outputs - {start}] for place in range(self.digits))
            return " ".join(f"{number:06.1f}" for number in numbers) + " " + digits
        if line[3:] == "F":
            return (self.fault if self.core.alarm else "0") if self.tells_faults else None
        if line[3:] == "P0000":
            self.end_program()
        elif re.fullmatch(r"E( [-\d]\d{3}\.\d)+", line[3:]):
            self.set_running(False)  # as a write without digits does
        elif not self._is_a_write(line[3:]):
            return None
        elif self.acts_after_s:
            self._waiting.append(line)
            asyncio.get_running_loop().call_later(self.acts_after_s, lambda: self._take(self._waiting.pop(0)))
        else:
            self._take(line)
        return "0" if self.acknowledges else None

    def _is_a_write(self, command: str) -> bool:
        form = rf"E( [-\d]\d{{3}}\.\d){{{self.pairs + len(self.singles)}}} [01]{{{self.digits}}}"
        return bool(re.fullmatch(form, command)) and all(
            float(each) >= 2 for each in command.split()[4 : 4 + len(self.singles)]
        )

    def _take(self, line: str) -> None:
        if self.core.locked:
            return
        self.core.sync()
        start, humid = self.entry.get("start_channel", 1), self.entry.get("humidity_channel", 2)
        _, *numbers_text, digits = line.split()
        setpoint_c, self._humidity_setpoint_pct, self.fan_pct = map(float, numbers_text[:3])
        self.singles = tuple(map(float, numbers_text[3 : 3 + len(self.singles)]))
        self.set_setpoint(setpoint_c)
        self.core.set_humidity(self._humidity_setpoint_pct if digits[humid] == "1" else None)
        self.core.thermal.running = digits[start] == "1"
        for place, digit in enumerate(digits):
            self.set_output(place, digit == "1")
