"""Switches units on a few at a time, against inrush."""

import numpy as np

from chamberd.engine.flags import either
from chamberd.engine.sense.power import Power
from chamberd.engine.signals import EPSILON_S, Outcome
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

RETRY_S = 10.0


class Stagger:
    """An output that falls off is withdrawn and asked for again, so nothing comes on but through the stagger."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        size = len(wiring.slots)
        self._none: Flags = np.zeros(size, dtype=np.bool_)
        self.wanted: Flags = self._none
        """Like the other arrays here, it is replaced when it changes."""
        self.stuck_open: Flags = self._none
        """Fell open, and did not close when asked again."""
        self._fallen: Flags = self.stuck_open
        self.fed: Flags = self.wanted
        """The slots whose supply is wanted on."""
        self._troubled = False
        """Whether any switch has fallen open."""
        self._admitted_s = np.full(size, -np.inf)

    def all_off(self) -> None:
        self.wanted = self.fed = self.stuck_open = self._fallen = self._none
        self._troubled = False

    def take_off(self, slots: Flags) -> None:
        self.wanted, self.fed = self.wanted & ~slots, self.fed & ~slots

    def step(self, desired: Flags, fed: Flags, gently: Flags, power: Power, now_s: float) -> None:
        """`fed` are slots whose supply must be on even while they are not. Those in `gently` start one at a time."""
        same = desired.tobytes() == self.wanted.tobytes() and either(desired, fed).tobytes() == self.fed.tobytes()
        if same and power.obeyed and not self._troubled:
            return
        wiring = self._wiring
        fell_open = self.wanted & (power.switches.outcome != Outcome.OBEYED)[wiring.switch_of]
        dropped = wiring.supplies.any_of(power.supplies.outcome == Outcome.DROPPED)
        dropped |= wiring.loads.any_of(power.loads.outcome == Outcome.DROPPED)
        still_open = desired & ~power.switches.on[wiring.switch_of]
        self.stuck_open = (self.stuck_open | (fell_open & self._fallen)) & still_open
        self._fallen = (self._fallen | fell_open) & still_open
        waiting = desired & ~(self.wanted | dropped)
        self.wanted = self.wanted & desired & ~(fell_open | dropped)
        if waiting.any():
            waiting &= ~self.stuck_open | (now_s - self._admitted_s >= RETRY_S)
            self._admit(waiting, gently, power, now_s)
        self.fed = (self.wanted | self._fallen | fed) & ~dropped
        self._troubled = bool(self._fallen.any())

    def _admit(self, waiting: Flags, gently: Flags, power: Power, now_s: float) -> None:
        supply_on = self._wiring.supplies.all_of(power.supplies.on)
        for bank, slots in self._wiring.banks:
            queue = np.flatnonzero(waiting[slots]) + slots.start
            if not len(queue):
                continue
            if not bank.is_ganged:
                too_soon = now_s - self._admitted_s[slots].max() < bank.stagger.every_s - EPSILON_S
                # Closing more switches ahead of a slow supply would start them all at once.
                ahead_of_supply = bank.shares_a_rail and (self.wanted[slots] & ~supply_on[slots]).any()
                if too_soon or ahead_of_supply:
                    continue
                most = 1 if gently[slots].any() else bank.stagger.units
                queue = queue[np.argsort(self._admitted_s[queue], kind="stable")[:most]]
            self.wanted[queue] = True
            self._admitted_s[queue] = now_s
