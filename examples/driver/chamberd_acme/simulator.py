"""The simulator, written from the protocol and not from the driver. `core` is its part of the simulated chamber."""

import math
import re

from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.text import LineDevice


class SimulatedOven(LineDevice):
    ending = "\r\n"
    core: ControllerCore

    def perform(self, line: str) -> str | None:
        if line == "ID?":
            return "ACME OVEN 0042"
        if line == "STATE?":
            value_c = self.core.read()[0]
            return f"{'OPEN' if math.isnan(value_c) else round(value_c, 1)};{self.core.thermal.setpoint_c:.1f}"
        if not line.startswith("SET "):
            return None
        if not (re.fullmatch(r"-?\d+\.\d", line[4:]) and -70 <= float(line[4:]) <= 180):
            return "RANGE"
        self.core.set_setpoint(float(line[4:]))
        return "OK"
