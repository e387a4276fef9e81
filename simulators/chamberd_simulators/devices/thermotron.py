"""Thermotron 8200 and 8800. Its sources disagree, so each disputed habit is an attribute that a test can change."""

import re
from typing import Literal

from chamberd.config.document import Table
from chamberd.config.quantities import CELSIUS, FAHRENHEIT, find_unit
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.lines import Device
from chamberd_simulators.text import LineDevice, Lines

RUNNING, STOP_KEY, COMPUTER, THERM_ALARM = 1, 2, 5, 10
PRODUCT_CONTROL, HUMIDITY_OPTION, PURGE_OPTION, CASCADE_REFRIGERATION = 1, 2, 16, 32
BAD_COMMAND, OUT_OF_RANGE, WRONG_MODE, LOCKED = "4", "6", "14", "18"  # no source lists the real codes
_GROUPS = {"1": range(1, 9), "2": range(9, 17)}
_ADDRESSED = b"\xff#"


class AddressedLines(Lines):
    """On RS-485 a line starts with an address of one byte, which can equal a line's ending."""

    def take(self, buffer: bytearray) -> bytes | None:
        prefix = bytes(buffer[:3]) if buffer.startswith(_ADDRESSED) else b""
        rest = buffer[len(prefix) :]
        if (line := super().take(rest)) is None:
            return None
        buffer[:] = rest
        return prefix + line

    def answer(self, request: bytes) -> tuple[Device, bytes] | None:
        for device in self.devices:
            prefix = _ADDRESSED + bytes([device.entry["device_id"]]) if "device_id" in device.entry else b""
            alone = Lines([device], self.transport)
            if request.startswith(prefix) and (answered := alone.answer(request.removeprefix(prefix))):
                return device, prefix + answered[1]
        return None


class Thermotron8200(Chamber, LineDevice):
    protocol = AddressedLines
    core: ControllerCore
    limits_c = (-87.0, 191.0)
    acknowledges: Literal["code", "value", "command", "never"] = "code"
    unknown: tuple[str, ...] = ()
    """The commands that this model does not have."""
    ignores_unknown = False
    while_stopped: Literal["shown", "hidden", "lost", "refused"] = "hidden"
    """What becomes of a setpoint that is written while it is stopped."""
    stop_code = STOP_KEY
    delayed_start = False
    options = CASCADE_REFRIGERATION
    _hidden_c: float | None = None

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.ending = "\r" if self.on_serial_port else "\r\n"
        self.unit = find_unit(table.get("unit", "°C")) or CELSIUS

    def leave_settings(self) -> None:
        self.unit = self.unit if "unit" in self.entry else FAHRENHEIT
        self.options |= PURGE_OPTION | PRODUCT_CONTROL
        self.set_gradients(0.1, 0.1)

    @property
    def controls_product(self) -> bool:
        return bool(self.options & PRODUCT_CONTROL)

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        self.stop_code, self.delayed_start = STOP_KEY, False
        if running and self._hidden_c is not None:
            self.aim(self._hidden_c)
            self._hidden_c = None

    def perform(self, line: str) -> str | None:
        self.follow()
        if line[:4] in self.unknown:
            return None if self.ignores_unknown else self._refuse(BAD_COMMAND)
        if line.endswith("?"):
            return self._queries().get(line[:-1]) or self._refuse(BAD_COMMAND)
        refusal = LOCKED if self.core.locked else self._set(line)
        if self.acknowledges == "never":
            return None
        if refusal:
            return self._refuse(refusal)
        return {"code": "0", "value": line.partition(",")[2] or line[4:] or None, "command": line}[self.acknowledges]

    def _refuse(self, code: str) -> str:
        self.core.refusal = code
        return code

    def _queries(self) -> dict[str, str]:
        thermal, programmed = self.core.thermal, self.program_c is not None
        stop_code = THERM_ALARM if self.core.alarm else self.stop_code
        setpoint_c = self.target_c if self.controls_product and not programmed else thermal.setpoint_c
        answers = {
            "IDEN": "THERMOTRON 8200",
            "VRSN": "V3.10",
            "PVAR1": f"{self.unit.from_base(self.shown_c):.3f}",
            "PVAR2": f"{thermal.humidity_pct:.3f}",
            "PVAR3": f"{self.unit.from_base(thermal.product_c):.3f}",
            "SETP1": f"{self.unit.from_base(setpoint_c):.3f}",
            "SETP2": f"{self.shown_humidity_setpoint_pct:.3f}",
            "CCHR1": "F" if self.unit == FAHRENHEIT else "C",
            "CCNF1": 2,
            "CCNF2": 4 if self.entry.get("humidity") else 0,
            "CCNF3": 5,
            "SCOD": RUNNING if thermal.running else stop_code,
            "MODE": 1 if programmed else 16 if thermal.running else 32 * self.delayed_start,
            "STAT": 1 if programmed else 16 * thermal.running,
            "ALRM1": 32 * self.core.alarm,
            "ALRM2": 0,
            "OPTN": self.options | HUMIDITY_OPTION * self.humidifying,
            "MRMP1": f"{self.rising_k_min / self.unit.scale:g}",
            **{f"AUXE{group}": self.output_mask(numbers) for group, numbers in _GROUPS.items()},
        }
        return {query: str(answer) for query, answer in answers.items()}

    def _set(self, line: str) -> str | None:
        """Returns the code of a refusal."""
        if line == "STOP":
            self.set_running(False)
            self.stop_code = COMPUTER
        elif line == "RUNM":
            if self.core.thermal.running:
                return WRONG_MODE
            self.set_running(True)
        elif found := re.fullmatch(r"OPTN(\d{3,})", line):
            self.options = int(found[1]) & ~HUMIDITY_OPTION
            self.switch_humidity(bool(int(found[1]) & HUMIDITY_OPTION))
            self.follow()
        elif found := re.fullmatch(r"AUXE([12]),(\d{1,3})", line):
            self.set_outputs(int(found[2]), _GROUPS[found[1]])
        elif found := re.fullmatch(r"(SETP1|SETP2|MRMP1),(-?\d+(?:\.\d+)?)", line):
            return WRONG_MODE if self.program_c is not None else self._set_number(found[1], float(found[2]))
        else:
            return BAD_COMMAND
        return None

    def _set_number(self, name: str, value: float) -> str | None:
        if name == "MRMP1":
            self.set_gradients(value * self.unit.scale, value * self.unit.scale)
        elif name == "SETP2" and 0 <= value <= 100:
            self.aim_humidity(value)
        elif name == "SETP2" or not self.limits_c[0] <= self.unit.to_base(value) <= self.limits_c[1]:
            return OUT_OF_RANGE
        elif self.core.thermal.running or self.while_stopped == "shown":
            self.set_setpoint(self.unit.to_base(value))
            self._hidden_c = None
        elif self.while_stopped == "hidden":
            self._hidden_c = self.unit.to_base(value)
        elif self.while_stopped == "refused":
            return WRONG_MODE
        return None
