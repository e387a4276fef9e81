"""The terms of Modbus itself. They stand apart from the client, so that checking a site does not load pymodbus."""

from typing import Literal

Table = Literal["holding", "input", "coil", "discrete"]

MOST_BITS_READ = 2000
MOST_COILS_WRITTEN = 1968
COIL_ON, COIL_OFF = 0xFF00, 0x0000
