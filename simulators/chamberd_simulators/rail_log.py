"""When each rail of each unit came on and went off, and where that broke the profile's order."""

from collections import deque
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.site.chamber import Chamber
from chamberd.hardware.readings import Flags
from chamberd_simulators.rails import Rail

MOST_KEPT = 100_000
ROUNDING_S = 1e-6

Breach = Literal["on_too_soon", "left_on", "off_too_soon"]


class Change(NamedTuple):
    at_s: float
    slot: str
    rail: str
    on: bool


class Violation(NamedTuple):
    at_s: float
    slot: str
    rail: str
    """The later of the two rails."""
    breach: Breach


class RailLog:
    def __init__(self, chamber: Chamber, rails: Mapping[str, Rail], profile: Profile | None) -> None:
        self._slots = chamber.slots
        self._rails = rails if any(bank.rails for bank in chamber.banks) else {}
        self.up: dict[str, Flags] = {name: rail.up for name, rail in self._rails.items()}
        self.changes: deque[Change] = deque(maxlen=MOST_KEPT)
        self.violations: deque[Violation] = deque(maxlen=MOST_KEPT)
        """A rail came on before its delay had passed, or was left on without the rail that it comes after."""
        self.hurried: deque[Violation] = deque(maxlen=MOST_KEPT)
        """Rails went off in the right order, but without their delay, as they may in a trip."""
        self._changed_s = {name: np.full(len(self._slots), -np.inf) for name in self._rails}
        self._order = [each for each in _order_of(profile) if {*each[:2]} <= self._rails.keys()]

    def note(self, now_s: float) -> None:
        if not self._rails:
            return
        before, self.up = self.up, {name: rail.up for name, rail in self._rails.items()}
        for name, up in self.up.items():
            for slot in np.flatnonzero(up != before[name]).tolist():
                self.changes.append(Change(now_s, self._slots[slot], name, bool(up[slot])))
                self._changed_s[name][slot] = now_s
        for name, after, delay_s in self._order:
            recent = {each: now_s - self._changed_s[each] < delay_s - ROUNDING_S for each in (name, after)}
            came_on = self.up[name] & ~before[name]
            # A supply that trips by itself follows no order.
            lost = before[after] & ~self.up[after] & ~self._rails[after].tripped()
            self._add(self.violations, now_s, came_on & (~self.up[after] | recent[after]), name, "on_too_soon")
            self._add(self.violations, now_s, lost & self.up[name], name, "left_on")
            self._add(self.hurried, now_s, lost & ~self.up[name] & recent[name], name, "off_too_soon")

    def _add(self, log: deque[Violation], now_s: float, slots: Flags, rail: str, breach: Breach) -> None:
        log.extend(Violation(now_s, self._slots[slot], rail, breach) for slot in np.flatnonzero(slots).tolist())


def _order_of(profile: Profile | None) -> list[tuple[str, str, float]]:
    """Each rail with the one that it comes after, and the delay. Only what holds in every step counts."""
    if profile is None:
        return []
    return [
        (name, rail.after, min(setup.rails[name].delay_s for setup in profile.setups))
        for name, rail in profile.setup.rails.items()
        if rail.after and all(setup.rails[name].after == rail.after for setup in profile.setups)
    ]
