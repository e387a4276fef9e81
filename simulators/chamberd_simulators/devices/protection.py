"""The state of a simulated SCPI supply or load: what it remembers, and protection that really trips."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import ClassVar

import numpy as np

from chamberd.config.document import Table
from chamberd.config.quantities import Dimension
from chamberd.hardware.readings import Flags, Floats
from chamberd_simulators.cores import SourceCore
from chamberd_simulators.scpi import BAD_VALUE, Handler, ScpiDevice, ignore, short_form

AMPS, WATTS = Dimension.CURRENT, Dimension.POWER
Handlers = dict[str, Handler]
PROMPT_S = 1.0
"""A protection's delay up to this counts only against inrush. A lasting overload then trips it at once."""


class Protected(ScpiDevice):
    """`memory` holds settings for each channel.

    These act: "ovp", "ocp" and "opp", each while its "_on" is set and after its "_delay"; and "von" and "short_on".
    """

    core: SourceCore
    never_late = (*ScpiDevice.never_late, "refusal", "_beyond_since_s")
    number_format = "+.6E"
    words = ("0", "1")
    defaults: ClassVar[dict[str, float]] = {}
    left: ClassVar[dict[str, float]] = {}
    """What an earlier user may have left in `memory`."""
    has_error_queue = True
    has_watchdog = False
    trip_switches_off = False
    """If not, the programmed state outlasts a trip, and clearing the trip restores the output."""
    on_clears_trip = False

    def __init__(self, core: SourceCore, table: Table) -> None:
        super().__init__(core, table)
        self.memory: dict[str, Floats] = {}
        self.causes: defaultdict[int, str] = defaultdict(lambda: "ocp")
        self._beyond_since_s: dict[str, Floats] = {}
        self._forget()
        core.on_power_cycle, core.on_current_limit = self._restart, self._at_current_limit
        core.on_relay_closing = self._inrush
        self.knows({header: self.guarded(header, handler) for header, handler in self.commands().items()})
        self.knows({"*RST": lambda _, __: core.power_cycle()})
        if not self.has_error_queue:
            del self.handlers["SYST:ERR?"]
        self._take_the_site_s_commands(table.get("commands", {}))

    def _take_the_site_s_commands(self, commands: Table) -> None:
        """A real device knows far more commands than this one, so a site's own are accepted and do nothing."""
        for text in (step for each in commands.values() for step in ([each] if isinstance(each, str) else each)):
            for command in text.replace("{channel}", "1").split(";"):
                with suppress(ValueError):
                    if "?" not in (header := self.locate(command)[0].strip().partition(" ")[0]):
                        self.handlers.setdefault(short_form(header), ignore)

    def commands(self) -> Handlers:
        return {}

    def guarded(self, header: str, handler: Handler) -> Handler:
        """A model's own conditions for carrying out a command."""
        return handler

    def complain(self, error: str) -> None:
        if self.has_error_queue:
            super().complain(error)
            self.core.refusal = error

    def remember(self, values: Mapping[str, float]) -> None:
        self.memory |= {name: np.full(self.core.channels, float(value)) for name, value in values.items()}

    def _forget(self) -> None:
        self.remember(self.defaults)
        self.causes.clear()
        self._programmed = False  # until then no limit can be reached, which spares each request the check
        self.selected = 0

    def _restart(self) -> None:
        self._forget()
        self.hand_over()

    def leave_settings(self) -> None:
        self.remember(self.left)
        for error in (self.undefined, BAD_VALUE, BAD_VALUE):
            self.complain(error)
        self.hand_over()

    def publish(self, name: str, values: Floats) -> None:
        """Give the plant a setting that it must know."""
        if not np.array_equal(held := getattr(self.core, name), values):
            held[:] = values
            self.core.changed()

    def hand_over(self) -> None:
        """Called after each command."""
        for name, setting in (("starting_v", "von"), ("shorting", "short_on")):
            if setting in self.memory:
                self.publish(name, self.memory[setting])

    def after_silence(self, seconds: float) -> None:
        """A request has come, so long after the one before."""

    def answer(self, line: str) -> str | None:
        heard_s = self.core.heard_s
        self.requests.append(line)
        self.core.heard()
        self.after_silence(self.core.heard_s - heard_s)
        return self.perform(line)

    def perform(self, line: str) -> str | None:
        self._protect()
        reply = super().perform(line)
        if reply is None:
            self.hand_over()
            self._protect()
        return reply

    def _at_current_limit(self, tripped: list[int]) -> None:
        self.causes.update(dict.fromkeys(tripped, "ocp"))
        self._protect()

    def inrush_delay_s(self, channel: int, *, switched: bool) -> float:
        return float(self.memory["ocp_delay"][channel]) if "ocp_delay" in self.memory else 0.0

    def _inrush(self, channels: list[int], *, switched: bool = False) -> None:
        """The units hold these channels at their current limit for a moment."""
        core, memory = self.core, self.memory
        for at in (each for each in channels if core.inrush_s[each] and "ocp_on" in memory):
            reaches = memory["ocp_on"][at] and ("ocp" not in memory or core.levels[AMPS][at] > memory["ocp"][at])
            if reaches and core.inrush_s[at] > self.inrush_delay_s(at, switched=switched):
                core.tripped[at], self.causes[at] = True, "ocp"

    def trip_level(self, cause: str) -> Floats:
        return self.memory[cause]

    def _beyond(self, cause: str) -> Flags:
        core = self.core
        if cause == "ovp":
            return core.voltage_v > self.trip_level(cause)
        if cause == "opp":
            set_w = core.levels[WATTS] * [mode is WATTS for mode in core.mode]
            return np.maximum(set_w, core.voltage_v * core.current_a) > self.trip_level(cause)
        if "ocp" in self.memory:
            return core.current_a > self.trip_level(cause)
        return (core.current_a >= core.levels[AMPS]) & (core.current_a > 0)  # it trips on reaching the current limit

    def _lasted(self, cause: str, beyond: Flags) -> Flags:
        delay_s, now_s = self.memory.get(f"{cause}_delay"), self.core.now()
        if delay_s is None:
            return beyond
        since_s = np.where(beyond, np.minimum(self._beyond_since_s.get(cause, now_s), now_s), np.inf)
        self._beyond_since_s[cause] = since_s
        return beyond & ((delay_s <= PROMPT_S) | (now_s - since_s >= delay_s))

    def _protect(self) -> None:
        core, memory = self.core, self.memory
        for cause in ("ovp", "ocp", "opp") if self._programmed else ():
            if f"{cause}_on" in memory:
                beyond = self._beyond(cause) & core.delivering & (memory[f"{cause}_on"] > 0)
                if tripping := np.flatnonzero(self._lasted(cause, beyond)).tolist():
                    self.causes.update(dict.fromkeys(tripping, cause))
                    core.trip(tripping)
        if "coupled_on" in memory and memory["coupled_on"][0] and core.tripped.any() and not core.tripped.all():
            self.causes.update(dict.fromkeys(np.flatnonzero(~core.tripped).tolist(), "watchdog"))  # they share a bit
            core.trip(slice(None))
        if self.trip_switches_off and len(dead := np.flatnonzero(core.on & core.tripped)):
            core.switch(dead, False)

    def interrupt(self, channels: list[int]) -> None:
        """A change of range drops a live output for a moment."""
        if live := [at for at in channels if self.core.on[at]]:
            self.core.switch(live, False)
            self.core.switch(live, True)

    def cause(self, channel: int) -> str:
        if not self.core.tripped[channel]:
            return ""
        return "watchdog" if channel not in self.causes and self.core.watchdog_s < math.inf else self.causes[channel]
