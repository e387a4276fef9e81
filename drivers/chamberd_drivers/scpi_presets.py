"""Commands that put a setting into a known state, and the queries that show whether it is so."""

import math
import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from chamberd_drivers.scpi import STATES, number

SETTING_TOLERANCE = 0.01

_PLAIN = re.compile(r"([^\s;?]+) (?:(CH\{channel\}),)?([^\s,;]+)(?:, ?(\(@\{channel\}\)))?")


class Need(IntEnum):
    """How much must go right. It follows from how well the command is documented."""

    NOTHING = 0  # the device may refuse it, and it is not read back
    IF_KNOWN = 1  # the device may lack the command or its query; if it has them, the setting must take
    ACCEPTED = 2  # the device may lack only the query
    ANSWERED = 3  # it must read back


class Preset(NamedTuple):
    """A command such as `CURR:PROT:DEL 0.1`, which is read back by `CURR:PROT:DEL?` unless `query` says otherwise."""

    command: str
    need: Need = Need.IF_KNOWN
    of_device: bool = False
    """It belongs to no channel."""
    at_least: bool = False
    """A higher value is left as it is."""
    query: str | None = None
    value: str | None = None
    """What the query should give, if that is not the command's argument."""

    def filled(self, values: Mapping[str, float]) -> "Preset":
        command = self.command
        for name, value in values.items():
            command = command.replace(f"{{{name}}}", f"{value:.9g}")
        return self._replace(command=command)

    @property
    def read_back(self) -> str:
        if self.query is not None:
            return self.query
        if self.need is Need.NOTHING or not (found := _PLAIN.fullmatch(self.command)):
            return ""
        return f"{found[1]}? {found[2] or found[4] or ''}".strip()

    @property
    def wanted(self) -> str:
        found = _PLAIN.fullmatch(self.command)
        return (self.value or (found[3] if found else "")).upper()

    def shows_in(self, reply: str) -> bool:
        wanted, found = self.wanted, reply.strip('" ').upper()
        if wanted in STATES and found in STATES:
            return STATES[wanted] == STATES[found]
        try:
            wanted_value, value = float(wanted), number(reply)
        except ValueError:
            return found.startswith(wanted)
        return agree(value, wanted_value) or (self.at_least and value > wanted_value)


def agree(found: float, wanted: float, step: float = 0.0) -> bool:
    """`step` is the last digit of the reply, if that is coarse."""
    return math.isclose(found, wanted, rel_tol=SETTING_TOLERANCE, abs_tol=max(step / 2, 1e-3))
