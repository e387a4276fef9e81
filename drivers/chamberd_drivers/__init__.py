"""The drivers that ship with chamberd, and the bases to build more on.

None has met real hardware: all are tested against simulators only.
"""

from chamberd_drivers.layout import FLOAT32, INT16, UINT16, Choice, Flag, Register
from chamberd_drivers.links.lines import LineDevice, LineSettings
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.register_controller import RegisterController
from chamberd_drivers.registers import ModbusSettings

__all__ = [
    "FLOAT32",
    "INT16",
    "UINT16",
    "Choice",
    "Flag",
    "LineDevice",
    "LineSettings",
    "ModbusSettings",
    "Priority",
    "Register",
    "RegisterController",
]
